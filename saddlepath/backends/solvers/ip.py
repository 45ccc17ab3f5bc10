"""The primal-dual interior-point method (Pannek §3.2, Chachuat §1.8.4.2).

With slacks the program reads min f(x), c(x) = 0, with gaps s(x) ≥ 0 to the bounds. Newton's method follows

    ∇f + Jᵀy − ∇sᵀz = 0,    c = 0,    sᵢzᵢ = μ

as μ falls to 0. Mehrotra's predictor chooses μ anew in each iteration as long as the residuals keep falling; otherwise
μ is held until its barrier problem is solved (Nocedal, Wächter and Waltz 2009). A filter judges the steps.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Request
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.box import step_to_boundary
from saddlepath.backends.solvers.filter import Filter
from saddlepath.backends.solvers.ip_iterate import Iterate, Trial, first_iterate, least_squares_iterate
from saddlepath.backends.solvers.line_search import backtracking
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.options import choice, number, read_options
from saddlepath.backends.solvers.restoration import restore
from saddlepath.backends.solvers.run import Progress, Run, Stalled, finite
from saddlepath.backends.solvers.saddles import escaping_saddles

_REACH = 1e3
"""The longest step, as a multiple of each variable's size."""
_NEAR, _LONG_STEP = 1e-5, 0.9
"""An iterate with a smaller error, from which nearly a full step converges, has the curvature of the solution."""


@dataclass(frozen=True)
class Options:
    barrier: str = choice("adaptive", "monotone")
    weight: float = number(0.1)
    factor: float | None = number(None, below=1)
    centering: float = number(10.0)


class Direction(NamedTuple):
    """A Newton step toward sᵢzᵢ = `products`. `pull` is the right side of its first block."""

    point: Array
    multipliers: Array
    gaps: Array
    prices: Array
    pull: Array
    products: Array | float


class InteriorPoint:
    def __init__(self, run: Run, options: Options) -> None:
        self.run, self.options = run, options
        self.nlp, self.box, self.kkt, self.now = first_iterate(run)
        self.filter = Filter(self.now.at.violation)
        self.floor = run.tolerance / 100
        self.adaptive = options.barrier == "adaptive" and self.box.count > 0
        self.weight = options.weight if options.barrier == "monotone" else self.now.complementarity
        self.errors: deque[float] = deque(maxlen=4)
        self.error, self.holds, self.damped = math.inf, 0, False

    def solve(self) -> None:
        step, progress = math.nan, Progress(self.run.tolerance)
        while True:
            now = self.now
            line = Iteration(now.at.objective, now.infeasibility, now.stationarity, step, self.weight)
            self.run.record(line, now.at.point, now.multipliers, now.bound_multipliers)
            before, self.error = self.error, now.error()
            if self.converged():
                # So near the solution, the last Newton system has shown its curvature.
                self.run.is_strict = step > _LONG_STEP and not self.damped and before < _NEAR
                return
            self.run.check_limits()
            progress.check(self.error, now.infeasibility, now.at.objective)
            step = self.restore() if self.jammed(step) else self.iterate()

    def jammed(self, step: float) -> bool:
        """Short steps and exploding multipliers: bounds block the way to the linearized constraints."""
        now = self.now
        exploding = step < 0.2 and now.stationarity > 1e7 * max(1, largest(now.gradient))
        return exploding and now.infeasibility > 1e3 * self.run.tolerance

    def converged(self) -> bool:
        now, tolerance = self.now, self.run.tolerance
        if now.complementarity > tolerance or self.error > 1e4 * tolerance * max(1, largest(now.gradient)):
            return False
        found = optimality.residuals(
            self.nlp, now.at.point, now.at.rows, now.derivatives, now.multipliers, now.bound_multipliers
        )
        return found.within(tolerance) and optimality.balanced(
            now.at.objective, now.at.rows, now.multipliers, tolerance
        )

    def iterate(self) -> float:
        now = self.now
        self.update_mode()
        self.kkt.load(self.nlp.hessian(now.at.point, 1.0, now.multipliers), now.jacobian, now.at.point)
        stiffness, size = self.box.total(now.prices / now.at.gaps), np.maximum(1, np.abs(now.at.point))
        self.kkt.factor_convex(stiffness)
        self.damped = self.kkt.shift > 0
        direction = self.predictor_corrector() if self.adaptive else self.direction(self.weight)
        if largest(direction.point / size) > _REACH:
            # Along a flat direction Newton's step is arbitrarily long; curvature is added to shorten it.
            self.kkt.factor_convex(stiffness + largest(direction.pull * size) / _REACH / size**2)
            direction, self.damped = self.direction(self.weight), True
        if self.adaptive:
            self.filter.clear()
            if step := self.search(direction, shortest=0.1):
                return step
            direction = self.direction(self.weight)
        return self.search(direction, shortest=1e-7) or self.recover()

    def update_mode(self) -> None:
        """Hold μ when the residuals stop falling; release or lower it when its barrier problem is solved."""
        options = self.options
        if options.barrier == "adaptive" and self.box.count:
            progress = len(self.errors) < 4 or self.error < 0.9999 * max(self.errors)
            if self.adaptive and not progress:
                self.hold()
            elif progress and (self.adaptive or (self.holds < 2 and self.centered())):
                self.adaptive = True
                self.errors.append(self.error)
                return
        while self.weight > self.floor and self.centered():
            lower = self.weight * options.factor if options.factor else min(self.weight / 5, self.weight**1.5)
            self.weight = max(self.floor, lower)
            self.filter.clear()

    def centered(self) -> bool:
        return self.now.error(self.weight) <= self.options.centering * self.weight

    def hold(self) -> None:
        self.adaptive, self.holds = False, self.holds + 1
        wanted = max(0.8 * self.now.complementarity, min(1e-2 * self.now.stationarity, 0.1))
        self.weight = float(np.clip(wanted, self.floor, 1e3))
        self.filter.clear()

    def direction(self, products: Array | float, rows: Array | None = None, rough: bool = False) -> Direction:
        now, box = self.now, self.box
        target = products / now.at.gaps
        pull = -now.lagrangian_gradient - box.multipliers(target if rough else target - self.weight * box.damping)
        accuracy = math.inf if rough else max(self.floor, 1e-2 * min(self.error, self.weight, 1e-2))
        dx, dy = self.kkt.solve(pull, -(now.at.rows if rows is None else rows), accuracy)
        ds = box.along(dx)
        return Direction(dx, dy, ds, target - now.prices * (1 + ds / now.at.gaps), pull, products)

    def predictor_corrector(self) -> Direction:
        """Set μ by how far a step toward μ = 0 would get, and allow for that step's second-order term."""
        now, gaps = self.now, self.now.at.gaps
        affine = self.direction(0.0, rough=True)
        primal, dual = step_to_boundary(gaps, affine.gaps, 1.0), step_to_boundary(now.prices, affine.prices, 1.0)
        reached = float((gaps + primal * affine.gaps) @ (now.prices + dual * affine.prices)) / self.box.count
        centering = min(1.0, reached / now.complementarity) ** 3
        # On a curved problem, a μ far below the other residuals would pin the iterates to the wrong bounds.
        lag = min(0.1 * now.complementarity, 1e-2 * min(self.error, self.error**2))
        self.weight = min(max(centering * now.complementarity, lag, self.floor), 1e5)
        return self.direction(self.weight - affine.gaps * affine.prices)

    def search(self, direction: Direction, shortest: float) -> float:
        """Backtrack until the filter accepts a step, and take it. The answer is its length, 0 if there is none."""
        at, weight = self.now.at, self.weight
        fraction = max(0.99, 1 - max(self.error, weight, 1e-8))
        current = at.pair(weight)
        slope = float(self.now.gradient @ direction.point + weight * self.box.barrier_slope(at.gaps, direction.gaps))
        longest = step_to_boundary(at.gaps, direction.gaps, fraction)
        if not finite(slope) or longest < 1e-12:
            return 0.0
        for step in backtracking(longest, shortest):
            trial = self.trial(direction, step)
            if self.filter.accepts(current, trial.pair(weight), slope, step) and self.take(
                trial, direction, step, fraction
            ):
                return step
            if step < longest or not finite(trial.violation, trial.objective):
                continue
            # Near a solution rounding error hides the gain in θ and φ, but not that in the residuals.
            if self.error < 1e-4 and self.take(trial, direction, step, fraction, 0.9 * self.now.error(weight)):
                return step
            # Second-order corrections bend the step back to curved constraints.
            rows, length, violation = at.rows, step, at.violation
            for _ in range(3 if trial.violation >= violation else 0):
                rows, violation = length * rows + trial.rows, trial.violation
                corrected = self.direction(direction.products, rows)
                length = step_to_boundary(at.gaps, corrected.gaps, fraction)
                trial = self.trial(corrected, length)
                if self.filter.accepts(current, trial.pair(weight), slope, step) and self.take(
                    trial, corrected, length, fraction
                ):
                    return length
                if not trial.violation < 0.99 * violation:
                    break
        return 0.0

    def trial(self, direction: Direction, step: float) -> Trial:
        at = self.now.at
        return Trial(
            self.nlp, self.box, self.box.moved(at.point, direction.point, step), at.gaps + step * direction.gaps
        )

    def take(self, trial: Trial, direction: Direction, step: float, fraction: float, error: float = math.inf) -> bool:
        """Move to the trial point, unless a derivative is not finite there or the residuals exceed `error`."""
        now = self.now
        dual_step = step_to_boundary(now.prices, direction.prices, fraction)
        prices = self.box.safeguarded(now.prices + dual_step * direction.prices, trial.gaps, self.weight)
        derivatives = self.nlp.derivatives(trial.point)
        new = Iterate(self.nlp, self.box, trial, derivatives, now.multipliers + step * direction.multipliers, prices)
        if dual_step != step:
            # Between the primal and the dual step length, y takes the one that best serves stationarity.
            change = (dual_step - step) * direction.multipliers
            effect = optimality.transposed_product(self.nlp, new.jacobian, change)
            share = -effect @ (new.lagrangian_gradient + new.bound_multipliers) / (effect @ effect)
            if share > 0:
                new = Iterate(self.nlp, self.box, trial, derivatives, new.multipliers + min(share, 1) * change, prices)
        if not math.isfinite(new.stationarity) or (error < math.inf and new.error(self.weight) > error):
            return False
        self.now = new
        return True

    def recover(self) -> float:
        """After a failed line search: hold μ if it was free, else restore feasibility."""
        if self.adaptive:
            self.hold()
            return 0.0
        if self.now.infeasibility <= self.run.tolerance:
            raise Stalled("No step of the interior-point method improves on its last point.")
        return self.restore()

    def restore(self) -> float:
        now, self.adaptive, self.weight = self.now, False, min(self.weight, max(0.1, self.options.weight))
        self.filter.forbid(*now.at.pair(self.weight))
        at = restore(self.run, self.nlp, self.kkt, now.at, self.weight, self.filter)
        self.now = least_squares_iterate(self.nlp, self.box, self.kkt, at, np.minimum(self.weight / at.gaps, 1e3))
        return math.nan


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "ip")

    def once(nlp: NLP, request: Request, options: Options, iterations: int) -> Outcome:
        return Run(nlp, request, iterations).outcome(lambda run: InteriorPoint(run, options).solve())

    def attempt(nlp: NLP, request: Request) -> Outcome:
        if "barrier" in request.options:
            return once(nlp, request, options, 1000)
        first = once(nlp, request, options, 200)
        rest = request.after(first)
        if first.status not in ("failed", "limit") or not first.iterations or rest is None:
            return first
        # The monotone rule is slower, but keeps further from the bounds.
        return once(nlp, rest, replace(options, barrier="monotone"), 800).following(first)

    return escaping_saddles(attempt, nlp, request)
