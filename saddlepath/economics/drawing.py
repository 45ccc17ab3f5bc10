"""The form of the economic figures: panels of curves over one axis, and the numbers behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from saddlepath.frontend.display.style import DASHES, GUIDE, PALETTE, figure_style, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from saddlepath.frontend.analysis.phase import PhaseDiagram

Picture: TypeAlias = tuple["Figure", pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Drawing:
    """`title` states the economic point, and `numbers` has a column for each curve."""

    name: str
    title: str
    caption: str
    figure: Figure
    numbers: pd.DataFrame


def panels(
    curves: Mapping[str, Mapping[str, pd.Series]],
    marks: Sequence[float] = (),
    stages: Sequence[str] = (),
    axis: str = "Time",
) -> Picture:
    """A panel for each title in `curves`. Dotted lines stand at the `marks`, and `stages` name what lies between."""
    with figure_style():
        figure = new_figure(6.5, max(1.0 + 1.7 * len(curves), 4.0))
        rows = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (title, lines) in zip(rows, curves.items(), strict=True):
            for k, (label, line) in enumerate(lines.items()):
                axes.plot(line, DASHES[k % len(DASHES)], color=PALETTE[k], label=label, zorder=9 - k)
            for mark in marks:
                axes.axvline(mark, color=GUIDE, linewidth=0.7, linestyle=":", zorder=0)
            if len(lines) > 1:
                axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
            axes.set_ylabel(title)
            axes.margins(x=0.005)
        rows[-1].set_xlabel(axis)
        figure.align_ylabels()
        if stages:
            left, right = rows[0].get_xlim()
            above = rows[0].secondary_xaxis("top")
            above.set_xticks([(a + b) / 2 for a, b in pairwise([left, *marks, right])], stages)
            above.tick_params(length=0)
            above.spines["top"].set_visible(False)
    columns = {
        f"{title}: {label}" if len(lines) > 1 else title: line
        for title, lines in curves.items()
        for label, line in lines.items()
    }
    return figure, pd.DataFrame(columns).sort_index().rename_axis(axis)


def phases(diagram: PhaseDiagram) -> Picture:
    curves = {f"{name} at rest": curve for name, curve in diagram.isoclines.items()}
    numbers = pd.concat({**curves, "saddle path": diagram.saddle_path}, names=["curve", "point"])
    return diagram.plot(), numbers.droplevel("point")
