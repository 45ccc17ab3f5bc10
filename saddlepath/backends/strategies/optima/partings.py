"""Where, along a lone state, the best plans on a grid part ways."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from saddlepath.backends.bellman.following import Policy
from saddlepath.backends.bellman.paths import outline
from saddlepath.backends.bellman.region import region_of
from saddlepath.backends.bellman.survey import FEASIBLE, Setting, survey
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.steady import settling_time
from saddlepath.backends.problem.guess import Hints, first_guess, with_scales
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.optima.contest import APART, distance
from saddlepath.backends.strategies.optima.dynamic_programming import search_effort

_BEYOND = 3
"""The cells beyond the range in which the grid may place a threshold that lies within it."""
_JUMP = 5
"""Plans from neighbouring cells that come to be so many cells apart have parted."""


def partings(problem: Problem, low: float, high: float) -> list[tuple[Solution, Solution]]:
    """Pairs of rough plans that start a cell apart, between `low` and `high`, and lead to different places."""

    def starts(policy: Policy) -> Array:
        axis = policy.mover.grid.axes[0]
        places = np.arange(axis.place(low) - _BEYOND, axis.place(high) + _BEYOND + 1)
        return np.asarray(axis.at(places[(places > 0) & (places < axis.cells)]))[:, None]

    with np.errstate(all="ignore"):
        problem = with_scales(problem, Hints())
        point = first_guess(problem, Hints()).paths(np.array([problem.start]))[0]
        setting = Setting(problem, settling_time(problem) if problem.infinite else None, lambda: False)
        found = survey(setting, region_of(problem, point, np.array([[low], [high]])), search_effort(problem), starts)
        place, when = found.policy.mover.grid.axes[0].place, slice(-1, None) if found.policy.lasting else slice(None)
        pairs = [
            (outline(problem, left), outline(problem, right))
            for left, right in pairwise(course for course in found.courses if course.violation < FEASIBLE)
            if abs(place(left.states[when]) - place(right.states[when])).max() > _JUMP
        ]
        return [pair for pair in pairs if distance(problem, *pair, by_ends=True) > APART]
