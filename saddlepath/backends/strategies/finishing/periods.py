"""Discrete time and static problems, which have no mesh: only the solver's tolerance is left to remove."""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.principle.periods import period_arcs, sharpen_periods
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, is_no_worse
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.finishing.active_set import by_active_set
from saddlepath.backends.strategies.run import Run

_WIDE, _LONG = 24, 300_000
"""Beyond so many variables a period, or numbers in all, only a symmetric system is cheaper than the solver was."""
_CREEPING = 1e-3
"""Relative steps and residuals below this are those of a method that converges slowly, and not of one that is lost."""
_MARGIN = 1e-5
"""A solver's objective can be lower than the true one by this share, since it meets the constraints only roughly."""


def is_large(problem: Problem, solution: Solution, settings: Settings) -> bool:
    """Or has integers, which only the symmetric system can hold."""
    large = len(problem.equations.decisions) > _WIDE or solution.paths.coefficients.size > _LONG
    return (large or bool(problem.equations.integers.any())) and not settings.shooter


def _sharp_if_large(problem: Problem, rough: Solution, settings: Settings) -> tuple[Solution, Sharp | None]:
    rough, solution, error = by_active_set(problem, rough, settings)
    return rough, Sharp(solution, max(error, 1e-15)) if error <= max(settings.tol, 1e-7) else None


def _if_converged(problem: Problem, solution: Solution, error: float, settings: Settings) -> Sharp | None:
    if not error <= max(settings.tol, 1e-7):
        return None
    sizes = Sizes.of(problem, solution)
    return Sharp(replace(solution, arcs=period_arcs(problem, solution, sizes)), max(error, 1e-15))


def sharp_periods(problem: Problem, rough: Solution, sizes: Sizes, settings: Settings) -> Sharp | None:
    if is_large(problem, rough, settings):
        return _sharp_if_large(problem, rough, settings)[1]
    return _if_converged(problem, *sharpen_periods(problem, rough, sizes, settings), settings)


def finish_periods(problem: Problem, answer: Answer, run: Run) -> Answer:
    settings, rough = run.settings, answer.solution
    as_in_the_book = is_textbook(settings.solver) and problem.equations.static
    if is_large(problem, rough, settings) and not as_in_the_book:
        with run.timed("maximum principle"):
            rough, sharp = _sharp_if_large(problem, rough, settings)
        return (
            sharp.answering(replace(answer, direct=rough), settings.tol) if sharp else replace(answer, solution=rough)
        )
    sizes = Sizes.of(problem, rough)
    rough = replace(rough, arcs=period_arcs(problem, rough, sizes))
    if not as_in_the_book:
        with run.timed("maximum principle"):
            last, error = sharpen_periods(problem, rough, sizes, settings)
            sharp = _if_converged(problem, last, error, settings)
        if sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, _MARGIN):
            return sharp.answering(replace(answer, direct=rough), settings.tol)
        # At a flat minimum, as of x⁴, Newton's method only creeps on. Its last point is still better than the solver's.
        if sharp is None and problem.equations.static and error < _CREEPING and last.objective <= rough.objective:
            rough = last
    return replace(answer, solution=rough)
