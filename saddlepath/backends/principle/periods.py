"""The discrete maximum principle in current value, solved by a semismooth Newton method.

A solver's tolerance hides what happens in periods that are heavily discounted, and leaves a
constraint that binds without force a little slack. Here every period counts alike, and
complementarity is the exact equation min(μ, −g) = 0.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Kernel
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import SX, column, pick
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.conditions import in_current_value, transversality
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.principle.unknowns import System
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Arc, Solution, by_period, split


def _complementarity(rows: SX, multipliers: SX, equalities: Array) -> tuple[SX, SX]:
    """The conditions, and their data: for each row the size of μ over that of g, or 0 where it is not imposed."""
    ratios = ca.SX.sym("ratios", len(equalities))
    conditions = []
    for k, equality in enumerate(equalities):
        binds = True if equality else multipliers[k] > -ratios[k] * rows[k]
        conditions.append(ca.if_else(ca.logic_and(ratios[k] > 0, binds), -ratios[k] * rows[k], multipliers[k]))
    return column(conditions), ratios


def _kernels(equations: Equations) -> tuple[Kernel, Kernel]:
    system, nx = canonical(equations), equations.nx
    following, price = ca.SX.sym("following", nx), ca.SX.sym("price", nx)
    conditions, ratios = _complementarity(equations.path, equations.multiplier, equations.path_equalities)
    rows = column([equations.dynamics - following, price - system.adjoint, system.stationarity, conditions])
    variables = column([equations.x, equations.u, price, equations.multiplier, following, equations.costate])
    period = Kernel(variables, column([equations.t, equations.d, ratios]), rows)

    pure = np.flatnonzero(equations.pure_state)
    path, atoms = pick(equations.path, pure), pick(equations.multiplier, pure)
    chosen = ca.SX.sym("multipliers", len(equations.boundary_rows))
    opening, closing, _ = transversality(equations, chosen)
    last, last_ratios = _complementarity(path, atoms, equations.path_equalities[pure])
    ends, end_ratios = _complementarity(equations.boundary, chosen, equations.boundary_equalities)
    final = equations.costate - closing - ca.gradient(ca.dot(atoms, path), equations.x)
    rows = column([price + opening, final, last, ends])
    data = column([equations.t, equations.d, equations.end_data, last_ratios, end_ratios])
    return period, Kernel(column([equations.x0, price, system.z, chosen]), data, rows)


def sharpen_periods(problem: Problem, rough: Solution, sizes: Sizes, settings: Settings) -> tuple[Solution, float]:
    """The solution that Newton's method reaches from `rough`, and its relative error."""
    equations, nx = problem.equations, problem.equations.nx
    times = rough.paths.breaks[:-1]
    size, data = sizes(times), problem.data(times)
    used = np.ones(size.z.shape, bool)
    roles = split(equations, used)
    roles.u[-1] = False
    roles.multiplier[-1] = equations.open_at("end")
    roles.multiplier[0] = ~equations.pure_state | equations.open_at("start")
    roles.costate[:] = not equations.static
    system = System()
    z = system.unknowns(rough.paths(times), size.z, used, loose=True)
    point = split(equations, z)
    ratios = split(equations, size.z).multiplier / size.slack * roles.multiplier

    worth = np.where(in_current_value(equations), problem.discount(times[-1]), 1.0)
    _, slack, force = boundary_sizes(problem, rough, sizes)
    force = force / np.maximum(worth, 1e-300)
    start = np.clip(rough.boundary_multipliers / np.maximum(worth, 1e-300), -1e6 * force, 1e6 * force)
    chosen = system.unknowns(start, force, loose=True)

    period, ends = equations.cached("period conditions", lambda: _kernels(equations))
    width = period.rows.numel()
    rows = system.rows(len(times) - 1, width, soft=np.arange(width) >= 2 * nx)
    system.add(
        period, np.hstack([z[:-1], point.x[1:], point.costate[1:]]), np.column_stack([times, data, ratios])[:-1], rows
    )
    end_data = [times[-1:], data[-1], problem.end_data(times[-1])[0], ratios[-1, equations.pure_state], force / slack]
    first = np.zeros(nx, int) if equations.static else point.x[0]
    variables = np.concatenate([first, point.costate[0], z[-1], chosen])
    system.add(ends, variables, np.concatenate(end_data), system.rows(ends.rows.numel(), soft=True))

    if settings.shooter:
        system.find_root = settings.shooter.by_period
    root = system.solve(lambda _: settings.out_of_time())
    solution = Solution(by_period(problem.start, root.point[z]), root.point[chosen] * worth, np.nan, float(times[-1]))
    return replace(solution, objective=objective_of(problem, solution)), max(root.step, root.residual)


def period_arcs(problem: Problem, solution: Solution, sizes: Sizes) -> tuple[Arc, ...]:
    """Runs of periods in which the same rows bind; each arc ends at the first period of the next."""
    times = solution.paths.breaks[:-2]
    if not len(times):
        return ()
    path = canonical(problem.equations).residuals(times, solution.paths(times), problem.data(times))[2]
    return arcs_of(problem.equations, times, path > -1e-7 * sizes(times).slack)


def arcs_of(equations: Equations, times: Array, binds: Array) -> tuple[Arc, ...]:
    """The same from `binds[period, row]`."""
    if not len(times):
        return ()
    binds = binds & ~equations.path_equalities
    firsts = np.flatnonzero(np.append(True, (binds[1:] != binds[:-1]).any(axis=1)))
    edges = [*times[firsts].tolist(), float(times[-1] + 1)]
    active = (tuple(np.flatnonzero(binds[first]).tolist()) for first in firsts)
    return tuple(Arc(edges[k], edges[k + 1], rows) for k, rows in enumerate(active))
