"""Finds the constraint rows that are plain bounds on one variable, and their values."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import differences
from saddlepath.backends.numerics.symbolic import SX, dense, depends, pick
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem


class Limits:
    """The `rows` of the form slope · z[variable] + offset(t, data), with a constant slope."""

    def __init__(
        self, expressions: SX, variables: SX, inputs: list[SX], uses: Any, eligible: Array, equalities: Array
    ) -> None:
        """`uses` is the pattern of the expressions in the variables."""
        candidates = np.flatnonzero(eligible & (differences(uses.indptr) == 1))
        self.size, chosen = variables.numel(), pick(expressions, candidates)
        slopes = dense(ca.jtimes(chosen, variables, ca.SX.ones(self.size))).nonzeros() if len(candidates) else []
        numbers = np.array([float(slope) if slope.is_constant() else 0.0 for slope in slopes])
        constant = numbers != 0
        self.rows, self.slopes = candidates[constant], numbers[constant]
        self.variables = uses.indices[uses.indptr[self.rows]].astype(int)
        self.equalities = equalities[self.rows]
        offsets = ca.substitute(pick(expressions, self.rows), variables, ca.SX.zeros(self.size))
        self._offsets, self._in_time = Pointwise(inputs, [offsets]), (offsets, inputs[0])
        self._below, self._above = (self._layers((side * self.slopes > 0) | self.equalities) for side in (-1, 1))

    def _layers(self, chosen: Array) -> list[tuple[Array, Array]]:
        """The chosen rows, with their variables, in groups that have each variable at most once."""
        layers, counts = defaultdict(list), Counter[int]()
        for row, variable in zip(np.flatnonzero(chosen).tolist(), self.variables[chosen].tolist(), strict=True):
            layers[counts[variable]].append(row)
            counts[variable] += 1
        return [(np.array(rows), self.variables[rows]) for rows in layers.values()]

    def values(self, *inputs: Array) -> Array:
        """The value that each row puts on its variable, a row of the result a point."""
        values: Array = -self._offsets(*inputs)[0] / self.slopes + 0.0
        return values

    def box(self, *inputs: Array) -> tuple[Array, Array]:
        """The tightest lower and upper bounds on all the variables, a row a point."""
        return self._tightest(self.values(*inputs))

    def box_over(self, times: Array, data: Array) -> tuple[Array, Array]:
        """The same for (t, d) along any axes. Bounds that do not move with t keep the axes of the data."""
        moments = times[..., None] if self._moves else data[..., :1]
        return self._tightest(-self._offsets.over(moments, data)[0] / self.slopes + 0.0)

    @cached_property
    def _moves(self) -> bool:
        return bool(ca.depends_on(*self._in_time))

    def _tightest(self, values: Array) -> tuple[Array, Array]:
        shape = *values.shape[:-1], self.size
        lower, upper = np.full(shape, -np.inf, order="F"), np.full(shape, np.inf, order="F")
        for side, tighter, layers in ((lower, np.maximum, self._below), (upper, np.minimum, self._above)):
            for k, (rows, variables) in enumerate(layers):
                side.T[variables] = tighter(side.T[variables], values.T[rows]) if k else values.T[rows]
        return lower, upper


def limits_without(equations: Equations, left_out: Array | None = None) -> Limits:
    """Bounds on (x, u) from the rows of g that are not marked as `left_out`."""

    def build() -> Limits:
        eligible = ~equations.path_equalities
        if left_out is not None:
            eligible &= ~left_out
        inputs, uses = [equations.t, equations.d], equations.path_pattern
        return Limits(equations.path, equations.primal, inputs, uses, eligible, equations.path_equalities)

    rows = () if left_out is None else tuple(left_out.nonzero()[0].tolist())
    return equations.cached(("path limits", rows), build)


def path_limits(equations: Equations, free_time: bool = False) -> Limits:
    """Bounds on (x, u), as functions of (t, d). Where time is itself unknown, those that move with it are left out."""
    if not free_time:
        return limits_without(equations)
    return limits_without(
        equations, equations.cached("moving rows", lambda: depends(equations.path, equations.t)[:, 0])
    )


def end_limits(equations: Equations) -> Limits:
    """Bounds and fixed values of (x0, xT, T), as functions of the end data."""

    def build() -> Limits:
        # A static problem keeps its constraints as written, so that each solver sees the problem of the book.
        eligible = np.array([not equations.static or row.variable is not None for row in equations.boundary_rows], bool)
        inputs, uses = [equations.end_data], equations.boundary_pattern
        return Limits(equations.boundary, equations.ends, inputs, uses, eligible, equations.boundary_equalities)

    return equations.cached("end limits", build)


def end_box(problem: Problem, horizon: float) -> tuple[Array, Array]:
    """Lower and upper bounds on the states, as rows for the start and the end."""
    lower, upper = end_limits(problem.equations).box(problem.end_data(horizon))
    return lower[0, :-1].reshape(2, -1), upper[0, :-1].reshape(2, -1)


def horizon_bounds(problem: Problem) -> tuple[float, float]:
    """The earliest and the latest final time."""
    lower, upper = end_limits(problem.equations).box(problem.end_data(problem.horizon))
    return lower[0, -1], upper[0, -1]


def inner_box(problem: Problem, times: Array, magnitudes: Array, margin: float) -> tuple[Array, Array]:
    """The bounds on (x, u), drawn in by a share of each variable's size or range."""
    equations = problem.equations
    lower, upper = path_limits(equations).box(times, problem.data(times))
    if constant := [k for k, state in enumerate(equations.states) if state.kind == "variable"]:
        end_lower, end_upper = end_box(problem, float(times.max()))
        lower[:, constant] = np.maximum(lower[:, constant], end_lower.max(axis=0)[constant])
        upper[:, constant] = np.minimum(upper[:, constant], end_upper.min(axis=0)[constant])
    return drawn_in(lower, upper, magnitudes, margin) if margin else (lower, upper)


def drawn_in(lower: Array, upper: Array, magnitudes: Array, margin: float) -> tuple[Array, Array]:
    inset = margin * np.minimum(magnitudes, np.maximum(upper - lower, 0))
    return lower + inset, upper - inset


def given_ends(problem: Problem, horizon: float) -> Array:
    """The states at the start and at the end, as two rows. One that is not given takes the other's value, or NaN."""
    lower, upper = end_box(problem, horizon)
    ends = np.where(lower == upper, lower, np.nan)
    return np.where(np.isnan(ends), ends[::-1], ends)


def in_constraints(equations: Equations) -> Array:
    """Which entries of d some row of g or b contains."""

    def build() -> Array:
        at_ends = depends(equations.boundary, equations.end_data)[:, : 2 * equations.nd].reshape(-1, equations.nd)
        return np.asarray(np.vstack([depends(equations.path, equations.d), at_ends]).any(axis=0))

    return equations.cached("data in constraints", build)
