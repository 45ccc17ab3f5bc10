"""Finds the table on a sheet, among titles, notes, empty rows and totals."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.numerals import is_missing, parse_numbers, readings
from saddlepath.frontend.data.sheets import Sheet, is_data
from saddlepath.frontend.data.times import folded, is_date

_HEAD_ROWS = 300
_TOTAL = re.compile(r"(grand |annual |year )?(totals?|sum|summe|gesamt|somme|totale|totaal|average|mean)\b.*")


def key(name: Any) -> str:
    """What two spellings of one column's name have in common."""
    whole = isinstance(name, float) and name.is_integer()
    return folded(str(int(name) if whole else name).replace("_", " ")).lstrip("#' ").removesuffix(":")


def bare(name: Any) -> str:
    """The same without a unit in brackets."""
    return re.sub(r" ?[(\[].*[)\]]$", "", key(name))


def _is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and bool(re.match(r"#(?![A-Z/0]+[!?]?$)|//|```", row[0]))


@dataclass(frozen=True)
class Table:
    """`rows` are the indices of the sheet's rows under the header that hold anything."""

    sheet: Sheet
    header: list[str]
    rows: list[int]

    def cell(self, row: int, column: int) -> Any:
        cells = self.sheet.rows[row]
        return cells[column] if column < len(cells) else ""

    def cells(self, column: int) -> list[Any]:
        return [self.cell(row, column) for row in self.rows]

    def place(self, column: int) -> Callable[[int], str]:
        name = f", column {self.header[column]!r}," if self.header[column] else ","
        return lambda k: f"{self.sheet.source}, row {self.sheet.numbers[self.rows[k]]}{name}".removesuffix(",")

    def matches(self, name: str) -> list[int]:
        """The columns of that name, by the strictest comparison that finds one."""
        for same in (str, key, bare):
            wanted = name if same is str else key(name)
            if found := [k for k, heading in enumerate(self.header) if same(heading) == wanted]:
                return found
        return []

    def find(self, name: str) -> int:
        found = self.matches(name)
        if len(found) > 1:
            raise ModelError(f"{self.sheet.source} has {len(found)} columns named {name!r}. Rename all but one.")
        if not found:
            error = unknown_name(f"column of {self.sheet.source} named", name, filter(None, self.header))
            advice = ' The file is not in UTF-8: if its names look wrong, give its code page, as in encoding="cp1251".'
            raise type(error)(str(error) + advice * self.sheet.guessed_encoding)
        return found[0]

    def is_numeric(self, column: int) -> bool:
        cells = [cell for row in self.rows[:_HEAD_ROWS] if (cell := self.cell(row, column)) != ""]
        return sum(bool(readings(cell)) for cell in cells) > len(cells) / 2

    def numbers(self, column: int, decimal: str | None) -> list[float]:
        rows = (self.sheet.rows[row] for row in self.rows[:2000])
        others = (cell for cells in rows for cell in cells if isinstance(cell, str) and not is_date(cell))
        usual = "." if self.sheet.delimiter == "," else None
        return parse_numbers(self.cells(column), self.place(column), decimal, others, usual)

    def without_notes(self, column: int, time: int | None) -> Table:
        """Without a row of units under the header, and without the totals, notes and unfilled rows at the end."""

        def is_note(row: int) -> bool:
            cells = self.sheet.rows[row]
            if any(
                isinstance(cell, str) and _TOTAL.fullmatch(folded(cell)) for cell in cells[: max(column, time or 0) + 1]
            ):
                return not any(is_data(cell) for cell in cells[:column] if cell != "")
            sentence = len(cells) == 1 and bool(re.search(r"[^\W\d]{3}.*[ :]", str(cells[0]))) and not is_data(cells[0])
            return sentence or self.cell(row, column) == ""

        rows = list(self.rows)
        while rows and is_note(rows[-1]):
            rows.pop()
        while rows and time is not None and _is_caption(self.sheet.rows[rows[0]], time):
            rows.pop(0)
        if not rows:
            raise ModelError(f"{self.sheet.source} has no numbers in the column {self.header[column]!r}.")
        return replace(self, rows=rows)

    def without_margins(self) -> Table:
        """For a table of scenarios, whose labels may say anything: without a row of units, notes and true totals."""
        rows, cells = list(self.rows), self.sheet.rows
        while rows and not any(map(is_data, cells[rows[-1]])) and len(cells[rows[-1]]) == 1 < len(self.header):
            rows.pop()
        if len(rows) > 1 and not any(map(is_data, cells[rows[0]])) and not any(map(is_missing, cells[rows[0]][1:])):
            rows.pop(0)
        if len(rows) > 2 and any(_TOTAL.fullmatch(folded(cell)) for cell in cells[rows[-1]]):
            columns = [[readings(self.cell(row, k)) for row in rows] for k in range(len(self.header))]
            if all(_adds_up(column) for column in columns if all(column)):
                rows.pop()
        if not rows:
            raise ModelError(f"{self.sheet.source} has no rows under its header.")
        return replace(self, rows=rows)

    def check_widths(self) -> None:
        """That no row has spilt into more cells than there are columns, as 1,234 without quotes does."""
        for row in self.rows if self.sheet.delimiter in (",", " ") else ():
            cells = self.sheet.rows[row]
            if len(cells) > len(self.header) and any(map(readings, cells[len(self.header) :])):
                raise ModelError(
                    f"{self.sheet.source}, row {self.sheet.numbers[row]} has {len(cells)} cells, and the header has "
                    f"{len(self.header)}. Put quotes around numbers that contain {self.sheet.delimiter!r}."
                )


def _adds_up(column: list[dict[str, float]]) -> bool:
    """Whether the last number is the sum of the others, under either decimal mark."""
    readable = [[cell[mark] for cell in column] for mark in ".," if all(mark in cell for cell in column)]
    return any(math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3) for values in readable)


def _is_caption(row: list[Any], time: int) -> bool:
    from saddlepath.frontend.data.clock import is_time

    return not any(map(is_data, row)) and not (time < len(row) and is_time(row[time]))


def _header_row(sheet: Sheet, filled: list[int], name: str | None) -> int | None:
    """The row that names the columns: the one with most data under it, among those that hold `name` if any does."""
    head = filled[:_HEAD_ROWS]
    data = {row: sum(map(is_data, sheet.rows[row][:50])) for row in head}
    named = [row for row in head if name and any(key(name) in (key(cell), bare(cell)) for cell in sheet.rows[row])]
    candidates = named or [
        row for row in head if not data[row] and (len(sheet.rows[row]) > 1 or not _is_comment(sheet.rows[row]))
    ]
    first = next((row for row in head if data[row]), None)
    if not candidates or first is None:
        return candidates[0] if candidates else None
    if not named and first < candidates[0] and sum(row < candidates[0] for row in head) > 4:
        return None

    def width(row: int) -> int:
        return sum(cell != "" for cell in sheet.rows[row])

    # A block of data starts at the first of three rows in a run, or at the last run there is.
    runs = [
        list(run) for full, run in itertools.groupby(head, lambda row: bool(data[row]) and row not in named) if full
    ]
    runs = [run for run in runs if run[0] > candidates[0]]
    if not runs:
        return candidates[0] if named else None
    widest = max(min(width(row) for row in run[:2]) for run in runs)
    long = (run for run in runs if len(run) > 2 and width(run[0]) >= widest - 1 and _is_even(sheet, run))
    start = next(long, max(runs, key=len))[0]
    above = [row for row in candidates if row < start]
    # Of two full rows of names, the second gives units.
    paired = not named and len(above) > 1 and above[-1] == above[-2] + 1 and width(above[-1]) > 1
    return max(above[-2:] if paired else above[::-1], key=width)


def _is_even(sheet: Sheet, run: list[int]) -> bool:
    """Whether the run's first column is alike in kind from row to row, unlike the labels of a preamble."""
    firsts = [next(cell for cell in sheet.rows[row] if cell != "") for row in run[:3]]
    return all(map(is_data, firsts)) or len(run) > 8


def _on_its_side(sheet: Sheet, name: str) -> Sheet | None:
    """The sheet transposed, if `name` heads a row of numbers under a row of times."""
    from saddlepath.frontend.data.clock import is_time

    for k, row in enumerate(sheet.rows[:_HEAD_ROWS]):
        if len(row) > 3 and key(row[0]) == key(name) and all(map(readings, row[1:4])):
            above = [cells for cells in sheet.rows[:k] if len(cells) >= len(row) and all(map(is_time, cells[1:4]))]
            columns = [list(pair) for pair in itertools.zip_longest(*above[:1], row, fillvalue="")]
            if above:
                columns[0][0] = "time"
            return replace(
                sheet, source=f"{sheet.source} (read across)", rows=columns, numbers=list(range(1, len(columns) + 1))
            )
    return None


def find_table(sheet: Sheet, name: str | None) -> Table:
    sheet = (_on_its_side(sheet, name) if name else None) or sheet
    filled = [k for k, row in enumerate(sheet.rows) if row]
    top = _header_row(sheet, filled, name)
    names = [] if top is None else sheet.rows[top]
    rows = [k for k in filled if (top is None or k > top) and not _is_comment(sheet.rows[k]) and sheet.rows[k] != names]
    header = [key(cell) if isinstance(cell, float) else " ".join(str(cell).split()) for cell in names]
    if top is None:
        header = [""] * max((len(sheet.rows[row]) for row in rows[:_HEAD_ROWS]), default=0)
    return Table(sheet, header, rows)
