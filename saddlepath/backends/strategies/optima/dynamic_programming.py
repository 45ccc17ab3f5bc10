"""Bellman's equation as a route of its own: on ever finer grids, whose differences estimate the error."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from saddlepath.backends.bellman.following import Course, Policy
from saddlepath.backends.bellman.formulas import objection
from saddlepath.backends.bellman.paths import outline, solution_of
from saddlepath.backends.bellman.region import region_of
from saddlepath.backends.bellman.survey import FEASIBLE, Setting, survey
from saddlepath.backends.bellman.values import Effort, OutOfTimeError
from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.periods import period_arcs
from saddlepath.backends.principle.steady import settling_time
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import BELLMAN, Settings
from saddlepath.backends.problem.solution import Answer, Solution, split
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.paths import with_rough_arcs
from saddlepath.backends.strategies.horizons.destinations import first_point
from saddlepath.backends.strategies.horizons.longer import up_to
from saddlepath.backends.strategies.run import Strategy, Task

SOLVER = "grid"
_FIRST = {1: Effort(64, 32, 48, 1e4, True), 2: Effort(16, 24, 16, 300, True), 3: Effort(11, 16, 12, 30, True)}
"""By the number of states, the first of the grids."""
_CELLS = {1: (64, 128, 256, 512, 1024, 2048), 2: (16, 32, 64), 3: (11, 18)}
_MOST_CELLS_IN_CONTINUOUS_TIME = 512
"""There a plan takes a step for each cell that it crosses, and is followed one step at a time."""
_MOST_WORK = 1e8
"""A finer grid is tried only if it needs fewer terms of interpolation than this, which is a few seconds."""
_MOST_NODES = 2_000_000
_SAFETY = 2.0
"""The error is taken to be so many times the difference from the grid before, which is about half as fine."""
_DWINDLED = 0.01
"""Shadow prices are not compared after a stock has fallen to this share of its peak, since they may explode."""


def setting_of(task: Task) -> Setting:
    problem = task.problem
    return Setting(problem, settling_time(problem) if problem.infinite else None, task.settings.out_of_time)


def plan_on_grid(setting: Setting, policy: Policy, course: Course) -> Solution:
    """As the user reads it, with shadow prices and arcs."""
    problem, solution = setting.problem, solution_of(policy, course)
    sizes = Sizes.of(problem, solution)
    if problem.equations.discrete:
        solution = replace(solution, arcs=period_arcs(problem, solution, sizes))
    else:
        solution = with_rough_arcs(problem, solution, sizes, Settings(degree=1))
    if not problem.infinite:
        return solution
    if setting.settled is None:
        # The second half of a horizon that was cut short is bent by its end.
        return up_to(problem, solution, problem.start + math.ceil((solution.end - problem.start) / 2))
    return replace(solution, arcs=(*solution.arcs[:-1], *(replace(arc, end=math.inf) for arc in solution.arcs[-1:])))


def _difference(problem: Problem, coarse: Solution, fine: Solution, sizes: Array) -> float:
    """The largest relative one in states, controls and shadow prices. A jump may fall a step earlier or later."""
    equations, breaks = problem.equations, fine.paths.breaks
    times = breaks[: -1 if problem.infinite else -2] if equations.discrete else (breaks[1:] + breaks[:-1]) / 2
    times = times if coarse.tail else times[times < coarse.end]
    ours, theirs = fine(times), coarse(times)
    gaps = abs(ours - theirs)
    if not equations.discrete:
        steps = np.diff(coarse.paths.breaks)[coarse.paths.interval(times)]
        near = np.array([coarse((times + way * steps).clip(problem.start, coarse.end)) for way in (-2, 0, 2)])
        jumps = np.ptp(near, axis=0) > 0.25 * abs(ours).max(axis=0)
        jumps[:, : equations.nx] = False
        gaps = np.where(jumps, np.maximum(near.min(axis=0) - ours, ours - near.max(axis=0)).clip(0), gaps)
    states = abs(split(equations, ours).x)
    alive = np.logical_and.accumulate((states >= _DWINDLED * np.maximum.accumulate(states)).all(axis=1))
    alive |= not equations.positive.any()
    primal, prices = equations.layout.primal, equations.layout.costate
    paths = gaps[:, primal].max(axis=0) / np.maximum(abs(ours[:, primal]).max(axis=0), 1e-3 * sizes)
    worths = abs(ours[alive, prices]).max(axis=0) * sizes[: equations.nx]
    priced = gaps[alive, prices].max(axis=0) * sizes[: equations.nx] / np.maximum(worths, 1e-3 * worths.max() + 1e-300)
    return float(max(paths.max(), priced[[not state.integer for state in equations.states]].max(initial=0)))


def _efforts(problem: Problem, intervals: int | None) -> list[Effort]:
    nx = problem.equations.nx
    first = _FIRST[nx]
    if intervals is None:
        counts = [
            count for count in _CELLS[nx] if problem.equations.discrete or count <= _MOST_CELLS_IN_CONTINUOUS_TIME
        ]
    elif not 8 <= intervals <= _MOST_NODES ** (1 / nx):
        most = int(_MOST_NODES ** (1 / nx))
        raise ModelError(
            f"intervals is here the number of cells along each state, from 8 to {most:,}; it is {intervals:,}."
        )
    else:
        counts = [intervals // 2, intervals]
    return [replace(first, cells=count, steps=max(first.steps * count // first.cells, 8)) for count in counts]


def _solved(task: Task) -> Answer:
    problem, settings, setting, nx = task.problem, task.settings, setting_of(task), task.problem.equations.nx
    region = region_of(problem, first_point(task), np.empty((0, nx)))
    pilot = survey(setting, region, search_effort(problem), lambda policy: policy.start()[None])
    policy, course = pilot.policy, pilot.courses[0]
    whole, solution, error, change = policy.mover.region, None, math.inf, math.inf
    # With one state the fine grids still cover every basin. With more they have nodes only for the one at hand.
    everywhere = nx == 1 or bool(policy.mover.integer.any())
    for level, effort in enumerate(_efforts(problem, settings.intervals)):
        visited = course.states[setting.weighty(course)]
        # Where a marginal payoff is infinite some breach is worth any fine. As fines rise, it counts in the error.
        price = whole.price * 2 ** (level * bool(problem.equations.positive.any()))
        region = replace(whole.focused(visited) if everywhere else whole.narrowed(visited), price=price)
        try:
            finer = setting.policy(region, effort, policy)
            policy, course = finer, finer.follow(finer.start()[None], careful=True)[0]
        except OutOfTimeError:
            if solution is None:
                raise
            break
        coarse, solution = solution, plan_on_grid(setting, policy, course)
        if coarse is None:
            continue
        change = abs(solution.objective - coarse.objective)
        if not problem.equations.discrete:
            # A plan in small steps can lose a little at each, against what the grid expects of it.
            change = max(change, abs(solution.objective - next(policy.stages()).values(course.states[:1].T)[0]))
        change *= _SAFETY / max(abs(solution.objective), 1e-2 * region.worth)
        error = max(_SAFETY * _difference(problem, coarse, solution, region.sizes), change, course.violation, 1e-15)
        growth = 2 ** (nx + (bool(policy.rules) and not problem.equations.discrete))
        if error <= settings.tol or (not settings.intervals and growth * policy.mover.evaluations * 4**nx > _MOST_WORK):
            break
    assert solution is not None
    grid = f"Bellman's equation was solved on a grid of {' × '.join(map(str, policy.mover.grid.shape))} nodes."
    answer = Answer(solution, Status.INACCURATE, grid, SOLVER, accuracy=min(error, 1.0))
    if course.violation > 10 * FEASIBLE:
        message = f"{grid} No plan on it meets the constraints. Another method can tell which of them conflict."
        return replace(answer, status=Status.INFEASIBLE, message=message, accuracy=math.nan)
    if not pilot.roomy:
        message = f"{grid} The plan runs to its edge however far it is widened, so the model may have no optimum."
        return replace(answer, message=message, accuracy=1.0)
    if error <= settings.tol:
        return replace(answer, status=Status.CONVERGED, optimum="searched" if everywhere else "local")
    message = (
        f"{grid} Its estimated error is {min(change, 1):.0e} in the objective and {answer.accuracy:.0e} in the paths "
        f"and shadow prices, where tol is {settings.tol:g}. For more digits, give this result to the default method as "
        "its guess."
    )
    return replace(answer, message=message)


def search_effort(problem: Problem) -> Effort:
    """Enough to tell one basin from another, in the time of a few local solves."""
    equations = problem.equations
    cells, choices = {1: (160, 56), 2: (28, 16), 3: (12, 10)}[equations.nx]
    return Effort(cells, 32, choices, 16 if equations.nx == 1 and problem.infinite else 4, cubic=False)


def _attempt(task: Task) -> Answer:
    problem, settings = task.problem, task.settings
    if why := objection(problem):
        integers = "Integer decisions on an infinite horizon are chosen by dynamic programming, and"
        subject = "Dynamic programming does not apply:" if settings.method == BELLMAN else integers
        remedy = "Leave `method` out." if settings.method == BELLMAN else "Use a finite number of periods."
        raise ModelError(f"{subject} {why}. {remedy}")
    if settings.method == BELLMAN and (settings.solver != "auto" or settings.options):
        raise ModelError("Dynamic programming uses no solver. Leave out `solver` and `options`.")
    task.closed = True
    with task.run.timed("grid"):
        try:
            return _solved(task)
        except OutOfTimeError:
            return Answer(_at_the_start(task), Status.LIMIT, "The time limit was reached.", SOLVER)


def _at_the_start(task: Task) -> Solution:
    problem, (x, u) = task.problem, np.split(first_point(task)[None], [task.problem.equations.nx], axis=1)
    end = problem.start + 1 if problem.infinite else problem.horizon
    times = np.arange(problem.start, end + 0.5) if problem.equations.discrete else np.array([problem.start, end])
    course = Course(times, x.repeat(len(times), 0), u.repeat(len(times) - 1, 0), math.nan, math.nan, False)
    return replace(outline(problem, course), horizon=end)


def _has_endless_integers(task: Task) -> bool:
    return task.problem.infinite and any(variable.integer for variable in task.problem.equations.decisions)


DYNAMIC_PROGRAMMING = Strategy("dynamic programming", lambda task: True, _attempt, method=BELLMAN)
ENDLESS_INTEGERS = Strategy("dynamic programming", _has_endless_integers, _attempt)
