"""One step from many states under many controls: what it costs and where it leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from saddlepath.backends.bellman.formulas import formulas
from saddlepath.backends.bellman.grid import Grid
from saddlepath.backends.bellman.region import Region
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem

CONTROL_REACH = 300.0
"""A control without a bound is tried up to this many times its size."""
_FINEST = 1e-3
"""A control under a log or root is tried in geometric steps down to this share of its size."""
_INSIDE = 1e-10
"""It stays this share of its size above zero."""
_FORBIDDEN = 1e9
"""The cost, in units of the objective's size, of a step that is not defined."""
_FASTEST = 1e4
"""A marginal product that is infinite at zero counts as this many times the discount rate."""


@dataclass(frozen=True, eq=False)
class Stage:
    """A step from `time` with the given data. A `length` of None lets each move take as long as suits the grid."""

    time: float
    length: float | None
    data: Array
    later_data: Array


class Move(NamedTuple):
    """Arrays over states and choices. `cost` is valued at the start of the step, and includes the `fine` for its
    `violation` of constraints. `charge` is what the choice is made by: it also deters from leaving the grid.
    """

    controls: list[Any]
    next: list[Any]
    length: Any
    factor: Any
    cost: Any
    fine: Any
    violation: Any
    charge: Any

    def at(self, places: Array) -> Move:
        """With one choice for each state."""
        each, zeros = np.arange(len(places)), np.zeros(self.cost.shape)
        controls, following = ([(part + zeros)[each, places] for part in group] for group in self[:2])
        return Move(controls, following, *((part + zeros)[each, places] for part in self[2:]))


class Mover:
    """A choice is a share from 0 to 1 for each control, of the range that the constraints leave it in that state.

    In continuous time a step holds the controls and follows the midpoint rule. Where its length is open, it
    takes the time to cross a cell, or `caution` times the model's own time scale if that is shorter.
    """

    def __init__(self, problem: Problem, region: Region, grid: Grid, caution: float) -> None:
        self.problem, self.region, self.grid, self.caution = problem, region, grid, caution
        self.equations, self.formulas = problem.equations, formulas(problem.equations)
        self.integer = np.array([self.equations.controls[j].integer for j in self.formulas.chosen], bool)
        self._edges = [*(axis.low for axis in grid.axes), *(axis.high for axis in grid.axes)]
        # A state that no control moves directly cannot be kept on the grid, and may leave it.
        far = _FORBIDDEN * region.sizes
        self._walls = [
            (axis.low, axis.high)
            if self.formulas.steered[k]
            else (max(region.lower[k], -far[k]), min(region.upper[k], far[k]))
            for k, axis in enumerate(grid.axes)
        ]
        x, u = np.split(region.point, [self.equations.nx])
        data = problem.data(np.array([problem.start]))[0]
        singular = self.formulas.poles([problem.start], x, u[self.formulas.chosen], data)[0]
        self._sides = [-1.0 if value < 0 else 1.0 for value in singular]
        self.evaluations = 0

    def _inputs(self, time: float, data: Array, x: Any, u: Any) -> list[Any]:
        return [[time], x, u, data, self._sides, self._edges]

    def control_range(self, stage: Stage, x: Any, earlier: list[Any]) -> tuple[Any, Any]:
        """For the next control after the `earlier` ones. Where limits conflict, the first prevails."""
        j = len(earlier)
        place = self.equations.nx + self.formulas.chosen[j]
        size, padded = self.region.sizes[place], earlier + [0.0] * (len(self.integer) - j)
        low: Any = _INSIDE * size if self.equations.positive[place] and not self.integer[j] else -CONTROL_REACH * size
        high: Any = CONTROL_REACH * size
        offsets, slopes = self.formulas.limits[j](*self._inputs(stage.time, stage.data, x, padded))
        for offset, slope in zip(offsets, slopes, strict=True):
            bound = np.fmin(np.fmax(np.divide(-offset, slope), low), high)
            if np.ndim(slope) == 0:
                low, high = bound if slope < 0 else low, bound if slope > 0 else high
            else:
                low, high = np.where(slope < 0, bound, low), np.where(slope > 0, bound, high)
        return low, high

    def _controls(self, stage: Stage, x: Any, shares: Array) -> list[Any]:
        u: list[Any] = []
        for j, share in enumerate(shares):
            low, high = self.control_range(stage, x, u)
            place = self.equations.nx + self.formulas.chosen[j]
            if self.integer[j]:
                low = np.ceil(low - _INSIDE)
                count = np.maximum(np.floor(high + _INSIDE) - low, 0)
                u.append(low + np.rint(share * count))
            else:
                # Small steps also matter where a stock that has dwindled must be held.
                fine = self.equations.positive[place] or (self.equations.positive.any() and np.all(low == 0))
                scale = self.region.sizes[place] * (_FINEST if fine else 0.3)
                first, last = np.arcsinh(low / scale), np.arcsinh(high / scale)
                u.append(np.minimum(np.maximum(scale * np.sinh(first + share * (last - first)), low), high))
        return u

    def _inside(self, x: Sequence[Any]) -> list[Any]:
        return [np.fmin(np.fmax(part, low), high) for part, (low, high) in zip(x, self._walls, strict=True)]

    def _finite(self, cost: Any) -> Any:
        most = _FORBIDDEN * self.region.worth
        return np.where(cost > -np.inf, np.minimum(cost, most), most)

    def _flow(self, stage: Stage, x: Any, u: list[Any]) -> tuple[list[Any], Any, Any]:
        """The state after a step in continuous time, the step's length, and its cost."""
        rate, length = self.problem.rate, stage.length
        if length is None:
            rates, (pace,) = self.formulas.trend(*self._inputs(stage.time, stage.data, x, u))
            speed = sum(np.square(f / axis.width(part)) for f, part, axis in zip(rates, x, self.grid.axes, strict=True))
            length = np.square((rate + np.fmin(pace, _FASTEST * rate)) / self.caution) + np.fmax(speed, 0)
            length = np.fmin(length, 1e20 * rate**2) ** -0.5
        else:
            rates = self.formulas.motion(*self._inputs(stage.time, stage.data, x, u))[0]
        middle = self._inside([part + length / 2 * f for part, f in zip(x, rates, strict=True)])
        rates, (running,) = self.formulas.motion(
            *self._inputs(stage.time + (stage.length or 0) / 2, stage.data, middle, u)
        )
        weight = -np.expm1(-rate * length) / rate if rate else length
        return [part + length * f for part, f in zip(x, rates, strict=True)], length, weight * running

    def _violation(self, stage: Stage, x: Any, u: list[Any], following: list[Any], length: Any) -> tuple[Any, Any]:
        """The relative violation of the constraints, and the same with those on controls weighted by the length."""
        formulas, sizes, equal = self.formulas, self.region.row_sizes, self.equations.path_equalities
        rows, beyond_poles = formulas.rows(*self._inputs(stage.time, stage.data, x, u))
        mixed = sum(
            (abs(value) if equal[row] else np.maximum(value, 0)) / sizes[row]
            for row, value in zip(formulas.mixed, rows, strict=True)
        ) + sum(np.where(value > 0, np.nan, 0.0) for value in beyond_poles)
        later = formulas.state_rows([stage.time + (stage.length or 0)], following, stage.later_data)[0]
        pure = sum(np.maximum(value, 0) / sizes[row] for row, value in zip(formulas.pure, later, strict=True))
        whole = zip(self.equations.states, following, strict=True)
        pure += sum(abs(part - np.rint(part)) for state, part in whole if state.integer)
        return mixed + pure, mixed * length / self.region.span + pure

    def __call__(self, stage: Stage, x: Any, shares: Array) -> Move:
        """`x` has an array for each state and `shares` one for each chosen control. They broadcast."""
        region, u = self.region, self._controls(stage, x, shares)
        if self.equations.discrete:
            following, (cost,) = self.formulas.motion(*self._inputs(stage.time, stage.data, x, u))
            length = 1.0
        else:
            following, length, cost = self._flow(stage, x, u)
        violation, weighted = self._violation(stage, x, u, following, length)
        fine, inside = region.price * region.worth * weighted, self._inside(following)
        shape = np.broadcast_shapes(np.shape(x[0]), shares.shape[1:])
        self.evaluations += int(np.prod(shape))
        cost = cost + fine + 0 * sum(following) + np.zeros(shape)
        cost = self._finite(cost)
        leaving = sum(
            np.fmax(abs(following[k] - inside[k]), 0) / region.sizes[k]
            for k, axis in enumerate(self.grid.axes)
            if self.formulas.steered[k] and (axis.low, axis.high) != (region.lower[k], region.upper[k])
        )
        charge = cost + region.price * region.worth * leaving
        inside = [np.broadcast_to(part, shape) for part in inside]
        return Move(u, inside, length, np.exp(-self.problem.rate * length), cost, fine, violation, charge)

    def all_controls(self, stage: Stage, x: Any, chosen: list[Any]) -> list[Any]:
        """The chosen controls, and those that equalities determine."""
        return self.formulas.controls(*self._inputs(stage.time, stage.data, x, chosen))[0]

    def at_end(self, x: Sequence[Any], end: float, first: bool = False) -> tuple[Any, Any]:
        """The cost of ending in these states, or of starting in them if `first`, and the violation that it includes."""
        equations, region = self.equations, self.region
        (cost,), rows = self.formulas.ends([end], x, x, self.problem.end_data(end)[0])
        concerned = np.hsplit(equations.boundary_uses[:, :-1], 2)[not first].any(axis=1)
        violation = sum(
            (abs(rows[k]) if equations.boundary_equalities[k] else np.maximum(rows[k], 0)) / region.end_sizes[k]
            for k in np.flatnonzero(concerned)
        ) + np.zeros(np.shape(x[0]))
        cost = (0.0 if first else cost) + region.price * region.worth * violation
        return self._finite(cost), violation
