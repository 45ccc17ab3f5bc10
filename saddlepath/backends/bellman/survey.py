"""Solves on a grid that is widened, and its fines raised, until the plan is held back by neither."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from saddlepath.backends.bellman.following import Course, Policy
from saddlepath.backends.bellman.formulas import formulas
from saddlepath.backends.bellman.moves import CONTROL_REACH, Mover, Stage
from saddlepath.backends.bellman.region import Region
from saddlepath.backends.bellman.values import Effort, Solver
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.problem.mesh import mesh_through
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale

_FORGOTTEN = 16.0
"""Where the equations never settle, an infinite horizon is cut after so many time scales."""
FEASIBLE = 1e-2
"""The relative violation of a constraint that the coarseness of a grid explains."""
_MATTERS = 1e-3
"""The discount factor down to which the plan must have room."""
_ADJUSTMENTS, _DEARER, _DEAREST = 6, 30.0, 1e5
_MOST_STEPS = 8
"""Fast dynamics may raise the number of steps in time by this factor."""


def last_time(problem: Problem, settled: float | None) -> float:
    """The end of the stages that are solved one by one."""
    if not problem.infinite:
        return problem.horizon
    return (
        problem.start + math.ceil(_FORGOTTEN * max(time_scale(problem), problem.equations.discrete))
        if settled is None
        else settled
    )


@dataclass(frozen=True, eq=False)
class Setting:
    """A problem for the grid. After the time `settled` the equations of an infinite horizon no longer change;
    it is None where they always do.
    """

    problem: Problem
    settled: float | None
    out_of_time: Callable[[], bool]

    def times(self, region: Region, steps: int) -> Array:
        problem, equations, end = self.problem, self.problem.equations, last_time(self.problem, self.settled)
        if equations.discrete or end == problem.start:
            return np.arange(problem.start, end + 0.5)
        x, u = np.split(region.point, [equations.nx])
        chosen, data = u[formulas(equations).chosen], problem.data(np.array([problem.start]))[0]
        pace = nan_to_num(formulas(equations).trend([problem.start], x, chosen, data, [], [])[1][0], posinf=0)
        count = steps * np.clip((pace + problem.rate) * (end - problem.start) / 20, 1, _MOST_STEPS)
        return mesh_through(problem, np.linspace(problem.start, end, int(count) + 1)).nodes

    def policy(self, region: Region, effort: Effort, rough: Policy | None = None) -> Policy:
        problem, discrete = self.problem, self.problem.equations.discrete
        times = self.times(region, effort.steps)
        now = problem.data(times[:-1] if discrete else (times[:-1] + times[1:]) / 2)
        later = problem.data(times[1:]) if discrete else now
        stages = [Stage(a, b - a, *data) for (a, b), *data in zip(pairwise(times.tolist()), now, later, strict=True)]
        endless = problem.infinite and self.settled is not None
        data = problem.data(times[-1:] + 1)[0]
        last = Stage(float(times[-1]) + 1, 1.0 if discrete else None, data, data)
        mover = Mover(problem, region, region.grid(effort.cells), caution=16 / effort.steps)
        solver = Solver(mover, stages[0] if stages else last, effort, self.out_of_time)
        known = rough.lasting if rough and _covers(rough.mover.region, region) else None
        lasting = solver.lasting(last, known.values if known else None) if endless else None
        return Policy(mover, solver.backward(stages, lasting) if stages else [], lasting, self.out_of_time)

    def weighty(self, course: Course) -> Array:
        """Marks the times that matter to the objective."""
        rate = self.problem.rate + self.problem.fading if self.problem.infinite else 0.0
        return np.asarray(np.exp(-rate * (course.times - self.problem.start)) > _MATTERS)

    def adjusted(self, region: Region, courses: list[Course]) -> Region:
        """The region with what these plans lack; itself if they lack nothing."""
        nx = self.problem.equations.nx
        wider = region.widened(np.vstack([course.states[self.weighty(course)] for course in courses]))
        largest = np.vstack([abs(course.controls[self.weighty(course)[:-1]]) for course in courses]).max(axis=0)
        cramped = np.append(np.zeros(nx, bool), largest > CONTROL_REACH / 2 * region.sizes[nx:])
        if cramped.any():
            wider = replace(wider, sizes=np.where(cramped, CONTROL_REACH / 10 * region.sizes, region.sizes))
        if courses[0].violation > FEASIBLE / 10 and region.price < _DEAREST:
            wider = replace(wider, price=_DEARER * region.price)
        return wider


def _covers(one: Region, other: Region) -> bool:
    return all(a.low <= b.low and a.high >= b.high for a, b in zip(one.axes, other.axes, strict=True))


@dataclass(frozen=True, eq=False)
class Survey:
    """A `policy` with its rough `courses`, the first from the model's own start. It is `roomy` if they never come
    near an edge of the grid, or of the controls that are tried, other than a bound.
    """

    policy: Policy
    courses: list[Course]
    roomy: bool


def survey(setting: Setting, region: Region, effort: Effort, starts: Callable[[Policy], Array]) -> Survey:
    """`starts` gives the initial states to follow, a row each."""
    for _ in range(_ADJUSTMENTS):
        policy = setting.policy(region, effort)
        courses = policy.follow(starts(policy), careful=False)
        region, used = setting.adjusted(region, courses), region
        if region is used:
            break
    return Survey(policy, courses, region.axes == used.axes and bool((region.sizes == used.sizes).all()))
