"""Where a model with one or two states is not convex, a coarse grid picks the basin and the usual route the digits.

The grid may misjudge a near tie. So the plans from the neighbouring states are followed too, and any that ends
elsewhere is finished from the model's own start and compared.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.bellman.following import Policy
from saddlepath.backends.bellman.formulas import formulas, objection
from saddlepath.backends.bellman.paths import outline
from saddlepath.backends.bellman.region import region_of
from saddlepath.backends.bellman.survey import FEASIBLE, survey
from saddlepath.backends.bellman.values import OutOfTimeError
from saddlepath.backends.checks.concavity import may_be_convex
from saddlepath.backends.checks.convexity import looks_convex
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.steady import settling_time
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.horizons.destinations import destinations, first_point, may_search
from saddlepath.backends.strategies.optima.contest import APART, Contest, curvature_word, distance
from saddlepath.backends.strategies.optima.dynamic_programming import search_effort, setting_of
from saddlepath.backends.strategies.run import Strategy, Task

_MOST_STATES, _MOST_CONTROLS = 2, 3
_MOST_STAGES = 400
"""With more periods or steps in the data, the grid would take much longer than the solve."""
_NEAR = {1: 2.0, 2: 0.5}
"""By the number of states, the distance in cells within which the grid may misplace a threshold."""
_EXACT, _ROUGH = 1e-7, 5e-3
"""The relative error in the objective of a plan on the grid, in discrete and in continuous time."""


def fits_a_grid(problem: Problem) -> bool:
    equations = problem.equations
    if equations.nx > _MOST_STATES or objection(problem) or len(formulas(equations).chosen) > _MOST_CONTROLS:
        return False
    periods = problem.horizon - problem.start if equations.discrete and not problem.infinite else 0
    steps = max((len(series.x) for series in problem.series), default=0)
    return max(periods, steps) <= _MOST_STAGES and not any(variable.integer for variable in equations.decisions)


def is_open(task: Task) -> bool:
    """Whether other optima may be looked for. A method that is shown for its own sake stays with what it finds."""
    settings = task.settings
    as_named = settings.intervals or settings.method == INDIRECT or is_textbook(settings.solver)
    return may_search(task) and not as_named and settings.max_iterations is None


def is_doubtful(task: Task) -> bool:
    """Whether the answer is a local optimum of a problem that may have better ones."""
    best, problem = task.best, task.problem
    if best is None or task.judge is None or best.status not in (Status.OPTIMAL, Status.STATIONARY):
        return False
    if best.convex or best.optimum == "global" or best.solution.end == problem.start:
        return False
    if looks_convex(problem, best.solution):
        task.best = replace(best, convex=True)
        return False
    return True


def _with_neighbours(policy: Policy) -> Array:
    start, axes = policy.start(), policy.mover.grid.axes
    starts = np.tile(start, (1 + 2 * len(axes), 1))
    for k, axis in enumerate(axes):
        places = axis.place(start[k]) + _NEAR[len(axes)] * np.array([-1, 1])
        starts[1 + 2 * k : 3 + 2 * k, k] = axis.at(places.clip(0, axis.cells)).clip(axis.low, axis.high)
    return starts


def _attempt(task: Task) -> Answer | None:
    problem, setting, contest, nx = task.problem, setting_of(task), Contest(task), task.problem.equations.nx
    marks = [
        np.empty((0, nx)),
        *(answer.solution(answer.solution.paths.breaks[:-1])[:, :nx] for answer in contest.found),
    ]
    if problem.infinite:
        marks[1:] = [] if setting.settled is None else [end.z[None, :nx] for end in destinations(task, setting.settled)]
    with task.run.timed("grid"):
        try:
            found = survey(
                setting,
                region_of(problem, first_point(task), np.vstack(marks)),
                search_effort(problem),
                _with_neighbours,
            )
        except OutOfTimeError:
            return None
    own, *near = (outline(problem, course) for course in found.courses)
    feasible, margin = found.courses[0].violation < FEASIBLE, _EXACT if problem.equations.discrete else _ROUGH
    earlier = task.hints.solution
    tried: list[Solution] = []
    for plan in (own, *(replace(plan, objective=np.inf) for plan in near)):
        if all(distance(problem, plan, other, by_ends=True) > 2 * APART for other in tried):
            tried.append(plan)
            if not contest.knows(plan, margin):
                warm = earlier is not None and problem.infinite and distance(problem, plan, earlier, True) < APART
                contest.enter(plan, Hints(solution=earlier) if warm else None)
    best = contest.best
    if best is None:
        return None
    remark = f" The model is not {curvature_word(problem)}"
    beaten = own.objective < best.solution.objective - 4 * _ROUGH * max(
        abs(own.objective), found.policy.mover.region.worth / 10
    )
    if feasible and found.roomy and not beaten:
        return contest.outcome("searched", f"{remark}; a search on a grid of its states found no better plan.")
    if feasible and beaten:
        remark += f", and a rough plan on a grid reaches {problem.equations.sense * own.objective:.4g}"
    return contest.outcome("local", f"{remark}, so this optimum may be local.")


def _has_several_ends(task: Task) -> bool:
    problem = task.problem
    if not (problem.infinite and 0 < problem.equations.nx <= _MOST_STATES and is_open(task)):
        return False
    if may_be_convex(problem, first_point(task)) or (settled := settling_time(problem)) is None:
        return False
    return len(destinations(task, settled)) > 1 and fits_a_grid(problem)


def _may_be_local(task: Task) -> bool:
    searched = task.best is not None and task.best.optimum == "searched"
    return not searched and is_open(task) and is_doubtful(task) and fits_a_grid(task.problem)


AMONG_ENDS = Strategy("best basin on a grid", _has_several_ends, _attempt)
BEST_BASIN = Strategy("best basin on a grid", _may_be_local, _attempt, reviews=True)
