"""The discrete maximum principle in current value, solved by a semismooth Newton method.

A solver's tolerance hides what happens in periods that are heavily discounted, and leaves a
constraint that binds without force a little slack. Here every period counts alike, and
complementarity is the exact equation min(μ, −g) = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Kernel
from saddlepath.backends.numerics.newton import Root, find_roots
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import SX, column, pick
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.conditions import in_current_value, transversality
from saddlepath.backends.principle.inspection import objective_of
from saddlepath.backends.principle.meshes import mesh_target
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.principle.unknowns import System
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.family import CLOSE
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


class _Conditions:
    """The conditions of all periods, with the unknowns starting at `rough`."""

    def __init__(self, problem: Problem, rough: Solution, sizes: Sizes) -> None:
        equations, nx = problem.equations, problem.equations.nx
        self.times = times = rough.paths.breaks[:-1]
        size = sizes(times)
        used = np.ones(size.z.shape, bool)
        roles = split(equations, used)
        roles.u[-1] = False
        roles.multiplier[-1] = equations.open_at("end")
        roles.multiplier[0] = ~equations.pure_state | equations.open_at("start")
        roles.costate[:] = not equations.static
        self.system = system = System()
        self._z = z = system.unknowns(rough.paths(times), size.z, used, loose=True)
        point = split(equations, z)
        self._ratios = split(equations, size.z).multiplier / size.slack * roles.multiplier

        _, slack, force = boundary_sizes(problem, rough, sizes)
        worth = np.maximum(self._worth(problem), 1e-300)
        force = force / worth
        start = np.clip(rough.boundary_multipliers / worth, -1e6 * force, 1e6 * force)
        self._chosen, self._end_ratios = system.unknowns(start, force, loose=True), force / slack

        period, ends = equations.cached("period conditions", lambda: _kernels(equations))
        width, (along, at_ends) = period.rows.numel(), self.data(problem)
        rows = system.rows(len(times) - 1, width, soft=np.arange(width) >= 2 * nx)
        system.add(period, np.hstack([z[:-1], point.x[1:], point.costate[1:]]), along, rows)
        first = np.zeros(nx, int) if equations.static else point.x[0]
        variables = np.concatenate([first, point.costate[0], z[-1], self._chosen])
        system.add(ends, variables, at_ends, system.rows(ends.rows.numel(), soft=True))

    def _worth(self, problem: Problem) -> Array:
        return np.where(in_current_value(problem.equations), problem.discount(self.times[-1]), 1.0)

    def data(self, problem: Problem) -> tuple[Array, Array]:
        """Those of the periods' kernel and of the ends', a row a point."""
        times, data, ratios = self.times, problem.data(self.times), self._ratios
        ends = [times[-1:], data[-1], problem.end_data(times[-1])[0], ratios[-1, problem.equations.pure_state]]
        return np.column_stack([times, data, ratios])[:-1], np.concatenate([*ends, self._end_ratios])[None]

    def read(self, problem: Problem, root: Root) -> tuple[Solution, float]:
        multipliers = root.point[self._chosen] * self._worth(problem)
        solution = Solution(by_period(problem.start, root.point[self._z]), multipliers, np.nan, float(self.times[-1]))
        return replace(solution, objective=objective_of(problem, solution)), max(root.step, root.residual)


def sharpen_periods(problem: Problem, rough: Solution, sizes: Sizes, settings: Settings) -> tuple[Solution, float]:
    """The solution that Newton's method reaches from `rough`, and its relative error."""
    conditions = _Conditions(problem, rough, sizes)
    if settings.shooter:
        conditions.system.find_root = settings.shooter.by_period
    return conditions.read(problem, conditions.system.solve(lambda _: settings.out_of_time()))


def periods_together(
    problem: Problem, solution: Solution, others: Sequence[Problem], settings: Settings, spread: bool = True
) -> list[Sharp | None]:
    """As `follow_together` does in continuous time. Only problems with the same periods can follow."""
    found: list[Sharp | None] = [None] * len(others)
    alike = {k: other for k, other in enumerate(others) if other.horizon == solution.horizon}
    if not alike:
        return found
    sizes = Sizes.of(problem, solution)
    conditions = _Conditions(problem, solution, sizes)
    equation = conditions.system.equation(lambda _: settings.out_of_time())
    data = [np.stack(parts, axis=1) for parts in zip(*map(conditions.data, alike.values()), strict=True)]
    starts, around = np.repeat(equation.start[:, None], len(alike), axis=1), len(alike) // 2 if spread else None
    roots = find_roots(equation, starts, [part for part in data if len(part)], around)
    for (k, other), root in zip(alike.items(), roots, strict=True):
        moved, error = conditions.read(other, root)
        if error <= mesh_target(settings.tol) and _is_within_sizes(other, moved, solution, sizes):
            found[k] = Sharp(replace(moved, arcs=period_arcs(other, moved, sizes)), max(error, 1e-15))
    return found


def _is_within_sizes(problem: Problem, moved: Solution, solution: Solution, sizes: Sizes) -> bool:
    """Whether (x, u, λ) are so close to those of `solution` that its `sizes` still hold."""
    gaps = abs(moved.paths.coefficients - solution.paths.coefficients)[:, 0] / sizes(solution.paths.breaks[:-1]).z
    split(problem.equations, gaps).u[-1] = 0  # the last period has no controls
    return bool((gaps[:, : problem.equations.layout.multiplier.start] <= CLOSE).all())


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
