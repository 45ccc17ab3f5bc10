"""Bounds as an interior-point method sees them: one gap s > 0 and one price z > 0 for each finite bound."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array

_DAMPING = 1e-5
"""The barrier of a one-sided bound gets this linear term, or it would push an idle variable to infinity."""


def pushed_inside(point: Array, lower: Array, upper: Array, margin: Array | float = 1e-2) -> Array:
    """The nearest point that keeps a relative margin from the bounds."""
    room = np.minimum(margin, 0.25) * (upper - lower)
    with np.errstate(invalid="ignore"):
        low = np.fmax(lower, lower + np.minimum(margin * np.maximum(1, np.abs(lower)), room))
        high = np.fmin(upper, upper - np.minimum(margin * np.maximum(1, np.abs(upper)), room))
    inside: Array = np.clip(point, low, high)
    return inside


def step_to_boundary(values: Array, change: Array, fraction: float) -> float:
    """The largest α ≤ 1 with values + α·change ≥ (1 − fraction)·values."""
    fastest = -float(np.minimum.reduce(change / values)) if values.size else 0.0
    return 1.0 if fastest <= fraction else fraction / fastest


class Box:
    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        self.index = np.concatenate([below, above])
        self.count = len(self.index)
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._limit = np.concatenate([lower[below], upper[above]])
        self.damping = _DAMPING * np.isinf(upper - lower)[self.index]

    def gaps(self, point: Array) -> Array:
        gaps: Array = self.along(point) - self.sign * self._limit
        return gaps

    def along(self, direction: Array) -> Array:
        """How a step changes the gaps."""
        change: Array = self.sign * direction[self.index]
        return change

    def total(self, values: Array) -> Array:
        """Each variable's sum over its bounds."""
        return np.bincount(self.index, values, len(self.lower)).astype(float, copy=False)

    def multipliers(self, prices: Array) -> Array:
        return self.total(-self.sign * prices)

    def moved(self, point: Array, direction: Array, step: float) -> Array:
        """The gaps are carried along separately, being more exact near a bound; this undoes the point's rounding."""
        inside: Array = np.minimum(np.maximum(point + step * direction, self.lower), self.upper)
        return inside

    def barrier(self, gaps: Array) -> float:
        """−Σ ln s, damped."""
        return float(self.damping @ gaps - np.log(gaps).sum())

    def barrier_gradient(self, gaps: Array) -> Array:
        return self.multipliers(1 / gaps - self.damping)

    def barrier_slope(self, gaps: Array, change: Array) -> float:
        return float((self.damping - 1 / gaps) @ change)

    @staticmethod
    def safeguarded(prices: Array, gaps: Array, weight: float) -> Array:
        """Prices kept within a factor 10¹⁰ of μ/s."""
        central = weight / gaps
        kept: Array = np.minimum(np.maximum(prices, 1e-10 * central), 1e10 * central)
        return kept
