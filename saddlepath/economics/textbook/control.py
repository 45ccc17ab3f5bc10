"""Chachuat, chapter 3: optimal control."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from saddlepath import Free, Model, Result, integral, sqrt
from saddlepath.economics.textbook.checks import switch_time, without_minimum
from saddlepath.economics.textbook.example import Row, derived, formula, in_words, worked, yes

STAGES = (10, 20, 40, 100)


def car(distance: float = 3.0, throttle: float = 1.0, brake: float = 2.0, fuel: float = 5.0) -> Model:
    """The book gives no numbers; these are ours, with k₁ = k₂ = 1."""
    m = Model("chachuat-3.4", horizon=Free(5))
    p, v = m.state("p", initial=0, final=distance), m.state("v", initial=0, final=0)
    u = m.control("u", lower=-brake, upper=throttle)
    m.dynamics(p, v)
    m.dynamics(v, u)
    m.constrain(m.define("fuel used", integral(u + v)) <= fuel, name="fuel")
    m.minimize(1)
    return m


@worked("chachuat-3.4", "Drive a car from rest to rest in the least time", car)
def example_3_4(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield derived("final time, √(2d(1/a + 1/b))", 3.0, result.horizon)
    yield derived("throttle gives way to brake", 2.0, switch_time(result, 0))
    yield derived("fuel used, k₂d on every route", 3.0, result.value("fuel used"))


def thrifty_car(horizon: float | None = None) -> Model:
    m = Model("chachuat-3.7", horizon=Free(5) if horizon is None else horizon)
    p, v, u = m.state("p", initial=0, final=1), m.state("v", initial=0), m.control("u", lower=0, upper=1)
    m.dynamics(p, v)
    m.dynamics(v, u)
    m.minimize(u**2)
    return m


@worked("chachuat-3.7", "No minimum: the slower the car, the less fuel it needs", thrifty_car)
def example_3_7(m: Model) -> Iterator[Row]:
    yield without_minimum(m)
    for horizon in (5, 50):
        least = thrifty_car(horizon).solve().objective
        yield derived(f"least cost by t = {horizon}, 3/t³", 3 / horizon**3, least, 1e-6 * 3 / horizon**3)


def vanishing_control() -> Model:
    m = Model("chachuat-3.8", horizon=1)
    x, u = m.state("x", initial=0, final=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(sqrt(x**2 + u**2))
    return m


@worked("chachuat-3.8", "No minimum: the cost falls towards 1 as the control becomes an impulse", vanishing_control)
def example_3_8(m: Model) -> Iterator[Row]:
    yield Row("has a minimum", "no", yes(m.solve(check=False).success))
    costs = [m.simulate({"u": k * m.t ** (k - 1)}).objective for k in (2, 5, 50)]
    yield Row("the cost of u = ktᵏ⁻¹ falls with k, and stays above 1", "yes", yes(costs[0] > costs[1] > costs[2] > 1))
    yield in_words("for k = 50, near the infimum", 1.0, costs[2], 1e-3)


def free_end(name: str = "chachuat-3.10") -> Model:
    m = Model(name, horizon=1)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, 2 * (1 - u))
    m.minimize(u**2 / 2 - x)
    return m


@worked("chachuat-3.10", "The Euler–Lagrange equations with a free end", free_end)
def example_3_10(m: Model) -> Iterator[Row]:
    result = m.solve()
    u, x, price = result.value("u", 0.25), result.value("x", 0.25), result.shadow_price("x", 0.25)
    yield formula("u(¼), from 2(t − 1)", -1.5, u)
    yield formula("x(¼), from −2t² + 6t + 1", 2.375, x)
    yield formula("λ(¼), from t − 1", -0.75, price)
    yield Row("Hamiltonian", -5.0, u**2 / 2 - x + 2 * price * (1 - u), 1e-5)
    yield derived("cost", -8 / 3, result.objective)


@worked(
    "chachuat-3.14",
    "Mangasarian's conditions make the extremal of Example 3.10 the global minimum",
    partial(free_end, "chachuat-3.14"),
)
def example_3_14(m: Model) -> Iterator[Row]:
    t = m.t
    extremal = m.candidate({"u": 2 * (t - 1), "x": -2 * t**2 + 6 * t + 1}, {"x": t - 1})
    yield Row("the book's paths meet the Euler–Lagrange equations", "yes", yes(extremal.success))
    yield Row("they are the global minimum", "yes", yes(extremal.verify().global_optimum))
    yield derived("their cost", -8 / 3, extremal.objective)


def quartic_control() -> Model:
    m = Model("chachuat-3.16", horizon=1)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, -u)
    m.minimize(u**2 - u**4 - x)
    return m


def stationary_controls() -> Model:
    """The points (t, u) at which the Hamiltonian of Example 3.16 is stationary: 2u − 4u³ = λ = t − 1."""
    m = Model("stationary controls")
    t, u = m.variable("t"), m.variable("u", lower=-0.7, upper=0, guess=-0.3)
    m.constrain(2 * u - 4 * u**3 == t - 1)
    m.minimize(t)
    return m


@worked("chachuat-3.16", "Several controls meet the Euler–Lagrange equations, and none is a minimum", quartic_control)
def example_3_16(m: Model) -> Iterator[Row]:
    fold = stationary_controls().solve().objective
    yield Row("three solutions from t =", 0.455, fold, 1e-3)
    yield derived("exactly, 1 − 4/(3√6)", 1 - 4 / (3 * np.sqrt(6)), fold)
    yield replace(without_minimum(m), derived=True)


def fixed_end(name: str = "chachuat-3.22", lower: float | None = None, upper: float | None = None) -> Model:
    m = Model(name, horizon=1)
    x, u = m.state("x", initial=1, final=0), m.control("u", lower=lower, upper=upper)
    m.dynamics(x, u - x)
    m.minimize(u**2 / 2)
    return m


@worked("chachuat-3.22", "Least effort to reach a given state", fixed_end)
def example_3_22(m: Model) -> Iterator[Row]:
    result, nu = m.solve(), 1 / np.sinh(1)
    yield formula("ν = λ(1), 1/sinh 1", nu, result.shadow_price("x", 1))
    yield formula("u(0), −ν/e", -nu / np.e, result.value("u", 0))
    yield formula("x(½), from e⁻ᵗ − (ν/e) sinh t", np.exp(-0.5) - nu / np.e * np.sinh(0.5), result.value("x", 0.5))
    reach = 2 * result.objective / result.shadow_price("x", 1) ** 2
    yield formula("reachability integral", (1 - np.e**2) / 2, reach, corrected=(1 - np.e**-2) / 2)


def bounded_control(bound: float = 0.6) -> Model:
    return fixed_end("chachuat-3.28", -bound, 0)


@worked("chachuat-3.28", "Example 3.22 with a bound on the control", bounded_control)
def example_3_28(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("K = λ(0)", 0.436, result.shadow_price("x", 0), 5e-4)
    yield Row("switching time", 0.320, switch_time(result, 0), 5e-4)
    yield formula("u(1)", -0.6, result.value("u", 1))
    exact = 0.6 * np.e - 1 - np.sqrt((1 - 0.6 * np.e) ** 2 - 0.36)
    yield formula("K from the book's formula", exact, result.shadow_price("x", 0))


def double_integrator(x1: float = 1.0, x2: float = 1.0) -> Model:
    """The book leaves the initial state open."""
    m = Model("chachuat-3.31", horizon=Free(4))
    position = m.state("x1", initial=m.parameter("x1_0", x1), final=0)
    speed, u = m.state("x2", initial=m.parameter("x2_0", x2), final=0), m.control("u", lower=-1, upper=1)
    m.dynamics(position, speed)
    m.dynamics(speed, u)
    m.minimize(1)
    return m


@worked("chachuat-3.31", "Bang-bang control to the origin in the least time", double_integrator)
def example_3_31(m: Model) -> Iterator[Row]:
    result = m.solve()
    switch = switch_time(result, 0)
    yield in_words("switches", 1, len(result.switching_times))
    yield Row("u above the switching curve", -1, result.value("u", 0))
    yield formula("x₁ − x₂²/2 at the switch", 0, result.value("x1", switch) - result.value("x2", switch) ** 2 / 2)
    yield derived("switching time from (1, 1)", 1 + np.sqrt(1.5), switch)
    yield derived("final time", 1 + np.sqrt(6), result.horizon)


def singular_arc() -> Model:
    m = Model("chachuat-3.32", horizon=2)
    x1, x2 = m.state("x1", initial=1, final=0), m.state("x2", initial=1, final=0)
    u = m.control("u", lower=-10, upper=10)
    m.dynamics(x1, x2 + u)
    m.dynamics(x2, -u)
    m.minimize(x1**2 / 2)
    return m


@worked("chachuat-3.32", "A singular arc between two bangs", singular_arc)
def example_3_32(m: Model) -> Iterator[Row]:
    result = m.solve()
    x1, x2, u = (result.value(name, 1) for name in ("x1", "x2", "u"))
    yield Row("singular arc begins", 0.299, switch_time(result, 0), 5e-4)
    yield Row("singular arc ends", 1.927, switch_time(result, 1), 5e-4)
    yield Row("u on the first arc", 10, result.value("u", 0.1))
    yield Row("u on the last arc", -10, result.value("u", 1.99))
    yield formula("u + x₁ + x₂ at t = 1", 0, u + x1 + x2, 1e-5)
    yield formula("λ₁ − x₁ at t = 1", 0, result.shadow_price("x1", 1) - x1, 1e-5)


def bilinear() -> Model:
    m = Model("chachuat-3.42", horizon=1)
    x, u = m.state("x", initial=-1, final=0), m.control("u")
    m.dynamics(x, u * (1 - x))
    m.minimize(u**2 / 2)
    return m


def shoot_from_zero(m: Model) -> Result:
    return m.solve(method="indirect-shooting", guess={"shadow_price(x)": 0}, options={"line_search": "none"})


@worked("chachuat-3.42", "Indirect shooting from λ(0) = ν = 0", bilinear)
def example_3_42(m: Model) -> Iterator[Row]:
    result = shoot_from_zero(m)
    yield Row("Newton iterations to 1e-4", 4, int(np.argmax(result.iterations["violation"] < 1e-4)))
    yield in_words("u(1) − u(0)", 0, result.value("u", 1) - result.value("u", 0))
    yield derived("u, ln 2", np.log(2), result.value("u", 0.5))
    yield derived("λ(0), −½ ln 2", -np.log(2) / 2, result.shadow_price("x", 0))
    yield derived("ν, −ln 2", -np.log(2), result.shadow_price("x", 1))


def parabolic_ceiling(rho: float = 5e-3) -> Model:
    m = Model("chachuat-3.44a" if rho else "chachuat-3.44b", horizon=1)
    x1, x2, u = m.state("x1", initial=0), m.state("x2", initial=-1), m.control("u", lower=-20, upper=20)
    m.dynamics(x1, x2)
    m.dynamics(x2, u - x2)
    m.constrain(x2 <= m.define("ceiling", 8 * (m.t - 0.5) ** 2 - 0.5), name="path")
    m.minimize(x1**2 + x2**2 + rho * u**2 if rho else x1**2 + x2**2)
    return m


def free_control_ceiling() -> Model:
    return parabolic_ceiling(0)


@cache
def sequential(rho: float, stages: int) -> Result:
    """The book's method: piecewise constant controls, and ∫ max(0, g)² dt ≤ 1e-6 for the path constraint."""
    m = parabolic_ceiling(rho)
    return m.solve(method="single-shooting", solver="casadi-ipopt", intervals=stages, controls="constant", relax=1e-6)


def _table(rho: float, costs: tuple[float, ...]) -> Iterator[Row]:
    for stages, cost in zip(STAGES, costs, strict=True):
        yield Row(f"cost with {stages} stages", cost, sequential(rho, stages).objective, 1e-5)


@worked("chachuat-3.44a", "The direct sequential method with a path constraint, ϱ = 0.005", parabolic_ceiling)
def example_3_44a(m: Model) -> Iterator[Row]:
    yield from _table(5e-3, (0.179751, 0.171482, 0.169614, 0.169161))
    yield in_words("arcs", 3, len(m.solve().arcs))


@worked("chachuat-3.44b", "The same with ϱ = 0, which makes the control singular", free_control_ceiling)
def example_3_44b(m: Model) -> Iterator[Row]:
    yield from _table(0.0, (0.113080, 0.097320, 0.096942, 0.096893))
    result = m.solve()
    yield in_words("arcs", 4, len(result.arcs))
    x1, x2, u = (result.value(name, 0.9) for name in ("x1", "x2", "u"))
    yield formula("singular control at t = 0.9", x2 - x1, u, 1e-5, corrected=x2 + x1)
