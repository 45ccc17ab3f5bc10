"""The primal barrier method (Chachuat §1.8.4.2): minimize f + μ·Σ φ(sᵢ) for falling μ.

The sᵢ > 0 are the gaps of all inequalities and bounds, and φ(s) is −ln s or 1/s. The minimizers approach a solution
from inside, with error O(μ) or O(√μ), and −μφ′(s) approaches the multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request
from saddlepath.backends.solvers import optimality, scope
from saddlepath.backends.solvers.box import Box, pushed_inside
from saddlepath.backends.solvers.classical.sequential import Sequence, WeightOptions, quadratic_penalty
from saddlepath.backends.solvers.composite import Composite, Outer
from saddlepath.backends.solvers.options import choice, number, read_options
from saddlepath.backends.solvers.reductions import with_bounds_as_rows
from saddlepath.backends.solvers.run import Run, Stop
from saddlepath.backends.solvers.saddles import rejecting_saddles


@dataclass(frozen=True)
class Options(WeightOptions):
    factor: float = number(0.1, below=1)
    kind: str = choice("logarithmic", "inverse")


def _barrier(limits: Box, kind: str, weight: float) -> Outer:
    def outer(rows: Array) -> tuple[float, Array, Array]:
        s = limits.gaps(rows)
        values, slopes, curvatures = (1 / s, s**-2, 2 * s**-3) if kind == "inverse" else (-np.log(s), 1 / s, s**-2)
        total = weight * values.sum() if (s > 0).all() else np.inf
        return total, limits.multipliers(weight * slopes), limits.total(weight * curvatures)

    return outer


def _enter(run: Run, sequence: Sequence, limits: Box) -> None:
    """Find a strictly feasible start, by least squares on ever less tightened limits."""

    def inside() -> bool:
        return bool((limits.gaps(sequence.nlp.values(sequence.point)[1]) > 0).all())

    if inside():
        return
    free, search = run.nlp, Composite(run.nlp, objective_weight=0.0)
    sequence.point = pushed_inside(sequence.point, free.lower, free.upper)
    for margin in (1e-1, 1e-3, 1e-6):
        sides = free.constraint_lower, free.constraint_upper
        tight = [np.where(np.isfinite(side), pushed_inside(side, *sides, margin), side) for side in sides]
        outer = quadratic_penalty(tight[0], tight[1], 1 / margin)
        for inner in sequence.inner_iterates(search, outer, 1e-2):
            sequence.point = inner.point
            if inside():
                return
    if inner.converged and optimality.largest(optimality.excess(inner.rows, *sides)) > 1e-5:
        raise Stop("infeasible", optimality.INFEASIBLE)
    raise Stop("failed", "The barrier method found no point strictly inside the constraints. Use solver='ip'.")


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "barrier")
    run = Run(nlp, request, 200)
    scope.refuse_equations(run.nlp, "barrier")

    def iterate(run: Run) -> None:
        sequence = Sequence(run, with_bounds_as_rows(run.nlp))
        limits = Box(sequence.nlp.constraint_lower, sequence.nlp.constraint_upper)
        _enter(run, sequence, limits)
        for weight in options.sequence():
            sequence.advance(_barrier(limits, options.kind, weight), weight)

    return rejecting_saddles(nlp, request, run.outcome(iterate))
