"""abs, maximum and minimum of decisions."""

import numpy as np
import pytest
from pytest import approx
from sketch import POSITIVE, one_state

from saddlepath import Model, inf, initial, integral, load, log, maximum, minimum, sin, where


def test_a_state_comes_to_rest_on_the_kink_of_its_cost():
    m, x, u = one_state(4)
    m.dynamics(x, u)
    m.minimize(abs(x) + u**2 / 2)
    result = m.solve()
    assert result.switching_times == approx([np.sqrt(2)], abs=1e-7)
    assert result.objective == approx(np.sqrt(8) / 3, rel=1e-9)
    assert result.verify().ok


def test_kinks_in_discrete_static_and_terminal_costs():
    m, x, u = one_state(x0=5, periods=10, u=(-2, 2))
    m.dynamics(x, x + u)
    m.minimize(abs(x) + abs(u) / 2)
    assert m.solve().objective == approx(5 + 3 + 1 + 5 / 2)

    m, x, u = one_state(1, 5)
    m.dynamics(x, u)
    m.minimize(u**2 / 2, terminal=10 * abs(x))
    assert m.solve().objective == approx(25 / 2)

    m = Model("static")
    a, b = m.variable("a"), m.variable("b")
    m.minimize(abs(a - 1) + 2 * abs(b - a) + maximum(b, 3) + b**2 / 10)
    assert m.solve().objective == approx(3.1)


def test_a_leontief_economy_stops_growing_at_the_kink():
    m, k, c = one_state(inf, x=POSITIVE)
    m.dynamics(k, minimum(0.3 * k, 1.5) - 0.05 * k - c)
    m.maximize(log(c), discount=0.04)
    assert m.solve().value("u", 300) == approx(1.25, rel=1e-7)


def test_a_relaxation_that_throws_something_away_is_not_used():
    m, x, u = one_state(1, u=(0, 1))
    m.dynamics(x, minimum(1 + u, 3))
    m.minimize(x**2 + u)  # it would pay to let x grow by less than the minimum
    assert m.solve().objective == approx(7 / 3, rel=1e-8)


def test_a_concave_cost_is_least_at_the_corner_where_its_slope_is_infinite():
    m = Model("economies of scale")
    m.minimize(m.variable("x", lower=0) ** 0.5)
    assert m.solve().value("x") == approx(0, abs=1e-12)


def test_ramp_limits_in_the_dispatch_model_of_the_gams_library():
    load = [510, 530, 516, 510, 515, 544, 646, 686, 741, 734, 748, 760]
    load += [754, 700, 686, 720, 714, 761, 727, 714, 618, 584, 578, 544]
    units = [(0.12, 14.80, 89, 28, 200, 40), (0.17, 16.57, 83, 20, 290, 30)]
    units += [(0.15, 15.55, 100, 30, 190, 30), (0.19, 16.21, 70, 20, 260, 50)]
    m, cost, supply = Model("dispatch", periods=24), 0, 0
    for n, (a, b, c, least, most, ramp) in enumerate(units):
        output, before = m.control(f"output {n}", lower=least, upper=most), m.state(f"before {n}")
        m.dynamics(before, output)
        m.constrain(abs(output - before) <= ramp)
        cost, supply = cost + a * output**2 + b * output + c, supply + output
    m.constrain(supply >= m.series("load", load))
    m.minimize(cost)
    assert m.solve().objective == approx(647964.4601, rel=1e-8)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_both_branches_of_a_constraint_go_by_its_name(backend, tmp_path):
    """u = 2 sin t, cut off at ±1; the multiplier is what is cut off."""
    m, x, u = one_state(2 * np.pi, 0)
    m.dynamics(x, u)
    m.constrain(abs(u) <= 1, name="ramp")
    m.minimize((u - 2 * sin(m.t)) ** 2 / 2)
    m.solve(backend=backend).save(tmp_path / "plan")
    result = load(tmp_path / "plan")
    assert [arc.active for arc in result.arcs] == [(), ("ramp",), (), ("ramp",), ()]
    assert result.multiplier("ramp", np.pi * np.array([0.1, 0.5, 1.5])) == approx([0, -1, -1], abs=1e-7)
    assert list(result.frame) == ["x", "u", "shadow_price(x)"]


def test_a_bound_with_a_kink():
    """Sales are the lesser of stock and capacity, so the stock falls by 1 until it is 1, and then decays."""
    m = Model("shop", horizon=4)
    stock = m.state("stock", initial=3)
    sales = m.control("sales", upper=minimum(stock, 1))
    m.dynamics(stock, -sales)
    m.maximize(sales)
    result = m.solve()
    assert result.objective == approx(3 - np.exp(-2), rel=1e-8)
    assert {arc.active for arc in result.arcs} == {("sales.upper",)}


@pytest.mark.parametrize("written", ["state", "integral"])
@pytest.mark.parametrize("budget", [2 * np.sqrt(3) - 2 * np.pi / 3, 10])
def test_a_budget_for_an_absolute_value_may_bind_or_not(written, budget):
    """u is sin t, shrunk towards zero by the budget's multiplier, which is 1/2 or 0."""
    m, x, u = one_state(2 * np.pi, 0)
    m.dynamics(x, u)
    if written == "state":
        m.dynamics(m.state("wear", initial=0, upper=budget), abs(u))
    else:
        m.constrain(integral(abs(u)) <= budget)
    m.minimize((u - sin(m.t)) ** 2 / 2)
    result, times = m.solve(), np.linspace(0, 6, 25)
    shrunk = np.sign(np.sin(times)) * np.maximum(abs(np.sin(times)) - 0.5 * (budget < 10), 0)
    assert result.status == "optimal"
    assert result.value("u", times) == approx(shrunk, abs=1e-6)
    if written == "state":
        assert result.value("wear", 2 * np.pi) == approx(min(budget, 4), rel=1e-7)


def test_a_state_that_gathers_a_kink_is_right_after_its_limit_has_ceased_to_bind():
    m, x, u = one_state(x0=0, periods=4)
    wear = m.state("wear", initial=0, upper=where(m.t <= 2, 1, 100))
    m.dynamics(x, x + u)
    m.dynamics(wear, wear + abs(u))
    m.minimize((u - m.series("wish", [1, -1, 2, -3])) ** 2)
    assert m.solve().value("wear", range(5)) == approx([0, 0.5, 1, 3, 6], abs=1e-8)


def test_a_sum_of_many_kinks_in_states_holds_after_the_last_period_too():
    m = Model("portfolio", periods=2)
    holdings, trades = m.state("held", over=6, initial=0), m.control("trade", over=6)
    m.dynamics(holdings, holdings + trades)
    m.constrain(abs(holdings).sum() <= 1, name="leverage")
    m.maximize(0, terminal=holdings @ np.array([1, -5, 2, 3, -1, 4]))
    assert m.solve().objective == approx(5)


def test_a_kink_at_the_start_is_not_taken_for_one_at_the_end():
    m = Model("start", horizon=1)
    x, u = m.state("x", final=3), m.control("u")
    m.dynamics(x, u)
    m.minimize(u**2 / 2, terminal=4 * initial(abs(x)))
    assert m.solve().objective == approx(4.5)
