"""The places where an endless plan can come to rest, and the one among them that a guess heads for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from saddlepath.backends.checks.concavity import may_be_convex
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.conditions import in_current_value
from saddlepath.backends.principle.exhaustion import all_ends
from saddlepath.backends.principle.steady import Steady, settling_time, steady_states
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.run import Task

_STARTS = 16
_SAME, _NEAR = 1e-5, 0.2
"""The relative distances within which two steady states are one, and a plan is at one."""
_LATE = 20
"""A guess is read after so many time scales."""
_FOUND: WeakKeyDictionary[Problem, list[Steady]] = WeakKeyDictionary()


def may_search(task: Task) -> bool:
    """Whether the best optimum is wanted. A user who gives a start has chosen which one to look for."""
    if task.guess.informed:
        return False
    chosen = bool(task.hints.paths) or task.hints.solution is not None
    return not chosen if task.settings.search is None else task.settings.search


def confirmed(task: Task, rivals: Iterable[Answer]) -> tuple[Answer, ...]:
    """Those that the judge finds to be local optima, for the user to read beside the best."""
    if task.judge is None:
        return ()
    with task.run.timed("checks"):
        judged = [task.judge(replace(rival, others=(), optimum="local")) for rival in rivals]
    return tuple(rival for rival in judged if rival.status is Status.OPTIMAL)


def first_point(task: Task) -> Array:
    """The guessed (x, u) at the start."""
    return np.asarray(task.guess.paths(np.array([task.problem.start]))[0])


def _meets_final_conditions(problem: Problem, steady: Steady) -> bool:
    equations = problem.equations
    if not equations.at_the_end.any():
        return True
    state, size = steady.z[None, : equations.nx], steady.sizes[: equations.nx]
    rows = [
        equations.at_ends(np.array([problem.start]), state, x, problem.end_data(problem.start + 1))[1][0]
        for x in (state, state + size)
    ]
    excess = np.where(equations.boundary_equalities, abs(rows[0]), rows[0])
    return bool((excess <= 1e-9 * abs(rows[1] - rows[0]))[in_current_value(equations)].all())


def _last_point(problem: Problem, solution: Solution) -> Array:
    return solution(np.array([solution.end - problem.equations.discrete]))


def _late_point(task: Task, settled: float) -> Array:
    return task.guess.paths(np.array([settled + np.ceil(_LATE * time_scale(task.problem))]))


def _coincide(problem: Problem, one: Steady, other: Steady) -> bool:
    return bool((abs(one.z - other.z) < _SAME * other.sizes)[: problem.equations.nx].all())


def _usable(problem: Problem, found: list[Steady]) -> list[Steady]:
    return [steady for steady in found if steady.saddle and _meets_final_conditions(problem, steady)]


def saddles_near(task: Task, settled: float, earlier: Solution) -> list[Steady]:
    """The saddle point, if any, that has moved on from where an earlier plan ends."""
    with task.run.timed("steady state"):
        return _usable(task.problem, steady_states(task.problem, settled, 0, _last_point(task.problem, earlier)))


def destinations(task: Task, settled: float) -> list[Steady]:
    """The saddle points, and the end at which the stocks have run out."""
    problem, earlier = task.problem, task.hints.solution
    if problem not in _FOUND:
        seeds = None if earlier is None else _last_point(problem, earlier)
        with task.run.timed("steady state"):
            unique = problem.rate > 0 and may_be_convex(problem, first_point(task))
            _FOUND[problem] = _usable(problem, all_ends(problem, settled, _STARTS, seeds, unique))
    ends = _FOUND[problem]
    if task.guess.informed or task.hints.paths:
        # With many states the starts can miss a saddle point that a guess leads straight to.
        with task.run.timed("steady state"):
            near = _usable(problem, steady_states(problem, settled, 0, _late_point(task, settled)))
        ends = ends + [new for new in near if not any(_coincide(problem, new, end) for end in ends)]
    return ends


def comes_to_rest(task: Task) -> bool:
    """Whether the guess ends near a saddle point, or its lone state has run out."""
    problem, nx = task.problem, task.problem.equations.nx
    if (settled := settling_time(problem)) is None:
        return False
    late, first = _late_point(task, settled)[0, :nx], first_point(task)[:nx]
    ends = [end for end in destinations(task, settled) if not end.empty or (nx == 1 and settled == problem.start)]
    return any((abs(late - end.z[:nx]) <= _NEAR * np.maximum(abs(end.z[:nx]), abs(first))).all() for end in ends)


def by_nearness(task: Task, ends: list[Steady], settled: float) -> list[Steady]:
    """From the end that the guess comes nearest to: by its states, or by its controls if it gives no state."""
    problem, hints, nx = task.problem, task.hints, task.problem.equations.nx
    if hints.solution is not None:
        late, columns = _last_point(problem, hints.solution)[0], list(range(nx))
    else:
        late = _late_point(task, settled)[0]
        given = list(range(nx)) if task.guess.informed else list(hints.paths)
        columns = [column for column in given if column < nx] or given
    places = np.array([end.z[columns] for end in ends])
    spreads = np.maximum(np.ptp(places, axis=0), 1e-3 * natural_sizes(problem)[columns])
    return [ends[k] for k in np.argsort(np.linalg.norm((places - late[columns]) / spreads, axis=1), kind="stable")]
