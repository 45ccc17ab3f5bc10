"""Where a free horizon collapses or finds no plan, fixed horizons show where its optimum lies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.problem.bounds import horizon_bounds
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.free_horizon import has_collapsed, held_at
from saddlepath.backends.strategies.finishing.paths import sharpened
from saddlepath.backends.strategies.finishing.route import finished, first_draft
from saddlepath.backends.strategies.run import Run, Strategy, Task

_MULTIPLES = np.array([0.03, 0.2, 0.5, 0.75, 1, 1.4, 2, 3, 5])
"""Of the guessed horizon."""
_AS_GOOD = 1e-4
"""The relative error of a trial's objective."""


def _best_held(problem: Problem, guess: Guess, run: Run) -> Answer | None:
    """The best of the plans for fixed horizons around the guess."""
    horizons = problem.start + (problem.horizon - problem.start) * _MULTIPLES
    lower, upper = horizon_bounds(problem)
    trials = [held_at(problem, guess, horizon, run) for horizon in np.unique(horizons.clip(lower, upper)).tolist()]
    solved = [trial for trial in trials if trial.status.converged]
    best = min((trial.solution.objective for trial in solved), default=0.0)
    # Late gains can be too small to see, and the shortest of the good plans shows its end most clearly.
    return next((trial for trial in solved if trial.solution.objective <= best + _AS_GOOD * abs(best)), None)


def _applies(task: Task) -> bool:
    settings, best = task.settings, task.best
    if not task.problem.free or settings.intervals or settings.method == INDIRECT or best is None:
        return False
    return not best.status.has_plan or has_collapsed(task.problem, best.solution)


def _attempt(task: Task) -> Answer | None:
    problem, run, best = task.problem, task.run, task.best
    assert best is not None
    held = _best_held(problem, task.guess, run)
    if held is None or (best.status.has_plan and held.solution.objective >= best.solution.objective):
        return None
    start = guess_from(problem, held.solution)
    rough = first_draft(problem, start, run)
    if not rough.status.converged or has_collapsed(problem, rough.solution):
        if (exact := sharpened(replace(problem, depth=0.0), held, run)) is not None:
            return exact
        if rough.status.has_plan and has_collapsed(problem, rough.solution):
            return replace(held, status=Status.FAILED, message="A longer plan beats ending at once, but none was best.")
    return finished(problem, rough, start, run)


FIXED_HORIZONS = Strategy("fixed horizons", _applies, _attempt, reviews=True)
