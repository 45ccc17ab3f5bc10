"""Static problems that show the optimality conditions: Chachuat §1.1–1.7, and Pannek's tin."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from saddlepath import Model, derivative, pi
from saddlepath.economics.textbook.example import Row, derived, formula, negated, worked, yes


def variables(m: Model, *guesses: float | None) -> list[Any]:
    """x1, x2, … with these starting values."""
    return [m.variable(f"x{k}", guess=guess) for k, guess in enumerate(guesses, 1)]


def hessian(m: Model, *point: float) -> Any:
    """The objective's second derivatives in x1, x2, …"""
    assert m.objective is not None
    x = [m[f"x{k + 1}"] for k in range(len(point))]
    return np.array([[m.function(derivative(m.objective.terminal, a, b), *x)(*point) for b in x] for a in x], float)


def nearest_point(name: str = "chachuat-1.1") -> Model:
    m = Model(name)
    x1, x2 = variables(m, None, None)
    m.constrain(x1**2 - x2 - 3 <= 0, name="g1")
    m.constrain(x2 - 1 <= 0, name="g2")
    m.constrain(-x1 <= 0, name="g3")
    m.minimize((x1 - 3) ** 2 + (x2 - 2) ** 2)
    return m


@worked("chachuat-1.1", "The feasible point nearest to (3, 2)", nearest_point)
def example_1_1(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("x₁", 2, result.value("x1"))
    yield Row("x₂", 1, result.value("x2"))
    yield Row("objective", 2, result.objective)
    yield negated(derived("ν₁", 0.5, result.multiplier("g1")))
    yield negated(derived("ν₂", 2.5, result.multiplier("g2")))


@worked(
    "chachuat-1.16",
    "Example 1.1 has a minimum: its feasible set is closed and bounded",
    partial(nearest_point, "chachuat-1.16"),
)
def example_1_16(m: Model) -> Iterator[Row]:
    yield Row("has a minimum", "yes", yes(m.solve().success))
    for label, name, sign, edge in (
        ("least x₁", "x1", 1, 0),
        ("greatest x₁", "x1", -1, 2),
        ("least x₂", "x2", 1, -3),
        ("greatest x₂", "x2", -1, 1),
    ):
        extent = m.copy()
        extent.minimize(sign * m[name])
        yield derived(f"{label} in the feasible set", edge, extent.solve().value(name))


@worked("chachuat-1.19", "Example 1.1 is convex, so its minimum is global", partial(nearest_point, "chachuat-1.19"))
def example_1_19(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("the minimum is global", "yes", yes(result.verify().global_optimum))
    yield Row("x₁", 1, result.value("x1"), corrected=2)
    yield Row("x₂", 2, result.value("x2"), corrected=1)
    yield Row("objective", 4, result.objective, corrected=2)


def quartic() -> Model:
    m = Model("chachuat-1.24")
    x = m.variable("x", guess=0.3)
    m.minimize(x**2 - x**4)
    return m


def stationary_points(m: Model) -> list[float]:
    """Where Newton's method without a line search goes from −0.8, 0.1 and 0.8."""
    return [
        m.solve(solver="newton", guess={"x": start}, options={"line_search": "none"}, check=False)
        .iterations["x"]
        .iloc[-1]
        for start in (-0.8, 0.1, 0.8)
    ]


@worked("chachuat-1.24", "Three stationary points, and no global minimum", quartic)
def example_1_24(m: Model) -> Iterator[Row]:
    expected = {"−1/√2": (-(0.5**0.5), "maximum"), "0": (0, "minimum"), "1/√2": (0.5**0.5, "maximum")}
    for (label, (place, kind)), point in zip(expected.items(), stationary_points(m), strict=True):
        yield formula(f"stationary point {label}", place, point)
        yield derived("it is a local", kind, m.classify([point]).kind)
    yield Row("from x = 1 the problem is", "unbounded", m.solve(guess={"x": 1}, check=False).status)


def saddle() -> Model:
    m = Model("chachuat-1.26")
    x1, x2 = variables(m, 0, 0)
    m.minimize(x1 * x2)
    return m


@worked("chachuat-1.26", "The only stationary point is a saddle", saddle)
def example_1_26(m: Model) -> Iterator[Row]:
    found = m.classify([0, 0])
    yield Row("(0, 0) is stationary", "yes", yes(found.kkt))
    yield Row("it is a", "saddle", found.kind)
    yield Row("a solve from there finds a minimum", "no", yes(m.solve(check=False).success))


def bowl() -> Model:
    m = Model("chachuat-1.29")
    x1, x2 = variables(m, None, None)
    m.minimize((x1 - 1) ** 2 - x1 * x2 + (x2 - 1) ** 2)
    return m


@worked("chachuat-1.29", "A positive definite Hessian shows a minimum", bowl)
def example_1_29(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("x₁", 2, result.value("x1"))
    yield Row("x₂", 2, result.value("x2"))
    yield Row("it is a", "minimum", m.classify(result).kind)


def thin_set() -> Model:
    m = Model("chachuat-1.35")
    x1, x2 = variables(m, None, None)
    m.constrain(x1 <= 0, name="g1")
    m.constrain(-x1 <= 0, name="g2")
    m.minimize(x1**2 + x2**2)
    return m


@worked("chachuat-1.35", "An equality written as two inequalities: no feasible point is regular", thin_set)
def example_1_35(m: Model) -> Iterator[Row]:
    result, other = m.solve(), m.classify([0, 1])
    yield Row("x₁", 0, result.value("x1"))
    yield Row("x₂", 0, result.value("x2"))
    yield Row("at (0, 1) a direction enters both constraints", "no", yes(other.mfcq))
    yield Row("(0, 1) is a minimum", "no", yes(other.optimal))


def regular_inequalities(name: str = "chachuat-1.41") -> Model:
    m = Model(name)
    x1, x2, x3 = variables(m, None, None, None)
    m.constrain(x1 + x2 + x3 + 3 <= 0, name="g1")
    m.constrain(x1 <= 0, name="g2")
    m.minimize((x1**2 + x2**2 + x3**2) / 2)
    return m


@worked("chachuat-1.41", "The KKT conditions at a regular point", regular_inequalities)
def example_1_41(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield from (Row(label, -1, result.value(f"x{k}")) for k, label in enumerate(("x₁", "x₂", "x₃"), 1))
    yield negated(Row("ν₁", 1, result.multiplier("g1")))
    yield negated(Row("ν₂", 0, result.multiplier("g2")))
    yield Row("LICQ holds", "yes", yes(m.classify(result).licq))
    yield Row("(0, −1.5, −1.5) is a KKT point", "no", yes(m.classify([0, -1.5, -1.5]).kkt))


@worked(
    "chachuat-1.45",
    "Example 1.41 is convex, so its KKT point is the global minimum",
    partial(regular_inequalities, "chachuat-1.45"),
)
def example_1_45(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("(−1, −1, −1) is a KKT point", "yes", yes(m.classify([-1, -1, -1]).kkt))
    yield Row("the minimum is global", "yes", yes(result.verify().global_optimum))
    yield derived("objective", 1.5, result.objective)


def cusp() -> Model:
    m = Model("chachuat-1.43")
    x1, x2 = variables(m, 0.2, 0.1)
    m.constrain(x2 - (1 - x1) ** 3 <= 0, name="g1")
    m.constrain(-x2 <= 0, name="g2")
    m.minimize(-x1)
    return m


def _without_multipliers(m: Model) -> Iterator[Row]:
    found, result = m.classify([1, 0]), m.solve(check=False)
    yield Row("(1, 0) is feasible", "yes", yes(found.feasible))
    yield Row("it has multipliers", "no", yes(found.kkt))
    yield Row("LICQ holds", "no", yes(found.licq))
    yield Row("MFCQ holds", "no", yes(found.mfcq))
    yield Row("x₁, which a solver can only approach", 1, result.value("x1"), 5e-3)


@worked("chachuat-1.43", "A minimum at a cusp, where no multipliers exist", cusp)
def example_1_43(m: Model) -> Iterator[Row]:
    yield from _without_multipliers(m)


def circle() -> Model:
    m = Model("chachuat-1.54")
    x1, x2 = variables(m, -1.5, 0.5)
    m.constrain(x1**2 + x2**2 - 2 == 0, name="h")
    m.minimize(x1 + x2)
    return m


@worked("chachuat-1.54", "Lagrange's conditions hold at the minimum and at the maximum", circle)
def example_1_54(m: Model) -> Iterator[Row]:
    result, other = m.solve(), m.classify([1, 1])
    yield Row("x₁", -1, result.value("x1"))
    yield Row("x₂", -1, result.value("x2"))
    yield negated(Row("λ", 0.5, result.multiplier("h")))
    yield Row("(1, 1) is a", "maximum", other.kind)
    yield negated(Row("λ there", -0.5, (other.multipliers or {}).get("h", np.nan)))


def touching_curves() -> Model:
    m = Model("chachuat-1.55")
    x1, x2 = variables(m, 0.2, 0.1)
    m.constrain((1 - x1) ** 3 + x2 == 0, name="h1")
    m.constrain((1 - x1) ** 3 - x2 == 0, name="h2")
    m.minimize(-x1)
    return m


@worked("chachuat-1.55", "One feasible point, and no multipliers", touching_curves)
def example_1_55(m: Model) -> Iterator[Row]:
    yield from _without_multipliers(m)


def indefinite() -> Model:
    m = Model("chachuat-1.60")
    x1, x2, x3 = variables(m, 0, 2, 3)
    m.constrain(x1 + x2 + x3 - 3 == 0, name="h")
    m.minimize(-x1 * x2 - x1 * x3 - x2 * x3)
    return m


@worked("chachuat-1.60", "An indefinite Hessian that is positive definite along the constraint", indefinite)
def example_1_60(m: Model) -> Iterator[Row]:
    result, tangents = m.solve(), np.array([[0, 2], [1, -1], [-1, -1]])
    point = [result.value(f"x{k}") for k in (1, 2, 3)]
    yield from (Row(label, 1, value) for label, value in zip(("x₁", "x₂", "x₃"), point, strict=True))
    yield negated(Row("λ", 2, result.multiplier("h")))
    yield Row("it is a", "minimum", m.classify(result).kind)
    reduced = tangents.T @ hessian(m, *point) @ tangents
    yield Row("reduced Hessian, first diagonal entry", 2, reduced[0, 0])
    yield Row("second diagonal entry", 2, reduced[1, 1], corrected=6)


def tin(lid_price: float = 2.0, shell_price: float = 1.0, volume: float = 1000.0) -> Model:
    """The text gives no numbers; these are ours."""
    m = Model("pannek-1.26")
    r, h = m.variable("r", lower=0), m.variable("h", lower=0)
    m.constrain(pi * r**2 * h == m.parameter("V", volume), name="volume")
    m.minimize(2 * m.parameter("p1", lid_price) * pi * r**2 + 2 * m.parameter("p2", shell_price) * pi * r * h)
    return m


@worked("pannek-1.26", "The cheapest tin of a given volume; p₁ = 2, p₂ = 1, V = 1000", tin)
def pannek_1_26(m: Model) -> Iterator[Row]:
    result, radius = m.solve(), (1000 / (4 * pi)) ** (1 / 3)
    yield formula("r, from ∛(V p₂/2π p₁)", radius, result.value("r"), 1e-5)
    yield formula("h, from V/π r²", 1000 / (pi * radius**2), result.value("h"), 1e-5)
    yield negated(formula("λ, from (1.30): −2p₂/r", -2 / radius, result.multiplier("volume")))
