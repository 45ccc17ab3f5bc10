"""Checks many independent parts one by one. Together, their derivatives would fill a dense matrix at every time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.conclusion import conclude
from saddlepath.backends.checks.infinity import remaining_cost
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.checks.sizes import ratio
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.problem.parts import parts_of
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

_FEW_STATES = 8
"""Fewer are checked as a whole, which also checks the split into parts."""


def has_many_parts(problem: Problem) -> bool:
    return problem.equations.nx >= _FEW_STATES and bool(parts_of(problem))


def by_parts(
    problem: Problem,
    solution: Solution,
    tol: float,
    others: Sequence[Check],
    verify: Callable[[Problem, Solution], Report],
) -> Report:
    """Each condition's worst error in any part, where the parts' objectives must add up to that of the whole."""
    reports, costs = [], []
    for part in parts_of(problem):
        own, share = part.of(problem), part.share(solution)
        costs.append(objective_of(own, share) + (remaining_cost(own, share, share.end)[0] if own.infinite else 0.0))
        reports.append(verify(own, replace(share, objective=costs[-1])))
    gap = ratio(np.array(sum(costs) - solution.objective), np.abs(costs).sum())
    worst: dict[str, Check] = {}
    for check in (*(check for report in reports for check in report), Check("objective", float(gap), tol)):
        if check.name not in worst or not check.error <= worst[check.name].error:
            worst[check.name] = check
    checks = (*worst.values(), *others)
    if not Report(problem.name, checks).ok:
        return conclude(problem, checks, False, [])
    return replace(min(reports, key=lambda report: (report.global_optimum, report.concave)), checks=checks)
