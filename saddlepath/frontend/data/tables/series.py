"""Reads the chosen columns of a table, with their times."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.cells import NUMBER, TIME, YEARS, kind, kinds
from saddlepath.frontend.data.headings import is_note, is_total, key
from saddlepath.frontend.data.provenance import Record, extent
from saddlepath.frontend.data.spacing import Complete, Places, complete
from saddlepath.frontend.data.tables.choice import Request, choose
from saddlepath.frontend.data.tables.selection import dimensions, one_frequency, several_series
from saddlepath.frontend.data.tables.table import Clock, Table, heading_in
from saddlepath.frontend.data.tables.timing import find_clock, read_clock, time_cells
from saddlepath.frontend.data.times import in_zone

_NOT_AVAILABLE = (":", "..")


class Observed(NamedTuple):
    """The `numbers` of these columns of a table, with NaN where there is none. `cell(k, j)` names one in a message."""

    table: Table
    clock: Clock
    columns: list[int]
    numbers: Array
    cell: Callable[[int, int], str]


def _is_remark(table: Table, row: int, values: list[int], clock: Clock) -> bool:
    """Whether a row after the last observation is a note or a total. One that may be a faulty observation is not."""
    cells, held = table.sheet.rows[row], kinds(table.cell(row, k) for k in values)
    own = [table.cell(row, k) for k in table.columns]
    if any(kind(table.cell(row, column)) in (NUMBER, TIME) for column, _ in clock):
        return False
    first = next((cell for cell in own if cell != ""), "")
    if is_total(first) or is_note(first):
        return True
    if clock:
        return NUMBER not in held and not re.fullmatch(r"\d[\W\d]*", str(first))
    sentence = len(cells) == 1 and bool(re.search(r"[^\W\d]{3}.*[ :]", str(cells[0])))
    return NUMBER not in held and (sentence or all(table.cell(row, k) == "" for k in values))


def _is_observation(table: Table, row: int, values: list[int], clock: Clock) -> bool:
    cells = [table.cell(row, column) for column, _ in clock]
    if len(cells) == 1 and kind(cells[0]) in (TIME, NUMBER):
        return True
    return not any(map(is_total, cells)) and bool(kinds([*cells, *(table.cell(row, k) for k in values)]).strip())


def without_notes(table: Table, values: list[int], clock: Clock) -> Table:
    """Without totals, the notes at the end, and rows that have neither a time nor a value."""
    rows = list(table.rows)
    while rows and _is_remark(table, rows[-1], values, clock):
        rows.pop()
    if clock:
        rows = [row for row in rows if _is_observation(table, row, values, clock)]
    if not rows:
        raise ModelError(f"{table.sheet.source} has no numbers in the column {table.title(values[0])!r}.")
    return replace(table, rows=rows)


def _check_no_empty_row(table: Table) -> None:
    """In a lone column, an empty row is how a missing value looks."""
    sheet, first = table.sheet, table.rows[0]
    if sum(map(bool, table.header)) > 1:
        return
    top = max((row for row in range(first) if sheet.rows[row]), default=first)
    empty = [row for row in range(top, table.rows[-1]) if not sheet.rows[row]]
    double_spaced = len(empty) > 1 and empty == list(range(top + 1, table.rows[-1], 2))
    if empty and not double_spaced:
        raise ModelError(
            f"{sheet.source}, row {sheet.numbers[empty[0]]} is empty, and without a time column that is ambiguous: it "
            "may be a gap. Enter the number or NA, or give uneven=True to skip empty rows."
        )


def timed(table: Table, values: list[int], rest: dict[str, list[Any]], request: Request) -> tuple[Table, Clock]:
    """The rows that hold observations of one frequency, and their clock."""
    value = values[0] if len(values) == 1 else None
    probe = tuple(table.units.items())
    clock = find_clock(
        without_notes(table, values, probe) if len(probe) > 1 else table, value, request.time, request.spelling
    )
    table = one_frequency(without_notes(table, values, clock), clock, values, rest, request.uneven)
    if not clock and not request.uneven:
        _check_no_empty_row(table)
    return table, clock


def observed(table: Table, clock: Clock, columns: list[int], request: Request) -> Observed:
    numbers = np.column_stack([table.numbers(k, request.spelling.decimal) for k in columns])
    return Observed(table, clock, columns, numbers, lambda k, j: table.place(columns[j])(k))


def _span(read: Observed, index: Any, absolute: bool, missing: str | None) -> Any:
    """The rows that belong to the series. A table may go on after it, and begin before it if its times are `absolute`.

    One lone missing value at an end may as well be a gap, except in the layouts and signs of statistical offices.
    """
    table, filled = read.table, index[~np.isnan(read.numbers).all(axis=1)]
    if not len(filled):
        raise ModelError(f"{table.sheet.source} has no numbers for {table.title(read.columns[0])!r}.")
    early, late = index < filled.min(), index > filled.max()

    def is_gap(outside: Any, signs: tuple[str, ...]) -> bool:
        lone = outside.sum() == 1 and not table.turned
        return bool(lone and any(table.cell(table.rows[outside.argmax()], k) not in signs for k in read.columns))

    if is_gap(late, ("", *_NOT_AVAILABLE)) and missing in (None, "previous"):
        late[:] = False
    if not absolute or (is_gap(early, _NOT_AVAILABLE) and missing is None):
        early[:] = False
    return np.flatnonzero(~early & ~late & index.notna())


def finished(read: Observed, request: Request) -> tuple[Complete, dict[str, Any]]:
    """The complete observations, and the `attrs` that go with them."""
    table, clock, _, numbers, cell = read
    index, relative = read_clock(table, clock, request.spelling)
    dated = isinstance(index, pd.DatetimeIndex)
    if request.zone and dated:
        # Exchanges list the hour that spring skips, without a value.
        index = in_zone(index, request.zone, np.isnan(numbers).all(axis=1))
    # Counted times are shifted to the model's start, so a series that started late would be moved.
    absolute = not relative and bool(dated or YEARS[0] <= index.min() <= YEARS[1])
    kept = _span(read, index, absolute, request.missing)
    places = Places(table.sheet.source, lambda k: table.row_name(kept[k]), lambda k, j: cell(kept[k], j))
    headings = [table.title(column) for column, _ in clock]
    index = index.rename(table.header[clock[0][0]]) if clock else index
    done = complete(index[kept], numbers[kept], places, request.uneven, request.missing, absolute)
    notes = [f"{name} = {', '.join(map(heading_in, values))}" for name, values in request.select.items()]
    if done.mended:
        notes.append(
            f"{done.mended} missing, " + ("dropped" if request.missing == "drop" else f"filled by {request.missing}")
        )
    if late := int((index < done.index[0]).sum()):
        notes.append(f"{late} earlier without a value")
    if relative:
        notes.append("periods counted from the model's start")
    source: Record = {"file": table.sheet.file, "sheet": table.sheet.name, "time column": ", ".join(headings) or None}
    uneven = request.uneven or request.missing == "drop"
    return done, {"uneven": uneven, "from_start": relative, "source": source | {"notes": "; ".join(notes) or None}}


def one_series(tables: list[Table], request: Request) -> pd.Series:
    (table, value, rest), request = choose(tables, request)
    table, clock = timed(table, [value], rest, request)
    times = list(zip(*time_cells(table, clock), strict=True))
    if several := dimensions(table, clock, times, [value]):
        for name, cells in several.items():
            if request.name and name not in request.select and key(request.name) in map(key, set(cells)):
                return one_series(tables, replace(request, select=request.select | {name: [request.name]}))
        raise several_series(table, several, request.select)
    done, attrs = finished(observed(table, clock, [value], request), request)
    series = pd.Series(done.values[:, 0], done.index, name=table.header[value] or request.name)
    attrs["source"] |= {"column": table.title(value), **extent(done.index, done.values[:, 0])}
    series.attrs = attrs
    return series
