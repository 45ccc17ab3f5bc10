"""Chachuat §3.5.5–3.6.1: constraints that involve the state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from saddlepath import Model, ModelError, cos, sin
from saddlepath.economics.textbook.checks import switch_time
from saddlepath.economics.textbook.example import Row, derived, formula, in_words, negated, worked, yes

_ADJOINING = (
    "The book attaches its multiplier η to the constraint's rate of change, and we attach ours to the constraint. "
    "While it binds, our shadow price in present value is the book's λ − η, and our multiplier is −dη/dt."
)


def mixed_constraint() -> Model:
    m = Model("chachuat-3.35", horizon=1)
    x, u = m.state("x", initial=-1), m.control("u", upper=0)
    m.dynamics(x, -u)
    m.constrain(x - u <= 0, name="mixed")
    m.minimize(u)
    return m


@worked("chachuat-3.35", "A constraint on state and control together", mixed_constraint)
def example_3_35(m: Model) -> Iterator[Row]:
    result = m.solve()
    u, price = result.value("u", 0.25), result.shadow_price("x", 0.25)
    yield formula("u(¼), from −e⁻ᵗ", -np.exp(-0.25), u)
    yield formula("λ(¼), from 1 − eᵗ⁻¹", 1 - np.exp(-0.75), price)
    yield negated(formula("μ₁(¼), from eᵗ⁻¹", np.exp(-0.75), result.multiplier("mixed", 0.25), 1e-5))
    yield formula("Hamiltonian, −1/e", -1 / np.e, u * (1 - price))


def obstacle(rho: float = 0.5) -> Model:
    m = Model("chachuat-3.38", horizon=3)
    x, u = m.state("x", initial=0), m.control("u", lower=0, upper=3)
    m.dynamics(x, u)
    m.constrain(x >= m.define("floor", 1 - (m.t - 2) ** 2), name="obstacle")
    m.minimize(u, discount=m.parameter("rho", rho))
    return m


@worked("chachuat-3.38", "A state constraint that binds for a while if ϱ = 0.5, and for an instant if ϱ < 0", obstacle)
def example_3_38(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield Row("entry time", 1, switch_time(result, 0))
    yield Row("exit time", 2, switch_time(result, 1))
    yield formula("u(1.25), from −2(t − 2)", 1.5, result.value("u", 1.25))
    yield formula("λ before entry, −exp(−ϱ)", -np.exp(-0.5), result.shadow_price("x", 0.5, present_value=True))
    yield Row("λ after exit", 0, result.shadow_price("x", 2.5))
    price = result.shadow_price("x", 1.5, present_value=True)
    yield negated(formula("η(1.5), from exp(−ϱt), where λ = 0", np.exp(-0.75), price), _ADJOINING)
    multiplier = np.exp(-0.75) * result.multiplier("obstacle", 1.5)
    yield replace(formula("−dη/dt there", 0.5 * np.exp(-0.75), multiplier, 1e-5), convention=_ADJOINING)

    touching, times = m.solve(parameters={"rho": -0.5}), np.linspace(0, 3, 301)
    slack = touching.value("x", times) - touching.value("floor", times)
    yield Row("with ϱ = −0.5: time of contact", 2, times[slack.argmin()])
    yield in_words("the slack there", 0, slack.min())
    yield Row("the constraint binds on an interval", "no", yes(any("obstacle" in arc.active for arc in touching.arcs)))
    yield derived("u = 3 until x = 1, at t =", 1 / 3, switch_time(touching, 0))
    before, after = touching.shadow_price("x", [1.9, 2.1], present_value=True)
    yield derived("jump of λ at the contact, exp(−ϱ/3)", np.exp(1 / 6), after - before)


def following(differentiated: bool = True) -> Model:
    """z₁′ = z₂ and z₁ = q(t), or that equality differentiated once. The signal q = sin t and the cost are ours."""
    m = Model("chachuat-3.39", horizon=1)
    z1, z2 = m.state("z1", initial=0), m.algebraic("z2")
    m.dynamics(z1, z2)
    m.constrain(z2 == cos(m.t) if differentiated else z1 == sin(m.t), name="signal")
    m.minimize(z2**2)
    return m


@worked("chachuat-3.39", "A system of index 2 is refused, and solved once it is differentiated", following)
def example_3_39(m: Model) -> Iterator[Row]:
    try:
        refusal = following(differentiated=False).solve().message
    except ModelError as error:
        refusal = str(error)
    yield Row("as stated, the system has index 2", "yes", yes("index 2" in refusal))
    result = m.solve()
    yield formula("z₁(½), from q(t) = sin t", np.sin(0.5), result.value("z1", 0.5))
    yield formula("z₂(0), from the hidden constraint z₂ = q′", 1, result.value("z2", 0))
