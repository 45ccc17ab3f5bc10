"""The one loop: tries the strategies in order, has each candidate judged, and records it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.stopping import until_time_is_up
from saddlepath.backends.problem.guess import Hints, first_guess, with_scales
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import BELLMAN, INDIRECT, Settings
from saddlepath.backends.problem.solution import Answer, Attempt
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.diagnosis.explanation import FEASIBLE_START, explain, undefined_at_start
from saddlepath.backends.strategies.horizons.balanced_growth import BALANCED_GROWTH
from saddlepath.backends.strategies.horizons.free import FIXED_HORIZONS
from saddlepath.backends.strategies.horizons.longer import LONGER_HORIZONS
from saddlepath.backends.strategies.horizons.seasonal import SEASONAL_CYCLE
from saddlepath.backends.strategies.horizons.steady_state import STEADY_STATE
from saddlepath.backends.strategies.independent_parts import INDEPENDENT_PARTS
from saddlepath.backends.strategies.indirect_shooting import SHOOTING_FROM_DIRECT, SHOOTING_FROM_GUESS
from saddlepath.backends.strategies.optima import FIRST_SEARCHES, SEARCHES
from saddlepath.backends.strategies.programs import PROGRAMS
from saddlepath.backends.strategies.run import Run, Strategy, Task, cut_short, without_plan
from saddlepath.backends.strategies.starts.doubling import DOUBLING_FIRST, DOUBLING_LAST
from saddlepath.backends.strategies.starts.earlier import FROM_EARLIER, NEWTON_FROM_EARLIER
from saddlepath.backends.strategies.starts.growing import DOUBLING_HORIZON, SIMULATED_START
from saddlepath.backends.strategies.starts.isoperimetric import CONVEX_SIDE
from saddlepath.backends.strategies.starts.plain import DATA_STEPS, DWINDLING, PLAIN
from saddlepath.backends.strategies.starts.saddle import LEAVE_SADDLE
from saddlepath.backends.strategies.tighter import NARROW_MISS, USUAL_TOLERANCE
from saddlepath.backends.transcriptions import check_route
from saddlepath.backends.transcriptions.tuning import check_tuning

STRATEGIES: list[Strategy] = [
    *FIRST_SEARCHES,
    *PROGRAMS,
    INDEPENDENT_PARTS,
    SHOOTING_FROM_GUESS,
    SHOOTING_FROM_DIRECT,
    # Infinite horizons
    BALANCED_GROWTH,
    STEADY_STATE,
    SEASONAL_CYCLE,
    LONGER_HORIZONS,
    # Finite horizons
    NEWTON_FROM_EARLIER,
    FROM_EARLIER,
    DATA_STEPS,
    CONVEX_SIDE,
    SIMULATED_START,
    DOUBLING_HORIZON,
    DOUBLING_FIRST,
    DWINDLING,
    PLAIN,
    # Second looks
    DOUBLING_LAST,
    FIXED_HORIZONS,
    USUAL_TOLERANCE,
    NARROW_MISS,
    FEASIBLE_START,
    LEAVE_SADDLE,
    *SEARCHES,
]

_TELLING = {
    Status.OPTIMAL: 0, Status.CONVERGED: 0, Status.UNBOUNDED: 1, Status.STATIONARY: 1, Status.INACCURATE: 1,
    Status.INFEASIBLE: 2, Status.LIMIT: 3, Status.FAILED: 3,
}  # fmt: skip
"""Of two answers, the one with the lower rank tells the user more."""


def _is_tried(strategy: Strategy, task: Task) -> bool:
    method = task.settings.method
    transcribes = method not in (INDIRECT, BELLMAN)
    serves = strategy.method == method if strategy.method else transcribes or (strategy.reviews and method == INDIRECT)
    return serves and (strategy.reviews or not task.is_solved) and strategy.applies(task)


def _better(earlier: Answer | None, later: Answer) -> Answer:
    if earlier is None:
        return later
    if earlier.status is later.status is Status.INACCURATE:
        return earlier if earlier.accuracy < later.accuracy else later
    return min(later, earlier, key=lambda answer: _TELLING[answer.status])


def _recorded(run: Run, name: str, attempt: Callable[[], Answer | None]) -> Answer | None:
    """What the attempt solves on its way is listed before it, under its name, and is not counted in its time."""
    began, first = time.perf_counter(), len(run.attempts)
    try:
        answer, outcome = attempt(), "no candidate"
    except (np.linalg.LinAlgError, ArithmeticError):
        # What overflows from one start need not from the next.
        answer, outcome = None, "numerical error"
    inner = run.attempts[first:]
    seconds = time.perf_counter() - began - sum(step.seconds for step in inner)
    run.attempts[first:] = [replace(step, strategy=f"{name}: {step.strategy}") for step in inner]
    outcome, objective = (answer.status.value, answer.solution.objective) if answer else (outcome, math.nan)
    run.attempts.append(Attempt(name, outcome, float(objective), seconds))
    return answer


def _judged(strategy: Strategy, task: Task) -> Answer | None:
    candidate = strategy.attempt(task)
    if candidate is None or task.judge is None:
        return candidate
    with task.run.timed("checks"):
        return task.judge(candidate)


def search(task: Task) -> Answer:
    """The most telling answer that the strategies find within the limits."""
    settings = task.settings
    for strategy in STRATEGIES:
        used_up = settings.out_of_time() or (task.status is Status.LIMIT and settings.max_iterations is not None)
        if task.closed or (task.best is not None and used_up):
            break
        if _is_tried(strategy, task) and (
            answer := _recorded(task.run, strategy.name, partial(_judged, strategy, task))
        ):
            task.best = answer if strategy.reviews else _better(task.best, answer)
    if task.best is None:
        message = "No strategy came to a plan; result.attempts lists what was tried. Try a guess=, or bounds."
        return without_plan(task.problem, Status.FAILED, message, settings.solver)
    if task.judge is None or task.closed:
        return task.best
    if settings.out_of_time() and not task.best.status.has_plan:
        return replace(task.best, status=Status.LIMIT, message="The time limit was reached.")
    explained = explain(task.problem, task.best, task.guess, task.run)
    if explained.status is not task.status:
        task.run.attempts.append(Attempt("diagnosis", explained.status.value, math.nan, 0.0))
    return replace(explained, status=Status.FAILED) if explained.status is Status.STATIONARY else explained


def is_final(task: Task) -> bool:
    """Whether the loop would leave the task's optimum as it is."""
    if any(strategy.reviews and _is_tried(strategy, task) for strategy in STRATEGIES):
        return False
    assert task.best is not None
    return explain(task.problem, task.best, task.guess, task.run) is task.best


def solve_problem(problem: Problem, settings: Settings, hints: Hints, judge: Judge | None) -> Answer:
    """Without a `judge` the answer is at best `CONVERGED`, which will do for a step in some larger computation."""
    check_route(settings.backend, settings.method)
    check_tuning(problem.equations, settings)
    if problem.infinite and not problem.equations.terminal.is_zero():
        raise ModelError("An infinite horizon has no end at which a terminal payoff could be paid. Leave it out.")
    run = Run(settings, search)
    tasks: list[Task] = []

    def work() -> Answer:
        scaled = with_scales(problem, hints)
        guess = first_guess(scaled, hints)
        if hints.solution is None and (fault := undefined_at_start(scaled, guess)):
            raise ModelError(fault)
        tasks.append(Task(scaled, guess, run, hints, judge))
        return search(tasks[0])

    with np.errstate(all="ignore"):
        answer = until_time_is_up(work, lambda: cut_short(problem, tasks[0].best if tasks else None, settings))
    return replace(answer, timings=dict(run.timings), attempts=tuple(run.attempts))
