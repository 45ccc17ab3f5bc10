"""A figure that keeps the numbers of everything drawn on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath import Model
from saddlepath.frontend.display.style import GUIDE, PALETTE, figure_style, new_figure

if TYPE_CHECKING:
    import pandas as pd

BLUE, RED, GREEN, _, _, SKY, BLACK = PALETTE
Range = tuple[float, float]


def objective_of(m: Model, *names: str) -> Callable[..., Any]:
    """A static model's objective as a function of the named variables."""
    assert m.objective is not None
    return m.function(m.objective.terminal, *(m[name] for name in names))


def _filled_in(corners: Any) -> Any:
    """Points all along the line through the corners."""
    return np.vstack([corners, *np.linspace(corners[:-1], corners[1:], 50)])


class Panel:
    """One pair of axes. A series whose label begins with an underscore stays out of the legend."""

    def __init__(self, axes: Any, name: str, series: list[dict[str, Any]]) -> None:
        self.axes, self._name, self._series = axes, name, series
        self._contours: Any = None
        self._arrows: list[Any] = []

    def _keep(self, label: str, *columns: Any) -> None:
        values = (np.ravel(column) for column in np.broadcast_arrays(*columns))
        self._series.append(
            {"panel": self._name, "series": label.lstrip("_"), **dict(zip("xyz", values, strict=False))}
        )

    def line(self, label: str, *columns: Any, **look: Any) -> None:
        self._keep(label, *columns)
        self.axes.plot(*columns, label=label, **look)

    def guide(self, label: str, x: Any, y: Any) -> None:
        self.line(label, *np.broadcast_arrays(x, y), color=GUIDE, linewidth=0.9, linestyle=":", zorder=1)

    def points(self, label: str, *columns: Any, **look: Any) -> None:
        look = {"color": RED, "marker": "o", "markersize": 6, "zorder": 5} | look
        self.line(label, *map(np.atleast_1d, columns), linestyle="none", **look)

    def region(self, label: str, x: Any, lower: Any, upper: Any) -> None:
        self._keep(f"{label}, lower edge", x, lower)
        self._keep(f"{label}, upper edge", x, upper)
        self.axes.fill_between(x, lower, upper, color=SKY, alpha=0.3, linewidth=0, label=label)

    def arrow(self, label: str, start: Any, direction: Any, color: str = BLACK, beside: bool = False) -> None:
        """With its label just beyond the tip, or `beside` it."""
        tip = np.add(start, direction)
        self._keep(label, *np.transpose([start, tip]))
        self._arrows.append(np.array([start, tip]))
        self.axes.annotate("", tip, start, arrowprops={"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0})
        beyond = 13 * np.divide([-direction[1], direction[0]] if beside else direction, np.linalg.norm(direction))
        self.axes.annotate(label, tip, beyond, textcoords="offset points", color=color, ha="center", va="center")

    def heading(self, x: Any, y: Any, color: str) -> None:
        """An arrowhead in the middle of a path, which shows the way that it is travelled."""
        points, middle = np.column_stack([x, y]), len(x) // 2
        look = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 18, "linewidth": 0}
        self.axes.annotate("", points[middle + 1], points[middle], arrowprops=look)

    def contours(self, function: Callable[..., Any], across: Range, up: Range, levels: Any, count: int = 61) -> None:
        x, y = np.meshgrid(np.linspace(*across, count), np.linspace(*up, count))
        self._keep("objective", x, y, z := function(x, y))
        self._contours = self.axes.contour(x, y, z, levels, colors=GUIDE, linewidths=0.6, zorder=1)
        self.axes.set(xlim=across, ylim=up)

    def label_contours(self) -> None:
        """Each at the point that is farthest from the frame and from all else, so this comes last."""
        from scipy.spatial import KDTree

        if self._contours is None:
            return
        scaled = self.axes.transLimits.transform
        drawn = [*(line.get_xydata() for line in self.axes.lines), *self._arrows]
        taken = [_filled_in(scaled(points)) for points in drawn]
        taken.append(_filled_in(np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])))
        levels = [path.vertices for path in self._contours.get_paths() if len(path.vertices)]
        places = []
        for k, points in enumerate(levels):
            others = [scaled(level) for level in levels[:k] + levels[k + 1 :]]
            room = KDTree(np.vstack(taken + others)).query(scaled(points))[0]
            places.append(points[room.argmax()])
        self.axes.clabel(self._contours, fontsize=7, fmt=lambda level: f"{level:g}".replace("-", "−"), manual=places)

    def surface(self, label: str, x: Any, y: Any, z: Any) -> None:
        self._keep(label, x, y, z)
        self.axes.computed_zorder = False
        self.axes.plot_surface(x, y, z, color=SKY, alpha=0.45, edgecolor=BLUE, linewidth=0.2, shade=False)
        self.axes.set_box_aspect(None, zoom=0.88)
        self.axes.locator_params(nbins=4)


class Plate:
    def __init__(self, title: str, rows: int, columns: int) -> None:
        self.figure = new_figure(min(3.8 + 2 * columns, 9.0), 1.4 + 2.3 * rows)
        self.figure.suptitle(title)
        self._shape, self._series = (rows, columns), list[dict[str, Any]]()
        self.panels: list[Panel] = []

    def panel(self, xlabel: str, ylabel: str, title: str = "", **settings: Any) -> Panel:
        """The next one, by rows. With a `zlabel` it is in three dimensions."""
        place, projection = len(self.figure.axes) + 1, "3d" if "zlabel" in settings else None
        axes = self.figure.add_subplot(*self._shape, place, projection=projection)
        axes.set(xlabel=xlabel, ylabel=ylabel, title=title, **settings)
        self.panels.append(Panel(axes, title or f"{settings.get('zlabel', ylabel)} against {xlabel}", self._series))
        return self.panels[-1]

    @property
    def numbers(self) -> pd.DataFrame:
        """A row for each point: its panel, series and coordinates."""
        import pandas as pd

        return pd.concat(map(pd.DataFrame, self._series)).set_index("panel")

    def add_legend(self) -> None:
        """One for all panels, below them, where it hides nothing."""
        entries: dict[str, Any] = {}
        for axes in self.figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if entries:
            inches = sum(0.55 + 0.07 * len(label) for label in entries)
            columns = math.ceil(len(entries) / math.ceil(inches / self.figure.get_figwidth()))
            self.figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


@dataclass(frozen=True)
class BookFigure:
    """One of Chachuat's figures by its number, and the example that it belongs to, if that is among ours."""

    number: str
    title: str
    caption: str
    example: str | None
    shape: tuple[int, int]
    _paint: Callable[[Plate], None]

    @property
    def name(self) -> str:
        return f"chachuat-figure-{self.number}"

    def draw(self) -> Plate:
        with figure_style():
            plate = Plate(f"Figure {self.number}. {self.title}", *self.shape)
            self._paint(plate)
            for panel in plate.panels:
                panel.label_contours()
            plate.add_legend()
        return plate


def figure(
    number: str, title: str, example: str | None = None, shape: tuple[int, int] = (1, 1), *, caption: str
) -> Callable[[Callable[[Plate], None]], BookFigure]:
    return lambda paint: BookFigure(number, title, caption, example and f"chachuat-{example}", shape, paint)
