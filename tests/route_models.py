"""Models that exercise what a transcription must get right, most of them with a solution derived on paper.

Each function returns the model and what is known of it: the objective, and paths, prices and multipliers by name.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from saddlepath import Free, Model, cos, final, initial, integral, log, pi, sin, where

ANSWERS = json.loads(Path(__file__).with_name("answers.json").read_text())
ROUTES = [
    ("casadi", "collocation"),
    ("pyomo", "collocation"),
    ("casadi", "multiple-shooting"),
    ("pyomo", "multiple-shooting"),
    ("casadi", "single-shooting"),
]


class Known(NamedTuple):
    model: Model
    objective: float
    paths: dict
    prices: dict
    multipliers: dict = {}  # noqa: RUF012


def dae():
    """min ½∫₀¹ x² + u² with x′ = z and z³ + z = u³ + u, so z = u. The value function is ½x² tanh(1 − t)."""
    m = Model("dae", horizon=1)
    x, u, z = m.state("x", initial=1), m.control("u"), m.algebraic("z")
    m.dynamics(x, z)
    m.constrain(z**3 + z == u**3 + u, name="link")
    m.minimize((x**2 + u**2) / 2)

    def price(t):
        return np.sinh(1 - t) / np.cosh(1)

    paths = {"x": lambda t: np.cosh(1 - t) / np.cosh(1), "u": lambda t: -price(t), "z": lambda t: -price(t)}
    return Known(m, np.tanh(1) / 2, paths, {"x": price}, {"link": lambda t: price(t) / (3 * price(t) ** 2 + 1)})


def budget(r=0.1, T=5.0, total=2.0):
    """max ∫ e^(−rt) ln c with ∫ c ≤ total: c falls at the rate r, and the budget is worth A/total."""
    m = Model("budget", horizon=T)
    c = m.control("c")
    m.constrain(integral(c) <= total, name="budget")
    m.maximize(log(c), discount=r)
    annuity = (1 - np.exp(-r * T)) / r
    objective = annuity * np.log(total / annuity) - (annuity - T * np.exp(-r * T))
    return Known(m, objective, {"c": lambda t: total / annuity * np.exp(-r * t)}, {}, {"budget": annuity / total})


def periodic():
    """min ½∫ x² + u² over one cycle of x′ = u − d with d = sin t + cos t: u′ = x, so u″ = u − d and u = d/2."""
    m = Model("periodic", horizon=2 * pi)
    x, u = m.state("x"), m.control("u")
    m.dynamics(x, u - sin(m.t) - cos(m.t))
    m.constrain(final(x) == initial(x), name="cycle")
    m.minimize((x**2 + u**2) / 2)
    paths = {"x": lambda t: (cos(t) - sin(t)) / 2, "u": lambda t: (sin(t) + cos(t)) / 2}
    return Known(m, pi / 2, paths, {"x": lambda t: -paths["u"](t)}, {"cycle": 0.5})


def capacity():
    """max ∫₀¹ (2t u − u²/2) − K/4 with u ≤ K: u = min(2t, K), and ∫ (2t − K)⁺ = (1 − K/2)² = ¼ gives K = 1."""
    m = Model("capacity", horizon=1)
    K, x = m.variable("K", lower=0), m.state("x", initial=0)
    u = m.control("u")
    m.dynamics(x, u)
    m.constrain(u <= K, name="capacity")
    m.maximize(2 * m.t * u - u**2 / 2, -K / 4)
    paths = {"K": lambda t: 1 + 0 * t, "u": lambda t: np.minimum(2 * t, 1)}
    return Known(m, 1 / 12 + 1 / 2 - 1 / 4, paths, {}, {"capacity": lambda t: np.maximum(2 * t - 1, 0)})


def tariff():
    """min ∫₀² w u²/2 with x(2) = 3 and w = 1 before t = 0.77, 4 after: w u is a constant p."""
    m = Model("tariff", horizon=2)
    x, u = m.state("x", initial=0, final=3), m.control("u")
    m.dynamics(x, u)
    m.minimize(where(m.t < 0.77, 1, 4) * u**2 / 2)
    p = 3 / (0.77 + 1.23 / 4)
    paths = {"u": lambda t: p / np.where(t < 0.77, 1, 4)}
    return Known(m, 3 * p / 2, paths, {"x": lambda t: -p + 0 * t}, {"x.final": p, "x.initial": -p})


def journey():
    """min ∫ 2 + u²/2 from x = 0 to 3 in a free time, starting at t = 1: u = 2, so it takes 1.5."""
    m = Model("journey", horizon=Free(5), start=1)
    x, u = m.state("x", initial=0, final=3), m.control("u")
    m.dynamics(x, u)
    m.minimize(2 + u**2 / 2)
    return Known(
        m, 6, {"x": lambda t: 2 * (t - 1), "u": lambda t: 2 + 0 * t}, {"x": lambda t: -2 + 0 * t}, {"x.final": 2}
    )


def saving(r=0.1, T=10.0):
    """max ∫ e^(−rt) ln c + e^(−rT) ln a(T)/r with a′ = 0.04a − c: c = ra throughout, and λ = 1/c."""
    m = Model("saving", horizon=T)
    a, c = m.state("a", initial=10), m.control("c")
    m.dynamics(a, 0.04 * a - c)
    m.maximize(log(c), log(a) / r, discount=r)
    growth, late = 0.04 - r, np.exp(-r * T)
    objective = growth * ((1 - late) / r - T * late) / r + late * (np.log(10) + growth * T) / r
    return Known(m, objective, {"c": lambda t: np.exp(growth * t)}, {"a": lambda t: np.exp(-growth * t)})


def cake(beta=0.9, N=12):
    """max Σ βᵗ ln c with k₊ = k − c and k_N ≥ 0: c falls by the factor β, and λ = 1/c."""
    m = Model("cake", periods=N)
    k, c = m.state("k", initial=1, lower=0), m.control("c")
    m.dynamics(k, k - c)
    m.maximize(log(c), discount_factor=beta)
    first, t = (1 - beta) / (1 - beta**N), np.arange(N)
    objective = beta**t @ np.log(first * beta**t)
    return Known(m, objective, {"c": lambda t: first * beta**t}, {"k": lambda t: 1 / (first * beta**t)})


def consumer():
    """max ln x + 3 ln y with x + 2y ≤ 8: a quarter of income goes to x."""
    m = Model("consumer")
    x, y = m.variable("x"), m.variable("y", upper=10)
    m.constrain(x + 2 * y <= 8, name="income")
    m.maximize(log(x) + 3 * log(y))
    return Known(m, np.log(2 * 27), {"x": lambda t: 2, "y": lambda t: 3}, {}, {"income": 0.5, "y.upper": 0})


KNOWN = {build.__name__: build for build in (dae, budget, periodic, capacity, tariff, journey, saving, cake, consumer)}
