"""Chachuat's figures of algorithms, §1.8."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from saddlepath import Model, derivative, exp
from saddlepath.economics.textbook import algorithms
from saddlepath.economics.textbook.plate import BLACK, BLUE, GREEN, RED, Plate, figure, objective_of
from saddlepath.frontend.display.style import DASHES, GUIDE, PALETTE


@figure(
    "1.14",
    "Linear and superlinear convergence",
    None,
    (1, 2),
    caption="Example 1.67: two maps that lead from 4 to the minimum of x² over x ≥ 1.",
)
def figure_1_14(plate: Plate) -> None:
    m = Model("chachuat-1.67")
    m.minimize(m.variable("x", lower=1) ** 2)
    least, ends = m.solve().value("x"), np.array([0.6, 4.2])
    for title, ratios in (("M₁ halves the error", np.full(6, 0.5)), ("M₂ divides it by 2ᵏ⁺¹", 0.5 ** np.arange(1, 5))):
        panel, iterates = plate.panel("xₖ", "xₖ₊₁", title, ylim=(0.6, 3)), least + 3 * np.cumprod(np.append(1, ratios))
        panel.guide("xₖ₊₁ = xₖ", ends, ends)
        for ratio in np.unique(ratios):
            panel.line("the map", ends, least + ratio * (ends - least), color=BLUE, linewidth=1)
        corners = np.repeat(iterates, 2)
        panel.line("iterates", corners[1:-1], corners[2:], color=RED, marker="o", markevery=2)
        panel.points("minimum", least, least, color=BLACK, marker="*", markersize=8)


@figure(
    "1.15",
    "Newton's method for arctan x = 0",
    "1.69",
    (1, 3),
    caption="Each tangent meets the axis at the next iterate; the numbers on top count them.",
)
def figure_1_15(plate: Plate) -> None:
    m = algorithms.arctangent()
    assert m.objective is not None
    function = m.function(derivative(m.objective.terminal, m["x"]), m["x"])
    for outcome, start, steps in (("converges", 1, 3), ("diverges", 1.5, 3), ("cycles", algorithms.CYCLE, 2)):
        panel = plate.panel("x", "arctan x", f"From {start:.5g} it {outcome}")
        iterates = algorithms.full_newton(m, start, steps).iterations["x"].to_numpy()
        x, corners = 1.2 * abs(iterates).max() * np.linspace(-1, 1, 101), np.repeat(iterates, 2)
        panel.guide("_axis", x[[0, -1]], 0)
        panel.line("arctan x", x, function(x))
        panel.line("Newton steps", corners, function(corners) * (np.arange(len(corners)) % 2), color=RED, linewidth=1)
        panel.points("_iterates", iterates, 0 * iterates, markersize=4)
        distinct = iterates[: steps + (outcome != "cycles")]
        for iterate in distinct:
            panel.axes.axvline(iterate, color=GUIDE, linewidth=0.5, linestyle=":", zorder=0)
        above = panel.axes.secondary_xaxis("top")
        above.set_xticks(distinct, map(str, range(len(distinct))))
        above.spines["top"].set_visible(False)


@figure(
    "1.16",
    "The steps that Armijo's rule accepts",
    caption="A steepest-descent step for eˣ − 3x from 0, with κ₁ = 0.2 and κ₂ = 2. The function is ours.",
)
def figure_1_16(plate: Plate) -> None:
    m, panel, steps = Model("armijo"), plate.panel("step α", "f(x + αd)", ylim=(-0.6, 1.6)), np.linspace(0, 1.05, 421)
    x = m.variable("x", guess=0)
    m.minimize(exp(x) - 3 * x)
    log = m.solve(
        solver="gradient-descent", max_iterations=1, options={"decrease": 0.2, "factor": 2}, check=False
    ).iterations
    cost, direction = objective_of(m, "x"), log["x"][1] / log["step"][1]

    def passes(step: Any) -> Any:
        return cost(step * direction) <= cost(0) - 0.2 * step * direction**2

    panel.region("acceptable steps", steps[passes(steps) & ~passes(2 * steps)], -0.6, 1.6)
    panel.line("objective", steps, cost(steps * direction))
    panel.line("κ₁ times the slope", steps, cost(0) - 0.2 * steps * direction**2, color=GREEN, linestyle="--")
    panel.guide("tangent", steps, cost(0) - steps * direction**2)
    panel.points("step taken", log["step"][1], log["objective"][1])


@figure(
    "1.17",
    "BFGS on Rosenbrock's function",
    "1.70",
    (1, 2),
    caption="The line search is Armijo's and not MATLAB's, so the iterates differ from the book's.",
)
def figure_1_17(plate: Plate) -> None:
    m, panel = algorithms.rosenbrock(), plate.panel("x₁", "x₂", "Iterates")
    log = m.solve(solver="bfgs").iterations
    across, up = ((min(log[name].min(), 0) - 0.5, log[name].max() + 0.5) for name in ("x1", "x2"))
    panel.contours(objective_of(m, "x1", "x2"), across, up, [100, 1000, 10_000, 40_000], 101)
    panel.line("iterates", log["x1"], log["x2"], marker="o", linewidth=0.8, markersize=2.5)
    panel.points("start", log["x1"][0], log["x2"][0], color=GREEN, marker="s")
    panel.points("minimum", log["x1"].iloc[-1], log["x2"].iloc[-1])
    distances = np.hypot(log["x1"] - 1, log["x2"] - 1)
    panel = plate.panel(
        "iteration", "distance from (1, 1)", "Slow, then superlinear", yscale="log", xticks=log.index[::5]
    )
    panel.line(
        "iterates", log.index[distances > 0], distances[distances > 0], marker="o", linewidth=0.8, markersize=2.5
    )


def _auxiliary(
    plate: Plate, kind: str, term: Callable[[Any], Any], x: Any, weights: Sequence[float], found: Any
) -> None:
    terms = plate.panel("x", f"μ · {kind}", f"The {kind} term", ylim=(-0.1, 4))
    totals = plate.panel("x", f"x + μ · {kind}", "The auxiliary function", ylim=(1, 6 if kind == "barrier" else 4))
    for weight, color, dashes in zip(weights, PALETTE, DASHES, strict=False):
        terms.line(f"μ = {weight:g}", x, weight * term(x), color=color, linestyle=dashes)
        totals.line(f"μ = {weight:g}", x, x + weight * term(x), color=color, linestyle=dashes)
    totals.points("minimizers", found, found + np.array(weights) * term(found), color=BLACK, markersize=5)
    for panel in (terms, totals):
        panel.guide("x = 2", 2, panel.axes.get_ylim())


@figure(
    "1.18",
    "The penalty method",
    "1.71",
    (1, 2),
    caption="As μ grows, the minimizers approach x = 2 from outside. The values of μ are ours.",
)
def figure_1_18(plate: Plate) -> None:
    weights = algorithms.PENALTIES
    found = algorithms.penalized(algorithms.half_line(), [2 * mu for mu in weights]).iterations["x"].to_numpy()[1:]
    _auxiliary(plate, "penalty", lambda x: np.maximum(2 - x, 0) ** 2, np.linspace(0, 3, 151), weights, found)


@figure(
    "1.19",
    "The barrier method",
    "1.75",
    (1, 2),
    caption="As μ falls, the minimizers approach x = 2 from inside. The values of μ are ours.",
)
def figure_1_19(plate: Plate) -> None:
    weights = algorithms.BARRIERS
    found = algorithms.barred(algorithms.half_line_from_inside(), weights).iterations["x"].to_numpy()[1:]
    _auxiliary(plate, "barrier", lambda x: 1 / (x - 2), 2 + np.geomspace(0.005, 2.5, 151), weights, found)


@figure(
    "1.20",
    "SQP need not stay feasible",
    "1.76",
    caption="Iterates with BFGS updates and an ℓ₁ merit function, on contours of the objective.",
)
def figure_1_20(plate: Plate) -> None:
    m, panel, x = algorithms.hyperbola(), plate.panel("x₁", "x₂"), np.linspace(0.4, 2.3, 96)
    log = algorithms.quasi_newton_sqp(m).iterations
    panel.contours(objective_of(m, "x1", "x2"), (0.02, 2.3), (0.2, 2), [0, 1, 2, 3, 4, 6, 8])
    panel.region("feasible set", x, 1 / x, 2.5)
    panel.line("iterates", log["x1"], log["x2"], marker="o", linewidth=1)
    panel.points("start", log["x1"][0], log["x2"][0], color=GREEN, marker="s")
    panel.points("minimum", log["x1"].iloc[-1], log["x2"].iloc[-1])
