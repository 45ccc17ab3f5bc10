"""The Riccati sweep for linear-quadratic problems (Chachuat §3.4.6).

With z = (x, 1, ν), where ν are the multipliers of terminal equalities, the dynamics are z′ = Az + Bu and the
running cost is ½zᵀRz + zᵀNu + ½uᵀQu. The current-value cost to go is ½zᵀS(t)z, the control is u = −Kz, and

    −S′ = R − rS + AᵀS + SA − KᵀQK,   K = Q⁻¹(N + SB)ᵀ.

In discrete time S = R + βAᵀS₊A − Kᵀ(Q + βBᵀS₊B)K with K = (Q + βBᵀS₊B)⁻¹(N + βAᵀS₊B)ᵀ.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import DOP853, OdeSolution, Radau, solve_ivp
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from saddlepath.backends.errors import ModelError, SolveError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, depends, pick
from saddlepath.backends.problem.bounds import end_limits
from saddlepath.backends.problem.form import is_smooth
from saddlepath.backends.problem.problem import Problem

_RTOL = 1e-11
_ESCAPE = 1e60
_EXPLICIT_STEPS = 400
"""A piece that needs more steps than this is taken to be stiff."""


def _refuse(reason: str) -> ModelError:
    return ModelError(f"The Riccati sweep is for linear-quadratic models, and {reason}. Use m.solve() instead.")


def _affine(rows: SX, symbols: SX, what: str) -> SX:
    """[∂rows/∂symbols, rows at 0]."""
    slopes = ca.jacobian(rows, symbols)
    if ca.depends_on(slopes, symbols):
        raise _refuse(what)
    return ca.horzcat(slopes, ca.substitute(rows, symbols, ca.SX.zeros(symbols.numel())))


def _quadratic(cost: SX, symbols: SX, what: str) -> SX:
    """M with cost = ½(symbols, 1)ᵀM(symbols, 1)."""
    top = _affine(ca.gradient(cost, symbols), symbols, what)
    constant = 2 * ca.substitute(cost, symbols, ca.SX.zeros(symbols.numel()))
    return ca.vertcat(top, ca.horzcat(top[:, -1].T, constant))


class Sweep:
    """S(t) and K(t) of one problem, and its closed loop. `initial` is the given x(t₀)."""

    def __init__(self, problem: Problem) -> None:
        self.problem, equations = problem, problem.equations
        if equations.static or problem.free:
            raise _refuse("this one is static" if equations.static else "its horizon is free")
        if equations.ng:
            raise _refuse(f"{equations.path_rows[0].name!r} constrains the path")
        if not is_smooth(equations) or not equations.nu:
            raise _refuse("this one has kinks or branches" if equations.nu else "this one has no control")
        both = equations.primal
        outputs = [
            _affine(equations.dynamics, both, "the dynamics are not linear"),
            _quadratic(equations.running, both, "the running payoff is not quadratic"),
        ]
        self._coefficients = Pointwise([equations.t, equations.d], outputs, matrices=(0, 1))
        self._timed = bool(depends(column([equations.dynamics, equations.running]), equations.t).any())
        self._recent = lru_cache(maxsize=8)(self._matrices)
        self.initial, final = self._ends()
        self.size = len(final)
        self._edges = np.array([problem.start, problem.horizon])
        self._pieces: list[Any] = []
        with np.errstate(all="ignore"):
            if problem.infinite:
                self._pieces = [self._settle(final)]
            elif equations.discrete:
                self._pieces = [final]
                for time in np.arange(problem.horizon - 1, problem.start - 0.5, -1):
                    self._pieces.append(self._backward(time, time, self._pieces[-1]))
                self._pieces.reverse()
            else:
                self._edges = np.r_[problem.start, problem.breaks(problem.start, problem.horizon), problem.horizon]
                for left, right in reversed(list(pairwise(self._edges))):
                    self._pieces.insert(0, self._integrate(left, right, final))
                    final = self._pieces[0](left).reshape(final.shape)

    def _ends(self) -> tuple[Array, Array]:
        problem, equations, nx = self.problem, self.problem.equations, self.problem.equations.nx
        for state, pinned in zip(equations.states, equations.pinned, strict=False):
            if not pinned:
                raise _refuse(f"{state.name!r} has no given initial value")
        terminal = np.asarray(equations.boundary_uses[:, nx:-1].any(axis=1))
        for row, at_end in zip(equations.boundary_rows, terminal, strict=True):
            if not row.equality or (row.variable is None and not at_end) or (at_end and problem.infinite):
                raise _refuse(f"it cannot impose {row.name!r}")
        horizon = problem.start + 1 if problem.infinite else problem.horizon
        data = problem.end_data(horizon)
        initial = end_limits(equations).box(data)[0][0, :nx]
        rows = _affine(
            pick(equations.boundary, np.flatnonzero(terminal)), equations.x, "an end condition is not linear"
        )
        cost = _quadratic(equations.terminal, equations.x, "the terminal payoff is not quadratic")
        matrix = ca.blockcat([[cost, rows.T], [rows, ca.SX(rows.size1(), rows.size1())]])
        at_end = Pointwise([equations.t, equations.x0, equations.end_data], [matrix], matrices=(0,))
        return initial, at_end(np.array([horizon]), initial[None], data)[0][0]

    def _matrices(self, time: float, anchor: float) -> tuple[Array, Array, Array, Array, Array]:
        """A, B, R, N and Q."""
        equations, size = self.problem.equations, self.size
        nx, controls = equations.nx, slice(equations.nx, -1)
        dynamics, cost = (
            part[0] for part in self._coefficients(np.array([time]), self.problem.data(np.array([anchor])))
        )
        own = np.r_[:nx, -1]
        a, b = np.eye(size) * equations.discrete, np.zeros((size, equations.nu))
        r, n = np.zeros((size, size)), np.zeros((size, equations.nu))
        a[:nx, : nx + 1], b[:nx] = dynamics[:, own], dynamics[:, controls]
        r[: nx + 1, : nx + 1], n[: nx + 1] = cost[np.ix_(own, own)], cost[own, controls]
        return a, b, r, n, cost[controls, controls]

    def _stage(self, time: float, anchor: float, later: Array) -> tuple[Array, Array, Array]:
        """K, the closed loop A − BK, and −S′ or the earlier S."""
        a, b, r, n, q = self._recent(time if self._timed else anchor, anchor)
        if self.problem.equations.discrete:
            ahead = np.exp(-self.problem.rate) * later
            r, n, q = r + a.T @ ahead @ a, n + a.T @ ahead @ b, q + b.T @ ahead @ b
        else:
            r, n = r - self.problem.rate * later + a.T @ later + later @ a, n + later @ b
        try:
            gain = cho_solve(cho_factor(q, check_finite=False), n.T, check_finite=False)
        except LinAlgError:
            shape = "convex" if self.problem.equations.sense > 0 else "concave"
            raise _refuse(f"at t = {time:g} the objective is not strictly {shape} in the controls") from None
        change = r - n @ gain
        return gain, a - b @ gain, (change + change.T) / 2

    def _backward(self, time: float, anchor: float, later: Array) -> Array:
        return self._stage(time, anchor, later)[2]

    def _integrate(self, left: float, right: float, final: Array) -> Any:
        """S on one smooth piece, as a function of time."""
        anchor = (left + right) / 2

        def slope(time: float, flat: Array) -> Array:
            return -self._backward(time, anchor, flat.reshape(final.shape)).ravel()

        def allowance(flat: Array) -> Array:
            """Entry (i, j) is judged against √(SᵢᵢSⱼⱼ), whatever the units."""
            size = np.sqrt(abs(flat[:: self.size + 1]))
            return _RTOL * np.outer(size, size).ravel() + 1e-100

        first = 1e-6 * (right - left)
        atol = allowance(final.ravel() - first * slope(right, final.ravel()))
        stepper = DOP853(slope, right, final.ravel(), left, first_step=first, rtol=_RTOL, atol=atol)
        times, steps = [right], list[Any]()
        while stepper.status == "running":
            if len(steps) == _EXPLICIT_STEPS:
                stepper = Radau(slope, stepper.t, stepper.y, left, rtol=10 * _RTOL, atol=stepper.atol)
            stepper.step()
            stepper.atol = allowance(stepper.y)
            stalled = stepper.status == "failed" or times[-1] - stepper.t <= 1e-11 * (right - stepper.t)
            if (stalled and stepper.t > left) or not abs(stepper.y).max() < _ESCAPE:
                where = "over a long horizon" if self.problem.infinite else f"at t = {stepper.t:.6g}"
                meaning = "only the end conditions could give the model an optimum; try m.solve()"
                meaning = meaning if self.size > self.problem.equations.nx + 1 else "the objective is unbounded"
                raise SolveError(f"{self.problem.name}: the Riccati matrix escapes to infinity {where}, so {meaning}.")
            times.append(stepper.t)
            steps.append(stepper.dense_output())
        return OdeSolution(times, steps)

    def _settle(self, matrix: Array) -> Array:
        """The limit of S(t₀) over ever longer horizons."""
        problem, equations = self.problem, self.problem.equations
        if self._timed or problem.series or equations.pieces.numel():
            raise _refuse("over an infinite horizon their coefficients must not change with time")
        for doubling in range(17 if equations.discrete else 40):
            before = matrix
            if equations.discrete:
                for _ in range(2**doubling):
                    matrix = self._backward(problem.start, problem.start, matrix)
            else:
                matrix = self._integrate(0, 2.0**doubling, matrix)(0).reshape(matrix.shape)
            if not abs(matrix).max() < _ESCAPE:
                break
            size = np.sqrt(abs(np.diag(matrix)))
            settled = abs(matrix - before) <= 1e-9 * np.maximum(np.outer(size, size), abs(matrix))
            if settled.all():
                return matrix
            if settled[:-1].all() and problem.rate <= 0 and abs(matrix[-1, -1]) > 1.5 * abs(before[-1, -1]):
                break  # the steady state has a cost, and nothing discounts it
        raise SolveError(f"{problem.name}: the optimal objective has no finite limit as the horizon grows.")

    def _place(self, time: float) -> tuple[int, float]:
        """The piece that holds a time, and its anchor."""
        if self.problem.infinite:
            return 0, time
        if self.problem.equations.discrete:
            return round(time - self.problem.start), time
        piece = min(int(np.searchsorted(self._edges, time, "right")) - 1, len(self._pieces) - 1)
        return piece, self._edges[piece : piece + 2].mean()

    def matrix(self, time: float) -> Array:
        piece = self._pieces[self._place(time)[0]]
        matrix: Array = piece(time).reshape(self.size, self.size) if callable(piece) else piece
        return matrix

    def gain(self, time: float) -> Array:
        return self._stage(time, self._place(time)[1], self.matrix(time + self.problem.equations.discrete))[0]

    def lift(self, time: float, state: Array | None = None) -> Array:
        """The map from (x, 1) to z, whose ν makes the closed loop meet the end conditions.

        It must serve all states, or just the given one.
        """
        own, matrix = self.problem.equations.nx + 1, self.matrix(time)
        if self.size == own:
            return np.eye(own)
        gramian, miss = matrix[own:, own:], matrix[own:, :own]
        size = np.sqrt(abs(np.diag(gramian)))[:, None]
        size = np.where(size > 0, size, 1)
        multipliers = -np.linalg.pinv(gramian / size / size.T, 1e-10) @ (miss / size) / size
        trial = np.eye(own) if state is None else np.append(state, 1)[:, None]
        if (abs((gramian @ multipliers + miss) @ trial) > 1e-6 * (abs(miss) @ abs(trial)).max(axis=0)).any():
            source = "every state" if state is None else "this state"
            raise ModelError(f"From t = {time:g} the end conditions cannot be reached from {source}.")
        return np.vstack([np.eye(own), multipliers])

    def closed_loop(self, times: Array, state: Array) -> Array:
        """z at increasing times, from x = `state` at the first of them."""
        point = self.lift(times[0], state) @ np.append(state, 1)
        if self.problem.equations.discrete:
            path = [point]
            for time in np.arange(times[0], times[-1] - 0.5):
                path.append(self._stage(time, time, self.matrix(time + 1))[1] @ path[-1])
            return np.array([path[round(time - times[0])] for time in times])
        found = np.tile(point, (len(times), 1))
        for left, right in pairwise(np.unique(np.clip(self._edges, times[0], times[-1]))):

            def slope(time: float, z: Array, anchor: float = (left + right) / 2) -> Array:
                rate: Array = self._stage(time, anchor, self.matrix(time))[1] @ z
                return rate

            atol = 1e-13 * (abs(state).max() or 1)
            piece = solve_ivp(slope, (left, right), point, "LSODA", dense_output=True, rtol=_RTOL, atol=atol).sol
            inside, point = (times > left) & (times <= right), piece(right)
            if inside.any():
                found[inside] = piece(times[inside]).T
        return found
