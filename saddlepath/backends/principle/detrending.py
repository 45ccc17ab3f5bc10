"""A growing problem in units that grow with it, and its solution back in the original ones.

With z = z̃ e^(γ(t − t₀)) the discount rate becomes r − d, and the equations cease to change once the model's
trends have settled.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.symbolic import SX, column, pick
from saddlepath.backends.principle.balanced_path import BalancedPath
from saddlepath.backends.principle.conditions import in_current_value
from saddlepath.backends.principle.symmetry import Symmetry
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, by_period

_LARGEST_EXPONENT = 200.0
_GROWTH_PER_INTERVAL, _DEGREE = 0.5, 8
"""A polynomial of this degree follows so much exponential growth to rounding."""


def _value(problem: Problem, path: BalancedPath, sizes: Array) -> SX:
    """The cost from the end on, up to a constant. It is exact along the ray, and to first order beside it.

    The square of the distance from the ray keeps it convex there.
    """
    equations, layout = problem.equations, problem.equations.layout
    states, prices, ray = path.z[layout.x], path.z[layout.costate], path.ray[layout.x]
    gaps, slopes = equations.x - states, (prices * states) @ ray
    if len(path.pivots):
        steps = ca.mtimes(path.position, ca.log(pick(equations.x, path.pivots) / states[path.pivots]))
        gaps = equations.x * ca.exp(-ca.mtimes(ray, steps)) - states
    beside = ca.dot(gaps, prices) + (abs(prices) @ sizes) * ca.sumsqr(gaps / sizes)
    if not path.degrees.any():
        return beside + (ca.dot(steps, slopes) if len(path.pivots) else 0)
    return ca.exp(ca.dot(steps, path.degrees)) * (beside + slopes @ path.degrees / (path.degrees @ path.degrees))


def multiplier_rates(problem: Problem, path: BalancedPath) -> Array:
    """`path.rates`, where a bound's multiplier follows its variable even if the bound does not."""
    rates, limits = path.rates.copy(), path_limits(problem.equations)
    rates[problem.equations.layout.multiplier][limits.rows] = path.drift - path.rates[limits.variables]
    return rates


def detrended(problem: Problem, symmetry: Symmetry, path: BalancedPath, sizes: Array) -> Problem:
    """With the value of what follows as its terminal cost, in place of the conditions at infinity.

    `sizes` are those of (x̃, ũ).
    """
    equations, layout = problem.equations, problem.equations.layout
    primal, rates = equations.primal, multiplier_rates(problem, path)
    growth, row_growth = rates[layout.primal], path.drift - rates[layout.multiplier]

    def scaled(terms: SX, own: Any, time: SX, point: SX = primal) -> SX:
        elapsed = ca.fmin(time - problem.start, _LARGEST_EXPONENT / (abs(rates).max() or 1e-100))
        moved = column([point * ca.exp(growth * elapsed), time])
        return ca.substitute(terms, column([primal, equations.t]), moved) * ca.exp(-ca.DM(own) * elapsed)

    frozen = ca.fmin(equations.t, symmetry.settled) if symmetry.settled > problem.start else ca.SX(problem.start)
    rows = [
        scaled(equations.path[k], row_growth[k], frozen if same else equations.t)
        for k, same in enumerate(symmetry.homogeneous)
    ]
    limits = path_limits(equations)
    for row, variable, slope in zip(limits.rows.tolist(), limits.variables.tolist(), limits.slopes, strict=True):
        time = frozen if symmetry.homogeneous[row] else equations.t
        rows[row] = slope * primal[variable] + scaled(equations.path[row], row_growth[row], time, 0 * primal)
    motion, own = scaled(equations.dynamics, growth[layout.x], frozen), growth[layout.x]
    early = np.flatnonzero(~in_current_value(equations))
    equations = replace(
        equations,
        dynamics=motion * np.exp(-own) if equations.discrete else motion - own * equations.x,
        running=scaled(equations.running, path.drift, frozen),
        path=column(rows),
        terminal=_value(problem, path, sizes[layout.x]),
        boundary=pick(equations.boundary, early),
        boundary_rows=tuple(equations.boundary_rows[row] for row in early),
    )
    return replace(problem, equations=equations, rate=problem.rate - path.drift, fading=0.0, natural=sizes)


def with_trend(problem: Problem, solution: Solution, rates: Array) -> Solution:
    """A detrended solution in the units of the original `problem`."""
    equations, paths = problem.equations, solution.paths
    if equations.discrete:
        periods = paths.breaks[:-1]
        paths = by_period(problem.start, paths(periods) * np.exp(np.outer(periods - problem.start, rates)))
    else:
        parts = np.ceil(np.diff(paths.breaks) * abs(rates).max() / _GROWTH_PER_INTERVAL).clip(1)
        breaks, fractions = subdivide(paths.breaks, parts), gauss(max(paths.degree, _DEGREE) + 1)[0]
        times = breaks[:-1, None] + np.diff(breaks)[:, None] * fractions
        values = paths(times.ravel()).reshape(*times.shape, -1) * np.exp((times[..., None] - problem.start) * rates)
        paths = Piecewise.through(breaks, (fractions, values))
    multipliers, forces = np.zeros(len(equations.boundary_rows)), rates[equations.layout.multiplier]
    multipliers[~in_current_value(equations)] = solution.boundary_multipliers
    jumps = [replace(j, size=j.size * math.exp(forces[j.row] * (j.time - problem.start))) for j in solution.jumps]
    return replace(solution, paths=paths, boundary_multipliers=multipliers, jumps=tuple(jumps))
