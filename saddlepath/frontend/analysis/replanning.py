"""Rolling horizons: follow a plan for a while, learn something, and plan again."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from saddlepath.backends.errors import ModelError, SolveError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.problem.solution import split
from saddlepath.frontend.analysis.remainder import END, Restart, remainder
from saddlepath.frontend.data.advice import options_go_to_the_reader
from saddlepath.frontend.data.dates import as_times, moment
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.modelling.arguments import Name, Names, Times
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.givens import expression_in, instance_of, redeclare, respecify, specification_of
from saddlepath.frontend.modelling.instance import parameter_value
from saddlepath.frontend.modelling.panels import by_element
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.modelling.validation import check_complete
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

News: TypeAlias = Mapping[Any, Mapping[Any, Any]] | Callable[[float], Mapping[Any, Any] | None]
_MOST_PLANS = 10_000
_CLOSE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Replanning:
    """What came about: `plans[k]` was made at `times[k]` and followed up to the next, and the last up to `horizon`."""

    plans: tuple[Result, ...]
    times: tuple[float, ...]
    horizon: float
    _finished: bool

    @property
    def _stretches(self) -> Iterator[tuple[Result, float, float]]:
        return zip(self.plans, self.times, (*self.times[1:], self.horizon), strict=True)

    @property
    def success(self) -> bool:
        """Whether every plan was optimal for what was known when it was made."""
        return all(plan.success for plan in self.plans)

    @cached_property
    def objective(self) -> float:
        """The payoff that came about, discounted to the start; without the terminal payoff if `until` came first."""
        total, weight = 0.0, 1.0
        for plan, start, end in self._stretches:
            whole = self._finished and plan is self.plans[-1]
            total += weight * (plan.objective if whole else _earned(plan, start, end))
            weight *= 1.0 if whole else solved_of(plan).instance.problem.discount(end)
        return float(total)

    def _joined(self, t: Any, read: Callable[[Result, Array], Any]) -> Any:
        calendar = solved_of(self.plans[0]).instance.specification.calendar
        times = as_times(t, calendar)
        for time in times[times > self.horizon + _CLOSE * abs(self.horizon)][:1]:
            raise ModelError(f"t = {moment(time, calendar)} lies after the end, {moment(self.horizon, calendar)}.")
        which = np.searchsorted(self.times[1:], times, "right")
        if not np.ndim(t):
            return read(self.plans[which[0]], times[0])
        parts = [read(self.plans[k], times[which == k]) for k in np.unique(which)]
        order = which.argsort(kind="stable").argsort()
        if parts and np.ndim(parts[0]) == 2:
            import pandas as pd

            return pd.concat(parts).iloc[order]
        return np.concatenate([[], *parts])[order].reshape(np.shape(t))

    def value(self, name: Name, t: Times) -> Any:
        """A path as it came about, or a parameter as it was then believed to be.

        Args:
            name: The quantity.
            t: A time or several.
        """
        label = solved_of(self.plans[0]).instance.specification.label(name)
        return self._joined(t, lambda plan, times: plan.value(label, times))

    def shadow_price(self, state: Name, t: Times) -> Any:
        """The shadow price in current value, by the plan then in force.

        Args:
            state: The state.
            t: A time or several.
        """
        return self._joined(t, lambda plan, times: plan.shadow_price(state, times))

    @property
    def frame(self) -> pd.DataFrame:
        """The paths that came about, with the number of the plan in force."""
        import pandas as pd

        parts = []
        for k, (plan, start, end) in enumerate(self._stretches):
            grid = solved_of(plan).reading.grid()
            times = np.union1d([start], grid[grid < end])
            if math.isfinite(end) and plan is self.plans[-1]:
                times = np.append(times, end)
            elif math.isfinite(end) and not solved_of(plan).instance.problem.equations.discrete:
                times = np.union1d(times, np.linspace(start, np.nextafter(end, -np.inf), 9))
            parts.append(plan.at(times).assign(**{"plan number": k}))
        table, specification = pd.concat(parts), solved_of(self.plans[0]).instance.specification
        if specification.kind == "discrete" and math.isfinite(self.horizon):
            table.loc[table.index[-1], specification.shown("control", "algebraic")] = np.nan
        return table

    def plot(self, names: Names | None = None, path: FilePath | None = None) -> Figure:
        """Draws what came about over the parts of each plan that were given up, and returns the matplotlib figure.

        Args:
            names: The paths to draw. By default they are the states and controls.
            path: A file to write it to as well, such as a .png, .pdf or .svg.
        """
        from saddlepath.frontend.display.diagrams import plot_replanning

        labels = None if names is None else solved_of(self.plans[0]).instance.specification.labels(names)
        return plot_replanning(self, labels, path)

    def __repr__(self) -> str:
        missed = sum(not plan.success for plan in self.plans)
        standing = f"{missed} of them inaccurate" if missed else "each optimal when it was made"
        return (
            f"{self.plans[0].name}: {len(self.plans)} plans from {self.times[0]:g} to {self.horizon:g}, {standing}\n"
            f"  objective  {self.objective:.10g}"
        )


def _earned(plan: Result, start: float, end: float) -> float:
    """The running payoff from the plan's start to `end`, discounted to its start."""
    problem = solved_of(plan).instance.problem
    equations = problem.equations
    if equations.discrete:
        times, weights = np.arange(start, end - 0.5), np.ones(1)
    else:
        breaks, (points, shares) = solved_of(plan).reading.grid(), gauss(8)
        breaks = np.union1d(breaks[breaks < end], np.linspace(start, end, 9))
        widths = np.diff(breaks)[:, None]
        times, weights = (breaks[:-1, None] + widths * points).ravel(), (widths * shares).ravel()
    point = split(equations, solved_of(plan).reading.columns(times))
    flows = equations.at_points(times, point.x, point.u, problem.data(times))[1][:, 0]
    return float(equations.sense * (weights * problem.discount(times) * flows).sum())


class _Schedule:
    """When plans are made, and what is learnt then."""

    def __init__(self, model: Model, news: News | None, every: float | None, window: float | None, until: Any) -> None:
        calendar, self.start = specification_of(model).calendar, model.start
        for name, length in (("every", every), ("window", window)):
            if length is not None and not (isinstance(length, numbers.Real) and 0 < length < math.inf):
                raise ModelError(f"{name} must be a positive length of time; it is {length!r}.")
        self.every, self.reporter = every, news if callable(news) else None
        self.until = math.inf if until is None else float(as_times(until, calendar)[0])
        if not (news is None or callable(news) or isinstance(news, Mapping)):
            raise ModelError('news takes {time: {"name": new value}}, or a function from a time to such changes.')
        dated = news if isinstance(news, Mapping) else {}
        if not all(isinstance(changes, Mapping) for changes in dated.values()):
            raise ModelError('news is keyed by the time at which it arrives: {4: {"name": new value}}.')
        self.dated = {float(as_times(time, calendar)[0]): changes for time, changes in dated.items()}
        if every is None and (window is not None or self.reporter):
            raise ModelError("A window, or news from a function, needs every=: the time from one plan to the next.")
        if every is not None and window is not None and window < every:
            raise ModelError(f"A plan for a window of {window:g} cannot be followed for every={every:g}.")
        if not self.until > self.start:
            raise ModelError(f"until must lie after the start, {moment(self.start, calendar)}.")
        end = min(self.until, math.inf if isinstance(model.horizon, Free) else model.horizon)
        for time in (time for time in self.dated if not self.start <= time < end):
            first, last, late = (moment(t, calendar) for t in (self.start, end, time))
            raise ModelError(f"News counts from the start, {first}, until before the end, {last}, and not at {late}.")
        if every is not None and not isinstance(model.horizon, Free) and end - self.start > _MOST_PLANS * every:
            raise ModelError(f"That would be more than {_MOST_PLANS:,} plans. Give until=, or a longer every=.")
        lengths = [every or 0, window or 0, *(t - self.start for t in (*self.dated, self.until) if t < math.inf)]
        if specification_of(model).kind == "discrete" and any(length % 1 for length in lengths):
            raise ModelError("In discrete time every, window, until and the times of news are whole periods.")

    def after(self, time: float) -> float:
        """The next time to plan; news that is within rounding of a regular date takes its place."""
        later = min((arrival for arrival in self.dated if arrival > time), default=math.inf)
        if self.every is None:
            return later
        regular = self.start + self.every * (math.floor((time - self.start) / self.every + _CLOSE) + 1)
        return regular if regular < later - _CLOSE * self.every else later

    def news(self, time: float) -> Mapping[Any, Any]:
        changes = self.reporter(time) if self.reporter else self.dated.get(time)
        if not (changes is None or isinstance(changes, Mapping)):
            raise ModelError(
                f'The news at t = {time:g} must be like {{"name": new value}} or None, and is {changes!r}.'
            )
        return changes or {}


def _learn(model: Model, changes: Mapping[Any, Any]) -> dict[str, float]:
    """Changes parameters and series in `model`, and returns the states that were moved."""
    specification, moved = specification_of(model), dict[str, float]()
    states = specification.shown("state")
    for key, value in changes.items():
        name, first = name_of(key), specification.labels(key)[0]
        if first in model.parameters:
            model.set({name: value})
        elif first in specification.series:
            with options_go_to_the_reader(value):
                model.set_series(name, value)
        elif first in states:
            given = by_element(specification, {name: value}, timed=False)
            moved |= {element: parameter_value(element, number) for element, number in given.items()}
        else:
            known = [*model.parameters, *specification.series, *states]
            raise unknown_name("parameter, series or state", name, known)
    return moved


def _first_model(model: Model, moved: dict[str, float], end: float | None) -> Model:
    """The first plan is free to choose constant decisions and open initial states."""
    first, horizon = model.copy(), model.horizon
    for name, value in moved.items():
        entry = specification_of(first).declarations[name]
        redeclare(first, name, replace(entry, initial=expression_in(first, value, "the news")))
    if end is not None and isinstance(horizon, Free):
        latest = end if horizon.upper is None else min(horizon.upper, end)
        first.set_horizon(Free(horizon.guess, horizon.lower and min(horizon.lower, latest), latest))
    elif end is not None and not isinstance(horizon, Free) and end < horizon:
        first.set_horizon(end - model.start * (specification_of(model).kind == "discrete"))
    return first


def _next_model(
    model: Model, restart: Restart, plans: list[Result], time: float, moved: dict[str, float], end: float | None
) -> Model:
    rest = restart.model
    if specification_of(rest).series is not specification_of(model).series:
        respecify(rest, series=specification_of(model).series)
    rest.set({**model.parameters, **restart.opening_values(plans[0]), **restart.reached(plans[-1], time)})
    rest.set({f"{name}.initial": value for name, value in moved.items()} | ({} if end is None else {END: end}))
    return rest


def _plan(model: Model, time: float, guess: Any, options: dict[str, Any]) -> Result:
    place = f"In the plan made at t = {moment(time, specification_of(model).calendar)}"
    try:
        return model.solve(guess=guess, **options)
    except SolveError as error:
        raise SolveError(f"{place}: {error}", error.result) from None
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def _is_last(model: Model, plan: Result, window_end: float | None) -> bool:
    """Whether the plan runs to the model's own end, and not just to that of its window."""
    horizon = model.horizon
    if window_end is None:
        return True
    if not isinstance(horizon, Free):
        return horizon <= window_end + _CLOSE * abs(window_end)
    reach = window_end - solved_of(plan).instance.problem.start
    return plan.horizon < window_end - 1e-6 * reach or (horizon.upper is not None and horizon.upper <= window_end)  # type: ignore[return-value]


def replan(
    model: Model, news: News | None, every: float | None, window: float | None, until: Any, options: dict[str, Any]
) -> Replanning:
    check_complete(specification_of(model))
    if specification_of(model).kind == "static":
        raise ModelError("A static model has no time in which to plan again. Use solve(parameters=…) or sweep.")
    if not options.get("check", True):
        raise ModelError("Re-planning cannot go on from a failed plan, so it takes no check=False.")
    model, guess = model.copy(), options.pop("guess", None)
    model.set(options.pop("parameters", None))
    # What a lag remembers is then a state like any other.
    respecify(model, instance_of(model).specification)
    if (calendar := specification_of(model).calendar) is not None:
        # Otherwise the calendar would follow each new forecast's first date.
        model.set_calendar(calendar.dates([model.start])[0], calendar.unit)
    schedule, time = _Schedule(model, news, every, window, until), model.start
    for changes in schedule.dated.values():
        _learn(model.copy(), changes)
    restart = Restart(model, cut=window is not None)
    plans: list[Result] = []
    times: list[float] = []
    last = False
    for _ in range(_MOST_PLANS):
        changes, end = schedule.news(time), None if window is None else time + window
        # By Bellman's principle a plan that runs to the very end stays optimal until there is news.
        if changes or time in schedule.dated or not last:
            moved = _learn(model, changes)
            current = _next_model(model, restart, plans, time, moved, end) if plans else _first_model(model, moved, end)
            # The last plan is only a start. News may well move the best one to another basin.
            chosen = {"search": True} | options if plans and guess is None else options
            plans.append(_plan(current, time, remainder(plans[-1], time) if plans else guess, chosen))
            times.append(time)
            last = _is_last(model, plans[-1], end)
        time, stop = schedule.after(time), min(schedule.until, plans[-1].horizon if last else math.inf)
        if time >= stop - (_CLOSE * (stop - schedule.start) if math.isfinite(stop) else 0):
            return Replanning(tuple(plans), tuple(times), stop, last and stop == plans[-1].horizon)
    raise ModelError(f"After {_MOST_PLANS:,} plans the end is not in sight. Give until=, or a longer every=.")
