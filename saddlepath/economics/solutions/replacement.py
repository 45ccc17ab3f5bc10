"""The solutions of Pannek's chapter 5. Both models are linear in the state, so the shadow price comes first."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import brentq

from saddlepath import Free, Model, Result, derivative
from saddlepath.economics.solutions.numerics import (
    Function,
    antiderivative,
    edges,
    fixed_horizon,
    flow,
    marginal,
    path,
    require,
    rising_root,
)


def _sale_date(m: Model, gain: Function) -> float:
    """The first date within the horizon's bounds at which keeping the machine a little longer gains nothing."""
    horizon = m.horizon
    if not isinstance(horizon, Free):
        return fixed_horizon(m)
    step = (m.function(horizon.guess)() - m.start) / 2
    early = m.start + 1e-9 * step if horizon.lower is None else m.function(horizon.lower)()
    latest = np.inf if horizon.upper is None else m.function(horizon.upper)()
    if gain(early) <= 0:
        require(horizon.lower is not None, "a machine that is worth keeping at all")
        return float(early)
    for _ in range(12):
        late = min(early + step, latest)
        if gain(late) <= 0:
            return float(brentq(gain, early, late, xtol=1e-13, rtol=1e-14))
        if late == latest:
            break
        early, step = late, 2 * step
    require(late == latest, "a date at which selling pays")
    return float(late)


def bang_bang(m: Model) -> Result:
    """Corollary 5.15: full maintenance while λ·effectiveness exceeds c_u, and none after; λ is from (5.25)."""
    names = ("c_prod", "c_u", "gamma", "delta", "effectiveness", "u_max")
    earnings, cost, obsolescence, wear, effect, most = (path(m, name) for name in names)
    r = m.parameters["r"]

    def plan(end: float) -> tuple[Function, float, Function, Function]:
        price = flow(lambda t, y: (r + wear(t)) * y - earnings(t), edges(m, m.start, end)[::-1], 1.0)
        stop = float(rising_root(lambda t: cost(t) - price(t) * effect(t), m.start, end))

        def maintenance(t: Any) -> Any:
            return most(t) * ((t < stop) | (stop == end))

        def change(t: Any, x: Any) -> Any:
            return -obsolescence(t) - wear(t) * x + effect(t) * maintenance(t)

        return price, stop, maintenance, flow(change, edges(m, m.start, end, stop), m.parameters["x0"])

    def gain(end: float) -> Any:
        """(5.31), with the term that it lacks where maintenance goes on to the end."""
        net = (earnings(end) - r - wear(end)) * plan(end)[3](end) - obsolescence(end)
        return net + max(effect(end) - cost(end), 0) * most(end)

    end = _sale_date(m, gain)
    price, stop, maintenance, value = plan(end)
    paths = {"value": value, "maintenance": maintenance}
    return m.candidate(paths, {"value": price}, [stop], end, method="Pannek Corollary 5.15")


def prevention(m: Model) -> Result:
    """§5.2: the marginal cost of maintenance equals λ, which falls toward the resale value less the scrap value."""
    assert m.objective is not None
    x, u, r = m["reliability"], m["maintenance"], m.parameters["r"]
    profit, proceeds = (derivative(payoff, x) for payoff in (m.objective.running, m.objective.terminal))
    earned, slope, hazard = m.function(profit, u, m.t), marginal(m, profit, "maintenance", u, m.t), path(m, "hazard")
    resale = m.function(proceeds, m.t)

    def effort(price: Any, t: Any) -> Any:
        return rising_root(lambda rate: -slope(rate, t) - price * hazard(t), 0.0, 1.0)

    def drift(t: Any, price: Any) -> Any:
        chosen = effort(price, t)
        return r * price - earned(chosen, t) + price * (1 - chosen) * hazard(t)

    if isinstance(m.horizon, Free):
        require("resale" in m.parameters or m["resale"].operation != "symbol", "a resale value given by a formula")
    ageing = m.function(derivative(proceeds, m.t), m.t)
    end = _sale_date(m, lambda t: ageing(t) - drift(t, resale(t)))
    breaks = edges(m, m.start, end)
    price = flow(drift, breaks[::-1], resale(np.nextafter(end, -np.inf)))

    def maintenance(t: Any) -> Any:
        return effort(price(t), t)

    risk = antiderivative(lambda t: (1 - maintenance(t)) * hazard(t), breaks)
    paths = {"reliability": lambda t: np.exp(-risk(t)), "maintenance": maintenance}
    return m.candidate(paths, {"reliability": price}, horizon=end, method="Pannek §5.2")
