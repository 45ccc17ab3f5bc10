"""Checks of a solution that trust neither the solver nor the transcription."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def verify(problem: Problem, solution: Solution, tol: float, others: Sequence[Check] = ()) -> Report:
    """Tests the optimality conditions from the equations alone; `tol` is the relative error that each may show.

    The `others` are checks that were made elsewhere, and count with these.
    """
    from saddlepath.backends.checks import continuous, discrete

    with np.errstate(all="ignore"):
        return (discrete.verify if problem.equations.discrete else continuous.verify)(problem, solution, tol, others)
