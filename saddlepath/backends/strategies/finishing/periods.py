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
from saddlepath.backends.strategies.run import Run

_MOST_SHARPENED = 300_000
"""Beyond this many numbers, Newton's method would cost more than the solver has."""
_MARGIN = 1e-5
"""A solver's objective can be lower than the true one by this share, since it meets the constraints only roughly."""


def sharp_periods(problem: Problem, rough: Solution, sizes: Sizes, settings: Settings) -> Sharp | None:
    solution, error = sharpen_periods(problem, rough, sizes, settings)
    if not error <= max(settings.tol, 1e-7):
        return None
    sizes = Sizes.of(problem, solution)
    return Sharp(replace(solution, arcs=period_arcs(problem, solution, sizes)), max(error, 1e-15))


def finish_periods(problem: Problem, answer: Answer, run: Run) -> Answer:
    settings, rough = run.settings, answer.solution
    sizes = Sizes.of(problem, rough)
    rough = replace(rough, arcs=period_arcs(problem, rough, sizes))
    as_in_the_book = is_textbook(settings.solver)
    if rough.paths.coefficients.size < _MOST_SHARPENED and not (as_in_the_book and problem.equations.static):
        with run.timed("maximum principle"):
            sharp = sharp_periods(problem, rough, sizes, settings)
        if sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, _MARGIN):
            return sharp.answering(replace(answer, direct=rough), settings.tol)
    return replace(answer, solution=rough)
