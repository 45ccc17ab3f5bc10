"""Checks of a solution that trust neither the solver nor the transcription."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.checks.by_parts import by_parts, has_many_parts
from saddlepath.backends.checks.conclusion import with_proof
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.problem.form import has_constant_objective
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def _without_prices(problem: Problem, solution: Solution) -> Solution:
    """Without an objective all prices are zero, and a solver's are noise with nothing to be judged against."""
    layout, paths, tail = problem.equations.layout, solution.paths, solution.tail
    primal = np.arange(layout.width) < layout.primal.stop
    return replace(
        solution,
        paths=replace(paths, coefficients=paths.coefficients * primal),
        boundary_multipliers=0 * solution.boundary_multipliers,
        jumps=(),
        tail=tail and replace(tail, level=tail.level * primal, amplitude=tail.amplitude * primal),
    )


def verify(
    problem: Problem, solution: Solution, tol: float, others: Sequence[Check] = (), thorough: bool = True
) -> Report:
    """Tests the optimality conditions from the equations alone; `tol` is the relative error that each may show.

    The `others` are checks that were made elsewhere, and count with these. Unless `thorough`, costly checks
    that an optimum may fail are left out, and so are those that a quick argument shows to pass.
    """
    from saddlepath.backends.checks import continuous, discrete

    if has_constant_objective(problem.equations) and problem.salvage is None and not problem.free:
        solution = _without_prices(problem, solution)
    with np.errstate(all="ignore"):
        if has_many_parts(problem):
            return by_parts(problem, solution, tol, others, partial(verify, tol=tol, thorough=thorough))
        if problem.equations.discrete:
            report = discrete.verify(problem, solution, tol, others, thorough)
        else:
            report = continuous.verify(problem, solution, tol, others, thorough)
        return with_proof(problem, solution, report)
