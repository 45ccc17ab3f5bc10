"""What a cell holds: a number, a time, other text or nothing."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from saddlepath.frontend.data.headings import role
from saddlepath.frontend.data.numerals import is_missing, readings
from saddlepath.frontend.data.times import folded, hour_of_day, is_date, month_number, spelt

NUMBER, TIME, TEXT, BLANK = "n", "t", "x", " "
YEARS = (1800, 2200)
"""The numbers that may be years."""

_ONES = str.maketrans("0123456789", "1" * 10)
_LABEL = re.compile(r"([a-z]+)\.? ?(\d+)")
_MARKED_YEAR = re.compile(r"(?:yr|x)?(\d{4}) ?(?:\[yr\d{4}\]|\*+|\(?(?:[aefpr]|est|proj|prov)\.?\)?)?")
_YEAR_AND_COUNT = re.compile(r"(?:fy ?)?\d{4}[-/: ](\d\d?|\d{4})")


def season(cell: Any) -> tuple[int, int] | None:
    """(position, length of the cycle) of a month's or a quarter's name without a year."""
    text = folded(cell)
    if match := re.fullmatch(r"q ?0?([1-4])", text):
        return int(match[1]) - 1, 4
    month = month_number(text)
    return None if month is None else (month - 1, 12)


def counted(cell: Any) -> tuple[str, int] | None:
    """What a label such as "Week 3" counts, and its number."""
    match = _LABEL.fullmatch(folded(cell))
    unit = match and (
        {"w": "week", "wk": "week", "m": "month", "p": "period", "q": "quarter"}.get(match[1]) or role(match[1])
    )
    return (unit, int(match[2])) if match and unit else None


def year_in(cell: Any) -> int | None:
    """The year in 2025, "2025*", "2025 (p)" or the World Bank's "2025 [YR2025]"."""
    match = _MARKED_YEAR.fullmatch(folded(spelt(cell)))
    return int(match[1]) if match and YEARS[0] <= int(match[1]) <= YEARS[1] else None


@lru_cache(maxsize=16_384)
def _kind_of_shape(text: str) -> str:
    if is_missing(text):
        return BLANK
    if readings(text):
        return NUMBER
    plain = folded(text)
    labelled = season(text) or counted(text) or _MARKED_YEAR.fullmatch(plain) or _YEAR_AND_COUNT.fullmatch(plain)
    return TIME if labelled or is_date(text) or hour_of_day(text) is not None else TEXT


def shape(cell: Any) -> str:
    """What cells that are spelt alike have in common: their text with every digit a 1, or else their type."""
    return cell[:101].translate(_ONES) if isinstance(cell, str) else type(cell).__name__


def kind(cell: Any) -> str:
    """Judged by its shape. That is quick, and 30 February stays a time, to be refused as one."""
    if isinstance(cell, str):
        return _kind_of_shape(shape(cell))
    return TIME if isinstance(cell, dt.date | dt.time) else NUMBER if readings(cell) else TEXT


def kinds(cells: Iterable[Any]) -> str:
    return "".join(map(kind, cells))


def is_data(cell: Any) -> bool:
    return cell != "" and (bool(readings(cell)) or is_date(cell))


def is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and bool(re.match(r"#(?![A-Z/0]+[!?]?$)|//|```", row[0]))


def trimmed(row: Iterable[Any]) -> list[Any]:
    """Without stray spaces, invisible characters and empty cells at the end."""
    cells = ["" if cell is None else _text(cell) if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def _text(cell: str) -> str:
    cell = (cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exporters keep Excel from reformatting a cell.
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell
