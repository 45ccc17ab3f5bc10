"""Checks of a solution that trust neither the solver nor the transcription."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from saddlepath.backends.checks.by_parts import by_parts, has_many_parts
from saddlepath.backends.checks.conclusion import with_proof
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def verify(
    problem: Problem, solution: Solution, tol: float, others: Sequence[Check] = (), thorough: bool = True
) -> Report:
    """Tests the optimality conditions from the equations alone; `tol` is the relative error that each may show.

    The `others` are checks that were made elsewhere, and count with these. Unless `thorough`, costly checks
    that an optimum may fail are left out, and so are those that a quick argument shows to pass.
    """
    from saddlepath.backends.checks import continuous, discrete

    with np.errstate(all="ignore"):
        if has_many_parts(problem):
            return by_parts(problem, solution, tol, others, partial(verify, tol=tol, thorough=thorough))
        if problem.equations.discrete:
            report = discrete.verify(problem, solution, tol, others, thorough)
        else:
            report = continuous.verify(problem, solution, tol, others, thorough)
        return with_proof(problem, solution, report)
