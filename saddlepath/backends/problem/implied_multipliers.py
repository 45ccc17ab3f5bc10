"""The multipliers that given paths and shadow prices imply, by least squares on the optimality conditions.

Whatever is left unexplained stays in the conditions, for `verify` to find.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from scipy.optimize import lsq_linear

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Jump, Point, Solution, by_period, split

BINDING = 1e-9
"""A row binds where it is this small beside the terms that it is made of."""


class Slopes:
    """The derivatives of f, L and g in z = (x, u) at many points, and those of the boundary functions."""

    def __init__(self, equations: Equations) -> None:
        e, z = equations, equations.primal
        inputs = [e.t, e.x, e.u, e.d]
        self.rows = Pointwise(inputs, [e.path, e.path_slopes], matrices=[1])
        free = ca.substitute(e.hamiltonian, e.multiplier, ca.SX.zeros(e.ng))
        bends = ca.sum2(ca.fabs(ca.jacobian(ca.gradient(free, e.u), e.u))) if e.nu else ca.SX(0, 1)
        self.hamiltonian = Pointwise([*inputs, e.costate], [free, ca.gradient(free, z), bends])
        ends = column([e.x0, e.x, e.t])
        outputs = [e.boundary, ca.jacobian(e.boundary, ends), ca.gradient(e.end_discount * e.terminal, ends)]
        self.ends = Pointwise([e.t, e.x0, e.x, e.end_data], outputs, matrices=[1])


def slopes_of(problem: Problem) -> Slopes:
    return problem.equations.cached("candidate slopes", lambda: Slopes(problem.equations))


def binding(problem: Problem, times: Array, z: Array, sizes: Array, margin: float = BINDING) -> Array:
    """Which rows of g bind at each time, where `sizes` are the magnitudes of (x, u)."""
    nx = problem.equations.nx
    rows, jacobian = slopes_of(problem).rows(times, z[:, :nx], z[:, nx:], problem.data(times))
    holds: Array = abs(rows) <= margin * (finite_size(jacobian) @ sizes)
    return holds | problem.equations.path_equalities


def _least_squares(matrix: Array, target: Array, signed: Array) -> Array:
    """The solution whose `signed` entries are not negative."""
    if not matrix.size or not np.isfinite(matrix).all() or not np.isfinite(target).all():
        return np.zeros(matrix.shape[1])
    solution: Array = np.linalg.lstsq(matrix, target)[0]
    if (solution[signed] < 0).any():
        solution = lsq_linear(matrix, target, (np.where(signed, 0, -np.inf), np.inf), method="bvls", tol=1e-14).x
    return solution


def path_multipliers(problem: Problem, times: Array, point: Point, wanted: Array, active: Array) -> Array:
    """μ on the `active` rows such that ∂H/∂u = 0 and ∂H/∂x is `wanted`; NaN in `wanted` leaves an equation out."""
    equations, nx = problem.equations, problem.equations.nx
    inputs = times, point.x, point.u, problem.data(times)
    jacobians = slopes_of(problem).rows(*inputs)[1]
    missing = np.hstack([wanted, np.zeros_like(point.u)]) - slopes_of(problem).hamiltonian(*inputs, point.costate)[1]
    multipliers, signed = np.zeros(active.shape), ~equations.path_equalities
    for k in np.flatnonzero(active.any(axis=1)):
        mixed, pure = active[k] & ~equations.pure_state, active[k] & equations.pure_state
        if mixed.sum() > 1 and np.linalg.matrix_rank(finite_part(jacobians[k, mixed, nx:])) < mixed.sum():
            # Rows that pinch a control between them also hold the state, and ∂H/∂u alone leaves their multipliers open.
            known = ~np.isnan(missing[k])
            matrix = jacobians[k][np.ix_(active[k], known)].T
            multipliers[k, active[k]] = _least_squares(matrix, missing[k, known], signed[active[k]])
            continue
        multipliers[k, mixed] = _least_squares(jacobians[k, mixed, nx:].T, missing[k, nx:], signed[mixed])
        left = missing[k, :nx] - multipliers[k, mixed] @ jacobians[k, mixed, :nx]
        stated = np.flatnonzero(~np.isnan(wanted[k]))
        multipliers[k, pure] = _least_squares(jacobians[k][np.ix_(pure, stated)].T, left[stated], signed[pure])
    return multipliers


def state_rows(problem: Problem, time: float, z: Array, sizes: Array) -> tuple[Array, Array]:
    """The pure state constraints that bind at one time, and their gradients in x, a column each."""
    nx, times = problem.equations.nx, np.array([time])
    rows = np.flatnonzero(binding(problem, times, z[None], sizes)[0] & problem.equations.pure_state)
    return rows, slopes_of(problem).rows(times, z[None, :nx], z[None, nx:], problem.data(times))[1][0, rows, :nx].T


def jumps_at(problem: Problem, time: float, before: Point, after: Point, sizes: Array) -> list[Jump]:
    """The atoms that explain a jump of the costates."""
    gap = before.costate - after.costate
    if (abs(gap) <= 1e-8 * np.maximum(abs(before.costate), abs(after.costate))).all():
        return []
    rows, gradients = state_rows(problem, time, np.concatenate([after.x, after.u]), sizes)
    atoms = _least_squares(gradients, gap, ~problem.equations.path_equalities[rows])
    return [Jump(time, int(row), float(atom)) for row, atom in zip(rows, atoms, strict=True) if atom]


def end_multipliers(problem: Problem, end: float, first: Point, last: Point, sizes: Array) -> tuple[Array, list[Jump]]:
    """ν, and the atoms at the two ends, from transversality. With no last date only the start counts."""
    equations, nx, slopes = problem.equations, problem.equations.nx, slopes_of(problem)
    ends = np.array([end]), first.x[None], last.x[None], problem.end_data(end)
    values, jacobian, payoff = (part[0] for part in slopes.ends(*ends))
    reach = abs(jacobian) @ np.concatenate([sizes[:nx], sizes[:nx], [end - problem.start]])
    rows = np.flatnonzero(equations.boundary_equalities | (abs(values) <= BINDING * reach))
    factor = problem.discount(end)
    flow = slopes.hamiltonian(ends[0], last.x[None], last.u[None], problem.data(ends[0]), last.costate[None])[0][0]
    target = -payoff + np.concatenate([-first.costate, factor * last.costate, -factor * flow])
    blocks, atoms = [jacobian[rows].T], []
    for side, time, point, offset, weight in (("start", problem.start, first, 0, 1), ("end", end, last, nx, factor)):
        touching, gradients = state_rows(problem, time, np.concatenate([point.x, point.u]), sizes)
        kept = equations.open_at(side)[touching]  # type: ignore[arg-type]
        kept &= side == "start" or not problem.infinite
        blocks.append(np.pad(weight * gradients[:, kept], ((offset, nx + 1 - offset), (0, 0))))
        atoms += [(time, int(row)) for row in touching[kept]]
    stated = np.repeat([True, not problem.infinite, problem.free], [nx, nx, 1])
    equalities = [*equations.boundary_equalities[rows], *(equations.path_equalities[row] for _, row in atoms)]
    found = _least_squares(np.hstack(blocks)[stated], target[stated], ~np.array(equalities, bool))
    multipliers = np.zeros(len(values))
    multipliers[rows] = found[: len(rows)]
    jumps = [Jump(time, row, float(size)) for (time, row), size in zip(atoms, found[len(rows) :], strict=True) if size]
    return multipliers, jumps


def with_period_multipliers(problem: Problem, values: Array) -> Solution:
    """A discrete-time solution without its objective, from a row (x, u, λ) for each period up to the horizon."""
    equations, times = problem.equations, problem.start + np.arange(len(values))
    end = float(times[-1])
    point = split(equations, values)
    point.u[-1] = 0
    z = np.hstack([point.x, point.u])
    sizes = abs(z).max(axis=0)
    binds = binding(problem, times, z, sizes)
    binds[0] &= ~equations.pure_state | equations.open_at("start")
    ahead = split(equations, np.hstack([z[:-1], point.costate[1:]]))
    multipliers = np.zeros(binds.shape)
    multipliers[:-1] = path_multipliers(problem, times[:-1], ahead, point.costate[:-1], binds[:-1])
    ends, atoms = end_multipliers(problem, end, split(equations, values[0]), split(equations, values[-1]), sizes)
    for atom in atoms:
        multipliers[0 if atom.time == problem.start else -1, atom.row] += atom.size
    return Solution(by_period(problem.start, np.hstack([values, multipliers])), ends, math.nan, end)
