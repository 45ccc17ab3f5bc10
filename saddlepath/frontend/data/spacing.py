"""Puts observations in order, finds their step, and refuses repeats and gaps or fills the gaps as asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.dates import Calendar, unit_name

MISSING = ("previous", "linear", "drop")
_MOST_FILLED = 2_000_000
_ROUNDED_STEP = 0.02
"""Numbered times are often rounded, as months are in 2020.083."""
_REMEDIES = 'missing="previous", missing="linear" or missing="drop"'


def _commonest(steps: Array) -> Any:
    sizes, counts = np.unique(steps, return_counts=True)
    return sizes[counts.argmax()]


def own_calendar(dates: Any) -> Calendar:
    """The calendar that starts at the first of these sorted dates, with their commonest step as its unit."""
    wall = dates.tz_localize(None)
    zone = None if dates.tz is None else str(dates.tz)
    by_day, month_end = (wall - wall.normalize()).nunique() == 1, bool(wall.is_month_end.all())
    months = np.diff(wall.year * 12 + wall.month)
    if len(dates) == 1:
        unit = "day"
    elif (
        by_day
        and months.min() > 0
        and (month_end or (wall.day == np.minimum(wall.day.max(), wall.days_in_month)).all())
    ):
        unit = unit_name(int(_commonest(months)), 0)
    else:
        clock = wall if by_day else dates
        unit = unit_name(0, max(1, round(_commonest((clock[1:] - clock[:-1]).total_seconds()))))
    return Calendar(dates[0].isoformat(), unit, 0.0, zone, month_end)


def shown(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"{time:.10g}"


@dataclass(frozen=True)
class Places:
    """How messages name the data, its k-th row, and the cell in that row and the j-th column."""

    source: str
    row: Callable[[int], str]
    cell: Callable[[int, int], str]


class Complete(NamedTuple):
    """Sorted times, and a row of values for each. `mended` values were filled in or dropped."""

    index: Any
    values: Array
    mended: int


def _scale(times: Any, regular: float) -> tuple[Array, Callable[[Array], Any] | None]:
    """The times counted in their usual step, and the inverse; None for numbers that are not meant to be even."""
    if not isinstance(times, pd.DatetimeIndex):
        steps = np.diff(times)
        unit = float(np.quantile(steps, 0.5, method="lower"))
        counts = np.round(steps / unit)
        if (abs(steps / unit - counts) > _ROUNDED_STEP).any() or counts.min() < 1 or (counts == 1).mean() < regular:
            return np.asarray(times, float), None
        positions = np.append(0, np.cumsum(counts))
        return positions, lambda wanted: pd.Index(np.interp(wanted, positions, times))
    calendar = own_calendar(times)
    positions = calendar.times(times)
    if calendar.unit != "day" or (times.day_of_week > 4).any() or (positions % 1).any():
        return positions, calendar.dates
    # Markets close at weekends, so that among working days Monday follows Friday.
    first = np.datetime64(times[0].date())
    working = np.busday_count(first, first + positions.astype(int)).astype(float)
    return working, lambda wanted: calendar.dates((np.busday_offset(first, wanted.astype(int)) - first).astype(float))


def _clock_change(times: Any) -> str:
    hourly = isinstance(times, pd.DatetimeIndex) and times.tz is None and bool(np.any(times.hour))
    return ' If clocks change then, give the time zone, as in zone="Europe/Berlin".' * hourly


def _check_steps(
    times: Any, positions: Array, back: Any, row: Callable[[int], str], source: str, filling: bool
) -> None:
    steps = np.diff(positions)
    skips = (steps > 1.5) & (abs(steps - np.round(steps)) < 1e-9)
    odd = (abs(steps - 1) > 1e-9) & ~(skips & (filling and positions[-1] < _MOST_FILLED))
    for k in np.flatnonzero(odd)[:1]:
        between = f"between {shown(times[k])} ({row(k)}) and {shown(times[k + 1])} ({row(k + 1)})"
        fault, remedy = f"an uneven step {between}", ""
        if skips[k]:
            fault = f"a gap {between}: {shown(back(positions[k : k + 1] + 1)[0])} is missing"
            remedy = "" if filling else f" choose {_REMEDIES},"
        raise ModelError(
            f"{source} has {fault}. Gaps are never filled silently: correct the data,{remedy} or give uneven=True "
            f"if the times are meant to be unevenly spaced.{_clock_change(times)}"
        )


def _filled(positions: Array, values: Array, wanted: Array, missing: str) -> Array:
    known = ~np.isnan(values)
    if missing == "linear":
        return np.interp(wanted, positions[known], values[known])
    previous: Array = values[known][np.searchsorted(positions[known], wanted + 1e-9) - 1]
    return previous


def complete(
    index: Any,
    values: Array,
    places: Places,
    uneven: bool,
    missing: str | None,
    late: bool,
    regular: float = 0.5,
) -> Complete:
    """The observations in order. `values` has a column for each series.

    Dates must be evenly spaced. Numbers need not be, but where the share `regular` of the steps are equal, a step
    that is a multiple of those is a gap. `uneven` accepts both. `missing` says what becomes of gaps and of NaN.
    The first values may be dropped only if the series may start `late`, which needs times that place themselves.
    """
    if missing is not None and missing not in MISSING:
        raise unknown_name("treatment of missing values", missing, MISSING)
    order = np.argsort(index, kind="stable")
    for k in np.flatnonzero(index[order][1:] == index[order][:-1])[:1]:
        raise ModelError(
            f"{places.source} has the time {shown(index[order[k]])} twice, in {places.row(order[k])} and "
            f"{places.row(order[k + 1])}. Remove the duplicate.{_clock_change(index)}"
        )
    times, values = index[order], values[order]
    absent = np.isnan(values)
    # Nothing comes before the first value, and no straight line leads beyond the last.
    beyond = ~np.maximum.accumulate(~absent) & (missing != "drop" or not late)
    beyond |= ~np.maximum.accumulate(~absent[::-1])[::-1] & (missing == "linear")
    for k, j in np.argwhere(absent if missing is None else beyond)[:1]:
        remedy = ', or leave it out with missing="drop"' * late if beyond[k, j] else f", or choose {_REMEDIES}"
        raise ModelError(
            f"{places.cell(order[k], j)} has no value for {shown(times[k])}. Gaps are never filled silently: enter the "
            f"number{remedy}.{_clock_change(times)}"
        )
    if missing == "drop":
        kept = ~absent.any(axis=1)
        if not kept.any():
            raise ModelError(f"{places.source} has no time at which nothing is missing.")
        return Complete(times[kept], values[kept], int((~kept).sum()))
    if len(times) < 3 and not absent.any():
        return Complete(times, values, 0)
    positions, back = _scale(times, regular)
    wanted = positions
    if back is not None and not uneven:
        _check_steps(times, positions, back, lambda k: places.row(order[k]), places.source, missing is not None)
        if round(positions[-1]) >= len(times):
            wanted = np.arange(round(positions[-1]) + 1.0)
            times = back(wanted).rename(times.name)
    if missing is not None:
        values = np.column_stack([_filled(positions, column, wanted, missing) for column in values.T])
    return Complete(times, values, int(values.size - (~absent).sum()))
