"""The policy function: the optimal decision as a function of the state."""

from __future__ import annotations

import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saddlepath.backends.errors import AccuracyWarning, ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.solution import split
from saddlepath.frontend.analysis.remainder import looks_back, starting_from
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.modelling.arguments import Name, Names
from saddlepath.frontend.modelling.expression import name_of, symbols_in
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.specification import Specification, expressions_of
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.reading import shadow_price_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

_TRACED_POINTS, _SOLVED_POINTS = 201, 21
_SOLVED = ("optimal", "inaccurate")


def is_autonomous(specification: Specification) -> bool:
    return not any(symbol.kind in ("time", "series") for symbol in symbols_in(expressions_of(specification)))


def interval(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ModelError(f"{name} takes a range (low, high) of two finite numbers in order; it is {given!r}.")
    return low, high


def widened(values: Array, share: float, lower: float = -math.inf, upper: float = math.inf) -> tuple[float, float]:
    """A range around the values that stays inside the bounds, and on their side of zero."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    size = max(abs(low), abs(high)) or 1.0
    margin = share * (high - low if high - low > 1e-3 * size else size)
    lower, upper = max(lower, 0) if low > 0 else lower, min(upper, 0) if high < 0 else upper
    # On a bound itself there may be no plan at all, as for an economy without capital.
    below = min(margin, 0.8 * (low - lower) if low - lower > 1e-6 * size else -0.02 * margin)
    above = min(margin, 0.8 * (upper - high) if upper - high > 1e-6 * size else -0.02 * margin)
    return low - below, high + above


class Policy:
    """What is optimal at the start, for each value of one state.

    Where time does not enter and the horizon is infinite, the rule holds at every time. With one state in
    continuous time a few optimal paths then pass through all its values. Otherwise each value takes a solve.
    """

    def __init__(self, model: Model, over: Any, state: Any, points: int | None, options: dict[str, Any]) -> None:
        specification = specification_of(model)
        states = specification.names("state")
        if not states or (state is None and len(states) > 1):
            choice = f"Name it with state=, from {', '.join(states)}." if states else "This model has none."
            raise ModelError(f"A policy is a function of one state. {choice}")
        self.state: str = states[0] if state is None else name_of(state)
        if self.state not in states:
            raise unknown_name("state", self.state, states)
        if points is not None and not (isinstance(points, int) and 2 <= points <= 100_000):
            raise ModelError(f"points must be a whole number from 2 to 100,000; it is {points!r}.")
        self._original, self._options = model.copy(), {**options, "check": False}
        self._original.set(self._options.pop("parameters", None))
        problem = instance_of(self._original).problem
        self._model = starting_from(self._original, [self.state])
        self._traced = (
            len(states) == 1
            and problem.infinite
            and not problem.equations.discrete
            and is_autonomous(specification)
            and not looks_back(specification)
        )
        self._over = None if over is None else interval("over", over)
        self._points = points or (_TRACED_POINTS if self._traced else _SOLVED_POINTS)
        self._plans: dict[float, Result] = {}

    @cached_property
    def _plan(self) -> Result:
        """From the model's own initial state."""
        return self._original.solve(**{**self._options, "check": True})

    def _bounds(self) -> tuple[Array, Array]:
        problem = instance_of(self._original).problem
        start = np.array([problem.start])
        lower, upper = path_limits(problem.equations).box(start, problem.data(start))
        return lower[0], upper[0]

    def span(self, others: ArrayLike = ()) -> tuple[float, float]:
        """The range asked for, or one around the model's own plan and the `others`.

        Args:
            others: Values of the state that the range must take in.
        """
        if self._over is not None:
            return self._over
        plan, place = self._plan, specification_of(self._original).names("state").index(self.state)
        times = solved_of(plan).reading.grid()
        visited = plan.value(self.state, times)
        if plan.horizon == math.inf and abs(visited[-1]) > 1e3 * abs(visited[0]) > 0:
            # Growth without end has no range of its own.
            visited = visited[abs(visited) <= 10 * abs(visited[0])]
        lower, upper = (side[place] for side in self._bounds())
        if plan.horizon < math.inf and not np.size(others) and abs(visited.min()) <= 1e-9 * visited.max():
            # A stock that the plan just uses up is not meant to be negative.
            lower = max(lower, 0)
        return widened(np.append(visited, others), 0.6, lower, upper)

    def _from(self, value: float) -> Result:
        if value not in self._plans:
            solved = [other for other, plan in self._plans.items() if plan.success and plan.horizon == math.inf]
            nearest = min(solved, key=lambda other: abs(other - value), default=None)
            options = self._options
            if not (nearest is None or self._traced or "guess" in options):
                # The search keeps a warm start from following its neighbour past a Skiba point.
                options = {"guess": self._plans[nearest], "search": True} | options
            self._plans[value] = self._model.solve(parameters={f"{self.state}.initial": value}, **options)
        return self._plans[value]

    def _passing(self, plan: Result, values: Array) -> Array:
        """The times at which a plan passes through the values; NaN for those it never reaches."""
        times = solved_of(plan).reading.grid()
        path = plan.value(self.state, times)
        way = np.sign(path[-1] - path[0])
        ahead = np.searchsorted(np.maximum.accumulate(way * path), way * values)
        passed = (ahead > 0) & (ahead < len(times))
        left, right = times[ahead[passed] - 1], times[ahead[passed]]
        for _ in range(50 if passed.any() else 0):
            middle = (left + right) / 2
            short = way * (plan.value(self.state, middle) - values[passed]) < 0
            left, right = np.where(short, middle, left), np.where(short, right, middle)
        found = np.full(len(values), np.nan)
        found[passed] = left
        return found

    def _visits(self, values: Array) -> list[tuple[Result, Array, Array]]:
        """Plans, each with the places in `values` that it stands for and its times there."""
        open_, visits = np.ones(len(values), bool), []
        known = [plan for plan in self._plans.values() if self._traced and plan.success]
        while open_.any():
            times = np.full(len(values), np.nan)
            if known:
                plan = known.pop()
            else:
                # From the two ends plans run inward; what they leave lies between steady states, and is halved.
                left = np.sort(values[open_])
                ends = [end for end in (values.min(), values.max()) if end in left]
                first = float(ends[0] if ends else left[len(left) // 2])
                plan = self._from(first)
                times[values == first] = solved_of(plan).instance.problem.start
            if self._traced and plan.status in _SOLVED:
                times = np.fmin(times, self._passing(plan, values))
            places = np.flatnonzero(open_ & ~np.isnan(times))
            visits += [(plan, places, times[places])] if len(places) else []
            open_[places] = False
        return visits

    def _worth(self, plan: Result, times: Array) -> Array:
        """The optimal objective from there on, which along a path is H/r by Bellman's equation."""
        problem = solved_of(plan).instance.problem
        if not self._traced or problem.rate <= 0:
            return np.where(times == problem.start, plan.objective, np.nan)
        point = split(problem.equations, solved_of(plan).reading.columns(times))
        motion, payoff, _ = problem.equations.at_points(times, point.x, point.u, problem.data(times))
        worth: Array = problem.equations.sense * (payoff + point.costate * motion)[:, 0] / problem.rate
        return worth

    def at(self, states: ArrayLike) -> pd.DataFrame:
        """Controls, definitions, the shadow price, the optimal `objective` and the `status`, a row for each value.

        Args:
            states: Values of the state.
        """
        try:
            values = np.asarray(states, float).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        if not len(values) or not np.isfinite(values).all():
            raise ModelError(f"Give one or more finite values of {self.state!r}, and not {states!r}.")
        specification, parts = specification_of(self._model), []
        for plan, places, times in self._visits(values):
            columns = solved_of(plan).reading.paths(times) | solved_of(plan).reading.totals
            names = [name for name in columns if name not in specification.names("state")]
            part = pd.DataFrame({name: columns[name] for name in names}, places)
            part[self._own("objective")] = self._worth(plan, times)
            if specification.kind == "discrete":
                part.insert(0, f"next({self.state})", plan.value(self.state, times + 1))
            parts.append(
                (part if plan.status in _SOLVED else part * np.nan).assign(**{self._own("status"): plan.status})
            )
            if not plan.success:
                where = f"{plan.name}: from {self.state} = {plan.value(self.state + '.initial'):g}"
                warnings.warn(f"{where} the solve is {plan.status}. {plan.message}", AccuracyWarning, stacklevel=2)
        return pd.concat(parts).sort_index().set_index(pd.Index(values, name=self.state))

    def _own(self, label: str) -> str:
        """A column's label that none of the user's names takes."""
        return self._own(f"{label} (policy)") if label in self._model else label

    @cached_property
    def frame(self) -> pd.DataFrame:
        """`at` evenly spaced values over the range."""
        return self.at(np.linspace(*self.span(), self._points))

    def value(self, name: Name, state: ArrayLike) -> Any:
        """One column of `at`.

        Args:
            name: A control, a definition or "objective".
            state: A value of the state, or several.
        """
        name, known = specification_of(self._original).label(name), self.at(state)
        if name not in known:
            raise unknown_name("column of the policy", name, known.columns)
        return known[name].to_numpy().reshape(np.shape(state))[()]

    def shadow_price(self, state: ArrayLike) -> Any:
        """The slope of the optimal objective at these values of the state.

        Args:
            state: A value of the state, or several.
        """
        return self.value(shadow_price_label(self.state), state)

    def plot(self, names: Names | None = None, path: FilePath | None = None) -> Figure:
        """Draws the policy against the state, and returns the matplotlib figure.

        Args:
            names: The columns of `frame` to draw. By default they are the controls.
            path: A file to write it to as well, such as a .png, .pdf or .svg.
        """
        from saddlepath.frontend.display.diagrams import plot_policy

        return plot_policy(self, None if names is None else specification_of(self._original).labels(names), path)

    def __repr__(self) -> str:
        rows = self.frame.iloc[np.unique(np.linspace(0, self._points - 1, 11).astype(int))]
        return f"{self._model.name}: policy\n{rows.to_string()}"
