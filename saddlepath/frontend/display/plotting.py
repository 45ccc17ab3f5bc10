"""Draws a result: panels for states, controls, other paths and shadow prices."""

from __future__ import annotations

import math
import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.display.on_off import are_on_off, draw_on_off
from saddlepath.frontend.display.style import (
    DASHES,
    GUIDE,
    PALETTE,
    figure_style,
    new_figure,
    plain,
    save_figure,
    steady_axis,
)
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.reading import shadow_price_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from saddlepath.frontend.result import Result

_OWN_PANELS = 3
"""Up to so many paths of one role get a panel each; more share panels."""
_LEGEND_ENTRIES = 8
_CROWD = 30
"""More paths than this in one panel fade into a cloud, and their mean is drawn over it."""
_MARKED_SWITCHES = 12
_MARKED_PERIODS = 60
_SETTLED = 0.01
_NOISE = 1e-8


class Panel(NamedTuple):
    """`lines` maps the names of paths to their labels. A `held` path keeps its value through a period."""

    role: str
    heading: str
    lines: dict[str, str]
    colour: str
    held: bool

    @property
    def subject(self) -> str:
        return f"shadow price of {self.heading}" if self.role.startswith("Shadow price") else self.heading or self.role


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(plain, textwrap.wrap(text, width, max_lines=3)))


def plot_result(result: Result, names: Any, path: FilePath | None, since: Any, until: Any, title: str | None) -> Figure:
    chosen = None
    if path is None and _is_picture(result, names):
        names, path = None, names
    if names is not None:
        chosen = solved_of(result).instance.specification.labels(names)
        if not chosen:
            raise ModelError("Name at least one path to plot, or leave the names out.")
    with figure_style():
        static = solved_of(result).instance.specification.kind == "static" or not solved_of(result).reading.path_names
        figure = _bars(result, chosen) if static else _paths(result, chosen, _times(result, since, until))
        standing = result.name if result.success else f"{result.name} ({result.status})"
        if title != "":
            figure.suptitle(plain(standing if title is None else title))
    if path is not None:
        save_figure(figure, path)
    return figure


def _is_picture(result: Result, names: Any) -> bool:
    """Whether `plot("out.png")` was meant."""
    if isinstance(names, str):
        return names.lower().endswith((".png", ".pdf", ".svg")) and names not in solved_of(result).reading.path_names
    return isinstance(names, os.PathLike)


def _bars(result: Result, chosen: list[str] | None) -> Figure:
    totals = solved_of(result).reading.totals
    for name in set(chosen or ()) - set(totals):
        raise unknown_name("variable", name, totals)
    names = chosen or list(totals)
    values, labelled = [totals[name] for name in names], len(names) <= 60
    figure = new_figure(6.5, 1.2 + 0.25 * min(len(names), 40))
    axes = figure.subplots()
    bars = axes.barh(range(len(names)), values, height=0.6)
    shown = range(0, len(names), 1 if labelled else len(names) // 30)
    axes.set_yticks(shown, [plain(names[k]) for k in shown])
    if labelled:
        axes.bar_label(bars, fmt="%.5g", padding=3, fontsize=8)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlabel("Value")
    return figure


def _families(specification: Specification, names: list[str], alone: int) -> dict[str, list[str]]:
    """The names by panel. An array has one, and so has each other name if there are at most `alone` of them.

    More go by what is left of them without their numbers or brackets: x1, x2, … or x[a], x[b], ….
    """
    owners = specification.owners
    single = [name for name in names if name not in owners]
    stems = {name: name if len(single) <= alone else re.sub(r"\[.*\]|\d+", "", name).strip("_ -.") for name in single}
    if len(single) > alone and len(set(stems.values())) > 2 * _OWN_PANELS:
        stems = dict.fromkeys(single, "")
    families = defaultdict(list)
    for name in names:
        families[owners.get(name) or stems[name]].append(name)
    return families


def _panels(result: Result, chosen: list[str] | None) -> list[list[Panel]]:
    specification, reading = solved_of(result).instance.specification, solved_of(result).reading
    states, controls = specification.shown("state"), specification.shown("control", "algebraic")
    prices = {shadow_price_label(name): name for name in states if not reading.simulated}
    for name in set(chosen or ()) - {*reading.path_names, *prices}:
        raise unknown_name("path", name, [*reading.path_names, *prices])
    roles = [
        ("State", {name: name for name in states}, False),
        ("Control", {name: name for name in controls}, True),
        ("Given path", {name: name for name in specification.series}, True),
        ("Definition", {name: name for name in reading.path_names if name in specification.definitions}, True),
        ("Shadow price" + ", current value" * bool(solved_of(result).instance.problem.rate), prices, False),
    ]
    rows, wanted = [], set(chosen or ())
    for colour, (role, labels, held) in zip((PALETTE[k] for k in (0, 1, 6, 3, 2)), roles, strict=True):
        columns = {label: name for name, label in labels.items() if chosen is None or name in wanted}
        row = []
        for stem, members in _families(specification, list(columns), _OWN_PANELS * (3 if chosen else 1)).items():
            is_array = stem in specification.arrays
            counted = stem if is_array and len(members) <= _LEGEND_ENTRIES else f"{stem} ({len(members)} paths)".strip()
            lines = {columns[label]: label[len(stem) + 1 : -1] if is_array else label for label in members}
            row.append(Panel(role, members[0] if len(members) == 1 else counted, lines, colour, held))
        rows += [row] if row else []
    return rows


def _settling_time(result: Result) -> float:
    """For an infinite horizon: a little past the last switch, and past the time when the paths have all but settled."""
    reading, problem = solved_of(result).reading, solved_of(result).instance.problem
    times = reading.grid()
    values = np.nan_to_num(np.array(list(reading.paths(times).values())))
    distance = abs(values - values[:, -1:])
    largest = distance.max(axis=1, keepdims=True)
    moving = largest > 1e-6 * abs(values).max(axis=1, keepdims=True)
    unsettled = times[(moving & (distance > _SETTLED * largest)).any(axis=0)] - problem.start
    span = times[-1] - problem.start
    length = 1.2 * unsettled[-1] if len(unsettled) and unsettled[-1] > 0 else span / 4
    if length > 0.9 * span and problem.rate > 0:
        # Paths that grow or cycle never settle: show what carries 95% of the discounted weight.
        length = min(length, 3 / problem.rate)
    length = max(length, 1.3 * (max([*result.switching_times, *reading.dates], default=problem.start) - problem.start))
    return float(problem.start + min(max(math.ceil(length), 10) if problem.equations.discrete else length, span))


def _times(result: Result, since: Any, until: Any) -> Array:
    reading, problem = solved_of(result).reading, solved_of(result).instance.problem
    times = reading.grid()
    if since is None and until is None and not problem.infinite:
        return times
    first = problem.start if since is None else float(reading.times(since)[0])
    if until is not None:
        last = float(reading.times(until)[0])
    else:
        last = _settling_time(result) + first - problem.start if problem.infinite else times[-1]
    if not first < last < math.inf:
        raise ModelError(f"A plot needs a finite stretch of time, and would run from {first:g} to {last:g}.")
    if problem.equations.discrete:
        return np.unique(np.round(np.linspace(0, last - first, 20_000))) + first
    return np.union1d(times[(times > first) & (times < last)], np.linspace(first, last, 400))


def _marked_switches(result: Result, times: Array) -> list[float]:
    switches = [time for time in result.switching_times if times[0] <= time <= times[-1]]
    return switches if len(switches) <= _MARKED_SWITCHES else []


def _marked_dates(result: Result, times: Array) -> dict[float, str]:
    """The events, the beginnings of lives, and the other dates, as far as they are few."""
    dates = {time: name for time, name in solved_of(result).reading.dates.items() if times[0] <= time <= times[-1]}
    named = {time: name for time, name in dates.items() if name}
    return next((shown for shown in (dates, named) if len(shown) <= _MARKED_SWITCHES), {})


def _name_dates(axes: Axes, result: Result, times: Array) -> None:
    calendar = solved_of(result).instance.specification.calendar
    for time, name in _marked_dates(result, times).items():
        place: Any = time if calendar is None else calendar.dates([time]).tz_localize(None)[0]
        where = {"xycoords": ("data", "axes fraction"), "xytext": (2, 3), "textcoords": "offset points"}
        axes.annotate(plain(name), (place, 0), rotation=90, va="bottom", fontsize=7, color="#555555", **where)  # type: ignore[arg-type]


def _draw(axes: Axes, panel: Panel, result: Result, times: Array, values: dict[str, Array]) -> None:
    discrete = solved_of(result).instance.problem.equations.discrete
    calendar = solved_of(result).instance.specification.calendar
    places = times if calendar is None else calendar.dates(times).tz_localize(None).to_numpy()
    lines = [(values[name], plain(label)) for name, label in panel.lines.items()]
    if are_on_off(solved_of(result).instance.specification, panel.lines, values):
        draw_on_off(axes, places, lines, panel.colour)
    else:
        _draw_lines(axes, panel, places, lines, discrete)
    axes.set_ylabel(_wrapped(panel.subject, 21))
    _time_axis(axes, result, times)


def _draw_lines(axes: Axes, panel: Panel, places: Array, lines: list[tuple[Array, str]], discrete: bool) -> None:
    count = len(lines)
    if count > _CROWD:
        lines = [(line, "_one of many") for line, _ in lines] + [(np.mean([line for line, _ in lines], axis=0), "mean")]
    for k, (line, label) in enumerate(lines):
        look = {"color": panel.colour, "linewidth": 1.5 if len(places) < 3000 else 0.5}
        if k == count:
            look["color"] = PALETTE[6]
        elif count > _LEGEND_ENTRIES:
            look |= {"linewidth": 0.7, "alpha": min(0.55, max(_CROWD / 2 / count, 0.05))}
        elif count > 1:
            look |= {"color": PALETTE[k % len(PALETTE)], "linestyle": DASHES[k % len(DASHES)]}
        if discrete and panel.held:
            look["drawstyle"] = "steps-post"
            line = np.append(line[:-1], line[-2]) if np.isnan(line[-1]) else line
        elif discrete and len(places) <= _MARKED_PERIODS and count <= _LEGEND_ENTRIES:
            look["marker"] = "o"
        axes.plot(places, line, label=label, **look)  # type: ignore[arg-type]
    if 1 < count <= _LEGEND_ENTRIES:
        axes.legend(ncols=1 + (count > 4))
    elif count > _CROWD:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    steady_axis(axes)
    axes.margins(x=0.01)


def _time_axis(axes: Axes, result: Result, times: Array) -> None:
    from matplotlib import dates, ticker

    calendar, discrete = (
        solved_of(result).instance.specification.calendar,
        solved_of(result).instance.problem.equations.discrete,
    )
    for time in _marked_switches(result, times):
        place = time if calendar is None else calendar.dates([time]).tz_localize(None)[0]
        axes.axvline(place, color=GUIDE, linewidth=0.7, linestyle=":", zorder=0, label="_switching time")
    for time in _marked_dates(result, times):
        place = time if calendar is None else calendar.dates([time]).tz_localize(None)[0]
        axes.axvline(place, color=GUIDE, linewidth=0.8, linestyle="--", zorder=0, label="_date")
    if calendar is not None:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif discrete:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("Date" if calendar else "Period" if discrete else "Time")


def _without_noise(values: Mapping[str, Array]) -> dict[str, Array]:
    """A path that is zero but for the solver's tolerance is drawn as zero, and not magnified to fill its panel."""
    sizes = {name: abs(line[np.isfinite(line)]).max(initial=0) for name, line in values.items()}
    noise = _NOISE * min(1, max(sizes.values()))
    return {name: line * 0 if sizes[name] < noise else line for name, line in values.items()}


def _paths(result: Result, chosen: list[str] | None, times: Array) -> Figure:
    rows = _panels(result, chosen)
    values = _without_noise(solved_of(result).reading.paths(times))
    panels = [panel for row in rows for panel in row]
    columns = 1 if len(panels) <= 3 else 2 if len(panels) <= 8 else 3
    height = math.ceil(len(panels) / columns)
    figure = new_figure(6.5 if columns < 3 else 8.5, 0.8 + (1.7 if height > 1 else 2.8) * height)
    first = None
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(height, columns, k + 1, sharex=first)
        first = first or axes
        _draw(axes, panel, result, times, values)
        if k < columns:
            _name_dates(axes, result, times)
        letter = f"({chr(ord('a') + k)}) " if 1 < len(panels) <= 26 else ""
        valuation = "\nin current value" * panel.role.endswith("current value")
        axes.set_title(_wrapped(letter + panel.subject, 78 // columns) + valuation, loc="left")
        if k + columns < len(panels):
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    figure.align_ylabels()
    switches, calendar = _marked_switches(result, times), solved_of(result).instance.specification.calendar
    if switches:
        listed = ", ".join(calendar.label(time) if calendar else f"{time:.4g}" for time in switches)
        note = "Dotted lines: switching times" + (f" ({listed})" if len(listed) <= 60 else "")
        figure.supxlabel(note, fontsize=8, color="#555555")
    return figure
