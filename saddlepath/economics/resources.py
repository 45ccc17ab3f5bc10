"""Exhaustible and renewable resources."""

from __future__ import annotations

from saddlepath import Model, derivative, final
from saddlepath.economics.building import (
    Form,
    Path,
    called,
    continuous,
    given,
    is_endless,
    limit,
    parameters,
    ready_made,
)


@ready_made
def hotelling(
    *,
    T: float = 40.0,
    r: float = 0.05,
    x0: float = 100.0,
    choke: Path = 10.0,
    slope: Path = 1.0,
    c: Path = 2.0,
    u_max: Path = None,
    monopoly: bool = False,
    benefit: Form | None = None,
    extraction_cost: Form | None = None,
) -> Model:
    """Hotelling: the rent on an exhaustible resource rises at the rate of interest.

    max ∫ e^(−rt) (B(q) − c·q) dt, x′ = −q, q ≥ 0, x(T) ≥ 0. B is the area under the demand curve
    price = choke − slope·q, or `benefit(q, t)`, whose slope is then the price. A monopoly counts price·q in
    its place. `extraction_cost(q, x, t)` replaces c·q.
    """
    m = continuous("hotelling", T)
    rate, first = parameters(m, r=r, x0=x0)
    reserves = m.state("reserves", initial=first)
    extraction = m.control("extraction", lower=0, upper=limit(m, "u_max", u_max))
    if benefit is None:
        highest, steepness = given(m, "choke", choke), given(m, "slope", slope)
        surplus = highest * extraction - steepness * extraction**2 / 2
        price = m.define("price", highest - steepness * extraction)
    else:
        surplus = called("benefit", benefit, extraction, m.t)
        price = m.define("price", derivative(surplus, extraction))
    if extraction_cost is None:
        cost = given(m, "c", c) * extraction
    else:
        cost = called("extraction_cost", extraction_cost, extraction, reserves, m.t)
    m.dynamics(reserves, -extraction)
    # Reserves only fall, so this keeps them from being negative at any time and leaves the rent unique.
    m.constrain(final(reserves) >= 0, name="scarcity")
    m.maximize((price * extraction if monopoly else surplus) - cost, discount=rate)
    m.assume("The price falls with the quantity", derivative(price, extraction) < 0, over={extraction: (0.01, 100)})
    return m


@ready_made
def fishery(
    *,
    T: float = 10.0,
    r: float = 0.0,
    p: Path = 1.0,
    c: Path = 17.5,
    growth: Path = 0.71,
    capacity: Path = 80.5,
    x0: float = 70.0,
    x_min: Path = 1.0,
    u_max: Path = 20.0,
    growth_function: Form | None = None,
    unit_cost: Form | None = None,
) -> Model:
    """Clark's fishery: fish down to the best stock, live off its growth, and cash in before the lease ends.

    max ∫ e^(−rt) (p − c/x)·h dt, x′ = growth·x·(1 − x/capacity) − h, 0 ≤ h ≤ u_max, x ≥ x_min.
    `growth_function(x, t)` replaces the logistic growth and `unit_cost(x, t)` replaces c/x.
    """
    m = continuous("fishery", T)
    rate, first = parameters(m, r=r, x0=x0)
    stock = m.state("stock", initial=first, lower=limit(m, "x_min", x_min))
    harvest = m.control("harvest", lower=0, upper=limit(m, "u_max", u_max))
    if growth_function is None:
        births = given(m, "growth", growth) * stock * (1 - stock / given(m, "capacity", capacity))
    else:
        births = called("growth_function", growth_function, stock, m.t)
    cost = given(m, "c", c) / stock if unit_cost is None else called("unit_cost", unit_cost, stock, m.t)
    m.dynamics(stock, births - harvest)
    m.maximize((given(m, "p", p) - cost) * harvest, discount=rate)
    stocks = {stock: (first / 100, first)}
    m.assume("Natural growth is concave in the stock", derivative(births, stock, stock) <= 0, over=stocks)
    m.assume("Fish are no dearer to catch when there are more", derivative(cost, stock) <= 0, over=stocks)
    if is_endless(T):
        m.assume("Future profits are discounted, r > 0", rate > 0)
    return m
