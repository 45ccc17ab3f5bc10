"""A series' data as the user gave it, and its placement in the model's time."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.cells import YEARS
from saddlepath.frontend.data.clock import Spelling, read_times
from saddlepath.frontend.data.dates import Calendar, unit_size
from saddlepath.frontend.data.given_path import ORDERS, GivenPath
from saddlepath.frontend.data.headings import role
from saddlepath.frontend.data.provenance import Record, as_used
from saddlepath.frontend.data.reader import SERIES_OPTIONS, read_series
from saddlepath.frontend.data.sheets import MAX_ROWS
from saddlepath.frontend.data.spacing import Places, complete, own_calendar
from saddlepath.frontend.data.tables.selection import checked, matching
from saddlepath.frontend.data.times import in_zone, plain_dates

_OPTIONS = ("interpolation", "first", "hold", *SERIES_OPTIONS)


@dataclass(frozen=True, eq=False)
class Observations:
    """Values at sorted model times, or at sorted dates (a DatetimeIndex)."""

    name: str
    index: Any
    values: Array
    interpolation: str | None
    hold: bool
    uneven: bool
    source: Record | None = None

    @property
    def dated(self) -> bool:
        return isinstance(self.index, pd.DatetimeIndex)

    def path(self, calendar: Calendar | None, start: float, discrete: bool) -> GivenPath:
        """The last step lasts as long as the one before it; of dated steps, for one more month, week or the like."""
        if self.dated:
            assert calendar is not None
            times, own = calendar.times(self.index), own_calendar(self.index)
            after = calendar.times(own.dates(own.times(self.index[-1:]) + 1))[0]
        else:
            times = np.asarray(self.index, float)
            after = 2 * times[-1] - times[-2] if len(times) > 1 else math.nan
        if len(times) == 1 or (discrete and not self.interpolation):
            after = times[-1] + 1
        interpolation = self.interpolation or "step"
        if len(times) == 1 and interpolation != "step" and not self.hold:
            raise ModelError(f'The series {self.name!r} has one value, too few for interpolation="{interpolation}".')
        if discrete:
            periods = start + np.round(times - start)
            times = np.where(abs(times - periods) < 1e-9, periods, times)
            if not self.interpolation and not self.uneven:
                self._check_periods(times, periods, calendar)
        end = math.inf if self.hold else after if interpolation == "step" else times[-1]
        return GivenPath(self.name, times, self.values, interpolation, float(end), self.source)

    def _check_periods(self, times: Array, periods: Array, calendar: Calendar | None) -> None:
        label = calendar.label if calendar else "{:g}".format
        faults = [f"a value at {label(time)}, which is not one of the periods" for time in times[times != periods][:1]]
        faults += [f"a gap: no value for period {label(time + 1)}" for time in times[:-1][np.diff(times) > 1][:1]]
        if faults:
            raise ModelError(
                f"The series {self.name!r} has {faults[0]}. Give one value for each period, or choose how to read it "
                'at the periods with interpolation="step", "linear" or "smooth".'
            )


def rows_selected(table: pd.DataFrame, select: Any) -> pd.DataFrame:
    """The rows of a DataFrame that `select=` asks for, without the columns that it leaves constant."""
    for name, values in checked(select).items():
        if name not in table:
            raise unknown_name("column", name, map(str, table.columns))
        table = table[matching(table[name].tolist(), values, f"{name} named")]
        table = table.drop(columns=name) if len(values) == 1 else table
    return table


def _as_series(name: str, data: Any, options: dict[str, Any]) -> pd.Series:
    if isinstance(data, str | os.PathLike):
        reading = {key: options[key] for key in SERIES_OPTIONS if key in options}
        return read_series(data, name=name, **reading)
    for key in (
        "sheet",
        "delimiter",
        "encoding",
        *(() if isinstance(data, pd.DataFrame) else ("column", "time", "select")),
    ):
        if key in options:
            raise ModelError(f"{key}= is for files, and the data of the series {name!r} is a {type(data).__name__}.")
    if isinstance(data, pd.DataFrame):
        for key in ("time", "column"):
            if options.get(key) and options[key] not in data:
                raise unknown_name("column", options[key], map(str, data.columns))
        data = rows_selected(data, options.get("select"))
        data = data.set_index(options["time"]) if options.get("time") else data
        column = options.get("column", data.columns[0] if data.shape[1] == 1 else name)
        if column not in data:
            raise ModelError(f'The table for the series {name!r} has several columns. Choose one with column="…".')
        return data[column]
    if isinstance(data, pd.Series | Mapping):
        return data if isinstance(data, pd.Series) else pd.Series(dict(data))
    if (
        not hasattr(data, "__len__")
        or np.ndim(np.asarray(data[:2] if hasattr(data, "__getitem__") else 0, object)) != 1
    ):
        raise ModelError(
            f"The series {name!r} takes a pandas Series, one value for each period, or a file, and not "
            f"{str(data)[:40]!r}. For a formula, use m.t in an expression; for one number, m.parameter."
        )
    _check_length(name, len(data))
    series = pd.Series(data)
    series.attrs["from_start"] = True
    return series


def _check_length(name: str, length: int) -> None:
    if not 0 < length <= MAX_ROWS:
        raise ModelError(f"The series {name!r} has {length:,} values, and must have from 1 to {MAX_ROWS:,}.")


def _index(name: str, index: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """Numbers or dates, and whether the numbers count from the model's start."""
    relative = False
    if isinstance(index, pd.MultiIndex | pd.TimedeltaIndex):
        raise ModelError(f"The series {name!r} has a {type(index).__name__}. Index it by numbers or dates.")
    for k in np.flatnonzero(index.isna() | index.isin([math.inf, -math.inf] if index.dtype.kind == "f" else []))[:1]:
        raise ModelError(f"The series {name!r} has no finite time at position {k}.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif not isinstance(index, pd.DatetimeIndex) and index.dtype.kind not in "iuf":
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in index.tolist()]
        spelling = Spelling(*map(options.get, Spelling._fields))
        index, relative = read_times(cells, index.name, f"The series {name!r}, at position {{}},".format, spelling)
    if isinstance(index, pd.DatetimeIndex) and "zone" in options:
        index = in_zone(index, options["zone"])
    if isinstance(index, pd.DatetimeIndex) and "tzfile" in str(index.tz):
        index = index.tz_convert("UTC")
    return index, relative


def _are_years(index: Any, start: float) -> bool:
    """Whether numbers are years that the model, which counts from near zero, cannot mean as its own times."""
    counted = role(index.name) in ("hour", "day", "week")
    return start < YEARS[0] / 2 and YEARS[0] <= index[0] and index[-1] <= YEARS[1] and not counted


def observe(name: str, data: Any, start: float, given: Mapping[str, Any]) -> Observations:
    """Checks the data. Options that are not `given` come from a pandas Series' `attrs`."""
    for key in given:
        if key not in (*_OPTIONS, "source"):
            raise unknown_name("option of a series", key, _OPTIONS)
    options = {key: value for key, value in given.items() if value is not None}
    series, from_file = _as_series(name, data, options), isinstance(data, str | os.PathLike)
    options = {key: value for key, value in series.attrs.items() if value is not None} | options
    if options.get("interpolation", "step") not in ORDERS:
        raise unknown_name("interpolation", options["interpolation"], ORDERS)
    _check_length(name, len(series))
    index, relative = _index(name, series.index, options)
    numeric = series.dtype.kind in "biufO" or pd.api.types.is_string_dtype(series)
    values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan) if numeric else np.full(1, np.nan)
    gaps = series.isna().to_numpy()
    for k in np.flatnonzero(~np.isfinite(values) & ~gaps)[:1]:
        raise ModelError(
            f"The series {name!r} holds {series.iloc[k]} at {series.index[k]} (position {k}), which is not a finite "
            "number. Correct it."
        )
    # A few uneven times in a program are usually the chosen corners of a path; years and files are records.
    years = not isinstance(index, pd.DatetimeIndex) and YEARS[0] <= index.min() <= index.max() <= YEARS[1]
    subject, missing = f"The series {name!r}", None if from_file else options.get("missing")
    places = Places(subject, "position {}".format, lambda k, _: f"{subject}, at position {k},")
    uneven, first = bool(options.get("uneven")) or missing == "drop", options.get("first")
    late = first is None and not (relative or options.get("from_start"))
    index, table, _ = complete(index, values[:, None], places, uneven, missing, late, 0.5 if years else 0.7)
    source = as_used(options.get("source"), index, table[:, 0])
    if first is not None:
        if isinstance(index, pd.DatetimeIndex) or not isinstance(first, numbers.Real) or not math.isfinite(first):
            raise ModelError("first= is a number that shifts numbered times. Dates are placed by m.set_calendar.")
        index = index - index[0] + first
    elif relative or options.get("from_start"):
        index = index - index[0] + start
    elif not isinstance(index, pd.DatetimeIndex) and _are_years(index, start):
        # Decimal years such as 2020.083 are rounded months.
        months = np.asarray(index, float) * 12
        years = np.where(abs(months - months.round()) < 0.05, months.round(), months) / 12
        index = Calendar("2000-01-01", "year", 2000).dates(years).round("D")
    return Observations(
        name, index, table[:, 0], options.get("interpolation"), bool(options.get("hold")), uneven, source
    )


def choose_calendar(
    data: Mapping[str, Observations], origin: Any, unit: str | None, start: float, discrete: bool
) -> Calendar | None:
    """What the user has left open follows the first dated series: its first date is the start, its step the unit.

    A model whose `start` is a year within the data begins on 1 January of that year, and in continuous
    time it counts in years.
    """
    if unit is not None:
        unit_size(unit)
    dated = next((series for series in data.values() if series.dated), None)
    if dated is None and (origin is None or unit is None):
        return None
    calendar = Calendar("", str(unit)) if dated is None else own_calendar(dated.index)
    if origin is not None:
        date = plain_dates([origin], "The calendar's start", "Give a date", calendar.zone is not None)[0]
        zone = calendar.zone or (date.tz and str(date.tz))
        month_end = date.is_month_end and (dated is None or calendar.month_end)
        calendar = replace(calendar, origin=date.isoformat(), zone=zone, month_end=month_end)
    elif dated is not None and YEARS[0] <= start <= YEARS[1]:
        date = Calendar("2000-01-01", "year", 2000).dates([start])[0]
        if discrete:
            date = next(iter(dated.index[dated.index.year == date.year]), date)
        month_end = discrete and calendar.month_end
        calendar = Calendar(date.isoformat(), calendar.unit if discrete else "year", 0, calendar.zone, month_end)
    return replace(calendar, unit=unit or calendar.unit, start=start)
