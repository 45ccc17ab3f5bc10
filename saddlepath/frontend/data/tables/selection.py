"""`select=`: which rows of a panel, or which of several series that a table holds."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.cells import BLANK, TIME, kind, shape
from saddlepath.frontend.data.headings import bare, is_aside, key
from saddlepath.frontend.data.tables.table import Clock, Table, carried_on, heading_in
from saddlepath.frontend.data.times import frequency

_FREQUENCIES = {
    "year": "year years yearly annual a y",
    "half-year": "half-year half-years half-yearly semiannual s h",
    "quarter": "quarter quarters quarterly q",
    "month": "month months monthly m",
}
_LISTED = 8
_CODE_LETTERS = 3
_NEARLY_ONE_SERIES = 0.8
"""Where this share of the rows have times of their own, the others are duplicates and no second series."""


def listed(names: Iterable[Any]) -> str:
    texts = list(dict.fromkeys(map(str, names)))
    if len(texts) > _LISTED:
        return f"{', '.join(texts[:_LISTED])} and {len(texts) - _LISTED} more"
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def as_option(select: Mapping[str, Any]) -> str:
    return f"select={json.dumps(dict(select), ensure_ascii=False, default=str)}"


def checked(select: Any) -> dict[str, list[Any]]:
    """The values that are kept, by column."""
    if select is not None and not isinstance(select, Mapping):
        raise ModelError(f'select= maps columns to values, as in select={{"country": "France"}}; it is {select!r}.')
    return {
        str(name): list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        for name, value in (select or {}).items()
    }


def matching(cells: Sequence[Any], values: list[Any], subject: str) -> list[bool]:
    """Which cells are among the values. An SDMX cell such as "FRA: France" goes by either part."""
    distinct, kept = {cell: heading_in(cell) for cell in cells}, set()
    for value in values:
        text = heading_in(value)
        # Short codes may differ only in case, and words that do are one.
        found = {cell for cell, name in distinct.items() if name == text and len(text) <= _CODE_LETTERS}
        found = found or {
            cell for cell, name in distinct.items() if key(text) in map(key, [name, *name.split(": ", 1)])
        }
        if not found:
            raise unknown_name(subject, value, dict.fromkeys(filter(None, distinct.values())))
        kept |= found
    return [cell in kept for cell in cells]


def selected(table: Table, select: Mapping[str, list[Any]]) -> tuple[Table, dict[str, list[Any]]]:
    """The part of the table that is selected, and the choices that name none of its columns or labels."""
    rest = {}
    for name, values in select.items():
        subject = f"{name} in {table.sheet.source} named"
        column = [] if table.turned else table.matches(name)[1]
        headings = dict.fromkeys(heading for own in table.labels.values() for heading in own)
        label = next((heading for heading in headings if key(name) in (key(heading), bare(heading))), None)
        if column or (key(name) == "section" and table.sections):
            cells = label_cells(table, column[0]) if column else [table.sections[row] for row in table.rows]
            kept = matching(cells, values, subject)
            rows = [row for row, keep in zip(table.rows, kept, strict=True) if keep]
            constant = column[:1] if len(values) == 1 and column[:1] and column[0] not in table.units else []
            table = replace(table, rows=rows, columns=[k for k in table.columns if k not in constant])
        elif label is not None:
            series = [k for k in table.columns if k not in table.units]
            kept = matching([table.labels[k].get(label, "") for k in series], values, subject)
            dropped = {k for k, keep in zip(series, kept, strict=True) if not keep}
            table = replace(table, columns=[k for k in table.columns if k not in dropped])
        else:
            rest[name] = values
    return table, rest


def label_cells(table: Table, column: int) -> list[Any]:
    """A column of labels. Where each stands only once, at the top of its rows, the rows under it have it too."""
    cells = table.cells(column)
    named = [cell for cell in cells if cell != ""]
    if len(named) > 1 and len(set(named)) == len(named) and cells[0] != "" and column == table.columns[0]:
        return carried_on(cells)
    return cells


def one_frequency(table: Table, clock: Clock, values: list[int], rest: Mapping[str, list[Any]], uneven: bool) -> Table:
    """Where years, quarters and months are stacked in one column, the rows of those that are selected."""
    asked = None
    for name, chosen in rest.items():
        if key(name) not in ("frequency", "freq") or len(clock) != 1:
            known = table.labels[values[0]] if table.turned else filter(None, table.header)
            raise unknown_name(f"column of {table.sheet.source} named", name, known)
        asked = next((unit for unit, words in _FREQUENCIES.items() if key(chosen[0]) in words.split()), chosen[0])
    if len(clock) != 1:
        return table
    cells = table.cells(clock[0][0])
    if asked is None and len(set(map(shape, cells))) < 2:
        return table
    units = {cell: frequency(cell) for cell in set(cells)}
    filled = (
        cell
        for row, cell in zip(table.rows, cells, strict=True)
        if any(kind(table.cell(row, k)) != BLANK for k in values)
    )
    held = {units[cell] for cell in filled}
    found = [unit for unit in _FREQUENCIES if unit in held]
    if asked is not None and asked not in found:
        raise unknown_name(f"frequency in {table.sheet.source} named", asked, found)
    if asked is None and len(found) > 1:
        years = [
            {year for cell in units if units[cell] == unit for year in re.findall(r"\d{4}", str(cell))}
            for unit in found
        ]
        if uneven and sum(map(len, years)) == len(set().union(*years)):
            return table
        raise ModelError(
            f"In {table.sheet.source}, {listed(f'{unit}s' for unit in found)} are stacked in one series. Choose "
            f"with {' or '.join(as_option({'frequency': unit}) for unit in found)}."
        )
    kept = {asked, None} if asked else held | {None}
    return replace(table, rows=[row for row, cell in zip(table.rows, cells, strict=True) if units[cell] in kept])


def dimensions(table: Table, clock: Clock, times: Sequence[Any], taken: Iterable[int]) -> dict[str, list[Any]]:
    """The cells of the columns that tell apart the series in a long table; none if it holds one series."""
    used = {*taken, *(column for column, _ in clock)}
    # In SDMX, every column before the time is a part of the series' key, even where the series do not overlap.
    keyed = bool(clock) and bool(table.matches("OBS_VALUE")[1])
    if table.turned or (not keyed and len(set(times)) == len(times)):
        return {}
    columns = {}
    for k in (k for k in table.columns if k not in used and not (is_aside(table.header[k]) and keyed)):
        cells = label_cells(table, k)
        held = set(cells)
        groups = len(held) < len(cells) or (keyed and k < clock[0][0])
        if len(held) > 1 and groups and (not table.is_numeric(k) or all(heading_in(cell).isdigit() for cell in held)):
            columns[k] = cells
    ordered = sorted(columns, key=lambda k: (table.is_numeric(k), kind(columns[k][0]) == TIME))
    candidates = {table.title(k): columns[k] for k in ordered}
    if table.sections:
        candidates.setdefault("section", [table.sections[row] for row in table.rows])
    found: dict[str, list[Any]] = {}
    distinct = len(set(times))
    for name, cells in candidates.items():
        count = len(set(zip(times, *found.values(), cells, strict=True)))
        if count > distinct:
            found[name], distinct = cells, count
    if not found and keyed:
        found = {table.title(k): columns[k] for k in ordered[:1] if k < clock[0][0]}
    # One repeated row is a fault, even if some remark differs.
    return found if keyed or len(set(times)) < _NEARLY_ONE_SERIES * len(times) or _are_blocks(found) else {}


def _are_blocks(found: Mapping[str, list[Any]]) -> bool:
    """Whether the labels run in blocks of several rows, as a forecast does that overlaps with the past."""
    cells = list(zip(*found.values(), strict=True))
    changes = sum(a != b for a, b in itertools.pairwise(cells))
    return bool(cells) and changes < len(set(cells)) and all(cells.count(cell) > 1 for cell in set(cells))


def several_series(table: Table, found: Mapping[str, list[Any]], select: Mapping[str, list[Any]]) -> ModelError:
    held = "; ".join(f"{name} has {listed(map(heading_in, cells))}" for name, cells in found.items())
    example = {name: values[0] for name, values in select.items()} | {
        name: heading_in(cells[0]) for name, cells in found.items()
    }
    return ModelError(f"{table.sheet.source} holds several series: {held}. Choose one, as in {as_option(example)}.")
