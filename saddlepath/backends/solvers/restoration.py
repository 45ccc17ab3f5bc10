"""Feasibility restoration: when no step pleases the filter, minimize ‖c‖² alone until a point does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.box import pushed_inside
from saddlepath.backends.solvers.composite import Composite
from saddlepath.backends.solvers.filter import Filter
from saddlepath.backends.solvers.ip_iterate import Trial
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.reductions import with_slacks
from saddlepath.backends.solvers.run import Run, Stalled, Stop, finite

_NEARLY = 1e-3
"""The share of the first violation at which a point is near enough for linearized constraints to be consistent."""


def _squares(violation: float) -> Callable[[Array], tuple[float, Array, Array]]:
    return lambda rows: (float(rows @ rows) / (2 * violation), rows / violation, np.full(len(rows), 1 / violation))


def approach_constraints(run: Run) -> None:
    """Moves from the start to where the constraints nearly hold, staying inside the bounds."""
    given = run.nlp
    nlp = with_slacks(replace(given, start=pushed_inside(given.start, given.lower, given.upper)))
    point = pushed_inside(nlp.start, nlp.lower, nlp.upper)
    violation = largest(nlp.values(point)[1])
    problem = Composite(nlp, 0.0, KKT(nlp.hessian_pattern, nlp.jacobian_pattern))
    for inner in (
        problem.iterates(_squares(violation), point, min(0.1, violation / 10), run.tolerance) if violation else ()
    ):
        line = Iteration(inner.objective, largest(inner.rows), np.nan, inner.step)
        run.record(line, inner.point, inner.multipliers, inner.bound_multipliers)
        if inner.converged or line.violation < _NEARLY * violation:
            return
        run.check_limits()


def restore(run: Run, nlp: NLP, kkt: KKT, start: Trial, weight: float, gate: Filter) -> Trial:
    """A point with a much smaller violation that `gate` allows. At a local minimum of the violation the run ends."""
    violation = largest(start.rows)
    problem = Composite(nlp, 0.0, kkt)
    # Iterates that have jammed against their bounds cannot move until they are freed.
    freed = pushed_inside(start.point, nlp.lower, nlp.upper, min(1e-3, violation))
    point = freed if finite(*nlp.values(freed)) else start.point
    for count, inner in enumerate(
        problem.iterates(_squares(violation), point, min(0.1, violation / 10), run.tolerance)
    ):
        if count == 0 and not inner.converged:
            continue
        trial = Trial(nlp, problem.box, inner.point, np.maximum(problem.box.gaps(inner.point), 1e-20))
        left = largest(inner.rows)
        if trial.violation <= 0.5 * start.violation and gate.allows(*trial.pair(weight)):
            return trial
        if left <= run.tolerance:
            gate.clear()
            return trial
        line = Iteration(inner.objective, left, np.nan, inner.step, weight)
        run.record(line, inner.point, inner.multipliers, inner.bound_multipliers)
        if inner.converged and left > max(1e3 * run.tolerance, 1e-3 * violation):
            raise Stop("infeasible", optimality.INFEASIBLE)
        if inner.converged:
            gate.clear()
            return trial
        run.check_limits()
    raise Stalled("The interior-point method cannot find its way back to the constraints.")
