"""Solves many neighbouring problems at once, from the solution of one: the points of a sweep, or a derivative's.

This stands in for the first step of the loop with an earlier result. It gives up on a member wherever the loop would
do anything more: refine, repair, search for another optimum or explain.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.concavity import is_convex
from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.checks.report import Check
from saddlepath.backends.checks.together import verify_together
from saddlepath.backends.principle.meshes import mesh_target
from saddlepath.backends.principle.periods import periods_together
from saddlepath.backends.principle.steady import moved_on, settling_time
from saddlepath.backends.principle.together import follow_together
from saddlepath.backends.problem.family import are_akin
from saddlepath.backends.problem.guess import Hints, first_guess, with_scales
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Attempt, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.adapting import MOST_PHASES
from saddlepath.backends.strategies.finishing.free_horizon import is_held
from saddlepath.backends.strategies.finishing.periods import is_large
from saddlepath.backends.strategies.horizons.destinations import may_search
from saddlepath.backends.strategies.horizons.steady_state import LAST_PERIODS, for_ever, resting, valued_at
from saddlepath.backends.strategies.loop import is_final, search
from saddlepath.backends.strategies.run import Run, Task

_NAME = "Newton together with its neighbours"
_MOST_NUMBERS = 1_000_000
"""A family holds at most so many coefficients. Where one solution has that many, nothing is gained."""


def room_beside(problem: Problem, solution: Solution, settings: Settings) -> int:
    """How many neighbours can be carried over from this solution at once; none where the method does not apply."""
    equations, tail = problem.equations, solution.tail
    if equations.integers.any() or equations.switches.numel() or not settings.may_resume:
        return 0
    if problem.infinite and (tail is None or tail.amplitude.any() or problem.rate <= 0):
        return 0
    if equations.discrete:
        fits = not is_large(problem, solution, settings)
    else:
        fits = (
            bool(solution.arcs) and solution.end > problem.start and not (problem.free and is_held(problem, solution))
        )
        fits = fits and len(problem.breaks(problem.start, solution.end)) < MOST_PHASES
    return fits * _MOST_NUMBERS // solution.paths.coefficients.size


def _finite(
    problem: Problem, solution: Solution, others: Sequence[Problem], settings: Settings, spread: bool
) -> list[Answer | None]:
    follow = periods_together if problem.equations.discrete else follow_together
    return [
        None
        if sharp is None
        else sharp.answering(Answer(sharp.solution, Status.CONVERGED, "", "warm-start"), settings.tol)
        for sharp in follow(problem, solution, others, settings, spread)
    ]


def _into_steady_states(
    problem: Problem, solution: Solution, others: Sequence[Problem], settings: Settings, spread: bool
) -> list[Answer | None]:
    """Each is cut where `solution` is, and must have reached its own steady state by then."""
    assert solution.tail is not None
    found: list[Answer | None] = [None] * len(others)
    if (settled := settling_time(problem)) is None:
        return found
    level, states = solution.tail.level, problem.equations.layout.x
    end = solution.end + problem.equations.discrete * LAST_PERIODS
    cut, early = valued_at(problem, level, 0.0, end), resting(problem, level, solution, end)
    sizes = Sizes.of(cut, early)(np.array([end])).z[0]
    rests, costs = moved_on(others, settled, level, sizes)
    parts = {
        k: valued_at(other, rests[k], costs[k], end)
        for k, other in enumerate(others)
        if np.isfinite(costs[k]) and other.rate > 0 and settling_time(other) == settled
    }
    for k, answer in zip(parts, _finite(cut, early, list(parts.values()), settings, spread), strict=True):
        if answer is not None:
            endless = for_ever(others[k], rests[k], answer)
            # Legendre polynomials are one at the end of their interval.
            gaps = abs(endless.solution.paths.coefficients[-1].sum(axis=0) - rests[k])
            found[k] = endless if (gaps <= mesh_target(settings.tol) * sizes)[states].all() else None
    return found


def carried_over(
    problem: Problem, solution: Solution, others: Sequence[Problem], settings: Settings, spread: bool = True
) -> list[Answer | None]:
    """Converged answers to the `others`, which are not yet judged; see `follow_together`. There must be room."""
    kin = {k: other for k, other in enumerate(others) if are_akin(problem, other)}
    found: list[Answer | None] = []
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ArithmeticError):
        follow = _into_steady_states if problem.infinite else _finite
        found = follow(problem, solution, list(kin.values()), settings, spread) if kin else []
    return list(map(dict(zip(kin, found, strict=False)).get, range(len(others))))


def _leading(answers: list[Answer | None]) -> list[Answer]:
    return [answer for answer in answers[: [*answers, None].index(None)] if answer]


def solve_together(
    problem: Problem, hints: Hints, judges: Sequence[Judge], audit: Check, settings: Settings
) -> list[Answer]:
    """The optima of the first few of the judges' problems. `hints` has the solution of their neighbour `problem`.

    The `audit` of the equations holds for all of them.
    """
    assert hints.solution is not None
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        scaled = with_scales(problem, hints)
        others = [replace(judge.problem, natural=scaled.natural, fading=scaled.fading) for judge in judges]
        candidates = _leading(carried_over(scaled, hints.solution, others, settings))
        members = [(judge.problem, candidate.solution) for judge, candidate in zip(judges, candidates, strict=False)]
        reports = verify_together(members, settings.check_tolerance, [audit]) if members else []
        answers, guess, run = [], first_guess(scaled, hints), Run(settings, search)
        for other, judge, candidate, report in zip(others, judges, candidates, reports, strict=False):
            task = Task(other, guess, run, hints, judge, judge(candidate, report))
            # Without a proof, other steady states would have to be looked for.
            unsearched = other.infinite and may_search(task) and not (report or is_convex(other, candidate.solution))
            if task.status is not Status.OPTIMAL or unsearched or not is_final(task):
                break
            assert task.best is not None
            answers.append(task.best)
    seconds = (time.perf_counter() - began) / max(len(answers), 1)
    return [
        replace(answer, attempts=(Attempt(_NAME, answer.status.value, answer.solution.objective, seconds),))
        for answer in answers
    ]
