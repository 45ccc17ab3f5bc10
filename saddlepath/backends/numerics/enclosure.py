"""Encloses the values that a formula takes on intervals, so that nothing can hide between samples.

This is interval arithmetic that keeps the linear term, by which t − t is zero and not an interval.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array

_MONOTONE: dict[str, Callable[[Array], Array]] = {
    "exp": np.exp, "expm1": np.expm1, "log": np.log, "log1p": np.log1p, "sqrt": np.sqrt, "sinh": np.sinh,
    "tanh": np.tanh, "atan": np.arctan, "asin": np.arcsin, "acos": np.arccos, "asinh": np.arcsinh,
    "acosh": np.arccosh, "atanh": np.arctanh, "floor": np.floor, "ceil": np.ceil, "sign": np.sign,
}  # fmt: skip
_EVEN: dict[str, Callable[[Array], Array]] = {"fabs": np.abs, "sq": np.square, "cosh": np.cosh}


@dataclass(eq=False, slots=True)
class Enclosure:
    """middle + slope·δ ± radius, where δ runs from −1 to 1 across each interval."""

    middle: Any
    slope: Any = 0.0
    radius: Any = 0.0

    @classmethod
    def between(cls, one: Any, other: Any) -> Enclosure:
        """What is undefined at both ends is so throughout; at one end only, it may be anything."""
        same = (one == other) | (np.isnan(one) & np.isnan(other))
        bounded = np.isfinite(one - other)
        middle = np.where(same, one, np.where(bounded, (one + other) / 2, 0.0))
        radius = abs(one - other) / 2 + 2 * np.spacing(np.maximum(abs(one), abs(other)))
        return cls(middle, 0.0, np.where(same, 0.0, np.where(bounded, radius, np.inf)))

    @property
    def spread(self) -> Any:
        return abs(self.slope) + self.radius

    @property
    def low(self) -> Any:
        return self.middle - self.spread

    @property
    def high(self) -> Any:
        return self.middle + self.spread

    def __add__(self, other: Enclosure) -> Enclosure:
        return Enclosure(self.middle + other.middle, self.slope + other.slope, self.radius + other.radius)

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.middle, -self.slope, self.radius)

    def __mul__(self, other: Enclosure) -> Enclosure:
        parts = abs(self.middle) * other.radius, abs(other.middle) * self.radius, self.spread * other.spread
        radius = sum(np.where(np.isnan(part), 0.0, part) for part in parts)
        return Enclosure(self.middle * other.middle, self.middle * other.slope + other.middle * self.slope, radius)

    def unless(self, doubtful: Any) -> Enclosure:
        """Where `doubtful`, it may be anything."""
        return Enclosure(np.where(doubtful, 0.0, self.middle), self.slope, np.where(doubtful, np.inf, self.radius))


def _truth(surely: Any, possibly: Any) -> Enclosure:
    return Enclosure(0.5 * surely + 0.5 * possibly, 0.0, 0.5 * (surely != possibly))


def _is_nonzero(a: Enclosure) -> Enclosure:
    return _truth(~((a.low <= 0) & (a.high >= 0)), ~((a.low == 0) & (a.high == 0)))


def _even(function: Callable[[Array], Array], a: Enclosure) -> Enclosure:
    return Enclosure.between(function(np.clip(0.0, a.low, a.high)), function(np.maximum(-a.low, a.high)))


def _cosine(a: Enclosure) -> Enclosure:
    ends = np.cos(a.low), np.cos(a.high)

    def passes(angle: float) -> Any:
        return np.floor((a.high - angle) / (2 * np.pi)) > np.floor((a.low - angle) / (2 * np.pi))

    return Enclosure.between(
        np.where(passes(np.pi), -1.0, np.minimum(*ends)), np.where(passes(0), 1.0, np.maximum(*ends))
    )


def _power(a: Enclosure, b: Enclosure) -> Enclosure:
    if np.any(b.spread):
        return enclose("exp", b * enclose("log", a))
    plain, even = Enclosure.between(a.low**b.middle, a.high**b.middle), _even(lambda base: base**b.middle, a)
    chosen = (np.where(b.middle % 2 == 0, *pair) for pair in ((even.middle, plain.middle), (even.radius, plain.radius)))
    return Enclosure(next(chosen), 0.0, next(chosen)).unless((b.middle < 0) & (a.low < 0) & (a.high > 0))


def _larger(a: Enclosure, b: Enclosure) -> Enclosure:
    lead = a + -b
    mixed = Enclosure.between(np.maximum(a.low, b.low), np.maximum(a.high, b.high))
    choices = zip(*((term.middle, term.slope, term.radius) for term in (a, b, mixed)), strict=True)
    return Enclosure(*(np.where(lead.low >= 0, x, np.where(lead.high <= 0, y, z)) for x, y, z in choices))


def _if_else_zero(test: Enclosure, a: Enclosure) -> Enclosure:
    test = _is_nonzero(test)
    product = test * a
    return Enclosure(*(np.where(test.high == 0, 0.0, part) for part in (product.middle, product.slope, product.radius)))


def _tangent(a: Enclosure) -> Enclosure:
    poles = np.floor(a.high / np.pi + 0.5) > np.floor(a.low / np.pi + 0.5)
    return Enclosure.between(np.tan(a.low), np.tan(a.high)).unless(poles)


def _angle(a: Enclosure, b: Enclosure) -> Enclosure:
    corners = [np.arctan2(y, x) for y in (a.low, a.high) for x in (b.low, b.high)]
    corners = np.broadcast_arrays(*corners)  # type: ignore[assignment]
    return Enclosure.between(np.min(corners, axis=0), np.max(corners, axis=0)).unless(
        (b.low < 0) & (a.low < 0) & (a.high >= 0)
    )


_RULES: dict[str, Callable[..., Enclosure]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a + -b,
    "neg": lambda a: -a,
    "twice": lambda a: a + a,
    "mul": lambda a, b: a * b,
    "inv": lambda a: _power(a, Enclosure(-1.0)),
    "div": lambda a, b: a * _power(b, Enclosure(-1.0)),
    "pow": _power,
    "constpow": _power,
    "cos": _cosine,
    "sin": lambda a: _cosine(a + Enclosure(-np.pi / 2)),
    "tan": _tangent,
    "atan2": _angle,
    "fmax": _larger,
    "fmin": lambda a, b: -_larger(-a, -b),
    "lt": lambda a, b: _truth((a + -b).high < 0, (a + -b).low < 0),
    "le": lambda a, b: _truth((a + -b).high <= 0, (a + -b).low <= 0),
    "ne": lambda a, b: _is_nonzero(a + -b),
    "eq": lambda a, b: enclose("not", a + -b),
    "not": lambda a: Enclosure(1.0) + -_is_nonzero(a),
    "and": lambda a, b: -_larger(-_is_nonzero(a), -_is_nonzero(b)),
    "or": lambda a, b: _larger(_is_nonzero(a), _is_nonzero(b)),
    "if_else_zero": _if_else_zero,
}


def enclose(name: str, *operands: Enclosure | float) -> Enclosure:
    """One operation of a `Graph`. One that has no rule here may be anything."""
    terms = [term if isinstance(term, Enclosure) else Enclosure(np.float64(term)) for term in operands]
    first = terms[0]
    if name == "div" and not isinstance(operands[1], Enclosure) and operands[1]:
        return Enclosure(first.middle / operands[1], first.slope / operands[1], first.radius / abs(operands[1]))
    if name in _MONOTONE:
        return Enclosure.between(_MONOTONE[name](first.low), _MONOTONE[name](first.high))
    if name in _EVEN:
        return _even(_EVEN[name], first)
    return _RULES[name](*terms) if name in _RULES else Enclosure(0.0, 0.0, np.inf)
