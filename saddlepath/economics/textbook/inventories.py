"""Pannek, chapter 4: the text's formulas for the models of production and inventory. The numbers are ours."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from saddlepath import Model, where
from saddlepath.economics import production
from saddlepath.economics.textbook.checks import root, switch_time
from saddlepath.economics.textbook.example import Row, derived, formula, in_words, negated, worked, yes

_COST = "Costs are minimized, so our shadow price of stock is what a unit adds to them: minus the text's λ."


def _season(t: Any) -> Any:
    """The shape of the default demand, which is symmetric about t = 5."""
    return np.sin(np.pi * (t - 5) / 6)


def _demand(t: Any) -> Any:
    return 10 + 4 * _season(t)


def _stocked(start: float, end: Any) -> Any:
    """The stock gained since `start`, if production leaves demand there and rises at the rate 1, as in (4.16)."""
    sold = 10 * (end - start) - 24 / np.pi * (np.cos(np.pi * (end - 5) / 6) - np.cos(np.pi * (start - 5) / 6))
    return _demand(start) * (end - start) + (end - start) ** 2 / 2 - sold


@worked("pannek-hmms", "The linear-quadratic inventory model (§4.2)", production.hmms)
def hmms(m: Model) -> Iterator[Row]:
    result = m.solve()
    stock = 10 - 8 * np.cosh(0.5 * 9) / np.cosh(0.5 * 12)
    yield formula("x(3), Remark 4.1", stock, result.value("stock", 3))
    yield formula("u(3), Remark 4.1", 14 + (10 - stock) * 0.5 * np.tanh(0.5 * 9), result.value("production", 3))
    yield formula("x(T), Remark 4.1", 10 - 8 / np.cosh(6), result.value("stock", 12))
    # With a target of 0 the offset γ vanishes, and the gain can be read from the paths.
    late = m.solve(parameters={"T": 3, "target": 0, "c_T": 0.25}).at([1.0]).iloc[0]
    printed, right = (0.5 * np.tanh(1.5 + np.arctanh(0.5) - elapsed) for elapsed in (1, 0.5))
    gain = (late["demand"] - late["production"]) / late["stock"]
    yield formula(
        "the factor of x(1) in (4.7), for T = 3 and a terminal weight of 0.25", printed, gain, corrected=right
    )


@worked("pannek-linear-inventory", "Inventory with linear costs (§4.2)", production.linear_inventory)
def linear_inventory(m: Model) -> Iterator[Row]:
    def sold(t: float) -> Any:
        return 10 * t + 24 / np.pi * (1 - np.cos(np.pi * t / 6))

    result = m.solve()
    yield formula("t₁, at which the stock is gone, (4.8)", root(lambda t: sold(t) - 30, 0, 12), switch_time(result, 0))
    yield formula("u(1) = 0, (4.9)", 0, result.value("production", 1))
    yield formula("u(9) = d(9), (4.9)", 6, result.value("production", 9))
    yield formula("x(1) = x₀ − D(1), (4.10)", 30 - sold(1), result.value("stock", 1))
    convex = production.linear_inventory(holding_cost=lambda x: x + x**2).solve()
    yield Row("the plan is the same for the holding cost x + x²", "yes", yes(result.agrees_until(convex) == 12))


@worked("pannek-arrow-karlin", "Production smoothing, and its decision horizon (§4.3)", production.arrow_karlin)
def arrow_karlin(m: Model) -> Iterator[Row]:
    result, first = m.solve(), root(lambda t: _demand(t) - (5 + t), 0, 4)
    yield formula("t₁, at which stocking begins, (4.18)–(4.20)", first, switch_time(result, 0))
    yield formula("t₂, at which the stock is gone", 10 - first, switch_time(result, 1))
    yield formula("u(3), (4.16)", _demand(first) + 3 - first, result.value("production", 3))
    yield negated(formula("λ₀ = λ(3) − 3, (4.19)", _demand(first) - first, result.shadow_price("stock", 3) + 3), _COST)
    yield formula("u(11) = d(11), (4.12)", 10, result.value("production", 11))
    yield formula("x(T), Lemma 4.2", 0, result.value("stock", 12))
    dear = m.solve(parameters={"c_inv": 2.1})
    yield formula("x(5) if holding costs 2.1, more than d′ ever is, Theorem 4.5", 0, dear.value("stock", 5))
    for extra in (0.5, 3):
        holds = (_stocked(1, later := np.linspace(1, 12, 111)) >= extra * np.clip(later - 6, 0, 3) - 1e-12).all()
        other = production.arrow_karlin(demand=lambda t, extra=extra: _demand(t) + where((t >= 6) & (t < 9), extra, 0))
        label = f"the plan up to t = 1 stands if demand is higher by {extra} from 6 to 9, (4.21)"
        yield Row(label, yes(holds), yes(result.agrees_until(other.solve()) >= 1))


@worked(
    "pannek-production-inventory",
    "A warehouse of size 2 fills, and limits smoothing (Remark 4.8 and Theorem 4.10)",
    partial(production.production_inventory, x_max=2.0, u_max=20.0),
)
def production_inventory(m: Model) -> Iterator[Row]:
    def meeting(start: float) -> float:
        """When demand, in its steep rise, catches up with production."""
        return root(lambda t: _demand(start) + t - start - _demand(t), 3, 7)

    result, first = m.solve(), root(lambda t: _stocked(t, meeting(t)) - 2, 1.3, 2.8)
    yield in_words("the highest stock is the capacity, Remark 4.8", 2, result.frame["stock"].max())
    dates = {"stocking begins": first, "the warehouse is full": meeting(first)}
    dates |= {"it begins to empty": 10 - meeting(first), "it is empty": 10 - first}
    for k, (event, date) in enumerate(dates.items()):
        yield derived(f"{event} at", date, switch_time(result, k))
    yield derived("while it is full, u(5.1) = d(5.1)", _demand(5.1), result.value("production", 5.1))
    decision, prediction = result.decision_horizons()[0]
    yield formula("decision horizon, Theorem 4.10", first, decision)
    yield formula("prediction horizon, Theorem 4.10", meeting(first), prediction)


@worked("pannek-pekelman", "A monopolist's price, production and stock (§4.4)", production.pekelman)
def pekelman(m: Model) -> Iterator[Row]:
    def phi(t: float) -> Any:
        """(4.25) with the marginal cost u and β = 1 is φ = (α − φ)/2."""
        return (30 + 9 * _season(t)) / 3

    result, first = m.solve(), root(lambda t: phi(t) - (6 + 0.8 * t), 0, 4)
    yield formula(
        "λ(10) = φ(10) while the store is empty, (4.25) and (4.27)", phi(10), result.shadow_price("stock", 10)
    )
    yield formula("production then, (4.28)", phi(10), result.value("production", 10))
    yield formula("the price then, (4.29)", 2 * phi(10), result.value("price", 10))
    yield formula("t₁, at which stocking begins, (4.38)–(4.40)", first, switch_time(result, 0))
    yield formula("t₂, at which the stock is gone", 10 - first, switch_time(result, 1))
    yield formula("λ(3), (4.36)", phi(first) + 0.8 * (3 - first), result.shadow_price("stock", 3))
    dear = m.solve(parameters={"c_inv": 1.6})
    yield formula(
        "λ(3) = φ(3) if holding costs 1.6, more than φ′ ever is, Theorem 4.15", phi(3), dear.shadow_price("stock", 3)
    )


@worked(
    "pannek-4.16",
    "Pekelman's monopolist with an opening stock of 300, more than it will ever sell",
    partial(production.pekelman, x0=300.0, c_inv=2.5),
)
def theorem_4_16(m: Model) -> Iterator[Row]:
    from scipy.integrate import quad

    def sales(t: float) -> Any:
        market = 30 + 9 * _season(t)
        return min(market, (market - 2.5 * (t - 12)) / 2)

    result, kink = m.solve(), root(lambda t: 30 + 9 * _season(t) + 2.5 * (t - 12), 0, 12)
    yield formula(
        "x(T), x₀ less the integral in (4.31)",
        300 - quad(sales, 0, 12, points=[kink])[0],
        result.value("stock", 12),
        1e-5,
    )
    yield formula("the highest production, (4.33)", 0, result.frame["production"].max())
    yield formula("λ(8), (4.34)", -10, result.shadow_price("stock", 8))
    yield formula("the price at t = 1, when goods are given away, (4.35)", 0, result.value("price", 1))
    yield formula("the price at t = 8, (4.35)", 14.5, result.value("price", 8))
    yield formula("the price rises above 0 at", kink, switch_time(result, 0))
