"""Leaves a stationary point that is no minimum, in a direction in which the cost falls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.hamiltonian import better_controls
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import inner_box
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.run import Strategy, Task

_ESCAPES = 3
_GAIN = 1e-9
"""The least relative fall of the cost that rounding cannot explain."""


def _downhill(problem: Problem, solution: Solution) -> Guess | None:
    """A start that leads downhill from a solution which is shown to be no minimum, and otherwise None."""
    nx = problem.equations.nx
    if problem.equations.discrete:
        from saddlepath.backends.checks.second_order import descent_direction

        direction = descent_direction(problem, solution)
        if direction is None:
            return None
        times = solution.paths.breaks[:-1]
        moves = 0.2 * direction
    else:
        found = better_controls(problem, solution)
        if found is None:
            return None
        grid = np.linspace(problem.start, solution.end, 201)
        times = np.union1d(found[0], grid[abs(grid[:, None] - found[0]).min(axis=1) > 4 * (grid[1] - grid[0])])
        moves = np.zeros((len(times), len(problem.equations.decisions)))
        moves[np.searchsorted(times, found[0]), nx:] = (
            found[1] - solution(found[0])[:, nx : len(problem.equations.decisions)]
        )
    base = guess_from(problem, solution)

    def paths(at: Array) -> Array:
        moved = base.paths(at) + moves[np.searchsorted((times[:-1] + times[1:]) / 2, at)]
        clipped: Array = np.clip(moved, *inner_box(problem, at, base.magnitudes(at), 1e-3))
        return clipped

    return replace(base, paths=paths)


def _attempt(task: Task) -> Answer | None:
    assert task.best is not None
    saddle, found = task.best.solution, None
    for _ in range(_ESCAPES):
        if (start := _downhill(task.problem, saddle)) is None:
            break
        answer = task.run.solve(task.problem, start)
        if answer.status is Status.UNBOUNDED:
            return answer
        if not (
            answer.status.has_plan and answer.solution.objective < saddle.objective - _GAIN * abs(saddle.objective)
        ):
            break
        saddle, found = answer.solution, answer
    return found


def _applies(task: Task) -> bool:
    # A classical method is shown as it is, with the point at which it stops.
    as_taught = is_textbook(task.settings.solver) and task.problem.equations.static
    return task.status is Status.STATIONARY and not as_taught and not task.hints.prices


LEAVE_SADDLE = Strategy("downhill from a saddle", _applies, _attempt, reviews=True)
