"""A result as a LaTeX table, which needs the booktabs package and no other."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.disk import FilePath, replacing
from saddlepath.frontend.files.latex_letters import as_mathematics, characters
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.tables import round_times, table_at

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

_SPECIAL = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}",
}  # fmt: skip
_LEAST_DIGITS = 2
_ROUNDING, _FAR_BELOW = 1e-10, 1e4
"""Rounding errors are this small beside a path's largest value, and this many times smaller than its least true one."""


def _letter(letter: str) -> str:
    if mathematics := as_mathematics(letter):
        return f"${mathematics}$"
    return _SPECIAL.get(letter) or (letter if letter.isprintable() else " ")


def escaped(text: object) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(map(_letter, characters(str(text)))).replace("--", "-{}-")


def _rounding_error(path: Any) -> float:
    """The size up to which a path's values are zeros that arithmetic has blurred, as in an empty warehouse.

    Those lie far below all its other values, and take both signs or are exactly 0. A path that grows over many powers
    of ten passes through all of them, and has none.
    """
    path = path[np.isfinite(path)]
    sizes = np.unique(abs(path[path != 0]))
    gaps = np.flatnonzero((sizes[1:] > _FAR_BELOW * sizes[:-1]) & (sizes[:-1] < _ROUNDING * sizes[-1:]))
    level = float(sizes[gaps[-1]]) if len(gaps) else 0.0
    small = path[abs(path) <= level]
    return 10 * level if len(small) and small.min() <= 0 <= small.max() else 0.0


def _alone(value: float, digits: int) -> str:
    mantissa, _, power = f"{value:.{min(digits, _LEAST_DIGITS) - 1}e}".partition("e")
    if -4 < int(power) < 9:
        return f"${value:.{max(min(digits, _LEAST_DIGITS) - 1 - int(power), 0)}f}$"
    return rf"${mantissa} \times 10^{{{int(power)}}}$"


def _numbers(values: Any, digits: int, zero: float = 0.0) -> list[str]:
    """A column with one number of decimals, so that the points line up and the largest shows `digits` digits.

    A number of which that would leave less than two digits is written with two, unless it is at most `zero`.
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    # What rounds up to a power of ten has that one's digits.
    power = int(f"{largest:.{max(digits - 1, 0)}e}".split("e")[1]) if largest > 1e-300 else 0
    scale = 0 if -4 < power < 9 else power
    decimals = max(digits - 1 - power + scale, 0)

    def shown(value: float) -> str:
        if not math.isfinite(value):
            return "" if math.isnan(value) else r"$\infty$" if value > 0 else r"$-\infty$"
        if zero < abs(value) < 10.0 ** (scale - decimals + min(digits, _LEAST_DIGITS) - 1):
            return _alone(value, digits)
        times_ten = rf" \times 10^{{{scale}}}" if scale else ""
        return f"${round(value / 10.0**scale, decimals) + 0.0:.{decimals}f}{times_ten}$"

    return [shown(value) for value in values]


def result_table(result: Result, path: FilePath | None, times: Any, names: Any, digits: int) -> str:
    if not isinstance(digits, int) or not 1 <= digits <= 17:
        raise ModelError(f"digits must be a whole number from 1 to 17; it is {digits!r}.")
    specification = solved_of(result).instance.specification
    points = round_times(result, 12) if times is None else solved_of(result).reading.times(times)
    table = table_at(result, points)
    known = [name for name in table.columns if name != "t" or specification.calendar is None]
    chosen = known if names is None else specification.labels(names)
    for name in set(chosen) - set(table.columns):
        raise unknown_name("column", name, known)
    if specification.kind == "static":
        header = ["", "value"]
        rows = [[escaped(name), *_numbers(table[name], digits)] for name in chosen]
    else:
        calendar = specification.calendar
        header = ["date" if calendar else "$t$", *map(escaped, chosen)]
        labels = [calendar.label(time) if calendar else f"${time:.8g}$".replace("inf", r"\infty") for time in points]
        frame = result.frame
        columns = [
            _numbers(table[name], digits, _rounding_error(np.append(frame[name], table[name]))) for name in chosen
        ]
        rows = [list(row) for row in zip(labels, *columns, strict=True)]
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    text = "\n".join([*lines, r"\end{tabular}", ""])
    if path is not None:
        with replacing(path) as file:
            file.write(text.encode())
    return text
