"""A worked example: its model, and the book's values beside ours."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from saddlepath import Model

Value = float | str
Source = Literal["number", "formula", "words", "derived"]

HEADINGS = ("quantity", "book", "saddlepath", "")
_MARKS: dict[Source, str] = {"number": "", "formula": " †", "words": "", "derived": " *"}
_NOTES: dict[Source, str] = {
    "formula": "† The book gives a formula, which is evaluated here.",
    "derived": "* Not printed in the book: derived on paper from its problem.",
}
_OPPOSITE_SIGN = (
    "Our multiplier is the change in the optimal objective as the right side rises. The book adds ν·g to the "
    "objective, so its multiplier is minus ours. Ours is shown with the book's sign."
)


@dataclass(frozen=True)
class Row:
    """One quantity. `book` is printed in the text or, if `derived`, follows on paper from what is.

    Where the printed value is wrong, `corrected` is the right one, and ours is compared with that. `given_as` marks a
    number that the book gives only by a formula or in words. `convention` says how ours was converted to the book's.
    """

    quantity: str
    book: Value
    ours: Value
    tolerance: float = 1e-6
    derived: bool = False
    corrected: Value | None = None
    given_as: Source = "number"
    convention: str = ""

    @property
    def source(self) -> Source:
        """Where the expected value comes from: a printed number, a formula, the book's words, or a derivation."""
        return "derived" if self.derived else "words" if isinstance(self.book, str) else self.given_as

    @property
    def agrees(self) -> bool:
        expected = self.book if self.corrected is None else self.corrected
        if isinstance(expected, str) or isinstance(self.ours, str):
            return expected == self.ours
        return bool(abs(expected - self.ours) <= self.tolerance)

    def _text(self, value: Value) -> str:
        """Without the digits beyond the tolerance, which would be noise."""
        if isinstance(value, str):
            return value
        decimals = max(6, math.ceil(-math.log10(self.tolerance or 1e-16)))
        return f"{round(float(value), decimals) + 0.0:.7g}"

    @property
    def cells(self) -> tuple[str, str, str, str]:
        verdict = "agrees" if self.agrees else "DIFFERS"
        if self.corrected is not None:
            verdict = f"misprint for {self._text(self.corrected)}; {verdict}"
        ours = self._text(self.ours) + " ‡" * bool(self.convention)
        return self.quantity, self._text(self.book) + _MARKS[self.source], ours, verdict


def derived(quantity: str, book: Value, ours: Value, tolerance: float = 1e-6) -> Row:
    return Row(quantity, book, ours, tolerance, derived=True)


def formula(quantity: str, book: float, ours: float, tolerance: float = 1e-6, corrected: float | None = None) -> Row:
    return Row(quantity, book, ours, tolerance, corrected=corrected, given_as="formula")


def in_words(quantity: str, book: float, ours: float, tolerance: float = 1e-6, corrected: float | None = None) -> Row:
    return Row(quantity, book, ours, tolerance, corrected=corrected, given_as="words")


def negated(row: Row, convention: str = _OPPOSITE_SIGN) -> Row:
    """The row with our value turned to the book's sign, and marked so."""
    return replace(row, ours=-float(row.ours), convention=convention)


def yes(condition: object) -> str:
    return "yes" if condition else "no"


def notes(rows: Sequence[Row]) -> list[str]:
    """What the marks in these rows mean."""
    sources, conventions = {row.source for row in rows}, dict.fromkeys(row.convention for row in rows)
    return [note for source, note in _NOTES.items() if source in sources] + [f"‡ {c}" for c in conventions if c]


@dataclass(frozen=True)
class Example:
    """`build()` gives a new model. `rows` solves it as the book does, once."""

    name: str
    summary: str
    build: Callable[..., Model]
    _compare: Callable[[Model], Iterable[Row]]

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        return tuple(self._compare(self.build()))

    def report(self) -> str:
        """A table of the book's values beside ours."""
        table = [HEADINGS, *(row.cells for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(["", *map(str.ljust, cells, widths)]).rstrip() for cells in table]
        below = [textwrap.fill(note, 100, initial_indent="  ", subsequent_indent="    ") for note in notes(self.rows)]
        return "\n".join([f"{self.name}: {self.summary}", *lines, *below])

    def markdown(self) -> str:
        """The table of `report()` in Markdown."""
        table = [HEADINGS, ("---",) * len(HEADINGS), *(row.cells for row in self.rows)]
        lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |" for cells in table]
        below = [textwrap.fill(note, 120) for note in notes(self.rows)]
        return "\n\n".join(["\n".join(lines), *below]).replace("*", r"\*")


def worked(
    name: str, summary: str, build: Callable[..., Model]
) -> Callable[[Callable[[Model], Iterable[Row]]], Example]:
    """Turns a function that yields the rows of a model's comparison into an example."""
    return lambda compare: Example(name, summary, build, compare)
