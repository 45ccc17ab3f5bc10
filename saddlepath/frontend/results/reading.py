"""Reads a solution in the user's names, signs and units."""

from __future__ import annotations

from collections.abc import Callable, KeysView
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.equations import Constraint
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.solution import Arc, Point, Solution, split
from saddlepath.backends.strategies.continuation import continued
from saddlepath.frontend.data.dates import as_times, moment
from saddlepath.frontend.modelling.data_coverage import known_data
from saddlepath.frontend.modelling.instance import Instance

if TYPE_CHECKING:
    import pandas as pd

Read = TypeVar("Read")
_FRAME_ROWS = 200


class Row(NamedTuple):
    """A constraint, with its place among the rows of g if it is `on_path`, and else among those of b."""

    on_path: bool
    place: int
    constraint: Constraint


def shadow_price_label(state: str) -> str:
    return f"shadow_price({state})"


def _path_names(instance: Instance) -> list[str]:
    return [*instance.specification.names("state", "control", "algebraic"), *instance.lowered.paths]


def named_paths(instance: Instance, times: Array, point: Point, data: Array) -> dict[str, Array]:
    """States, controls, given paths, definitions and shadow prices, without the hidden ones."""
    lowered, states, hides = instance.lowered, instance.specification.names("state"), instance.specification.hides
    derived = lowered.path_values(times, point.x, point.u, data)[0] if lowered.paths else point.x[:, :0]
    values = np.hstack([point.x[:, : len(states)], point.u, derived]).T
    prices = lowered.equations.sense * point.costate.T + 0.0
    paths = {name: path for name, path in zip(_path_names(instance), values, strict=True) if not hides(name)}
    return paths | {shadow_price_label(name): prices[k] for k, name in enumerate(states) if not hides(name)}


@dataclass(eq=False)
class Reading:
    instance: Instance
    solution: Solution
    simulated: bool = False
    _readings: dict[str, tuple[Array, Any]] = field(default_factory=dict, init=False, repr=False)

    def times(self, given: Any) -> Array:
        """The user's times or dates as a flat array, checked against the horizon."""
        problem, horizon = self.instance.problem, self.solution.horizon
        calendar = self.instance.specification.calendar
        times = as_times(given, calendar)
        if problem.equations.static:
            return np.full(len(times), problem.start)
        # A free horizon is known only as well as it was computed.
        slack = (1e-6 if problem.free else 1e-12) * (self.solution.end - problem.start)
        outside = ~((times >= problem.start - slack) & (times <= horizon + slack))
        if outside.any():
            time, start, end = (moment(t, calendar) for t in (times[outside][0], problem.start, horizon))
            raise ModelError(f"t = {time} lies outside the plan, from {start} to {end}.")
        if (
            problem.equations.discrete
            and (broken := np.isfinite(times) & ((times - problem.start).round(9) % 1 != 0)).any()
        ):
            time = moment(times[broken][0], calendar)
            raise ModelError(f"The model is in discrete time, and t = {time} is not one of its periods.")
        return np.clip(times, problem.start, horizon)

    def columns(self, times: Array) -> Array:
        """The solution's columns (x, u, λ, μ), with controls that interpolation took past a bound put back."""
        problem = self.instance.problem
        equations = problem.equations
        if self.simulated and self.solution.tail is None and (times > self.solution.end - equations.discrete).any():
            raise ModelError(f"The policy was followed only to t = {self.solution.end - equations.discrete:g}.")
        if problem.infinite and self.solution.horizon == np.inf and len(times):
            self.solution = continued(problem, self.solution, float(times.max()))
        values = self.solution(times)
        point = split(equations, values)
        lower, upper = path_limits(equations).box(times, self._data(times))
        if not self.simulated:
            point.u[:] = np.fmin(np.fmax(point.u, lower[:, equations.nx :]), upper[:, equations.nx :]) + 0 * point.u
        if equations.discrete:
            last = times == self.solution.horizon
            point.u[last] = np.nan
            point.multiplier[np.ix_(last, ~equations.pure_state)] = np.nan
        return values

    def _data(self, times: Array) -> Array:
        problem = self.instance.problem
        if problem.equations.discrete:
            return known_data(self.instance.specification, times, problem.data(times))
        paths = self.solution.paths
        interval = paths.interval(times)
        middles = (paths.breaks[interval] + paths.breaks[interval + 1]) / 2
        return problem.data(np.where(times > self.solution.end, times, middles))

    @cached_property
    def totals(self) -> dict[str, float]:
        """Constant decisions, definitions that are one number, and parameters."""
        problem, lowered = self.instance.problem, self.instance.lowered
        end = min(self.solution.horizon, self.solution.end)
        ends = [self.solution(np.array([problem.start]), "left"), self.solution(np.array([end]))]
        first, last = split(problem.equations, np.vstack(ends)).x
        defined = lowered.total_values(np.array([end]), first[None], last[None], problem.end_data(end))[0][0]
        states = problem.equations.states
        chosen = {state.name: float(first[k]) for k, state in enumerate(states) if state.kind == "variable"}
        totals = chosen | dict(zip(lowered.totals, defined.tolist(), strict=True))
        return {name: value for name, value in totals.items() if not self.instance.specification.hides(name)}

    @cached_property
    def path_names(self) -> KeysView[str]:
        return dict.fromkeys(
            name for name in _path_names(self.instance) if not self.instance.specification.hides(name)
        ).keys()

    @cached_property
    def states(self) -> KeysView[str]:
        return dict.fromkeys(self.instance.specification.shown("state")).keys()

    @cached_property
    def rows(self) -> dict[str, Row]:
        equations = self.instance.lowered.equations
        groups = (True, equations.path_rows), (False, equations.boundary_rows)
        return {row.name: Row(on_path, k, row) for on_path, rows in groups for k, row in enumerate(rows)}

    def multiplier(self, name: str, times: Array | None) -> Any:
        """In the user's sign: at these times on a path, and otherwise one number."""
        return sum(self._own_multiplier(row, times) for row in (name, *self._branches.get(name, ())))

    @cached_property
    def _branches(self) -> dict[str, list[str]]:
        branches: dict[str, list[str]] = {}
        for branch, whole in self.instance.specification.branches.items():
            branches.setdefault(whole, []).append(branch)
        return branches

    def _own_multiplier(self, name: str, times: Array | None) -> Any:
        equations, (_, place, row) = self.instance.lowered.equations, self.rows[name]
        if times is None:
            return float(-equations.sense * row.sign * self.solution.boundary_multipliers[place]) + 0.0
        values = self._recent("multipliers", times, lambda: split(equations, self.columns(times)).multiplier)[:, place]
        return -equations.sense * row.sign * (values if row.equality else np.maximum(values, 0)) + 0.0

    def _recent(self, what: str, times: Array, read: Callable[[], Read]) -> Read:
        """Keeps the last reading of all columns, so that a loop over many names at the same times makes only one."""
        known = self._readings.get(what)
        if known is None or not np.array_equal(known[0], times):
            known = self._readings[what] = times.copy(), read()
        return cast(Read, known[1])

    def index(self, times: Array) -> pd.Index:
        """The times as the index of a table: dates if the model has a calendar, and else numbers."""
        import pandas as pd

        calendar = self.instance.specification.calendar
        if calendar is None:
            return pd.Index(self.clock(times), name="t")
        # The last instant before a jump keeps a date of its own.
        before = np.append(times[1:] == np.nextafter(times[:-1], np.inf), False)[: len(times)]
        return (calendar.dates(times) - before.astype("m8[ms]")).rename("date")

    def clock(self, times: Array) -> Array:
        """Periods as whole numbers."""
        whole = self.instance.specification.kind == "discrete" and np.isfinite(times).all() and not (times % 1).any()
        return times.astype(int) if whole else times

    @cached_property
    def arcs(self) -> list[Arc]:
        """The solution's arcs without hidden rows and controls; neighbours that differed only in those are one."""
        equations, hides = self.instance.lowered.equations, self.instance.specification.hides
        if not self.instance.specification.hidden:
            return list(self.solution.arcs)
        arcs, wholes = list[Arc](), self.instance.specification.branches
        for arc in self.solution.arcs:
            names = {wholes.get(name, name) for name in (equations.path_rows[row].name for row in arc.active)}
            active = tuple(sorted(self.rows[name].place for name in names if not hides(name)))
            singular = tuple(control for control in arc.singular if not hides(equations.controls[control].name))
            same = bool(arcs) and (arcs[-1].active, arcs[-1].singular) == (active, singular)
            arcs.append(Arc(arcs.pop().start if same else arc.start, arc.end, active, singular))
        return arcs

    def paths(self, times: Array) -> dict[str, Array]:
        return self._recent("paths", times, lambda: self._paths(times))

    def _paths(self, times: Array) -> dict[str, Array]:
        point = split(self.instance.lowered.equations, self.columns(times))
        paths = named_paths(self.instance, times, point, self._data(times))
        return {name: paths[name] for name in self.path_names} if self.simulated else paths

    @cached_property
    def dates(self) -> dict[float, str]:
        """The times within the plan at which something happens, with the names of the events among them."""
        start, end = self.instance.problem.start, self.solution.horizon
        return {time: name for time, name in self.instance.dates.items() if start <= time <= end}

    def _breaks(self) -> Array:
        return self.instance.problem.breaks(self.instance.problem.start, self.solution.end)

    def grid(self) -> Array:
        """Times that show every path well. Where a path may jump there is also the last instant before."""
        problem, solution = self.instance.problem, self.solution
        breaks = solution.paths.breaks
        if problem.equations.discrete:
            return breaks[:-1]
        parts = np.ceil(np.diff(breaks) / ((breaks[-1] - breaks[0]) / _FRAME_ROWS or 1) - 1e-9).clip(1)
        if len(breaks) < _FRAME_ROWS / 4:
            parts = parts.clip(4)
        jumps = np.array([*(arc.start for arc in solution.arcs[1:]), *(jump.time for jump in solution.jumps)])
        jumps = np.concatenate([jumps, self._breaks(), list(self.dates)])
        jumps = jumps[(jumps > breaks[0]) & ((jumps < breaks[-1]) | (jumps == breaks[-2]))]
        return np.unique(np.concatenate([subdivide(breaks, parts), jumps, np.nextafter(jumps, -np.inf)]))
