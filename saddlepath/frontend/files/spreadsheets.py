"""Writes tables for spreadsheets. Text stays text: nothing that a user named becomes a formula."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import MAX_INTERVALS
from saddlepath.frontend.data.disk import FilePath, check_writable, replacing
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.tables import summary

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_575, 16_384
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LOOKS = {
    "text": {"quote_prefix": True}, "heading": {"quote_prefix": True, "bold": True},
    "day": {"num_format": "yyyy-mm-dd"}, "moment": {"num_format": "yyyy-mm-dd hh:mm"},
}  # fmt: skip


def csv_text(cell: Any) -> Any:
    """An apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + cell if isinstance(cell, str) and re.match(r"\s*[-+=@]|[\t\r]", cell) else cell


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=table.index.names == [None] and table.index.dtype.kind == "i", allow_duplicates=True)


def write_csv(table: pd.DataFrame, path: FilePath, delimiter: str = ",", decimal: str = ".") -> None:
    if len(delimiter) != 1 or decimal not in (".", ",") or delimiter == decimal:
        raise ModelError('Give one character as the delimiter and another as the decimal mark, such as ";" and ",".')
    flat = _flat(table).apply(lambda column: column.map(csv_text) if column.dtype.kind == "O" else column)
    text = flat.rename(columns=csv_text).to_csv(index=False, sep=delimiter, decimal=decimal, lineterminator="\r\n")
    with replacing(path) as file:
        # Excel reads UTF-8 only after a byte-order mark.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _write_cell(sheet: Any, row: int, column: int, value: Any, looks: dict[str, Any], look: str = "text") -> None:
    if isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, dt.datetime) and value.year >= 1900:
        sheet.write_datetime(row, column, value, looks["day" if value.time() == dt.time() else "moment"])
    else:
        text = _CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(value))
        if text.startswith("<r>"):
            # XlsxWriter would pass such a string on as markup.
            sheet.write_rich_string(row, column, text[:1], looks[look], text[1:], looks[look])
        else:
            sheet.write_string(row, column, text, looks[look])


def check_workbook_name(path: FilePath) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise ModelError(f"Excel opens a workbook only if its name ends in .xlsx, and {str(path)!r} does not.")


def write_excel(tables: Mapping[str, pd.DataFrame], path: FilePath, opening: str | None = None) -> None:
    """A sheet for each table. The workbook opens at the sheet `opening` if it has one of that name."""
    from xlsxwriter import Workbook

    check_workbook_name(path)
    check_writable(path)
    if any(len(table) > _EXCEL_ROWS or table.shape[1] >= _EXCEL_COLUMNS for table in tables.values()):
        raise ModelError(f"Excel holds {_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns. Write a CSV file instead.")
    content = io.BytesIO()
    book = Workbook(content, {"in_memory": True, "remove_timezone": True})
    looks = {name: book.add_format(look) for name, look in _LOOKS.items()}
    for title, table in tables.items():
        sheet, flat = book.add_worksheet(title), _flat(table)
        sheet.freeze_panes(1, 1)
        if title == opening:
            sheet.activate()
        for k, (name, column) in enumerate(flat.items()):
            values = column.astype(object).where(column.notna(), None).tolist()
            texts = [str(value) for value in values[:50] if isinstance(value, str | dt.datetime)]
            sheet.set_column(k, k, min(max(len(text) + 2 for text in (str(name), *texts, " " * 11)), 60))
            _write_cell(sheet, 0, k, str(name), looks, "heading")
            for row, value in enumerate(values, 1):
                if value is not None:
                    _write_cell(sheet, row, k, value, looks)
    book.close()
    with replacing(path) as file:
        file.write(content.getbuffer())


def result_sheets(result: Result, times: Any) -> dict[str, pd.DataFrame]:
    import pandas as pd

    specification, problem = solved_of(result).instance.specification, solved_of(result).instance.problem
    sheets = {"Paths": result.frame if times is None else result.at(times)}
    has_periods = specification.series or specification.calendar
    if specification.kind == "continuous" and has_periods and 1 < result.horizon - problem.start <= MAX_INTERVALS:
        sheets["By period"] = result.by_period()
    for table in sheets.values() if specification.kind != "static" else ():
        # An empty warehouse should read 0, and not the -1.1E-13 that rounding leaves.
        table.mask(table.abs() < 1e-13 * table.where(table.abs() < math.inf).abs().max(), 0, inplace=True)
    versions = [(f"version of {name}", version) for name, version in result.versions.items()]
    sheets["Summary"] = pd.DataFrame([*summary(result), *versions], columns=["name", "value"])
    if result.parameters:
        sheets["Parameters"] = pd.DataFrame(result.parameters.items(), columns=["parameter", "value"])
    if result.arcs:
        rows = [(arc.start, arc.end, ", ".join(arc.active), ", ".join(arc.singular)) for arc in result.arcs]
        arcs = sheets["Arcs"] = pd.DataFrame(rows, columns=["start", "end", "binding", "singular"])
        for side in ("start", "end") if specification.calendar else ():
            arcs[f"{side} date"] = result.date(arcs[side])
    if not solved_of(result).reading.simulated and (ends := [row.name for row in problem.equations.boundary_rows]):
        rows = [(name, result.multiplier(name)) for name in ends]  # type: ignore[misc]
        sheets["Multipliers"] = pd.DataFrame(rows, columns=["constraint", "multiplier"])
    return sheets
