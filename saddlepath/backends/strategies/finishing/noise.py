"""Keeps what is only a solver's noise in a direct solution from setting the sizes by which errors are measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.symbolic import columns_with, pattern_of
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import SHALLOW, Problem
from saddlepath.backends.problem.scales.envelope import NOISE
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Solution, split

_NEGLIGIBLE = 1e-4
"""Below this share of the other terms of a row, a term cannot be had to the usual tolerance of its own size."""


def with_auxiliary_sizes(problem: Problem, solution: Solution) -> Problem:
    """A control that moves no state, as w ≥ demand − stock, is known only as well as the other terms of its rows.

    If it stays far below them, it counts as zero, and its errors are not measured against its own tiny size.
    """
    equations, nx = problem.equations, problem.equations.nx
    pattern = equations.path_pattern
    general = np.diff(pattern.indptr) > 1
    auxiliary = columns_with(pattern, general)[nx:] & ~equations.positive[nx:]
    if auxiliary.any():
        auxiliary &= ~columns_with(pattern_of(equations.dynamics, equations.u), slice(None))
    if not auxiliary.any():
        return problem
    at = np.array([(problem.start + solution.end) / 2])
    slopes = abs(canonical(equations).slopes(at, solution(at), problem.data(at))[2][0, general, nx:])
    implied = np.fmin.reduce(Sizes.of(problem, solution)(at).slack[0, general, None] / slopes)
    natural = natural_sizes(problem).copy()
    raised = np.maximum(natural[nx:], _NEGLIGIBLE / NOISE * implied)
    natural[nx:] = np.where(auxiliary & np.isfinite(implied), raised, natural[nx:])
    return replace(problem, natural=natural)


def exhausted_to_zero(problem: Problem, solution: Solution) -> Solution:
    """With exact zeros wherever a bound at zero holds a variable down with some force.

    Sizes may follow a path that dwindles all the way. What a solver leaves of an exhausted stock dwindles too.
    """
    equations, paths, limits = problem.equations, solution.paths, path_limits(problem.equations)
    if problem.depth >= SHALLOW or not len(limits.rows):
        return solution
    middles = (paths.breaks[:-1] + paths.breaks[1:]) / 2
    means = paths.coefficients[:, 0] / Sizes.of(replace(problem, depth=SHALLOW), solution)(middles).z
    held = split(equations, means).multiplier[:, limits.rows] > np.maximum(abs(means[:, limits.variables]), _NEGLIGIBLE)
    held &= (limits.values(middles, problem.data(middles)) == 0) & ~equations.positive[limits.variables]
    intervals, bounds = np.nonzero(held & (abs(means[:, limits.variables]) < _NEGLIGIBLE))
    coefficients = paths.coefficients.copy()
    coefficients[intervals, :, limits.variables[bounds]] = 0
    return replace(solution, paths=Piecewise(paths.breaks, coefficients))
