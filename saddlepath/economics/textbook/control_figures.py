"""Chachuat's figures of optimal control, chapter 3."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath import Model, Result, derivative, sin
from saddlepath.economics.textbook import control, state_constraints
from saddlepath.economics.textbook.plate import BLACK, BLUE, GREEN, RED, Panel, Plate, figure
from saddlepath.frontend.display.style import DASHES


def _path(panel: Panel, result: Result, name: str, label: str | None = None, **look: Any) -> None:
    panel.line(label or f"_{name}", result.frame.index, result.frame[name], **look)


def _junctions(result: Result, *panels: Panel) -> None:
    for panel in panels:
        limits = panel.axes.get_ylim()
        for time in result.switching_times:
            panel.guide("switching time", time, limits)
        panel.axes.set_ylim(limits)


def _by_stage(result: Result, stages: int, points: int) -> Any:
    """Times and the control, a row a stage, up to just inside its ends."""
    times = result.horizon * (np.arange(stages)[:, None] + np.linspace(1e-9, 1 - 1e-9, points)) / stages
    return times, result.value("u", times)


@figure("3.4", "Every perturbation of the control costs more", "3.10", caption="The cost of u* + ηtᵏ, by simulation.")
def figure_3_4(plate: Plate) -> None:
    m, panel, sizes = control.free_end(), plate.panel("η", "J"), np.linspace(-1, 1, 41)
    result, size = m.solve(), m.parameter("eta", 0)
    first, last = result.value("u", [0, 1])
    for k in range(5):
        law = {"u": first + (last - first) * m.t + size * m.t**k}
        costs = [m.simulate(law, {"eta": value}).objective for value in sizes]
        panel.line(f"k = {k}", sizes, costs, linestyle=DASHES[k % 4])
    panel.points("optimum", 0, result.objective, color=BLACK)


@figure(
    "3.5",
    "Three controls are stationary",
    "3.16",
    caption="The roots of ∂H/∂u = 0 with λ = t − 1. H has a local minimum only on the middle branch.",
)
def figure_3_5(plate: Plate) -> None:
    m, panel, controls = control.quartic_control(), plate.panel("t", "u", xlim=(0, 1)), np.linspace(-0.75, 0.9, 1651)
    assert m.objective is not None
    fold, u = control.stationary_controls().solve(), m["u"]
    times = 1 + m.function(derivative(m.objective.running, u), u)(controls)
    branches = {
        "u₁": controls > 0.5,
        "u₂": (controls >= fold.value("u")) & (controls <= 0),
        "u₃": controls <= fold.value("u"),
    }
    for (label, branch), dashes in zip(branches.items(), DASHES, strict=False):
        shown = branch & (times >= 0) & (times <= 1)
        panel.line(label, times[shown], controls[shown], linestyle=dashes)
    panel.points(f"fold at t = {fold.objective:.4f}", fold.objective, fold.value("u"), color=BLACK)


def _control_and_state(plate: Plate, result: Result, label: str | None = None) -> tuple[Panel, Panel]:
    panels = plate.panel("t", "u", "Control"), plate.panel("t", "x", "State")
    for panel, name in zip(panels, "ux", strict=True):
        _path(panel, result, name, label)
    return panels


@figure(
    "3.6",
    "Least effort to reach x(1) = 0",
    "3.22",
    (1, 2),
    caption="The effort grows exponentially, because early effort decays with the state.",
)
def figure_3_6(plate: Plate) -> None:
    _control_and_state(plate, control.fixed_end().solve())


@figure(
    "3.8", "The same with u ≥ −0.6", "3.28", (1, 2), caption="The control is continuous where it reaches its bound."
)
def figure_3_8(plate: Plate) -> None:
    result, free = control.bounded_control().solve(), control.fixed_end().solve()
    panels = _control_and_state(plate, result, "with the bound")
    for panel, name in zip(panels, "ux", strict=True):
        _path(panel, free, name, "without it", linestyle="--", linewidth=1)
    _junctions(result, *panels)


@figure(
    "3.9",
    "Time-optimal paths and the switching curve",
    "3.31",
    caption="Each path is solved on its own. All switch on the book's curve x₁ = −x₂|x₂|/2.",
)
def figure_3_9(plate: Plate) -> None:
    m, panel, speeds = control.double_integrator(), plate.panel("x₁", "x₂"), np.linspace(-2.6, 2.6, 105)
    panel.line("switching curve", -speeds * abs(speeds) / 2, speeds, color=RED, linewidth=3, alpha=0.6)
    for position, speed in [(way * a, way * b) for a, b in ((2, 2), (-0.5, 1.5)) for way in (1, -1)]:
        result = m.solve(parameters={"x1_0": position, "x2_0": speed}, guess={"u": 0})
        panel.line("optimal paths", result.frame["x1"], result.frame["x2"], color=BLUE, linewidth=1.1)
        for arc in result.arcs:
            times = np.linspace(arc.start, arc.end, 61)
            panel.heading(result.value("x1", times), result.value("x2", times), BLUE)
        panel.points("start", position, speed, color=GREEN, marker="s", markersize=5)
        panel.points(
            "switch", *(result.value(name, result.switching_times) for name in ("x1", "x2")), color=BLACK, markersize=4
        )
    panel.axes.text(2.9, 2.3, "u = −1")
    panel.axes.text(-3.9, -2.4, "u = +1")


@figure(
    "3.10",
    "Bang, singular, bang",
    "3.32",
    (1, 2),
    caption="On the singular arc u = −x₁ − x₂, and the state follows a hyperbola.",
)
def figure_3_10(plate: Plate) -> None:
    result = control.singular_arc().solve()
    controls, phase = plate.panel("t", "u", "Control"), plate.panel("x₁", "x₂", "Phase plane")
    for arc in result.arcs:
        times = np.linspace(arc.start + 1e-9, arc.end - 1e-9, 60)
        label, look = (
            ("singular", {"color": RED, "linestyle": "--"}) if arc.singular else ("on a bound", {"color": BLUE})
        )
        controls.line(label, times, result.value("u", times), **look)
        phase.line(label, result.value("x1", times), result.value("x2", times), **look)
        phase.heading(result.value("x1", times), result.value("x2", times), look["color"])
    _junctions(result, controls)
    for label, time, marker, color in (("start", 0, "s", GREEN), ("end", 2, "o", BLACK)):
        phase.points(label, result.value("x1", time), result.value("x2", time), marker=marker, color=color)


@figure(
    "3.11",
    "Entry, exit and contact times",
    None,
    (1, 2),
    caption="The book's figure is a sketch. These are the solutions of Example 3.38 with ϱ = 0.5 and with ϱ = −0.5.",
)
def figure_3_11(plate: Plate) -> None:
    for rho, title in ((0.5, "Along the constraint"), (-0.5, "Touching it")):
        result, panel = state_constraints.obstacle(rho).solve(), plate.panel("t", "x", title, ylim=(-0.5, 1.2))
        times = np.linspace(0, 3, 301)
        path, floor = result.value("x", times), result.value("floor", times)
        panel.region("feasible", times, floor, 2)
        panel.line("optimal path", times, path, color=BLUE)
        junctions = {"contact time": (times[np.argmin(path - floor)], "D", BLACK)}
        for arc in (arc for arc in result.arcs if "obstacle" in arc.active):
            junctions = {"entry time": (arc.start, "o", GREEN), "exit time": (arc.end, "s", RED)}
        for label, (time, marker, color) in junctions.items():
            panel.points(label, time, result.value("x", time), marker=marker, color=color)


@figure(
    "3.12",
    "Pushed up by a state constraint",
    "3.38",
    (1, 2),
    caption="With ϱ = 0.5. Discounting delays all effort until the constraint demands it.",
)
def figure_3_12(plate: Plate) -> None:
    result = state_constraints.obstacle().solve()
    controls, states = _control_and_state(plate, result, "optimal path")
    _path(states, result, "floor", "1 − (t − 2)²", linestyle="--", linewidth=1)
    states.axes.set_ylim(-0.5, 1.2)
    _junctions(result, controls, states)


@figure(
    "3.13",
    "Indirect shooting from λ(0) = ν = 0",
    "3.42",
    (1, 3),
    caption="Full Newton steps. The defect falls below 10⁻⁴ in the fourth.",
)
def figure_3_13(plate: Plate) -> None:
    result = control.shoot_from_zero(control.bilinear())
    log = result.iterations[:6]
    prices, multipliers = log["shadow_price(x)"], -log["multiplier(x.final)"]
    iterates = plate.panel("λ(0)", "ν", "Newton iterates", xlim=(-0.4, 0.04), ylim=(-0.78, 0.06))
    iterates.line("_iterates", prices, multipliers, marker="o", color=BLACK, linewidth=1)
    for k in range(4):
        iterates.axes.annotate(str(k), (prices[k], multipliers[k]), (-10, 2), textcoords="offset points")
    defects = plate.panel("iteration", "largest defect", "Quadratic convergence", yscale="log", xticks=log.index)
    defects.line("_defect", log.index, log["violation"], marker="o", color=BLACK, linewidth=1)
    defects.guide("10⁻⁴", log.index[[0, -1]], 1e-4)
    paths = plate.panel("t", "u, x, λ", "Solution")
    for name, label, dashes in zip(("u", "x", "shadow_price(x)"), "uxλ", DASHES, strict=False):
        _path(paths, result, name, label, linestyle=dashes)


@figure(
    "3.14",
    "Four ways to parameterize a control",
    None,
    (2, 2),
    caption="The optimal control of our own problem: x′ = u, x(0) = 0, with the cost (x − sin 7t)² + 0.002u².",
)
def figure_3_14(plate: Plate) -> None:
    m = Model("tracking", horizon=1)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.minimize((x - sin(7 * m.t)) ** 2 + 0.002 * u**2)
    exact = m.solve()
    for kind, joined in (("constant", False), ("linear", True), ("linear", False), ("quadratic", True)):
        panel = plate.panel("t", "u", f"Piecewise {kind}{', continuous' * joined}", ylim=(-9, 9))
        result = m.solve(method="single-shooting", intervals=4, controls=kind, continuous=joined)
        _path(panel, exact, "u", "exact", color=RED, linestyle="--", linewidth=1)
        for times, values in zip(*_by_stage(result, 4, 21), strict=True):
            panel.line("on four stages", times, values, color=BLUE)


def _refinement(plate: Plate, rho: float) -> None:
    exact, results = control.parabolic_ceiling(rho).solve(), {n: control.sequential(rho, n) for n in control.STAGES}
    label, thin = f"exact, J = {exact.objective:.6f}", {"color": RED, "linestyle": "--", "linewidth": 0.9}
    for stages, result in results.items():
        panel = plate.panel("t", "u", f"{stages} stages, J = {result.objective:.6f}", ylim=(-6, 21))
        panel.line("in stages", *map(np.ravel, _by_stage(result, stages, 2)), linewidth=1.2)
        _path(panel, exact, "u", label, **thin)
    for stages, result in results.items():
        panel = plate.panel("t", "x₂", f"{stages} stages", ylim=(-1.05, 0.5))
        _path(panel, result, "x2", "in stages", linewidth=1.2)
        _path(panel, exact, "x2", label, **thin)
        panel.guide("constraint on x₂", exact.frame.index, exact.frame["ceiling"])


_RELAXED = "The relaxed constraint may be violated slightly, so a staged control can cost less than the exact one."


@figure("3.16a", "The direct sequential method, ϱ = 0.005", "3.44a", (2, 4), caption=_RELAXED)
def figure_3_16a(plate: Plate) -> None:
    _refinement(plate, 5e-3)


@figure("3.16b", "The direct sequential method, ϱ = 0", "3.44b", (2, 4), caption=_RELAXED)
def figure_3_16b(plate: Plate) -> None:
    _refinement(plate, 0.0)
