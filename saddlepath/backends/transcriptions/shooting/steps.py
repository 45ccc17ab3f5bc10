"""The classical Runge–Kutta method on numbers, and how many of its steps each interval needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import interpolation
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem

CONTROL_POINTS = np.array([0.0, 0.5, 1.0])
"""A control of any degree is handed on as its values at these fractions of an interval."""

MAX_STEPS = 256
_ENOUGH_STEPS = 32  # beyond these, steps are spent on stability only
_ROUGH = 1e-4


def control_weights(fraction: Any) -> list[Any]:
    """The Lagrange polynomials of `CONTROL_POINTS`."""
    return [(1 - fraction) * (1 - 2 * fraction), 4 * fraction * (1 - fraction), fraction * (2 * fraction - 1)]


def positive_states(equations: Equations) -> list[int]:
    """The states under a log, root or fractional power."""
    names = {row.variable for row in equations.path_rows if row.domain}
    return [index for index, state in enumerate(equations.states) if state.name in names]


def kept_positive(stage: Any, start: Any, size: Any, positive_part: Callable[[Any], Any]) -> Any:
    """A Runge–Kutta stage of a positive state, in any arithmetic.

    A step that ends at zero has stages on either side of it. Below a twentieth of the step's start
    a stage is bent, twice differentiably, so that it stays positive; above that it is unchanged.
    """
    edge = 0.05 * start + 1e-14 * size
    depth = positive_part(1 - stage / edge)
    return (stage + edge * depth) / (1 + depth + depth**2)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Initial value problems, a row each: `states` at `times`, and `controls[interval, point]` at `CONTROL_POINTS`."""

    problem: Problem
    times: Array
    widths: Array
    data: Array
    states: Array
    controls: Array
    sizes: Array

    def __getitem__(self, rows: Array) -> Intervals:
        parts = (self.times, self.widths, self.data, self.states, self.controls, self.sizes)
        return Intervals(self.problem, *(part[rows] for part in parts))

    def controls_at(self, fractions: Array) -> Array:
        values: Array = interpolation(CONTROL_POINTS, fractions) @ self.controls
        return values

    def integrate(self, steps: int, until: float = 1.0) -> Array:
        """Rows of the state and the discounted cost at the fraction `until`, after that many equal steps."""
        problem, nx = self.problem, self.problem.equations.nx
        positive = positive_states(problem.equations)
        controls = self.controls_at(np.linspace(0, until, 2 * steps + 1))
        step = self.widths * until / steps

        def change(half: int, stage: Array) -> Array:
            times, states = self.times + step * half / 2, stage[:, :nx].copy()
            if positive:
                states[:, positive] = kept_positive(
                    stage[:, positive], values[:, positive], self.sizes[:, positive], lambda a: np.maximum(a, 0)
                )
            rates, running, _ = problem.equations.at_points(times, states, controls[:, half], self.data)
            changes: Array = step[:, None] * np.hstack([rates, running * problem.discount(times)[:, None]])
            return changes

        values = np.column_stack([self.states, np.zeros(len(step))])
        with np.errstate(all="ignore"):
            for half in range(0, 2 * steps, 2):
                first = change(half, values)
                second = change(half + 1, values + first / 2)
                third = change(half + 1, values + second / 2)
                values = values + (first + 2 * second + 2 * third + change(half + 2, values + third)) / 6
        return values

    def integrate_each(self, steps: Array, until: float = 1.0) -> Array:
        """The same with each interval's own step length."""
        values = np.empty((len(steps), self.states.shape[1] + 1))
        for count in np.unique(steps):
            values[steps == count] = self[steps == count].integrate(int(np.ceil(count * until)), until)
        return values

    def yardsticks(self) -> Array:
        """What an error in the state and in the cost is measured against. The cost's is for the whole horizon."""
        equations, nx = self.problem.equations, self.problem.equations.nx
        here = np.hstack([self.states, self.controls[:, 1]])
        level, moved = (
            equations.at_points(self.times, point[:, :nx], point[:, nx:], self.data)[1][:, 0]
            for point in (here, here + 0.1 * self.sizes)
        )
        with np.errstate(all="ignore"):
            costs = nan_to_num([abs(level), abs(moved - level)], posinf=0).sum(axis=0)
            costs = costs * self.problem.discount(self.times) * self.widths.sum()
        return np.column_stack([np.maximum(self.sizes[:, :nx], abs(self.states)), costs + costs.mean() + 1e-300])

    def errors(self, steps: Array) -> Array:
        """Each interval's relative error with these steps, by doubling them; infinite where a value is not finite."""
        return _relative(self.integrate_each(steps), self.integrate_each(2 * steps), self.yardsticks())

    def steps_needed(self, tolerance: float) -> Array:
        """The power of two for each interval with which the errors add up to `tolerance`; 0 where none is stable."""
        yardsticks, allowed = self.yardsticks(), np.maximum(tolerance * self.widths / self.widths.sum(), 1e-13)
        needed, pending = np.zeros(len(allowed), int), np.arange(len(allowed))
        steps, coarse = 1, self.integrate(1)
        while len(pending) and steps <= MAX_STEPS:
            fine = self[pending].integrate(2 * steps)
            limit = np.maximum(allowed[pending], _ROUGH * (steps >= _ENOUGH_STEPS))
            done = _relative(coarse, fine, yardsticks[pending]) <= limit
            needed[pending[done]] = steps
            steps, pending, coarse = 2 * steps, pending[~done], fine[~done]
        return needed


def _relative(first: Array, second: Array, yardsticks: Array) -> Array:
    with np.errstate(all="ignore"):
        errors: Array = nan_to_num(abs(first - second) / yardsticks, nan=np.inf, posinf=np.inf).max(axis=1)
    return errors
