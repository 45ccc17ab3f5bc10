"""The only code that says `optimal`. It looks at a finished candidate, as the user will read it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from saddlepath.backends.checks import verify
from saddlepath.backends.checks.discontinuities import jump_met
from saddlepath.backends.checks.integrality import integrality, with_integers_held
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.checks.slivers import explained, impulse, slivers
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook

Audit = Callable[[Solution, float], Check]
"""Checks along a solution, to a tolerance, that the equations are the ones that the user wrote."""

UNCONFIRMED = "The plan found could not be confirmed, since these conditions of an optimum fail"
_SECOND_ORDER = {"Hamiltonian minimum", "Legendre–Clebsch", "generalized Legendre–Clebsch", "second order"}
_STATIONARY = (
    "The solver stopped at a stationary point that is not an optimum: nearby, or with other controls, the "
    "objective is better (it fails: {}). Try another guess; if the payoff is not concave in the controls, there "
    "may be no optimum."
)


@dataclass(frozen=True, eq=False)
class Judge:
    """Calls a converged candidate optimal if it passes all that `verify()` checks, and otherwise says what fails."""

    problem: Problem
    settings: Settings
    audit: Audit | None = None

    def report(self, solution: Solution, tol: float | None = None, thorough: bool = True) -> Report:
        """What `verify()` returns. Unless `thorough`, without the checks that decide nothing."""
        tol = self.settings.check_tolerance if tol is None else tol
        problem, others = self.problem, [self.audit(solution, tol)] if self.audit else []
        if not problem.equations.integers.any():
            return verify(problem, solution, tol, others, thorough)
        report = verify(problem, solution, tol, [*others, integrality(problem, solution, tol)], thorough)
        # Otherwise the solution is that of the relaxation, and all that holds of that holds of it.
        return with_integers_held(problem, report) if problem.equations.discrete or self.settings.intervals else report

    def __call__(self, candidate: Answer, report: Report | None = None) -> Answer:
        """The `report` on the candidate may be at hand, where it was checked together with others."""
        if not candidate.status.converged:
            return candidate
        if not math.isfinite(candidate.solution.objective):
            return _rejected(candidate, Status.FAILED, "The objective is not a finite number along the plan found.")
        time, jumps = jump_met(self.problem, candidate.solution)
        if time is not None:
            place = "" if self.problem.equations.static else f" at t = {time:.6g}"
            message = (
                "A `where` or a comparison on a decision makes the model jump, and the solution meets that "
                f"jump{place}. Derivatives do not see what crossing it costs, so this need not be optimal. Smooth the "
                "jump, for instance with tanh, or solve each case on its own and compare."
            )
            return _rejected(candidate, Status.INACCURATE, message)
        on_a_mesh = self._is_on_a_mesh(candidate)
        narrowest = None if on_a_mesh else impulse(self.problem, candidate.solution)
        narrowest = narrowest or slivers(self.problem, candidate.solution)
        if narrowest.error > self.settings.tol:
            message = explained(narrowest, self.settings.tol)
            return replace(
                candidate,
                status=Status.INACCURATE,
                message=message,
                accuracy=narrowest.error,
            )
        if narrowest.error > candidate.accuracy:
            candidate = replace(candidate, accuracy=narrowest.error)
        if report is None and not on_a_mesh:
            report = self.report(candidate.solution, thorough=False)
        failures = [] if report is None else self._binding(report.failures)
        if failures and all(check.name in _SECOND_ORDER for check in failures):
            return _rejected(candidate, Status.STATIONARY, _STATIONARY.format(", ".join(c.name for c in failures)))
        if failures:
            listed = "; ".join(f"{check.name}, by {check.error:.0e} ({check.where or 'overall'})" for check in failures)
            message = f"{UNCONFIRMED}: {listed}."
            worst = min(max(check.error for check in failures), 1.0)
            return replace(candidate, status=Status.INACCURATE, message=message, accuracy=worst)
        remark = " The model jumps at a threshold that this solution does not reach; a better one may lie beyond it."
        optimum = "global" if report is not None and report.global_optimum else candidate.optimum
        return replace(candidate, status=Status.OPTIMAL, message=candidate.message + remark * jumps, optimum=optimum)

    def _is_on_a_mesh(self, candidate: Answer) -> bool:
        """Whether the user asked for the optimum of one discretization, whatever its error."""
        return bool(self.settings.intervals) and not self.problem.equations.discrete and math.isnan(candidate.accuracy)

    def _binding(self, failures: list[Check]) -> list[Check]:
        """A classical method on a static problem stops by the rule of its book, but never at a saddle."""
        as_taught = self.problem.equations.static and is_textbook(self.settings.solver)
        return [check for check in failures if check.name in _SECOND_ORDER or not as_taught]


def _rejected(candidate: Answer, status: Status, message: str) -> Answer:
    return replace(candidate, status=status, message=message, accuracy=math.nan)
