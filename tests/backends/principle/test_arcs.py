"""Sequences of arcs that a uniform mesh gets wrong."""

import numpy as np
import pandas as pd
import pytest
from cases import bryson_denham, jorgenson, thompson
from pytest import approx
from sketch import POSITIVE, one_state

from saddlepath import AccuracyWarning, Free, Model, exp, log, pi, sin, where
from saddlepath.economics import lesourne_leban


def car(horizon, x0, final=None, slowest=None):
    m, x, u = one_state(horizon, x0, final=final, u=(-1, 1))
    v = m.state("v", initial=0, final=final, lower=slowest)
    m.dynamics(x, v)
    return m, x, v, u


def test_a_jump_is_a_jump_in_values_and_in_the_frame():
    result = thompson().solve()
    (switch,) = result.switching_times
    assert result.value("u", [switch - 1e-9, switch + 1e-9]) == approx([1, 0], abs=1e-12)
    assert set(result.frame["u"].round(9)) == {0, 1}


def test_an_oscillator_is_pushed_in_step_with_its_period():
    m, x, v, u = car(20, 0)
    m.dynamics(v, u - x)
    m.maximize(terminal=x)
    assert m.solve().switching_times == approx(20 - np.pi * np.arange(6, 0, -1), abs=1e-7)


def test_minimum_time_with_a_speed_limit():
    m, _, v, u = car(Free(1), 10, final=0, slowest=-2)
    m.dynamics(v, u)
    m.minimize(1)
    result = m.solve()
    assert [*result.switching_times, result.horizon] == approx([2, 5, 7], abs=1e-7)
    assert [arc.active for arc in result.arcs] == [("u.lower",), ("v.lower",), ("u.upper",)]


def test_a_second_order_constraint_is_touched_or_followed():
    # Bryson and Ho, §3.11
    touched, followed = bryson_denham(0.2).solve(), bryson_denham(0.16).solve()
    assert touched.objective == approx(2 + 96 * 0.05**2, rel=1e-9)
    assert touched.value("x", 0.5) == approx(0.2, abs=1e-10)
    assert followed.objective == approx(4 / (9 * 0.16), rel=1e-9)
    assert followed.switching_times == approx([0.48, 0.52], abs=1e-6)


def test_an_arc_far_shorter_than_the_mesh_is_found():
    assert jorgenson(x0=31.99).solve().switching_times == approx([10 * np.log(18.01 / 18)], abs=1e-8)


def test_goddards_rocket_has_one_singular_arc():
    m = Model("rocket", horizon=Free(0.2))
    height, speed = m.state("height", initial=1), m.state("speed", initial=0, lower=0)
    mass, thrust = m.state("mass", initial=1, final=0.6), m.control("thrust", lower=0, upper=3.5)
    m.dynamics(height, speed)
    m.dynamics(speed, (thrust - 310 * speed**2 * exp(-500 * (height - 1))) / mass - 1 / height**2)
    m.dynamics(mass, -2 * thrust)
    m.maximize(terminal=height)
    result = m.solve()
    assert result.objective == approx(1.01284, abs=1e-5)  # COPS 3
    assert [arc.singular for arc in result.arcs] == [(), ("thrust",), ()]


def test_a_break_in_time_is_met_exactly():
    m, x, u = one_state(10, 0, x=POSITIVE, u=POSITIVE)
    m.dynamics(x, u - where(m.t < 5, 2, 6))
    m.minimize(u**2 / 2 + x)
    # Production rises at the cost of storage from 2 to 6, evenly about the step in demand.
    assert m.solve().switching_times == approx([3, 7], abs=1e-7)


def test_multipliers_that_are_not_unique_get_the_right_signs():
    m, x, u = one_state(12, 0, x=(0, 8), u=(0, 14))
    demand = [8, 9, 12, 15, 16, 11, 7, 6, 9, 14, 13, 8]  # once exactly at capacity
    m.dynamics(x, u - m.series("demand", pd.Series(demand, dtype=float)))
    m.minimize(2 * u + 0.5 * x)
    result = m.solve()
    # Three units are built up from t = 1.8, as late as capacity allows; the area under the stock is 5.6.
    assert result.objective == approx(2 * sum(demand) + 0.5 * 5.6, rel=1e-9)
    assert result.verify().ok


def test_capital_can_run_out_where_its_marginal_product_is_infinite():
    objectives = []
    for final in (0, None):
        m, k, c = one_state(30, final=final, x=POSITIVE)
        m.dynamics(k, k**0.3 - 0.05 * k - c)
        m.maximize(log(c), discount=0.04)
        result = m.solve()
        assert result.value("x", 30) == approx(0, abs=1e-8)
        assert result.shadow_price("x", [0, 29]) == approx(1 / result.value("u", [0, 29]), rel=1e-6)
        objectives += [result.objective, m.solve(intervals=300).objective]
    assert objectives == approx([objectives[0]] * 4, rel=1e-3)


def test_growth_by_thirteen_orders_of_magnitude():
    m, x, u = one_state(30, u=(0, 1))
    m.dynamics(x, u * x)
    m.maximize((1 - u) * x)
    result = m.solve()
    assert [result.objective, *result.switching_times] == approx([np.exp(29), 29], rel=1e-7)


def test_chattering_is_said_and_not_called_optimal():
    m, x, v, u = car(5, 1)
    m.dynamics(v, u)
    m.minimize(x**2)
    with pytest.warns(AccuracyWarning, match="chatter"):
        result = m.solve()
    assert result.status == "inaccurate"
    assert result.objective == approx(0.76402, abs=1e-4)  # Fuller's constant


def test_independent_products_switch_each_at_its_own_dates():
    m, cost, reaches = Model("products", horizon=12), 0, [2, 3, 3, 4.5]
    for k, reach in enumerate(reaches):
        x, u = m.state(f"x{k}", initial=0, lower=0), m.control(f"u{k}", lower=0)
        m.dynamics(x, u - 10 - 4 * sin(pi * (m.t - 5) / 6))
        cost = cost + u**2 / 2 + 4 * np.sin(np.pi * reach / 6) / reach * x
    m.minimize(cost / 7)
    result = m.solve()
    assert result.switching_times == approx([0.5, 2, 3, 7, 8, 9.5], abs=1e-6)
    assert result.arcs[1].active == ("x0.lower", "x1.lower", "x2.lower")
    assert result.shadow_price("x3", 5) == approx(-10 / 7, rel=1e-7)
    assert result.verify().ok
    assert m.solve(guess=result).objective == approx(result.objective, rel=1e-10)


def test_the_better_of_two_optima_is_found_and_called_local():
    m, x, u = one_state(1, 0)
    m.dynamics(x, u)
    m.minimize(u**2, terminal=20 * (x**2 - 1) ** 2 + 2 * x)
    result = m.solve()
    assert result.objective == approx(-1, rel=1e-9)  # (x + 1)² − 1 + 20(x² − 1)²
    assert "may be local" in result.message


def test_a_warm_start_does_not_follow_an_optimum_that_has_become_a_saddle():
    m, x, u = one_state(4, 0, final=0, u=(-1, 1))
    m.dynamics(x, u)
    m.minimize(u**2 - m.parameter("pull", 0.1) * x**2)
    resting = m.solve()
    assert resting.objective == approx(0, abs=1e-12)
    # x = 0 stays stationary, but for a pull above (π/4)² the curve sin(πt/4) costs less.
    assert m.solve(parameters={"pull": 1}, guess=resting).objective < 2 - 32 / np.pi**2


def test_products_that_share_a_capacity_have_one_price_for_it():
    m, payoff = Model("shared", horizon=5), 0
    outputs = [m.control(f"u{k}", lower=0) for k in range(12)]
    for k, u in enumerate(outputs):
        x = m.state(f"x{k}", initial=0)
        m.dynamics(x, u)
        payoff = payoff + (1 + k / 10) * x - u**2
    m.constrain(sum(outputs) <= 5, name="capacity")
    m.maximize(payoff)
    result = m.solve()
    # At t = 0 a unit of product k is worth 5 + k/2. The best six are made, at 2u = 5 + k/2 − price.
    assert result.multiplier("capacity", 0) == approx((6 * 5 + sum(range(6, 12)) / 2 - 10) / 6, rel=1e-7)
    assert result.verify().ok


@pytest.mark.parametrize("time", [{"periods": 2}, {"horizon": 2}])
def test_a_stock_that_starts_at_a_rounding_error_is_still_used(time):
    m, x, u = one_state(x0=3e-23, x=(0, 1), u=POSITIVE, **time)
    m.dynamics(x, u - m.series("demand", [1, 9]) + ("periods" in time) * x)
    m.minimize(u**2 / 2)
    assert m.solve().objective == approx((2**2 + 8**2) / 2)


def test_a_firm_with_a_last_day_grows_as_if_it_had_none_and_then_pays_out_everything():
    result = lesourne_leban(T=30).solve()
    assert result.switching_times[:3] == approx([4.157379666, 7.876438855, 9.237172005], abs=1e-6)
    assert result.value("equity", 30) == approx(0, abs=1e-7)
    assert result.verify().ok
