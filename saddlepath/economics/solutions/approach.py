"""The most rapid approach to a steady state: Pannek's Theorems 6.10, 6.12, 6.16 and 6.17."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from saddlepath import Model, Result, derivative
from saddlepath.economics.solutions.numerics import Function, flow, marginal, require, rising_root
from saddlepath.frontend.analysis.fitting import fit

_LONG_RUN = 100.0
"""In units of 1/r: a target that is not reached by then counts as never reached."""
Choice = Callable[[Any], tuple[dict[str, Any], dict[str, Any]]]
"""From the state to the other controls, and to the slopes of those that a bound ties to the state."""


def _bound(m: Model, name: str, default: float) -> float:
    return float(m.function(m[name])()) if name in m else default


def _most_rapid(m: Model, state: str, control: str, bounds: tuple[float, float], choose: Choice, method: str) -> Result:
    """For one state and a control that enters linearly, with constant coefficients, for ever."""
    assert m.objective is not None
    require(m.horizon == math.inf and m.parameters["r"] > 0, "an infinite horizon and r > 0")
    x, u, r, x0 = m[state], m[control], m.parameters["r"], m.parameters["x0"]
    payoff, law = m.objective.running, m.dynamics_of(state)
    others = list(choose(np.array([x0]))[0])
    symbols = [x, u, *(m[name] for name in others)]
    first = (x0, 1.0, *(value[0] for value in choose(np.array([x0]))[0].values()))
    require(m.function(derivative(payoff, u, u), *symbols)(*first) == 0, f"a payoff that is linear in {control}")
    push = float(marginal(m, law, control, *symbols)(*first))
    steady_price = -float(marginal(m, payoff, control, *symbols)(*first)) / push
    idle = m.function(law, *symbols)
    slopes = [{name: marginal(m, part, name, *symbols) for name in (state, *others)} for part in (payoff, law)]

    def reduced(level: Any) -> Any:
        """x′ without the control, and the total derivatives of payoff and x′ in the state (envelope theorem)."""
        chosen, tied = choose(level)
        point = (level, 0.0, *chosen.values())
        totals = [sum(part[name](*point) * k for name, k in {state: 1, **tied}.items()) for part in slopes]
        return np.stack([idle(*point), *totals], axis=-1)

    def excess(level: Any) -> Any:
        """The user cost of a further unit, less its return."""
        _, earned, grown = reduced(level).T
        return steady_price * (r - grown) - earned

    target = float(rising_root(excess, 1e-12 * x0, np.inf))
    target = target if target > 1e-12 * x0 else 0.0
    require(target < 1e20 * x0, "returns that fall to the user cost")
    holding = -float(reduced(np.array([target]))[0, 0]) / push
    if math.isclose(target, x0, rel_tol=1e-12):
        require(bounds[0] <= holding <= bounds[1], f"bounds on {control} that allow the steady state")
        fixed = {name: float(value[0]) for name, value in choose(np.array([x0]))[0].items()}
        return m.candidate({state: x0, control: holding, **fixed}, {state: steady_price}, method=method)
    extreme = bounds[(target - x0) * push > 0]
    require(math.isfinite(extreme), f"a bound on {control}, without which {state} would jump")
    ends = np.array(sorted([x0, target]))
    table = fit(reduced, ends, 1e-12)

    def looked_up(level: Any) -> Any:
        return table(np.clip(np.ravel(level), *ends))[0]

    def change(t: Any, level: Any) -> Any:
        return looked_up(level)[0] + push * extreme

    require(change(0, x0) * (target - x0) > 0, f"bounds on {control} that let {state} move toward its steady state")
    arrival = _arrival(change, m.start, x0, target, _LONG_RUN / r)
    require(
        arrival == math.inf or bounds[0] <= holding <= bounds[1], f"bounds on {control} that allow the steady state"
    )
    last = min(arrival, m.start + _LONG_RUN / r)
    moving = flow(change, np.array([m.start, last]), x0)
    _, earned, grown = looked_up(moving(last))

    def drift(t: Any, price: Any) -> Any:
        _, earned, grown = looked_up(moving(t))
        return (r - grown) * price - earned

    price = flow(drift, np.array([last, m.start]), steady_price if last == arrival else earned / (r - grown))

    def level(t: Any) -> Any:
        return np.where(t < arrival, np.clip(moving(t), *ends), target)

    paths: dict[str, Any] = {name: lambda t, name=name: choose(level(t))[0][name] for name in others}
    paths |= {state: level, control: lambda t: np.where(t < arrival, extreme, holding)}
    return m.candidate(paths, {state: price}, [arrival], method=method)


def _arrival(change: Function, start: float, x0: float, target: float, longest: float) -> float:
    if change(0, target) * np.sign(target - x0) <= 1e-12 * abs(change(0, x0)):
        return math.inf

    def reached(t: float, level: Any) -> Any:
        return level[0] - target

    reached.terminal = True  # type: ignore[attr-defined]
    run = solve_ivp(change, (start, start + longest), [x0], "DOP853", events=reached, rtol=3e-14, atol=1e-15 * x0)
    return float(run.t_events[0][0]) if run.status == 1 else math.inf


def _hiring(m: Model, earnings: Any, *others: Any) -> Function:
    """Corollary 6.7: labour as a function of capital, such that its marginal product is the wage."""
    slope = marginal(m, earnings, "labour", m["capital"], m["labour"], *others)
    return lambda capital: rising_root(lambda labour: -slope(capital, labour, *[1.0] * len(others)), 1e-300, np.inf)


def investment(m: Model) -> Result:
    """Theorems 6.10 and 6.12: invest or disinvest at the limit until p·∂F/∂K = c·(r + delta), or nothing is left."""
    assert m.objective is not None
    labour = _hiring(m, m.objective.running)
    bounds = _bound(m, "u_min", -math.inf), _bound(m, "u_max", math.inf)
    return _most_rapid(m, "capital", "investment", bounds, lambda k: ({"labour": labour(k)}, {}), "Pannek Theorem 6.10")


def dividends(m: Model) -> Result:
    """Theorem 6.16 gives capital for each equity, and Theorem 6.17 the dividends."""
    require("investment" not in m, "unbounded investment, so that capital is a control (Theorem 6.15)")
    earnings, sigma = m.dynamics_of("equity"), m.parameters["sigma"]
    labour, slope = _hiring(m, earnings), marginal(m, earnings, "capital", m["capital"], m["labour"])
    best = rising_root(lambda k: -slope(k, labour(k)), 1e-12 * m.parameters["x0"], np.inf)

    def choose(equity: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        capital = np.clip(best, equity, sigma * equity)
        tie = np.where(best > sigma * equity, sigma, best < equity)
        return {"capital": capital, "labour": labour(capital)}, {"capital": tie}

    return _most_rapid(m, "equity", "dividend", (0, _bound(m, "d_max", math.inf)), choose, "Pannek Theorem 6.17")


def advertising(m: Model) -> Result:
    """Advertise at the limit, or not at all, until the marginal profit of goodwill is c·(r + delta)."""
    bounds = 0, _bound(m, "u_max", math.inf)
    return _most_rapid(m, "goodwill", "advertising", bounds, lambda goodwill: ({}, {}), "most rapid approach")
