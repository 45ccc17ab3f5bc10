"""The look that all figures share. matplotlib is imported only when something is drawn."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.disk import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's colour-blind-safe colours: blue, vermilion, green, purple, orange, sky, black."""

DASHES = ("-", "--", "-.", ":")
GUIDE = "#777777"
"""The colour of lines that are not results: switching times, bounds, steady states."""

_STYLE: dict[Any, Any] = {
    "figure.figsize": (6.5, 4.0), "figure.dpi": 110, "figure.facecolor": "white",
    "figure.constrained_layout.use": True, "figure.titlesize": 11, "savefig.dpi": 200,
    "font.family": "serif", "font.serif": ["DejaVu Serif"], "font.size": 9, "mathtext.fontset": "dejavuserif",
    "axes.titlesize": 9.5, "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False, "axes.formatter.limits": (-4, 6), "axes.formatter.use_mathtext": True,
    "xtick.labelsize": 8, "ytick.labelsize": 8, "lines.linewidth": 1.5, "lines.markersize": 3.5,
    "legend.frameon": False, "legend.fontsize": 8, "text.usetex": False, "text.parse_math": True,
    "pdf.fonttype": 42, "ps.fonttype": 42,
}  # fmt: skip


@contextmanager
def figure_style() -> Iterator[None]:
    """Figures made inside it have the shared look; the user's own settings return afterwards."""
    from matplotlib import rc_context, rcsetup

    with rc_context({**_STYLE, "axes.prop_cycle": rcsetup.cycler(color=PALETTE)}):
        yield


def plain(text: object) -> str:
    """A user's text as a label that shows as written: not as mathtext, and not hidden from a legend."""
    label = str(text).replace("$", r"\$")
    return "\N{HAIR SPACE}" + label if label.startswith("_") else label


def steady_axis(axes: Axes) -> None:
    """Widens the vertical axis around a constant, which would otherwise be blown up to its rounding noise."""
    low, high = axes.get_ylim()
    if high - low < 1e-5 * abs(high):
        axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))


def new_figure(width: float = 6.5, height: float = 4.0) -> Figure:
    """A figure, in inches, that needs no display. In a script that has imported pyplot, `pyplot.show()` shows it."""
    import sys

    if "matplotlib.pyplot" in sys.modules:
        pyplot = sys.modules["matplotlib.pyplot"]
        if pyplot.get_backend().lower() not in ("agg", "pdf", "svg", "ps") and "inline" not in pyplot.get_backend():
            shown: Figure = pyplot.figure(figsize=(width, height))
            return shown
    from saddlepath.frontend.display.canvas import NotebookFigure

    return NotebookFigure(figsize=(width, height))


def picture_format(path: str | os.PathLike[str]) -> str:
    from matplotlib.backend_bases import FigureCanvasBase

    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise ModelError(f"{str(path)!r} names no picture format. End it in .png, .pdf or .svg.")
    return kind


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Writes it whole or not at all, in the format that the path's suffix names."""
    kind = picture_format(path)
    with figure_style(), replacing(path) as file:
        figure.savefig(file, format=kind)
