"""Checks of a solution that trust neither the solver nor the transcription."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.checks.report import Report
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def verify(problem: Problem, solution: Solution, tol: float) -> Report:
    """Tests the optimality conditions from the equations alone; `tol` is the relative error that each may show."""
    from saddlepath.backends.checks import continuous, discrete

    with np.errstate(all="ignore"):
        return (discrete.verify if problem.equations.discrete else continuous.verify)(problem, solution, tol)
