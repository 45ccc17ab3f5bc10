"""Looks for better optima from other starts, where the problem is not convex and a grid is too coarse or too large."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from saddlepath.backends.checks.convexity import MOST_VARIABLES, Scatter
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.horizons.longer import cut_at
from saddlepath.backends.strategies.optima.basins import is_doubtful, is_open
from saddlepath.backends.strategies.optima.contest import Contest, curvature_word
from saddlepath.backends.strategies.run import Strategy, Task
from saddlepath.backends.strategies.starts.growing import simulated

_SCATTERED, _STATIC_STARTS = 2, 12
_LEVELS = (0.1, 0.37, 0.63, 0.9)
"""The shares of their ranges at which the controls are held."""
_MOST_NODES = 400
_TRIAL_INTERVALS = 24
_TRIAL_SCALES = 6
"""An infinite horizon is cut after so many time scales, and the first half of a trial stands for it."""
_MOST_FINISHED = 3
_COARSE_GAIN, _EXACT_GAIN = 1e-3, 1e-7
"""The relative gains that count as real: on the trials' coarse mesh, and where there is no mesh."""
_CLOSE = 0.02
"""A trial that is worse by more than this share is not worth finishing."""


def _applies(task: Task) -> bool:
    equations, best = task.problem.equations, task.best
    if best is None or task.settings.intervals or len(equations.decisions) > MOST_VARIABLES:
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
    problem, equations, run = task.problem, task.problem.equations, task.run
    part = cut_at(problem, _TRIAL_SCALES * time_scale(problem)) if problem.infinite else problem
    horizon = part.horizon if problem.infinite else solution.horizon
    scatter, quick = Scatter(problem, solution), run.using(run.settings.for_a_trial())
    mesh = uniform_mesh(part, _TRIAL_INTERVALS, horizon)
    trials = [
        solve_direct(part, mesh, start, quick) for start in _starts(part, replace(task.guess, horizon=horizon), scatter)
    ]
    # In discrete time a trial often stalls just short of a corner at which a slope is infinite.
    stalling = (Status.INACCURATE, Status.LIMIT) if equations.discrete and equations.positive.any() else ()
    usable = [trial.solution for trial in trials if trial.status in (Status.CONVERGED, *stalling)]
    if problem.infinite:
        half = (
            problem.start + math.ceil((horizon - problem.start) / 2)
            if equations.discrete
            else (problem.start + horizon) / 2
        )
        usable = [replace(one, paths=one.paths.between(problem.start, half), horizon=math.inf) for one in usable]
    found = [other for other in usable if not scatter.lies_beyond_a_pole(other)]
    return sorted(found, key=lambda other: other.objective), len(trials)


def _attempt(task: Task) -> Answer | None:
    problem, best, contest = task.problem, task.best, Contest(task)
    assert best is not None
    remark = f" The model is not {curvature_word(problem)}, so this optimum may be local"
    # Who names a solver wants to see what that solver finds.
    if (
        not is_open(task)
        or task.settings.solver != "auto"
        or (len(best.solution.paths.breaks) > _MOST_NODES and not problem.infinite)
    ):
        return (
            contest.outcome(best.optimum, "") if best.optimum == "searched" else contest.outcome("local", f"{remark}.")
        )
    trials, starts = _trials(task, best.solution)
    gain = _EXACT_GAIN if problem.equations.discrete else _COARSE_GAIN
    # The objective over a horizon that was cut short can be compared only with its like.
    bar = trials[0].objective if problem.infinite and trials else best.solution.objective
    finished = 0
    for trial in (trial for trial in trials if trial.objective <= bar + _CLOSE * abs(bar)):
        if finished < _MOST_FINISHED and not contest.knows(
            replace(trial, objective=math.inf) if problem.infinite else trial, gain
        ):
            contest.enter(trial)
            finished += 1
    if best.optimum == "searched":
        return contest.outcome(
            "searched",
            f" The model is not {curvature_word(problem)}; a search on a grid of its states found no better plan.",
        )
    return contest.outcome("local", f"{remark}; it is the best from {starts + 1} starts.")


SCATTERED_STARTS = Strategy("scattered starts", _applies, _attempt, reviews=True)
