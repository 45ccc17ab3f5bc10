"""Discrete time and static problems, which have no mesh: only the solver's tolerance is left to remove."""

from __future__ import annotations

import math
from dataclasses import replace

from saddlepath.backends.checks.discrete import verify
from saddlepath.backends.checks.scrutiny import is_no_worse
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.periods import period_arcs, sharpen_periods
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.principle.sizes import Sizes
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.direct import Run

_MOST_SHARPENED = 300_000


def sharp_periods(
    problem: Problem, rough: Solution, sizes: Sizes, natural: Array, settings: Settings, floor: float
) -> Sharp | None:
    solution, error = sharpen_periods(problem, rough, sizes, settings)
    if not error <= max(settings.tol, 1e-7):
        return None
    sizes = Sizes.of(problem, solution, natural, floor)
    return Sharp(replace(solution, arcs=period_arcs(problem, solution, sizes)), max(error, 1e-15))


def finish_periods(problem: Problem, answer: Answer, natural: Array, run: Run, floor: float) -> Answer:
    settings, rough = run.settings, answer.solution
    sizes = Sizes.of(problem, rough, natural, floor)
    rough = replace(rough, arcs=period_arcs(problem, rough, sizes))
    as_in_the_book = is_textbook(settings.solver)
    if rough.paths.coefficients.size < _MOST_SHARPENED and not (as_in_the_book and problem.equations.static):
        with run.timed("maximum principle"):
            sharp = sharp_periods(problem, rough, sizes, natural, settings, floor)
        if sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, 1e-5):
            return sharp.answering(replace(answer, direct=rough), settings.tol)
        if not problem.equations.static and not (report := verify(problem, rough, 10 * max(settings.tol, 1e-6))).ok:
            failed = ", ".join(check.name for check in report.checks if not check.passed)
            message = f"The solver's optimum could not be confirmed; these checks fail: {failed}. Try a guess."
            return replace(answer, solution=rough, status="inaccurate", message=message)
    # The solver's tolerance holds in present value, so it loosens with the discount factor.
    error = settings.solver_tolerance * math.exp(min(max(problem.rate, 0) * (problem.horizon - problem.start), 700))
    if error <= settings.tol:
        return replace(answer, solution=rough)
    message = "The conditions of late periods, which discounting hides from the solver, could not be confirmed."
    return replace(answer, solution=rough, status="inaccurate", message=message, accuracy=min(error, 1.0))
