"""Infinite horizons that end in balanced growth, or in balanced decline as when a cake is eaten.

After detrending, the plan is cut where it has come within rounding of the balanced path, which is its tail.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.balanced_path import BalancedPath, balanced_paths, value_along
from saddlepath.backends.principle.detrending import detrended, multiplier_rates, with_trend
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.principle.symmetry import Symmetry, symmetry_of
from saddlepath.backends.principle.tails import goes_on
from saddlepath.backends.problem.form import has_linear_rows, is_quadratic
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.route import first_draft, resume, solve_route
from saddlepath.backends.strategies.finishing.windows import is_separable
from saddlepath.backends.strategies.horizons.longer import cut_at, up_to
from saddlepath.backends.strategies.run import Strategy, Task

_LENGTHENINGS, _MOST_PATHS = 6, 3
_KEPT = 0.9
"""The share of the detrended plan that is kept; its end leans towards the ray."""
_AIM = 0.02
"""The distance from the balanced path at which to cut, as a share of `tol`."""
_ROUNDING = 1e-11
_STALLED = 0.9
"""A plan whose distance a longer horizon shrinks by less than this factor goes elsewhere."""


def _pace(problem: Problem, path: BalancedPath) -> float:
    """The time over which things change."""
    return min(time_scale(problem), 1 / (float(abs(path.rates[problem.equations.layout.x]).max()) or 1e-300))


def _is_a_ponzi_game(task: Task, path: BalancedPath) -> bool:
    """Whether nothing stops the plan from running up debts, so that even a short one has no optimum."""
    earlier = task.hints.solution
    if earlier is not None and earlier.tail is not None:  # what stopped the earlier plan is still there
        return False
    part, run = cut_at(task.problem, _pace(task.problem, path)), task.run.using(task.settings.as_default_route())
    status = first_draft(part, replace(task.guess, horizon=part.horizon), run).status
    return not status.has_plan and status is not Status.INFEASIBLE


def _heading_for(task: Task, path: BalancedPath) -> tuple[Guess, Array]:
    """A start that leads from the initial states to the balanced path, and the sizes of its decisions."""
    problem, layout, natural = task.problem, task.problem.equations.layout, natural_sizes(task.problem)
    target = path.z[layout.primal]
    first = np.append(task.guess.paths(np.array([problem.start]))[0, layout.x], target[layout.u])
    sizes = np.where(target != 0, np.maximum(abs(target), abs(first)), np.maximum(natural, abs(first)))

    def paths(times: Array) -> Array:
        bent: Array = target + (first - target) * np.exp(-3 * (times[:, None] - problem.start) / _pace(problem, path))
        return bent

    return Guess(paths, lambda times: np.tile(sizes, (len(times), 1)), math.inf), sizes


def _distances(part: Problem, path: BalancedPath, solution: Solution) -> tuple[Array, Array]:
    """Times, and the largest relative distance of (x, u, λ) from the ray at each or any later time that is kept."""
    times = part.start + _KEPT * (part.horizon - part.start) * np.linspace(0, 1, 200)
    times = np.unique(part.start + (times - part.start) // 1) if part.equations.discrete else times
    values = solution.paths(times)
    sizes = np.where(path.z != 0, abs(path.nearest(values)), Sizes.of(part, solution)(times).z)
    gaps = nan_to_num(abs(values - path.nearest(values)) / sizes, nan=1.0)[:, : part.equations.layout.costate.stop].max(
        axis=1
    )
    return times, np.maximum.accumulate(gaps[::-1])[::-1]


def _on_the_ray(part: Problem, path: BalancedPath, solution: Solution, end: float) -> Solution:
    """The solution up to `end`, and from there to the later horizon of `part` the nearest point of the ray."""
    discrete, kept = part.equations.discrete, up_to(part, solution, end)
    count = part.horizon - end if discrete else math.ceil((part.horizon - end) / (2 * time_scale(part)))
    breaks = np.linspace(kept.end, part.horizon + discrete, int(count) + 1)
    rest = Piecewise(breaks, np.tile(path.nearest(solution.paths(np.array([end]))), (len(breaks) - 1, 1, 1)))
    arcs = tuple(replace(arc, end=min(arc.end, part.horizon)) for arc in kept.arcs)
    return replace(kept, paths=kept.paths.then(rest), horizon=part.horizon, arcs=arcs)


def _approach(task: Task, level: Problem, path: BalancedPath, start: Guess, settled: float) -> Answer | None:
    """The detrended plan, long enough to reach the ray. Its accuracy counts the distance that is left."""
    run, aim = task.run.using(replace(task.settings, intervals=None)), max(_AIM * task.settings.tol, _ROUNDING)
    length, earlier = (
        settled - level.start + max(4 * _pace(task.problem, path), 10 * level.equations.discrete),
        math.inf,
    )
    part = cut_at(level, length)
    first = answer = solve_route(part, start, run)
    for _ in range(_LENGTHENINGS):
        if not answer.status.has_plan:
            return None
        times, gaps = _distances(part, path, answer.solution)
        if gaps[-1] < aim or gaps[-1] > _STALLED * earlier:
            break
        # The rate of approach is read off before the plan's end bends it.
        early, late = np.searchsorted(times, settled + (times[-1] - settled) * np.array([0.4, 0.8]))
        decay = max(math.log(gaps[early] / gaps[late]) / (times[late] - times[early]), 1e-300)
        needed = (times[late] - level.start + math.log(3 * gaps[late] / aim) / decay) / _KEPT
        length, earlier = float(np.clip(1.1 * needed, 1.2 * length, 10 * length)), gaps[-1]
        part = cut_at(level, length)
        longer = _on_the_ray(part, path, answer.solution, float(times[-1]))
        answer = resume(part, longer, run) or solve_route(part, guess_from(part, longer), run)
    if (left := float(_distances(part, path, answer.solution)[1][-1])) > task.settings.tol:
        return None
    if task.settings.intervals and not level.equations.discrete:
        return solve_route(part, guess_from(part, answer.solution), task.run)
    if answer is not first:
        answer = replace(answer, solver=first.solver, iterations=first.iterations, direct=None)
        if not run.settings.is_default_route:
            own = first_draft(part, guess_from(part, answer.solution), run)
            answer = replace(answer, direct=own.solution if own.status.converged else None)
    return replace(answer, accuracy=max(answer.accuracy, left))


def _for_ever(problem: Problem, path: BalancedPath, level: Solution) -> Solution | None:
    """In the original units, with the balanced path as its tail."""
    equations, rates = problem.equations, multiplier_rates(problem, path)
    elapsed = _KEPT * (level.horizon - problem.start)
    end = np.array([problem.start + (elapsed // 1 if equations.discrete else elapsed)])
    reached, growth = level.paths(end), np.exp(rates * (end - problem.start))
    point = path.nearest(reached)[0] * growth
    tail = path.tail(float(end[0]), point)
    if (rest := value_along(problem, tail, path.drift)) is None:
        return None
    solution = with_trend(problem, up_to(problem, level, tail.start), rates)
    rest += point[equations.layout.costate] @ (reached[0] * growth - point)[equations.layout.x]
    return replace(
        solution, tail=tail, objective=objective_of(problem, solution) + float(problem.discount(tail.start) * rest)
    )


def _along(task: Task, symmetry: Symmetry, path: BalancedPath) -> Answer | None:
    problem = task.problem
    start, sizes = _heading_for(task, path)
    answer = _approach(task, detrended(problem, symmetry, path, sizes), path, start, symmetry.settled)
    if answer is None or not answer.status.has_plan or (solution := _for_ever(problem, path, answer.solution)) is None:
        return None
    assert solution.tail is not None
    # A bound that does not grow may catch up with the plan later.
    if not goes_on(problem, solution.tail, Sizes.of(replace(problem, depth=0.0), solution), task.settings.tol):
        return None
    return replace(answer, solution=solution, direct=answer.direct and _for_ever(problem, path, answer.direct))


def _attempt(task: Task) -> Answer | None:
    problem, symmetry = task.problem, symmetry_of(task.problem)
    assert symmetry is not None
    for path in islice(balanced_paths(problem, symmetry, task.guess.paths(np.array([problem.start]))[0]), _MOST_PATHS):
        if _is_a_ponzi_game(task, path):
            break
        if (answer := _along(task, symmetry, path)) is not None:
            return answer
    return None


def _applies(task: Task) -> bool:
    problem, equations = task.problem, task.problem.equations
    if not problem.infinite or not equations.nx or task.status is Status.UNBOUNDED:
        return False
    if not (all(state.kind == "state" for state in equations.states) and is_separable(equations)):
        return False
    # A linear-quadratic problem can be rescaled too, but comes to rest at zero.
    regulator = (
        has_linear_rows(equations) and is_quadratic(equations) and not ca.depends_on(equations.running, equations.t)
    )
    return not regulator and symmetry_of(problem) is not None


BALANCED_GROWTH = Strategy("into balanced growth", _applies, _attempt)
