"""What a report may claim, given its checks and the form of the equations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from saddlepath.backends.checks.concavity import is_global
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.problem.form import is_quadratic, is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def _words(problem: Problem) -> tuple[str, str]:
    equations = problem.equations
    return "Lagrangian" if equations.static else "Hamiltonian", "concave" if equations.sense < 0 else "convex"


def conclude(
    problem: Problem, checks: Sequence[Check], convex: bool, notes: Sequence[str], strict: bool = False
) -> Report:
    """The report with what follows from the checks.

    `convex` says that the Lagrangian is convex at the solution, and `strict` that the second-order
    sufficient condition holds.
    """
    equations, report = problem.equations, Report(problem.name, tuple(checks))
    if not is_smooth(equations):
        notes = [*notes, "The model has kinks or jumps in its decisions, and is checked on the plan's side of each."]
    if not report.ok:
        verdict = (
            "The result is not shown to be optimal. If it was solved with intervals= or a loose tol, solve without."
        )
        return Report(problem.name, report.checks, notes=(verdict, *notes))
    convex = convex and not problem.free and is_smooth(equations)
    subject, shape = _words(problem)
    proved = convex and is_quadratic(equations) and not problem.infinite
    verdict = "The necessary conditions hold."
    if strict and is_smooth(equations) and not problem.infinite:
        verdict = "The necessary and the second-order sufficient conditions hold: this is a strict local optimum."
    if proved:
        verdict += f" The {subject} is quadratic and {shape} everywhere, so the optimum is global (Mangasarian)."
    elif convex:
        verdict += (
            f" Mangasarian's conditions hold along the solution: the {subject} is {shape} there. If it is {shape} "
            f"everywhere{', and no other plan ends with stocks of lower value' * problem.infinite}, which was not "
            "checked, the optimum is global."
        )
    else:
        verdict += " Mangasarian's concavity conditions do not apply, so a better optimum elsewhere is not ruled out."
    return Report(problem.name, report.checks, convex, proved, (verdict, *notes))


def with_proof(problem: Problem, solution: Solution, report: Report) -> Report:
    """The report, with the claim of a global optimum where the form of the expressions proves it."""
    if report.global_optimum or not report.ok or not is_global(problem, solution):
        return report
    subject, shape = _words(problem)
    verdict = (
        f"The necessary conditions hold. By the form of its terms the {subject} is {shape} everywhere, so the optimum "
        "is global (Mangasarian)."
    )
    return replace(report, concave=True, global_optimum=True, notes=(verdict, *report.notes[1:]))
