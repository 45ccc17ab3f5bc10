"""Weighs the columns that may tell the time of a column of numbers, and reads the one that is left."""

from __future__ import annotations

from collections import Counter
from typing import Any, Literal

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.cells import YEARS, year_in
from saddlepath.frontend.data.clock import Spelling, Times, amounts, is_monotone, read_parts, read_times
from saddlepath.frontend.data.headings import ROLES, is_aside, key, may_be_duration, role
from saddlepath.frontend.data.tables.table import Clock, Table, carried_on
from saddlepath.frontend.data.times import frequency, spelt

_FINER: dict[str, list[tuple[str, ...]]] = {
    "date": [("time", "hour")],
    "year": [("month", "quarter", "week"), ("day",), ("time", "hour")],
}
_PERIODS = ("year", "quarter", "month", "week", "period")
_NEARLY_ALL = 0.9
"""Two columns agree if this share of their rows do: a change of the clocks upsets a few."""


def time_cells(table: Table, clock: Clock) -> list[list[Any]]:
    """The cells of each part. A year or a day may stand only in the first of its rows."""
    parts = [table.cells(column) for column, _ in clock]
    return [*map(carried_on, parts[:-1]), *parts[-1:]]


def read_clock(table: Table, clock: Clock, spelling: Spelling) -> Times:
    if not clock:
        return Times(pd.RangeIndex(len(table.rows)), relative=True)
    column, parts = clock[0][0], time_cells(table, clock)
    if len(clock) == 1:
        try:
            return read_times(parts[0], table.header[column], table.place(column), spelling)
        except ModelError as error:
            if column in table.units:
                raise
            raise ModelError(f'{error} If this is not the time, name that with time="…", or give time=False.') from None
    units = [unit for _, unit in clock]
    return read_parts(list(zip(units, parts, strict=True)), table.place(column), spelling)


def _with_finer_parts(table: Table, column: int, units: dict[int, str]) -> Clock:
    clock = [(column, units[column])]
    cells = table.cells(column)
    repeats = len(set(cells)) < len(cells)
    for names in _FINER.get(units[column], []):
        parts = [k for name in names for k, unit in units.items() if unit == name]
        part = min(parts, key=lambda k: is_aside(table.header[k]), default=None)
        if part is None or not (repeats or (units[column] == "year" and len(set(table.cells(part))) > 1)):
            break
        clock.append((part, units[part]))
    return tuple(clock)


def _dates(table: Table, clock: Clock, spelling: Spelling) -> Any:
    """The clock's times as days, for comparison; None if it cannot be read."""
    try:
        index = read_clock(table, clock, spelling).index
    except ModelError:
        return None
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy("M8[s]").astype(float) / 86_400
    return (index.to_numpy() - 1970) * 365.2425 if index.min() >= YEARS[0] else None


def _lag(first: Any, second: Any) -> float | None:
    """By how many of its own steps one clock is later than the other, if they name the same periods."""
    if first is None or second is None:
        return None
    step = max(
        np.quantile(np.diff(np.unique(days)), 0.9, method="higher") if np.ptp(days) else np.inf
        for days in (first, second)
    )
    lags = (second - first) / step
    if max(np.mean((sign * lags > -0.01) & (sign * lags < 1.01)) for sign in (1, -1)) < _NEARLY_ALL:
        return None
    return float(np.median(lags))


def _outweighs(table: Table, clock: Clock, rival: Clock, value: int | None, days: dict[Clock, Any]) -> bool:
    """Whether there is a reason to read the value by `clock` and not by `rival`."""
    (own, unit), (other, rival_unit) = clock[0], rival[0]
    mine, theirs = table.header[own], table.header[other]
    if value is not None and table.header[value]:
        owners = [set(key(table.header[value]).split()) <= set(key(heading).split()) for heading in (mine, theirs)]
        if owners[0] != owners[1]:
            return owners[0]
    first = (ROLES.index(unit), own) < (ROLES.index(rival_unit), other)
    if time_cells(table, clock) == time_cells(table, rival):
        return first
    low, high = sorted((own, other))
    if (
        value is not None
        and value > high
        and any(k not in table.units and table.is_numeric(k) for k in range(low, high))
    ):
        return first and _lag(days[clock], days[rival]) == 0  # Each may belong to the numbers next to it.
    lag = _lag(days[clock], days[rival])
    if lag is None:
        return role(mine) in _PERIODS and not role(theirs) and frequency(table.held(other)[0]) is None
    # One that reaches the next period gives the ends, and an interval stands for its start.
    reaches = np.isin(days[rival if lag > 0 else clock], days[clock if lag > 0 else rival]).mean() >= 0.5
    return lag > 0 if lag and reaches else first


def _weighed(table: Table, clocks: list[Clock], value: int | None, spelling: Spelling) -> Clock:
    clocks = [
        clock
        for clock in clocks
        if not is_aside(table.header[clock[0][0]]) or len(clock) > 1 or not _has_plain_date(table, clocks)
    ]
    if len(clocks) > 1:
        distinct = {clock: len(set(zip(*time_cells(table, clock), strict=True))) for clock in clocks}
        clocks = [clock for clock in clocks if distinct[clock] > max(distinct.values()) / 2]
    best = min(clocks, key=lambda clock: ROLES.index(clock[0][1]))
    rivals = [clock for clock in clocks if clock[0][1] in ("date", "year")]
    if len(rivals) < 2 or best not in rivals:
        return best
    days = {clock: _dates(table, clock, spelling) for clock in rivals}
    for clock in rivals:
        if all(_outweighs(table, clock, rival, value, days) for rival in rivals if rival != clock):
            return clock
    if all(found is None for found in days.values()) and len(rivals) == 2:
        read_clock(table, best, spelling)
    shown = " or ".join(
        f'time="{table.title(clock[0][0])}" to start at {spelt(table.held(clock[0][0])[0])}' for clock in rivals
    )
    raise ModelError(f"In {table.sheet.source} it is ambiguous which column is the time. Give {shown}.")


def _has_plain_date(table: Table, clocks: list[Clock]) -> bool:
    """Whether some column that varies tells the period itself, and not its end or its publication."""
    return any(
        not is_aside(table.header[clock[0][0]]) and len(set(zip(*time_cells(table, clock), strict=True))) > 1
        for clock in clocks
    )


def _is_time(table: Table, column: int) -> bool:
    """Whether numbers whose heading does not settle it are times. Where that is unclear, the user must say."""
    heading, values = table.header[column], amounts(table.cells(column))
    if role(heading) and not may_be_duration(heading):
        return True
    steps = np.diff(np.sort(values)).round(9)
    if len(steps) < 1:
        return not heading or bool(role(heading))
    commonest = max(Counter(steps[steps > 0].tolist()).values(), default=0)
    even, rising = commonest == len(steps), bool((np.diff(values) > 0).all())
    years = all(year_in(value) for value in values.tolist()) and (steps <= 1).all()
    if years and (not heading or is_monotone(values)):
        return True
    if (not heading and is_monotone(values)) or (role(heading) and rising and (even or values[0] == 0)):
        return True
    if rising and even and (values[0] in (0, 1) or YEARS[0] < values[0] < YEARS[1]):
        return True
    if rising or not heading or role(heading) or (commonest > 0.7 * len(steps) and len(steps) > 2):
        name = table.title(column)
        raise ModelError(
            f"In {table.sheet.source} it is ambiguous whether {name!r} is time. "
            f'Give time="{name}" if it is, or time=False to take one row for each period.'
        )
    return False


def find_clock(table: Table, value: int | None, time: str | Literal[False] | None, spelling: Spelling) -> Clock:
    """The clock of the column `value`, or of the table's numbers while it is open which are meant."""
    if time is False:
        return ()
    if table.clock is not None:
        if time is not None and not set(table.matches(str(time))[1]) & set(table.units):
            raise unknown_name(f"row of times in {table.sheet.source} named", time, map(table.title, table.units))
        return table.clock
    units = {k: unit for k, unit in table.units.items() if k != value}
    if time is not None:
        found = table.matches(str(time))[1]
        if not found:
            raise unknown_name(f"column of {table.sheet.source} named", time, filter(None, table.header))
        if len(found) > 1:
            raise ModelError(f"{table.sheet.source} has {len(found)} columns named {time!r}. Rename all but one.")
        return _with_finer_parts(table, found[0], {found[0]: "t"} | units)
    if units:
        return _weighed(table, [_with_finer_parts(table, k, units) for k in units], value, spelling)
    filled = [k for k in table.columns if table.held(k)]
    named = sorted((k for k in filled if role(table.header[k])), key=lambda k: ROLES.index(str(role(table.header[k]))))
    first = [k for k in filled[:1] if table.is_numeric(k)]
    for column in dict.fromkeys(named + first) if len(filled) > 1 else ():
        if column != value and (not table.is_numeric(column) or _is_time(table, column)):
            return ((column, role(table.header[column]) or "t"),)
    return ()
