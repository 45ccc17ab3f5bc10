"""Infinite horizons with seasons, on which the plan comes to repeat itself.

A finite plan is lengthened until two of its cycles agree. The second of them then stands for all that follow.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.seasons import season_of
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.route import solve_route
from saddlepath.backends.strategies.horizons.longer import up_to
from saddlepath.backends.strategies.run import Strategy, Task

_FIRST_CYCLES, _DOUBLINGS = 4, 7
_PHASES = (np.arange(48) + 1 / math.pi) / 48
_AIM = 0.1
"""The distance from the lasting cycle at which to stop, as a share of `tol`."""


def _closest_cycle(part: Problem, solution: Solution, cycle: float, settled: float) -> tuple[float, float]:
    """The end of the cycle that differs least from the one before, and how far it may be from the lasting one."""
    equations, count = part.equations, round((part.horizon - settled) / cycle)
    phases = np.arange(cycle) if equations.discrete else cycle * _PHASES
    times = (settled + cycle * np.arange(count)[:, None] + phases).ravel()
    values, sizes = (
        rows.reshape(count, len(phases), -1) for rows in (solution.paths(times), Sizes.of(part, solution)(times).z)
    )
    gaps = (abs(np.diff(values, axis=0)) / sizes[1:])[:-1, :, : equations.layout.costate.stop].max(axis=(1, 2))
    # The differences still to come add up, over a time that is seldom longer than the planner's patience.
    gaps *= max(1 / (part.rate * cycle), 1)
    closest = int(nan_to_num(gaps, nan=np.inf).argmin())
    return settled + cycle * (closest + 2), float(gaps[closest])


def _for_ever(problem: Problem, solution: Solution, end: float, cycle: float) -> Solution:
    before, whole = (objective_of(problem, up_to(problem, solution, time)) for time in (end - cycle, end))
    return replace(
        up_to(problem, solution, end),
        objective=whole + (whole - before) / math.expm1(problem.rate * cycle),
        cycle=cycle,
    )


def _attempt(task: Task) -> Answer | None:
    problem, run, season = task.problem, task.run, season_of(task.problem)
    assert season is not None
    (cycle, settled), guess, earlier = season, task.guess, math.inf
    for doubling in range(_DOUBLINGS):
        part = replace(problem, horizon=settled + cycle * _FIRST_CYCLES * 2**doubling)
        answer = solve_route(part, replace(guess, horizon=part.horizon), run)
        if not answer.status.converged:
            return None
        end, gap = _closest_cycle(part, answer.solution, cycle, settled)
        solution = _for_ever(problem, answer.solution, end, cycle)
        if gap < _AIM * task.settings.tol:
            remark = f"After t = {end:.6g} the plan repeats itself every {cycle:.6g}; the arcs are listed up to there."
            sharp = Sharp(solution, float(np.fmax(gap, answer.accuracy)), (remark,))
            return sharp.answering(
                replace(answer, direct=answer.direct and _for_ever(problem, answer.direct, end, cycle)),
                task.settings.tol,
            )
        if gap > earlier:
            return None
        guess, earlier = guess_from(replace(part, horizon=2 * part.horizon - settled), solution), gap
    return None


def _applies(task: Task) -> bool:
    problem = task.problem
    plain = (
        problem.infinite and problem.rate > 0 and not problem.equations.at_the_end.any() and not task.settings.intervals
    )
    return plain and task.status is not Status.UNBOUNDED and season_of(problem) is not None


SEASONAL_CYCLE = Strategy("into a seasonal cycle", _applies, _attempt)
