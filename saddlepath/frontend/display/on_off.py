"""Draws yes-or-no paths as bars over the times at which they are on, a row for each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.modelling.specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_ROWS = 10


def are_on_off(specification: Specification, names: Iterable[str], values: dict[str, Array]) -> bool:
    """Whether all these paths are declared whole, and are 0 or 1 throughout."""
    declared = specification.declarations
    return all(
        name in declared and declared[name].integer and np.isin(np.nan_to_num(values[name]), (0, 1)).all()
        for name in names
    )


def draw_on_off(axes: Axes, places: Array, lines: list[tuple[Array, str]], colour: str) -> None:
    """Each line is its values at the `places`, held up to the next place, and its label."""
    axes.plot(places[[0, -1]], [np.nan, np.nan])  # sets the units of a calendar
    for row, (values, _) in enumerate(lines):
        edges = np.diff(np.r_[0, values[:-1] == 1, 0])
        starts, ends = places[edges > 0], places[edges < 0]
        if len(starts):
            axes.barh(row, ends - starts, left=starts, height=0.7, color=colour, linewidth=0)
    shown = range(0, len(lines) if len(lines) > 1 else 0, -(-len(lines) // _LABELLED_ROWS))
    axes.set_yticks(shown, [lines[row][1] for row in shown])
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.set_xlim(places[0], places[-1])
    axes.grid(visible=False, axis="y")
