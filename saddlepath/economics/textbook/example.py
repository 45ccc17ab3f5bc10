"""A worked example: its model, and the book's values beside ours."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from saddlepath import Model

Value = float | str


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.7g}"


@dataclass(frozen=True)
class Row:
    """One quantity. `book` is printed in the text or, if `derived`, follows on paper from what is.

    Where the printed value is wrong, `corrected` is the right one, and ours is compared with that.
    """

    quantity: str
    book: Value
    ours: Value
    tolerance: float = 1e-6
    derived: bool = False
    corrected: Value | None = None

    @property
    def agrees(self) -> bool:
        expected = self.book if self.corrected is None else self.corrected
        if isinstance(expected, str) or isinstance(self.ours, str):
            return expected == self.ours
        return bool(abs(expected - self.ours) <= self.tolerance)

    @property
    def cells(self) -> tuple[str, str, str, str]:
        verdict = "agrees" if self.agrees else "DIFFERS"
        if self.corrected is not None:
            verdict = f"misprint for {_text(self.corrected)}; {verdict}"
        return self.quantity, _text(self.book) + " *" * self.derived, _text(self.ours), verdict


def derived(quantity: str, book: Value, ours: Value, tolerance: float = 1e-6) -> Row:
    return Row(quantity, book, ours, tolerance, derived=True)


def yes(condition: object) -> str:
    return "yes" if condition else "no"


HEADINGS = ("quantity", "book", "saddlepath", "")
DERIVED_NOTE = "* Not printed in the book: derived on paper from its problem."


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
        notes = [f"  {DERIVED_NOTE}"] if any(row.derived for row in self.rows) else []
        return "\n".join([f"{self.name}: {self.summary}", *lines, *notes])


def worked(
    name: str, summary: str, build: Callable[..., Model]
) -> Callable[[Callable[[Model], Iterable[Row]]], Example]:
    """Turns a function that yields the rows of a model's comparison into an example."""
    return lambda compare: Example(name, summary, build, compare)
