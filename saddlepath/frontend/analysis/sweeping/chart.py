"""Draws the outcome of a sweep: a panel for each outcome, against the parameters that vary."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.analysis.sweeping.columns import headline
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.display.style import (
    DASHES,
    GUIDE,
    PALETTE,
    figure_style,
    new_figure,
    plain,
    save_figure,
    steady_axis,
)
from saddlepath.frontend.modelling.arguments import Names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 6
_MARKED_POINTS = 30
_NAMED_SCENARIOS = 40


def _in_words(name: str) -> str:
    name = re.sub(r"^(initial|final)\((.*)\)$", r"\1 \2", re.sub(r"^(first|last)_switch$", r"\1 switching time", name))
    return re.sub(r"shadow_price\((.*)\)$", r"shadow price of \1", name)


def _scale(values: Any) -> str:
    """Logarithmic for values that are spread over decades, and more evenly so than along a line."""
    values = np.unique(values)
    spread = len(values) > 2 and values[0] > 0 and values[-1] >= 100 * values[0]
    return "log" if spread and np.median(values) < values[-1] / 5 else "linear"


def _lines(axes: Axes, table: pd.DataFrame, name: str, across: str, by: list[str]) -> None:
    groups = table.groupby(by) if by else [((), table)]
    for k, (key, group) in enumerate(groups):
        group = group.sort_values(across)
        label = ", ".join(f"{parameter} = {value:g}" for parameter, value in zip(by, key, strict=True))
        look = {"color": PALETTE[k], "linestyle": DASHES[k % len(DASHES)], "label": plain(label) or None}
        axes.plot(group[across], group[name], marker="o" if len(group) <= _MARKED_POINTS else "", **look)  # type: ignore[arg-type]
        doubtful = group[across][group["status"] != "optimal"]
        if len(doubtful):
            axes.plot(
                doubtful, np.zeros(len(doubtful)), "x", color=PALETTE[k], clip_on=False, markersize=5,
                transform=axes.get_xaxis_transform(), zorder=3,
            )  # fmt: skip
    if (table["status"] != "optimal").any():
        axes.plot([], [], "x", color=GUIDE, markersize=5, label="not optimal")
    axes.margins(y=0.08)
    axes.set_xscale(_scale(table[across]))
    if axes.get_xscale() == "linear":
        axes.locator_params("x", nbins=5)
    axes.set_xlabel(plain(across))
    steady_axis(axes)


def _map(axes: Axes, table: pd.DataFrame, name: str, across: str, up: str) -> None:
    """Cells for a grid and dots for scattered points; a point without a solution stays blank."""
    if table[across].nunique() * table[up].nunique() <= 2 * len(table):
        cells = table.drop_duplicates([across, up]).pivot(index=up, columns=across, values=name)
        drawn: Any = axes.pcolormesh(cells.columns, cells.index, cells, shading="nearest", rasterized=True)
    else:
        drawn = axes.scatter(table[across], table[up], c=table[name], s=14)
    axes.figure.colorbar(drawn, ax=axes, aspect=14)
    axes.set(xlabel=plain(across), ylabel=plain(up))


def _scenarios(axes: Axes, table: pd.DataFrame, name: str, labels: list[str]) -> None:
    if len(table) > _NAMED_SCENARIOS:
        axes.hist(table[name].dropna(), bins=min(40, math.isqrt(len(table))), edgecolor="white", linewidth=0.5)
        axes.set_ylabel("Scenarios")
        return
    axes.plot(table[name], range(len(table)), "o", markersize=5)
    axes.set_yticks(range(len(table)), labels)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.grid(axis="y", linewidth=0.4, linestyle=":")
    axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]


def _scenario_labels(table: pd.DataFrame, columns: list[str]) -> list[str]:
    names = table[columns[0]] if columns else table.index
    return [
        plain(name if status == "optimal" else f"{name} ({status})")
        for name, status in zip(names, table["status"], strict=True)
    ]


def plot_sweep(
    table: pd.DataFrame, names: Names | None = None, path: FilePath | None = None, *, title: str | None = None
) -> Figure:
    """Draws the table of a sweep, and returns the matplotlib figure.

    One parameter gives curves and two give a map. Named scenarios get a line each, and anything else gives histograms.

    Args:
        table: What `sweep` returned.
        names: The columns to draw. By default they are the first four that vary.
        path: A file to write it to as well, such as a .png, .pdf or .svg.
        title: The title. By default it is the model's name.

    Examples:
        >>> table = sweep(economics.ramsey(), {"rho": [0.03, 0.04, 0.05]})
        >>> figure = plot_sweep(table, ["objective", "final(capital)"])
    """
    if "status" not in getattr(table, "columns", ()) or "objective" not in table.columns:
        raise ModelError("plot_sweep takes the table that sweep returns, with its columns status and objective.")
    outcomes, inputs = headline(table, names), list(table.columns[: table.columns.get_loc("status")])
    if not outcomes or table.empty:
        raise ModelError("There is nothing to plot. Give at least one outcome and one point.")
    labels = [name for name in inputs if name in table.attrs.get("labels", ()) or table[name].dtype.kind not in "if"]
    parameters = sorted((name for name in inputs if name not in labels), key=lambda name: -table[name].nunique())
    across, *others = [name for name in parameters if table[name].nunique() > 1] or parameters[:1] or [None]
    table = table.replace([math.inf, -math.inf], math.nan)
    curves = len(table[others].drop_duplicates()) if others else 1
    named = across is None or ((bool(labels) or table.index.dtype.kind == "O") and len(table) <= _NAMED_SCENARIOS)
    as_lines = not named and curves <= _MOST_LINES and (not others or len(table) >= 2 * curves)
    as_map = not named and not as_lines and len(others) == 1

    columns = 1 if len(outcomes) == 1 else 2
    rows = math.ceil(len(outcomes) / columns)
    listed = not (as_lines or as_map) and len(table) <= _NAMED_SCENARIOS
    with figure_style():
        figure = new_figure(6.5, 0.6 + rows * (0.6 + 0.2 * len(table) if listed else 2.0 if rows > 1 else 2.8))
        for k, name in enumerate(outcomes):
            axes = figure.add_subplot(rows, columns, k + 1)
            if as_lines:
                _lines(axes, table, name, across, others)
            elif as_map:
                _map(axes, table, name, across, others[0])
            else:
                _scenarios(axes, table, name, _scenario_labels(table, labels))
            axes.set_title(plain(_in_words(name)), loc="left")
            if k + columns < len(outcomes):
                axes.set_xlabel("")
        handles, entries = figure.axes[0].get_legend_handles_labels()
        if entries:
            figure.legend(handles, entries, loc="outside lower center", ncols=min(len(entries), 4))
        if heading := table.attrs.get("model") if title is None else title:
            figure.suptitle(plain(heading))
    if path is not None:
        save_figure(figure, path)
    return figure
