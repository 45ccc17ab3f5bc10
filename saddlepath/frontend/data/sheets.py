"""Turns a text file or a workbook into rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.disk import FilePath, read_bytes
from saddlepath.frontend.data.numerals import readings
from saddlepath.frontend.data.times import folded, is_date

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"),
)  # fmt: skip
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866", "mac_roman",
    "koi8_r", "cp932", "gb18030", "cp949", "cp950",
)  # fmt: skip
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Sheet:
    """Cells are trimmed text ("" if empty), numbers or dates. `numbers[k]` is the row number that the user sees."""

    source: str
    rows: list[list[Any]]
    numbers: list[int]
    delimiter: str | None = None
    guessed_encoding: bool = False


def is_data(cell: Any) -> bool:
    return cell != "" and (bool(readings(cell)) or is_date(cell))


def _trimmed(row: Iterable[Any]) -> list[Any]:
    cells = ["" if cell is None else _text(cell) if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _text(cell: str) -> str:
    cell = (cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exporters keep Excel from reformatting a cell.
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def _too_large(source: str) -> ModelError:
    return ModelError(
        f"{source} has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, which is the limit. "
        "Keep only the rows and columns that the model needs."
    )


def _decode(raw: bytes, source: str, encoding: str | None, wanted: list[str]) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. Digits read alike in all, so the `wanted` names choose."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), False
    except LookupError:
        raise ModelError(f'encoding="{encoding}" is not known. Usual ones are utf-8, utf-16 and cp1252.') from None
    except UnicodeError:
        if encoding is not None:
            raise ModelError(
                f'{source} is not text in {encoding}. Give the right one, as in encoding="cp1252".'
            ) from None
    heads = {page: raw[:20_000].decode(page, "replace").casefold() for page in _CODE_PAGES}
    page = max(heads, key=lambda page: sum(name.casefold() in heads[page] for name in wanted))
    return raw.decode(page, "replace"), True


def _split(text: str, delimiter: str) -> Any:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str, source: str) -> str:
    """The delimiter under which most of the text is numbers and dates."""
    lines = [line for line in text[:200_000].splitlines() if line.strip() and not line.startswith("#")][:_SAMPLE_LINES]
    tables = {mark: [_trimmed(row) for row in _split("\n".join(lines), mark)] for mark in "\t;|, "}
    scores = {
        mark: sum(len(cell) + 1 for row in rows if len(row) > 1 for cell in row if is_data(cell))
        for mark, rows in tables.items()
    }
    if not any(scores.values()):
        # Nothing but names, or one column: a delimiter then stands in every line, or there is none.
        marks = [mark for mark in "\t;|," if lines and all(mark in line for line in lines[-3:])]
        return marks[0] if marks else ";"
    best = max("\t;|,", key=scores.__getitem__)
    whole = [len(row) == 1 and is_data(row[0]) for row in tables[";"]]
    first = whole.index(True) if True in whole else 0
    if sum(whole) <= (len(whole) - first) / 2 or (best != "," and scores[best]):
        throughout = scores[best] and all(len(row) > 1 for row in tables[best])
        return best if throughout or scores[best] > scores[" "] / 2 or not scores[" "] else " "
    # Most lines are one number as they stand, so only the header can tell 1,5 from the two cells 1 and 5.
    if not scores[","] or (first and len(tables[","][first - 1]) == 1):
        return ";"
    if first or not all(whole):
        return ","
    raise ModelError(
        f"{source} has no header, so {lines[0].strip()!r} is ambiguous: it may be one number or two. "
        'Add a header, or give delimiter="," for two columns or delimiter=";" for one.'
    )


def _text_sheet(raw: bytes, source: str, delimiter: str | None, encoding: str | None, wanted: list[str]) -> Sheet:
    text, guessed = _decode(raw, source, encoding, wanted)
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
    rows, numbers = [], [1]
    try:
        delimiter = delimiter or _delimiter(text, source)
        if text.count(delimiter) > MAX_CELLS:
            raise _too_large(source)
        reader = _split(text, delimiter)
        for row in reader:
            rows.append(_trimmed(row))
            numbers.append(reader.line_num + 1)
    except csv.Error as error:
        raise ModelError(f"{source} cannot be read from row {numbers[-1]} on ({error}). Check its quotes.") from None
    return Sheet(source, rows, numbers[:-1], delimiter, guessed)


def _tabs(raw: bytes, source: str) -> dict[str, Any]:
    """For each sheet's name, a function that yields its rows."""
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ModelError(f"{source} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit.")
            modern = "xl/workbook.xml" in archive.namelist()
        if modern:
            import openpyxl

            # Streamed, so that one stray cell in a far corner does not fill the memory with empty ones.
            sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()
            return {sheet.title: lambda sheet=sheet: sheet.iter_rows(values_only=True) for sheet in sheets}
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {name: lambda name=name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}


def _workbook_sheets(raw: bytes, source: str, sheet: str | None) -> Iterator[Sheet]:
    tabs, cells = _tabs(raw, source), 0
    chosen = [name for name in tabs if sheet is None or folded(name) == folded(sheet)]
    if not chosen:
        raise unknown_name(f"sheet of {source} named", sheet, tabs)
    for name in chosen:
        rows: list[list[Any]] = []
        for row in itertools.islice(tabs[name](), MAX_ROWS + 1):
            cells += len(row)
            if cells > MAX_CELLS or len(rows) == MAX_ROWS:
                raise _too_large(source)
            rows.append(_trimmed(row))
        yield Sheet(f"{source}, sheet {name!r}" if len(tabs) > 1 else source, rows, list(range(1, len(rows) + 1)))


def read_sheets(
    path: FilePath, sheet: str | None, delimiter: str | None, encoding: str | None, wanted: list[str]
) -> list[Sheet]:
    """The sheets that hold anything. The content tells the kind of file, whatever its suffix."""
    raw, source = read_bytes(path, MAX_FILE_BYTES), Path(path).name
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About styles and extensions, which do not bear on values.
                sheets = list(_workbook_sheets(raw, source, sheet))
        except ModelError:
            raise
        except Exception as error:  # The readers raise whatever their ZIP and XML layers do.
            raise ModelError(
                f"{source} is damaged, protected by a password or not a workbook ({error}). Save it again as .xlsx."
            ) from error
    else:
        sheets = [_text_sheet(raw, source, delimiter, encoding, wanted)]
    sheets = [found for found in sheets if any(found.rows)]
    if not sheets:
        raise ModelError(f"{source} is empty.")
    return sheets
