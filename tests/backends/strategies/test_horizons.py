"""Infinite, long and free horizons, against closed forms."""

import numpy as np
import pytest
from cases import brock_mirman, jorgenson, ramsey
from pytest import approx
from scipy.optimize import brentq
from sketch import POSITIVE, one_state

from saddlepath import Free, Model, SolveError, exp, inf, log, sin, sqrt, where
from saddlepath.backends.strategies.horizons import longer

TIMES = np.array([0, 1, 40, 300])


@pytest.mark.parametrize(
    ("utility", "interest", "share"),
    [(log, 0, 0.05), (lambda c: -1 / c, 0, 0.025), (log, 0.1, 0.05), (sqrt, 0.07, 0.03)],
    ids=["cake", "cautious cake", "AK", "bold AK"],
)
def test_balanced_growth_consumes_a_fixed_share(utility, interest, share):
    m, x, c = one_state(inf, 10, x=POSITIVE, u=POSITIVE)
    m.dynamics(x, interest * x - c)
    m.maximize(utility(c), discount=0.05)
    result, t = m.solve(), np.append(TIMES, 1000)
    assert result.value("u", t) == approx(10 * share * np.exp((interest - share) * t), rel=1e-6, abs=0)
    assert result.verify().ok


def test_growth_that_overwhelms_the_arithmetic_is_not_passed_off_as_optimal():
    m, x, c = one_state(inf, x=POSITIVE)
    m.dynamics(x, 0.05 * x - c)
    m.maximize(log(c), discount=0.005)
    result, exact = m.solve(check=False), np.log(0.005) / 0.005 + 0.045 / 0.005**2
    assert abs(result.objective / exact - 1) <= result.accuracy


@pytest.mark.parametrize("periods", [inf, 500])
def test_cake_eating_in_discrete_time(periods):
    m, x, c = one_state(x0=10, periods=periods, x=POSITIVE, u=POSITIVE)
    m.dynamics(x, x - c)
    m.maximize(log(c), discount_factor=0.95)
    assert m.solve().value("u", TIMES) == approx(0.5 / (1 - 0.95**periods) * 0.95**TIMES, rel=1e-6, abs=0)


def test_hotellings_rent_rises_at_the_rate_of_interest_until_exhaustion():
    m, x, q = one_state(inf, 100, x=POSITIVE, u=POSITIVE)
    m.dynamics(x, -q)
    m.maximize(10 * q - q**2 / 2, discount=0.05)
    result, end = m.solve(), brentq(lambda t: 10 * t + 200 * np.expm1(-0.05 * t) - 100, 1, 100)
    assert result.switching_times == approx([end], abs=1e-6)
    assert result.shadow_price("x", [0, 20]) == approx(10 * np.exp(0.05 * (np.array([0, 20]) - end)), rel=1e-7)
    assert result.value("u", 500) == approx(0, abs=1e-9)


def test_an_impatient_owner_fishes_the_stock_out():
    m, x, u = one_state(inf, 0.8, x=POSITIVE, u=(0, 0.5))
    m.dynamics(x, 0.05 * x * (1 - x) - u)
    m.maximize(u, discount=0.1)
    root = np.sqrt(9.75)  # the time is ∫ dx / (0.5 − 0.05x(1 − x))
    assert m.solve().switching_times == approx([20 / root * (np.arctan(0.3 / root) + np.arctan(0.5 / root))])


def test_long_finite_horizons_are_right_in_the_middle():
    assert ramsey(horizon=600).solve().value("k", 300) == approx((1 / 0.3) ** (1 / 0.7), rel=1e-7)
    assert jorgenson(horizon=500).solve().value("I", 300) == approx(3.2, rel=1e-7)
    assert brock_mirman(periods=600).solve().value("k", 300) == approx(0.285 ** (1 / 0.7), rel=1e-7)


@pytest.mark.parametrize(
    ("productivity", "ceiling", "late"),
    [
        (lambda t: where(t < 15, 1, 1.2), None, 4 ** (1 / 0.7)),
        (lambda t: exp(0.014 * t), None, np.exp(6) * (0.3 / 0.11) ** (1 / 0.7)),
        (lambda t: 1, 4, 4),
    ],
    ids=["announced shock", "technical progress", "on a constraint"],
)
def test_where_capital_ends_up(productivity, ceiling, late):
    m, k, c = one_state(inf, x=(0, ceiling))
    m.dynamics(k, productivity(m.t) * k**0.3 - 0.05 * k - c)
    m.maximize(log(c), discount=0.04)
    assert m.solve().value("x", 300) == approx(late, rel=1e-6)


def test_a_seasonal_plan_repeats_for_ever():
    m, x, u = one_state(inf, 2)
    m.dynamics(x, u - 4 * sin(m.t))
    m.minimize(u**2 + x**2, discount=0.1)
    # x″ − 0.1x′ − x = 0.4 sin t − 4 cos t
    assert m.solve().value("x", 300) == approx(((0.4 - 4j) / (-2 - 0.1j) * np.exp(300j)).imag, abs=1e-5)


@pytest.mark.parametrize(("output", "discount"), [(lambda k: 0.12 * k, 0.05), (lambda k: k**0.3 - 0.05 * k, 0)])
def test_an_objective_that_diverges_is_reported(output, discount):
    m, k, c = one_state(inf, x=POSITIVE)
    m.dynamics(k, output(k) - c)
    m.maximize(sqrt(c), discount=discount)
    with pytest.raises(SolveError, match="diverges") as caught:
        m.solve()
    assert caught.value.result.status == "unbounded"


def test_slow_convergence_is_not_taken_for_convergence():
    m, x, c = one_state(inf, x=POSITIVE)
    m.dynamics(x, -c)
    m.maximize(log(c) / (1 + m.t) ** 3)
    result = m.solve(check=False, tol=1e-4)
    assert abs(result.objective / (np.log(2) / 2 - 0.75) - 1) < result.accuracy


def test_a_tree_is_cut_when_it_grows_at_the_rate_of_interest():
    m = Model("tree", horizon=Free(5))
    x = m.state("x", initial=1)
    m.dynamics(x, 0.3 * x * (1 - x / 100))
    m.maximize(terminal=x, discount=0.05)
    assert m.solve().horizon == approx(np.log(99 * 5) / 0.3, abs=1e-7)


def test_an_asset_that_yields_less_than_it_costs_to_keep_is_sold_at_once():
    m, x, u = one_state(Free(5), u=(0, 1))
    m.dynamics(x, 0.01 * u - 0.1 * x)
    m.maximize(0.01 * x - u, x, discount=0.05)
    result = m.solve()
    assert (result.horizon, result.objective) == approx((0, 1))
    assert result.multiplier("horizon.lower") == approx(0.01 - 0.1 - 0.05, rel=1e-5)


def test_rounding_errors_that_happen_to_grow_are_no_divergence():
    lengths = [1, 2, 4, 8]
    assert longer._is_divergent(lengths, [1, 2, 4, 8], 1, final=False)
    assert not longer._is_divergent(lengths, 1 + 2.0**-45 * np.array(lengths), 1, final=False)
