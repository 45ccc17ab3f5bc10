"""Quick arguments by which a costly check is known to pass. Where they prove nothing, the check itself is made."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from saddlepath.backends.checks.integration import costate_gaps
from saddlepath.backends.checks.report import Check
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.equations import RATE

_ROOM = 10
"""An argument must hold with so much room, since errors grow several times over before a simulation restarts."""


def _total(sample: Sample, residuals: Array, sizes: Array, gaps: Array) -> Array:
    means = (abs(residuals[..., 1:-1, :]) * sample.weights[1:-1, None]).sum(axis=-2)
    return np.asarray((sample.widths[..., None] * means / sizes).sum(axis=-2) + abs(gaps).sum(axis=-2))


def drift_bounds(sample: Sample) -> tuple[Array, Array]:
    """For each state and costate, ∫ |y′ − rate| dt plus all gaps, relative to its size.

    By Grönwall's inequality a simulation strays from the solution by at most this, times the flow's amplification.
    """
    layout, columns = sample.equations.layout, sample.grid[1]
    sizes, rate = sample.sizes[:, layout.x], sample.data[..., None, RATE, None]
    gaps = (sample.rights[..., :-1, layout.x] - sample.lefts[..., 1:, layout.x]) / sizes[1:]
    states = _total(sample, sample.values.f - sample.slopes(layout.x), sizes, gaps)
    adjoint = sample.values.gradient[..., layout.x] - rate * columns[..., layout.costate]
    residuals = sample.masked(adjoint + sample.slopes(layout.costate))
    return states, _total(sample, residuals, sample.costate_sizes, costate_gaps(sample))


def is_small(errors: Array, tol: float) -> bool:
    return bool((_ROOM * errors <= tol).all())


def hold_closely(checks: Iterable[Check]) -> bool:
    """Where the first-order conditions do so and H is convex in the controls, these minimize H."""
    return all(_ROOM * check.error <= check.threshold for check in checks)
