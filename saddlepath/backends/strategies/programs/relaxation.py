"""Integers in continuous time, without a mesh on which they are constant.

Switching fast enough comes as close as one likes to any fraction of a control that enters linearly. So the
relaxation's value is the best that can be approached, and it is reached only if the relaxation is bang-bang.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.checks.integrality import integrality
from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.numerics.symbolic import pick
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.programs.whole_numbers import relaxed, with_whole_paths
from saddlepath.backends.strategies.run import Task


def _can_chatter(equations: Equations) -> bool:
    """Whether all integers are controls that enter linearly, and enter no constraint along with other variables."""
    integers = np.flatnonzero(equations.integers)
    symbols = pick(equations.primal, integers)
    rows = equations.path_pattern[equations.path_pattern[:, integers].sum(axis=1) > 0]
    alone = bool((np.diff(rows.indptr) == 1).all())
    return integers[0] >= equations.nx and alone and not any(ca.which_depends(equations.all_terms, symbols, 2, True))


def by_relaxation(task: Task) -> Answer:
    problem, equations, settings = relaxed(task.problem), task.problem.equations, task.settings
    answer = task.run.loop(Task(problem, task.guess, task.run, task.hints, task.judge and Judge(problem, settings)))
    task.closed = True
    if not answer.status.has_plan:
        return answer
    whole = integrality(task.problem, answer.solution, settings.check_tolerance)
    if whole.passed:
        return replace(answer, solution=with_whole_paths(task.problem, answer.solution), others=())
    verdict = (
        "Switching ever faster comes ever closer to that, so no optimum exists without a least duration."
        if _can_chatter(equations)
        else "So the best whole plan is not known, and without a least duration there may be none."
    )
    doubt = "" if answer.optimum == "global" else " if that optimum is global"
    finite = " over a finite horizon" * problem.infinite
    message = (
        f"With its integers relaxed the model has a fractional optimum ({whole.where}), which the paths show. "
        f"{verdict} The bound on the objective is {equations.sense * answer.solution.objective:.7g}{doubt}. "
        f"Give intervals=N{finite}, which holds the integers constant on each of N intervals."
    )
    return replace(answer, status=Status.FAILED, message=message, bound=answer.solution.objective, others=())
