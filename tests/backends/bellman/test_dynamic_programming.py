"""Bellman's equation as a route, against closed forms and enumeration."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_discrete_are

from saddlepath import AccuracyWarning, Free, Model, ModelError, compare, exp, inf, load, log, where
from saddlepath.economics import brock_mirman, ramsey

GRID = {"method": "dynamic-programming", "check": False}


def test_brock_and_mirmans_saving_rule():
    result = brock_mirman().solve(method="dynamic-programming", tol=1e-4)
    k = result.value("capital", range(12))
    assert (result.status, result.optimum) == ("optimal", "global") and result.verify().ok
    assert k[1:] == approx(0.3 * 0.95 * k[:-1] ** 0.3, rel=result.accuracy)
    assert result.shadow_price("capital", 0) == approx(0.3 / (1 - 0.285) / 0.05, rel=result.accuracy)


def test_a_grid_that_misses_tol_says_so_and_bounds_its_error(tmp_path):
    with pytest.warns(AccuracyWarning, match="estimated error"):
        result = ramsey().solve(method="dynamic-programming", intervals=128)
    times = np.linspace(0, 60, 50)
    propensity = (0.04 + 0.7 * 0.05) / 0.3
    speed = 0.05 + propensity
    k = (1 / speed + (1 - 1 / speed) * np.exp(-0.7 * speed * times)) ** (1 / 0.7)
    assert result.status == "inaccurate" and result.accuracy < 0.05
    assert result.value("consumption", times) == approx(propensity * k, abs=result.accuracy * propensity * k.max())
    result.save(tmp_path / "grid.saddlepath")
    assert load(tmp_path / "grid.saddlepath").frame.equals(result.frame)
    assert ramsey().solve(guess=result).value("capital", times) == approx(k, rel=1e-6)


def test_a_cake_is_eaten_by_the_last_period():
    m = Model("cake", periods=10)
    cake, c = m.state("cake", initial=10, lower=0), m.control("c")
    m.dynamics(cake, cake - c)
    m.maximize(log(c), discount_factor=0.9)
    result, eaten = m.solve(**GRID, tol=1e-4), 10 * 0.1 / (1 - 0.9**10) * 0.9 ** np.arange(10)
    assert result.status == "optimal"
    assert result.value("c", range(10)) == approx(eaten, rel=1e-4)


def test_a_final_condition_in_continuous_time():
    m = Model("regulator", horizon=2)
    x, u = m.state("x", initial=1, final=0), m.control("u")
    m.dynamics(x, u)
    m.minimize(x**2 + u**2)
    result = m.solve(**GRID, intervals=128)
    assert result.objective == approx(1 / np.tanh(2), rel=1e-3)
    assert result.value("x", [1, 2]) == approx([np.sinh(1) / np.sinh(2), 0], abs=2e-3)


def test_a_budget_that_binds_and_a_pole_that_is_not_crossed():
    m = Model("budget", periods=inf)
    k, c, i = m.state("k", initial=1), m.control("c"), m.control("i", lower=0)
    m.constrain(c + i == k**0.3, name="budget")
    m.dynamics(k, 0.9 * k + i)
    m.maximize(-1 / c, discount_factor=0.95)
    result, steady = m.solve(**GRID, tol=1e-3), (0.3 / (1 / 0.95 - 0.9)) ** (1 / 0.7)
    assert result.value("k", 500) == approx(steady, rel=1e-3)
    assert result.multiplier("budget", 500) == approx((steady**0.3 - 0.1 * steady) ** -2, rel=1e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_several_states_against_riccati(count):
    motion, first = (0.8 * np.eye(count) + 0.3 * np.eye(count, k=1)), np.array([1, 0.5, -1])[:count]
    push, weights = np.eye(count)[:, -1:], np.diag(np.eye(count)[0])
    m = Model("chain", periods=inf)
    x, u = [m.state(f"x{k}", initial=value) for k, value in enumerate(first)], m.control("u")
    for k in range(count):
        m.dynamics(x[k], 0.8 * x[k] + (0.3 * x[k + 1] if k + 1 < count else u))
    m.minimize(x[0] ** 2 + u**2, discount_factor=0.9)
    value = solve_discrete_are(0.9**0.5 * motion, 0.9**0.5 * push, weights, np.eye(1))
    assert m.solve(**GRID, intervals=12).objective == approx(first @ value @ first, rel=1e-3)


def machine(periods, integer_age):
    m = Model("keep or replace", periods=periods)
    age, replace = m.state("age", initial=0, lower=0, integer=integer_age), m.control("replace", binary=True)
    m.dynamics(age, (1 - replace) * (age + 1))
    m.maximize(10 * exp(-0.15 * age) - 18 * replace, discount_factor=0.9)
    return m


@pytest.mark.parametrize("integer_age", [True, False])
def test_keep_or_replace_for_ever(integer_age):
    def worth(life):
        ages = np.arange(life)
        return (0.9**ages @ (10 * np.exp(-0.15 * ages)) - 18 * 0.9 ** (life - 1)) / (1 - 0.9**life)

    life, result = max(range(1, 40), key=worth), machine(inf, integer_age).solve()
    assert (result.status, result.optimum) == ("optimal", "searched") and result.verify().ok
    assert result.objective == approx(worth(life), rel=1e-8)
    assert result.value("age", [*range(3 * life), 400]) == approx([*np.arange(3 * life) % life, 400 % life])


def test_keep_or_replace_against_enumeration():
    def worth(plan):
        ages = [0]
        for replace in plan:
            ages.append((1 - replace) * (ages[-1] + 1))
        return 0.9 ** np.arange(12) @ (10 * np.exp(-0.15 * np.array(ages[:-1])) - 18 * np.array(plan))

    assert machine(12, True).solve(**GRID).objective == approx(max(map(worth, product((0, 1), repeat=12))))


def test_the_grid_widens_to_where_the_plan_goes():
    m = Model("far", periods=40)
    x, u = m.state("x", initial=1, lower=0), m.control("u", lower=0, upper=1)
    m.dynamics(x, x + 0.25 * u * x)
    m.maximize((1 - u) * x)
    assert m.solve(**GRID, intervals=256).objective == approx(4 * 1.25**36, rel=1e-4)


def test_news_before_an_endless_future():
    m = Model("war", periods=inf)
    debt, tax = m.state("debt", initial=50, upper=500), m.control("tax")
    m.dynamics(debt, 1.04 * debt + 20 + where(m.t < 5, 30, 0) - tax)
    m.minimize(tax**2 / 2, discount=0.04)
    smooth = 0.04 * 50 + 20 + 30 * (1 - 1.04**-5)
    assert m.solve(**GRID, intervals=128).value("tax", [0, 4, 5, 30]) == approx(smooth, rel=1e-3)


def test_it_is_a_third_opinion():
    methods = ["collocation", "dynamic-programming"]
    assert compare(brock_mirman(), backends="casadi", methods=methods, tol=1e-4).agree
    assert compare(ramsey(), backends="casadi", methods=methods).agree


def stocks(count, **options):
    m = Model("stocks", **options)
    x, u = [m.state(f"x{k}", initial=1) for k in range(count)], m.control("u", lower=-1, upper=1)
    for state in x:
        m.dynamics(state, u - state)
    m.minimize(sum(x) ** 2 + u**2)
    return m


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (stocks(4, horizon=1), {}, "room for 3 states"),
        (stocks(1, horizon=Free(1)), {}, "given horizon"),
        (stocks(1, horizon=inf), {}, "needs discounting"),
        (stocks(1, horizon=1), {"solver": "sqp"}, "uses no solver"),
        (stocks(3, horizon=1), {"intervals": 1000}, "cells along each state"),
    ],
)
def test_what_it_cannot_take_is_refused(model, options, reason):
    with pytest.raises(ModelError, match=reason):
        model.solve(**GRID, **options)


def test_a_target_out_of_reach_and_a_time_limit():
    m = stocks(1, horizon=1)
    assert m.solve(**GRID, time_limit=1e-6).status == "limit"
    m.constrain(m["x0"] >= 1 + m.t)
    assert m.solve(**GRID, intervals=16).status == "infeasible"


def herd(integer):
    m = Model("herd", periods=2)
    size, bought = m.state("herd", initial=0, lower=0, upper=9, integer=True), m.control("bought", integer=integer)
    m.dynamics(size, size + bought)
    m.minimize(bought**2, terminal=10 * (size - 3.2) ** 2)
    return m


def test_an_integer_stock_needs_integer_controls():
    assert herd(True).solve(**GRID).objective == approx(1 + 4 + 10 * 0.2**2)
    with pytest.raises(ModelError, match="'herd' to be integers"):
        herd(False).solve(**GRID)
