"""Draws a solver's log: the objective, the residuals of the optimality conditions, and steps and weights."""

from __future__ import annotations

from typing import TYPE_CHECKING

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.display.style import DASHES, figure_style, new_figure, plain, save_figure, steady_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from saddlepath.frontend.result import Result

_PANELS = {"Residuals": ("violation", "stationarity"), "Step and weight": ("step", "weight")}
_MARKED_ITERATIONS = 60


def plot_convergence(result: Result, path: FilePath | None) -> Figure:
    from matplotlib.ticker import MaxNLocator

    log = result.iterations
    if log.empty:
        raise ModelError("No solver's iterations stand behind this result, so there is no convergence to plot.")
    # A logarithmic axis cannot show zeros, and a column that is all zeros or blanks says nothing.
    positive = log.where(log > 0)
    panels = {title: [name for name in names if positive[name].notna().any()] for title, names in _PANELS.items()}
    panels = {title: names for title, names in panels.items() if names}
    marker = "o" if len(log) <= _MARKED_ITERATIONS else ""
    with figure_style():
        figure = new_figure(0.5 + 2.6 * (1 + len(panels)), 2.9)
        first, *others = row = figure.subplots(1, 1 + len(panels), sharex=True, squeeze=False)[0]
        first.plot(log.index, log["objective"], marker=marker)
        first.set_title("Objective")
        steady_axis(first)
        for axes, (title, names) in zip(others, panels.items(), strict=True):
            for name, dashes in zip(names, DASHES, strict=False):
                axes.semilogy(log.index, positive[name], linestyle=dashes, marker=marker, label=name)
            axes.set_title(title)
            axes.legend()
        for axes in row:
            axes.set_xlabel("iteration")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        figure.suptitle(plain(f"{result.name}: {result.solver}, {result.status}"))
    if path is not None:
        save_figure(figure, path)
    return figure
