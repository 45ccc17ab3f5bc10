"""The bookkeeping of one run of a built-in solver: fixed variables, the log, the limits and the verdict."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import LOGGED_POINT_SIZE, NLP, Array, Iteration, Outcome, Request, StopReason
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.reductions import FreeVariables, without_settled_rows

_RUNAWAY = 1e12
"""Variables this many times the size of the start have run away."""

_SLACK = 100
"""A solver that rounding error stops within this factor of the tolerance has converged."""


class Stop(Exception):
    """Ends a run from any depth, at the last point recorded."""

    def __init__(self, status: StopReason, message: str) -> None:
        self.status, self.message = status, message


class Stalled(Stop):
    """The solver can make no progress. How good its point is decides the status."""

    def __init__(self, message: str) -> None:
        super().__init__("inaccurate", message)


def converged() -> Stop:
    return Stop("optimal", optimality.OPTIMAL)


def finite(*values: Array | float) -> bool:
    return all(
        math.isfinite(value if isinstance(value, float) else np.add.reduce(value, axis=None)) for value in values
    )


def require_finite(*values: Array | float) -> None:
    if not finite(*values):
        raise Stop("failed", optimality.NOT_FINITE)


class Progress:
    """Gives up after too many iterations without a better residual, violation or objective."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.best, self.idle = tolerance, [math.inf] * 3, 0

    def check(self, error: float, violation: float, objective: float) -> None:
        self.idle += 1
        for k, (measure, share) in enumerate(((error, 0.1), (max(violation, self.tolerance), 0.1), (objective, 1e-9))):
            if measure < self.best[k] - abs(measure) * share:
                self.best[k], self.idle = measure, 0
        if self.idle > (5 if error < _SLACK * self.tolerance else 60):
            raise Stalled("The solver makes no more progress.")


class Run:
    """An algorithm works on `nlp`, which has no fixed variables, records its iterates here, and ends by `Stop`."""

    def __init__(self, whole: NLP, request: Request, max_iterations: int) -> None:
        self.whole, self.request, self.tolerance = whole, request, request.tolerance
        self.free = FreeVariables(without_settled_rows(whole, request.tolerance))
        self.nlp = self.free.nlp
        self.max_iterations = max_iterations if request.max_iterations is None else request.max_iterations
        self.log: list[Iteration] = []
        self.point, self.multipliers = self.nlp.start, np.zeros(len(whole.constraint_lower))
        self.bound_multipliers = np.zeros(len(self.point))
        self.is_strict = False
        self._far = _RUNAWAY * max(1, largest(self.point))

    def warm_multipliers(self) -> tuple[Array, Array] | None:
        rows, bounds = self.request.multipliers, self.request.bound_multipliers
        if rows is None:
            return None
        return nan_to_num(rows), nan_to_num(self.bound_multipliers if bounds is None else bounds[self.free.index])

    def record(self, line: Iteration, point: Array, multipliers: Array, bound_multipliers: Array) -> None:
        """Log an iterate. Entries beyond the program's own variables and rows are dropped."""
        size = len(self.point)
        self.point, self.bound_multipliers = point[:size], bound_multipliers[:size]
        self.multipliers = multipliers[: len(self.multipliers)]
        if len(self.whole.start) <= LOGGED_POINT_SIZE:
            line = replace(line, point=self.free.expand(point))
        if self.request.verbose:
            if not self.log:
                print("iteration        objective  violation  stationarity       step     weight")
            print(
                f"{len(self.log):9d} {line.objective:16.9e} {line.violation:10.2e} {line.stationarity:13.2e}"
                f" {line.step:10.2e} {line.weight:10.2e}"
            )
        self.log.append(line)

    def has_run_away(self, point: Array) -> bool:
        return largest(point) > self._far

    def check_time(self) -> None:
        if self.request.out_of_time():
            raise Stop("limit", optimality.OUT_OF_TIME)

    def check_limits(self) -> None:
        """Stop if time or iterations are used up, or the iterates have run away."""
        size, last = largest(self.point), self.log[-1]
        if size > self._far:
            falls = np.diff([line.objective for line in self.log[-4:]]) < 0
            lowest = last.objective <= min(line.objective for line in self.log)
            if last.violation <= 1e-6 * size and len(falls) == 3 and falls.all() and lowest:
                raise Stop("unbounded", optimality.UNBOUNDED)
            if size > 1e8 * self._far:
                raise Stop("failed", "The search diverges. Start closer to a solution, or bound the variables.")
        self.check_time()
        if len(self.log) > self.max_iterations:
            raise Stop("limit", optimality.OUT_OF_ITERATIONS)

    def outcome(self, algorithm: Callable[[Run], object]) -> Outcome:
        """Run the algorithm and judge where it ends."""
        with np.errstate(all="ignore"):
            try:
                (algorithm if len(self.point) else _nothing_to_choose)(self)
                raise converged()
            except Stop as stop:
                ending = stop
            bound_multipliers = np.zeros(len(self.whole.start))
            bound_multipliers[self.free.index] = self.bound_multipliers
            stalled = isinstance(ending, Stalled)
            claim = converged() if stalled else ending
            point, log = self.free.expand(self.point), tuple(self.log)
            found = Outcome(
                claim.status, claim.message, point, math.nan, self.multipliers, bound_multipliers, log, self.is_strict
            )
            found = optimality.certified(self.whole, found, _SLACK * self.tolerance)
        if stalled and found.status in ("inaccurate", "failed"):
            return replace(found, message=f"{ending.message} {found.message}")
        return found


def _nothing_to_choose(run: Run) -> None:
    nlp = run.nlp
    objective, rows = nlp.values(run.point)
    violation = largest(optimality.excess(rows, nlp.constraint_lower, nlp.constraint_upper))
    run.record(Iteration(objective, violation, 0), run.point, run.multipliers, run.bound_multipliers)
    if violation > run.tolerance:
        raise Stop("infeasible", optimality.INFEASIBLE)
