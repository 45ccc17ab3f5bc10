"""Finds the constraint rows that are plain bounds on one variable, and their values."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import SX, Pointwise, column, pattern_of, pick
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem


class Limits:
    """The `rows` of the form slope · z[variable] + offset(t, data), with a constant slope."""

    def __init__(self, expressions: SX, variables: SX, inputs: list[SX], eligible: Array, equalities: Array) -> None:
        uses = pattern_of(expressions, variables)
        candidates = np.flatnonzero(eligible & (np.diff(uses.indptr) == 1))
        self.size, symbols = variables.numel(), column([variables, *inputs])
        chosen = pick(expressions, candidates)
        slopes = ca.densify(ca.jtimes(chosen, variables, ca.SX.ones(self.size))) if len(candidates) else chosen
        numbers = Pointwise([symbols], [slopes])(np.zeros((1, symbols.numel())))[0][0]
        varying = np.array(ca.which_depends(slopes, symbols, 1, True) if len(candidates) else [], bool)
        constant = ~varying & (numbers != 0)
        self.rows, self.slopes = candidates[constant], numbers[constant]
        self.variables = uses.indices[uses.indptr[self.rows]].astype(int)
        self.equalities = equalities[self.rows]
        offsets = ca.substitute(pick(expressions, self.rows), variables, ca.SX.zeros(self.size))
        self._offsets, self._in_time = Pointwise(inputs, [offsets]), (offsets, inputs[0])
        self._below, self._above = (self._layers((side * self.slopes > 0) | self.equalities) for side in (-1, 1))

    def _layers(self, chosen: Array) -> list[Array]:
        """The chosen rows in groups that have each variable at most once."""
        layers, left = [], np.flatnonzero(chosen)
        while len(left):
            firsts = np.unique(self.variables[left], return_index=True)[1]
            layers.append(left[firsts])
            left = np.delete(left, firsts)
        return layers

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
            for rows in layers:
                side[..., self.variables[rows]] = tighter(side[..., self.variables[rows]], values[..., rows])
        return lower, upper


def path_limits(equations: Equations, free_time: bool = False) -> Limits:
    """Bounds on (x, u), as functions of (t, d). Where time is itself unknown, those that move with it are left out."""

    def build() -> Limits:
        eligible = ~equations.path_equalities
        if free_time:
            eligible &= np.diff(pattern_of(equations.path, equations.t).indptr) == 0
        variables = column([equations.x, equations.u])
        return Limits(equations.path, variables, [equations.t, equations.d], eligible, equations.path_equalities)

    return equations.cached(("path limits", free_time), build)


def end_limits(equations: Equations) -> Limits:
    """Bounds and fixed values of (x0, xT, T), as functions of the end data."""

    def build() -> Limits:
        # A static problem keeps its constraints as written, so that each solver sees the problem of the book.
        eligible = np.array([not equations.static or row.variable is not None for row in equations.boundary_rows], bool)
        variables = column([equations.x0, equations.x, equations.t])
        return Limits(equations.boundary, variables, [equations.end_data], eligible, equations.boundary_equalities)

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
    constant = np.flatnonzero([state.kind == "variable" for state in equations.states])
    if len(constant):
        end_lower, end_upper = end_box(problem, float(times.max()))
        lower[:, constant] = np.maximum(lower[:, constant], end_lower.max(axis=0)[constant])
        upper[:, constant] = np.minimum(upper[:, constant], end_upper.min(axis=0)[constant])
    inset = margin * np.minimum(magnitudes, np.maximum(upper - lower, 0))
    return lower + inset, upper - inset


def given_ends(problem: Problem, horizon: float) -> Array:
    """The states at the start and at the end, as two rows. One that is not given takes the other's value, or NaN."""
    lower, upper = end_box(problem, horizon)
    ends = np.where(lower == upper, lower, np.nan)
    return np.where(np.isnan(ends), ends[::-1], ends)
