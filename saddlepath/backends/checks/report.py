"""The outcome of `verify`: named checks, and what they do and do not show."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.backends.errors import unknown_name
from saddlepath.backends.numerics.nlp import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Check:
    """The largest relative `error` of a condition, and `where` it is. An optimum may fail one not `required`."""

    name: str
    error: float
    threshold: float
    where: str = ""
    required: bool = True

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.threshold)


@dataclass(frozen=True)
class Errors:
    """`values[time, column]` with a label for each column; without `times`, one row that belongs to no time."""

    values: Array
    labels: Sequence[str]
    times: Array | None = None


def worst(name: str, threshold: float, *groups: Errors) -> Check:
    """The check whose error is the largest in the groups. An undefined error is infinite."""
    error, where = 0.0, ""
    for group in groups:
        largest = float(group.values.max(initial=0))
        if not largest <= error and error < np.inf:
            undefined = np.isnan(largest)
            places = np.isnan(group.values) if undefined else group.values == largest
            row, column = divmod(int(places.argmax()), len(group.labels))
            time = "" if group.times is None else f"at t = {group.times.flat[row]:.6g}"
            error, where = np.inf if undefined else largest, f"{group.labels[column]} {time}".strip()
    return Check(name, error, threshold, where)


@dataclass(frozen=True, repr=False)
class Report:
    """`ok` says that every required check passed; `report["dynamics"]` is one check.

    `concave` says that Mangasarian's curvature conditions hold along the path, and `global_optimum`
    that the checks show the solution to be a global optimum.
    """

    name: str
    checks: tuple[Check, ...]
    concave: bool = False
    global_optimum: bool = False
    notes: tuple[str, ...] = ()

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.required and not check.passed]

    @property
    def ok(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __getitem__(self, name: str) -> Check:
        for check in self.checks:
            if check.name.replace("–", "-").lower() == str(name).replace("–", "-").lower():
                return check
        raise unknown_name("check", name, [check.name for check in self.checks])

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each check, indexed by its name."""
        import pandas as pd

        fields = ("passed", "error", "threshold", "where", "required")
        rows = {check.name: [getattr(check, field) for field in fields] for check in self.checks}
        return pd.DataFrame.from_dict(rows, "index", columns=fields).rename_axis("check")

    def _table(self) -> tuple[str, list[tuple[str, ...]]]:
        failed = ", ".join(check.name for check in self.failures)
        rows: list[tuple[str, ...]] = [("check", "result", "error", "threshold", "worst")]
        for check in self.checks:
            outcome = "passed" if check.passed else "FAILED" if check.required else "not met"
            rows.append((check.name, outcome, f"{check.error:.1e}", f"{check.threshold:.0e}", check.where))
        return f"{self.name}: " + (f"verification failed ({failed})" if failed else "verified"), rows

    def __repr__(self) -> str:
        title, rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        notes = [textwrap.fill(note, 100, initial_indent="  ", subsequent_indent="  ") for note in self.notes]
        return "\n".join([title, *lines, *notes])

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            # The span keeps a notebook from reading a name's dollar signs as mathematics.
            escaped = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
            return "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in escaped)

        title, rows = self._table()
        body = "".join(f"<tr>{tagged('td' if k else 'th', row)}</tr>" for k, row in enumerate(rows))
        return f"<div>{tagged('strong', [title])}<table>{body}</table>{tagged('p', self.notes)}</div>"
