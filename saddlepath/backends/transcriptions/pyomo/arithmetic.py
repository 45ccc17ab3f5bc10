"""The problem's functions as Pyomo expressions.

The program leaves Pyomo as an .nl file, whose reader knows no conditional. A condition on decisions
is therefore a factor of 0 or 1, made with `ceil`, and so is the choice in a maximum: written with `abs`, it would
lose its digits against a distant cap.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import pyomo.environ as pyo

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.graph import Graph, in_casadi
from saddlepath.backends.numerics.symbolic import SX, column

Share = Callable[[Any], Any]
"""Names an expression, so that it is written once however often it is used."""

_SAFE_ARGUMENTS = dict.fromkeys(("log", "log1p", "sqrt", "inv", "asin", "acos", "atanh"), (0, 0.5))
_SAFE_ARGUMENTS |= dict.fromkeys(("exp", "expm1", "sinh", "cosh", "pow", "constpow"), (0, 1.0))
_SAFE_ARGUMENTS |= {"div": (1, 1.0), "acosh": (0, 2.0)}
"""An operand, and a value of it at which the operation is defined and cannot overflow."""
_COPIES = dict.fromkeys(("lt", "le", "eq", "ne", "sign", "atan2"), 2) | {"fmax": 5, "fmin": 5}
"""How often an operation's formula repeats its operands."""


def positive_part(value: Any) -> Any:
    return (value + abs(value)) / 2


def _positive(value: Any) -> Any:
    """1 where the value is positive, and 0 elsewhere."""
    return pyo.ceil(value / (2 + 2 * abs(value)))


def _true(value: Any) -> Any:
    return float(value != 0) if type(value) is float else pyo.ceil(abs(value) / (2 + abs(value)))


def _where(condition: Any, value: Any) -> Any:
    if type(condition) is float:
        return value if condition else 0.0
    return _true(condition) * value


def _either(difference: Any, if_positive: Any, otherwise: Any) -> Any:
    chosen = _positive(difference)
    # Without `abs`, Pyomo would multiply the bracket out, and add the cap to the result and take it off again.
    return chosen * if_positive + abs(1 - chosen) * otherwise


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv, "neg": operator.neg,
    "sq": lambda a: a**2, "twice": lambda a: 2 * a, "inv": lambda a: 1 / a, "fabs": abs, "if_else_zero": _where,
}  # fmt: skip
_ELEMENTARY = (
    "exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor", "ceil",
)  # fmt: skip
_NUMBERS = _ARITHMETIC | {name: getattr(math, name) for name in _ELEMENTARY} | {"pow": math.pow, "constpow": math.pow}
_SYMBOLS: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{name: getattr(pyo, name) for name in _ELEMENTARY},
    "pow": operator.pow,
    "constpow": operator.pow,
    "expm1": lambda a: pyo.exp(a) - 1,
    "log1p": lambda a: pyo.log(1 + a),
    "asinh": lambda a: pyo.log(a + pyo.sqrt(a**2 + 1)),
    "acosh": lambda a: pyo.log(a + pyo.sqrt(a**2 - 1)),
    "atanh": lambda a: pyo.log((1 + a) / (1 - a)) / 2,
    "atan2": lambda y, x: 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + x)),
    "fmax": lambda a, b: _either(a - b, a, b),
    "fmin": lambda a, b: _either(b - a, a, b),
    "sign": lambda a: _positive(a) - _positive(-a),
    "lt": lambda a, b: _positive(b - a),
    "le": lambda a, b: 1 - _positive(a - b),
    "eq": lambda a, b: 1 - _true(a - b),
    "ne": lambda a, b: _true(a - b),
    "not": lambda a: 1 - _true(a),
    "and": lambda a, b: _true(a) * _true(b),
    "or": lambda a, b: _true(_true(a) + _true(b)),
}
_NUMBERS |= {"lt": operator.lt, "le": operator.le, "not": operator.not_, "fmax": max, "fmin": min}


def _apply(name: str, first: Any, *rest: Any) -> Any:
    if type(first) is float and (not rest or type(rest[0]) is float):
        try:
            return float(_NUMBERS[name](first, *rest))
        except (KeyError, ArithmeticError, ValueError):  # outside its domain a number is NaN, as in CasADi
            return float(in_casadi(name, first, *rest))
    if name not in _SYMBOLS:
        raise ModelError(f"The pyomo backend cannot express the operation {name!r}; use backend='casadi'.")
    try:
        value = _SYMBOLS[name](first, *rest)
    except ZeroDivisionError:
        return math.nan
    return float(value) if type(value) is int else value


def _guarded(inputs: Sequence[SX], outputs: Sequence[SX]) -> list[SX]:
    """The same functions with every branch finite where it is not chosen, so that a factor 0 removes it."""
    symbols = [ca.vertsplit(symbol) if symbol.numel() else [] for symbol in inputs]

    def anywhere(name: str, *operands: Any) -> SX:
        if name != "if_else_zero":
            return in_casadi(name, *operands)
        condition, branch = map(ca.SX, operands)

        def in_branch(name: str, *operands: Any) -> SX:
            safe = list(operands)
            place, value = _SAFE_ARGUMENTS.get(name, (None, None))
            if place is not None:
                safe[place] = ca.if_else(condition, safe[place], value)
            return in_casadi(name, *safe)

        return in_casadi(name, condition, Graph(inputs, [branch]).replay(symbols, in_branch)[0][0])

    return [column(values) for values in Graph(inputs, outputs).replay(symbols, anywhere)]


class Formulas:
    """Functions of vectors, called with lists of numbers and Pyomo objects. What is all numbers stays a float."""

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX]) -> None:
        self._graph = Graph(inputs, outputs)
        names: list[str] = []

        def leaves(name: str, *operands: Any) -> int:
            names.append(name)
            return sum(size if type(size) is int else 1 for size in operands) * _COPIES.get(name, 1)

        sizes = self._graph.replay([[1] * symbol.numel() for symbol in inputs], leaves)
        # Pyomo writes expressions out as trees, and reuse can make a tree exponentially larger than its graph.
        self._tangled = sum(size for output in sizes for size in output if type(size) is int) > 20 * len(names) + 1000
        if "if_else_zero" in names:
            self._graph = Graph(inputs, _guarded(inputs, outputs))

    def __call__(self, inputs: Sequence[Sequence[Any]], share: Share) -> list[list[Any]]:
        if self._tangled:
            return self._graph.replay(inputs, lambda *operation: share(_apply(*operation)))
        return self._graph.replay(inputs, _apply)
