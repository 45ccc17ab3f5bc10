"""A static or discrete problem expanded to second order around a solution, straight from its equations.

The variables are (x, u) period by period, without controls in the last. The rows are f − x₊, then g,
then b. Everything is in the current value of its own period, so late periods count as early ones do.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from saddlepath.backends.checks.sizes import ratio, variable_sizes, worth_sizes
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.numerics.symbolic import column, jacobian_of, nonzeros
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution, by_period, split

_LARGEST_EXPONENT = 700.0
_ROUNDING = 1e-14


class _Piece:
    """Rows, their Jacobian, and a cost's gradient and the Lagrangian's Hessian, each as its nonzeros."""

    def __init__(self, data: list[Any], variables: Any, cost: Any, rows: Any) -> None:
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("y", rows.numel())
        *self.jacobian, first = nonzeros(jacobian_of(rows, variables))
        lagrangian = ca.if_else(weight, cost, 0) + ca.dot(multipliers, rows)
        *self.hessian, second = nonzeros(ca.hessian(lagrangian, variables)[0])
        outputs = [cost, rows, ca.if_else(weight, ca.gradient(cost, variables), 0), first, second]
        self.evaluate = Pointwise([*data, variables, weight, multipliers], outputs)


def _pieces(equations: Equations) -> tuple[_Piece, _Piece, _Piece]:
    """One period, the pure state constraints of the last, and the two ends."""
    data, variables = [equations.t, equations.d], equations.primal
    pure = column([equations.path * ca.sparsify(ca.DM(equations.pure_state.astype(float)))] * bool(equations.ng))
    ends = column([equations.x0, equations.x])
    return (
        _Piece(data, variables, equations.running, column([equations.dynamics, equations.path])),
        _Piece(data, equations.x, ca.SX(0), pure),
        _Piece([equations.t, equations.end_data], ends, equations.end_cost, equations.boundary),
    )


def _grown(values: Array, exponents: Array | float) -> Array:
    with np.errstate(all="ignore"):
        grown: Array = values * np.exp(np.minimum(exponents, _LARGEST_EXPONENT))
    return grown


class Program:
    """Values and derivatives at the solution. An infinite horizon is cut at its last computed state, which is held.

    Integers are held too: no condition is asked of them, and no direction moves them.
    """

    def __init__(self, problem: Problem, solution: Solution) -> None:
        equations = problem.equations
        nx, ng, width = equations.nx, equations.ng, equations.nx + equations.nu
        self.problem, self.solution, self.times = problem, solution, solution.paths.breaks[:-1]
        times, count = self.times, len(self.times) - 1
        self.point = point = split(equations, solution.paths(times))
        self.points = np.hstack([point.x, point.u])
        self.size = count * width + nx
        self.places = np.arange((count + 1) * width).reshape(count + 1, width)
        self.integers = np.tile(equations.integers, count + 1)[: self.size]
        self.dynamics_rows = np.arange(count * nx).reshape(count, nx)
        self.path_rows = count * nx + np.arange((count + 1) * ng).reshape(count + 1, ng)
        self.boundary_rows = count * nx + (count + 1) * ng + np.arange(len(equations.boundary_rows))

        logs = -problem.rate * (times - problem.start)
        self.logs = np.repeat(logs, width)[: self.size]
        at_end = equations.at_the_end
        self.row_logs = np.concatenate([np.repeat(logs[1:], nx), np.repeat(logs, ng), at_end * logs[-1]])
        self.equalities = np.concatenate(
            [np.ones(count * nx, bool), np.tile(equations.path_equalities, count + 1), equations.boundary_equalities]
        )
        self.imposed = np.ones(len(self.equalities), bool)
        self.imposed[self.path_rows[-1]] = equations.pure_state
        self.imposed[self.boundary_rows] = ~(at_end & problem.infinite)
        ends = _grown(solution.boundary_multipliers, -logs[-1] * at_end)
        multipliers = np.concatenate([point.costate[1:].ravel(), point.multiplier.ravel(), ends])
        self.multipliers = np.where(self.imposed, multipliers, 0.0)
        self._expand(logs)

    def _expand(self, logs: Array) -> None:
        problem, times, x, nx = self.problem, self.times, self.point.x, self.problem.equations.nx
        period, last, ends = problem.equations.cached("second order", lambda: _pieces(problem.equations))
        data, ending = problem.data(times), [times[-1:], problem.end_data(times[-1])]
        states, first_last = self.places[:, :nx], np.hstack([x[:1], x[-1:]])
        end_places, no_cost = np.hstack([states[:1], states[-1:]]), np.zeros(1)
        blocks = [
            (period, [times[:-1], data[:-1], self.points[:-1]], np.ones(len(x) - 1), logs[:-1], self.places[:-1],
             np.hstack([self.dynamics_rows, self.path_rows[:-1]])),
            (last, [times[-1:], data[-1:], x[-1:]], no_cost, logs[-1:], states[-1:], self.path_rows[-1:]),
            (ends, [*ending, first_last], no_cost + (not problem.infinite), logs[-1:], end_places,
             self.boundary_rows[None]),
        ]  # fmt: skip
        self.values, self.gradient, self.costs = np.zeros(len(self.equalities)), np.zeros(self.size), []
        jacobian = [(self.dynamics_rows.ravel(), states[1:].ravel(), np.full(self.dynamics_rows.size, -1.0))]
        hessian = []
        for piece, inputs, weight, log, places, rows in blocks:
            multipliers = _grown(self.multipliers[rows], self.row_logs[rows] - log[:, None])
            cost, self.values[rows], slopes, first, second = piece.evaluate(*inputs, weight, multipliers)
            if (snapped := self._at_zero(inputs[-1], places)) is not None:
                second = piece.evaluate(*inputs[:-1], snapped, weight, multipliers)[-1]
            self.costs.append(np.where(weight > 0, _grown(cost[:, 0], log), 0.0))
            if piece is period:
                self._first_slopes = slopes[:1, :nx].ravel()
            np.add.at(self.gradient, places, _grown(slopes, log[:, None] - self.logs[places]))
            jacobian.append((rows[:, piece.jacobian[0]].ravel(), places[:, piece.jacobian[1]].ravel(), first.ravel()))
            left, right = places[:, piece.hessian[0]], places[:, piece.hessian[1]]
            second = _grown(second, log[:, None] - (self.logs[left] + self.logs[right]) / 2)
            hessian.append((left.ravel(), right.ravel(), second.ravel()))
        self.values[self.dynamics_rows] -= x[1:]
        self.values[~self.imposed] = 0.0
        self._jacobian = [np.concatenate(part) for part in zip(*jacobian, strict=True)]
        self._jacobian[2][~self.imposed[self._jacobian[0]]] = 0.0
        self._hessian = [np.concatenate(part) for part in zip(*hessian, strict=True)]

    def _at_zero(self, values: Array, places: Array) -> Array | None:
        """With rounding errors around zero removed, if there are any: the curvature of √x means nothing there."""
        natural = natural_sizes(self.problem)
        tiny = (values != 0) & (abs(values) < _ROUNDING * natural[places % len(natural)])
        tiny &= ~self.problem.equations.positive[places % len(natural)]
        return np.where(tiny, 0.0, values) if tiny.any() else None

    def by_period(self, values: Array) -> Array:
        """A row (x, u) for each period, from one value for each variable."""
        return np.append(values, np.zeros(self.places.size - self.size)).reshape(self.places.shape)

    @cached_property
    def sizes(self) -> Array:
        points = self.points.copy()
        points[-1, self.problem.equations.nx :] = points[max(len(points) - 2, 0), self.problem.equations.nx :]
        return variable_sizes(self.problem, self.times, points).ravel()[: self.size]

    @cached_property
    def _pulls(self) -> Array:
        """The terms yᵢ ∂cᵢ/∂zⱼ of the Lagrangian's gradient."""
        rows, columns, slopes = self._jacobian
        multipliers = _grown(self.multipliers[rows], self.row_logs[rows] - self.logs[columns])
        return multipliers * np.where(multipliers == 0, 0.0, slopes)

    @cached_property
    def worths(self) -> Array:
        """How much the Lagrangian's terms change, to second order, when a variable moves by its own size."""
        left, right, second = self._hessian
        terms = finite_size(self.gradient) + np.bincount(self._jacobian[1], finite_size(self._pulls), self.size)
        terms += np.bincount(left, finite_size(second) * self.sizes[right], self.size)
        return worth_sizes(self.times, self.by_period(terms * self.sizes)).ravel()[: self.size]

    @cached_property
    def residuals(self) -> Array:
        """The Lagrangian's gradient."""
        residuals: Array = self.gradient + np.bincount(self._jacobian[1], self._pulls, self.size)
        return residuals

    @cached_property
    def stationarity(self) -> Array:
        errors = np.where(self.integers, 0.0, ratio(self.residuals * self.sizes, self.worths))
        if self.integers.any() and not np.isfinite(self.residuals).all():
            # Held integers put a variable exactly on its bounds, where a root's slope is infinite or 0 · ∞.
            on_bounds = self.jacobian[(np.diff(self.jacobian.indptr) == 1) & (abs(self.slacks) < _ROUNDING)].tocoo()
            floor, ceiling = (np.bincount(on_bounds.col, way * on_bounds.data > 0, self.size) > 0 for way in (-1, 1))
            blocked = (floor | (self.residuals < 0)) & (ceiling | (self.residuals > 0))
            errors[blocked & ~np.isfinite(self.residuals)] = 0.0
        return errors

    @cached_property
    def _first_costate(self) -> Array:
        """λ₀ = ∂H/∂x; it is the multiplier of no row."""
        rows, columns, _ = self._jacobian
        along = rows < self.dynamics_rows.size + self.path_rows.size
        inner = np.bincount(columns, np.where(along, self._pulls, 0.0), self.size)
        return np.asarray(self._first_slopes + inner[: len(self._first_slopes)])

    @cached_property
    def first_costate_errors(self) -> Array:
        nx = self.problem.equations.nx
        errors = ratio((self._first_costate - self.point.costate[0]) * self.sizes[:nx], self.worths[:nx])
        return np.where(self.integers[:nx], 0.0, errors)

    @cached_property
    def slopes(self) -> Array:
        """The constraints' Jacobian in the problem's units, dense."""
        rows, columns, slopes = self._jacobian
        dense: Array = sparse.coo_matrix((slopes, (rows, columns)), (len(self.values), self.size)).toarray()
        return dense

    @cached_property
    def row_sizes(self) -> Array:
        rows, columns, slopes = self._jacobian
        return np.bincount(rows, finite_size(slopes) * self.sizes[columns], len(self.values))

    @cached_property
    def slacks(self) -> Array:
        """−c relative to its size: negative where an inequality is violated."""
        slacks: Array = ratio(self.values, self.row_sizes) * np.where(self.values < 0, 1, -1)
        return np.where(self.imposed, slacks, np.inf)

    @cached_property
    def forces(self) -> Array:
        """The largest share that each row's multiplier has in the first-order condition of a variable."""
        rows, columns, _ = self._jacobian
        forces = np.zeros(len(self.values))
        np.maximum.at(forces, rows, finite_size(self._pulls) * (self.sizes / self.worths)[columns])
        return forces

    def binding(self, near: float = 1e-4) -> tuple[Array, Array]:
        """The rows that hold as equalities on the critical cone, and the weakly active ones, which bound it."""
        # An interior-point method leaves a weakly active row with a slack and a multiplier of the same order.
        strong = self.imposed & (self.equalities | (self.forces > np.clip(1e3 * self.slacks, 1e-7, 1e-3)))
        strong &= self.equalities | (self.slacks < 1e-2)
        return strong, ~strong & (self.slacks < near)

    @cached_property
    def _unit_logs(self) -> Array:
        """The logarithm of the step in each variable that has a present worth of one."""
        logs: Array = np.log(self.sizes) - (np.log(self.worths) + self.logs) / 2
        return logs

    @cached_property
    def hessian(self) -> Any:
        """The Lagrangian's Hessian for those steps: congruent to the true one, with entries of at most about one."""
        left, right, second = self._hessian
        units = self.sizes / np.sqrt(self.worths)
        entries = np.where(np.isfinite(second), second, 0.0) * units[left] * units[right]
        return sparse.csr_matrix((entries, (left, right)), (self.size, self.size))

    @cached_property
    def _scaled_rows(self) -> tuple[Any, Array]:
        rows, columns, slopes = self._jacobian
        kept = nan_to_num(slopes) != 0
        rows, columns, slopes = rows[kept], columns[kept], nan_to_num(slopes[kept])
        logs, largest = np.log(abs(slopes)) + self._unit_logs[columns], np.full(len(self.values), -np.inf)
        np.maximum.at(largest, rows, logs)
        entries = np.sign(slopes) * np.exp(logs - largest[rows])
        matrix = sparse.csr_matrix((entries, (rows, columns)), (len(self.values), self.size))
        return matrix, np.where(np.isfinite(largest), largest, 0.0)

    @property
    def jacobian(self) -> Any:
        """The constraints' Jacobian for the same steps, each row with a largest entry of one."""
        return self._scaled_rows[0]

    def scaled(self) -> tuple[Array, Array, Array]:
        """The Lagrangian's gradient, the rows and their multipliers, in the units of `hessian` and `jacobian`."""
        logs = self._scaled_rows[1]
        gradient = _grown(self.residuals, self.logs + self._unit_logs)
        return gradient, _grown(self.values, -logs), _grown(self.multipliers, self.row_logs + logs)

    def moved(self, step: Array, multipliers: Array) -> Solution:
        """The solution after a step and with new multipliers, both in those units."""
        moves = self.by_period(_grown(step, self._unit_logs))
        points = np.where(abs(self.points + moves) < _ROUNDING * abs(moves), 0.0, self.points + moves)
        multipliers = _grown(multipliers, -self.row_logs - self._scaled_rows[1])
        costates = np.vstack([self.point.costate[:1], multipliers[self.dynamics_rows]])
        paths = by_period(self.problem.start, np.hstack([points, costates, multipliers[self.path_rows]]))
        ends = _grown(multipliers[self.boundary_rows], self.row_logs[self.boundary_rows])
        return replace(self.solution, paths=paths, boundary_multipliers=ends)

    def completed(self) -> Solution:
        """The solution with the objective and the first costate that the rest of it implies."""
        values = np.hstack(self.point)
        split(self.problem.equations, values).costate[0, : len(self._first_costate)] = self._first_costate
        objective = float(np.concatenate(self.costs).sum())
        return replace(self.solution, paths=by_period(self.problem.start, values), objective=objective)

    def cone(self, near: float = 1e-4) -> tuple[Any, Any]:
        """The critical cone {d : A d = 0, B d ≤ 0}, as A and B."""
        strong, weak = self.binding(near)
        held = self.jacobian[strong]
        if self.problem.infinite:
            nx = self.problem.equations.nx
            held = sparse.vstack([held, sparse.eye(nx, self.size, self.size - nx)], "csr")
        if self.integers.any():
            held = sparse.vstack([held, sparse.identity(self.size, format="csr")[self.integers]], "csr")
        return held, self.jacobian[weak]

    def direction(self, step: Array) -> Array:
        """A step of `hessian` as rows (x, u) in the problem's units, moving some variable by its own size."""
        logs = np.where(abs(step) > 1e-9 * abs(step).max(), self._unit_logs, -np.inf)
        moves = step * np.exp(logs - logs.max())
        return self.by_period(moves / abs(moves / self.sizes).max())
