"""One way to see a part of a sheet as a table, with time running down it."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from saddlepath.frontend.data.cells import BLANK, NUMBER, TIME, kind, kinds
from saddlepath.frontend.data.clock import unit_told
from saddlepath.frontend.data.headings import bare, is_note, key
from saddlepath.frontend.data.numerals import is_missing, parse_numbers, readings
from saddlepath.frontend.data.sheets import Sheet
from saddlepath.frontend.data.times import Place, spelt

Clock: TypeAlias = tuple[tuple[int, str], ...]
"""The columns that together tell the time, each with its role. Without any, each row is one period."""

_COMPARISONS: tuple[Callable[[Any], str], ...] = (str, key, bare)
_SAMPLE = 200
_WITNESS_ROWS = 2000


def sample(items: list[Any]) -> list[Any]:
    """Enough of them to tell what they are: two runs, so that patterns from row to row still show."""
    return items if len(items) <= _SAMPLE else items[: _SAMPLE // 2] + items[-_SAMPLE // 2 :]


def carried_on(cells: list[Any]) -> list[Any]:
    """With each empty cell holding what the one before it does."""
    return list(itertools.accumulate(cells, lambda before, cell: before if cell == "" else cell))


def heading_in(cell: Any) -> str:
    return " ".join(spelt(cell).removesuffix(" 00:00:00").split())


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` and `columns` are indices into the sheet, and `header` has a heading for each of its columns.

    A column may have other `names`, and `labels` by which `select=` finds it. `sections` are the titles under which
    rows stand. A table that was `turned` has there the file's row number of each column, and knows its `clock`.
    A `secondary` one is a reading that counts only when it is asked for by name.
    A `fault` is raised if the table is chosen.
    """

    sheet: Sheet
    header: list[str]
    rows: list[int]
    columns: list[int]
    names: dict[int, list[str]] = field(default_factory=dict)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)
    sections: dict[int, str] = field(default_factory=dict)
    clock: Clock | None = None
    turned: dict[int, int] = field(default_factory=dict)
    secondary: bool = False
    fault: str | None = None

    def cell(self, row: int, column: int) -> Any:
        cells = self.sheet.rows[row]
        return cells[column] if column < len(cells) else ""

    def cells(self, column: int) -> list[Any]:
        return [self.cell(row, column) for row in self.rows]

    def title(self, column: int) -> str:
        """The name by which to ask for a column, even one without a heading."""
        return self.header[column] or (f"row {self.turned[column]}" if self.turned else f"column {column + 1}")

    def row_name(self, k: int) -> str:
        return f"{'column' if self.turned else 'row'} {self.sheet.numbers[self.rows[k]]}"

    def place(self, column: int) -> Place:
        """Names the column's k-th cell in a message."""
        heading = self.header[column]
        if self.turned:
            return lambda k: f"{self.sheet.source}, row {self.turned[column]}, {self.row_name(k)},"
        return lambda k: f"{self.sheet.source}, {self.row_name(k)}" + f", column {heading!r}," * bool(heading)

    def matches(self, name: str) -> tuple[int, list[int]]:
        """The columns of that name by the strictest comparison that finds one, after how many others failed."""
        for rank, same in enumerate(_COMPARISONS):
            wanted = name if same is str else key(name)
            if found := [k for k in self.columns if same(self.title(k)) == wanted]:
                return 2 * rank, found
            if found := [k for k in self.columns if wanted in map(same, self.names.get(k, ()))]:
                return 2 * rank + 1, found
        return 6, []

    def held(self, column: int) -> list[Any]:
        """A sample of the cells that hold anything."""
        cells = [cell for row in sample(self.rows) if not is_missing(cell := self.cell(row, column))]
        return cells or sample([cell for cell in self.cells(column) if not is_missing(cell)])

    def is_numeric(self, column: int) -> bool:
        held = kinds(self.held(column))
        # Under a short column, notes may outnumber the numbers.
        return NUMBER in held and held.rstrip("x").count(NUMBER) > len(held.rstrip("x")) / 2

    @cached_property
    def units(self) -> dict[int, str]:
        """The role of each column that surely holds times or their parts."""
        if self.clock is not None:
            return dict(self.clock)
        units = {k: unit for k in self.columns if (unit := unit_told(self.header[k], self.held(k)))}
        # Beside nothing but years, the numbers under Day or Hour are amounts.
        told = set(units.values())
        loose = {"day", "hour"} if "year" in told and told <= {"year", "quarter", "day", "hour"} else set()
        return {k: unit for k, unit in units.items() if unit not in loose or not self.is_numeric(k)}

    def numbers(self, column: int, decimal: str | None) -> list[float]:
        """NaN where there is no value."""
        cells = (self.cell(row, k) for row in self.rows[:_WITNESS_ROWS] for k in self.columns if k not in self.units)
        others = (cell for cell in cells if isinstance(cell, str) and kind(cell) not in (TIME, BLANK))
        usual = "." if self.sheet.delimiter == "," else None
        return parse_numbers(self.cells(column), self.place(column), decimal, others, usual)


def spill(sheet: Sheet, row: int, width: int) -> str | None:
    """The message for a row that has spilt into more cells than there are columns, as 1,234 without quotes does."""
    cells = sheet.rows[row]
    if sheet.delimiter not in (",", " ") or not any(map(readings, cells[width:])) or is_note(cells[0]):
        return None
    return (
        f"{sheet.source}, row {sheet.numbers[row]} has {len(cells)} cells, and the header has {width}. "
        f"Put quotes around numbers that contain {sheet.delimiter!r}, or give every column a name."
    )
