"""Solves a model for several values of its parameters at once, from its solution for a neighbouring value."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice, takewhile

from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.strategies.together import room_beside, solve_together
from saddlepath.frontend.modelling.data_coverage import within_data
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.audit import as_written
from saddlepath.frontend.results.plan import Plan, Solved
from saddlepath.frontend.results.verification import judge_of
from saddlepath.frontend.solving.request import hints_from
from saddlepath.frontend.solving.solve import REWRITES


def is_solved_as_stated(instance: Instance, settings: Settings) -> bool:
    """Whether it has no dates or lives, and no rewrite applies."""
    plain = instance.specification.repeat == 1 and not instance.specification.is_dated
    return plain and all(rewrite(instance, settings) is None for rewrite in REWRITES)


def solve_beside(near: Solved, instances: Iterable[Instance], settings: Settings) -> list[Solved]:
    """The optima of the first few instances. The next one, whatever is wrong with it, needs a solve of its own."""
    own, solution = near.instance, near.answer.solution
    if not is_solved_as_stated(own, settings):
        return []
    members, judges = [], []
    try:
        for instance in islice(instances, room_beside(own.problem, solution, settings)):
            if instance.lowered is not own.lowered or not is_solved_as_stated(instance, settings):
                break
            judges.append(judge_of(instance, settings))
            members.append(instance)
    except ModelError:
        pass
    if not members:
        return []
    audit = as_written(members, solution, settings.check_tolerance)
    answers = solve_together(own.problem, hints_from(own, Plan(near)), judges, audit, settings)
    pairs = takewhile(lambda pair: within_data(*pair) is pair[1], zip(members, answers, strict=False))
    return [Solved(instance, settings, answer) for instance, answer in pairs]
