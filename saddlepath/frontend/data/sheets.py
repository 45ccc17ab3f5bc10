"""Turns a text file, a workbook, an archive, or a Stata or Parquet file into rows of cells."""

from __future__ import annotations

import csv
import gzip
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.cells import YEARS, trimmed
from saddlepath.frontend.data.disk import FilePath, read_bytes
from saddlepath.frontend.data.text import decode, find_delimiter, split_rows
from saddlepath.frontend.data.times import folded

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_EUROSTAT_CORNER = re.compile(r"\\time|time(_period)?\\", re.IGNORECASE)
_FLAGGED = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?|:) ?[a-z]{0,4}(?:@[A-Z])?")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells are trimmed text ("" if empty), numbers or dates. `numbers[k]` is the row number that the user sees."""

    file: str
    name: str | None
    rows: list[list[Any]]
    numbers: list[int]
    delimiter: str | None = None
    guessed_encoding: bool = False
    has_neighbours: bool = False

    @property
    def source(self) -> str:
        return f"{self.file}, sheet {self.name!r}" if self.has_neighbours else self.file


def _too_large(source: str) -> ModelError:
    return ModelError(
        f"{source} has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, which is the limit. "
        "Keep only the rows and columns that the model needs."
    )


def _check_unpacked(size: int, source: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise ModelError(f"{source} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit.")


def _without_flags(rows: list[list[Any]]) -> list[list[Any]]:
    """Eurostat writes 11.5 p for a provisional 11.5. Elsewhere such a letter may be a unit, and is refused."""
    top = next(
        (k for k, row in enumerate(rows[:50]) if len(row) > 1 and _EUROSTAT_CORNER.search(" ".join(map(str, row)))),
        None,
    )
    if top is None:
        return rows

    def plain(cell: Any) -> Any:
        match = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
        return match[1] if match else cell

    return rows[: top + 1] + [row[:1] + list(map(plain, row[1:])) for row in rows[top + 1 :]]


def _text_sheet(raw: bytes, source: str, delimiter: str | None, encoding: str | None, wanted: list[str]) -> Sheet:
    text, guessed = decode(raw, source, encoding, wanted)
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n")
    # NULs at the end of a cell are padding; anywhere else they mark a binary file.
    text = re.sub(r"\0+(?=[\s,;|\"]|$)", "", text) if text.count("\0") < 10_000 else text
    if "\0" in text or re.match(r"\s*(<[?!a-zA-Z]|[\[{]\s*[\"{]|%PDF)", text):
        raise ModelError(f"{source} is not a table of text or a workbook. Save it as CSV or .xlsx.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise _too_large(source)
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ModelError(f'delimiter="{delimiter}" must be one character such as ";", or "tab".')
    try:
        delimiter = delimiter or find_delimiter(text, source)
    except csv.Error as error:
        raise ModelError(f"{source} cannot be read ({error}). Check its quotes.") from None
    if text.count(delimiter) > MAX_CELLS:
        raise _too_large(source)
    return Sheet(source, None, *split_rows(text, delimiter, source), delimiter, guessed)


def _typed_sheet(rows: Iterable[Iterable[Any]], source: str) -> Sheet:
    kept: list[list[Any]] = []
    cells = 0
    for row in map(list, itertools.islice(rows, MAX_ROWS + 1)):
        cells += len(row)
        if cells > MAX_CELLS or len(kept) == MAX_ROWS:
            raise _too_large(source)
        kept.append(trimmed(row))
    return Sheet(source, None, kept, list(range(1, len(kept) + 1)))


def _frame_rows(frame: pd.DataFrame, source: str) -> Iterable[Iterable[Any]]:
    if len(frame) >= MAX_ROWS or frame.size > MAX_CELLS:
        raise _too_large(source)
    # An index of whole numbers without a name only numbers the rows, unless it holds years.
    counts = frame.index.names == [None] and frame.index.dtype.kind == "i" and not frame.index.min() > YEARS[0]
    frame = frame.reset_index(drop=counts, allow_duplicates=True, names=[name or "" for name in frame.index.names])
    columns = []
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif column.dtype == "float32":
            # Stata keeps 0.1 in single precision, which would come out as 0.10000000149.
            column = column.astype(str).astype(float)
        cells = column.astype(object).where(column.notna(), "NA").tolist()
        columns.append([name, *(float(cell) if isinstance(cell, Decimal) else cell for cell in cells)])
    return zip(*columns, strict=True)


def _parquet(raw: bytes, source: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise ModelError(
            f'{source} is a Parquet file, which needs Arrow. Install it with: pip install "saddlepath[parquet]"'
        ) from None
    size = parquet.read_metadata(io.BytesIO(raw))
    if size.num_rows * size.num_columns > MAX_CELLS:
        raise _too_large(source)
    return pd.read_parquet(io.BytesIO(raw))


def _tabs(raw: bytes, source: str, text_sheet: Callable[[bytes], Sheet]) -> dict[str, Callable[[], Sheet]]:
    """For each sheet of a workbook or table in an archive, a function that reads it."""
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        _check_unpacked(sum(entry.file_size for entry in archive.infolist()), source)
        members = archive.namelist()
        if "xl/workbook.xml" in members:
            import openpyxl

            # Streamed, so that one stray cell in a far corner does not fill the memory with empty ones.
            tabs = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            for tab in tabs:
                tab.reset_dimensions()
            return {tab.title: partial(_typed_sheet, tab.iter_rows(values_only=True), source) for tab in tabs}
        if tables := [name for name in members if name.lower().endswith((".csv", ".tsv")) and "/._" not in name]:
            return {name: partial(lambda name: text_sheet(archive.read(name)), name) for name in tables}
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {
        name: partial(lambda name: _typed_sheet(book.get_sheet_by_name(name).to_python(False), source), name)
        for name in book.sheet_names
    }


@contextmanager
def _reporting_damage(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which do not bear on values.
            yield
    except ModelError:
        raise
    except Exception as error:  # The readers raise whatever their ZIP and XML layers do.
        raise ModelError(
            f"{source} is damaged, protected by a password or not a table ({error}). Save it again as CSV or .xlsx."
        ) from error


def read_sheets(
    path: FilePath, sheet: str | None, delimiter: str | None, encoding: str | None, wanted: list[str]
) -> list[Sheet]:
    """The sheets that hold anything. The content tells the kind of file, whatever its suffix."""
    raw, source = read_bytes(path, MAX_FILE_BYTES), Path(path).name
    text_sheet = partial(_text_sheet, source=source, delimiter=delimiter, encoding=encoding, wanted=wanted)
    sheets = []
    with _reporting_damage(source):
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_UNPACKED_BYTES + 1)
            _check_unpacked(len(raw), source)
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            tabs = _tabs(raw, source, text_sheet)
            chosen = [name for name in tabs if sheet is None or folded(name) == folded(sheet)]
            if not chosen:
                raise unknown_name(f"sheet of {source} named", sheet, tabs)
            for name in chosen:
                sheets.append(replace(tabs[name](), name=name, has_neighbours=len(tabs) > 1))
                if sum(len(row) for found in sheets for row in found.rows) > MAX_CELLS:
                    raise _too_large(source)
        elif _STATA.match(raw) or (raw.startswith(b"PAR1") and raw.endswith(b"PAR1")):
            frame = _parquet(raw, source) if raw.startswith(b"PAR1") else pd.read_stata(io.BytesIO(raw))
            sheets = [_typed_sheet(_frame_rows(frame, source), source)]
    sheets = [
        replace(found, rows=_without_flags(found.rows)) for found in sheets or [text_sheet(raw)] if any(found.rows)
    ]
    if not sheets:
        raise ModelError(f"{source} is empty.")
    return sheets
