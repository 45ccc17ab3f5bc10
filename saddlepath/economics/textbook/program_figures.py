"""Chachuat's figures of optimality conditions, §1.1–1.6."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath import Model, Result, derivative, exp, where
from saddlepath.economics.textbook import programs
from saddlepath.economics.textbook.plate import BLUE, GREEN, RED, Panel, Plate, Range, figure, objective_of


def _point(result: Result) -> list[float]:
    return [result.value("x1"), result.value("x2")]


def _gradient(m: Model, expression: Any, point: Any) -> Any:
    x = m["x1"], m["x2"]
    return np.array([m.function(derivative(expression, variable), *x)(*point) for variable in x], float)


@figure(
    "1.1", "The smallest circle that meets the feasible set", "1.1", caption="Circles are contours of the objective."
)
def figure_1_1(plate: Plate) -> None:
    m, panel = programs.nearest_point(), plate.panel("x₁", "x₂", aspect="equal")
    result, inside, x = m.solve(), np.linspace(0, 2, 81), np.linspace(-1, 2.7, 75)
    panel.contours(objective_of(m, "x1", "x2"), (-1, 7), (-3.5, 4), [0.5, round(result.objective, 6), 6, 14, 26])
    panel.region("feasible set", inside, inside**2 - 3, 1)
    panel.line("g₁ = 0", x, x**2 - 3)
    panel.line("g₂ = 0", [-1, 7], [1, 1], color=GREEN, linestyle="--")
    panel.line("g₃ = 0", [0, 0], [-3.5, 4], color="black", linestyle="-.", linewidth=1)
    panel.points("minimum", *_point(result))


@figure(
    "1.5", "A local minimum, and no global one", "1.24", caption="Newton's method finds all three stationary points."
)
def figure_1_5(plate: Plate) -> None:
    m, panel, x = programs.quartic(), plate.panel("x", "x² − x⁴"), np.linspace(-1.2, 1.2, 161)
    cost, points = objective_of(m, "x"), np.array(programs.stationary_points(m))
    kinds = np.array([m.classify([point]).kind for point in points])
    panel.line("_objective", x, cost(x))
    for kind, look in {"minimum": {}, "maximum": {"marker": "^", "color": GREEN}}.items():
        panel.points(f"local {kind}", points[kinds == kind], cost(points[kinds == kind]), **look)


def _landscape(plate: Plate, m: Model, span: Range, levels: list[float]) -> None:
    found = m.solve(solver="newton", guess={"x1": 1, "x2": 0.5}, options={"line_search": "none"}, check=False)
    point, cost = found.iterations[["x1", "x2"]].iloc[-1].tolist(), objective_of(m, "x1", "x2")
    kind, (x, y) = m.classify(point).kind, np.meshgrid(*[np.linspace(*span, 21)] * 2)
    solid, flat = plate.panel("x₁", "x₂", "Surface", zlabel="f"), plate.panel("x₁", "x₂", "Contours", aspect="equal")
    solid.surface("objective", x, y, cost(x, y))
    solid.points(kind, *point, cost(*point))
    flat.contours(cost, span, span, levels)
    flat.points(kind, *point)


@figure(
    "1.6",
    "The saddle of x₁x₂",
    "1.26",
    (1, 2),
    caption="The objective rises along one diagonal and falls along the other.",
)
def figure_1_6(plate: Plate) -> None:
    _landscape(plate, programs.saddle(), (-2, 2), [-3, -2, -1, -0.3, 0.3, 1, 2, 3])


@figure("1.7", "A convex objective", "1.29", (1, 2), caption="Its one stationary point is the global minimum.")
def figure_1_7(plate: Plate) -> None:
    _landscape(plate, programs.bowl(), (-1, 5), [-1.5, 0, 2, 5, 10, 16])


@figure(
    "1.8", "Not convex, yet its local minimum is global", caption="The function exp(−1/x²), with the value 0 at x = 0."
)
def figure_1_8(plate: Plate) -> None:
    m, panel, x = Model("pseudoconvex"), plate.panel("x", "exp(−1/x²)"), np.linspace(-4, 4, 200)
    variable = m.variable("x")
    cost = where(variable == 0, 0, exp(-1 / variable**2))
    values, convex = m.function(cost, variable)(x), m.function(derivative(cost, variable, variable), variable)(x) >= 0
    panel.line(
        "concave here", x, np.where(convex & np.roll(convex, 1) & np.roll(convex, -1), np.nan, values), linestyle="--"
    )
    panel.line("convex here", x[convex], values[convex], color=RED)


def _at_cusp(panel: Panel, m: Model, rows: dict[str, Any], on_a_line: bool) -> None:
    """The solver's last point, and the gradients there. Where ∇f lies `on_a_line`, its label stands beside it."""
    assert m.objective is not None
    point = _point(m.solve(check=False))
    panel.points("minimum", *point)
    for label, expression in {"∇f": m.objective.terminal, **rows}.items():
        panel.arrow(label, point, 0.45 * _gradient(m, expression, point), beside=on_a_line and label == "∇f")


@figure(
    "1.10",
    "No multipliers at a cusp",
    "1.43",
    caption="Both constraints' gradients are vertical, and no sum of them balances ∇f.",
)
def figure_1_10(plate: Plate) -> None:
    m, panel = programs.cusp(), plate.panel("x₁", "x₂", xlim=(0, 1.8), ylim=(-0.65, 1), aspect="equal")
    x, inside = np.linspace(0, 1.8, 91), np.linspace(0, 1, 51)
    panel.region("feasible set", inside, 0, (1 - inside) ** 3)
    panel.line("g₁ = 0", x, (1 - x) ** 3)
    panel.line("g₂ = 0", [0, 1.8], [0, 0], color=GREEN, linestyle="--")
    _at_cusp(panel, m, {"∇g₁": m["x2"] - (1 - m["x1"]) ** 3, "∇g₂": -m["x2"]}, on_a_line=True)


@figure(
    "1.12",
    "Two points where ∇f and ∇h are parallel",
    "1.54",
    caption="Lagrange's conditions do not tell the minimum from the maximum.",
)
def figure_1_12(plate: Plate) -> None:
    m, panel, angle = programs.circle(), plate.panel("x₁", "x₂", aspect="equal"), np.linspace(0, 2 * np.pi, 121)
    cost, row, opposite = m["x1"] + m["x2"], m["x1"] ** 2 + m["x2"] ** 2, m.copy()
    opposite.maximize(cost)
    panel.contours(objective_of(m, "x1", "x2"), (-3.2, 3.2), (-2.5, 2.5), [-2, 0, 2])
    panel.line("h = 0", 2**0.5 * np.cos(angle), 2**0.5 * np.sin(angle))
    for label, model, look in (("minimum", m, {}), ("maximum", opposite, {"marker": "^", "color": GREEN})):
        point = _point(model.solve())
        panel.points(label, *point, **look)
        panel.arrow("∇h", point, 0.5 * _gradient(m, row, point), BLUE)
        panel.arrow("∇f", point, 0.5 * _gradient(m, cost, point), beside=label == "maximum")


@figure(
    "1.13",
    "One feasible point, and no multipliers",
    "1.55",
    caption="The two curves touch, so their gradients are dependent.",
)
def figure_1_13(plate: Plate) -> None:
    m, panel = programs.touching_curves(), plate.panel("x₁", "x₂", xlim=(0, 2), ylim=(-0.8, 0.8), aspect="equal")
    x, cube = np.linspace(0, 2, 101), (1 - m["x1"]) ** 3
    panel.line("h₁ = 0", x, -((1 - x) ** 3))
    panel.line("h₂ = 0", x, (1 - x) ** 3, color=GREEN, linestyle="--")
    _at_cusp(panel, m, {"∇h₁": cube + m["x2"], "∇h₂": cube - m["x2"]}, on_a_line=False)
