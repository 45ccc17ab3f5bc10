"""Pannek, chapter 6: the text's formulas for the models of investment and finance. The numbers are ours.

With the default technology, labour is K^0.6 and so is the profit after wages.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from saddlepath import Model, log, sqrt
from saddlepath.economics import investment
from saddlepath.economics.catalogue import unrewarding
from saddlepath.economics.textbook.checks import switch_time
from saddlepath.economics.textbook.example import Row, derived, formula, worked, yes


def _capital_that_earns(rate: float) -> float:
    return float((0.6 / rate) ** 2.5)


def _substitutes(capital: Any, labour: Any) -> Any:
    return sqrt(capital) + sqrt(labour) + 2 * log(1 + capital + labour)


@worked("pannek-jorgenson", "The fastest way to the desired capital stock (§6.2)", investment.jorgenson)
def jorgenson(m: Model) -> Iterator[Row]:
    result, desired = m.solve(), _capital_that_earns(0.15)
    early, late = (result.at([time]).iloc[0] for time in (3.0, 20.0))
    yield formula("p·∂F/∂L = w at t = 3, Corollary 6.7", 1, early["output"] / early["labour"])
    yield derived(
        "the desired capital, from p·∂F/∂K = c(r + δ), Corollary 6.9 corrected", desired, late["capital"], 1e-5
    )
    yield formula("investment below it, (6.5)", 5, early["investment"])
    yield formula("investment there, (6.5)", 0.1 * desired, late["investment"])
    yield derived("it is reached at", 10 * np.log(45 / (50 - desired)), switch_time(result, 0))


@worked("pannek-6.11", "Labour follows capital if the two are complements, and gives way if not", investment.jorgenson)
def theorem_6_11(m: Model) -> Iterator[Row]:
    for start, side in ((5, "below"), (55, "above")):
        first, last = m.solve(parameters={"x0": start}).value("labour", [0, 30])
        yield Row(f"from K = {start}, labour starts … its final level", side, "below" if first < last else "above")
    plan = m.solve().at([2.999, 3.0, 3.001])
    capital, labour = plan["capital"].to_numpy(), plan["labour"].to_numpy()
    # At t = 3, K = 50 − 45·exp(−0.3). F cancels from the ratios of its second derivatives.
    k = 50 - 45 * np.exp(-0.3)
    kk, kl, ll = -0.21 / k**2, 0.15 / k**1.6, -0.25 / k**1.2
    yield formula("dL/dK at t = 3", -kl / kk, np.ptp(labour) / np.ptp(capital), 1e-5, corrected=-kl / ll)
    other = investment.jorgenson(x0=1, production_function=_substitutes).solve().at(np.arange(10.0)).diff().iloc[1:]
    inverted = (other["capital"] > 0).all() and (other["labour"] < 0).all()
    yield Row("with F = √K + √L + 2 ln(1 + K + L), labour falls as capital rises", "yes", yes(inverted))


@worked(
    "pannek-6.12",
    "Capital that never earns its user cost is sold off",
    partial(investment.jorgenson, u_min=-1.0, production_function=unrewarding),
)
def theorem_6_12(m: Model) -> Iterator[Row]:
    result = m.solve()
    yield formula("investment while capital is left", -1, result.value("investment", 2))
    yield formula("investment after that", 0, result.value("investment", 6))
    yield formula("capital in the end", 0, result.value("capital", 6))
    yield derived("the last is sold at", 10 * np.log(1.5), switch_time(result, 0))


@worked(
    "pannek-lesourne-leban", "A firm borrows, repays, grows on equity and pays out (§6.3)", investment.lesourne_leban
)
def lesourne_leban(m: Model) -> Iterator[Row]:
    result, best, final = m.solve(), _capital_that_earns(0.18), _capital_that_earns(0.1 + 0.05 / 0.75)
    borrowed, repaid = (result.value("equity", switch_time(result, k)) for k in (0, 1))
    yield formula("capital over equity at t = 2, (6.13)", 2, result.value("capital", 2) / result.value("equity", 2))
    yield formula("capital while debt is repaid, from ∂E/∂K = ρ + δ", best, result.value("capital", 6), 1e-5)
    yield formula("equity when repayment begins, (6.13)", best / 2, borrowed, 1e-5)
    yield formula("equity when it ends, (6.13)", best, repaid, 1e-5)
    yield formula("equity in the end, from π′ = r/(1 − tax) − ρ", final, result.value("equity", 20), 1e-5)
    yield formula("the dividend before that, (6.15)", 0, result.value("dividend", 9))
    yield formula("the dividend in the end, (6.15)", 0.75 * (final**0.6 - 0.1 * final), result.value("dividend", 20))


@worked(
    "pannek-6.17",
    "A firm whose capital earns less than its owners require is dissolved",
    partial(investment.lesourne_leban, x0=5.0, production_function=unrewarding),
)
def theorem_6_17(m: Model) -> Iterator[Row]:
    from scipy.integrate import quad

    result = m.solve()
    yield formula("the dividend while equity is left, (6.15)", 10, result.value("dividend", 0.3))
    yield formula("equity in the end", 0, result.value("equity", 5))
    yield formula("the dividend then, which labour alone earns, (6.15)", 0.75, result.value("dividend", 5))
    lasting = quad(lambda x: 1 / (10 - 0.75 * (1 + 0.1 * np.log(1 + x) - 0.1 * x)), 0, 5)[0]
    yield derived("the equity is paid out by", lasting, switch_time(result, 0))
