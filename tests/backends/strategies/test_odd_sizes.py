"""Models whose numbers mislead: the answers are those of their closed forms."""

import math

import pytest

from saddlepath import Model, log


def test_a_huge_constant_in_the_payoff_does_not_hide_the_decision():
    m = Model("small gain", horizon=10)
    x, u = m.state("x", initial=0), m.control("u", lower=0, upper=1)
    m.dynamics(x, u)
    m.maximize(1e6 + 1e-6 * (x - 3 * u))
    assert m.solve().switching_times == pytest.approx([7], abs=1e-5)


def test_capitals_that_are_alike_at_the_cut_still_reach_their_steady_state():
    m = Model("two capitals", periods=math.inf)
    yields, output = (1.0, 1.3), 0
    for k, a in enumerate(yields):
        capital, investment = m.state(f"k{k}", initial=1), m.control(f"i{k}", lower=0)
        m.dynamics(capital, 0.9 * capital + investment)
        output = output + a * capital**0.3 - investment
    m.maximize(log(output), discount_factor=0.95)
    result = m.solve()
    assert list(result.attempts["strategy"]) == ["into a steady state"]
    for k, a in enumerate(yields):
        assert result.value(f"k{k}", 500) == pytest.approx((0.3 * a / (1 / 0.95 - 0.9)) ** (1 / 0.7))
