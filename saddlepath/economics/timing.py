"""When to replace, fell, adopt, build or retire: models with events and with chains of lives."""

from __future__ import annotations

import math

from saddlepath import Free, Model, log, sqrt, where
from saddlepath.economics.building import Form, Path, called, continuous, given, limit, parameters, ready_made


@ready_made
def machine_chain(
    *,
    machines: int | float = 3,
    price: float = 110.0,
    x0: float = 100.0,
    wear: Path = 2.0,
    g: float = 2.0,
    earn: Path = 0.1,
    r: float = 0.05,
    u_max: Path = 1.0,
    effectiveness: Path = None,
) -> Model:
    """Thompson's machine (Pannek §5.3), bought for `price` and replaced by its like, `machines` times or for ever.

    At age t its resale value has x′ = −wear + effectiveness·u, with maintenance 0 ≤ u ≤ u_max. It yields earn·x − u,
    and is sold for x at a free age. By default effectiveness = g/√(1 + t). The chain is Preinreich's (1940).
    """
    m = Model("machine-chain", horizon=Free(30), repeat=machines)
    x = m.state("value", initial=m.parameter("x0", x0))
    u = m.control("maintenance", lower=0, upper=limit(m, "u_max", u_max))
    if effectiveness is None:
        effect = m.define("effectiveness", m.parameter("g", g) / sqrt(1 + m.t))
    else:
        effect = given(m, "effectiveness", effectiveness)
    m.dynamics(x, effect * u - given(m, "wear", wear))
    bought = {0: -m.parameter("price", price)}
    m.maximize(given(m, "earn", earn) * x - u, x, discount=m.parameter("r", r), lump_sums=bought)
    return m


@ready_made
def faustmann(
    *,
    rotations: int | float = math.inf,
    x0: float = 5.0,
    growth: float = 0.1,
    cap: float = 500.0,
    price: Path = 1.0,
    plant: float = 20.0,
    r: float = 0.03,
    amenity: Form | None = None,
) -> Model:
    """Faustmann (1849): the age at which to fell a forest that is planted anew each time.

    Planting costs `plant`, timber grows by x′ = growth·x·(1 − x/cap) from x0, and felling earns price·x. With
    `amenity`(x, t), a standing forest yields that too (Hartman 1976).
    """
    m = Model("faustmann", horizon=Free(40), repeat=rotations)
    x = m.state("timber", initial=m.parameter("x0", x0))
    speed, most, rate, planting = parameters(m, growth=growth, cap=cap, r=r, plant=plant)
    m.dynamics(x, speed * x * (1 - x / most))
    standing = 0 if amenity is None else called("amenity", amenity, x, m.t)
    m.maximize(standing, given(m, "price", price) * x, discount=rate, lump_sums={0: -planting})
    return m


@ready_made
def technology_adoption(
    *, T: float = math.inf, k0: float = 1.0, a1: float = 0.08, a2: float = 0.12, fee: float = 1.0, r: float = 0.04
) -> Model:
    """When to pay a fee for a better technology, after Boucekkine, Saglam and Vallée (2004).

    max ∫ e^(−rt) ln c dt, k′ = a·k − c, k ≥ 0, where a is a1 until the adoption and a2 after it. At the adoption
    capital falls by `fee`.
    """
    m = continuous("technology-adoption", T)
    old, new, cost, rate = parameters(m, a1=a1, a2=a2, fee=fee, r=r)
    adoption = m.event("adoption", guess=15)
    k, c = m.state("capital", initial=m.parameter("k0", k0), lower=0), m.control("consumption")
    m.dynamics(k, where(m.t < adoption, old, new) * k - c)
    m.jump(k, k - cost, at=adoption)
    m.maximize(log(c), discount=rate)
    return m


@ready_made
def lumpy_investment(
    *,
    T: float = 20.0,
    k0: float = 40.0,
    a: Path = 2.0,
    alpha: float = 0.5,
    delta: float = 0.1,
    price: Path = 1.0,
    fee: Path = 3.0,
    r: float = 0.05,
) -> Model:
    """When to add capacity in one lump, and how much: an impulse control problem (Blaquière 1977).

    max ∫ e^(−rt) a·k^alpha dt − e^(−rτ) (fee + price·size), k′ = −delta·k, and at the date τ capital rises by `size`.
    The fee is due even if the size is zero.
    """
    m = continuous("lumpy-investment", T)
    share, wear, rate = parameters(m, alpha=alpha, delta=delta, r=r)
    date, size = m.event("investment"), m.variable("size", lower=0)
    k = m.state("capital", initial=m.parameter("k0", k0))
    m.dynamics(k, -wear * k)
    m.jump(k, k + size, at=date)
    outlay = given(m, "fee", fee) + given(m, "price", price) * size
    m.maximize(m.define("profit", given(m, "a", a) * k**share), discount=rate, lump_sums={date: -outlay})
    return m


@ready_made
def retirement(
    *, T: float = 60.0, wage: Path = 1.0, toil: Path = 0.8, pension: Path = 0.0, interest: float = 0.04, r: float = 0.02
) -> Model:
    """When to stop working, after Sheshinski (1978).

    max ∫ e^(−rt) (ln c − toil while working) dt, a′ = interest·a + income − c, a(0) = a(T) = 0. Income is the wage
    until retirement, and the pension after it.
    """
    m = continuous("retirement", T)
    working = m.t < m.event("retirement", guess=40)
    assets, c = m.state("assets", initial=0, final=0), m.control("consumption")
    income = m.define("income", where(working, given(m, "wage", wage), given(m, "pension", pension)))
    m.dynamics(assets, m.parameter("interest", interest) * assets + income - c)
    m.maximize(log(c) - where(working, given(m, "toil", toil), 0), discount=m.parameter("r", r))
    return m
