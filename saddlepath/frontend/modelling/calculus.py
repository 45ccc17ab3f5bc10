"""Derivatives of expressions, and expressions as NumPy functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.arguments import Formula
from saddlepath.frontend.modelling.expression import (
    MARKS,
    Expression,
    Operand,
    Symbol,
    apply,
    as_expression,
    fold,
    walk,
)
from saddlepath.frontend.modelling.indexed import Indexed, each
from saddlepath.frontend.modelling.instance import Instance

# Of a function of one argument a, whose value is y.
_SLOPES: dict[str, Callable[[Any, Any], Any]] = {
    "negative": lambda a, y: -1,
    "absolute": lambda a, y: np.sign(a),
    "exp": lambda a, y: y,
    "expm1": lambda a, y: y + 1,
    "log": lambda a, y: 1 / a,
    "log1p": lambda a, y: 1 / (1 + a),
    "sqrt": lambda a, y: 0.5 / y,
    "sin": lambda a, y: np.cos(a),
    "cos": lambda a, y: -np.sin(a),
    "tan": lambda a, y: 1 + y**2,
    "arcsin": lambda a, y: 1 / np.sqrt(1 - a**2),
    "arccos": lambda a, y: -1 / np.sqrt(1 - a**2),
    "arctan": lambda a, y: 1 / (1 + a**2),
    "sinh": lambda a, y: np.cosh(a),
    "cosh": lambda a, y: np.sinh(a),
    "tanh": lambda a, y: 1 - y**2,
    "arcsinh": lambda a, y: 1 / np.sqrt(a**2 + 1),
    "arccosh": lambda a, y: 1 / np.sqrt(a**2 - 1),
    "arctanh": lambda a, y: 1 / (1 - a**2),
}
# Of a function of a and b, with respect to each.
_PARTIALS: dict[str, Callable[[Any, Any, Any], tuple[Any, Any]]] = {
    "add": lambda a, b, y: (1, 1),
    "subtract": lambda a, b, y: (1, -1),
    "multiply": lambda a, b, y: (b, a),
    "divide": lambda a, b, y: (1 / b, -y / b),
    "power": lambda a, b, y: (_power_slope(a, b), y * np.log(a)),
    "arctan2": lambda a, b, y: (b / (a**2 + b**2), -a / (a**2 + b**2)),
}


def _power_slope(base: Expression, exponent: Expression) -> Any:
    if exponent.operation != "number":
        return exponent * base ** (exponent - 1)
    return exponent.value * base ** (exponent.value - 1) if exponent.value not in (0, 1) else exponent.value


def _times(factor: Any, other: Any) -> Any:
    is_one = [not isinstance(side, Expression) and side == 1 for side in (factor, other)]
    return other if is_one[0] else factor if is_one[1] else factor * other


def derivative(expression: Formula, *symbols: Expression | Indexed) -> Any:
    """The partial derivative of a formula. Other symbols are held fixed, given paths among them.

    Args:
        expression: The formula. Where it has branches, so has its derivative. An array is differentiated element by
            element.
        *symbols: The symbols to differentiate by, in turn: `derivative(f, k, k)` is ∂²f/∂k².

    Examples:
        >>> m = Model("firm")
        >>> k = m.variable("k")
        >>> print(m.function(derivative(sqrt(k), k), k)(4))
        0.25
    """
    return each(_derivative, expression, *symbols)


def _derivative(expression: Operand, *symbols: Expression) -> Expression:
    result = as_expression(expression)
    for symbol in symbols:
        if not isinstance(symbol, Symbol):
            raise ModelError(f"A derivative is taken with respect to a symbol, and `{symbol}` is none.")
        slope = _differentiate(result, symbol)
        result = as_expression(0 if slope is None else slope)
    return result


def _differentiate(root: Expression, symbol: Symbol) -> Any:
    """None stands for zero, so that no 0·∞ arises from terms that do not hold the symbol."""

    def combine(node: Expression, slopes: list[Any]) -> Any:
        name, operands = node.operation, node.operands
        if isinstance(node, Symbol):
            return 1 if (node.kind, node.name) == (symbol.kind, symbol.name) else None
        if all(slope is None for slope in slopes):
            return None
        if name in MARKS:
            raise ModelError(f"`{node}` is one number for the whole plan, and has no derivative in {symbol.name!r}.")
        if name in ("where", "maximum", "minimum"):
            first, second = operands[-2:]
            chosen = operands[0] if name == "where" else first >= second if name == "maximum" else first <= second
            return apply("where", chosen, *(0 if slope is None else slope for slope in slopes[-2:]))
        if name in _SLOPES:
            return _times(_SLOPES[name](operands[0], node), slopes[0])
        if name not in _PARTIALS:
            return None
        partials = _PARTIALS[name](operands[0], operands[1], node)
        terms = [_times(part, slope) for part, slope in zip(partials, slopes, strict=True) if slope is not None]
        return sum(terms[1:], terms[0])

    return fold(root, combine)


def as_function(instance: Instance, expression: Operand, arguments: Sequence[Expression]) -> Callable[..., Any]:
    """The expression as a function of `arguments`, which broadcast. Parameters and given paths have their values."""
    if not all(isinstance(argument, Symbol) for argument in arguments):
        raise ModelError("The arguments of a function must be symbols, such as m.t, a state or a control.")
    places = {(symbol.kind, symbol.name): k for k, symbol in enumerate(arguments) if isinstance(symbol, Symbol)}
    values: list[Any] = list(arguments)
    slots: dict[int, int] = {}
    steps: list[tuple[int, Callable[..., Any], list[int]]] = []
    for node in walk([as_expression(expression)]):
        slots[id(node)] = len(values)
        values.append(np.float64(node.value) if node.operation == "number" else None)
        if node.operation in (*MARKS, "lag"):
            raise ModelError(f"`{node}` looks at other times of the plan, and is known only from a result.")
        if not isinstance(node, Symbol):
            if node.operands:
                steps.append((len(values) - 1, getattr(np, node.operation), [slots[id(o)] for o in node.operands]))
        elif (node.kind, node.name) in places:
            slots[id(node)] = places[node.kind, node.name]
        elif node.kind == "parameter":
            values[-1] = np.float64(instance.parameters[node.name])
        elif node.kind == "series" and ("time", "t") in places:
            steps.append((len(values) - 1, instance.specification.series[node.name].polynomial, [places["time", "t"]]))
        else:
            needed = "m.t" if node.kind in ("time", "series") else repr(node.name)
            raise ModelError(f"`{expression}` depends on {needed}. List it among the function's arguments.")
    last = slots[id(node)]

    def function(*given: Any) -> Any:
        if len(given) != len(arguments):
            raise ModelError(f"This function takes {len(arguments)} arguments, and got {len(given)}.")
        known = [*(np.asarray(value, float) for value in given), *values[len(given) :]]
        with np.errstate(all="ignore"):
            for slot, operation, operands in steps:
                known[slot] = 1.0 * operation(*[known[k] for k in operands])
        return (known[last] + np.zeros(np.broadcast_shapes(*map(np.shape, given))))[()]

    return function
