"""Finds the columns of a table that tell the time, and reads them."""

from __future__ import annotations

import datetime as dt
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.numerals import is_missing, parse_numbers, readings
from saddlepath.frontend.data.times import Place, folded, hour_of_day, is_date, month_number, parse_dates

if TYPE_CHECKING:
    from saddlepath.frontend.data.layout import Table

_HEADINGS = {
    "t": "t",
    "date": "date dates datetime timestamp datum fecha data",
    "year": "year years yr jahr annee ano anno jaar",
    "quarter": "quarter quarters qtr quartal trimestre",
    "month": "month months monat mois mes mese maand",
    "week": "week weeks woche semaine semana",
    "day": "day days tag jour dia",
    "time": "time times zeit uhrzeit temps tiempo",
    "hour": "hour hours stunde heure hora",
    "period": "period periods periode periodo",
}
_ROLES = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_QUALIFIERS = "fiscal calendar start end ending of observation utc local no number in"
_YEAR_AND_NUMBER = re.compile(r"((?:18|19|20|21)\d\d)([-/.: ]|(?=\d\d$))(\d\d?|(?<=[-/])\d{4})")
_FINER: dict[str, list[tuple[str, ...]]] = {
    "date": [("time", "hour")],
    "year": [("month", "quarter"), ("day",), ("time", "hour")],
}
_LABEL = re.compile(r"([a-z]+)\.? ?(\d+)")


def role(heading: Any) -> str | None:
    """What a heading says of its column: "year" for "Year" or "Fiscal year", None for "Units per year"."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", folded(heading)))
    if len(words) == 1 and words != ["data"]:
        return _ROLES.get(words[0])
    rest = [word for word in words if word not in _QUALIFIERS.split()]
    return _ROLES[rest[0]] if rest and all(word in _ROLES and word not in ("t", "data") for word in rest) else None


def _season(cell: Any) -> tuple[int, int] | None:
    """(position, length of the cycle) of a month's or a quarter's name without a year."""
    text = folded(cell)
    if match := re.fullmatch(r"q ?([1-4])", text):
        return int(match[1]) - 1, 4
    month = month_number(text)
    return None if month is None else (month - 1, 12)


def _counted(cell: Any) -> int | None:
    """The number in a label such as "Week 3"."""
    match = _LABEL.fullmatch(folded(cell))
    return int(match[2]) if match and (match[1] in _ROLES or match[1] in ("w", "wk", "m", "p", "q")) else None


def is_time(cell: Any) -> bool:
    """Whether it is a date or a label of time; a bare number counts only if it may be a year."""
    return cell != "" and (is_date(cell) or any(read(cell) is not None for read in (_season, _counted, hour_of_day)))


def _counts_time(table: Table, column: int) -> bool:
    """Whether a first column of numbers under an unknown name is time. Where that is unclear, the user must say."""
    values = np.array([next(iter(found.values())) for found in map(readings, table.cells(column)) if found])
    steps = np.diff(np.sort(values)).round(9)
    if len(steps) < 1 or not table.header[column]:
        return not table.header[column]
    regular = Counter(steps[steps > 0].tolist()).most_common(1)
    if (np.diff(values) > 0).all() and regular[0][1] == len(steps) and (values[0] in (0, 1) or 1800 < values[0] < 2200):
        return True
    if (np.diff(values) > 0).all() or (regular and regular[0][1] > 0.7 * len(steps) and len(steps) > 2):
        raise ModelError(
            f"In {table.sheet.source} it is ambiguous whether the column {table.header[column]!r} is time. "
            f'Give time="{table.header[column]}" if it is, or time=False to take one row for each period.'
        )
    return False


def time_columns(table: Table, value: int | None) -> list[int]:
    """The column of times; or those of year, month, day and hour where they stand apart; or none."""
    columns = [k for k in range(len(table.header)) if k != value]
    samples = {k: [cell for row in table.rows[:50] if (cell := table.cell(row, k)) != ""] for k in columns}
    roles = {k: role(table.header[k]) for k in columns}
    for k, cells in samples.items():
        cells = list(_spelt_out(cells, roles[k])) if cells and not any(map(readings, cells)) else cells
        dated = sum(is_date(cell) and not readings(cell) for cell in cells) > len(cells) / 2
        labelled = sum(is_time(cell) and not readings(cell) for cell in cells) > len(cells) / 2
        roles[k] = "date" if dated else roles[k] or ("period" if labelled else None)
    order = list(_HEADINGS)
    found = {name: k for k in reversed(columns) if (name := roles[k]) and samples[k]}
    if not found:
        first = next((k for k in range(len(table.header)) if table.header[k] or samples.get(k)), None)
        beside = first in samples and len([k for k in columns if samples[k]]) > (value is None)
        return (
            [first] if first is not None and beside and table.is_numeric(first) and _counts_time(table, first) else []
        )
    best = min(found, key=order.index)
    cells = table.cells(found[best])
    if len(set(cells)) < len(cells):
        finer = _FINER.get(best, [])
        parts = [next((found[name] for name in names if name in found), None) for names in finer]
        return [found[best], *parts[: parts.index(None) if None in parts else None]]  # type: ignore[list-item]
    return [found[best]]


def _number_dates(values: Any, heading: Any, place: Place) -> Any:
    """Dates that were saved as numbers: 20250131, 202501, Excel's count of days, or Unix time. Otherwise None."""
    kind, low, high = role(heading), values.min(), values.max()
    whole = not (values % 1).any()
    if whole and low > 18_000_100 and high < 22_001_232:
        return parse_dates([f"{value:.0f}" for value in values], place, None)
    if whole and low > 180_000 and high < 220_013 and ((values - 1) % 100 < 12).all() and kind != "t":
        return parse_dates([f"{value // 100:.0f}-{value % 100:.0f}" for value in values], place, None)
    if (kind in ("date", "month", "quarter") or (kind == "time" and not whole)) and low > 10_000 and high < 110_000:
        return pd.to_datetime(values, unit="D", origin="1899-12-30").round("s")
    if kind in ("date", "time") and low > 3e8 and high < 5e12:
        return pd.to_datetime(values, unit="ms" if low > 1e11 else "s")
    return None


def _seasons(seasons: list[tuple[int, int]], place: Place) -> Any:
    """Positions from 0 for names of months or quarters. Without years only the rows' order tells the first."""
    positions, cycle = np.array([position for position, _ in seasons]), seasons[0][1]
    steps = np.diff(positions) % cycle
    if (steps == 1).all():
        return np.arange(len(positions))
    if len(set(positions)) == len(positions) == np.ptp(positions) + 1:
        return positions - positions.min()
    k = int(np.flatnonzero(steps != 1)[0]) + 1
    raise ModelError(f"{place(k)} does not follow the row before it. Add what is missing, or add the years.")


def _spelt_out(cells: Sequence[Any], kind: str | None) -> Sequence[Any]:
    """Of a year and a number, as in 2024-3, only the heading or the whole column tells what the number counts."""
    texts = (str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) for cell in cells)
    matches = list(itertools.takewhile(bool, map(_YEAR_AND_NUMBER.fullmatch, texts)))
    pairs = [(int(match[1]), int(match[3])) for match in matches if match]
    if len(pairs) < len(cells):
        return cells
    counts, marks = {count for _, count in pairs}, {match[2] for match in matches if match}
    years = {year for year, _ in pairs}
    if len(years) > 1 and marks <= {"/", "-"} and all((count - year) % 100 == 1 for year, count in pairs):
        return [year for year, _ in pairs]  # Fiscal years such as 2019/20.
    cycles = kind == "quarter" or (kind != "month" and len(years) > 1 and len(counts) == 4)
    if cycles and counts <= {1, 2, 3, 4} and counts & {2, 3}:
        return [f"{year}Q{count}" for year, count in pairs]
    if kind == "week" and 0 not in counts:
        return [f"{year}-W{count:02}" for year, count in pairs]
    if marks == {":"} and (kind == "month" or max(counts) > 4):
        return [f"{year}-{count}" for year, count in pairs]
    return cells


def read_times(
    cells: Sequence[Any], heading: Any, place: Place, decimal: str | None, dayfirst: bool | None, form: str | None
) -> tuple[Any, bool]:
    """An index of numbers or dates, and whether its numbers only count from the model's start."""
    for k, cell in enumerate(cells):
        if is_missing(cell):
            raise ModelError(f"{place(k)} has no time. Enter it, or delete the row.")
    if form is not None:
        return parse_dates(
            [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells], place, None, form
        ), False
    cells = _spelt_out(cells, role(heading))
    # 01.2025 and 2025.01 are months, although they would pass for numbers.
    months = all(re.fullmatch(r"(0[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])", str(c)) for c in cells)
    if not months and sum(bool(readings(cell)) for cell in cells) > len(cells) / 2:
        values = np.array(parse_numbers(cells, place, decimal))
        dates = _number_dates(values, heading, place)
        return pd.Index(values) if dates is None else dates, False
    if not isinstance(cells[0], dt.date) and not is_date(cells[0]):
        seasons = [season for cell in cells if (season := _season(cell))]
        if len(seasons) == len(cells):
            return pd.Index(_seasons(seasons, place), dtype=float), True
        for read in (hour_of_day, _counted):
            numbers = [read(cell) for cell in cells]
            if None not in numbers:
                return pd.Index(numbers, dtype=float), False
    return parse_dates(cells, place, dayfirst), False


def joined(table: Table, columns: list[int]) -> list[Any]:
    """One cell a row from the columns of a date's parts. The year or day may stand in its first row only."""
    cells = table.cells(columns[0])
    if len(columns) == 1:
        return cells
    texts = [str(int(cell) if isinstance(cell, float) else cell).removesuffix(" 00:00:00") for cell in cells]
    texts = pd.Series(texts).replace("", None).ffill().fillna("").tolist()
    for column in columns[1:]:
        kind, parts = role(table.header[column]), table.cells(column)
        counts = [readings(part).get(".") for part in parts]
        # Hours that run from 1 to 24 name the hour that ends then.
        shift = 0 not in counts and 24 in counts
        for k, (part, count) in enumerate(zip(parts, counts, strict=True)):
            if count is None or count % 1:
                texts[k] += f" {part}" if part != "" else " ?"
            elif kind in ("time", "hour"):
                texts[k] += f" {count - shift:.0f}:00"
            else:
                texts[k] += f" {'Q' * (kind == 'quarter')}{count:.0f}"
    return list(texts)
