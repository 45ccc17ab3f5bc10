"""Infinite horizons: into the best steady state where there is one, and otherwise as a limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.principle.conditions import in_current_value
from saddlepath.backends.principle.steady import Steady, settling_time, steady_states
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.magnitudes import time_scale
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution, split
from saddlepath.backends.strategies.direct import Run
from saddlepath.backends.strategies.horizons.limit import diverges, solve_limit
from saddlepath.backends.strategies.horizons.turnpike import resume_turnpike, solve_turnpike

_STARTS = 16


def _meets_final_conditions(problem: Problem, steady: Steady) -> bool:
    equations = problem.equations
    state, size = steady.z[None, : equations.nx], steady.sizes[: equations.nx]
    rows = [
        equations.at_ends(np.array([problem.start]), state, x, problem.end_data(problem.start + 1))[1][0]
        for x in (state, state + size)
    ]
    excess = np.where(equations.boundary_equalities, abs(rows[0]), rows[0])
    return bool((excess <= 1e-9 * abs(rows[1] - rows[0]))[in_current_value(equations)].all())


def solve_infinite(problem: Problem, guess: Guess, earlier: Solution | None, run: Run) -> Answer:
    """`earlier` is a solution of a neighbouring problem."""
    equations, settled = problem.equations, settling_time(problem, guess.natural)
    if not equations.terminal.is_zero():
        raise ModelError("An infinite horizon has no end at which a terminal payoff could be paid. Leave it out.")

    def saddles_from(starts: int) -> list[Steady]:
        if settled is None or not equations.nx:
            return []
        seeds = None if earlier is None else earlier(np.array([earlier.end - equations.discrete]))
        with run.timed("steady state"):
            found = steady_states(problem, settled, guess.natural, starts, seeds)
        return [steady for steady in found if steady.saddle and _meets_final_conditions(problem, steady)]

    resumed = None
    if settled is not None and earlier is not None and earlier.tail is not None and run.settings.may_resume:
        for steady in saddles_from(0):
            resumed = resume_turnpike(problem, steady, earlier, settled, guess.natural, run)
    if resumed is not None and resumed.convex and problem.rate > 0:
        return resumed

    answers, saddles = [], saddles_from(_STARTS)
    for steady in saddles:
        assert settled is not None
        answer = (resumed if len(saddles) == 1 else None) or solve_turnpike(problem, steady, settled, guess, run)
        if answer is None:
            continue
        point = split(equations, steady.sizes)
        if problem.rate <= 0 and abs(steady.running) > 1e-9 * (point.x @ point.costate) / time_scale(problem):
            message = diverges(problem, steady.running) + (
                f" To rank paths all the same, subtract the steady payoff, {equations.sense * steady.running:.12g}."
            )
            answer = replace(answer, status="unbounded", message=message)
        answers.append(answer)
    solved = [answer for answer in answers if answer.status in ("optimal", "inaccurate")]
    if not solved:
        return answers[0] if answers else solve_limit(problem, guess, run)
    best = min(solved, key=lambda answer: answer.solution.objective)
    if len(saddles) > 1:
        best = replace(
            best, message=f"{best.message} Of {len(saddles)} saddle points, this path leads to the best within reach."
        )
    return best
