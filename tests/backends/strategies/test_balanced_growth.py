"""Infinite horizons without a steady state, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from saddlepath import Model, compare, exp, final, inf, load, log, where
from saddlepath.frontend.results.plan import solved_of


def by_growth(m, **options):
    result = m.solve(**options)
    assert result.attempts.strategy[result.attempts.outcome == "optimal"].tolist() == ["into balanced growth"]
    return result


def firm(z, r):
    m = Model("firm", periods=inf)
    k, i = m.state("capital", initial=1, lower=0), m.control("invest")
    m.dynamics(k, 0.9 * k + i)
    m.maximize(z * k - i - k * (i / k - 0.1) ** 2, discount=r)
    return m


@pytest.mark.parametrize(
    ("z", "r"), [(0.1524, 0.05), (0.152499, 0.05), (0.12, 0.05), (0.15, 0.05), (0.2099, 0.1), (0.11005, 0.01)]
)
def test_a_firm_with_constant_returns(z, r):
    growth = r - np.sqrt(r * r - (z - r - 0.1))
    result = by_growth(firm(z, r))
    assert result.objective == approx((1 + r) * (1 + 2 * growth), rel=1e-8)
    assert result.value("capital", 3000) == approx((1 + growth) ** 3000, rel=1e-6)


def test_a_firm_that_outgrows_its_discount_rate_has_no_optimum():
    assert firm(0.16, 0.05).solve(check=False).status == "unbounded"


def test_uzawa_lucas_in_periods():
    m = Model("Uzawa-Lucas", periods=inf)
    k, h = m.state("capital", initial=1, lower=0), m.state("skill", initial=1, lower=0)
    c, work = m.control("consumption"), m.control("work", lower=0, upper=1)
    output = m.define("output", k**0.3 * (work * h) ** 0.7)
    m.dynamics(k, output - c)
    m.dynamics(h, 1.1 * (1 - work) * h)
    m.maximize(log(c), discount_factor=0.95)
    result, times = by_growth(m), [0, 3, 50, 2000]
    assert result.objective == approx(-58.998653427246175, rel=1e-9)
    assert result.value("work", times) == approx(0.05)
    assert result.value("consumption", times) / result.value("output", times) == approx(1 - 0.3 * 0.95)


def lucas(theta):
    m = Model("Uzawa-Lucas", horizon=inf)
    k, h = m.state("k", initial=5, lower=0), m.state("h", initial=1, lower=0)
    c, u = m.control("c", lower=0), m.control("u", lower=0, upper=1)
    m.dynamics(k, k**0.5 * (u * h) ** 0.5 - c - 0.05 * k)
    m.dynamics(h, 0.11 * (1 - u) * h - 0.05 * h)
    m.maximize(c ** (1 - theta) / (1 - theta), discount=0.02 if theta > 1 else 0.05)
    return m


def test_lucas_with_barros_numbers(tmp_path):
    """Growth is (0.11 − 0.05 − 0.02)/2. The objective is that of a separate transcription."""
    by_growth(lucas(2)).save(tmp_path / "plan")
    result = load(tmp_path / "plan")
    assert result.objective == approx(-24.621791291771714, rel=1e-6)
    assert result.value("c", 10_001) / result.value("c", 10_000) == approx(np.exp(0.02), rel=1e-9)
    assert result.verify().ok


def test_lucas_where_consumption_is_a_share_of_capital_by_every_route():
    """With θ = α, c/k = (ρ + δ(1 − α))/α throughout (Xie 1994)."""
    m = lucas(0.5)
    result, times = by_growth(m), [0, 5, 60, 900]
    assert result.value("c", times) / result.value("k", times) == approx(0.15, rel=1e-6)
    assert compare(m, m.solve(method="multiple-shooting"), methods="collocation").agree
    assert by_growth(m, intervals=60).objective == approx(result.objective, rel=1e-5)


def saver(interest, discount, curvature, windfall=0):
    m = Model("saver", horizon=inf)
    a, c = m.state("a", initial=2, lower=0), m.control("c", lower=0)
    m.dynamics(a, interest * a - c + where(m.t < 5, windfall, 0))
    m.maximize((c ** (1 - curvature) - 1) / (1 - curvature), discount=discount)
    return m


@pytest.mark.parametrize(("interest", "discount", "curvature"), [(0.1, 0.0501, 0.5), (0.3, 0.001, 1.01), (0, 0.05, 3)])
def test_sums_that_converge_only_over_hundreds_of_orders_of_magnitude(interest, discount, curvature):
    share = (discount - (1 - curvature) * interest) / curvature
    worth = (share**-curvature * 2 ** (1 - curvature) - 1 / discount) / (1 - curvature)
    assert by_growth(saver(interest, discount, curvature)).objective == approx(worth, rel=1e-7)


def test_income_that_ends_counts_as_wealth():
    wealth = 2 + 0.1 * (1 - np.exp(-0.3)) / 0.06
    assert by_growth(saver(0.06, 0.04, 2, 0.1)).value("c", [0, 100]) == approx(0.05 * wealth * np.exp([0, 1]), rel=1e-6)


def test_growth_of_population_and_technology_leaves_the_modified_golden_rule():
    m = Model("Ramsey-Cass-Koopmans", horizon=inf)
    k, c = m.state("K", initial=1), m.control("C")
    people, skill = (3 - 2 * exp(-0.05 * m.t)) * exp(0.01 * m.t), exp(0.02 * m.t)
    m.dynamics(k, k**0.3 * (skill * people) ** 0.7 - 0.05 * k - c)
    m.maximize(people * log(c / people), discount=0.04)
    assert by_growth(m).value("K", 2000) / (3 * np.exp(60)) == approx((0.3 / 0.11) ** (1 / 0.7), rel=1e-7)


def test_a_cap_that_binds_at_first_and_a_cap_that_catches_up():
    m = Model("cake", horizon=inf)
    x, c = m.state("x", initial=10, lower=0), m.control("c", upper=0.5)
    m.dynamics(x, -c)
    m.maximize(log(c), discount=0.1)
    assert by_growth(m).switching_times == approx([10], abs=1e-5)

    m = saver(0.06, 0.04, 2)
    m.constrain(m["c"] <= 1e3, name="satiety")
    result = m.solve(check=False, time_limit=3)
    has_closed_form = result.success and solved_of(result).answer.solution.tail is not None
    assert not has_closed_form or result.value("c", 2000) <= 1e3 * (1 + 1e-6)


def test_growth_on_unlimited_credit_is_no_optimum():
    m = Model("Ponzi", horizon=inf)
    a, c = m.state("a", initial=2), m.control("c")
    m.dynamics(a, 0.06 * a - c)
    m.maximize(log(c), discount=0.04)
    assert m.solve(check=False).status == "unbounded"
    m.constrain(final(a) >= 0)
    assert by_growth(m).value("c", 0) == approx(0.08)


def test_two_capitals_whose_first_guess_would_consume_less_than_nothing():
    """Both come to earn the same return, at k/h = 2/3."""
    m = Model("Rebelo", periods=inf)
    k, h = m.state("k", initial=1, lower=0), m.state("h", initial=4, lower=0)
    i, j = m.control("i", lower=0), m.control("j", lower=0)
    m.dynamics(k, 0.95 * k + i)
    m.dynamics(h, 0.95 * h + j)
    m.maximize(-1 / (0.25 * k**0.4 * h**0.6 - i - j), discount=0.03)
    result = by_growth(m)
    growth = np.sqrt((0.95 + 0.25 * 0.4**0.4 * 0.6**0.6) / 1.03)
    assert result.value("k", [100, 101]) / result.value("h", 100) == approx([2 / 3, 2 / 3 * growth])
