"""Writes tables for spreadsheets. Text stays text: nothing that a user named becomes a formula."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.backends.settings import MAX_INTERVALS
from saddlepath.frontend.files import FilePath, replacing
from saddlepath.frontend.tables import summary

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_575, 16_384
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_text(cell: Any) -> Any:
    """An apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + cell if isinstance(cell, str) and re.match(r"\s*[-+=@]|[\t\r]", cell) else cell


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=table.index.name is None, allow_duplicates=True)


def write_csv(table: pd.DataFrame, path: FilePath, delimiter: str = ",", decimal: str = ".") -> None:
    if len(delimiter) != 1 or decimal not in (".", ",") or delimiter == decimal:
        raise ModelError('Give one character as the delimiter and another as the decimal mark, such as ";" and ",".')
    flat = _flat(table).apply(lambda column: column.map(csv_text) if column.dtype.kind == "O" else column)
    text = flat.rename(columns=csv_text).to_csv(index=False, sep=delimiter, decimal=decimal, lineterminator="\r\n")
    with replacing(path) as file:
        # Excel reads UTF-8 only after a byte-order mark.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if value is None or value != value:
        return None
    if isinstance(value, dt.datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))
        cell.number_format = "yyyy-mm-dd" if value.time() == dt.time() else "yyyy-mm-dd hh:mm"
        return cell
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    cell = WriteOnlyCell(sheet, _CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(value)))
    cell.data_type, cell.quotePrefix = "s", csv_text(cell.value) != cell.value
    return cell


def check_workbook_name(path: FilePath) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise ModelError(f"Excel opens a workbook only if its name ends in .xlsx, and {str(path)!r} does not.")


def write_excel(tables: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    check_workbook_name(path)
    if any(len(table) > _EXCEL_ROWS or table.shape[1] >= _EXCEL_COLUMNS for table in tables.values()):
        raise ModelError(f"Excel holds {_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns. Write a CSV file instead.")
    with replacing(path) as file:
        book = Workbook(write_only=True)
        for title, table in tables.items():
            sheet, flat = book.create_sheet(title), _flat(table)
            sheet.freeze_panes = "B2"
            header = [_cell(sheet, str(name)) for name in flat.columns]
            for k, cell in enumerate(header):
                cell.font = Font(bold=True)
                texts = [value for value in flat.iloc[:50, k] if isinstance(value, str | dt.datetime)]
                longest = max(len(str(text)) for text in (flat.columns[k], *texts))
                sheet.column_dimensions[get_column_letter(k + 1)].width = min(max(longest + 2, 13), 60)
            sheet.append(header)
            for row in flat.itertuples(index=False):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(file)


def result_sheets(result: Result, times: Any) -> dict[str, pd.DataFrame]:
    import pandas as pd

    specification, problem = result._instance.specification, result._instance.problem
    sheets = {"Paths": result.frame if times is None else result.at(times)}
    has_periods = specification.series or specification.calendar
    if specification.kind == "continuous" and has_periods and 1 < result.horizon - problem.start <= MAX_INTERVALS:
        sheets["By period"] = result.by_period()
    versions = [(f"version of {name}", version) for name, version in result.versions.items()]
    sheets["Summary"] = pd.DataFrame([*summary(result), *versions], columns=["name", "value"])
    if result.parameters:
        sheets["Parameters"] = pd.DataFrame(result.parameters.items(), columns=["parameter", "value"])
    if result.arcs:
        rows = [(arc.start, arc.end, ", ".join(arc.active), ", ".join(arc.singular)) for arc in result.arcs]
        arcs = sheets["Arcs"] = pd.DataFrame(rows, columns=["start", "end", "binding", "singular"])
        for side in ("start", "end") if specification.calendar else ():
            arcs[f"{side} date"] = result.date(arcs[side])
    if ends := [row.name for row in problem.equations.boundary_rows]:
        rows = [(name, result.multiplier(name)) for name in ends]  # type: ignore[misc]
        sheets["Multipliers"] = pd.DataFrame(rows, columns=["constraint", "multiplier"])
    return sheets
