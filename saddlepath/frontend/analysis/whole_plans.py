"""What results with integers allow. Derivatives hold the integers fixed, and only while that plan stays the best."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from math import inf, isfinite

from saddlepath.backends.errors import AccuracyWarning, ModelError
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import SEARCHERS
from saddlepath.backends.strategies.loop import solve_problem
from saddlepath.frontend.results.plan import Plan, Solved, solved_of

_BETTER = 1e-8
"""The share of the objective by which another plan must win, beyond the gap, to count as a change of plan."""


def check_differentiable(solved: Solved) -> None:
    equations = solved.instance.problem.equations
    if equations.integers.any() and not equations.discrete and solved.settings.intervals:
        raise ModelError(
            "Sensitivities are those of the model in continuous time, and this plan's integers are tied to a mesh. "
            "Compare plans with a sweep instead."
        )


def warn_of_change_of_plan(result: Plan, name: str, around: Iterable[Plan]) -> None:
    """`around` are the plans at neighbouring values of the parameter, with the result's integers."""
    solved = solved_of(result)
    if not (solved.instance.problem.equations.integers.any() and result.optimum == "global"):
        return
    settings = replace(solved.settings, deadline=inf, gap=result.gap, verbose=False)
    for near in map(solved_of, around):
        held = near.answer.solution.objective
        best = solve_problem(near.instance.problem, settings, Hints(), None).solution.objective
        if best < held - (result.gap + _BETTER) * abs(held):
            side = "above" if near.instance.parameters[name] > result.parameters[name] else "below"
            message = (
                f"Just {side} {name} = {result.parameters[name]:g} the best plan changes its integers, and across a "
                "change of plan there is no derivative. These are the derivatives with the present integers held."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=4)
            return


def is_best_so_far(solved: Solved) -> bool:
    """Whether a limit stopped a search that had a feasible plan, which is then worth returning."""
    answer, searched = (
        solved.answer,
        solved.answer.solver in SEARCHERS and solved.instance.problem.equations.integers.any(),
    )
    return bool(searched and answer.status is Status.LIMIT and isfinite(answer.solution.objective))
