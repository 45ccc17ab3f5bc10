"""Sequential unconstrained minimization: the outer loop of the penalty, multiplier and barrier methods.

Each line of the log is the minimizer of one auxiliary function.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.box import pushed_inside
from saddlepath.backends.solvers.composite import Composite, Inner, Outer
from saddlepath.backends.solvers.optimality import excess, largest
from saddlepath.backends.solvers.options import number, numbers
from saddlepath.backends.solvers.run import Run, Stalled, Stop, converged

_INNER_ITERATIONS = 300


@dataclass(frozen=True)
class WeightOptions:
    weight: float = number(1.0)
    factor: float = number(10.0, above=1)
    weights: list[float] | None = numbers(above=0)

    def sequence(self) -> Iterator[float]:
        if self.weights is not None:
            yield from map(float, self.weights)
            raise Stop("limit", "The given weights are used up.")
        weight = self.weight
        while 1e-30 < weight < 1e20:
            yield weight
            weight *= self.factor
        raise Stalled("The weight has reached the end of its range.")


def quadratic_penalty(lower: Array, upper: Array, weight: float, multipliers: Array | float = 0.0) -> Outer:
    """ψ(c) = (η/2)·dist(c + y/η, limits)² − y²/2η: yh + ηh²/2 for h = 0, (max(0, y + ηg)² − y²)/2η for g ≤ 0."""
    shift = multipliers / weight

    def outer(rows: Array) -> tuple[float, Array, Array]:
        beyond = excess(rows + shift, lower, upper)
        value = weight / 2 * float((beyond - shift) @ (beyond + shift))
        return value, weight * beyond, weight * ((beyond != 0) | (lower == upper))

    return outer


class Sequence:
    """`nlp` is the run's program, perhaps with its bounds appended as rows."""

    def __init__(self, run: Run, nlp: NLP) -> None:
        self.run, self.nlp, self.problem = run, nlp, Composite(nlp)
        self.point, self.multipliers = nlp.start, np.zeros(len(nlp.constraint_lower))
        objective, self.rows = nlp.values(self.point)
        self.violation, self._change = largest(excess(self.rows, nlp.constraint_lower, nlp.constraint_upper)), 1.0
        run.record(Iteration(objective, self.violation, math.nan), self.point, self.multipliers, run.bound_multipliers)

    def inner_iterates(self, problem: Composite, outer: Outer, margin: float) -> Iterator[Inner]:
        """Newton's iterates from the current point, moved a margin off the problem's bounds."""
        start = pushed_inside(self.point, problem.nlp.lower, problem.nlp.upper, margin)
        for inner in itertools.islice(problem.iterates(outer, start, margin, self.run.tolerance), _INNER_ITERATIONS):
            self.run.check_time()
            yield inner
            if self.run.has_run_away(inner.point):
                return

    def advance(self, outer: Outer, weight: float) -> bool:
        """Move to the minimizer of f + Σψ(c), and stop the run if that settles it. False if there is no minimizer."""
        run, nlp, before = self.run, self.nlp, self.violation
        run.check_limits()
        *_, inner = self.inner_iterates(self.problem, outer, min(1e-2, max(self._change, 1e-8)))
        violation = largest(excess(inner.rows, nlp.constraint_lower, nlp.constraint_upper))
        runaway = run.has_run_away(inner.point)
        if runaway and violation > 1e-6 * largest(inner.point):
            return False

        derivatives = nlp.derivatives(inner.point)
        found = optimality.residuals(
            nlp, inner.point, inner.rows, derivatives, inner.multipliers, inner.bound_multipliers
        )
        count, self._change = len(run.multipliers), largest(inner.point - self.point)
        bound_multipliers = inner.multipliers[count:] if len(inner.rows) > count else inner.bound_multipliers
        line = Iteration(inner.objective, violation, found.stationarity, self._change, weight)
        run.record(line, inner.point, inner.multipliers, bound_multipliers)
        self.point, self.rows, self.multipliers, self.violation = inner.point, inner.rows, inner.multipliers, violation
        if runaway:
            raise Stop("unbounded", optimality.UNBOUNDED)
        if found.within(run.tolerance):
            raise converged()
        # Once the objective is negligible beside the penalty, the point minimizes the violation alone.
        negligible = largest(inner.multipliers) > 1e8 * max(1, largest(derivatives[0]))
        if inner.converged and negligible and violation > max(0.99 * before, 1e3 * run.tolerance):
            raise Stop("infeasible", optimality.INFEASIBLE)
        return True
