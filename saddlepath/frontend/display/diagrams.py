"""Draws phase diagrams, policy functions and re-planning."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.display.style import GUIDE, PALETTE, figure_style, new_figure, plain, save_figure, steady_axis
from saddlepath.frontend.modelling.givens import specification_of
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from saddlepath.frontend.analysis.phase import PhaseDiagram
    from saddlepath.frontend.analysis.policy import Policy
    from saddlepath.frontend.analysis.replanning import Replanning


def _finished(figure: Figure, title: str, path: FilePath | None) -> Figure:
    figure.suptitle(plain(title))
    if path is not None:
        save_figure(figure, path)
    return figure


def _panels(names: list[str] | None, default: list[str], known: Iterable[str]) -> tuple[Figure, dict[str, Axes]]:
    chosen = default if names is None else names
    for name in set(chosen) - set(known):
        raise unknown_name("path", name, known)
    if not chosen:
        raise ModelError("Name at least one path to plot.")
    columns = 1 + (len(chosen) > 3)
    rows = math.ceil(len(chosen) / columns)
    figure = new_figure(6.5, 3.6 if rows == 1 else 0.8 + 1.7 * rows)
    panels = {name: figure.add_subplot(rows, columns, k) for k, name in enumerate(chosen, 1)}
    for name, axes in panels.items():
        axes.set_title(plain(name), loc="left")
    return figure, panels


def _parted(x: Array, y: Array) -> tuple[Array, Array]:
    """With a gap where y jumps, as a policy does at a bang-bang threshold or a Skiba point."""
    steps = np.nan_to_num(abs(np.diff(y)))
    around = np.pad(steps, 2, mode="reflect") if len(steps) > 2 else np.full(len(steps) + 4, np.inf)
    jumps = np.flatnonzero((steps > 8 * np.maximum(around[:-4], around[4:])) & (steps > 0.02 * steps.sum())) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def draw_phases(axes: Axes, diagram: PhaseDiagram) -> None:
    (left, right), (bottom, top) = diagram.limits
    x, y, dx, dy = diagram.arrows.to_numpy().T
    dx, dy = dx / (right - left), dy / (top - bottom)
    speed = np.maximum(np.hypot(dx, dy), 1e-300) / 0.035
    look: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.0025}
    axes.quiver(x, y, dx / speed * (right - left), dy / speed * (top - bottom), color="#BBBBBB", headwidth=4, **look)
    for (name, curve), colour, dashes in zip(diagram.isoclines.items(), PALETTE[1:3], ("--", "-."), strict=True):
        if len(curve):
            axes.plot(*curve.to_numpy().T, dashes, color=colour, label=plain(f"{name} at rest"))
    if len(diagram.saddle_path):
        axes.plot(*_parted(*diagram.saddle_path.to_numpy().T), color=PALETTE[0], linewidth=2, label="saddle path")
    for k, threshold in enumerate(diagram.thresholds):
        axes.axvline(threshold, color=GUIDE, linestyle=":", label="_" if k else "threshold")
    plan = diagram.plan.to_numpy().T
    if not (diagram._endless and len(diagram.saddle_path)):
        axes.plot(*plan, color=PALETTE[3], label="optimal plan")
    axes.plot(*plan[:, 0], "s", color=PALETTE[3], markersize=5, label="start")
    for saddle, label in ((True, "saddle point"), (False, "other steady state")):
        places = [steady[list(diagram.axes)] for steady in diagram.steady_states if steady.saddle == saddle]
        if places := [place for place in places if np.isfinite(place).all()]:
            face = "black" if saddle else "white"
            axes.plot(*np.array(places).T, "o", color="black", markerfacecolor=face, markersize=6, label=label)
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=plain(diagram.axes[0]), ylabel=plain(diagram.axes[1]))


def plot_phases(diagram: PhaseDiagram, path: FilePath | None) -> Figure:
    with figure_style():
        figure = new_figure(6.5, 4.6)
        draw_phases(figure.subplots(), diagram)
        figure.legend(loc="outside lower center", ncols=3)
        return _finished(figure, diagram.name, path)


def plot_policy(policy: Policy, names: Any, path: FilePath | None) -> Figure:
    table = policy.frame.select_dtypes("number")
    with figure_style():
        figure, panels = _panels(names, specification_of(policy._model).names("control"), table.columns)
        for name, axes in panels.items():
            x, y = _parted(table.index.to_numpy(), table[name].to_numpy())
            axes.plot(x, y, marker="o" if len(table) <= 50 else "")
            axes.set_xlabel(plain(policy.state))
            steady_axis(axes)
        return _finished(figure, f"{policy._model.name}: policy", path)


def plot_replanning(run: Replanning, names: Any, path: FilePath | None) -> Figure:
    from saddlepath.frontend.display.plotting import _settling_time

    specification, done = solved_of(run.plans[0]).instance.specification, run.frame
    dated = specification.calendar is not None
    end = run.horizon if math.isfinite(run.horizon) else _settling_time(run.plans[-1])
    done = done[(done["t"] if dated else done.index) <= end]
    unused = []
    for plan, _, stop in run._stretches:
        times = solved_of(plan).reading.grid()
        times = times[(times >= stop) & (times <= end)]
        unused += [plan.at(times)] if len(times) > 1 else []
    with figure_style():
        figure, panels = _panels(names, specification.names("state", "control"), done.columns)
        for name, axes in panels.items():
            held = specification.kind == "discrete" and name not in specification.names("state")
            style = "steps-post" if held else "default"
            for k, table in enumerate(unused):
                label = "_" if k else "planned, then revised"
                axes.plot(table[name], "--", color=GUIDE, linewidth=0.7, drawstyle=style, label=label)
            axes.plot(done[name], drawstyle=style, label="carried out")
            axes.set_xlabel("Date" if dated else "Time")
            steady_axis(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return _finished(figure, f"{specification.name}: {len(run.plans)} plans", path)
