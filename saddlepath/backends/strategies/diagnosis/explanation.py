"""Says in the user's terms why a model cannot be solved, and takes back an `optimal` that is none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import end_limits, inner_box
from saddlepath.backends.problem.form import has_linear_rows
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers.optimality import OUT_OF_ITERATIONS
from saddlepath.backends.strategies.diagnosis import last_point, runaway
from saddlepath.backends.strategies.diagnosis.conflict import conflict_message, crossed_bounds, find_conflict
from saddlepath.backends.strategies.diagnosis.undefined import first_fault, path_fault, path_values
from saddlepath.backends.strategies.run import Run, Strategy, Task

_UNUSUAL, _FAR = 8.0, 1e4
"""Multiples of the natural sizes beyond which an answer is examined: an unconfirmed one, and any."""


def _span(problem: Problem, guess: Guess) -> float:
    span = 2 * time_scale(problem) if problem.infinite else guess.horizon - problem.start
    return float(np.ceil(span)) if problem.equations.discrete else span


def _times(problem: Problem, guess: Guess) -> Array:
    """Times at which the equations must be defined. In continuous time they may be singular at single instants."""
    span = _span(problem, guess)
    if problem.equations.discrete:
        return problem.start + np.unique(np.linspace(0, max(span - 1, 0), 40).round())
    return problem.start + span * (np.arange(40) + 1 / np.pi) / 40


def _undefined_initially(problem: Problem, guess: Guess, point: Array) -> str | None:
    """An equation that is undefined at the given initial state, whatever the controls."""
    equations, nx = problem.equations, problem.equations.nx
    start = np.array([problem.start])
    given = end_limits(equations).box(problem.end_data(problem.start + _span(problem, guess)))
    fixed = np.flatnonzero(given[0][0, :nx] == given[1][0, :nx])
    first = point.copy()
    first[fixed] = given[0][0, fixed]
    if np.isfinite(path_values(problem, start, first[None])).all():
        return None
    moves = np.random.default_rng(0).normal(size=(120, len(point))) * np.geomspace(1e-4, 1e2, 120)[:, None]
    points = np.vstack(
        [
            point,
            np.clip(point + moves * natural_sizes(problem), *inner_box(problem, start, natural_sizes(problem), 1e-6)),
        ]
    )
    points[:, fixed] = given[0][0, fixed]
    values = path_values(problem, start, points)
    undefined = ~np.isfinite(values) if equations.discrete else np.isnan(values)
    if not equations.discrete:  # 0/0 and 0·log 0 have limits, so the next instant must fail too
        points[1:, fixed] += 1e-9 * np.sign(moves[:, fixed]) * natural_sizes(problem)[fixed]
        undefined &= np.isnan(path_values(problem, start + 1e-9 * _span(problem, guess), points))
    for index in np.flatnonzero(undefined.all(axis=0))[:1].tolist():
        return f"{path_fault(problem, problem.start, points[0], index)} Change the initial value or the formula."
    return None


def undefined_at_start(problem: Problem, guess: Guess) -> str | None:
    """Which equation is not a number where the search would begin, and where; None if all are."""
    times = _times(problem, guess)
    points, horizon = guess.paths(times), problem.start + _span(problem, guess)
    if not problem.equations.static and (fault := _undefined_initially(problem, guess, points[0])):
        return fault
    # Solvers move a start off its bounds.
    points = np.clip(points, *inner_box(problem, times, natural_sizes(problem), 1e-3))
    fault = first_fault(problem, times, points, horizon)
    return fault and (
        f"{fault} This is where the search starts. Mend the formula, or give a guess= or bounds that keep it defined."
    )


def runs_away(problem: Problem, answer: Answer, guess: Guess, run: Run) -> str | None:
    """Why there is no optimum, if it can be shown that something runs away; None otherwise."""
    solution, solved = answer.solution, answer.status.has_plan
    confirmed = answer.status.converged and answer.accuracy <= run.settings.tol
    if problem.infinite and solved:
        return None

    def reach(distance: float) -> float:
        """How far out to look; zero where the answer gives no cause."""
        if not solved:
            return 1e6
        return 10 * distance if distance > (_FAR if confirmed else _UNUSUAL) else 0.0

    last = reach(runaway.distance(problem, solution))
    if last:
        held = replace(problem, free=False, horizon=problem.start + _span(problem, guess))
        if (found := runaway.variables_run_away(held, guess, last, run)) is not None:
            return runaway.describe(problem, found)
    if runaway.has_open_horizon(problem):
        length = (solution.horizon - problem.start) / time_scale(problem)
        last = _FAR if length < 1e-6 and not confirmed else reach(length)
        if not last or (solved and length > 1 and runaway.waiting_costs(problem, solution, run)):
            return None
        if runaway.horizon_runs_away(problem, guess, last, run):
            return runaway.ENDLESS
    return None


def _from_feasible(task: Task) -> Answer | None:
    """Names the constraints that conflict, or solves again from a plan that meets them all."""
    problem, guess, run, answer = task.problem, task.guess, task.run, task.best
    assert answer is not None
    span = max(answer.solution.end - problem.equations.discrete - problem.start, _span(problem, guess))
    part = replace(problem, horizon=problem.start + span) if problem.infinite else problem
    end = guess.horizon if part.free else part.horizon
    times = np.arange(part.start, end) if part.equations.discrete else np.linspace(part.start, end, 481)
    if not part.free and (parts := crossed_bounds(part, times, end)):
        return replace(answer, status=Status.INFEASIBLE, message=conflict_message(problem, parts, plain=True))
    conflict = find_conflict(part, guess, run)
    if conflict is None or conflict.closest is None:
        return None
    if conflict.parts:
        # An end condition that is out of reach by some date may not be so for ever, nor beyond a break in time.
        if answer.status is not Status.INFEASIBLE and (problem.infinite or problem.free):
            return None
        certain = has_linear_rows(problem.equations) and not problem.free
        return replace(answer, status=Status.INFEASIBLE, message=conflict_message(problem, conflict.parts, certain))
    if problem.infinite or (answer.status is not Status.INFEASIBLE and last_point.is_feasible(answer)):
        return None
    again = run.solve(problem, guess_from(problem, conflict.closest))
    if answer.status is not Status.INFEASIBLE:
        return again if again.status.has_plan else None
    if again.status is not Status.INFEASIBLE:
        return again
    remedy = "Use more intervals, or none." if run.settings.intervals else "Try a guess, or another method or solver."
    return replace(
        answer, status=Status.FAILED, message=f"The model is feasible, but this route found no plan. {remedy}"
    )


FEASIBLE_START = Strategy(
    "feasible start",
    lambda task: task.judge is not None and task.status in (Status.INFEASIBLE, Status.LIMIT, Status.FAILED),
    _from_feasible,
    reviews=True,
)


def _with_pole(problem: Problem, answer: Answer, guess: Guess) -> Answer:
    """Notes an equation that is undefined where the search was heading."""
    solution, width = answer.solution, len(problem.equations.decisions)
    times = _times(problem, replace(guess, horizon=solution.horizon))
    points = solution(np.minimum(times, solution.end))[:, :width]
    if not np.isfinite(points).all():
        return answer
    points = np.clip(
        np.where(abs(points) < 1e-8 * natural_sizes(problem), 0, points),
        *inner_box(problem, times, natural_sizes(problem), 0),
    )
    fault = first_fault(problem, times, points, solution.horizon)
    note = f" The search ended at the edge of a formula's domain. {fault} A bound can keep it away from there."
    return replace(answer, message=answer.message + note) if fault else answer


def _can_be_met(problem: Problem, guess: Guess, run: Run) -> bool:
    conflict = find_conflict(replace(problem, horizon=problem.start + _span(problem, guess)), guess, run)
    return conflict is not None and not conflict.parts


def _with_cause(problem: Problem, answer: Answer, guess: Guess, run: Run) -> Answer:
    """Where the search broke off, and nothing shows that there is no optimum."""
    noted = _with_pole(problem, answer, guess)
    if noted is answer and answer.message == OUT_OF_ITERATIONS:
        return replace(answer, message=answer.message + last_point.described(problem, answer, run.settings))
    return noted


def explain(problem: Problem, answer: Answer, guess: Guess, run: Run) -> Answer:
    """The answer with the cause of its failure."""
    settings, broke_off = run.settings, answer.status in (Status.LIMIT, Status.FAILED)
    if settings.out_of_time() or answer.status is Status.INFEASIBLE:
        return answer
    if answer.status is Status.LIMIT and settings.max_iterations is not None:
        return replace(answer, message=answer.message + last_point.described(problem, answer, settings))
    if broke_off and (crossing := last_point.past_a_pole(problem, answer.solution, guess)):
        return replace(answer, message=answer.message + crossing)
    reason = last_point.spiking_control(problem, answer) if broke_off or answer.status is Status.STATIONARY else None
    if reason and (last_point.is_feasible(answer) or _can_be_met(problem, guess, run)):
        return replace(answer, status=Status.UNBOUNDED, message=reason)
    growing = (broke_off or answer.status is Status.UNBOUNDED) and not (problem.infinite or problem.free)
    if growing and runaway.grows_steadily(problem, answer.solution):
        message = (
            "The paths grow by so many orders of magnitude that the solver lost them. Measure the states relative "
            "to their trend, give a guess that grows, or shorten the horizon."
        )
        answer = replace(answer, status=Status.FAILED, message=message)
    if answer.status is Status.UNBOUNDED:
        solution = answer.solution
        if problem.free and solution.horizon - problem.start > _FAR * time_scale(problem):
            return replace(answer, message=runaway.ENDLESS)
        # An objective that diverges with an infinite horizon has said so itself.
        named = np.isfinite(solution.horizon) and runaway.distance(problem, solution) > _FAR
        return replace(answer, message=runaway.describe(problem, solution)) if named else answer
    if (reason := runs_away(problem, answer, guess, run)) is not None:
        return replace(answer, status=Status.UNBOUNDED, message=reason, accuracy=np.nan)
    if answer.status is Status.INACCURATE and not problem.equations.discrete:
        return replace(answer, message=answer.message + runaway.impulse(problem, answer.solution))
    return _with_cause(problem, answer, guess, run) if answer.status in (Status.FAILED, Status.LIMIT) else answer
