"""Weighs the series that a file may hold against what was asked for. It goes on only when one is left."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple

from saddlepath.backends.errors import ModelError, UnknownNameError, unknown_name
from saddlepath.frontend.data.cells import TEXT, is_comment, kind, kinds
from saddlepath.frontend.data.clock import Spelling
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.data.headings import bare, key
from saddlepath.frontend.data.sheets import read_sheets
from saddlepath.frontend.data.tables.across import bare_rows, tables_across
from saddlepath.frontend.data.tables.down import tables_down
from saddlepath.frontend.data.tables.selection import as_option, listed, selected
from saddlepath.frontend.data.tables.table import Table
from saddlepath.frontend.data.tables.timing import find_clock

_ATTRIBUTE = re.compile(r"(.* )?(code|id|flags?|decimals|mult|multiplier)")
"""The headings of numbers that describe observations."""


@dataclass(frozen=True)
class Request:
    """The arguments of `read_series`."""

    column: str | None = None
    name: str | None = None
    time: str | Literal[False] | None = None
    select: dict[str, list[Any]] = field(default_factory=dict)
    missing: str | None = None
    spelling: Spelling = field(default_factory=Spelling)
    zone: str | None = None
    uneven: bool = False
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None


class Reading(NamedTuple):
    """A column of a table. `rest` is the part of `select=` that the table's columns did not settle."""

    table: Table
    column: int
    rest: dict[str, list[Any]]


def tables_in(path: FilePath, request: Request, names: Iterable[Any] = ()) -> list[Table]:
    """Every table that the file may hold."""
    asked = [request.column or request.name, request.time, *request.select, *chain(*request.select.values()), *names]
    wanted, tables = [str(name) for name in asked if name], []
    for sheet in read_sheets(path, request.sheet, request.delimiter, request.encoding, wanted):
        shapes = {k: kinds(row) for k, row in enumerate(sheet.rows) if row and not is_comment(row)}
        across, heads, taken = tables_across(sheet, shapes)
        down = tables_down(sheet, shapes, heads, wanted)
        # Read downward, a table that runs across is a cross-section, which is meant only if it is asked for.
        down = [replace(table, secondary=True) if taken.intersection(table.rows) else table for table in down]
        timed = {row for table in down if table.units for row in table.rows}
        tables += across + down + bare_rows(sheet, shapes, taken | heads | timed)
    return tables


def narrowed(tables: list[Table], request: Request) -> list[tuple[Table, dict[str, list[Any]]]]:
    """The tables that fit `time=` and `select=`, cut down to what is selected."""
    if request.time:
        named = {table: set(table.matches(str(request.time))[1]) for table in tables}
        tables = [
            table for table in tables if named[table] & set(table.units if table.turned else table.columns)
        ] or tables
    found, errors = [], []
    for table in tables:
        try:
            found.append(selected(table, request.select))
        except UnknownNameError as error:
            errors.append(error)
    fewest = min((len(rest) for _, rest in found), default=0)
    if errors and (not found or fewest == len(request.select)):
        raise errors[0]
    return [(table, rest) for table, rest in found if len(rest) == fewest]


def value_columns(table: Table, request: Request) -> list[int]:
    """The columns of numbers that are neither times nor codes."""
    if observed := table.matches("OBS_VALUE")[1]:
        return observed
    columns = [k for k in table.columns if k not in table.units and table.is_numeric(k)]
    if request.time or (len(columns) > 1 and not table.units):
        clock = dict(find_clock(table, None, request.time, request.spelling))
        columns = [k for k in columns if k not in clock]
    if table.turned:
        return columns
    columns = [k for k in columns if not _ATTRIBUTE.fullmatch(bare(table.header[k]))] or columns
    columns = [k for k in columns if table.header[k]] or columns
    values = [k for k in columns if key(table.header[k]) == "value"]
    return values if values and all(len(set(table.held(k))) == 1 for k in columns if k not in values) else columns


def _named(found: list[tuple[Table, Any]], name: str) -> list[Reading]:
    ranked = [
        (
            (not table.is_numeric(k), table.secondary and bool(table.turned), rank, table.secondary),
            Reading(table, k, rest),
        )
        for table, rest in found
        for rank, columns in [table.matches(name)]
        for k in columns
    ]
    best = min((rank for rank, _ in ranked), default=None)
    return [reading for rank, reading in ranked if rank == best]


def _as_label(found: list[tuple[Table, Any]], name: str) -> dict[str, list[Any]] | None:
    """The selection that a name stands for, if it is a label in a long table."""
    for table in (table for table, _ in found if table.units and not table.turned):
        for k in table.columns:
            if any(
                kind(cell) == TEXT and key(name) in map(key, [cell, *str(cell).split(": ")])
                for cell in set(table.cells(k))
            ):
                return {table.title(k): [name]}
    return None


def _unknown(found: list[tuple[Table, Any]], name: str) -> ModelError:
    tables = [table for table, _ in found if not table.secondary] or [table for table, _ in found]
    known = dict.fromkeys(
        table.header[k] for table in tables for k in table.columns if not table.turned or k not in table.units
    )
    sheet = tables[0].sheet
    error = unknown_name(f"{'row' if tables[0].turned else 'column'} of {sheet.file} named", name, filter(None, known))
    advice = ' The file is not in UTF-8: if its names look wrong, give its code page, as in encoding="cp1251".'
    return type(error)(str(error) + advice * sheet.guessed_encoding)


def _ambiguity(readings: list[Reading], request: Request) -> ModelError:
    """Shows the readings by what tells them apart, and names the option that does."""
    table, source = readings[0].table, readings[0].table.sheet.source
    titles = [reading.table.title(reading.column) for reading in readings]
    if len(sheets := {reading.table.sheet.source: reading.table for reading in readings}) > 1:
        held = "; ".join(f"{name} has {listed(filter(None, table.header))}" for name, table in list(sheets.items())[:5])
        return ModelError(
            f'It is ambiguous which sheet is meant: {held}. Choose one, as in sheet="{table.sheet.name}".'
        )
    part = "rows" if table.turned else "columns"
    if len(set(titles)) > 1 and request.column is None:
        return ModelError(f'{source} has several {part} of numbers: {listed(titles)}. Choose which with column="…".')
    name = request.column or titles[0]
    rows = [reading.table.turned.get(reading.column) for reading in readings]
    if table.turned and len(set(rows)) == 1:
        shown = " or ".join(
            f'time="{other.names[0][0] or other.title(0)}" to start at {other.cell(0, 0)}'
            for other, _, _ in readings
            if other.clock
        )
        return ModelError(f"In {source} it is ambiguous which row holds the times of {name!r}. Give {shown}.")
    fault = f"{source} has {len(readings)} {part} named {name!r}"
    fault += f", in rows {listed(rows)}" if None not in rows else ""
    labels = [
        other.labels.get(k, {}) | ({"section": other.sections[other.rows[0]]} if other.sections else {})
        for other, k, _ in readings
    ]
    for heading in labels[0]:
        values = [own.get(heading, "") for own in labels]
        if len(set(values)) > 1 and all(values) and heading != "column":
            chosen = {name: values[0] for name, values in request.select.items()} | {heading: values[0]}
            return ModelError(f"{fault}: {heading} has {listed(values)}. Choose one, as in {as_option(chosen)}.")
    names = [other.names.get(k, []) for other, k, _ in readings]
    for own in zip(*names, strict=False):
        if len(set(own)) == len(own) and all(own):
            options = " or ".join(f'column="{text}"' for text in own[:8])
            return ModelError(f"{fault}. Choose one by its full name: {options}.")
    return ModelError(f"{fault}. Rename all but one.")


def choose(tables: list[Table], request: Request) -> tuple[Reading, Request]:
    """The one reading that fits, and the request as it was understood."""
    found = narrowed(tables, request)
    name = request.name if request.column is None else request.column
    readings = _named(found, name) if name else []
    if request.column is None:
        readings = [reading for reading in readings if reading.table.is_numeric(reading.column)]
    elif not readings:
        if label := _as_label(found, request.column):
            return choose(tables, replace(request, column=None, name=None, select=request.select | label))
        raise _unknown(found, request.column)
    if not readings:
        primary = [(table, rest) for table, rest in found if not table.secondary]
        readings = [Reading(table, k, rest) for table, rest in primary for k in value_columns(table, request)]
    if not readings:
        raise ModelError(f"{tables[0].sheet.file} has no column of numbers.")
    if len(readings) > 1:
        raise _ambiguity(readings, request)
    if readings[0].table.fault:
        raise ModelError(readings[0].table.fault)
    return readings[0], request
