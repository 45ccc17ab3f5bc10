"""Advertising as investment in goodwill."""

from __future__ import annotations

from saddlepath import Model, derivative, inf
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
def nerlove_arrow(
    *,
    T: float = inf,
    r: float = 0.05,
    delta: float = 0.2,
    p: Path = 3.0,
    a: float = 0.5,
    c: Path = 1.0,
    x0: float = 10.0,
    u_max: Path = 15.0,
    profit: Form | None = None,
    advertising_cost: Form | None = None,
) -> Model:
    """Nerlove and Arrow: a campaign builds goodwill, and steady advertising then offsets forgetting.

    max ∫ e^(−rt) (p·G^a − c·u) dt, G′ = u − delta·G, 0 ≤ u ≤ u_max.
    `profit(G, t)` replaces p·G^a and `advertising_cost(u, t)` replaces c·u.
    """
    m = continuous("nerlove-arrow", T)
    rate, forgetting, first = parameters(m, r=r, delta=delta, x0=x0)
    goodwill = m.state("goodwill", initial=first)
    advertising = m.control("advertising", lower=0, upper=limit(m, "u_max", u_max))
    if profit is None:
        earnings = given(m, "p", p) * goodwill ** m.parameter("a", a)
    else:
        earnings = called("profit", profit, goodwill, m.t)
    if advertising_cost is None:
        outlay = given(m, "c", c) * advertising
    else:
        outlay = called("advertising_cost", advertising_cost, advertising, m.t)
    m.dynamics(goodwill, advertising - forgetting * goodwill)
    m.maximize(earnings - outlay, discount=rate)
    shape = derivative(earnings, goodwill) > 0, derivative(earnings, goodwill, goodwill) < 0
    m.assume("Profit is increasing and strictly concave in goodwill", *shape, over={goodwill: (0.1, 100)})
    if is_endless(T):
        m.assume("Future profits are discounted, r > 0", rate > 0)
    return m
