"""Writes tables for spreadsheets. Text stays text: nothing that a user named becomes a formula."""

from __future__ import annotations

import datetime as dt
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import MAX_INTERVALS
from saddlepath.frontend.data.disk import FilePath, check_writable, replacing
from saddlepath.frontend.data.provenance import accounts, sources_table
from saddlepath.frontend.modelling.labels import index_of
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.reading import shadow_price_label
from saddlepath.frontend.results.tables import summary

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_575, 16_384
_READABLE_COLUMNS = 500
"""A wider table of paths leaves the arrays to their own sheets."""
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


class _Exact(float):
    """XlsxWriter formats numbers with 16 digits, and some need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _write_cell(sheet: Any, row: int, column: int, value: Any, looks: dict[str, Any], look: str = "text") -> None:
    if isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, _Exact(value))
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


def _free_title(name: str, taken: Iterable[str]) -> str:
    """Excel wants at most 31 characters, none of a few signs, and no two titles that differ only in case."""
    used, stem = {"history", *map(str.casefold, taken)}, re.sub(r"[][:*?/\\\0-\x1f]", "_", name)
    titles = (
        stem[: 31 - len(end)].strip("'") + end for end in itertools.chain([""], map(" ({})".format, itertools.count(2)))
    )
    return next(title for title in titles if title and title.casefold() not in used)


def sources_sheet(specification: Specification) -> dict[str, pd.DataFrame]:
    """What was read from files, if anything was."""
    table = sources_table(specification.series)
    return {"Sources": table} if len(table) else {}


def _array_sheets(specification: Specification, table: pd.DataFrame, suffix: str) -> dict[str, pd.DataFrame]:
    """For each array, time by label; or a row for each label if it is constant."""
    import pandas as pd

    sheets: dict[str, pd.DataFrame] = {}
    for name, axes in specification.arrays.items():
        elements = specification.elements(name)
        labels = [element[len(name) + 1 : -1] for element in elements]
        for title, columns in (name, elements), (shadow_price_label(name), list(map(shadow_price_label, elements))):
            if columns[0] not in table:
                continue
            part = table[columns].set_axis(labels, axis="columns")
            entry, formula = specification.declarations.get(columns[0]), specification.definitions.get(columns[0])
            if (entry and entry.symbol.kind == "variable") or (formula is not None and not varies(formula)):
                index = index_of(axes)
                index.names = [level or "label" for level in index.names]
                sheets |= {} if suffix else {title: pd.DataFrame({name: part.iloc[0].to_numpy()}, index)}
            else:
                sheets[title + suffix] = part if len(labels) < _EXCEL_COLUMNS else part.T.rename_axis("label")
    return sheets


def _path_sheets(result: Result, times: Any) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The sheets of all paths, and those of single arrays."""
    specification, problem = solved_of(result).instance.specification, solved_of(result).instance.problem
    sheets = {"Paths": result.frame if times is None else result.at(times)}
    has_periods = specification.series or specification.calendar
    if specification.kind == "continuous" and has_periods and 1 < result.horizon - problem.start <= MAX_INTERVALS:
        sheets["By period"] = result.by_period()
    arrays: dict[str, pd.DataFrame] = {}
    for title, table in sheets.items():
        arrays |= _array_sheets(specification, table, "" if title == "Paths" else " by period")
        if table.shape[1] > _READABLE_COLUMNS:
            elements = {*specification.owners, *map(shadow_price_label, specification.owners)}
            sheets[title] = table[[name for name in table if name not in elements]]
    return sheets, arrays


def result_sheets(result: Result, times: Any) -> dict[str, pd.DataFrame]:
    import pandas as pd

    specification, problem = solved_of(result).instance.specification, solved_of(result).instance.problem
    sheets, arrays = _path_sheets(result, times)
    facts = [(name, value) for name, value in summary(result) if name not in specification.owners]
    read = [(f"data for {name}", text) for name, text in accounts(specification.series, specification.owners).items()]
    versions = [(f"version of {name}", version) for name, version in result.versions.items()]
    sheets["Summary"] = pd.DataFrame([*facts, *read, *versions], columns=["name", "value"])
    sheets |= sources_sheet(specification)
    if result.parameters:
        sheets["Parameters"] = pd.DataFrame(result.parameters.items(), columns=["parameter", "value"])
    if solved_of(result).lives:
        sheets["Lives"] = result.lives
    if result.arcs:
        rows = [(arc.start, arc.end, ", ".join(arc.active), ", ".join(arc.singular)) for arc in result.arcs]
        arcs = sheets["Arcs"] = pd.DataFrame(rows, columns=["start", "end", "binding", "singular"])
        for side in ("start", "end") if specification.calendar else ():
            arcs[f"{side} date"] = result.date(arcs[side])
    ends = [row.name for row in problem.equations.boundary_rows if not specification.hides(row.name)]
    if ends and not solved_of(result).reading.simulated:
        rows = [(name, result.multiplier(name)) for name in ends]  # type: ignore[misc]
        sheets["Multipliers"] = pd.DataFrame(rows, columns=["constraint", "multiplier"])
    for title, table in arrays.items():
        sheets[_free_title(title, sheets)] = table
    return sheets
