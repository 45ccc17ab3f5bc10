"""Quick arguments by which a costly check is known to pass. Where they prove nothing, the check itself is made."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from saddlepath.backends.checks.integration import costate_gaps
from saddlepath.backends.checks.report import Check
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.numerics.nlp import Array

_ROOM = 10
"""An argument must hold with so much room, since errors grow several times over before a simulation restarts."""


def _total(sample: Sample, residuals: Array, sizes: Array, gaps: Array) -> Array:
    inside = sample.widths[:, None] * (sample.weights[1:-1] @ abs(residuals[:, 1:-1])) / sizes
    return np.asarray(inside.sum(axis=0) + abs(gaps).sum(axis=0))


def drift_bounds(sample: Sample) -> tuple[Array, Array]:
    """For each state and costate, ∫ |y′ − rate| dt plus all gaps, relative to its size.

    By Grönwall's inequality a simulation strays from the solution by at most this, times the flow's amplification.
    """
    layout, columns = sample.equations.layout, sample.grid[1]
    slopes, sizes = sample.paths.derivative().grid(sample.fractions)[1], sample.sizes[:, layout.x]
    ends = sample.paths.grid(np.array([0.0, 1.0]))[1][:, :, layout.x]
    states = _total(sample, sample.values.f - slopes[..., layout.x], sizes, (ends[:-1, 1] - ends[1:, 0]) / sizes[1:])
    adjoint = sample.values.gradient[..., layout.x] - sample.problem.rate * columns[..., layout.costate]
    residuals = sample.masked(adjoint + slopes[..., layout.costate])
    return states, _total(sample, residuals, sample.costate_sizes, costate_gaps(sample))


def is_small(errors: Array, tol: float) -> bool:
    return bool((_ROOM * errors <= tol).all())


def hold_closely(checks: Iterable[Check]) -> bool:
    """Where the first-order conditions do so and H is convex in the controls, these minimize H."""
    return all(_ROOM * check.error <= check.threshold for check in checks)
