"""Nurminski's method and the projected gradient. Neither text has a numerical example, so the problems are ours."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from saddlepath import Model, Result
from saddlepath.economics.textbook.example import Row, derived, formula, worked, yes


def two_steps() -> Model:
    m = Model("nurminski", periods=2)
    x, u = m.state("x", initial=1), m.control("u", guess=0)
    m.dynamics(x, x + u)
    m.minimize(terminal=x**2 / 2)
    return m


@worked("nurminski", "The subgradient-coordinate method steers x₊ = x + u from 1 to 0 in two periods", two_steps)
def nurminski(m: Model) -> Iterator[Row]:
    # The shortest subgradient is ∇f projected on the directions that keep the recursion. Its part in u is
    # x(2)·(1, 2)/5, so a step of length ρ multiplies x(2) by 1 − 3ρ/5.
    options = {"schedule": lambda k: 1 / (k + 1)}
    log = m.solve(solver="subgradient", options=options, scale=False, max_iterations=3, check=False).iterations
    yield formula("weight of the exact penalty at the start, M(1 + L) (Theorem 1)", 2, log["weight"][0])
    for k, end in enumerate((0.4, 0.28, 0.224), 1):
        yield derived(f"x(2) after the step ρ = 1/{k}", end, np.sqrt(2 * log["objective"][k]))
    yield Row("every iterate obeys the recursion", "yes", yes(log["violation"].max() < 1e-12))
    result = m.solve(solver="subgradient", scale=False)
    yield derived("x(2) in the limit", 0, result.value("x", 2))
    yield derived("u(0), where the plain gradient would give −½", -1 / 3, result.value("u", 0))
    yield derived("u(1)", -2 / 3, result.value("u", 1))


def quadrant(b1: float = 2.0, b2: float = -3.0) -> Model:
    """½vᵀAv − bᵀv over v ≥ 0, where A = [[2, −1], [−1, 2]] has the eigenvalues α = 1 and M = 3."""
    m = Model("projected-gradient-49.18")
    v1, v2 = m.variable("v1", lower=0, guess=6), m.variable("v2", lower=0, guess=4)
    m.minimize(v1**2 - v1 * v2 + v2**2 - b1 * v1 - b2 * v2)
    return m


def _fixed_steps(m: Model, step: float) -> Result:
    options = {"line_search": "none", "step": step}
    return m.solve(solver="projected-gradient", options=options, scale=False, max_iterations=200, check=False)


@worked("projected-gradient-49.18", "The projected gradient converges linearly; α = 1, M = 3, ρ = 0.1", quadrant)
def proposition_49_18(m: Model) -> Iterator[Row]:
    result = _fixed_steps(m, 0.1)
    log = result.iterations
    yield formula("v₁ after one step, max(v − ρ(Av − b), 0)", 5.4, log["v1"][1])
    yield formula("v₂ after one step", 3.5, log["v2"][1])
    yield derived("v₁ in the limit", 1, result.value("v1"))
    yield derived("v₂ in the limit", 0, result.value("v2"))
    errors = np.hypot(log["v1"] - 1, log["v2"]).to_numpy()[:50]
    ratios = errors[1:] / errors[:-1]
    yield Row(
        "each step shrinks the error by √(1 − 2αρ + M²ρ²) = 0.943 or better", "yes", yes(ratios.max() <= 0.89**0.5)
    )
    yield derived("the factor once v₂ rests on its bound, 1 − 2ρ", 0.8, ratios[-1])
    interior = quadrant(5, 5)
    yield Row("with b = (5, 5) it converges for ρ = 0.6 < 2/M", "yes", yes(_fixed_steps(interior, 0.6).success))
    yield Row("and for ρ = 2/M", "yes", yes(_fixed_steps(interior, 2 / 3).success), corrected="no")
