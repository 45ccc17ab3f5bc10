"""The calendar that ties a model's time to dates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array

_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_SECONDS = {"week": 604_800, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}
MAX_TIMES = 10_000_000
"""Ten paths at so many times fill a gigabyte."""
_FARTHEST = 7_000 * 365 * 86_400


def unit_size(unit: str) -> tuple[int, int]:
    """(months, seconds) of a unit such as "quarter" or "15 minutes"; one of the two is zero."""
    match = re.fullmatch(r"\s*([1-9]\d{0,8})?\s*([a-z]+?)s?\s*", str(unit).lower())
    if not match or match[2] not in _MONTHS | _SECONDS:
        raise unknown_name("unit of time", unit, _MONTHS | _SECONDS)
    count = int(match[1] or 1)
    return count * _MONTHS.get(match[2], 0), count * _SECONDS.get(match[2], 0)


def unit_name(months: int, seconds: int) -> str:
    size, table = (months, _MONTHS) if months else (seconds, _SECONDS)
    name, count = next((name, size // each) for name, each in table.items() if size % each == 0)
    return name if count == 1 else f"{count} {name}s"


@dataclass(frozen=True)
class Calendar:
    """Model time `start` falls on the date `origin` (ISO 8601), and one unit of time is `unit`.

    Months are of equal length in model time, and within a month time runs evenly. With `month_end` they
    count from one month's last day to the next one's. In a time `zone`, hours and shorter units are
    elapsed time, and days and longer ones follow the local clock.
    """

    origin: str
    unit: str
    start: float = 0.0
    zone: str | None = None
    month_end: bool = False

    @property
    def _elapsed(self) -> bool:
        months, seconds = unit_size(self.unit)
        return not months and seconds % 86_400 != 0

    def _plain(self, dates: Any) -> Array:
        """Without a zone: in UTC where time is elapsed time, and otherwise on the local clock."""
        import pandas as pd

        dates = pd.DatetimeIndex(dates)
        if self.zone is not None:
            dates = dates.tz_convert(self.zone) if dates.tz else self._local(dates, "NaT")
            dates = (dates.tz_convert("UTC") if self._elapsed else dates).tz_localize(None)
        elif dates.tz:
            raise ModelError(
                "These dates have a time zone, and the model's calendar has none. Give both one, or neither."
            )
        return np.asarray(dates.as_unit("us"))

    def _local(self, dates: Any, ambiguous: Any) -> Any:
        # The exception for a time that occurs twice differs between releases of pandas, and NaT does not.
        local = dates.tz_localize(self.zone, ambiguous=ambiguous, nonexistent="shift_forward")
        for date in dates[local.isna() & dates.notna()][:1]:
            raise ModelError(
                f"The time {date} occurs twice in {self.zone}, as clocks go back. Give it with its offset."
            )
        return local

    def _month_marks(self, counts: Array) -> Array:
        """The origin moved by whole months."""
        origin = self._plain([self.origin])[0]
        month, day = origin.astype("M8[M]"), origin.astype("M8[D]")
        months = month + counts.astype("m8[M]")
        marks = (months + 1).astype("M8[D]") - 1
        if not self.month_end:
            marks = np.minimum(marks, months.astype("M8[D]") + (day - month.astype("M8[D]")))
        moved: Array = marks + (origin - day)
        return moved

    def times(self, dates: Any) -> Array:
        """The model times of these dates."""
        (months, seconds), plain, origin = unit_size(self.unit), self._plain(dates), self._plain([self.origin])[0]
        if not months:
            return np.asarray(self.start + (plain - origin) / np.timedelta64(seconds, "s"))
        whole = (plain.astype("M8[M]") - origin.astype("M8[M]")).astype(np.int64)
        whole -= plain < self._month_marks(whole)
        before, after = self._month_marks(whole), self._month_marks(whole + 1)
        return np.asarray(self.start + (whole + (plain - before) / (after - before)) / months)

    def dates(self, times: Any) -> Any:
        """The dates of these model times as a DatetimeIndex; NaT for times thousands of years away."""
        import pandas as pd

        (months, seconds), since = unit_size(self.unit), np.asarray(times, float).ravel() - self.start
        known = abs(since) * (seconds or months * 2_629_800) < _FARTHEST
        since = np.where(known, since, 0)
        if months:
            whole = np.floor(since * months).astype(np.int64)
            base = self._month_marks(whole)
            rest = (since * months - whole) * ((self._month_marks(whole + 1) - base) / np.timedelta64(1, "s"))
        else:
            base, rest = self._plain([self.origin])[0], since * seconds
        # Rounding to milliseconds keeps the error of floating point from turning midnight into 23:59:59.999999.
        dates = pd.DatetimeIndex(np.where(known, base + np.round(rest * 1e3).astype("m8[ms]"), np.datetime64("NaT")))
        if self.zone is None:
            return dates
        return dates.tz_localize("UTC").tz_convert(self.zone) if self._elapsed else self._local(dates, True)

    def label(self, time: float) -> str:
        """A time as a date, with the time of day only where the unit is short enough for it to matter."""
        date, (months, seconds) = self.dates([time]), unit_size(self.unit)
        if date.isna()[0]:
            return f"{time:g}"
        clock = "" if months else " %H:%M:%S" if seconds % 60 else " %H:%M"
        return str(date[0].strftime("%Y-%m-%d" + clock)).removesuffix(" 00:00" * (not self._elapsed))


def moment(time: float, calendar: Calendar | None) -> str:
    """A time for a message, with its date if it has one."""
    return f"{time:g}" + (f" ({calendar.label(time)})" if calendar and np.isfinite(time) else "")


def as_times(given: Any, calendar: Calendar | None) -> Array:
    """Numbers, or dates in any form, as a flat array of model times."""
    if isinstance(given, Iterator):
        given = list(itertools.islice(given, MAX_TIMES + 1))
    # A range is sliced, because it may be longer than `len` can tell.
    beyond = given[MAX_TIMES:] if isinstance(given, range | list | tuple) else getattr(given, "size", 0) > MAX_TIMES
    if beyond:
        raise ModelError(f"These are more than {MAX_TIMES:,} times, which is the limit. Ask for fewer at once.")
    try:
        flat = np.asarray(given).ravel()
        if flat.dtype.kind not in "Mm" and not (calendar and flat.dtype.kind == "U"):
            return flat.astype(float)
    except (TypeError, ValueError):
        flat = np.asarray(given, object).ravel()
    if calendar is None:
        raise ModelError(
            f"Times must be numbers, and {str(given)[:60]!r} is not. To use dates, give the model a series with dates "
            "or call m.set_calendar(start, unit)."
        )
    from saddlepath.frontend.data.times import plain_dates

    if flat.dtype.kind == "M":
        return calendar.times(flat)
    cells = [getattr(cell, "start_time", cell) for cell in flat.tolist()]
    return calendar.times(plain_dates(cells, "The time", "Give a number, or a date", calendar.zone is not None))
