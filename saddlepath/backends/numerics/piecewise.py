"""Vector-valued piecewise polynomials in the Legendre basis, and the quadrature points that go with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from saddlepath.backends.numerics.nlp import Array

Side: TypeAlias = Literal["left", "right"]
_HIGHEST_BY_POWERS = 8
"""Up to this degree, sums of powers lose no digit that matters, and are quicker than the recursion."""
_FEW = 100
"""For fewer points, one slow call is quicker than a fast one for each power."""


@cache
def _monomials(degree: int) -> Array:
    return np.column_stack(
        [np.pad(legendre.leg2poly(unit), (0, degree - k)) for k, unit in enumerate(np.eye(degree + 1))]
    )


@cache
def _slopes(degree: int) -> Array:
    """Takes Legendre coefficients on [0, 1] to those of the derivative."""
    return 2 * legendre.legder(np.eye(degree + 1))


@lru_cache(maxsize=64)
def _from_values(fractions: tuple[float, ...]) -> Array:
    """Takes the values at these points to Legendre coefficients."""
    return np.linalg.inv(basis(np.array(fractions), len(fractions) - 1))


def basis(fractions: Array, degree: int) -> Array:
    """Legendre polynomials shifted to [0, 1], a row a point."""
    points = 2 * np.asarray(fractions, float) - 1
    if points.ndim > 1 or degree > _HIGHEST_BY_POWERS:
        return legendre.legvander(points, degree)
    powers = np.empty((degree + 1, len(points)))
    powers[0], powers[1:] = 1, points
    if len(points) < _FEW:
        np.multiply.accumulate(powers, out=powers)
    else:
        for k in range(1, degree):
            powers[k + 1] *= powers[k]
    values: Array = powers.T @ _monomials(degree)
    return values


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def radau(count: int) -> tuple[Array, Array]:
    """Radau points and weights on (0, 1]: the roots of Pₙ − Pₙ₋₁."""
    points = (legendre.legroots(np.r_[np.zeros(count - 1), -1, 1]).real + 1) / 2
    points[-1] = 1.0
    return points, np.linalg.inv(basis(points, count - 1))[0]


def interpolation(nodes: Array, fractions: Array, derivative: bool = False) -> Array:
    """The matrix that takes values at `nodes` to the interpolant's values, or slopes, at `fractions`."""
    coefficients = _from_values(tuple(np.asarray(nodes).tolist()))
    if derivative:
        coefficients = _slopes(len(nodes) - 1) @ coefficients
    matrix: Array = basis(fractions, len(coefficients) - 1) @ coefficients
    return matrix


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`coefficients[k, j, i]` multiplies the j-th Legendre polynomial in column i between breaks k and k+1.

    Several functions with as many intervals can be stacked along a first axis of both arrays. Those are read by
    `grid`, `derivative` and `Cuts`.
    """

    breaks: Array
    coefficients: Array

    @classmethod
    def through(cls, breaks: Array, *groups: tuple[Array, Array]) -> Piecewise:
        """Interpolates groups of columns, each given as (fractions of an interval, values[interval, point, column])."""
        size = max(len(fractions) for fractions, _ in groups)
        coefficients = np.zeros((*groups[0][1].shape[:-2], size, sum(values.shape[-1] for _, values in groups)))
        first = 0
        for fractions, values in groups:
            inverse = _from_values(tuple(fractions.tolist()))
            coefficients[..., : len(fractions), first : first + values.shape[-1]] = inverse @ values
            first += values.shape[-1]
        return cls(np.asarray(breaks, float), coefficients)

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[-2]) - 1

    @property
    def widths(self) -> Array:
        widths: Array = self.breaks[..., 1:] - self.breaks[..., :-1]
        return widths

    @cached_property
    def _divisors(self) -> Array:
        return np.where(self.widths > 0, self.widths, 1)

    def interval(self, times: Array, side: Side = "right") -> Array:
        return self.breaks[1:-1].searchsorted(times, side)

    def __call__(self, times: Array, side: Side = "right") -> Array:
        """A row of values for each time; at a break, the limit from that side."""
        return self.within(self.interval(times, side), times)

    def within(self, intervals: Array, times: Array) -> Array:
        """The polynomials of the given intervals at the given times."""
        if not self.degree:
            return self.coefficients[:, 0].take(intervals, axis=0)
        powers = basis((times - self.breaks[intervals]) / self._divisors[intervals], self.degree)
        values: Array = (powers[:, None] @ self.coefficients.take(intervals, axis=0))[:, 0]
        return values

    def grid(self, fractions: Array) -> tuple[Array, Array]:
        """Times[interval, point] and values[interval, point, column] at the same fractions of every interval."""
        times = self.breaks[..., :-1, None] + self.widths[..., None] * fractions
        return times, basis(fractions, self.degree) @ self.coefficients

    def derivative(self) -> Piecewise:
        return Piecewise(self.breaks, _slopes(self.degree) @ self.coefficients / self._divisors[..., None, None])

    def with_slopes(self, columns: Array) -> Piecewise:
        """With the derivatives of these columns as further ones, so that one reading gives both."""
        slopes = np.zeros((*self.coefficients.shape[:2], len(columns)))
        slopes[:, : max(self.degree, 1)] = self.derivative().coefficients[:, :, columns]
        return Piecewise(self.breaks, np.concatenate([self.coefficients, slopes], axis=2))

    def on(self, breaks: Array, degree: int | None = None) -> Piecewise:
        """The same function on other breaks; exact where each new interval lies within an old one."""
        fractions = gauss((self.degree if degree is None else degree) + 1)[0]
        times = breaks[:-1, None] + np.diff(breaks)[:, None] * fractions
        return Piecewise.through(breaks, (fractions, self(times.ravel()).reshape(*times.shape, -1)))

    def between(self, start: float, end: float) -> Piecewise:
        close = 1e-12 * (end - start)
        inner = self.breaks[(self.breaks > start + close) & (self.breaks < end - close)]
        return self.on(np.concatenate([[start], inner, [end]]))

    def then(self, later: Piecewise) -> Piecewise:
        """This function followed by one that starts where it ends."""
        size = max(self.degree, later.degree)
        breaks, count = np.concatenate([self.breaks[:-1], later.breaks]), len(self.coefficients)
        coefficients = np.zeros((len(breaks) - 1, size + 1, self.coefficients.shape[-1]))
        coefficients[:count, : self.degree + 1] = self.coefficients
        coefficients[count:, : later.degree + 1] = later.coefficients
        return Piecewise(breaks, coefficients)


def stacked(functions: Sequence[Piecewise]) -> Piecewise:
    return Piecewise(np.array([one.breaks for one in functions]), np.array([one.coefficients for one in functions]))


class Cuts:
    """Points at the same `fractions` of each cell between the `nodes`, where every cell lies within one interval.

    They are held as shares of their intervals, and so serve all functions on corresponding meshes. Results are
    indexed by [function, cell, point, column], without the first for a lone function. In memory a long axis comes
    last, since NumPy is slow along short ones.
    """

    def __init__(self, paths: Piecewise, nodes: Array, fractions: Array) -> None:
        self.owners = paths.interval((nodes[:-1] + nodes[1:]) / 2)
        left, widths = paths.breaks[self.owners], paths.widths[self.owners]
        widths = np.where(widths > 0, widths, 1)
        self._shares = ((nodes[:-1] - left + fractions[:, None] * (nodes[1:] - nodes[:-1])) / widths).T
        self._basis = basis(self._shares.ravel(), paths.degree).reshape(len(left), len(fractions), -1)

    def times(self, paths: Piecewise) -> Array:
        left, widths = (part.T[self.owners, None] for part in (paths.breaks, paths.widths))
        if paths.breaks.ndim == 1:
            return np.asarray(left + widths * self._shares, order="F")
        return np.asarray(left + widths * self._shares[:, :, None], order="C").transpose(2, 0, 1)

    def values(self, paths: Piecewise) -> Array:
        coefficients, powers = paths.coefficients, self._basis[:, :, : paths.degree + 1]
        if coefficients.ndim == 3:
            return np.asfortranarray(powers @ coefficients[self.owners])
        planes: Array = powers @ np.ascontiguousarray(coefficients.transpose(3, 1, 2, 0)).take(self.owners, axis=1)
        return planes.transpose(3, 1, 2, 0)
