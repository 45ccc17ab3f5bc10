"""Reads a column of times, or the columns of a date's parts, as an index."""

from __future__ import annotations

import datetime as dt
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.cells import NUMBER, TIME, YEARS, counted, kind, kinds, season, year_in
from saddlepath.frontend.data.headings import may_be_duration, role
from saddlepath.frontend.data.numerals import is_missing, parse_numbers, readings
from saddlepath.frontend.data.times import ROMAN, Place, folded, hour_of_day, is_date, parse_dates, spelt

_YEAR_AND_NUMBER = re.compile(r"((?:18|19|20|21)\d\d)([-/.: ]|(?=\d\d$))(\d\d?|(?<=[-/])\d{4})")
_SPAN_OF_YEARS = re.compile(r"(?:fy ?)?(\d{4})[-/–](\d\d|\d{4})")
_CYCLES = {
    "quarter": (4,),
    "month": (12,),
    "week": (52, 53),
    "day": (28, 29, 30, 31),
    "hour": (23, 24),
    "period": (12, 13),
}
"""The counts after which each unit starts again."""
_MOSTLY_FULL = 0.75
"""Rows that fill this share of a fiscal year's months are in its order by design, and not by chance."""


class Spelling(NamedTuple):
    """The options that settle how numbers and dates are written."""

    decimal: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None


class Times(NamedTuple):
    """Numbers or dates. `relative` numbers only count from the model's start."""

    index: Any
    relative: bool = False


def amounts(cells: Sequence[Any]) -> Any:
    """The numbers among the cells, under any decimal mark: enough to judge their pattern."""
    return np.array([next(iter(found.values())) for found in map(readings, cells) if found])


def is_monotone(values: Any) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _counts_units(heading: Any, unit: str, values: Any) -> bool:
    """Whether numbers under a heading of time look like times, and not like hours worked or a tax T."""
    whole, low, high = not (values % 1).any(), values.min(), values.max()
    if unit == "date" or (
        YEARS[0] <= low and high <= YEARS[1] and unit in ("year", "quarter", "month", "time", "period")
    ):
        return True
    consecutive = whole and len(np.unique(values)) > high - low
    if may_be_duration(heading) or unit in ("t", "time"):
        return bool(low in (0, 1) and (consecutive or is_monotone(values))) or bool(unit == "time" and low > 3e8)
    return bool(whole and (unit != "hour" or consecutive or high <= 25))


def unit_told(heading: Any, cells: Sequence[Any]) -> str | None:
    """The role of these cells as times, such as "date", "year" or "month"; None if they may be something else."""
    cells, named = [cell for cell in cells if not is_missing(cell)], role(heading)
    held = kinds(cells)
    labels = [cell for cell in cells if kind(cell) == TIME]
    if not labels and not named:
        return None
    years = sum(year_in(cell) is not None for cell in cells)
    if labels and len(labels) + years > len(cells) / 2:
        middle = labels[len(labels) // 2]
        if year_in(middle) or _fiscal_year(middle) or (_spans(labels) and (named == "year" or len(set(labels)) > 1)):
            return "year"
        if part := season(middle):
            return "month" if part[1] == 12 else "quarter"
        if label := counted(middle):
            return label[0]
        return "date" if hour_of_day(middle) is None else "time"
    if named == "quarter" and cells and all(folded(cell) in ROMAN for cell in cells):
        return named
    values = amounts(cells) if named and held.count(NUMBER) > len(cells) / 2 else []
    if named and len(values) and _counts_units(heading, named, values):
        return "year" if years > len(cells) / 2 and named in ("date", "time", "period") else named
    return None


def _fiscal_year(cell: Any) -> int | None:
    match = re.fullmatch(r"fy ?'?(\d{4}|\d\d)", folded(cell))
    return int(match[1]) if match else None


def _spans(cells: Sequence[Any]) -> list[int] | None:
    """The first years of fiscal years such as 2019/20, if all the cells are such."""
    matches = [_SPAN_OF_YEARS.fullmatch(folded(cell)) for cell in cells]
    years = [int(match[1]) for match in matches if match and (int(match[2]) - int(match[1])) % 100 == 1]
    return years if len(years) == len(cells) else None


def _number_dates(values: Any, heading: Any, place: Place) -> Any:
    """Dates that were saved as numbers: 20250131, 202501, Excel's count of days, or Unix time. Otherwise None."""
    unit, low, high = role(heading), values.min(), values.max()
    whole = not (values % 1).any()
    if whole and low > 18_000_100 and high < 22_001_232:
        return parse_dates([f"{value:.0f}" for value in values], place, None)
    if whole and low > 180_000 and high < 220_013 and ((values - 1) % 100 < 12).all() and unit != "t":
        return parse_dates([f"{value // 100:.0f}-{value % 100:.0f}" for value in values], place, None)
    if (unit in ("date", "month", "quarter") or (unit == "time" and not whole)) and low > 10_000 and high < 110_000:
        return pd.to_datetime(values, unit="D", origin="1899-12-30").round("s")
    if unit in ("date", "time") and low > 3e8 and high < 5e12:
        return pd.to_datetime(values, unit="ms" if low > 1e11 else "s")
    return None


def _seasons(seasons: list[tuple[int, int]], place: Place) -> Any:
    """Positions from 0 for names of months or quarters. Without years only the rows' order tells the first."""
    positions, cycle = np.array([position for position, _ in seasons]), seasons[0][1]
    steps = np.diff(positions) % cycle
    if (steps == 1).all():
        return np.arange(len(positions))
    if (steps == cycle - 1).all():
        return np.arange(len(positions))[::-1]
    if len(set(positions)) == len(positions) == np.ptp(positions) + 1:
        return positions - positions.min()
    k = int(np.flatnonzero(steps != 1)[0]) + 1
    raise ModelError(f"{place(k)} does not follow the row before it. Add what is missing, or add the years.")


def _numbered(values: Any, unit: str | None) -> Times:
    """Weeks 27 to 52 and then 1 to 26 run on into the next year, and are not out of order."""
    steps = np.diff(values)
    turns = np.flatnonzero(steps <= 0)
    if len(turns) == 1 and values[-1] < values[0] and unit in _CYCLES:
        k, step = turns[0], np.median(steps[steps > 0]) if len(steps) > 1 else 1
        if int(values[k]) in _CYCLES[unit] and values[k + 1] <= 1:
            steps[k] = step
            return Times(pd.Index(np.append(0.0, np.cumsum(steps))), relative=True)
    return Times(pd.Index(values, dtype=float))


def _spelt_out(cells: Sequence[Any], unit: str | None) -> Sequence[Any]:
    """Of a year and a number, as in 2024-3, only the heading or the whole column tells what the number counts."""
    years = list(itertools.takewhile(bool, map(year_in, cells)))
    if len(years) == len(cells):
        return years
    if _SPAN_OF_YEARS.fullmatch(folded(cells[0])) and len(set(spans := _spans(cells) or [])) > 1:
        return spans
    texts = map(spelt, cells)
    matches = list(itertools.takewhile(bool, map(_YEAR_AND_NUMBER.fullmatch, texts)))
    pairs = [(int(match[1]), int(match[3])) for match in matches if match]
    if len(pairs) < len(cells):
        return cells
    counts, marks = {count for _, count in pairs}, {match[2] for match in matches if match}
    several = len({year for year, _ in pairs}) > 1
    cycles = unit == "quarter" or (unit != "month" and several and len(counts) == 4)
    if cycles and counts <= {1, 2, 3, 4} and counts & {2, 3}:
        return [f"{year}Q{count}" for year, count in pairs]
    if unit == "week" and 0 not in counts:
        return [f"{year}-W{count:02}" for year, count in pairs]
    if marks == {":"} and (unit == "month" or max(counts) > 4):
        return [f"{year}-{count}" for year, count in pairs]
    return cells


def _check_present(cells: Sequence[Any], place: Place) -> None:
    for k in (k for k, cell in enumerate(cells) if is_missing(cell)):
        raise ModelError(f"{place(k)} has no time. Enter it, or delete the row.")


def read_times(cells: Sequence[Any], heading: Any, place: Place, spelling: Spelling) -> Times:
    """The times in one column."""
    _check_present(cells, place)
    if spelling.date_format is not None:
        return Times(parse_dates(cells, place, None, spelling.date_format))
    cells = _spelt_out(cells, role(heading))
    # 01.2025 and 2025.01 are months, although they would pass for numbers.
    months = all(re.fullmatch(r"(0[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])", str(c)) for c in cells)
    if not months and kinds(cells).count(NUMBER) > len(cells) / 2:
        values = np.array(parse_numbers(cells, place, spelling.decimal))
        dates = _number_dates(values, heading, place)
        return _numbered(values, role(heading)) if dates is None else Times(dates)
    if not isinstance(cells[0], dt.date) and not is_date(cells[0]):
        if len(seasons := [found for cell in cells if (found := season(cell))]) == len(cells):
            return Times(pd.Index(_seasons(seasons, place), dtype=float), relative=True)
        if None not in (hours := list(map(hour_of_day, cells))):
            return _numbered(np.array(hours), "hour")
        if len(labels := [label for cell in cells if (label := counted(cell))]) == len(cells):
            return _numbered(np.array([count for _, count in labels], float), labels[0][0])
    return Times(parse_dates(cells, place, spelling.dayfirst))


def _count(cell: Any) -> float | None:
    """The number of a month, quarter, week, day or hour, however it is written."""
    if named := season(cell):
        return named[0] + 1
    label = counted(cell) or (folded(cell) in ROMAN and ("quarter", ROMAN[folded(cell)]))
    return label[1] if label else next(iter(readings(cell).values()), hour_of_day(cell))


def _turning_point(outer: Sequence[Any], counts: Any) -> float | None:
    """The month, week or hour with which each year or day begins in the rows' order, unless that is its first."""
    groups = np.cumsum([False, *(a != b for a, b in itertools.pairwise(outer))])
    steps = np.diff(counts)[np.diff(groups) == 0]
    if groups[-1] >= len(set(outer)) or (steps >= 0).all() or (steps <= 0).all():
        return None
    for order in (slice(None), slice(None, None, -1)):
        inner, within = counts[order], np.diff(groups[order]) == 0
        back = within & (np.diff(inner) < 0)
        if back.sum() > within.sum() / 2 or np.bincount(groups[order][1:][back]).max() > 1:
            continue
        # What follows the step back in a year must lie before all that precedes it, in every year.
        late = pd.Series(np.append(False, back)).groupby(groups[order]).cummax().to_numpy()
        early = ~late & np.isin(groups[order], groups[order][late])
        if inner[late].max() < inner[early].min():
            starts = inner[1:][~within]
            return float(min(inner[early].min(), starts.min(initial=np.inf, where=starts > inner[late].max())))
    return None


def _fiscal(years: Sequence[Any], counts: Any, cycle: int, first: float) -> Times | None:
    """Months or quarters in years that begin with the `first`. 2023/24 tells their dates, and a plain 2023 does not."""
    spans = _spans(years)
    numbers: Sequence[int | None] = spans or [year_in(year) or _fiscal_year(year) for year in years]
    if None in numbers:
        return None
    positions = (np.array(numbers) + (counts < first)) * cycle + counts - 1
    if spans:
        months = (positions - 1970 * cycle) * (12 // cycle)
        return Times(pd.DatetimeIndex(months.astype(int).astype("M8[M]").astype("M8[s]")))
    if len(positions) < _MOSTLY_FULL * (np.ptp(positions) + 1):
        return None
    return Times(pd.Index(positions - positions.min(), dtype=float), relative=True)


def read_parts(parts: Sequence[tuple[str, Sequence[Any]]], place: Place, spelling: Spelling) -> Times:
    """The times from columns such as year, month and day, each with its role. The coarsest comes first."""
    (_, outer), *finer = parts
    _check_present(outer, place)
    texts = [spelt(year_in(cell) or cell).removesuffix(" 00:00:00") for cell in outer]
    for unit, cells in finer:
        _check_present(cells, place)
        counts = list(map(_count, cells))
        first = None if None in counts else _turning_point(texts, np.array(counts, float))
        if len(finer) == 1 and unit in ("month", "quarter") and None not in counts:
            spans = _spans(outer) and unit == "month" and season(cells[0])
            first = first or (counts[0] if spans and len(set(outer)) == 1 else None)
            if first and (fiscal := _fiscal(outer, np.array(counts, float), _CYCLES[unit][0], first)):
                return fiscal
        elif first is not None:
            raise ModelError(
                f"{place(0)} starts rows whose {unit}s run on past the end of their day or year, so their dates are "
                "ambiguous. Write each date in full, or give time=False to take the rows in the file's order."
            )
        # Hours that run from 1 to 24 name the hour that ends then.
        shift = 0 not in counts and 24 in counts
        for k, (cell, count) in enumerate(zip(cells, counts, strict=True)):
            if count is None or count % 1 or (unit in ("time", "hour") and hour_of_day(cell) is not None):
                # Beside a date, the end of 22:00-23:00 would pass for an offset from UTC.
                texts[k] += re.sub(r"^( \d\d:\d\d)[-–]\d\d:\d\d$", r"\1", f" {cell}")
            elif unit in ("time", "hour"):
                texts[k] += f" {count - shift:.0f}:00"
            else:
                texts[k] += {"quarter": " Q{:.0f}", "week": "-W{:02.0f}"}.get(unit, " {:.0f}").format(count)
    return Times(parse_dates(texts, place, spelling.dayfirst, spelling.date_format))
