"""Expressions as plain text, for messages and default names."""

from __future__ import annotations

from typing import Any

_INFIX = {
    "less": ("<", 1), "less_equal": ("<=", 1), "greater": (">", 1), "greater_equal": (">=", 1), "equal": ("==", 1),
    "not_equal": ("!=", 1), "logical_and": ("&", 0), "logical_or": ("|", 0),
    "add": ("+", 2), "subtract": ("-", 2), "multiply": ("*", 3), "divide": ("/", 3), "power": ("**", 5),
}  # fmt: skip
_NEGATION, _ATOM = 4, 6
_LONGEST = 300


def lagged(node: Any) -> tuple[Any, int]:
    """The path under a chain of lags, and by how many periods they lag it."""
    periods = 0
    while node.operation == "lag":
        node, periods = node.operands[0], periods + 1
    return node, periods


def as_text(node: Any, operands: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of a node and how tightly it binds, from those of its operands."""

    def operand(index: int, least: int) -> str:
        text, strength = operands[index]
        return text if strength >= least else f"({text})"

    if node.operation == "symbol":
        return node.name, _ATOM
    if node.operation == "number":
        return f"{node.value:.12g}", _ATOM if node.value >= 0 else _NEGATION
    if node.operation == "negative":
        return "-" + operand(0, _NEGATION), _NEGATION
    if node.operation == "lag":
        path, periods = lagged(node)
        return f"lag({path}, {periods})", _ATOM
    if node.operation in _INFIX:
        sign, strength = _INFIX[node.operation]
        left = _ATOM if strength in (0, 5) else strength
        sign = f" {sign} " if strength <= 2 else sign
        text = operand(0, left) + sign + operand(1, max(left, strength + 1))
    else:
        text, strength = f"{node.operation}({', '.join(text for text, _ in operands)})", _ATOM
    return (text if len(text) <= _LONGEST else f"{text[:100]} … {text[-100:]}"), strength
