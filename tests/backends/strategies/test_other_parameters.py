"""Seeded draws of parameters and units, against solutions derived on paper."""

import numpy as np
import pytest
from cases import arrow_karlin, brock_mirman, hmms, jorgenson, linear_inventory, ramsey, thompson
from pytest import approx
from scipy.optimize import brentq


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng([request.param, *request.node.originalname.encode()])


@pytest.fixture
def units(random):
    return {"unit": 10 ** random.uniform(-4, 9), "money": 10 ** random.uniform(-6, 12)}


def test_the_gap_to_the_target_stock_closes_like_a_hyperbolic_cosine(random, units):
    cost, x0, end = random.uniform(0.05, 4), random.uniform(0, 30), random.uniform(3, 40)
    result, t = hmms(cost, x0, 10, end, **units).solve(), np.linspace(0, end, 41)
    gap = (x0 - 10) * np.cosh(cost**0.5 * (end - t)) / np.cosh(cost**0.5 * end)
    assert result.value("x", t) / units["unit"] == approx(10 + gap, abs=1e-6 * abs(x0 - 10))


def test_production_starts_when_demand_has_used_up_the_stock(random, units):
    empty = random.uniform(0.2, 11)
    x0 = 10 * empty + 48 / np.pi * np.sin(np.pi * empty / 12) ** 2
    result = linear_inventory(random.uniform(0.5, 5), random.uniform(0.1, 2), x0, **units).solve()
    assert result.switching_times == approx([empty], abs=1e-5)


def test_stock_is_held_while_marginal_cost_rises_at_the_cost_of_storage(random, units):
    # Marginal cost is a line through the season's midpoint, and meets demand again at both ends.
    reach, swing = random.uniform(1.5, 4.8), random.uniform(2, 7)
    slope = swing * np.sin(np.pi * reach / 6) / reach
    result = arrow_karlin(slope, swing, **units).solve()
    assert result.switching_times == approx([5 - reach, 5 + reach], abs=1e-5)
    assert result.shadow_price("x", 6) * units["unit"] / units["money"] == approx(-10 - slope, rel=1e-6)


def test_a_machine_is_sold_when_its_yield_just_covers_interest_and_decay(random, units):
    r, gamma, g0 = random.uniform(0.03, 0.06), random.uniform(1.5, 2.5), random.uniform(1.6, 2.4)
    result = thompson(r=r, gamma=gamma, g0=g0, **units).solve()
    end = result.horizon
    stop = brentq(lambda t: g0 * (1 + (0.1 - r) * -np.expm1(-r * (end - t)) / r) - np.sqrt(1 + t), 0, end)
    assert result.switching_times == approx([stop], abs=1e-5)
    assert 100 - gamma * end + 2 * g0 * (np.sqrt(1 + stop) - 1) == approx(gamma / (0.1 - r), abs=1e-5)


@pytest.mark.parametrize("from_above", [False, True])
def test_capital_takes_the_most_rapid_approach(random, units, from_above):
    r, delta = random.uniform(0.03, 0.1), random.uniform(0.06, 0.15)
    steady = (0.6 / (r + delta)) ** 2.5  # labour is K^0.6, and leaves a revenue of K^0.6
    x0, most = steady * random.uniform(*((1.05, 3) if from_above else (0.05, 0.95))), 1.7 * delta * steady
    result = jorgenson(r, delta, x0=x0, u_max=most, **units).solve()
    arrival = np.log(x0 / steady if from_above else (1.7 * steady - x0) / (0.7 * steady)) / delta
    assert result.switching_times == approx([arrival], abs=1e-5)
    assert [arc.singular for arc in result.arcs] == [(), ("I",)]
    assert result.value("I", arrival + np.array([1e-3, 5, 300])) == approx(delta * steady * units["unit"], rel=1e-6)


def test_ramsey_consumes_a_fixed_share_of_capital(random, units):
    alpha, rho, delta = random.uniform(0.2, 0.5), random.uniform(0.01, 0.1), random.uniform(0.02, 0.1)
    result = ramsey(alpha, rho, delta, 10 ** random.uniform(-1, 2), **units).solve()
    t = np.array([0, 1, 7, 30, 300])
    assert result.value("c", t) == approx(((rho + delta) / alpha - delta) * result.value("k", t), rel=2e-6)


def test_brock_mirman_saves_a_fixed_share_of_output(random, units):
    alpha, beta = random.uniform(0.2, 0.6), random.uniform(0.7, 0.99)
    capital = brock_mirman(alpha, beta, 10 ** random.uniform(-3, 1), **units).solve().value("k", np.arange(300))
    capital = capital / units["unit"]
    assert capital[1:] == approx(alpha * beta * capital[:-1] ** alpha, rel=1e-6)
