"""The canonical equations near a steady state: their roots, and whether a plan would stay there."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.reduction import law_at
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale


def rest_conditions(equations: Equations) -> Pointwise:
    """(t, z, d) → the rows y′, ∂H/∂u and g, and their Jacobian."""

    def build() -> Pointwise:
        system = canonical(equations)
        rows = column([system.rates, system.stationarity, equations.path])
        return Pointwise(system.inputs, [rows, ca.jacobian(rows, system.z)], [1])

    return equations.cached("steady conditions", build)


def is_worst_rest(problem: Problem, time: Array, z: Array, active: tuple[int, ...]) -> bool:
    """Whether a lone singular control fails Kelley's condition, ∂/∂u d²/dt² ∂H/∂u ≤ 0, so that plans lead away."""
    equations, system = problem.equations, canonical(problem.equations)
    if equations.discrete or equations.nu != 1 or system.curved or active:
        return False
    slopes, y, nx = (
        rest_conditions(problem.equations)(time, z[None], problem.data(time))[1][0],
        system.differential,
        equations.nx,
    )
    return bool(slopes[2 * nx, y] @ slopes[: 2 * nx, y] @ slopes[: 2 * nx, nx] > 0)


def _flow_roots(problem: Problem, time: Array, z: Array, sizes: Array, active: tuple[int, ...]) -> Array:
    from scipy.linalg import null_space

    law = law_at(problem.equations, active, time[0], z, problem.data(time), sizes, time_scale(problem))
    if law is None or not law.unique:
        return np.array([np.nan])
    y, w = law.system.differential, law.unknowns
    # The law's rates differ from the general ones only by multipliers that are zero here.
    rows = law.linearized(time, z[None], problem.data(time))[1][0] * sizes
    rates = rest_conditions(problem.equations)(time, z[None], problem.data(time))[1][0, : len(y)] * sizes
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    response = -np.linalg.lstsq(rows[: len(w), w], rows[: len(w), y])[0]
    flow = (rates[:, y] + rates[:, w] @ response) / sizes[y, None]
    held = rows[len(w) :, y] + rows[len(w) :, w] @ response
    within = null_space(held, 1e-9) if len(held) else np.eye(len(y))
    return np.linalg.eigvals(within.T @ flow @ within)


def _period_roots(problem: Problem, time: Array, z: Array, sizes: Array, active: tuple[int, ...]) -> Array:
    """Roots of the pencil in (x, u, λ₊, μ): x₊ = f and λ = ∂H/∂x are the rows that reach across periods."""
    from scipy.linalg import eigvals

    nx, first = problem.equations.nx, len(z) - problem.equations.ng
    now = rest_conditions(problem.equations)(time, z[None], problem.data(time))[1][0]
    later = np.zeros_like(now)
    now[:nx, :nx] += np.eye(nx)
    later[:nx, :nx] = np.eye(nx)
    prices = np.zeros((nx, len(z)))
    prices[:, problem.equations.layout.primal.stop : first] = np.eye(nx)
    later[nx : 2 * nx], now[nx : 2 * nx] = prices - now[nx : 2 * nx], prices
    kept = np.r_[:first, first + np.array(active, int)]
    now, later = ((matrix * sizes)[np.ix_(kept, kept)] for matrix in (now, later))
    largest = np.maximum(abs(now).max(axis=1), abs(later).max(axis=1))[:, None]
    found: Array = eigvals(now / largest, later / largest) if largest.all() else np.array([np.nan])
    return found[~((abs(found) < 1e-7) | (abs(found) > 1e7))]


def roots(problem: Problem, time: Array, z: Array, sizes: Array, active: tuple[int, ...]) -> Array:
    """The eigenvalues at the steady state z, with the `active` rows of g binding; NaN where they are not determined."""
    return (_period_roots if problem.equations.discrete else _flow_roots)(problem, time, z, sizes, active)
