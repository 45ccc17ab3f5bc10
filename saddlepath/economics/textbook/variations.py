"""Chachuat, chapter 2: the calculus of variations. Where the book leaves the numbers open, they are ours."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from saddlepath import Free, Model, integral, maximum, pi, sqrt
from saddlepath.economics.textbook.example import Row, derived, formula, in_words, negated, worked, yes


def brachistochrone(width: float = 2.0, drop: float = 1.0, speed: float = 2.0, gravity: float = 9.81) -> Model:
    m = Model("chachuat-2.1", horizon=width)
    x, slope = m.curve("x", initial=0, final=-drop)
    m.minimize(sqrt((1 + slope**2) / (speed**2 - 2 * gravity * x)))
    return m


def _cycloid_time(width: float = 2.0, drop: float = 1.0, speed: float = 2.0, gravity: float = 9.81) -> float:
    """Along ξ = R(θ − sin θ), depth = R(1 − cos θ) the angle grows at the constant rate √(g/R)."""
    from scipy.optimize import brentq

    first, last = speed**2 / (2 * gravity), speed**2 / (2 * gravity) + drop

    def arc(end: float) -> tuple[float, float]:
        radius = last / (1 - np.cos(end))
        return radius, np.arccos(1 - first / radius)

    def gap(end: float) -> float:
        radius, start = arc(end)
        return float(radius * (end - np.sin(end) - start + np.sin(start)) - width)

    end = brentq(gap, 0.1, 6, xtol=1e-14)
    radius, start = arc(end)
    return float(np.sqrt(radius / gravity) * (end - start))


@worked("chachuat-2.1", "The brachistochrone: the fastest slide between two points", brachistochrone)
def example_2_1(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield derived("time along the cycloid", _cycloid_time(), result.objective)
    yield derived("the straight line is an extremal", "no", yes(m.check_curve({"x": -m.t / 2}).euler.passed))


def weak_minimum() -> Model:
    m = Model("chachuat-2.4", horizon=1)
    _, slope = m.curve("x", initial=0, final=0)
    m.minimize(slope**2 - slope**4)
    return m


def spike(t: Any, k: int) -> Any:
    """The book's xₖ: a tent of height 1/k and slopes ±2."""
    return maximum(1 / k - 2 * abs(t - 0.5), 0)


@worked("chachuat-2.4", "A weak minimum that is not a strong one", weak_minimum)
def example_2_4(m: Model) -> Iterator[Row]:
    report = m.check_curve({"x": 0})
    yield Row("x = 0 is", "weak minimum only", report.verdict)
    yield derived("Weierstrass's condition holds", "no", yes(report.weierstrass.passed))
    for k in (2, 10):
        yield formula(f"J(xₖ) = −12/k for k = {k}", -12 / k, m.check_curve({"x": spike(m.t, k)}).objective)


def no_minimum() -> Model:
    m = Model("chachuat-2.5", horizon=1)
    x, slope = m.curve("x", initial=0, final=1)
    m.minimize(sqrt(x**2 + slope**2))
    return m


@worked("chachuat-2.5", "No minimum: the infimum 1 is not attained", no_minimum)
def example_2_5(m: Model) -> Iterator[Row]:
    yield Row("has a minimum", "no", yes(m.solve(check=False).success))
    costs = [m.check_curve({"x": m.t**k}).objective for k in (1, 5, 50)]
    yield Row("J(tᵏ) falls with k, and stays above 1", "yes", yes(costs[0] > costs[1] > costs[2] > 1))
    yield in_words("J(t⁵⁰), near the infimum", 1.0, costs[2], 1e-3)


def least_squared_slope(horizon: float = 2.0, target: float = 3.0, name: str = "chachuat-2.16") -> Model:
    m = Model(name, horizon=horizon)
    _, slope = m.curve("x", initial=0, final=target)
    m.minimize(slope**2)
    return m


@worked("chachuat-2.16", "Euler's equation with fixed ends; T = 2, A = 3", least_squared_slope)
def example_2_16(m: Model) -> Iterator[Row]:
    result = m.solve()
    report = m.check_curve(result)
    yield formula("x(½), from At/T", 0.75, result.value("x", 0.5))
    yield Row("Legendre's second derivative", 2, report.curvature)
    yield Row("the line is a", "strong minimum", report.verdict)


def shortest_path(slope: float = 0.5, name: str = "chachuat-2.18") -> Model:
    m = Model(name, start=1, horizon=5)
    _, rise = m.curve("y", initial=1, final=1 + 4 * slope)
    m.minimize(sqrt(1 + rise**2))
    return m


@worked("chachuat-2.18", "The shortest path from (1, 1) to (5, 3)", shortest_path)
def example_2_18(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield formula("slope C₁", 0.5, result.value("y'", 2))
    yield formula("intercept C₂", 0.5, result.value("y", 2) - 2 * result.value("y'", 2))
    yield derived("length", np.sqrt(20), result.objective)
    report, norm = m.check_curve(result), np.sqrt(1.25)
    printed, right = (np.sqrt(3.25) - norm - factor / norm for factor in (1, 0.5))
    yield formula("excess at v = 1 (Example 2.37)", printed, report.excess(2, {"y": 1.5}), corrected=right)


@worked(
    "chachuat-2.23",
    "The integrand of Example 2.16 is convex, so the line is the global minimum",
    partial(least_squared_slope, name="chachuat-2.23"),
)
def example_2_23(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("the minimum is global", "yes", yes(result.verify().global_optimum))
    yield formula("x(1), from At/T", 1.5, result.value("x", 1))
    yield derived("cost, A²/T", 4.5, result.objective)


def penalized_end(horizon: float = 2.0, target: float = 3.0, weight: float = 4.0) -> Model:
    m = Model("chachuat-2.27", horizon=horizon)
    x, slope = m.curve("x", initial=0)
    m.minimize(slope**2, terminal=m.parameter("W", weight) * (x - target) ** 2)
    return m


@worked("chachuat-2.27", "A free end with a terminal cost; T = 2, A = 3, W = 4", penalized_end)
def example_2_27(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield formula("slope, AW/(1 + TW)", 12 / 9, result.value("x'", 1))
    yield Row("transversality holds", "yes", yes(m.check_curve(result).transversality.passed))
    yield formula("slope for W = 1e6, near A/T", 1.5, m.solve(parameters={"W": 1e6}).value("x'", 1), 1e-5)


def corner() -> Model:
    m = Model("chachuat-2.33", start=-1, horizon=1)
    x, slope = m.curve("x", initial=0, final=1)
    m.minimize(x**2 * (1 - slope) ** 2)
    return m


@worked("chachuat-2.33", "A minimum with a corner, where no smooth extremal exists", corner)
def example_2_33(m: Model) -> Iterator[Row]:
    result, report = m.solve(check=False), m.check_curve({"x": lambda t: maximum(t, 0)})
    yield Row("cost", 0, result.objective)
    yield formula("x(−½)", 0, result.value("x", -0.5), 1e-4)
    yield formula("x(½)", 0.5, result.value("x", 0.5), 1e-4)
    yield Row("corner of max(t, 0)", 0, report.corners[0])
    yield Row("Euler and Weierstrass–Erdmann hold there", "yes", yes(report.euler.passed and report.erdmann.passed))


@worked(
    "chachuat-2.35", "The shortest path of Example 2.18 has no corner", partial(shortest_path, name="chachuat-2.35")
)
def example_2_35(m: Model) -> Iterator[Row]:
    yield in_words("corners of the solution", 0, len(m.check_curve(m.solve()).corners))
    broken = m.check_curve({"y": maximum(1, m.t - 2)})
    yield Row("a line broken at (3, 1) meets the corner conditions", "no", yes(broken.erdmann.passed))
    yield derived("its length, 2 + √8", 2 + np.sqrt(8), broken.objective)


def path_to_line(a: float = -2.0, b: float = 9.0, start: float = 1.0, height: float = 2.0) -> Model:
    m = Model("chachuat-2.53", start=start, horizon=Free(start + 1))
    _, rise = m.curve("y", initial=height, final=a * m.t + b)
    m.minimize(sqrt(1 + rise**2))
    return m


@worked("chachuat-2.53", "The shortest path from (1, 2) to the line y = 9 − 2x", path_to_line)
def example_2_53(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield formula("slope, −1/a", 0.5, result.value("y'", 2))
    yield formula("x_B", (14 - 1) / 5, result.horizon, corrected=(14 + 1) / 5)
    yield Row("transversality holds", "yes", yes(m.check_curve(result).transversality.passed))


def surface_of_revolution(length: float = 2 * np.sinh(1), height: float = 2.0) -> Model:
    m = Model("chachuat-2.56", start=-1, horizon=1)
    x, slope = m.curve("x", initial=height, final=height, lower=0)
    m.constrain(integral(sqrt(1 + slope**2)) == length, name="length")
    m.minimize(2 * pi * x * sqrt(1 + slope**2))
    return m


@worked("chachuat-2.56", "The least surface of revolution of a curve of length 2 sinh 1", surface_of_revolution)
def example_2_56(m: Model) -> Iterator[Row]:
    result, multiplier = m.solve(), np.cosh(1) - 2
    yield formula("x(0), from C₁ cosh(t/C₁) − λ with C₁ = 1", 1 - multiplier, result.value("x", 0))
    yield formula("x(½)", np.cosh(0.5) - multiplier, result.value("x", 0.5))
    row = formula("λ", multiplier, result.multiplier("length") / (2 * pi))
    yield negated(row, "The book drops the factor 2π and has the opposite sign, so its λ is our multiplier over −2π.")
    yield derived("the catenary is a", "strong minimum", m.check_curve(result).verdict)
