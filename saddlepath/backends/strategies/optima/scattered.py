"""Looks for better optima from other starts, where the problem is not convex and a grid is too coarse or too large."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from saddlepath.backends.checks.convexity import MOST_VARIABLES, Scatter
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.horizons.longer import cut_at
from saddlepath.backends.strategies.optima.basins import is_doubtful, is_open
from saddlepath.backends.strategies.optima.contest import CLOSE, Contest, trial
from saddlepath.backends.strategies.run import Strategy, Task
from saddlepath.backends.strategies.starts.growing import simulated

_SCATTERED, _STATIC_STARTS = 2, 12
_LEVELS = (0.1, 0.37, 0.63, 0.9)
"""The shares of their ranges at which the controls are held."""
_MOST_NODES = 400
_TRIAL_SCALES = 6
"""An infinite horizon is cut after so many time scales, and the first half of a trial stands for it."""
_MOST_FINISHED = 3


def _applies(task: Task) -> bool:
    equations, best = task.problem.equations, task.best
    if (
        best is None
        or best.status is Status.INACCURATE
        or task.settings.intervals
        or len(equations.decisions) > MOST_VARIABLES
    ):
        return False
    # With two states the grid is coarse, and on a finite horizon it can blur a narrow basin.
    searched = best.optimum == "searched" and (equations.nx == 1 or task.problem.infinite)
    return not searched and not any(variable.integer for variable in equations.decisions) and is_doubtful(task)


def _holding(guess: Guess, controls: Array) -> Guess:
    def paths(times: Array) -> Array:
        points = guess.paths(times)
        points[:, points.shape[1] - len(controls) :] = controls
        return points

    return replace(guess, paths=paths)


def _starts(problem: Problem, guess: Guess, scatter: Scatter) -> Iterator[Guess]:
    """Constant controls across their range with the states that they bring about, and some scattered points."""
    equations, nx = problem.equations, problem.equations.nx
    count = _STATIC_STARTS if equations.static else _SCATTERED
    low, high = scatter.points[:, nx:].min(axis=0), scatter.points[:, nx:].max(axis=0)
    for share in () if equations.static else _LEVELS:
        if start := simulated(problem, _holding(guess, low + share * (high - low))):
            yield start
        else:
            count += 1
    yield from (scatter.start(guess, point) for point in scatter.points[: count if equations.static else min(count, 4)])


def _trials(task: Task, solution: Solution) -> tuple[list[Solution], int]:
    """Rough local optima, the best first, and the number of starts."""
    problem, scatter = task.problem, Scatter(task.problem, solution)
    part = cut_at(problem, _TRIAL_SCALES * time_scale(problem)) if problem.infinite else problem
    guess = replace(task.guess, horizon=part.horizon if problem.infinite else solution.horizon)
    trials = [trial(part, start, task.run) for start in _starts(part, guess, scatter)]
    found = [rough for rough in trials if rough is not None]
    if problem.infinite:
        half = cut_at(problem, _TRIAL_SCALES * time_scale(problem) / 2).horizon
        found = [replace(rough, paths=rough.paths.between(problem.start, half), horizon=math.inf) for rough in found]
    found = [rough for rough in found if not scatter.lies_beyond_a_pole(rough)]
    return sorted(found, key=lambda rough: rough.objective), len(trials)


def _attempt(task: Task) -> Answer | None:
    problem, best, contest = task.problem, task.best, Contest(task)
    assert best is not None
    searched, large = best.optimum == "searched", len(best.solution.paths.breaks) > _MOST_NODES and not problem.infinite
    # Who names a solver wants to see what that solver finds.
    if not is_open(task) or task.settings.solver != "auto" or large:
        return contest.outcome(searched)
    trials, starts = _trials(task, best.solution)
    finished = 0
    for rough in trials:
        if problem.infinite:
            # The objective over a horizon that was cut short can be compared only with its like.
            close = rough.objective <= trials[0].objective + CLOSE * abs(trials[0].objective)
            promising = close and not contest.knows(rough)
        else:
            promising = contest.has_use_for(rough)
        if promising and finished < _MOST_FINISHED:
            contest.enter(rough, better=not problem.infinite)
            finished += 1
    return contest.outcome(searched, f"it is the best from {starts + 1} starts")


SCATTERED_STARTS = Strategy("scattered starts", _applies, _attempt, reviews=True)
