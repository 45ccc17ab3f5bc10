"""CasADi's operations on NumPy arrays and on intervals, for `Graph.replay`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative, "assign": np.positive,
    "pow": np.power, "constpow": np.power, "sq": np.square, "inv": lambda a: np.divide(1.0, a),
    "twice": lambda a: 2 * a, "erf": np.vectorize(math.erf, otypes=[float]),
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "if_else_zero": lambda condition, a: np.where(condition, a, 0.0),
}  # fmt: skip
POWERS = {"neg": 1.0, "fabs": 1.0, "twice": 1.0, "sq": 2.0, "sqrt": 0.5, "inv": -1.0}
"""The operations that raise a magnitude to a fixed power, up to a constant factor."""
_SAME_NAME = {
    "sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "fabs", "sign", "fmin", "fmax",
    "floor", "ceil", "hypot",
}  # fmt: skip
_LOGICAL: dict[str, Callable[..., Any]] = {
    "lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal,
    "not": np.logical_not, "and": np.logical_and, "or": np.logical_or,
}  # fmt: skip
_RISING = ("exp", "expm1", "tanh", "atan", "sinh", "asinh", "erf", "floor", "ceil", "sign", "twice", "fmin", "fmax")
_RISING_FROM = {"log": 0.0, "sqrt": 0.0, "log1p": -1.0}
"""Rising functions, with the edge of their domain."""


@cache
def on_arrays(name: str) -> Callable[..., Any] | None:
    """The operation on numbers or arrays, if NumPy has it. Truth is 1.0 or 0.0."""
    if name in _LOGICAL:
        return lambda *operands: _LOGICAL[name](*operands) * 1.0
    return _ON_ARRAYS.get(name) or (getattr(np, name) if name in _SAME_NAME else None)


def apply_numpy(name: str, *operands: Any) -> Any:
    return (on_arrays(name) or getattr(np, name))(*operands)


class Interval(NamedTuple):
    """Bounds on a value, as numbers or as arrays. Unlike an `Enclosure` it can be a half-line, and so keep a sign."""

    low: Any
    high: Any


ANYTHING = Interval(-math.inf, math.inf)


def _product(a: Interval, b: Interval) -> Interval:
    if all(isinstance(bound, float) for bound in (*a, *b)):
        corners = [corner for first in a for second in b if not math.isnan(corner := first * second)]
        return Interval(min(corners, default=0.0), max(corners, default=0.0))
    # fmin and fmax pass over the NaN of 0 · ∞, and another corner then gives the zero.
    one, two, three, four = (np.multiply(first, second) for first in a for second in b)
    low, high = (pick(pick(one, two), pick(three, four)) for pick in (np.fmin, np.fmax))
    return Interval(np.where(low == low, low, 0.0), np.where(high == high, high, 0.0))


def _magnitude(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _power(a: Interval, exponent: float) -> Interval:
    if exponent % 2 == 0:
        a = _magnitude(a)
    elif exponent % 1:
        a = Interval(np.maximum(a.low, 0.0), np.maximum(a.high, 0.0))
    # The sign of a zero says from which side a pole is approached.
    first, last = np.power(a.low + 0.0, exponent), np.power(-(0.0 - a.high), exponent)
    pole = (exponent < 0) & (a.low < 0) & (a.high > 0)
    return Interval(np.where(pole, -np.inf, np.fmin(first, last)), np.where(pole, np.inf, np.fmax(first, last)))


def _truth(name: str, a: Interval, b: Interval) -> Interval:
    if name in ("lt", "le"):
        return Interval(apply_numpy(name, a.high, b.low), apply_numpy(name, a.low, b.high))
    if name == "not":
        return Interval(((a.low == 0) & (a.high == 0)) * 1.0, ((a.low <= 0) & (a.high >= 0)) * 1.0)
    return Interval(0.0, 1.0)


def apply_to_intervals(name: str, *operands: Interval) -> Interval:
    """Bounds on the operation's value, wherever it is defined."""
    a, b = operands[0], operands[-1]
    if name == "add":
        return Interval(a.low + b.low, a.high + b.high)
    if name == "sub":
        return Interval(a.low - b.high, a.high - b.low)
    if name == "neg":
        return Interval(-a.high, -a.low)
    if name == "if_else_zero":
        return _product(_truth("not", *[_truth("not", a, a)] * 2), b)
    if name in ("mul", "div"):
        return _product(a, b if name == "mul" else _power(b, -1.0))
    if name in ("sq", "inv"):
        return _power(a, 2.0 if name == "sq" else -1.0)
    if name in ("pow", "constpow"):
        if np.ndim(b.low) == 0 and b.low == b.high:
            return _power(a, float(b.low))
        positive = apply_to_intervals("exp", _product(apply_to_intervals("log", a), b))
        return positive if np.all(a.low >= 0) else ANYTHING
    if name == "fabs":
        return _magnitude(a)
    if name in _RISING_FROM:
        return Interval(*(apply_numpy(name, np.maximum(end, _RISING_FROM[name])) for end in a))
    if name in _RISING:
        return Interval(*(apply_numpy(name, *ends) for ends in zip(*operands, strict=True)))
    if name in ("sin", "cos"):
        middle, radius = apply_numpy(name, (a.low + a.high) / 2), (a.high - a.low) / 2
        return Interval(np.fmax(middle - radius, -1.0), np.fmin(middle + radius, 1.0))
    return _truth(name, a, b) if name in _LOGICAL else ANYTHING
