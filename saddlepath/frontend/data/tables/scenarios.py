"""Finds a table of scenarios: a column for each parameter that varies, and labels."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.cells import NUMBER, is_comment, kinds
from saddlepath.frontend.data.headings import is_note, is_total, key
from saddlepath.frontend.data.numerals import readings
from saddlepath.frontend.data.sheets import Sheet
from saddlepath.frontend.data.tables.down import tables_down
from saddlepath.frontend.data.tables.table import Table, heading_in, spill

_UNIT = re.compile(r"units?|einheit(en)?|unite|unidad|[(\[].*[)\]]|-|")
_SENTENCE = {False: 7, True: 3}
"""The words from which a lone text under the table is a note and no label, without and with an empty row above it."""


def _parameter(heading: Any, parameters: dict[str, list[str]]) -> str | None:
    """`parameters` are listed by `key`. T and t may both be one, and then the spelling must be exact."""
    text, alike = heading_in(heading), parameters.get(key(heading), [])
    return text if text in alike else alike[0] if len(alike) == 1 else None


def _under_names(sheet: Sheet, parameters: dict[str, list[str]]) -> tuple[int, Table] | None:
    """The table under the row that names most parameters, and how many those are."""
    filled = [k for k, row in enumerate(sheet.rows) if row]
    counts = {
        k: sum(_parameter(cell, parameters) is not None for cell in sheet.rows[k])
        for k in filled[:300]
        if NUMBER not in kinds(sheet.rows[k])
    }
    top = max(counts, key=lambda k: (counts[k], len(sheet.rows[k])), default=None)
    if top is None or not counts[top]:
        return None
    names = sheet.rows[top]
    rows = [k for k in filled if k > top and sheet.rows[k] != names]
    # "#1, 0.05" is a scenario, and "# revised" a comment.
    rows = [k for k in rows if not is_comment(sheet.rows[k]) or re.match(r"#\d", sheet.rows[k][0])]
    width = max([len(names)] + [len(sheet.rows[k]) for k in rows if sheet.delimiter not in (",", " ")])
    header = [heading_in(cell) for cell in names] + [""] * (width - len(names))
    return counts[top], Table(sheet, header, rows, list(range(width)))


def _turned(sheet: Sheet, parameters: dict[str, list[str]]) -> tuple[int, Table] | None:
    """The same for a row for each parameter and a column for each scenario."""
    named = [k for k, row in enumerate(sheet.rows) if NUMBER in kinds(row[1:]) and _parameter(row[0], parameters)]
    if not named:
        return None
    first = named[0]
    while first and NUMBER in kinds(sheet.rows[first - 1][1:]):
        first -= 1
    rows = [
        k for k in range(max(first - 1, 0), len(sheet.rows)) if len(sheet.rows[k]) > 1 and not is_note(sheet.rows[k][0])
    ]
    header, *cells = map(list, itertools.zip_longest(*(sheet.rows[k] for k in rows), fillvalue=""))
    header = [heading_in(cell) if k >= first else "scenario" for k, cell in zip(rows, header, strict=True)]
    turned = replace(sheet, rows=cells, numbers=list(range(2, len(cells) + 2)), delimiter=None)
    numbers = {j: sheet.numbers[k] for j, k in enumerate(rows)}
    return len(named), Table(turned, header, list(range(len(cells))), list(numbers), turned=numbers)


def _adds_up(column: list[dict[str, float]]) -> bool:
    """Whether the last number is the sum of the others, under either decimal mark."""
    readable = [[cell[mark] for cell in column] for mark in ".," if all(mark in cell for cell in column)]
    return any(math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3) for values in readable)


def _without_margins(table: Table, varied: list[int]) -> Table:
    """Without a row of units, notes and true totals. Labels may say anything, and a row with only a label stays."""
    rows, cells = list(table.rows), table.sheet.rows
    labels = [k for k in table.columns if k not in varied]

    def is_remark(row: int) -> bool:
        first, apart = next((cell for cell in cells[row] if cell != ""), ""), not cells[row - 1]
        if NUMBER in kinds(table.cell(row, k) for k in varied):
            return is_note(first) and ":" in first
        words = len(" ".join(map(str, cells[row])).split())
        unlabelled = all(table.cell(row, k) == "" for k in labels)
        return is_note(first) or words >= _SENTENCE[apart or unlabelled] or (apart and str(first).endswith((".", ":")))

    while rows and is_remark(rows[-1]):
        rows.pop()
    worded = len(rows) > 1 and any(first := [table.cell(rows[0], k) for k in varied]) and NUMBER not in kinds(first)
    if worded and all(_UNIT.fullmatch(key(table.cell(rows[0], k))) for k in labels):
        rows.pop(0)
    if len(rows) > 2 and any(map(is_total, cells[rows[-1]])):
        columns = [
            [readings(table.cell(row, k)) for row in rows if table.cell(row, k) != ""]
            for k in varied
            if table.cell(rows[-1], k) != ""
        ]
        if columns and all(map(_adds_up, columns)):
            rows.pop()
    if not rows:
        raise ModelError(f"{table.sheet.source} has no rows under its header.")
    return replace(table, rows=rows)


def _check_legible(sheet: Sheet, texts: list[str]) -> None:
    """Labels in a code page that had to be guessed are kept only if they read as Western words."""
    advice = 'Give its code page, as in encoding="cp1251" for Cyrillic or encoding="cp1252" for Western European.'
    texts = [text for text in texts if sheet.guessed_encoding and not text.isascii()]
    for text in (
        text for text in texts if re.search(r"[^\0-\x7f]{3}|\ufffd|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])", text)
    ):
        raise ModelError(f"{sheet.source} is not in UTF-8, and as cp1252 it has the label {text!r}. {advice}")
    # These letters are the same in all Latin code pages of Windows.
    for text in [text for text in texts if re.search(r"[^\0-\x7fäöüÄÖÜßéÉó€]", text)][:1]:
        warnings.warn(
            f"{sheet.source} is not in UTF-8, and was read as cp1252, with the label {text!r}. {advice}", stacklevel=2
        )


def _table_of(sheets: list[Sheet], parameters: dict[str, list[str]]) -> Table:
    found = [
        max(readings, key=lambda reading: reading[0])[1]
        for sheet in sheets
        if (readings := list(filter(None, (_under_names(sheet, parameters), _turned(sheet, parameters)))))
    ]
    if len(found) > 1:
        held = "; ".join(f"{table.sheet.source} has {', '.join(table.header[:10])}" for table in found[:5])
        raise ModelError(f'It is ambiguous which sheet is meant: {held}. Choose one with sheet="…".')
    if found:
        return found[0]
    shapes = {k: kinds(row) for k, row in enumerate(sheets[0].rows) if row}
    table = tables_down(sheets[0], shapes, set(), [])[0]
    heading = next((table.header[k] for k in table.columns if table.is_numeric(k)), next(iter(table.header), ""))
    error = unknown_name("parameter", heading, itertools.chain(*parameters.values()))
    raise type(error)(f"No column of {sheets[0].file} is named after a parameter. {error}")


def scenario_table(sheets: list[Sheet], parameters: list[str], decimal: str | None) -> pd.DataFrame:
    by_key: dict[str, list[str]] = {}
    for name in parameters:
        by_key.setdefault(key(name), []).append(name)
    table = _table_of(sheets, by_key)
    names = {k: _parameter(table.header[k], by_key) for k in table.columns}
    table = _without_margins(table, [k for k in names if names[k]])
    for fault in filter(None, (spill(table.sheet, row, len(table.header)) for row in table.rows)):
        raise ModelError(fault)
    columns: dict[str, list[Any]] = {}
    for k, parameter in names.items():
        cells = table.cells(k)
        name = (
            parameter
            or table.header[k]
            or ("" if table.is_numeric(k) or not any(cells) else "scenario" if k == 0 else table.title(k))
        )
        if name in columns:
            raise ModelError(f"{table.sheet.source} has two columns for {name!r}. Remove one.")
        if parameter or (name and table.is_numeric(k)):
            columns[name] = table.numbers(k, decimal)
            for j in (j for j, number in enumerate(columns[name]) if math.isnan(number) and cells[j] != ""):
                raise ModelError(
                    f"{table.place(k)(j)} holds {cells[j]!r}. Enter a number, or leave it empty for the model's value."
                )
        elif name:
            columns[name] = list(map(str, cells))
    _check_legible(
        table.sheet, [text for name, cells in columns.items() for text in (name, *cells) if isinstance(text, str)]
    )
    return pd.DataFrame(columns)
