"""Solves a short horizon, and follows that solution by Newton's method as the horizon doubles."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.lengthening import lengthened
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution, split
from saddlepath.backends.strategies.finishing.route import resume, solve_route
from saddlepath.backends.strategies.finishing.windows import WINDOW, is_separable
from saddlepath.backends.strategies.run import Strategy, Task

_FEWEST_PERIODS = 12
"""A shorter plan has no middle in which to read off its growth."""


def _priced_from_the_end(problem: Problem, longer: Solution, shorter: Solution) -> Solution:
    """Under a linear payoff, prices depend on the time that is left, so the longer plan's end has the shorter's."""
    before = 0.3 * (shorter.end - problem.start)
    old, new = (split(problem.equations, s(np.array([s.end - before]))[0]).costate for s in (shorter, longer))
    coefficients, ratios = longer.paths.coefficients.copy(), nan_to_num(old / new, nan=1.0)
    columns = split(problem.equations, coefficients)
    columns.costate[:] *= ratios
    columns.multiplier[:] *= ratios.max()
    return replace(longer, paths=Piecewise(longer.paths.breaks, coefficients))


def by_doubling(task: Task, excess: float) -> Answer | None:
    """The horizon is `excess` times as long as one that is easy to solve."""
    problem, run, answer = replace(task.problem, depth=0.0), task.run, None
    span = problem.horizon - problem.start
    lengths = span * 0.5 ** np.arange(math.ceil(math.log2(excess)), -1, -1)
    if problem.equations.discrete:
        lengths = np.unique(np.ceil(lengths).clip(min(_FEWEST_PERIODS, span)))
    for length in lengths.tolist():
        part = replace(problem, horizon=problem.start + length)
        if answer is None:
            answer = solve_route(part, replace(task.guess, horizon=part.horizon), run)
        else:
            longer = lengthened(problem, answer.solution, part.horizon - answer.solution.horizon)
            resumed = resume(part, longer, run) or resume(
                part, _priced_from_the_end(part, longer, answer.solution), run
            )
            answer = resumed and replace(resumed, solver=answer.solver, iterations=answer.iterations)
        if answer is None or not answer.status.converged:
            return None
    return answer


def _windows(task: Task) -> float:
    return task.problem.rate * (task.problem.horizon - task.problem.start) / WINDOW


def _is_long(task: Task) -> bool:
    """Windows take the end of each for the end of the world. That ruins a plan which must eke out a stock."""
    problem, equations = task.problem, task.problem.equations
    if problem.infinite or problem.free or task.guess.informed or task.judge is None or not task.settings.may_resume:
        return False
    return _windows(task) > 1 and equations.nx > 0 and is_separable(equations) and not equations.integers.any()


def _attempt(task: Task) -> Answer | None:
    return by_doubling(task, 2 * _windows(task))


DOUBLING_FIRST = Strategy(
    "doubling a long horizon", lambda task: _is_long(task) and not task.problem.depends_on_time, _attempt
)
DOUBLING_LAST = Strategy(
    "doubling a long horizon", lambda task: _is_long(task) and task.problem.depends_on_time, _attempt
)
