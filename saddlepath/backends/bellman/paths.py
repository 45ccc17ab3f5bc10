"""A plan on the grid as a solution, whose shadow prices are the slopes of the value function."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from saddlepath.backends.bellman.following import Course, Policy
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.problem import implied_multipliers as implied
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, Tail, by_period, split

_NUDGE, _CLEAR = 0.25, 8
"""The share of a cell over which a slope is taken, and the multiple of it over which a wall is looked for."""
_BINDING = 1e-5
"""A constraint binds where it is this small beside its terms; the choice of controls is no finer."""
_WALL = 2.0
"""A slope that is so many times the largest that is seen on the gentler side comes from a fine."""


def _value_slopes(policy: Policy, course: Course) -> Array:
    """∂V/∂x at each time of the course; NaN at a finite horizon."""
    grid, (slopes, gentler) = policy.mover.grid, np.full((2, *course.states.shape), np.nan)
    low, high = (np.array([getattr(axis, end) for axis in grid.axes]) for end in ("low", "high"))
    for step, rule in enumerate(islice(policy.stages(), len(policy.rules) + 1)):
        rows = slice(step, None if rule is policy.lasting else step + 1)
        x = course.states[rows]
        for k, axis in enumerate(grid.axes):
            nudge = _NUDGE * axis.width(x[:, k])[:, None] * (np.arange(len(low)) == k)
            near = [(x + way * nudge).clip(low, high) for way in (-_CLEAR, -1, 1, _CLEAR)]
            below, slopes[rows, k], above = (
                np.diff([rule.values(y.T) for y in near], axis=0) / np.diff(near, axis=0)[:, :, k]
            )
            gentler[rows, k] = np.where(np.isnan(above) | (abs(below) < abs(above)), below, above)
    usual = abs(nan_to_num(gentler)).max(axis=0)
    return np.asarray(np.where(abs(slopes) > _WALL * usual, gentler, slopes))


def _slopes_of_plan(problem: Problem, course: Course, last: Array) -> Array:
    """Where every control is an integer, a small change of the state leaves them all as they are. The slopes of
    the plan's own cost are then exact: they follow from the chain rule, back from the `last`.
    """
    nx, times = problem.equations.nx, course.times[:-1]
    inputs = times, course.states[:-1], course.controls, problem.data(times)
    own, *through = (
        implied.slopes_of(problem).hamiltonian(*inputs, prices[None])[1][:, :nx] for prices in np.eye(nx + 1, nx, -1)
    )
    motion, slopes = np.stack(through, axis=2) - own[:, :, None], [last]
    if course.rests:
        slopes = [np.linalg.lstsq(np.eye(nx) - motion[-1], own[-1])[0]]
    for step in reversed(range(len(times))):
        slopes.append(own[step] + motion[step] @ slopes[-1])
    return np.array(slopes[::-1])


def _held_at_end(policy: Policy, course: Course) -> tuple[Array, Array]:
    """Which final states a condition or a bound holds, and the slopes of the terminal cost."""
    problem, region, nx = policy.mover.problem, policy.mover.region, policy.mover.equations.nx
    end, x = course.times[-1:], course.states[-1:]
    rows, slopes, payoff = (part[0] for part in implied.slopes_of(problem).ends(end, x, x, problem.end_data(end[0])))
    binds = problem.equations.boundary_equalities | (rows > -_BINDING * region.end_sizes)
    bounded = (abs(x - [region.lower, region.upper]) <= _BINDING * region.sizes[:nx]).any(axis=0)
    return slopes[binds, nx:-1].any(axis=0) | bounded, payoff[nx:-1] / problem.discount(end[0])


def _left_behind(problem: Problem, course: Course, prices: Array, held: Array) -> Array:
    """The final prices of the `held` states: what the last period's prices owe to the states that it leaves."""
    nx, time = problem.equations.nx, course.times[-2:-1]
    inputs, free = (time, course.states[-2:-1], course.controls[-1:], problem.data(time)), np.where(held, 0, prices[-1])
    units = np.eye(nx + 1, nx, -1)[np.append(True, held)]
    slopes = nan_to_num(implied.slopes_of(problem).hamiltonian(*inputs, free + units)[1][:, :nx])
    return np.asarray(np.linalg.lstsq((slopes[1:] - slopes[0]).T, nan_to_num(prices[-2] - slopes[0]))[0])


def _costates(policy: Policy, course: Course) -> Array:
    problem, prices = policy.mover.problem, _value_slopes(policy, course)
    if policy.lasting is None:
        held, prices[-1] = _held_at_end(policy, course)
        if held.any() and problem.equations.discrete:
            prices[-1, held] = _left_behind(problem, course, prices, held)
        elif held.any():
            # In the last steps the fine for missing a final condition hides the prices.
            blurred = math.isqrt(len(prices))
            clear, before = len(prices) - 1 - blurred, max(len(prices) - 1 - 2 * blurred, 0)
            trend = (prices[clear] - prices[before]) / (course.times[clear] - course.times[before])
            prices[clear:, held] = (prices[clear] + trend * (course.times[clear:, None] - course.times[clear]))[:, held]
    if problem.equations.discrete and policy.mover.integer.all():
        return _slopes_of_plan(problem, course, nan_to_num(prices[-1]))
    return nan_to_num(prices)


def _tilted(course: Course) -> Array:
    """Half the change of each control over its step: the lesser of the trends on either side, and none at a jump."""
    widths = np.diff(course.times)[:, None]
    if len(widths) < 3:
        return np.zeros_like(course.controls)
    trends = np.pad(2 * np.diff(course.controls, axis=0) / (widths[1:] + widths[:-1]), ((1, 1), (0, 0)), "reflect")
    lesser = np.where(abs(trends[1:]) < abs(trends[:-1]), trends[1:], trends[:-1])
    return np.asarray(np.where(trends[1:] * trends[:-1] > 0, lesser, 0.0) * widths / 2)


def _in_continuous_time(problem: Problem, course: Course, prices: Array) -> Solution:
    equations, nx, times = problem.equations, problem.equations.nx, course.times
    ends = np.hstack([course.states, prices])
    means, halves = (ends[1:] + ends[:-1]) / 2, np.diff(ends, axis=0) / 2
    means, halves = (
        np.hstack([y[:, :nx], u, y[:, nx:]]) for y, u in ((means, course.controls), (halves, _tilted(course)))
    )
    middles, point, primal = (times[1:] + times[:-1]) / 2, split(equations, means), means[:, equations.layout.primal]
    sizes = abs(primal).max(axis=0)
    wanted = problem.rate * point.costate - np.diff(prices, axis=0) / np.diff(times)[:, None]
    forces = implied.path_multipliers(
        problem, middles, point, wanted, implied.binding(problem, middles, primal, sizes, _BINDING)
    )
    paths = Piecewise(times, np.stack([np.hstack([means, forces]), np.hstack([halves, 0 * forces])], axis=1))
    first, last = (split(equations, row) for row in paths(times[[0, -1]]))
    multipliers, jumps = implied.end_multipliers(problem, float(times[-1]), first, last, sizes)
    return Solution(paths, multipliers, course.cost, problem.horizon, tuple(jumps))


def _rest(problem: Problem, course: Course, paths: Piecewise) -> Tail | None:
    if not (problem.infinite and course.rests):
        return None
    level = paths(paths.breaks[-1:])[0]
    return Tail(float(paths.breaks[-1]), level, 0 * level, 0 * level)


def outline(problem: Problem, course: Course) -> Solution:
    """The states and controls alone, which will do as a guess."""
    equations = problem.equations
    controls = np.vstack([course.controls, course.controls[-1:]])
    values = np.hstack([course.states, controls, np.zeros((len(controls), equations.nx + equations.ng))])
    if equations.discrete:
        paths = by_period(problem.start, values)
    else:
        paths = Piecewise.through(course.times, (np.array([0.0, 1.0]), np.stack([values[:-1], values[1:]], axis=1)))
    return Solution(
        paths, np.zeros(len(equations.boundary_rows)), course.cost, problem.horizon, tail=_rest(problem, course, paths)
    )


def solution_of(policy: Policy, course: Course) -> Solution:
    """With shadow prices, and the multipliers that these imply. It has no arcs yet."""
    problem, prices = policy.mover.problem, _costates(policy, course)
    if not problem.equations.discrete:
        solution = _in_continuous_time(problem, course, prices)
    else:
        controls = np.vstack([course.controls, 0 * course.controls[-1:]])
        solution = implied.with_period_multipliers(problem, np.hstack([course.states, controls, prices]))
        if problem.infinite:
            solution = replace(solution, paths=solution.paths.between(problem.start, float(course.times[-1])))
    return replace(
        solution, objective=course.cost, horizon=problem.horizon, tail=_rest(problem, course, solution.paths)
    )
