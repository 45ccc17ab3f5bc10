"""Decodes a text file, and splits its lines into cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.cells import NUMBER, TEXT, TIME, is_comment, is_data, kind, kinds, trimmed, year_in
from saddlepath.frontend.data.headings import is_note, is_total, role
from saddlepath.frontend.data.numerals import readings

Span: TypeAlias = tuple[int, int]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"),
)  # fmt: skip
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866", "mac_roman",
    "koi8_r", "cp932", "gb18030", "cp949", "cp950",
)  # fmt: skip
_SAMPLE_LINES = 200
_CELLS_APART = (re.compile(r"\S+(?: \S+)*"), re.compile(r"\S+"))
"""In aligned text, cells stand two spaces apart or more and may hold single ones; or any space divides them."""


def decode(raw: bytes, source: str, encoding: str | None, wanted: list[str]) -> tuple[str, bool]:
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
    confirmed = any(not name.isascii() and name.casefold() in heads[page] for name in wanted)
    return raw.decode(page, "replace"), not confirmed


def _split(text: str, delimiter: str) -> Any:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (re.sub(r"^# +", "#", line.strip()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_delimiter(text: str, source: str) -> str:
    """The delimiter under which most of the text is numbers and dates."""
    lines = [line for line in text[:200_000].splitlines() if line.strip() and not line.startswith("#")][:_SAMPLE_LINES]
    tables = {mark: [trimmed(row) for row in _split("\n".join(lines), mark)] for mark in "\t;|, "}
    scores = {
        mark: sum(len(cell) + 1 for row in rows if len(row) > 1 for cell in row if is_data(cell))
        for mark, rows in tables.items()
    }
    if not any(scores.values()):
        # Nothing but names, or one column: a delimiter then stands in every line, or there is none.
        marks = [mark for mark in "\t;|," if lines and all(mark in line for line in lines[-3:])]
        return marks[0] if marks else ";"
    best = max("\t;|,", key=scores.__getitem__)
    whole = [len(row) == 1 and bool(readings(row[0])) for row in tables[";"]]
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


def _has_row_names(head: list[str], body: list[list[Any]], quoted: bool, delimiter: str) -> bool:
    """Whether a header that is one cell short lacks its first cell, as R writes it, and not its last."""
    sample = body[:_SAMPLE_LINES]
    if all(len(row) <= len(head) for row in sample):
        return False  # Each row only ends with a delimiter.
    first, second = ([row[k] for row in sample if len(row) > k] for k in (0, 1))
    if role(head[0]):
        # The heading of the times belongs to the column that holds them.
        timed = [all(kind(cell) == TIME or year_in(cell) for cell in cells) for cells in (first, second)]
        if any(timed):
            return timed[1]
    if quoted:
        return True
    spilt = all(any(readings(delimiter.join(pair)) for pair in itertools.pairwise(row)) for row in sample)
    return not spilt and (not role(head[0]) or first == [str(k + 1) for k in range(len(first))] != second)


def _gutters(spans: Iterable[Span]) -> list[Span]:
    """The columns that these stretches of characters fill."""
    columns: list[Span] = []
    for start, end in sorted(set(spans)):
        if columns and start <= columns[-1][1]:
            columns[-1] = columns[-1][0], max(end, columns[-1][1])
        else:
            columns.append((start, end))
    return columns


def _aligned(lines: dict[int, str], head: int | None) -> dict[int, list[str]] | None:
    """The cells of lines whose columns stand under one another, with the empty ones in their places."""
    if not any("  " in line.rstrip() for line in lines.values()):
        return None
    for pattern in _CELLS_APART:
        found = {row: list(pattern.finditer(line)) for row, line in lines.items()}
        columns = _gutters(cell.span() for cells in found.values() for cell in cells)
        placed = {
            row: {sum(start <= cell.start() for start, _ in columns) - 1: cell[0] for cell in cells}
            for row, cells in found.items()
        }
        body = [cells for row, cells in placed.items() if row != head]
        # Two numbers one space apart are two cells, and a column that no row fills shows that nothing is aligned.
        merged = any(kind(cell) == TEXT and is_data(cell.split()[-1]) for cells in body for cell in cells.values())
        filled = {k for cells in body for k in cells} == set(range(len(columns)))
        if filled and not merged and len(columns) > 1 and all(len(placed[row]) == len(found[row]) for row in found):
            return {row: [cells.get(k, "") for k in range(len(columns))] for row, cells in placed.items()}
    return None


def split_rows(text: str, delimiter: str, source: str) -> tuple[list[list[Any]], list[int]]:
    """The rows with each cell under its heading, and the number of each row's line."""
    rows, widths, numbers = [], [], [1]
    try:
        reader = _split(text, delimiter)
        for row in reader:
            rows.append(trimmed(row))
            widths.append(len(row))
            numbers.append(reader.line_num + 1)
    except csv.Error as error:
        raise ModelError(f"{source} cannot be read from row {numbers[-1]} on ({error}). Check its quotes.") from None
    filled = [k for k, row in enumerate(rows) if row and not is_comment(row) and not is_note(row[0])]
    sample = [k for k in filled[: None if delimiter == " " else _SAMPLE_LINES] if NUMBER in kinds(rows[k])]
    if not sample:
        return rows, numbers[:-1]
    width = Counter(widths[k] for k in sample).most_common(1)[0][0]
    # Titles and notes may hold a number too, but they are neither as wide as the table nor do they start with one.
    lead = Counter(kind(rows[k][0]) for k in sample).most_common(1)[0][0]
    body = [k for k in sample if kind(rows[k][0]) == lead and not is_total(rows[k][0])]
    body = body if lead != TEXT else list(itertools.dropwhile(lambda k: widths[k] != width, body))
    head = max((k for k in filled if body and k < body[0]), default=None)
    even = all(widths[k] == width for k in body)
    spaced_dates = delimiter == " " and any(kind(" ".join(rows[k][:2])) == TIME for k in body[:1])
    if even and (head is None or widths[head] == width) and not spaced_dates:
        return rows, numbers[:-1]
    lines = re.split(r"\r\n|\r|\n", text)
    line = {k: lines[numbers[k] - 1].expandtabs() for k in ([] if head is None else [head]) + body}
    quoted = all(text.startswith('"') for text in line.values())
    if delimiter == " " and not quoted and (placed := _aligned(line, head)):
        return [trimmed(placed.get(k, row)) for k, row in enumerate(rows)], numbers[:-1]
    if even and head is not None and widths[head] == width - 1:
        if _has_row_names(rows[head], [rows[k] for k in body], quoted, delimiter):
            rows[head] = ["", *rows[head]]
    elif delimiter == " " and not even:
        width = max(widths[k] for k in body) if head is None or widths[head] > width else width
        for k in (k for k in body if widths[k] < width):
            raise ModelError(
                f"{source}, row {numbers[k]} has {widths[k]} cells where others have {width}, and spaces do not show "
                "which one has no value. Write NA in its place."
            )
    return rows, numbers[:-1]
