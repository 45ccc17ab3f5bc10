"""Where a model with one or two states is not convex, a coarse grid picks the basin and the usual route the digits.

The grid may misjudge a near tie. So the plans from the neighbouring states are followed too, and any that ends
elsewhere is finished from the model's own start and compared.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.bellman.following import Course, Policy
from saddlepath.backends.bellman.formulas import formulas, objection
from saddlepath.backends.bellman.paths import outline
from saddlepath.backends.bellman.region import region_of
from saddlepath.backends.bellman.survey import FEASIBLE, Survey, last_time, survey
from saddlepath.backends.bellman.values import OutOfTimeError
from saddlepath.backends.checks.concavity import may_be_convex
from saddlepath.backends.checks.convexity import looks_convex
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.steady import settling_time
from saddlepath.backends.problem.guess import Hints, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.horizons.destinations import confirmed, destinations, first_point, may_search
from saddlepath.backends.strategies.optima.contest import APART, Contest, distance, trial
from saddlepath.backends.strategies.optima.dynamic_programming import SOLVER, plan_on_grid, search_effort, setting_of
from saddlepath.backends.strategies.run import Strategy, Task

_MOST_STATES, _MOST_CONTROLS = 2, 3
_MOST_STAGES = 400
"""With more periods or steps in the data, the grid would take much longer than the solve."""
_NEAR = {1: 2.0, 2: 0.5}
"""By the number of states, the distance in cells within which the grid may misplace a threshold."""
_DOUBTS, _REFUTES = {True: 1e-4, False: 0.02}, {True: 0.02, False: 0.1}
"""The relative leads with which a plan on the grid casts doubt on an optimum, and refutes it. They are by whether
time is discrete, since the plan is then a true one but for the value of its far future."""
_EXACTLY = 1e-6
"""To refute an optimum, a plan must meet the constraints this well."""


def fits_a_grid(problem: Problem) -> bool:
    equations = problem.equations
    if equations.nx > _MOST_STATES or objection(problem) or len(formulas(equations).chosen) > _MOST_CONTROLS:
        return False
    last = last_time(problem, settling_time(problem) if problem.infinite else None)
    stages = last - problem.start if equations.discrete else len(problem.breaks(problem.start, last))
    return stages <= _MOST_STAGES and not any(variable.integer for variable in equations.decisions)


def is_open(task: Task) -> bool:
    """Whether other optima may be looked for. A method that is shown for its own sake stays with what it finds."""
    settings = task.settings
    as_named = settings.intervals or settings.method == INDIRECT or is_textbook(settings.solver)
    return may_search(task) and not as_named and settings.max_iterations is None


def is_doubtful(task: Task) -> bool:
    """Whether the answer is a local optimum of a problem that may have better ones."""
    best, problem = task.best, task.problem
    if best is None or task.judge is None or not (best.status.has_plan or best.status is Status.STATIONARY):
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


def _parting(found: Survey) -> list[Course]:
    """The plans from the neighbouring states that move away from the model's own, and do not come back for good."""
    (own, *near), axes = found.courses, found.policy.mover.grid.axes
    when = slice(-1, None) if found.policy.lasting else slice(None)

    def cells_apart(course: Course) -> float:
        pairs = zip(axes, course.states[when].T, own.states[when].T, strict=True)
        return max(float(abs(axis.place(theirs) - axis.place(ours)).max()) for axis, theirs, ours in pairs)

    return [course for course in near if cells_apart(course) > 2 * _NEAR[len(axes)]]


def _surveyed(task: Task) -> Survey:
    """On a grid that takes in every place where a plan is known to go."""
    problem, setting, nx = task.problem, setting_of(task), task.problem.equations.nx
    marks = np.empty((0, nx))
    if setting.settled is not None:
        marks = np.vstack([marks, *(end.z[:nx] for end in destinations(task, setting.settled))])
    elif task.best is not None and not problem.infinite:
        marks = task.best.solution(task.best.solution.paths.breaks[:-1])[:, :nx]
    with task.run.timed("grid"):
        return survey(setting, region_of(problem, first_point(task), marks), search_effort(problem), _with_neighbours)


def _consider(contest: Contest, plan: Solution, better: bool) -> None:
    """Finishes a plan from the grid, unless it is no `better` and leads nowhere new."""
    task, problem = contest.task, contest.task.problem
    if not better and contest.knows(plan):
        return
    if problem.infinite:
        earlier = task.hints.solution
        warm = earlier is not None and distance(problem, plan, earlier, by_ends=True) < APART
        contest.enter(plan, Hints(solution=earlier) if warm else None, better)
    elif better:
        contest.enter(plan)
    elif (rough := trial(problem, guess_from(problem, plan), task.run)) and contest.has_use_for(rough):
        contest.enter(rough)


def _unfinished(task: Task, found: Survey, local: Answer) -> Answer:
    """The grid's own plan, where the best that can be finished is plainly worse, as beyond a jump of the payoff."""
    sense = task.problem.equations.sense
    message = (
        "This is a rough plan from a grid of the states, which could not be made precise. It beats the best local "
        f"optimum that was found, whose objective is {sense * local.solution.objective + 0.0:.7g}. "
        "method='dynamic-programming' uses finer grids."
    )
    solution = plan_on_grid(setting_of(task), found.policy, found.courses[0])
    return Answer(solution, Status.INACCURATE, message, SOLVER, accuracy=1.0, others=confirmed(task, [local]))


def _attempt(task: Task) -> Answer | None:
    problem, contest = task.problem, Contest(task)
    try:
        found = _surveyed(task)
    except OutOfTimeError:
        return None
    own, near = outline(problem, found.courses[0]), [outline(problem, course) for course in _parting(found)]
    feasible = found.courses[0].violation < FEASIBLE
    if not (contest.found or (feasible and found.roomy)):
        return None
    if found.roomy or contest.is_beaten_by(own):
        _consider(contest, own, feasible and contest.is_beaten_by(own))
    tried = [own]
    for plan in near if found.roomy else ():
        if all(distance(problem, plan, other, by_ends=True) > 2 * APART for other in tried):
            tried.append(plan)
            _consider(contest, plan, better=False)
    if (best := contest.best) is None:
        return None
    lead = (best.solution.objective - own.objective) / max(abs(own.objective), found.policy.mover.region.worth / 10)
    if found.roomy and found.courses[0].violation < _EXACTLY and lead > _REFUTES[problem.equations.discrete]:
        return _unfinished(task, found, best)
    if feasible and lead > _DOUBTS[problem.equations.discrete]:
        return contest.outcome(False, f"a rough plan on a grid reaches {problem.equations.sense * own.objective:.4g}")
    return contest.outcome(searched=feasible and found.roomy)


def _has_several_ends(task: Task) -> bool:
    problem = task.problem
    if not (problem.infinite and 0 < problem.equations.nx <= _MOST_STATES and is_open(task)):
        return False
    if may_be_convex(problem, first_point(task)) or (settled := settling_time(problem)) is None:
        return False
    return len(destinations(task, settled)) > 1 and fits_a_grid(problem)


def _may_be_local(task: Task) -> bool:
    if task.best is None or task.best.optimum == "searched":
        return False
    if task.judge is not None and task.best.status in (Status.LIMIT, Status.FAILED):
        return is_open(task) and not may_be_convex(task.problem, first_point(task)) and fits_a_grid(task.problem)
    tail = task.best.solution.tail
    outgrows = tail is not None and ((tail.rate > 0) & (tail.amplitude != 0))[: task.problem.equations.nx].any()
    return not outgrows and is_open(task) and is_doubtful(task) and fits_a_grid(task.problem)


AMONG_ENDS = Strategy("best basin on a grid", _has_several_ends, _attempt)
BEST_BASIN = Strategy("best basin on a grid", _may_be_local, _attempt, reviews=True)
