"""The sizes against which errors, slacks and multipliers are judged, so that no test depends on units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num, quantile
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.numerics.symbolic import (
    SX,
    absolute,
    column,
    dense,
    dot,
    entry_rows,
    jacobian_of,
    over,
    pick,
    plus,
    times,
)
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.envelope import NOISE, Envelope, envelope
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Solution, split

_BY_INTERVAL, _BY_TIME = np.linspace(0, 1, 192), (np.arange(96) + 0.5) / 96
"""Sizes are taken at points that are spread evenly over the mesh's intervals, and at others spread evenly in time."""


class Size(NamedTuple):
    """Sizes of the columns z, of the rows of g, and of the terms of ∂H/∂u; a row a time."""

    z: Array
    slack: Array
    stationarity: Array


def term_sizes(equations: Equations) -> Pointwise:
    """(t, (x, u), d, their sizes, those of λ, time scale) → those of (g, μ, ∂H/∂u), L's change, x's turnover."""
    return equations.cached("term sizes", lambda: _term_sizes(equations))


def _change(gradient: SX, hessian: SX, sizes: SX) -> SX:
    return dot(plus(absolute(gradient), times(absolute(ca.diag(hessian)), sizes)), sizes)


def _terminal_change(equations: Equations) -> Pointwise:
    sizes = ca.SX.sym("sizes", equations.nx)
    cost = ca.substitute(equations.terminal, equations.x0, equations.x)
    hessian, gradient = ca.hessian(cost, equations.x)
    return Pointwise([equations.t, equations.x, equations.end_data, sizes], [_change(gradient, hessian, sizes)])


def terminal_stake(problem: Problem, end: float, states: Array, sizes: Array) -> float:
    """How much the terminal payoff changes, to second order, when the states move by their sizes."""
    if problem.equations.terminal.is_constant():
        return 0.0
    change = problem.equations.cached("terminal change", lambda: _terminal_change(problem.equations))
    return float(
        nan_to_num(change(np.array([end]), states[None], problem.end_data(end), sizes[None])[0][0, 0], posinf=0)
    )


def _term_sizes(equations: Equations) -> Pointwise:
    nx, primal = equations.nx, equations.primal
    sizes, prices = ca.SX.sym("sizes", primal.numel()), ca.SX.sym("prices", nx)
    gradient, slopes = dense(ca.gradient(equations.running, primal)), equations.dynamics_slopes
    hessian, turned = jacobian_of(gradient, primal), slopes.T
    terms = plus(absolute(gradient), ca.mtimes(absolute(turned), prices))
    # Terms may cancel inside one derivative, as a marginal product and a wage do. Their slopes do not.
    bends = absolute(hessian)
    if not slopes.is_constant():
        bends = plus(bends, absolute(jacobian_of(ca.mtimes(turned, prices), primal)))
    terms = dense(plus(terms, ca.mtimes(bends, sizes)))
    slack = dense(ca.mtimes(absolute(equations.path_slopes), sizes)) if equations.ng else column([])
    # A multiplier balances the other terms of ∂H/∂u, or for a pure state constraint those of ∂H/∂x.
    span = ca.SX.sym("span")
    change = times(plus(terms, column([over(prices, span), ca.SX.zeros(equations.nu)])), sizes)
    rows, columns = entry_rows(equations.path_pattern), equations.path_pattern.indices
    kept = equations.pure_state[rows] | (columns >= nx)
    balanced = ca.SX.ones(
        ca.Sparsity.triplet(*equations.path_pattern.shape, rows[kept].tolist(), columns[kept].tolist())
    )
    multipliers = over(ca.mtimes(balanced, change), slack) if equations.ng else slack
    outputs = [column([slack, multipliers, pick(terms, range(nx, primal.numel()))]), _change(gradient, hessian, sizes)]
    outputs.append(times(span, ca.mtimes(absolute(slopes), sizes)))
    return Pointwise([equations.t, primal, equations.d, sizes, prices, span], outputs)


@dataclass(frozen=True, eq=False)
class Sizes:
    """Sizes over time, taken from one solution. `span` is the time scale."""

    equations: Equations
    span: float
    _columns: Envelope
    """Those of (x, u, λ, μ), then of g, then of ∂H/∂u."""

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> Sizes:
        natural, depth = natural_sizes(problem), problem.depth
        equations, nx = problem.equations, problem.equations.nx
        breaks = solution.paths.breaks
        grid = np.interp(0.2 + (len(breaks) - 1.4) * _BY_INTERVAL, np.arange(len(breaks)), breaks)
        grid = np.sort(np.concatenate([grid, breaks[0] + (breaks[-1] - breaks[0]) * _BY_TIME]))
        if equations.discrete:
            grid = np.minimum(breaks[0] + np.floor(grid - breaks[0]), max(breaks[-3:][0], breaks[0]))
        values, data = solution(grid), problem.data(grid)
        primal, costates = values[:, : len(natural)].copy(), values[:, len(natural) : len(natural) + nx]
        span = 1.0 if equations.discrete else min(time_scale(problem), breaks[-1] - breaks[0]) or 1.0
        terms = term_sizes(equations)
        sizes = envelope(grid, primal, NOISE * natural, depth)(grid)

        # Under a log or root, curvature over a size far above the value itself would overstate what is at stake.
        steps = np.where(equations.positive & (primal > 0), np.minimum(sizes, 10 * primal), sizes)
        _, change, turnover = terms(grid, primal, data, steps, 0 * costates, np.array([span]))
        change = nan_to_num(change[:, 0], posinf=0)
        # An empty stock is known only as well as the flows through it.
        empty = np.flatnonzero((abs(primal[:, :nx]) < 1e-9 * turnover).all(axis=0) & np.isfinite(turnover).all(axis=0))
        values[:, empty] = sizes[:, empty] = 1e-3 * turnover[:, empty]
        worth = np.maximum(span * change, nan_to_num(abs(costates) * sizes[:, :nx]).max(axis=1, initial=0))
        final = terminal_stake(problem, solution.end - equations.discrete, primal[-1, :nx], sizes[-1, :nx])
        # At the very top of a terminal payoff all prices vanish, and only its curvature says what is at stake.
        worth = np.where((worth > 0) & (worth.max() > NOISE * final), worth, final)
        typical = quantile(worth[:, None] / sizes[:, :nx], 0.25)
        smallest = np.concatenate([NOISE * natural, NOISE * np.where(typical > 0, typical, 1 / natural[:nx])])
        paths = envelope(grid, values[:, : len(smallest)], smallest, depth, prices=nx)
        found = terms(grid, primal, data, sizes, paths(grid)[:, len(natural) :], np.array([span]))[0]
        found = nan_to_num(found, posinf=0)
        # A marginal cost that explodes at a bound says nothing about the rest of the path.
        usual = quantile(found, 0.9)
        found = np.minimum(found, np.where((usual > 0) & (depth > 0), 100 * usual, np.inf))
        found[:, ~found.any(axis=0)] = 1.0
        ng, rest = equations.ng, envelope(grid, found, np.zeros(found.shape[1]), min(depth, NOISE))
        centres = np.unique(
            np.concatenate([part.centres for part in (paths, rest) if len(part.centres) > 1] or [grid[:1]])
        )
        logs = rest.logs(centres)
        parts = paths.logs(centres), logs[:, ng : 2 * ng], logs[:, :ng], logs[:, 2 * ng :]
        return cls(equations, span, Envelope(centres, np.concatenate(parts, axis=1)))

    def __call__(self, at: Array) -> Size:
        width, ng, sizes = self.equations.layout.width, self.equations.ng, self._columns(at)
        return Size(sizes[:, :width], sizes[:, width : width + ng], sizes[:, width + ng :])


def boundary_sizes(problem: Problem, solution: Solution, sizes: Sizes) -> tuple[Array, Array, Array]:
    """The rows of b at a solution, their sizes, and the sizes of their multipliers ν in present value."""
    equations, nx = problem.equations, problem.equations.nx
    rows, columns, evaluate = equations.end_slopes
    moments = np.array([problem.start, solution.end - equations.discrete])
    states, size = solution(moments)[:, :nx], sizes(moments).z
    point = np.append(states, moments[1])[None]
    _, values, slopes, cost = (out[0] for out in evaluate(point, problem.end_data(moments[1])))
    scale = np.append(size[:, :nx], sizes.span * problem.free)
    worth = size[:, :nx] * size[:, nx + equations.nu : 2 * nx + equations.nu]
    worth = np.append(worth, worth[1].max(initial=0)) + finite_size(cost) * scale
    worth[nx:] *= max(problem.discount(moments[1]), 1e-300)
    slack = np.bincount(rows, finite_size(slopes) * scale[columns], len(values))
    slack = np.where(slack > 0, slack, 1.0)
    multipliers = np.bincount(rows, worth[columns], len(values)) / slack
    return values, slack, np.where(multipliers > 0, multipliers, 1.0)


def atom_sizes(solution: Solution, sizes: Sizes) -> Array:
    """A size for each of the solution's jumps."""
    if not solution.jumps:
        return np.empty(0)
    forces = split(sizes.equations, sizes(np.array([jump.time for jump in solution.jumps])).z).multiplier
    return np.array([sizes.span * force[jump.row] for jump, force in zip(solution.jumps, forces, strict=True)])


def relative_atoms(solution: Solution, sizes: Sizes) -> Array:
    return np.asarray(np.array([jump.size for jump in solution.jumps]) / atom_sizes(solution, sizes))


def stock_worth(problem: Problem, sizes: Sizes) -> float:
    """The value of the initial stocks, which sizes an objective that happens to be near zero."""
    size = split(problem.equations, sizes(np.array([problem.start])).z)
    return float((size.x * size.costate).sum())


def is_no_worse(problem: Problem, sharp: Solution, rough: Solution, sizes: Sizes, margin: float) -> bool:
    """Newton's method finds any stationary point. One that the direct solution beats is the wrong one."""
    return bool(sharp.objective <= rough.objective + margin * (abs(rough.objective) + stock_worth(problem, sizes)))
