"""Takes a model through the chain of rewrites to the backends, and its answer back through their inverses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from saddlepath.backends.errors import SolveError
from saddlepath.backends.numerics.stopping import OutOfTime, watched
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.loop import solve_problem
from saddlepath.frontend.modelling.data_coverage import within_data
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Plan, Solved
from saddlepath.frontend.results.verification import judge_of
from saddlepath.frontend.solving.request import hints_from
from saddlepath.frontend.solving.rewrites.kinks import in_branches, without_kinks
from saddlepath.frontend.solving.rewrites.programs import AFTER_KINKS, BEFORE_KINKS
from saddlepath.frontend.solving.rewrites.step import Rewrite

REWRITES: tuple[Rewrite, ...] = (*BEFORE_KINKS, in_branches, without_kinks, *AFTER_KINKS)
"""In the order in which they are applied."""


def solve(
    instance: Instance, settings: Settings, guess: Plan | Mapping[Any, Any] | None, judged: bool = True
) -> Solved:
    """An answer that is not `judged` is at best converged, and a failure is not explained."""
    with in_time(instance, settings):
        return _solve(instance, settings, guess, REWRITES, judged)


@contextmanager
def in_time(instance: Instance, settings: Settings) -> Iterator[None]:
    name = instance.specification.name
    try:
        with watched(name, settings.deadline, quiet=settings.verbose):
            yield
    except OutOfTime:
        raise SolveError(f"{name}: limit. The time limit was reached while the model was being built.") from None


def _solve(
    instance: Instance,
    settings: Settings,
    guess: Plan | Mapping[Any, Any] | None,
    rewrites: Sequence[Rewrite],
    judged: bool,
) -> Solved:
    if not rewrites:
        judge = judge_of(instance, settings) if judged else None
        answer = solve_problem(instance.problem, settings, hints_from(instance, guess), judge)
        return Solved(instance, settings, within_data(instance, answer))
    step, later = rewrites[0](instance, settings), rewrites[1:]
    if step is None:
        return _solve(instance, settings, guess, later, judged)
    simpler = _solve(step.simpler, step.settings or settings, guess, later, judged)
    if (solved := step.invert(simpler)) is not None:
        return solved
    plain = _solve(instance, settings, guess, later, judged)
    gave_up = plain.answer.status in (Status.LIMIT, Status.FAILED) and simpler.answer.status is Status.INACCURATE
    return simpler if gave_up else plain
