"""Pannek, chapter 5: the text's formulas for the models of maintenance and replacement. The numbers are ours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from saddlepath import Model, Result
from saddlepath.economics import maintenance
from saddlepath.economics.textbook.checks import root, switch_time
from saddlepath.economics.textbook.example import Row, derived, formula, worked, yes


def _changes(result: Result) -> Any:
    """Of every path, over twenty equal steps."""
    return result.at(np.linspace(0, result.horizon, 21)).diff().iloc[1:]


@worked(
    "pannek-maintenance-replacement",
    "Usage, maintenance and sale of a machine (§5.1)",
    maintenance.maintenance_replacement,
)
def maintenance_replacement(m: Model) -> Iterator[Row]:
    result = m.solve()
    changes, end = _changes(result), result.horizon
    yield Row("the shadow price falls throughout, (5.9)", "yes", yes((changes["shadow_price(condition)"] < 0).all()))
    yield Row("maintenance falls throughout, (5.9)", "yes", yes((changes["maintenance"] < 0).all()))
    yield Row("usage rises throughout, (5.9)", "yes", yes((changes["usage"] > 0).all()))
    yield derived(
        "maintenance at the sale, where λ is the resale price", 0.05 * 100 / 5, result.value("maintenance", end)
    )
    yield derived("usage at the sale", 25 / (2 * 0.1 * 100), result.value("usage", end))
    # Per unit of condition, the profit 28.75 then equals the interest and wear on the resale price.
    date = (28.75 / 100 - 0.05 - (0.05 + 0.1 * 1.25**2 - 0.05)) / 0.005
    yield derived("the sale date, at which λ meets the equilibrium (5.1)", date, end, 1e-5)


@worked("pannek-kamien-schwartz", "Preventive maintenance against a breakdown (§5.2)", maintenance.kamien_schwartz)
def kamien_schwartz(m: Model) -> Iterator[Row]:
    def effort(t: float) -> Any:
        """At a sale, where the marginal cost 30u/(1 − u) is V − W."""
        return 1 - 30 / (25 + 100 * np.exp(-0.01 * t))

    def gain(t: float) -> Any:
        """From keeping the machine a little longer: earnings, less interest, ageing, maintenance and risk."""
        resale, u = 100 * np.exp(-0.01 * t), effort(t)
        return 10 - 0.06 * resale - (0.02 + 0.02 * t) * (-30 * (np.log(1 - u) + u) + (1 - u) * (resale - 5))

    result, date = m.solve(), root(gain, 0, 20)
    changes, plan = _changes(result), result.at(np.linspace(0, result.horizon, 21))
    yield Row(
        "maintenance and λ move the same way, Theorem 5.9",
        "yes",
        yes((changes["maintenance"] * changes["shadow_price(reliability)"] > 0).all()),
    )
    yield Row("maintenance falls throughout, Theorem 5.10", "yes", yes((changes["maintenance"] < 0).all()))
    yield Row(
        "the failure rate (1 − u)·h rises", "yes", yes((np.diff(plan["hazard"] * (1 - plan["maintenance"])) > 0).all())
    )
    yield derived("the sale date, from transversality", date, result.horizon, 1e-5)
    yield derived("maintenance then, from c′(u) = V − W", effort(date), result.value("maintenance", result.horizon))


@worked("pannek-thompson", "Bang-bang maintenance and the sale date (§5.3)", maintenance.thompson)
def thompson(m: Model) -> Iterator[Row]:
    def sale(stop: float) -> Any:
        """(5.31): the value 100 − 2t + 4(√(1 + τ) − 1) has fallen to 40."""
        return 28 + 2 * np.sqrt(1 + stop)

    def earned(t: float, end: float) -> Any:
        """λ·g, with λ from (5.25)."""
        return (2 - np.exp(0.05 * (t - end))) * 2 / np.sqrt(1 + t)

    result, stop = m.solve(), root(lambda t: earned(t, sale(t)) - 1, 0, 30)
    yield formula("λ(0), (5.25)", 2 - np.exp(-0.05 * sale(stop)), result.shadow_price("value", 0))
    yield formula("τ, at which λ·g = 1, Corollary 5.15", stop, switch_time(result, 0), 1e-5)
    yield formula("u before τ, (5.30)", 0, result.value("maintenance", 5), corrected=1)
    yield formula("u after τ, (5.30)", 1, result.value("maintenance", 20), corrected=0)
    yield formula("x(T), (5.31)", 40, result.value("value", result.horizon), 1e-5)
    yield formula("the sale date T, (5.31)", sale(stop), result.horizon, 1e-5)
    dear = m.solve(parameters={"c_u": 1.5})
    switch = switch_time(dear, 0)
    threshold = dear.shadow_price("value", switch) * dear.value("effectiveness", switch)
    yield formula("λ·g at τ if maintenance costs 1.5, (5.29)", 1, threshold, corrected=1.5)
