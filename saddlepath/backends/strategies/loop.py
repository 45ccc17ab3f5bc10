"""Solves a problem from start to finish, and decides what may be claimed for the answer."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.checks.discontinuities import jump_met
from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.guess import Guess, Hints, first_guess, guess_from
from saddlepath.backends.problem.magnitudes import with_fading
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import INDIRECT, Settings
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.strategies.diagnosis.explanation import explain, undefined_at_start
from saddlepath.backends.strategies.direct import Run
from saddlepath.backends.strategies.finishing.windows import WINDOW
from saddlepath.backends.strategies.finite import on_fixed_mesh, resume, solve_finite
from saddlepath.backends.strategies.horizons.infinite import solve_infinite
from saddlepath.backends.strategies.independent_parts import joined, parts_of
from saddlepath.backends.strategies.indirect_shooting import solve_indirect
from saddlepath.backends.strategies.other_starts import with_restarts
from saddlepath.backends.strategies.unstable import by_lengthening, simulated_start
from saddlepath.backends.transcriptions import check_route
from saddlepath.backends.transcriptions.tuning import check_tuning


def _solve(problem: Problem, guess: Guess, earlier: Solution | None, run: Run) -> Answer:
    settings = run.settings
    if problem.infinite:
        return solve_infinite(problem, guess, earlier, run)
    if earlier is not None:
        answer = resume(problem, earlier, guess.natural, run, 1e-2) if settings.may_resume else None
        if answer is not None:
            return answer
        warm = _solve(problem, guess_from(problem, earlier, guess.natural), None, run)
        if warm.status in ("optimal", "limit"):
            return warm
    solve = on_fixed_mesh if settings.intervals else solve_finite
    if (simulated := simulated_start(problem, guess)) is not None:
        answer = by_lengthening(problem, guess, run) or solve(problem, simulated, run, 0.0)
        if answer.status == "optimal":
            return answer
    # Under heavy discounting, what has dwindled matters as much at its own time as what was large at the start.
    if problem.equations.positive.any() and problem.rate * (guess.horizon - problem.start) > WINDOW:
        answer = solve(problem, guess, run, 0.0)
        if answer.status in ("optimal", "infeasible", "limit"):
            return answer
    return solve(problem, guess, run)


def _with_jumps_judged(problem: Problem, answer: Answer, guess: Guess) -> Answer:
    time, exists = jump_met(problem, answer.solution, guess.natural)
    if time is not None:
        place = "" if problem.equations.static else f" at t = {time:.6g}"
        message = (
            f"A `where` or a comparison on a decision makes the model jump, and the solution meets that jump{place}. "
            "Derivatives do not see what crossing it costs, so this need not be optimal. Smooth the jump, for "
            "instance with tanh, or solve each case on its own and compare."
        )
        return replace(answer, status="inaccurate", message=message, accuracy=np.nan)
    remark = " The model jumps at a threshold that this solution does not reach; a better one may lie beyond it."
    return replace(answer, message=answer.message + remark * exists)


def _solve_whole(problem: Problem, hints: Hints, run: Run) -> Answer:
    settings, guess = run.settings, first_guess(problem, hints)
    problem = with_fading(problem, guess.paths(np.array([problem.start]))[0])
    if hints.solution is None and (fault := undefined_at_start(problem, guess)):
        raise ModelError(fault)

    def attempt(hints: Hints, start: Guess) -> Answer:
        route = partial(_solve, problem, start, hints.solution)
        return solve_indirect(problem, start, hints, run, route) if settings.method == INDIRECT else route(run)

    answer, retry = attempt(hints, guess), partial(attempt, Hints())
    if answer.status == "optimal" and settings.intervals is None:
        # A user who gives a start or names a solver has chosen which optimum to look for.
        chosen = hints.paths or hints.solution or settings.solver != "auto" or settings.method == INDIRECT
        answer = with_restarts(problem, answer, guess, run, None if chosen else retry)
    if answer.status == "optimal" and not np.isfinite(answer.solution.objective):
        answer = replace(answer, status="failed", message="The objective is not a finite number along the plan found.")
    answer = explain(problem, answer, guess, run, retry)
    return _with_jumps_judged(problem, answer, guess) if answer.status == "optimal" else answer


def solve_problem(problem: Problem, settings: Settings, hints: Hints) -> Answer:
    check_route(settings.backend, settings.method)
    check_tuning(problem.equations, settings)
    run, answer = Run(settings), None
    with np.errstate(all="ignore"):
        if parts := parts_of(problem) if settings.intervals is None and settings.method != INDIRECT else []:
            answers = [_solve_whole(replace(problem, equations=p.equations), p.hints(hints), run) for p in parts]
            answer = joined(problem, parts, answers)
        answer = answer or _solve_whole(problem, hints, run)
    return replace(answer, timings=dict(run.timings))
