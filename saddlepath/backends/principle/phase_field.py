"""The motion that the maximum principle prescribes at each point of a phase plane.

A point fixes the state and one more coordinate: the costate or a control. The rest of z = (x, u, λ, μ) follows from
minimizing H over the admissible controls, which a primal-dual barrier method does for all points at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import column, pick
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.bounds import inner_box
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem

_STEPS = 80
_BARRIER = 1e-13
_FAR = 1e6
"""A control that is this many times its usual size has no finite best value; its direction still shows."""


def _functions(equations: Equations, control: int | None) -> Pointwise:
    """(t, z, d) → the conditions (∂H/∂u, coordinate, g), their Jacobian in z, and the rates of (x, λ)."""
    system = canonical(equations)
    today = system.adjoint if equations.discrete else equations.costate
    rows = column([system.stationarity, today if control is None else pick(equations.u, [control]), equations.path])
    return Pointwise(system.inputs, [rows, ca.jacobian(rows, system.z), system.rates], [1])


def _solved(matrices: Array, right: Array) -> Array:
    """Each system of a stack; those that are singular give large numbers, and do not stop the others."""
    scale = np.maximum(abs(matrices).max(axis=2), 1e-300)
    nudged = matrices / scale[:, :, None] + 1e-15 * np.diag(1 + np.arange(matrices.shape[1]) / np.pi)
    solution: Array = np.linalg.solve(nudged, (right / scale)[:, :, None])[:, :, 0]
    return solution


@dataclass(frozen=True, eq=False)
class Field:
    """For one state. `control` is the second coordinate, or None for the costate.

    `known` are rows z along optimal paths, in the order of their states. They give the starts and the sizes.
    """

    problem: Problem
    control: int | None
    known: Array

    @cached_property
    def _time(self) -> Array:
        return np.array([self.problem.start])

    @cached_property
    def _sizes(self) -> Array:
        """Of (x, u, λ)."""
        sizes: Array = abs(self.known[:, : 2 + self.problem.equations.nu])
        sizes = np.maximum(np.median(sizes, axis=0), 0.01 * sizes.max(axis=0))
        return np.where(sizes > 0, sizes, 1.0)

    def _evaluate(self, z: Array, control: int | None) -> list[Array]:
        equations = self.problem.equations
        functions = equations.cached(("field", control), lambda: _functions(equations, control))
        return functions(self._time, z, self.problem.data(self._time))

    def _start(self, x: Array, y: Array, control: int | None) -> Array:
        width = 1 + self.problem.equations.nu
        z = np.column_stack([np.interp(x, self.known[:, 0], values) for values in self.known.T])
        z[:, :width] = np.clip(z[:, :width], *inner_box(self.problem, self._time, self._sizes[:width], 0.05))
        z[:, 0], z[:, width if control is None else 1 + control], z[:, width + 1 :] = x, y, 0
        return z

    def _complete(self, x: Array, y: Array, control: int | None) -> tuple[Array, Array]:
        """z at each point, and its derivatives in the state and in λ while H stays minimal; NaN where there is none."""
        equations, sizes = self.problem.equations, self._sizes
        nu, z = equations.nu, self._start(x, y, control)
        mixed = np.flatnonzero(~equations.pure_state)
        signed, count = ~equations.path_equalities[mixed], nu + 1
        rows, columns = np.r_[:count, count + mixed], np.r_[1 : 1 + count, 1 + count + mixed]
        slopes = self._evaluate(z, control)[1]
        # The payoff at stake sets the size of the barrier: what the state is worth, over its own time scale.
        known = self._evaluate(self.known, control)[2]
        stake = sizes[-1] * max(float(np.median(abs(known[:, 0]))), 1e-3 * sizes[0])
        reach = np.maximum(nan_to_num(abs(slopes[:, count + mixed, :count]) @ sizes[:count]), 1e-300)
        slack = np.where(signed, np.maximum(-self._evaluate(z, control)[0][:, count + mixed], 0.01 * reach), 0)
        z[:, 1 + count + mixed] = np.where(signed, stake / np.maximum(slack, 0.01 * reach), 0)
        barrier, moving, before = np.full(len(z), stake), np.ones(len(z), bool), (z.copy(), slack.copy())
        diagonal = count + np.arange(len(mixed))
        for _ in range(_STEPS):
            residuals, slopes, _rates = self._evaluate(z, control)
            defined = np.isfinite(residuals[:, rows].sum(axis=1) + slopes[:, rows].sum(axis=(1, 2)))
            residuals, exact = nan_to_num(residuals[:, rows]), nan_to_num(slopes[:, rows])
            prices = np.where(signed, z[:, 1 + count + mixed], 1)
            residuals[:, nu] -= y
            residuals[:, count:] += signed * barrier[:, None] / prices
            exact[:, diagonal, 1 + count + mixed] = -slack / prices
            matrices = exact[:, :, columns]
            matrices[:, :nu, :nu] = _convex(matrices[:, :nu, :nu], sizes[1:count], 1e-12 * stake)
            step = _solved(matrices, -residuals)
            change = signed * ((barrier[:, None] - slack * step[:, count:]) / prices - slack)
            length = (abs(step[:, :count]) / np.maximum(sizes[1:], abs(z[:, 1 : 1 + count]))).max(axis=1)
            primal = 1 / np.maximum(np.max(-change / np.where(signed, slack, 1), 1, initial=0) / 0.95, length).clip(1)
            dual = 1 / np.max(-signed.astype(float) * step[:, count:] / prices / 0.95, 1, initial=1)
            moving &= ~(defined & (length < 1e-9) & (barrier <= _BARRIER * stake))
            moving &= (abs(z[:, 1:count]) < _FAR * sizes[1:count]).all(axis=1)
            if not moving.any():
                break
            ahead, back = moving & defined, moving & ~defined
            z[back], slack[back] = (z[back] + before[0][back]) / 2, (slack[back] + before[1][back]) / 2
            before[0][ahead], before[1][ahead] = z[ahead], slack[ahead]
            step[:, :count] *= primal[:, None]
            step[:, count:] *= dual[:, None]
            z[np.ix_(ahead, columns)] += step[ahead]
            slack[ahead] += (primal[:, None] * change)[ahead]
            barrier = np.maximum(barrier * np.where(ahead & (length < 0.3), 0.05, 1), _BARRIER * stake)
        z[moving] = np.nan
        others = np.delete(np.arange(len(rows)), nu)
        responses = [
            _solved(exact[:, others][:, :, columns[others]], -exact[:, others, given])[:, :nu] for given in (0, count)
        ]
        return z, np.stack(responses, axis=-1)

    def __call__(self, x: Array, y: Array) -> Array:
        """A row for each point: the rates of change of its two coordinates; in discrete time, their changes."""
        equations, control = self.problem.equations, self.control
        with np.errstate(all="ignore"):
            z, responses = self._complete(x, y, control)
            rates = self._evaluate(z, control)[2]
            if control is not None and equations.discrete:
                rates[:, 1] = self._complete(x + rates[:, 0], z[:, 1 + equations.nu], None)[0][:, 1 + control] - y
            elif control is not None:
                rates[:, 1] = (responses[:, control] * rates).sum(axis=1)
        rates[np.isnan(z).any(axis=1)] = np.nan
        return rates


def _convex(bends: Array, sizes: Array, least: float) -> Array:
    """With every eigenvalue made positive, so that each step lowers H."""
    scale = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(bends * scale)
    mended: Array = (vectors * np.maximum(abs(values), least)[:, None, :]) @ vectors.swapaxes(1, 2) / scale
    return mended
