"""Numbers as they are typed: decimal commas, groups of thousands, currency signs, percentages."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from saddlepath.backends.errors import ModelError

_MISSING = {
    "", "na", "n/a", "#n/a", "#nv", "n.a.", "n/e", "nd", "nan", "<na>", "null", "none",
    "-", "--", "–", "—", ".", "..", "...", "…", ":", "?", "[x]",
}  # fmt: skip
_NO_VALUE = dict.fromkeys(".,", math.nan)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"}) | _FULL_WIDTH
_CURRENCY = re.compile(r"(?:US|[ACR])?[$€£¥₹₩₽₺₪]|(?<![A-Z])(?:USD|EUR|GBP|CHF|JPY|CAD|AUD|kr\.?|zł|Kč)(?![A-Z])")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    if len(text) > 100:
        return {}
    share = 1
    if not _PATTERNS["."].fullmatch(text):
        text = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in text)
        text = _CURRENCY.sub("", text.translate(_SIGNS)).strip().removeprefix("'")
        if negative := re.fullmatch(r"\((.*)\)|(.*\d)\s*-", text):
            text = "-" + (negative[1] or negative[2] or "")
        share = 100 if text.endswith("%") else 1
        text = re.sub(r"^([-+])\s+", r"\1", text.removesuffix("%").strip())
    values = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")) / share
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def readings(cell: Any) -> dict[str, float]:
    """The cell's value by decimal mark, for each mark under which it is a number."""
    if isinstance(cell, str):
        return _readings(cell)
    is_number = isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell)
    return dict.fromkeys(".,", float(cell)) if is_number else {}


def parse_numbers(
    cells: Sequence[Any],
    place: Callable[[int], str],
    decimal: str | None,
    others: Iterable[Any] = (),
    usual: str | None = None,
) -> list[float]:
    """A column with one decimal mark throughout, and NaN where it has no value.

    Where the column leaves the mark open, as 1,234 does, the `others` cells of the file may settle it,
    and then the `usual` mark of this kind of file. `place(k)` names the k-th cell in a message.
    """
    found = [_NO_VALUE if is_missing(cell) else readings(cell) for cell in cells]
    for k, (cell, values) in enumerate(zip(cells, found, strict=True)):
        if not values:
            raise ModelError(f"{place(k)} holds {str(cell)[:60]!r}, which is not a finite number. Correct it.")
        if decimal and decimal not in values:
            raise ModelError(f'{place(k)} holds {cell!r}, which is not a number with decimal="{decimal}".')
    settled = {next(iter(values)): k for k, values in reversed(list(enumerate(found))) if len(values) == 1}
    if len(settled) == 2:
        first, second = sorted(settled.values())
        raise ModelError(
            f"{place(second)} holds {cells[second]!r}, but an earlier row holds {cells[first]!r}. "
            "Use one decimal mark throughout the column."
        )
    mark = decimal or next(iter(settled), None)
    unclear = [] if mark else [k for k, values in enumerate(found) if abs(values["."] - values[","]) > 0]
    if unclear:
        marks = {next(iter(values)) for values in map(readings, others) if len(values) == 1}
        if not marks and usual and all(usual in cells[k] for k in unclear):
            marks = {usual}
        if len(marks) != 1:
            values = found[unclear[0]]
            raise ModelError(
                f"{place(unclear[0])} holds {cells[unclear[0]]!r}, which is ambiguous: its separator may mark decimals "
                f'or thousands. Give decimal="." to read {values["."]:.12g}, or decimal="," to read {values[","]:.12g}.'
            )
        mark = marks.pop()
    return [values[mark or "."] for values in found]
