"""Checks that observations follow one another without repeats or gaps, and finds their step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.dates import Calendar, unit_name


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


def _shown(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"{time:.10g}"


def in_order(index: Any, source: str, row: Callable[[int], str], uneven: bool, regular: float = 0.5) -> Array:
    """The order that sorts the times. `row(k)` names the k-th in a message.

    Dates must be evenly spaced. Numbers need not be, but where the share `regular` of the steps are equal,
    a step that is a multiple of those is a gap. `uneven` accepts both.
    """
    order: Array = np.argsort(index, kind="stable")
    times, dated = index[order], isinstance(index, pd.DatetimeIndex)
    clocks = ' If clocks change then, give the time zone, as in zone="Europe/Berlin".'
    clocks *= dated and times.tz is None and bool(np.any(times.hour))
    for k in np.flatnonzero(times[1:] == times[:-1])[:1]:
        raise ModelError(
            f"{source} has the time {_shown(times[k])} twice, in {row(order[k])} and {row(order[k + 1])}. "
            f"Remove the duplicate.{clocks}"
        )
    if uneven or len(times) < 3:
        return order
    calendar = own_calendar(times) if dated else None
    steps = np.diff(calendar.times(times) if calendar else times)
    unit = 1.0 if dated else float(np.quantile(steps, 0.5, method="lower"))
    odd = abs(steps / unit - 1) > (1e-9 if dated else 0.02)
    skips = odd & (steps > unit) & (abs(steps / unit - np.round(steps / unit)) < 0.02)
    if not dated and ((odd != skips).any() or 1 - odd.mean() < regular):
        return order
    for k in np.flatnonzero(odd)[:1]:
        between = f"between {_shown(times[k])} ({row(order[k])}) and {_shown(times[k + 1])} ({row(order[k + 1])})"
        missing = calendar.dates(calendar.times(times[k : k + 1]) + 1)[0] if calendar else times[k] + unit
        fault = f"a gap {between}: {_shown(missing)} is missing" if skips[k] else f"an uneven step {between}"
        raise ModelError(
            f"{source} has {fault}. Gaps are never filled silently: correct the data, or give uneven=True "
            f"if the times are meant to be unevenly spaced.{clocks}"
        )
    return order
