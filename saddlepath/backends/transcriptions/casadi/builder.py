"""What the CasADi transcriptions share: variables, bounds, boundary conditions, and reading multipliers back."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from saddlepath.backends.numerics.blocks import Assembly, Block, Counter, Kernel
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Stages
from saddlepath.backends.numerics.symbolic import column, times
from saddlepath.backends.problem.bounds import Limits, end_limits
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.transcriptions.casadi.native import as_opti

Reader = Callable[[Outcome], Array]


class Builder:
    """Collects a program. Rows that are plain bounds become bounds, and still get their own multipliers."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh = problem, mesh
        self.blocks: list[Block] = []
        self.linear: list[tuple[Array, Array, Any]] = []
        self.start, self.magnitude, self.lower, self.upper = (np.empty(0) for _ in range(4))
        self._variables, self._rows = Counter(), Counter()
        self._equalities: list[Array] = [np.empty(0, bool)]
        self._claims: list[tuple[Array, Array, Array]] = []
        self._final_time = np.empty(0, int)

    def variables(self, start: Array, magnitude: Array) -> Array:
        """Indices of new variables, in the shape of `start`."""
        self.start, self.magnitude = np.append(self.start, start), np.append(self.magnitude, magnitude)
        self.lower = np.append(self.lower, np.full(start.size, -np.inf))
        self.upper = np.append(self.upper, np.full(start.size, np.inf))
        return self._variables.take(*start.shape)

    def final_time(self) -> Array:
        """The index of T in an array of one, or an empty array where the horizon is fixed."""
        if self.problem.free and not len(self._final_time):
            end = self.mesh.nodes[-1:]
            self._final_time = self.variables(end, end - self.problem.start)
            self.lower[self._final_time], self.upper[self._final_time] = self.mesh.reach
        return self._final_time

    def horizon(self, outcome: Outcome) -> float:
        return float(outcome.point[self._final_time[0]] if self.problem.free else self.mesh.nodes[-1])

    def equations(self, *shape: int) -> Array:
        """Indices of new equality rows."""
        rows = self._rows.take(*shape)
        self._equalities.append(np.ones(rows.size, bool))
        return rows

    def inequalities(self, count: int) -> Array:
        """Indices of new rows that must not be positive."""
        self._equalities.append(np.zeros(count, bool))
        return self._rows.take(count)

    def constraints(
        self, wanted: Array, equalities: Array, limits: Limits, values: Array, variables: Array
    ) -> tuple[Array, Reader]:
        """Imposes the rows marked in `wanted[point, row]`.

        `values` come from `limits`, and `variables[point]` are the indices of its variables, −1 for
        one that is no variable of the program. Returns the row indices for a block, −1 where a row is
        unwanted or became a bound, and a reader of all the multipliers.
        """
        targets = variables[:, limits.variables]
        bounded = wanted[:, limits.rows] & (targets >= 0)
        points, which = np.nonzero(bounded)
        targets, values, slopes = targets[bounded], values[bounded], limits.slopes[which]
        below, above = (slopes < 0) | limits.equalities[which], (slopes > 0) | limits.equalities[which]
        np.maximum.at(self.lower, targets[below], values[below])
        np.minimum.at(self.upper, targets[above], values[above])
        claim = len(self._claims)
        self._claims.append((targets, values, np.where(limits.equalities[which], 0, np.sign(slopes))))

        general = wanted.copy()
        general[:, limits.rows] &= ~bounded
        rows = self._rows.where(general)
        self._equalities.append(np.broadcast_to(equalities, general.shape)[general])

        def read(outcome: Outcome) -> Array:
            multipliers: Array = np.append(outcome.multipliers, 0.0)[rows]
            shares = np.where(self._owned(outcome)[claim], outcome.bound_multipliers[targets], 0.0)
            multipliers[points, limits.rows[which]] = shares / slopes
            return multipliers

        return rows, read

    def _owned(self, outcome: Outcome) -> list[Array]:
        """Each bound multiplier goes to one row: the last of those that set the bound on its side."""
        targets, values, sides = (np.concatenate(parts) for parts in zip(*self._claims, strict=True))
        pushed = np.sign(outcome.bound_multipliers[targets])
        binding = values == np.where(pushed > 0, self.upper[targets], self.lower[targets])
        candidates = np.flatnonzero(binding & (sides * pushed >= 0))
        owner = np.full(len(self.lower), -1)
        np.maximum.at(owner, targets[candidates], candidates)
        owned = owner[targets] == np.arange(len(targets))
        return np.split(owned, np.cumsum([len(claim[0]) for claim in self._claims])[:-1])

    def ends(self, first: Array, last: Array) -> Reader:
        """Adds the terminal cost and the boundary conditions on the states with these indices."""
        problem, equations = self.problem, self.problem.equations

        def build() -> Kernel:
            variables, data = [equations.x0, equations.x], [equations.end_data]
            (variables if problem.free else data).append(equations.t)
            cost = times(equations.end_discount, equations.end_cost)
            return Kernel(column(variables), column(data), equations.boundary, cost)

        time, end = self.final_time(), self.mesh.nodes[-1]
        data, limits = problem.end_data(end), end_limits(equations)
        variables = np.concatenate([first, last, time])[None]
        # A final value stays an equation: the edge of a root's domain can be approached, but not started from.
        targets = np.concatenate([first, last, time if problem.free else [-1]])
        if not equations.static:
            targets[equations.nx : -1][equations.pinned[equations.nx :]] = -1
        wanted = np.ones((1, len(equations.boundary_rows)), bool)
        rows, read = self.constraints(wanted, equations.boundary_equalities, limits, limits.values(data), targets[None])
        kernel = equations.cached(("ends", problem.free), build)
        self.blocks.append(Block(kernel, variables, data if problem.free else np.append(data, end)[None], rows))
        return lambda outcome: read(outcome)[0]

    def assembly(self) -> Assembly:
        return Assembly((self._rows.count, self._variables.count), self.blocks, self.linear)

    def program(self, stages: Stages | None = None) -> NLP:
        start = np.where(self.lower == self.upper, self.lower, self.start)
        equalities = np.concatenate(self._equalities)
        return self.assembly().program(start, self.lower, self.upper, equalities, self.magnitude, stages)

    def native(self, moments: Array, points: Array) -> Callable[[], Any]:
        return partial(as_opti, self, moments, points)
