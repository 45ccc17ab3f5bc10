"""The conditions at the two ends of a continuous-time solution."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.checks.derivatives import arguments, expansion_at, values_at
from saddlepath.backends.checks.report import Errors
from saddlepath.backends.checks.sample import EMPTY, Sample
from saddlepath.backends.checks.sizes import ratio, relative_slacks
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import ANCHOR, RATE, Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Solution, split

_NEAR_A_BREAK = 1e-6
"""A free horizon within this share of its length from a break sits on it."""


def _curvature(equations: Equations) -> Pointwise:
    """The Hessian in (x0, xT) of weight·φ + νᵀb."""
    weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("nu", equations.boundary.numel())
    lagrangian = weight * equations.end_cost + ca.dot(multipliers, equations.boundary)
    hessian = ca.hessian(lagrangian, column([equations.x0, equations.x]))[0]
    return Pointwise([equations.ends, equations.end_data, weight, multipliers], [hessian], [0])


class Ends:
    """With an infinite horizon only the rows of b that concern the start alone are imposed."""

    def __init__(self, sample: Sample) -> None:
        problem, equations, nx = sample.problem, sample.equations, sample.equations.nx
        self.sample, self.times, self.columns = sample, sample.nodes[..., [0, -1]], sample.at_ends
        self.point, end, lead = split(equations, self.columns), self.times[..., 1], self.times.shape[:-1]
        self.discount: Array = np.asarray(0.0 * end if problem.infinite else problem.discount(end))
        self.imposed = ~(problem.infinite & equations.boundary_uses[:, nx:].any(axis=1))
        self.multipliers = np.where(self.imposed, sample.each(lambda _, solution: solution.boundary_multipliers), 0.0)
        states = arguments(problem, self.times, self.columns, sample.data[..., [0, -1], :])[1][..., :nx]
        place, discount = _joined(states.reshape(*lead, 2 * nx), end), self.discount[..., None]
        which, columns, function = equations.end_slopes
        self._inputs = place, problem.end_data(end.tolist()).reshape(*lead, -1)
        cost, rows, slopes, self.gradient = function.over(*self._inputs)
        self.cost, self.jacobian = cost[..., 0], np.zeros((*rows.shape, 2 * nx + 1))
        self.jacobian[..., which, columns] = slopes
        span = end - self.times[..., 0] if sample.solution.end > problem.start else np.array(time_scale(problem))
        self.sizes = _joined(sample.sizes[[0, -1], :nx].ravel() + 0 * discount, span)
        moves = self.sizes * np.append(np.ones(2 * nx), problem.free)
        slacks = relative_slacks(rows, (finite_size(self.jacobian) * moves[..., None, :]).sum(axis=-1))
        self.slacks = np.where(self.imposed, slacks, np.inf)
        # The payoff at stake in each of (x0, xT, T), in present value.
        stakes = np.append(sample.costate_sizes[[0, -1]], sample.worths[-1].max())
        self.prices = np.where(np.arange(2 * nx + 1) < nx, 1, discount) * stakes + discount * finite_size(self.gradient)

    @cached_property
    def hessian(self) -> Array:
        equations = self.sample.equations
        function = equations.cached("check end curvature", lambda: _curvature(equations))
        return function.over(*self._inputs, self.discount[..., None], self.multipliers)[0]

    @property
    def forces(self) -> Array:
        """The largest share that each ν has in a transversality condition."""
        prices = self.prices[..., None, :]
        shares = ratio(finite_size(self.multipliers[..., None] * self.jacobian), prices)
        shares[..., -1] *= self.sample.problem.free
        forces: Array = np.where(prices > 0, shares, 0.0).max(axis=-1)
        return forces

    def _slopes(self) -> Array:
        """The gradient of the boundary Lagrangian in (x0, xT, T), apart from discounting's effect on T."""
        weights, discount = self.multipliers[..., None], self.discount[..., None]
        slopes: Array = np.where(weights != 0, weights * self.jacobian, 0.0).sum(axis=-2)
        return slopes + np.where(discount != 0, discount * self.gradient, 0.0)

    def transversality(self) -> list[Errors]:
        """λ(t₀−) = −∂/∂x₀ and e^(−r(T−t₀)) λ(T+) = ∂/∂x_T of the boundary Lagrangian, and the condition on a free T."""
        sample, nx = self.sample, self.sample.equations.nx
        pushes, costates, slopes = sample.atom_pushes, self.point.costate, self._slopes()
        first, last = costates[..., 0, :] + pushes[..., 0, :], costates[..., 1, :] - pushes[..., -1, :]
        gaps = np.concatenate([-first, self.discount[..., None] * last], axis=-1) - slopes[..., :-1]
        errors = ratio(gaps, self.prices[..., :-1]).reshape(costates.shape)
        if (underflowed := self.discount[..., None] < 1e-290).any():  # as ν has, which is a present value
            alone = ~sample.equations.boundary_uses[:, nx:-1].any(axis=0) & (not sample.problem.infinite)
            current = ratio(last - self.gradient[..., nx:-1], sample.costate_sizes[-1])
            errors[..., 1, :] = np.where(underflowed, np.where(alone, current, 0.0), errors[..., 1, :])
        # Where a stock runs out under a root, λ has a cusp that no polynomial follows; its sign is still checked.
        empty = abs(self.point.x) < EMPTY * sample.sizes[[0, -1], :nx]
        errors[empty & np.array(sample.singular_ends)[:, None] & (errors < 0.1)] = 0.0
        found = [Errors(errors, [state.name for state in sample.equations.states], self.times)]
        return [*found, self._horizon(slopes[..., -1:])] if sample.problem.free else found

    def _horizon(self, slope: Array) -> Errors:
        """H + ∂φ/∂T − rφ = 0. Where T sits on a break, the cost must only not fall on either side."""
        sample, problem, end = self.sample, self.sample.problem, self.times[..., 1:]
        near, discount = _NEAR_A_BREAK * self.sizes[..., -1:], self.discount[..., None]
        on_break = sample.each(_ends_on_a_break)[..., None]
        data = problem.data(np.where(on_break, end + 2 * near * [-1, 1], sample.middles[..., -1:]))
        inputs = arguments(problem, self.times[..., [1, 1]], self.columns[..., [1, 1], :], data)
        values, drift = values_at(problem, *inputs), expansion_at(problem, *inputs).in_time
        atoms = nan_to_num(drift[..., sample.equations.nx + 1 :]) @ sample.atoms[..., -1, :, None]
        waiting = -data[..., RATE, None] * self.cost[..., None, None]
        terms = np.concatenate([values.running, values.f * self.point.costate[..., 1:, :], atoms, waiting], axis=-1)
        derivative = discount * terms.sum(axis=-1) + slope
        size = discount * finite_size(terms).sum(axis=-1) + abs(slope) + self.prices[..., -1:]
        errors = ratio(np.maximum(derivative * [1, -1], 0), size)
        # The terminal payoff may itself jump at the break, and then only a shorter horizon is judged.
        anchor = ANCHOR + data.shape[-1]
        if on_break.any() and ca.depends_on(sample.equations.terminal, sample.equations.end_data[anchor]):
            errors[..., 1:] *= ~on_break
        return Errors(errors.max(axis=-1), ["horizon"], end)


def _joined(states: Array, time: Array) -> Array:
    return np.concatenate([states, time[..., None]], axis=-1)


def _ends_on_a_break(problem: Problem, solution: Solution) -> bool:
    near = _NEAR_A_BREAK * (solution.end - problem.start or time_scale(problem))
    return len(problem.breaks(solution.end - near, solution.end + near)) > 0
