"""Reads a series for each label of an array, from a wide table or a long one."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.headings import bare, is_total, key
from saddlepath.frontend.data.tables.choice import Request, choose, narrowed, value_columns
from saddlepath.frontend.data.tables.selection import as_option, dimensions, label_cells, listed, several_series
from saddlepath.frontend.data.tables.series import Observed, finished, observed, timed
from saddlepath.frontend.data.tables.table import Table, heading_in
from saddlepath.frontend.data.tables.timing import time_cells

Labels: TypeAlias = tuple[tuple[Any, ...], ...]


class _Lookup:
    """The place of a label among several, by its exact spelling or else by a looser one that only one label has."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: k for k, name in enumerate(names)}
        counts = Counter(map(key, names))
        self._loose = {key(name): k for k, name in enumerate(names) if counts[key(name)] == 1}

    def __call__(self, *names: str) -> int | None:
        for name in names:
            if name in self._exact:
                return self._exact[name]
        # A workbook of results has stock[bolts].
        inner = (name[name.find("[") + 1 : -1] for name in names if name.endswith("]"))
        spellings = itertools.chain(map(key, names), map(bare, names), map(key, inner))
        return next((self._loose[text] for text in spellings if text in self._loose), None)


def _names(labels: Labels) -> list[str]:
    return [", ".join(map(heading_in, label)) for label in itertools.product(*labels)]


def _spellings(cell: Any) -> list[str]:
    """An SDMX cell such as "FRA: France" goes by either part."""
    return [heading_in(cell), *str(cell).split(": ")]


def _place(own: list[Any], labels: Labels) -> int | None:
    """That of an element among all, from those of its labels on their axes."""
    return None if None in own else int(np.ravel_multi_index(own, list(map(len, labels))))


def _wide_places(table: Table, labels: Labels) -> dict[int, int]:
    """For each column that bears a label, the label's place."""
    whole, parts = _Lookup(_names(labels)), [_Lookup(list(map(heading_in, axis))) for axis in labels]
    places = {}
    for k in (k for k in table.columns if k not in table.units):
        names = [table.header[k], *table.names.get(k, ())]
        place = whole(*names)
        if place is None and len(labels) > 1:
            place = _place([part(*names, *table.labels.get(k, {}).values()) for part in parts], labels)
        if place is not None:
            places[k] = place
    return places


def _label_columns(table: Table, labels: Labels) -> tuple[list[int], int]:
    """The column that holds the labels of each dimension, and how many of the labels they hold."""
    if table.turned:
        return [], 0
    columns: list[int] = []
    found = 1
    distinct = {k: set(table.cells(k)) for k in table.columns if table.units.get(k) not in ("date", "year")}
    for axis in labels:
        place = _Lookup(list(map(heading_in, axis)))
        fits = {}
        for k in (
            k
            for k in distinct
            if k not in columns and (len(distinct[k]) <= max(len(table.rows) / 2, len(axis)) or not table.is_numeric(k))
        ):
            places = [place(*_spellings(cell)) for cell in distinct[k]]
            fits[k] = len(set(places) - {None}), k not in table.units, -places.count(None)
        best = max(fits, key=fits.__getitem__, default=None)
        if best is None or not fits[best][0]:
            return [], 0
        columns.append(best)
        found *= fits[best][0]
    return columns, found


def _check_labels(
    source: str, names: list[str], held: set[int], stray: Sequence[str], remedy: Mapping[str, Any]
) -> None:
    if absent := [repr(name) for k, name in enumerate(names) if k not in held]:
        others = f" It has {listed(map(repr, stray))}." if stray else ""
        raise ModelError(f"{source} has no data for {listed(absent)}.{others}")
    if stray:
        keep = {name: list(values) if len(values) < 6 else "…" for name, values in remedy.items()}
        option = as_option(keep).replace('"…"', "[…]")
        raise ModelError(
            f"{source} has data for {listed(map(repr, stray))}, which the labels do not include. Add the label, or "
            f"list those that are meant, as in {option}."
        )


def _wide(table: Table, places: dict[int, int], rest: Any, labels: Labels, request: Request) -> Observed:
    names, source = _names(labels), table.sheet.source
    if request.column is not None and table.turned:
        named = set(table.matches(request.column)[1])
        table = replace(table, columns=[k for k in table.columns if k in named or k in table.units])
        places = {k: place for k, place in places.items() if k in named}
    stray = [table.title(k) for k in value_columns(table, request) if k not in places and not is_total(table.header[k])]
    heading = next(
        (name for k in list(places)[:1] for name, label in table.labels.get(k, {}).items() if label == table.header[k]),
        "column",
    )
    _check_labels(source, names, set(places.values()), stray, {heading: [table.header[k] for k in places]})
    for place, count in Counter(places.values()).most_common(1):
        if count > 1:
            twins = [table.labels.get(k, {}) for k in places if places[k] == place]
            differing = [name for name in twins[0] if twins[0][name] != twins[1][name]] if table.turned else []
            advice = (
                f"Choose one, as in {as_option({differing[0]: twins[0][differing[0]]})}."
                if differing
                else "Remove one."
            )
            raise ModelError(f"{source} has {count} series for {names[place]!r}. {advice}")
    columns = sorted(places, key=places.__getitem__)
    table, clock = timed(table, columns, rest, request)
    if several := dimensions(table, clock, list(zip(*time_cells(table, clock), strict=True)), columns):
        raise several_series(table, several, request.select)
    return observed(table, clock, columns, request)


def _pivoted(read: Observed, owners: list[int], names: list[str]) -> Observed:
    """A row for each time and a column for each label, from one column whose rows belong to these `owners`."""
    table, parts = read.table, time_cells(read.table, read.clock)
    # A time that a label repeats counts anew, as the hour does that occurs twice in autumn.
    seen: Counter[Any] = Counter()
    slots: dict[Any, int] = {}
    origins: list[Any] = []
    for k, owner in enumerate(owners):
        stamp = tuple(part[k] for part in parts)
        if (slot := slots.setdefault((stamp, seen[stamp, owner]), len(slots))) == len(origins):
            origins.append(np.full(len(names), -1))
        origins[slot][owner] = k
        seen[stamp, owner] += 1
    places = {column: j for j, (column, _) in enumerate(read.clock)}
    rows = [[stamp[places[k]] if k in places else "" for k in range(len(table.header))] for stamp, _ in slots]
    sheet = replace(table.sheet, rows=rows, numbers=[table.sheet.numbers[table.rows[own.max()]] for own in origins])

    def cell(k: int, j: int) -> str:
        row = f" ({table.row_name(origins[k][j])})" if origins[k][j] >= 0 else ""
        return f"In {table.sheet.source}, {names[j]!r}{row}"

    numbers = np.append(read.numbers, np.nan)[np.array(origins)]
    return read._replace(table=replace(table, sheet=sheet, rows=list(range(len(rows)))), numbers=numbers, cell=cell)


def _long(table: Table, keys: list[int], rest: Any, labels: Labels, request: Request) -> Observed:
    names, source = _names(labels), table.sheet.source
    filled = dict(zip(table.rows, zip(*(label_cells(table, k) for k in keys), strict=True), strict=True))
    others = replace(table, columns=[k for k in table.columns if k not in keys], secondary=False)
    (table, value, _), _ = choose([others], replace(request, select={}))
    table, clock = timed(table, [value], rest, request)
    lookups = [_Lookup(list(map(heading_in, axis))) for axis in labels]
    place_of = {
        cells: _place([find(*_spellings(cell)) for find, cell in zip(lookups, cells, strict=True)], labels)
        for cells in set(filled.values())
    }
    table = replace(
        table,
        rows=[row for row in table.rows if place_of[filled[row]] is not None or not any(map(is_total, filled[row]))],
    )
    owners = [place for row in table.rows if (place := place_of[filled[row]]) is not None]
    stray = dict.fromkeys(
        ", ".join(map(heading_in, filled[row])) for row in table.rows if place_of[filled[row]] is None
    )
    remedy = {table.title(k): axis for k, axis in zip(keys, labels, strict=True)}
    _check_labels(source, names, set(owners), list(stray), remedy)
    if clock and (
        several := dimensions(table, clock, list(zip(*time_cells(table, clock), owners, strict=True)), [value])
    ):
        raise several_series(table, several, request.select)
    return _pivoted(observed(table, clock, [value], request), owners, names)


def panel(tables: list[Table], labels: Labels, request: Request) -> pd.DataFrame:
    """Of all tables, read wide or long, the one that has most of the labels."""
    readings: list[tuple[tuple[int, bool], Table, Any, Any]] = []
    for table, rest in narrowed(tables, request):
        places = _wide_places(table, labels)
        readings.append(((len(set(places.values())), not table.secondary), table, rest, places))
        if not table.secondary and len(set(places.values())) < max(2, math.prod(map(len, labels))):
            keys, count = _label_columns(table, labels)
            readings.append(((count, True), table, rest, keys))
    weight = max(reading[0] for reading in readings)
    best = [reading for reading in readings if reading[0] == weight]
    table = best[0][1]
    if not weight[0]:
        held = listed(filter(None, table.header))
        raise ModelError(
            f"{table.sheet.file} has none of the labels {listed(map(repr, _names(labels)))}. It has {held}."
        )
    named = [reading for reading in best if key(reading[1].sheet.name) == key(request.name)]
    (_, table, rest, found), *rivals = named or best
    if len(sheets := {other.sheet.name for _, other, _, _ in rivals} | {table.sheet.name}) > 1:
        titles = listed(sorted(map(str, sheets)))
        raise ModelError(f'{table.sheet.file} has these labels on the sheets {titles}. Choose one with sheet="…".')
    if any(other is not table for _, other, _, _ in rivals):
        raise ModelError(f"{table.sheet.source} has these labels in several tables. Keep only one.")
    if table.fault:
        raise ModelError(table.fault)
    read = (_wide if isinstance(found, dict) else _long)(table, found, rest, labels, request)
    done, attrs = finished(read, request)
    attrs["source"]["column"] = None if isinstance(found, dict) else table.title(read.columns[0])
    columns = pd.Index(labels[0], tupleize_cols=False) if len(labels) == 1 else pd.MultiIndex.from_product(labels)
    frame = pd.DataFrame(done.values, done.index, columns)
    frame.attrs = attrs
    return frame
