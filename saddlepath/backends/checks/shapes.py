"""The curvature of an expression, proved from its form (Boyd and Vandenberghe, §3.2).

Beside the rules for sums and compositions, two forms are recognized as wholes: quadratic polynomials, by their
Hessian, and products of powers such as Cobb and Douglas's, by their exponents.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from saddlepath.backends.numerics.arithmetic import Interval, apply_numpy, apply_to_intervals
from saddlepath.backends.numerics.nlp import Array

_MOST_TERMS = 400
"""A longer polynomial is remembered only by its curvature."""
_ROUNDING = 1e-12
_CONCAVE_WHERE_POSITIVE = ("tanh", "atan", "asinh", "erf")
_EXPONENTS = {"sq": 2.0, "sqrt": 0.5, "inv": -1.0}


@dataclass(eq=False)
class Shape:
    """What is known of an expression in the decisions, over a box.

    It is the quadratic form `hessian` plus a rest, which may be known to be convex or concave. If it is affine
    with constant coefficients, these are its `slopes`. It is also `sign` · ∏ base^exponent over its `factors`,
    up to a positive factor without decisions. `value` is that at one point, which tells the side of a pole.
    """

    bounds: Interval
    value: float
    convex_rest: bool = False
    concave_rest: bool = False
    hessian: dict[tuple[int, int], float] = field(default_factory=dict)
    slopes: dict[int, float] | None = None
    sign: int = 1
    factors: dict[Shape, float] | None = None

    @cached_property
    def eigenvalues(self) -> Array:
        """Those of the quadratic form in the variables that it contains, each scaled to a unit diagonal."""
        places = {variable: k for k, variable in enumerate({variable for pair in self.hessian for variable in pair})}
        matrix = np.zeros((len(places), len(places)))
        for (row, column), entry in self.hessian.items():
            matrix[places[row], places[column]] += entry
            matrix[places[column], places[row]] += entry
        roots = np.sqrt(abs(np.diag(matrix)))
        if matrix[roots == 0].any():
            return np.array([-1.0, 1.0])
        roots[roots == 0] = 1.0
        return np.linalg.eigvalsh(matrix / roots / roots[:, None])

    @property
    def convex(self) -> bool:
        return self.convex_rest and (not self.hessian or bool(self.eigenvalues[0] > -_ROUNDING))

    @property
    def concave(self) -> bool:
        return self.concave_rest and (not self.hessian or bool(self.eigenvalues[-1] < _ROUNDING))

    @property
    def is_positive(self) -> bool:
        return bool(self.bounds.low >= 0)

    @property
    def powers(self) -> dict[Shape, float]:
        return self.factors or {self: 1.0}


Term: TypeAlias = "float | Interval | Shape"
"""A number, a function of time by its bounds on each of some stretches, or an expression in the decisions."""


def variable(index: int, low: float, high: float, value: float) -> Shape:
    return Shape(Interval(low, high), value, True, True, slopes={index: 1.0})


def _stretches(term: Term) -> Interval:
    return term.bounds if isinstance(term, Shape) else term if isinstance(term, Interval) else Interval(term, term)


def bounds_of(term: Term) -> Interval:
    """Over all the stretches of time."""
    if isinstance(term, Interval):
        return Interval(float(np.min(term.low)), float(np.max(term.high)))
    return _stretches(term)


def _value(term: Term) -> float:
    return float(np.ravel(term.low)[0]) if isinstance(term, Interval) else getattr(term, "value", term)  # type: ignore[arg-type]


def as_shape(term: Term) -> Shape:
    return term if isinstance(term, Shape) else Shape(bounds_of(term), _value(term), True, True, slopes={})


def _merged(first: dict[Any, float], second: dict[Any, float], weight: float) -> dict[Any, float]:
    return first | {key: first.get(key, 0.0) + weight * entry for key, entry in second.items()}


def _sum(blank: Shape, a: Shape, b: Shape, sign: int) -> Shape:
    if len(a.hessian) + len(b.hessian) > _MOST_TERMS:
        a, b = (Shape(part.bounds, part.value, part.convex, part.concave) for part in (a, b))
    convex, concave = (b.convex_rest, b.concave_rest)[::sign]
    slopes = None if a.slopes is None or b.slopes is None else _merged(a.slopes, b.slopes, sign)
    return Shape(
        blank.bounds, blank.value, a.convex_rest and convex, a.concave_rest and concave,
        _merged(a.hessian, b.hessian, sign), slopes if len(slopes or ()) <= _MOST_TERMS else None,
    )  # fmt: skip


def _scaled(blank: Shape, a: Shape, weight: float | Interval) -> Shape:
    low, high = bounds_of(weight)
    if not (low >= 0 or high <= 0):
        return replace(blank, convex_rest=a.convex and a.concave, concave_rest=a.convex and a.concave)
    sign = 1 if low >= 0 else -1
    if isinstance(weight, Interval):
        convex, concave = (a.convex, a.concave)[::sign]
        return Shape(blank.bounds, blank.value, convex, concave, sign=sign * a.sign, factors=a.powers)
    convex, concave = (a.convex_rest, a.concave_rest)[::sign]
    slopes = None if a.slopes is None else _merged({}, a.slopes, weight)
    hessian = _merged({}, a.hessian, weight)
    return Shape(blank.bounds, blank.value, convex, concave, hessian, slopes, sign * a.sign, a.powers)


def _product(blank: Shape, sign: int, factors: dict[Shape, float]) -> Shape:
    """Geometric means of concave functions are concave. Their inverses are convex, also times a high convex power."""
    factors = {base: exponent for base, exponent in factors.items() if exponent}
    above = [base for base, exponent in factors.items() if exponent > 0]
    degree = sum(factors.values())
    means = {base for base in factors if base.concave and base.is_positive}
    concave = len(above) == len(factors) == len(means) and degree <= 1 + _ROUNDING
    convex = not above and len(means) == len(factors)
    if len(above) == 1 and means >= factors.keys() - set(above) and degree >= 1 - _ROUNDING:
        base = above[0]
        mirrored = factors[base] % 2 == 0 and base.concave and (base.convex or base.bounds.high <= 0)
        convex = mirrored or (base.convex and base.is_positive)
    convex, concave = (convex, concave)[::sign]
    return Shape(blank.bounds, blank.value, convex, concave, sign=sign, factors=factors)


def _times(blank: Shape, a: Shape, b: Shape) -> Shape:
    product = _product(blank, a.sign * b.sign, _merged(a.powers, b.powers, 1))
    if a.slopes is None or b.slopes is None or len(a.slopes) * len(b.slopes) > _MOST_TERMS:
        return product
    hessian = {(i, j): first * second for i, first in a.slopes.items() for j, second in b.slopes.items()}
    return replace(product, convex_rest=True, concave_rest=True, hessian=hessian)


class Prover:
    """The arithmetic of terms. Beyond a pole a formula no longer means what its author meant, as with −1/c for
    c < 0. So only the side of the given point counts, and `took_a_side` notes that this was needed.
    """

    def __init__(self) -> None:
        self.took_a_side = False

    def _power(self, blank: Shape, a: Shape, exponent: float) -> Shape:
        if exponent == 1:
            return a
        sign, factors = a.sign, a.powers
        regular = exponent > 0 and exponent % 1 == 0
        if not regular and not (all(base.is_positive for base in factors) and (sign > 0 or exponent % 1 == 0)):
            whole = exponent % 1 == 0
            self.took_a_side |= whole and not a.is_positive
            # The side must be a convex set, as it is where a concave function is positive.
            if not (a.is_positive or (a.concave and (a.value > 0 or not whole))):
                return blank
            base = replace(a, bounds=Interval(max(a.bounds.low, 0.0), a.bounds.high), sign=1, factors=None)
            sign, factors = 1, {base: 1.0}
            blank = replace(blank, bounds=apply_to_intervals("pow", base.bounds, Interval(exponent, exponent)))
        return _product(blank, sign if exponent % 2 == 1 else 1, _merged({}, factors, exponent))

    def _of_one(self, name: str, blank: Shape, a: Shape) -> Shape:
        convex = concave = False
        if name in ("neg", "twice"):
            return _scaled(blank, a, -1.0 if name == "neg" else 2.0)
        if name == "sq":
            return _times(blank, a, a)
        if name in _EXPONENTS:
            return self._power(blank, a, _EXPONENTS[name])
        if name in ("exp", "expm1"):
            convex = a.convex
        elif name == "fabs":
            convex = (a.convex and (a.concave or a.is_positive)) or (a.concave and a.bounds.high <= 0)
        elif name in _CONCAVE_WHERE_POSITIVE:
            concave = a.concave and a.is_positive
        elif name in ("log", "log1p"):
            splits = name == "log" and a.sign > 0 and all(base.concave and base.is_positive for base in a.powers)
            concave = a.concave or (splits and min(a.powers.values()) > 0)
            convex = splits and max(a.powers.values()) < 0
        return Shape(blank.bounds, blank.value, convex, concave)

    def _of_two(self, name: str, blank: Shape, a: Term, b: Term) -> Term:
        if name in ("add", "sub"):
            if name == "add" and 0.0 in (a, b):
                return a if isinstance(a, Shape) else b
            return _sum(blank, as_shape(a), as_shape(b), 1 if name == "add" else -1)
        if name == "mul" or (name == "if_else_zero" and not isinstance(a, Shape)):
            if isinstance(a, Shape) and isinstance(b, Shape):
                return _times(blank, a, b)
            weight: Any = b if isinstance(a, Shape) else a if name == "mul" else self("not", self("not", a))
            return 0.0 if bounds_of(weight) == (0, 0) else _scaled(blank, as_shape(a if weight is b else b), weight)
        if name in ("pow", "constpow"):
            if isinstance(b, float):
                return 1.0 if b == 0 else self("sq", a) if b == 2 else self._power(blank, as_shape(a), b)
            return blank if isinstance(a, Shape) else self("exp", self("mul", self("log", a), b))
        both = as_shape(a), as_shape(b)
        convex, concave = all(part.convex for part in both), all(part.concave for part in both)
        return Shape(blank.bounds, blank.value, convex and name == "fmax", concave and name == "fmin")

    def __call__(self, name: str, *operands: Term) -> Term:
        if all(isinstance(operand, float) for operand in operands):
            return float(apply_numpy(name, *operands))
        if not any(isinstance(operand, Shape) for operand in operands):
            return apply_to_intervals(name, *map(_stretches, operands))
        if name == "div":
            return self("mul", operands[0], self("inv", operands[1]))
        low, high = map(float, apply_to_intervals(name, *map(bounds_of, operands)))
        bounds = Interval(-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)
        blank = Shape(bounds, float(apply_numpy(name, *map(_value, operands))))
        if len(operands) == 1:
            return self._of_one(name, blank, as_shape(operands[0]))
        return self._of_two(name, blank, *operands)
