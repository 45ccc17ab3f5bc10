"""The initial value problem of one arc: y′ = rates(t, y, w) with algebraic(t, y, w) = 0, by Gauss–Runge–Kutta steps.

y is (x, λ), and w holds the controls and the active multipliers. Each step solves its stages by Newton's method.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss, interpolation
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column, pick
from saddlepath.backends.principle.reduction import Law

_ITERATIONS = 30
_SETTLED = 1e-8
"""Convergence is quadratic, so what is left after a correction of this relative size is rounding."""


class Step(NamedTuple):
    """The columns z at the stages, y at the end, and ∂y(end)/∂y(start) in scaled variables."""

    stages: Array
    end: Array
    transition: Array


class Flow:
    def __init__(self, law: Law, stages: int) -> None:
        system = law.system
        self.moving, self.columns = system.differential, np.r_[system.differential, law.unknowns]
        rows = column([law.rates, law.algebraic])
        self._rows = Pointwise(system.inputs, [rows, ca.jacobian(rows, pick(system.z, self.columns))], [1])
        self.fractions = gauss(stages)[0]
        nodes = np.append(0.0, self.fractions)
        self._slopes = interpolation(nodes, self.fractions, derivative=True)[:, 1:]
        self._onward = interpolation(nodes, np.ones(1))[0, 1:]
        moves = np.eye(rows.numel(), len(self.columns))
        moves[len(self.moving) :] = 0
        self._linear = np.einsum("ij,ab->iajb", self._slopes, moves)

    def _linearized(self, times: Array, width: float, start: Array, z: Array, data: Array) -> tuple[Array, Array]:
        """The residuals of the stage equations, and their Jacobian."""
        count, each = len(self.moving), np.arange(len(times))
        values, slopes = self._rows(times, z, data[None])
        values[:, :count] = width * values[:, :count] - self._slopes @ (z[:, self.moving] - start)
        slopes[:, :count] *= width
        jacobian = -self._linear
        jacobian[each, :, each] += slopes
        return values.ravel(), jacobian.reshape(values.size, -1)

    def step(self, time: float, width: float, start: Array, guess: Array, data: Array, sizes: Array) -> Step | None:
        """From y = `start`, with `guess` at the stages. None if the stage equations have no solution near it."""
        times, count, z = time + width * self.fractions, len(self.moving), guess.copy()
        scale = np.maximum(sizes[self.columns], abs(guess[:, self.columns]).max(axis=0))
        pushes = self._linear.sum(axis=2).reshape(-1, len(self.columns))[:, :count] * scale[:count]
        residuals, jacobian = self._linearized(times, width, start, z, data)
        for _ in range(_ITERATIONS):
            jacobian = jacobian * np.tile(scale, len(times))
            norms = abs(jacobian).max(axis=1, keepdims=True)
            if not (np.isfinite(norms).all() and np.isfinite(residuals).all()):
                return None
            norms[norms == 0] = 1
            solved = _solve(jacobian / norms, -np.column_stack([residuals, pushes]) / norms)
            solved = solved.reshape(len(times), len(self.columns), -1)
            change, before = solved[:, :, 0] * scale, z
            if (abs(change) <= _SETTLED * np.maximum(scale, abs(z[:, self.columns]))).all():
                z[:, self.columns] += change
                transition = np.eye(count) + np.tensordot(self._onward, solved[:, :count, 1:] - np.eye(count), 1)
                return Step(z, start + self._onward @ (z[:, self.moving] - start), transition)
            length = np.linalg.norm(residuals / norms[:, 0])
            for damping in 0.5 ** np.arange(12):
                z = before.copy()
                z[:, self.columns] += damping * change
                residuals, jacobian = self._linearized(times, width, start, z, data)
                if np.linalg.norm(residuals / norms[:, 0]) < length + 1e-13:
                    break
            else:
                return None
        return None


def _solve(matrix: Array, right: Array) -> Array:
    """Where the controls are not unique, the smallest correction."""
    try:
        solved: Array = np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        solved = np.linalg.lstsq(matrix, right)[0]
    return solved


def flow_of(law: Law, stages: int) -> Flow:
    if "flow" not in law.derived:
        law.derived["flow"] = Flow(law, stages)
    flow: Flow = law.derived["flow"]
    return flow
