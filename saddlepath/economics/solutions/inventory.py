"""The solutions of Pannek's chapter 4."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath import Model, Result, derivative
from saddlepath.economics.solutions.ironing import Ironing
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


def riccati(m: Model) -> Result:
    """(4.7): u = ideal − S·x + γ, where S′ = S² − c_inv and γ′ = S·(γ + ideal − demand) − c_inv·target."""
    end, c_inv, c_T = fixed_horizon(m), m.parameters["c_inv"], m.parameters["c_T"]
    require(c_inv >= 0 and c_T >= 0, "c_inv ≥ 0 and c_T ≥ 0")
    demand, target, breaks = path(m, "demand"), path(m, "target"), edges(m, m.start, end)
    ideal, root = path(m, "ideal" if "ideal" in m else "demand"), np.sqrt(c_inv)

    def gain(t: Any) -> Any:
        # The addition theorem of tanh gives a form that also holds for c_T ≥ √c_inv.
        reach = np.tanh(root * (end - t)) / root if root else end - t
        return (c_T + c_inv * reach) / (1 + c_T * reach)

    last = c_T * target(np.nextafter(end, -np.inf))
    offset = flow(lambda t, y: gain(t) * (y + ideal(t) - demand(t)) - c_inv * target(t), breaks[::-1], last)
    stock = flow(lambda t, x: ideal(t) - gain(t) * x + offset(t) - demand(t), breaks, m.parameters["x0"])

    def price(t: Any) -> Any:
        return gain(t) * stock(t) - offset(t)

    paths = {"stock": stock, "production": lambda t: ideal(t) - price(t)}
    return m.candidate(paths, {"stock": price}, method="Riccati law")


def produce_to_order(m: Model) -> Result:
    """(4.8)–(4.10): nothing is produced until the stock is gone, and from then on exactly the demand."""
    assert m.objective is not None
    end, x0, demand, unit_cost = fixed_horizon(m), m.parameters["x0"], path(m, "demand"), path(m, "c_prod")
    sold = antiderivative(demand, edges(m, m.start, end))
    empty = float(rising_root(lambda t: sold(t) - x0, m.start, end))
    holding = marginal(m, m.objective.running, "stock", m["stock"], m.t)

    def stock(t: Any) -> Any:
        return np.where(t < empty, x0 - sold(t), 0)

    carried = antiderivative(lambda t: holding(stock(t), t), edges(m, m.start, end, empty))
    leftover = marginal(m, m.objective.terminal, "stock", m["stock"], m.t)(x0 - sold(end), end)
    require(empty == end or leftover >= -unit_cost(end), "a salvage value that does not exceed the unit cost")
    last = -unit_cost(empty) if empty < end else leftover
    return m.candidate(
        {"stock": stock, "production": lambda t: np.where(t < empty, 0, demand(t))},
        {"stock": lambda t: np.where(t < empty, last + carried(empty) - carried(t), -unit_cost(t))},
        [empty],
        method="Pannek (4.9)",
    )


def _by_intervals(m: Model, sales: Function, others: dict[str, Function], method: str) -> Result:
    """Production is where marginal cost equals the worth λ of stock; `sales` and `others` are functions of (λ, t)."""
    assert m.objective is not None
    x, u, sign = m["stock"], m["production"], 1 if m.objective.sense == "minimize" else -1
    end, costs, capacity = fixed_horizon(m), sign * m.objective.running, path(m, "u_max", np.inf)
    breaks, marginal_cost = edges(m, m.start, end), marginal(m, costs, "production", u, m.t)
    bend = m.function(derivative(costs, x, x), x, m.t)(1.0, breaks)
    require(not bend.any(), "a holding cost that is linear in the stock")
    require((m.function(derivative(costs, u, u), u, m.t)(1.0, breaks) > 0).all(), "a rising marginal cost")
    holding = marginal(m, costs, "stock", x, m.t)

    def production(worth: Any, t: Any) -> Any:
        return rising_root(lambda rate: marginal_cost(rate, t) - worth, 0.0, capacity(t))

    carried = antiderivative(lambda t: holding(1.0, t), breaks)
    ironing = Ironing(lambda worth, t: production(worth, t) - sales(worth, t), carried, breaks)
    salvage = marginal(m, -sign * m.objective.terminal, "stock", x, m.t)(0.0, end)
    x0 = m.parameters["x0"]
    found = ironing.intervals(x0, float(salvage), m.parameters.get("x_max", np.inf))
    intervals = [interval for interval in found if interval.end - interval.start > 1e-9 * (end - m.start)]
    stocks = [ironing.stock(interval) for interval in intervals]
    # Between intervals the stock rests where the next one opens, and after the last at the limit that it has met.
    last = float(stocks[-1](intervals[-1].end)) if intervals else x0
    limits = np.array([0, m.parameters.get("x_max", np.inf)])
    resting = np.array([*(interval.opening for interval in intervals), limits[np.argmin(abs(limits - last))]])

    def at_rest(t: Any) -> Any:
        return resting[np.searchsorted([interval.start for interval in intervals], t)]

    def within(t: Any) -> list[Any]:
        return [(t >= interval.start) & (t <= interval.end) for interval in intervals]

    def stock(t: Any) -> Any:
        return np.piecewise(t, within(t), [*stocks, at_rest]) if intervals else at_rest(t)

    def worth(t: Any) -> Any:
        inner = [lambda s, level=interval.level: level + carried(s) for interval in intervals]
        return np.piecewise(t, within(t), [*inner, ironing.balancing_price]) if inner else ironing.balancing_price(t)

    times = np.linspace(m.start, end, 1001)
    fits = "x_max" in m.parameters or (stock(times) <= path(m, "x_max", np.inf)(times)).all()
    require(fits, "a warehouse that has a constant size, or never fills (Remark 4.8)")
    rules = {"production": production, **others}
    paths = {name: lambda t, rule=rule: rule(worth(t), t) for name, rule in rules.items()}
    switches = [time for interval in intervals for time in (interval.start, interval.end)]
    return m.candidate({"stock": stock, **paths}, {"stock": lambda t: -sign * worth(t)}, switches, method=method)


def smoothing(m: Model) -> Result:
    """Theorem 4.7: while there is stock, marginal cost rises at the rate of the holding cost."""
    demand = path(m, "demand")
    return _by_intervals(m, lambda worth, t: demand(t), {}, "Pannek Theorem 4.7")


def pricing(m: Model) -> Result:
    """Lemma 4.17: the same, with the price halfway between the worth of stock and alpha/beta."""
    require("alpha" in m, "a demand that is linear in the price (Assumption 4.11)")
    alpha, beta = path(m, "alpha"), path(m, "beta")

    def price(worth: Any, t: Any) -> Any:
        highest = alpha(t) / beta(t)
        return np.clip((highest + worth) / 2, 0, highest)

    return _by_intervals(
        m, lambda worth, t: alpha(t) - beta(t) * price(worth, t), {"price": price}, "Pannek Lemma 4.17"
    )
