"""Sequential quadratic programming (Pannek §3.1, Chachuat §1.8.4.3).

With slacks the program reads min f(x), c(x) = 0, within bounds. Each iteration solves a quadratic model of the
Lagrangian under the linearized constraints, and searches along its solution for a lower value of a merit function.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Request
from saddlepath.backends.solvers import optimality, scope
from saddlepath.backends.solvers.box import pushed_inside
from saddlepath.backends.solvers.hessian_models import DampedBFGS, ExactHessian
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.line_search import ROUNDING, backtracking
from saddlepath.backends.solvers.merit import AugmentedMerit, L1Merit
from saddlepath.backends.solvers.optimality import largest, transposed_product
from saddlepath.backends.solvers.options import choice, flag, numbers, read_options
from saddlepath.backends.solvers.quadratic import Step, Subproblem
from saddlepath.backends.solvers.reductions import inequality_rows, with_slacks
from saddlepath.backends.solvers.restoration import approach_constraints
from saddlepath.backends.solvers.run import Progress, Run, Stalled, Stop, finite, require_finite
from saddlepath.backends.solvers.saddles import escaping_saddles, rejecting_saddles


@dataclass(frozen=True)
class Options:
    hessian: str = choice("exact", "bfgs")
    merit: str = choice("l1", "augmented-lagrangian", "none")
    second_order_correction: bool = flag(True)
    multipliers: list[float] | None = numbers()


class SQP:
    def __init__(self, run: Run, options: Options) -> None:
        given = run.nlp
        start = np.clip(given.start, given.lower, given.upper)
        if not finite(*given.values(start), *given.derivatives(start)):
            start = pushed_inside(start, given.lower, given.upper)
        self.run, self.options, self.slack_rows = run, options, inequality_rows(given)
        self.nlp = nlp = with_slacks(replace(given, start=start))
        self.x, self.objective, self.rows = self.evaluate(nlp.start)
        self.gradient, self.jacobian = nlp.derivatives(self.x)
        require_finite(self.objective, self.rows, self.gradient, self.jacobian)
        kkt = KKT(nlp.hessian_pattern, nlp.jacobian_pattern)
        if options.multipliers is not None:
            self.y, self.w = scope.given_multipliers(nlp, options.multipliers, "sqp"), np.zeros(len(self.x))
        elif warm := run.warm_multipliers():
            self.y, self.w = warm[0], np.append(warm[1], warm[0][self.slack_rows])
        else:
            self.y, self.w = kkt.fitted_multipliers(self.gradient, self.jacobian, self.x), np.zeros(len(self.x))
        self.model = ExactHessian(nlp, kkt) if options.hessian == "exact" else DampedBFGS(len(start))
        self.merit = AugmentedMerit() if options.merit == "augmented-lagrangian" else L1Merit(len(self.rows))
        self.penalty, self.damping, self.error = 100 * max(1, largest(self.gradient), largest(self.y)), 0.0, math.inf

    def evaluate(self, x: Array) -> tuple[Array, float, Array]:
        """The point within its bounds, f and c. Slacks move to where they leave the least violation."""
        nlp, first = self.nlp, len(x) - len(self.slack_rows)
        x = np.clip(x, nlp.lower, nlp.upper)
        objective, rows = nlp.values(x)
        if self.options.merit != "augmented-lagrangian":
            values = x[first:] + rows[self.slack_rows]
            x[first:] = np.clip(values, nlp.lower[first:], nlp.upper[first:])
            rows[self.slack_rows] = values - x[first:]
        return x, objective, rows

    def solve(self) -> None:
        run, length, progress = self.run, math.nan, Progress(self.run.tolerance)
        while True:
            found = optimality.residuals(self.nlp, self.x, self.rows, (self.gradient, self.jacobian), self.y, self.w)
            violation, self.error = largest(self.rows), found.error
            run.record(
                Iteration(self.objective, violation, found.stationarity, length, self.merit.weight),
                self.x,
                self.y,
                self.w,
            )
            if found.within(run.tolerance) and optimality.balanced(self.objective, self.rows, self.y, run.tolerance):
                return
            run.check_limits()
            progress.check(self.error, violation, self.objective)
            length = self.iterate()

    def iterate(self) -> float:
        """Take a step and return its length. After a poor step the model gets extra curvature, as in a trust region."""
        while self.damping < 1e10:
            self.run.check_time()
            subproblem, step = self.step()
            length = self.search(subproblem, step) if step else 0.0
            if length < 0.2:
                self.damping = max(10 * self.damping, 1e-4)
            elif length == 1:
                self.damping = self.damping / 10 if self.damping > 1e-8 else 0.0
            if length:
                return length
        raise Stalled("No step of the solver improves the objective or the constraints.")

    def subproblem(self, elastic: bool) -> Subproblem:
        nlp, x = self.nlp, self.x
        held = np.abs(self.w) > np.maximum(np.where(self.w > 0, nlp.upper - x, x - nlp.lower), 1e-12)
        hessian = self.model.matrix(x, self.jacobian, self.y, held, elastic)
        hessian += sparse.diags(self.damping / np.maximum(1, np.abs(x)) ** 2)
        accuracy = max(self.run.tolerance / 10, 1e-8 * min(self.error, 1))
        return Subproblem(nlp, x, self.gradient, self.jacobian, hessian, accuracy)

    def step(self) -> tuple[Subproblem, Step | None]:
        """The ordinary step if there is one with moderate multipliers, else an elastic one that gains feasibility."""
        subproblem, violation = self.subproblem(elastic=False), np.abs(self.rows).sum()
        step = subproblem.solve(self.rows)
        feasible = largest(self.rows) <= 1e3 * self.run.tolerance
        if step and (feasible or largest(step.multipliers) <= 1e3 * self.penalty):
            return subproblem, step
        subproblem = self.subproblem(elastic=True)
        while step := subproblem.solve(self.rows, self.penalty):
            gain = 1 - np.abs(step.rows).sum() / violation
            if feasible or gain > 0.1:
                break
            if self.penalty > 1e7 * max(1, largest(self.gradient * subproblem.size)):
                if gain < 1e-6 and largest(step.direction / subproblem.size) * self.damping < 1e-6 * self.penalty:
                    raise Stop("infeasible", optimality.INFEASIBLE)
                break
            self.penalty *= 10
            if gain > 1e-3:
                return subproblem, subproblem.solve(self.rows, self.penalty)
        return subproblem, step

    def search(self, subproblem: Subproblem, step: Step) -> float:
        """Armijo's rule on the merit function. The answer is the length taken, 0 if none will do."""
        merit, x, y = L1Merit(len(self.y)) if step.penalty else self.merit, self.x, self.y
        slope = min(merit.prepare(step, self.rows, y), 0)
        current = merit(self.objective, self.rows, y)
        # The subproblem is solved only so far, and each row carries its own rounding error.
        noise = subproblem.accuracy + 10 * ROUNDING * (abs(current) + np.abs(step.multipliers).sum())

        def attempt(direction: Array, length: float) -> tuple[bool, Array]:
            point, objective, rows = self.evaluate(x + length * direction)
            value = merit(objective, rows, y + length * (step.multipliers - y))
            good = value <= current + 1e-4 * length * slope + noise or (self.options.merit == "none" and finite(value))
            return good and self.take(point, objective, rows, step, length), rows

        for length in backtracking(1.0, 1e-4):
            taken, rows = attempt(step.direction, length)
            if not taken and length == 1 and self.options.second_order_correction and finite(rows) and len(rows):
                # Aim at c(x + d) = 0 again, with the curvature just seen: this cures the Maratos effect.
                corrected = subproblem.solve(
                    self.rows + self.nlp.values(x + step.direction)[1] - step.rows, step.penalty
                )
                taken = corrected is not None and attempt(corrected.direction, 1.0)[0]
            if taken:
                return length
        return 0.0

    def take(self, x: Array, objective: float, rows: Array, step: Step, length: float) -> bool:
        """Move to x, unless the derivatives blow up there, as those of √x do next to a bound."""
        gradient, jacobian = self.nlp.derivatives(x)
        size = largest(np.append(gradient, jacobian))
        limit = 100 * max(1, largest(np.append(self.gradient, self.jacobian)))
        if not size < (math.inf if self.options.merit == "none" else limit):
            return False
        self.y, self.w = (
            self.y + length * (step.multipliers - self.y),
            self.w + length * (step.bound_multipliers - self.w),
        )
        self.model.update(
            x - self.x, gradient - self.gradient + transposed_product(self.nlp, jacobian - self.jacobian, self.y)
        )
        self.x, self.objective, self.rows, self.gradient, self.jacobian = x, objective, rows, gradient, jacobian
        return True


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(Options, request.options, "sqp")
    if options.hessian == "bfgs":
        scope.refuse_large(nlp, "The sqp option hessian='bfgs'", "hessian='exact'")

    def attempt(nlp: NLP, request: Request) -> Outcome:
        return Run(nlp, request, 500).outcome(lambda run: SQP(run, options).solve())

    if options.merit == "none":
        return rejecting_saddles(nlp, request, attempt(nlp, request))
    first = escaping_saddles(attempt, nlp, request)
    if first.status != "failed" or not len(nlp.constraint_lower) or (rest := request.after(first)) is None:
        return first
    # Where the linearized constraints contradict each other, elastic steps can lead to a corner and stall there.
    nearer = Run(nlp, rest, 100).outcome(approach_constraints)
    second = escaping_saddles(attempt, replace(nlp, start=nearer.point), rest)
    return second.following(first) if second.status == "optimal" else first
