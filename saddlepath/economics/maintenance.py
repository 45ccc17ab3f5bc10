"""Maintenance and replacement: Pannek, Optimization of Economic Processes, chapter 5.

In each model `T=None` leaves the replacement date to be chosen, a number fixes it, and `Free(…)` bounds it.
"""

from __future__ import annotations

from typing import Any

from saddlepath import Free, Model, derivative, exp, log, sqrt
from saddlepath.economics.building import Form, Path, called, continuous, given, limit, parameters, ready_made


def _assume_5_1(m: Model, wear: Any, profit: Any, resale: Any) -> None:
    x, u, v, t = m["condition"], m["maintenance"], m["usage"], m.t
    d, label = derivative, "Pannek, Assumption 5.1:"
    m.assume(f"{label} a better machine earns more and loses more", d(profit, x) > 0, d(wear, x) < 0, d(resale, x) >= 0)
    m.assume(f"{label} wear and profit are linear in the condition", d(wear, x, x) == 0, d(profit, x, x) == 0)
    m.assume(f"{label} maintenance costs money and slows wear", d(profit, u) <= 0, d(wear, u) > 0, d(wear, x, u) >= 0)
    m.assume(f"{label} usage earns money and speeds wear", d(profit, v) > 0, d(wear, v) <= 0, d(wear, x, v) <= 0)
    m.assume(f"{label} age speeds wear and does not raise profit", d(wear, x, t) <= 0, d(profit, x, t) <= 0)


@ready_made
def maintenance_replacement(
    *,
    T: float | Free | None = None,
    r: float = 0.05,
    x0: float = 1.0,
    p: Path = 25.0,
    c_u: Path = 5.0,
    delta: float = 0.05,
    slope: float = 0.005,
    strain: float = 0.1,
    g: float = 0.05,
    V: Path = 100.0,
    u_max: Path = 2.0,
    v_max: Path = 2.0,
    wear: Form | None = None,
    profit: Form | None = None,
    resale: Form | None = None,
) -> Model:
    """Choose how hard to run a machine, how well to maintain it and when to sell it (Pannek §5.1).

    max ∫ e^(−rt) profit(x, u, v, t) dt + e^(−rT) resale(x(T), T), x′ = wear(x, u, v, t), 0 ≤ u ≤ u_max,
    0 ≤ v ≤ v_max. By default
    profit = (p·v − c_u·u²/2)·x, wear = −(delta + slope·t + strain·v² − g·u)·x and resale = V·x.
    """
    m = continuous("maintenance-replacement", T, guess=15)
    rate = m.parameter("r", r)
    x = m.state("condition", initial=m.parameter("x0", x0))
    u = m.control("maintenance", lower=0, upper=limit(m, "u_max", u_max))
    v = m.control("usage", lower=0, upper=limit(m, "v_max", v_max))
    if wear is None:
        natural, ageing, abuse, care = parameters(m, delta=delta, slope=slope, strain=strain, g=g)
        change = -(natural + ageing * m.t + abuse * v**2 - care * u) * x
    else:
        change = called("wear", wear, x, u, v, m.t)
    if profit is None:
        earnings = (given(m, "p", p) * v - given(m, "c_u", c_u) * u**2 / 2) * x
    else:
        earnings = called("profit", profit, x, u, v, m.t)
    proceeds = given(m, "V", V) * x if resale is None else called("resale", resale, x, m.t)
    m.dynamics(x, change)
    m.maximize(earnings, proceeds, discount=rate)
    _assume_5_1(m, change, earnings, proceeds)
    return m


@ready_made
def kamien_schwartz(
    *,
    T: float | Free | None = None,
    r: float = 0.05,
    c_v: float = 10.0,
    W: float = 5.0,
    a: float = 30.0,
    V0: float = 100.0,
    decay: float = 0.01,
    h0: float = 0.02,
    slope: float = 0.02,
    hazard: Path = None,
    resale: Path = None,
    maintenance_cost: Form | None = None,
) -> Model:
    """Kamien and Schwartz: preventive maintenance against a sudden breakdown (Pannek §5.2).

    max ∫ e^(−rt) (c_v − rW − cost(u)·hazard)·x dt + e^(−rT) (resale − W)·x(T), x′ = −(1 − u)·hazard·x,
    x(0) = 1, 0 ≤ u ≤ 1. x is the chance that the machine still works. Its expected worth is the objective plus W.
    By default hazard = h0 + slope·t, resale = V0·e^(−decay·t) and cost = −a·(ln(1 − u) + u).
    """
    m = continuous("kamien-schwartz", T, guess=10)
    rate, earnings, scrap = parameters(m, r=r, c_v=c_v, W=W)
    x, u = m.state("reliability", initial=1), m.control("maintenance", lower=0, upper=1)
    if hazard is None:
        risk = m.define("hazard", m.parameter("h0", h0) + m.parameter("slope", slope) * m.t)
    else:
        risk = given(m, "hazard", hazard)
    if resale is None:
        price = m.define("resale", m.parameter("V0", V0) * exp(-m.parameter("decay", decay) * m.t))
    else:
        price = given(m, "resale", resale)
    if maintenance_cost is None:
        cost = -m.parameter("a", a) * (log(1 - u) + u)
    else:
        cost = called("maintenance_cost", maintenance_cost, u)
    m.dynamics(x, -(1 - u) * risk * x)
    m.maximize((earnings - rate * scrap - cost * risk) * x, (price - scrap) * x, discount=rate)

    label = "Pannek, Assumption 5.7"
    m.assume(f"{label} (5.13): the hazard is not negative and does not fall", risk >= 0, rising=[risk])
    convex = derivative(cost, u) > 0, derivative(cost, u, u) > 0
    m.assume(f"{label} (5.15): the marginal cost of maintenance is positive and rising", *convex, over={u: (0, 1)})
    m.assume(f"{label} (5.15): no maintenance costs nothing", cost + 1 == 1, over={u: (0, 0)})
    ordered = scrap >= 0, scrap <= price, rate * price <= earnings
    m.assume(f"{label} (5.17): the resale value does not rise, and lies between W and c_v/r", *ordered, falling=[price])
    return m


@ready_made
def thompson(
    *,
    T: float | Free | None = None,
    r: float = 0.05,
    x0: float = 100.0,
    c_prod: Path = 0.1,
    c_u: Path = 1.0,
    gamma: Path = 2.0,
    delta: Path = 0.0,
    g0: float = 2.0,
    u_max: Path = 1.0,
    effectiveness: Path = None,
) -> Model:
    """Thompson: maintain a machine fully, then not at all, then sell it (Pannek §5.3).

    max ∫ e^(−rt) (c_prod·x − c_u·u) dt + e^(−rT) x(T), x′ = −gamma − delta·x + effectiveness·u, 0 ≤ u ≤ u_max.
    x is the resale value. By default effectiveness = g0/√(1 + t).
    """
    m = continuous("thompson", T, guess=30)
    rate, most = m.parameter("r", r), limit(m, "u_max", u_max)
    x, u = m.state("value", initial=m.parameter("x0", x0)), m.control("maintenance", lower=0, upper=most)
    earnings, obsolescence, wear = given(m, "c_prod", c_prod), given(m, "gamma", gamma), given(m, "delta", delta)
    if effectiveness is None:
        effect = m.define("effectiveness", m.parameter("g0", g0) / sqrt(1 + m.t))
    else:
        effect = given(m, "effectiveness", effectiveness)
    m.dynamics(x, -obsolescence - wear * x + effect * u)
    m.maximize(earnings * x - given(m, "c_u", c_u) * u, x, discount=rate)

    m.assume(
        "Pannek, Assumption 5.11 (5.21): with age, maintenance does no more, and obsolescence and wear no less",
        rising=[obsolescence, wear],
        falling=[effect],
    )
    outweighed = effect <= 0 if most is None else effect * most <= obsolescence
    m.assume("Pannek, Assumption 5.11 (5.22): maintenance cannot outweigh obsolescence", outweighed)
    m.assume("Pannek, Assumption 5.12: running the machine pays, c_prod > r + delta", earnings > rate + wear)
    return m
