"""The conditions at the two ends of a continuous-time solution."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.checks.report import Errors
from saddlepath.backends.checks.sample import EMPTY, Sample, arguments, expansion_at, values_at
from saddlepath.backends.checks.sizes import ratio
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise, column
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.equations import ANCHOR, Equations
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import split


def _derivatives(equations: Equations) -> Pointwise:
    """φ, b and their derivatives in (x0, xT, T), and the Hessian in (x0, xT) of weight·φ + νᵀb."""
    states = column([equations.x0, equations.x])
    variables = column([states, equations.t])
    weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("nu", equations.boundary.numel())
    cost, rows = equations.end_cost, equations.boundary
    hessian = ca.hessian(weight * cost + ca.dot(multipliers, rows), states)[0]
    outputs = [cost, rows, ca.gradient(cost, variables), ca.jacobian(rows, variables), hessian]
    return Pointwise([variables, equations.end_data, weight, multipliers], outputs, [3, 4])


class Ends:
    """With an infinite horizon only the rows of b that concern the start alone are imposed."""

    def __init__(self, sample: Sample) -> None:
        problem, equations, nx = sample.problem, sample.equations, sample.equations.nx
        self.sample, self.times = sample, sample.nodes[[0, -1]]
        self.columns = sample.paths(self.times)
        self.point = split(equations, self.columns)
        self.discount = 0.0 if problem.infinite else float(problem.discount(self.times[1]))
        self.imposed = ~(problem.infinite & equations.boundary_uses[:, nx:].any(axis=1))
        self.multipliers = np.where(self.imposed, sample.solution.boundary_multipliers, 0.0)
        states = arguments(problem, self.times, self.columns, sample.data[[0, -1]])[1][:, :nx]
        inputs = np.append(states, self.times[1])[None], problem.end_data(self.times[1])
        function = equations.cached("check ends", lambda: _derivatives(equations))
        outputs = function(*inputs, np.array([self.discount]), self.multipliers[None])
        cost, rows, self.gradient, self.jacobian, self.hessian = (output[0] for output in outputs)
        self.cost = float(cost[0])
        span = self.times[1] - self.times[0] if sample.solution.end > problem.start else time_scale(problem)
        self.sizes = np.append(sample.sizes[[0, -1], :nx], span)
        moved = np.append(np.ones(2 * nx), problem.free)
        slacks = ratio(rows, finite_size(self.jacobian) @ (self.sizes * moved)) * np.where(rows < 0, 1, -1)
        self.slacks = np.where(self.imposed, slacks, np.inf)
        # The payoff at stake in each of (x0, xT, T), in present value.
        prices = sample.costate_sizes[[0, -1]] * [[1], [self.discount]]
        self.prices = np.append(prices, self.discount * sample.worths[-1].max())
        self.prices += self.discount * finite_size(self.gradient)

    @property
    def forces(self) -> Array:
        """The largest share that each ν has in a transversality condition."""
        shares = ratio(finite_size(self.multipliers[:, None] * self.jacobian), self.prices)
        shares[:, -1] *= self.sample.problem.free
        forces: Array = np.where(self.prices > 0, shares, 0.0).max(axis=1)
        return forces

    def _slopes(self) -> Array:
        """The gradient of the boundary Lagrangian in (x0, xT, T), apart from discounting's effect on T."""
        used = self.multipliers != 0
        slopes: Array = self.multipliers[used] @ self.jacobian[used]
        return slopes + (self.discount * self.gradient if self.discount else 0.0)

    def transversality(self) -> list[Errors]:
        """λ(t₀−) = −∂/∂x₀ and e^(−r(T−t₀)) λ(T+) = ∂/∂x_T of the boundary Lagrangian, and the condition on a free T."""
        sample, nx = self.sample, self.sample.equations.nx
        pushes, costates, slopes = sample.atom_pushes[[0, -1]], self.point.costate, self._slopes()
        gaps = np.append(-costates[0] - pushes[0], self.discount * (costates[1] - pushes[1])) - slopes[:-1]
        errors = ratio(gaps, self.prices[:-1]).reshape(2, nx)
        if self.discount < 1e-290:  # ν, a present value, has underflowed
            alone = ~sample.equations.boundary_uses[:, nx:-1].any(axis=0) & (not sample.problem.infinite)
            gap = costates[1] - pushes[1] - self.gradient[nx:-1]
            errors[1] = np.where(alone, ratio(gap, sample.costate_sizes[-1]), 0.0)
        # Where a stock runs out under a root, λ has a cusp that no polynomial follows; its sign is still checked.
        empty = abs(self.point.x) < EMPTY * sample.sizes[[0, -1], :nx]
        errors[empty & np.array(sample.singular_ends)[:, None] & (errors < 0.1)] = 0.0
        found = [Errors(errors, [state.name for state in sample.equations.states], self.times)]
        return [*found, self._horizon(slopes[-1])] if sample.problem.free else found

    def _horizon(self, slope: float) -> Errors:
        """H + ∂φ/∂T − rφ = 0. Where T sits on a break, the cost must only not fall on either side."""
        sample, problem, end = self.sample, self.sample.problem, self.times[1]
        near = 1e-6 * self.sizes[-1]
        on_break = len(problem.breaks(end - near, end + near)) > 0
        data = problem.data(np.array([end - 2 * near, end + 2 * near])) if on_break else sample.data[[-1, -1]]
        inputs = arguments(problem, self.times[[1, 1]], self.columns[[1, 1]], data)
        values, drift = values_at(problem, *inputs), expansion_at(problem, *inputs).in_time
        atoms = np.nan_to_num(drift[:, sample.equations.nx + 1 :]) @ sample.atoms[-1]
        terms = np.column_stack(
            [values.running, values.f * self.point.costate[1], atoms, [-problem.rate * self.cost] * 2]
        )
        derivative = self.discount * terms.sum(axis=1) + slope
        size = self.discount * finite_size(terms).sum(axis=1) + abs(slope) + self.prices[-1]
        errors = ratio(np.maximum(derivative * [1, -1], 0), size)
        if on_break:  # the terminal payoff may itself jump there, so only a shorter horizon is judged
            errors[1] *= not ca.depends_on(sample.equations.terminal, sample.equations.end_data[ANCHOR + len(data[0])])
        return Errors(errors.max(keepdims=True), ["horizon"], self.times[1:])
