"""Events, jumps, lump sums, values at dates and chains, on models that are solved by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import (
    Free,
    Model,
    ModelError,
    at,
    compare,
    exp,
    final,
    inf,
    integral,
    load,
    log,
    sin,
    sqrt,
    sweep,
    where,
)
from saddlepath.economics import faustmann, lumpy_investment, retirement, technology_adoption
from saddlepath.frontend.results.plan import amended, solved_of


def regulator(**time):
    m = Model("regulator", **(time or {"horizon": 10}))
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u)
    return m, x, u


def solved(m, **options):
    """The result, which must pass the checks, and be worth the same when its plan is simulated."""
    result = m.solve(**options)
    assert result.status == "optimal" and result.verify().ok
    followed = m.simulate(result, result.parameters)
    assert followed.success and followed.objective == approx(result.objective, rel=1e-6, abs=1e-8)
    return result


def test_an_event_at_the_start():
    m, x, u = regulator()
    m.maximize(where(m.t < m.event("e", guess=5), 0, 1) - u**2 - x**2)
    result = solved(m)
    assert result.value("e") == 0 and "falls at the start" in result.message
    assert result.objective == approx(10 - np.tanh(10))


def test_an_event_at_the_end_still_has_its_jump():
    m, x, u = regulator()
    m.jump(x, x + 1, at=m.event("e", guess=5))
    m.minimize(u**2 + x**2)
    result = solved(m)
    assert result.value("e") == 10 and "falls at the end" in result.message
    assert result.value("x", 10) == approx(1 + 1 / np.cosh(10))


def test_events_keep_their_order_by_falling_together():
    m, x, u = regulator()
    a, b = m.event("a", guess=3), m.event("b", guess=7)
    m.minimize(u**2 + x**2, lump_sums={a: (a - 6) ** 2, b: (b - 4) ** 2})
    result = solved(m)
    assert result.value("a") == result.value("b") == approx(5) and "together with 'a'" in result.message


def test_a_worse_technology_is_never_adopted(tmp_path):
    solved(technology_adoption(a2=0.07)).save(tmp_path / "plan")
    result = load(tmp_path / "plan")
    assert result.value("adoption") == inf and "never" in result.message and result.verify().ok
    assert result.value("capital", 500) == approx(np.exp(0.04 * 500), rel=1e-5)


def alone(payoff, **time):
    m = Model("one date", **time)
    payoff(m, m.event("e", guess=1))
    return m


@pytest.mark.parametrize(
    ("payoff", "time", "date"),
    [
        (lambda m, e: m.maximize(lump_sums={e: exp(sqrt(m.t))}, discount=0.1), inf, 25),
        (lambda m, e: m.maximize(where(m.t > e + 2, m.t - 4, 0)), 20, 2),
        (lambda m, e: m.maximize(np.clip(m.t - e, 0, 2) * (m.t - 8)), 20, 7),
        (lambda m, e: m.maximize(lump_sums={e: sin(m.t) - (m.t - 8.5 * np.pi) ** 2 / 200}), 40, 8.5 * np.pi),
        (lambda m, e: m.maximize(where(m.t < e, m.series("w", {0: 6, 6: 3, 12: 0}, "linear"), 2)), 12, 8),
        (lambda m, e: m.maximize(where(m.t < e, m.series("w", [5, 4, 4, 3, 1, 1]), 2)), 6, 4),
        (lambda m, e: m.maximize(where(m.t < e, m.series("w", 3 - np.arange(120) / 50), 1.67)), 120, 67),
        (lambda m, e: m.maximize(lump_sums={e: m.series("p", [1, 2, 5, 1]) * exp(m.t / 10)}), 4, 3),
        (lambda m, e: m.maximize(lump_sums={e: e + where(e < 3, 5, 0)}), 6, 3),
        (
            lambda m, e: m.maximize(where(m.t < e, 2 * exp(-m.t / 10), 2 - exp((e - m.t) / 5)), discount=0.05),
            inf,
            -10 * np.log(0.9),
        ),
    ],
    ids=[
        "tree",
        "delay",
        "ramp",
        "peaks",
        "linear data",
        "steps",
        "many steps",
        "before a fall",
        "deadline",
        "learning",
    ],
)
def test_one_date(payoff, time, date):
    assert solved(alone(payoff, horizon=time)).value("e") == approx(date, abs=1e-5)


def test_orders_arrive_just_as_the_stock_runs_out():
    m = Model("lots", horizon=10)
    dates, lots = [m.event("a", guess=1), m.event("b", guess=8)], m.variable("lot", over=2, lower=0)
    stock = m.state("stock", initial=2, lower=0)
    m.dynamics(stock, -1)
    for date, lot in zip(dates, lots, strict=True):
        m.jump(stock, stock + lot, at=date)
    m.minimize(stock)
    result = solved(m)
    assert [result.value("a"), result.value("b"), *result.value("lot"), result.objective] == approx([2, 6, 4, 4, 18])


def test_end_conditions_pin_a_switch_and_a_free_horizon():
    m = Model("brake", horizon=Free(3))
    x, v = m.state("x", initial=1, final=0), m.state("v", initial=0, final=0)
    m.dynamics(x, v)
    m.dynamics(v, where(m.t < m.event("turn", guess=0.5), -1, 1))
    m.minimize(1)
    result = solved(m)
    assert (result.value("turn"), result.horizon) == approx((1, 2))


def test_a_free_horizon_may_end_before_a_fixed_date():
    m = Model("sell first", horizon=Free(12))
    m.maximize(8 - m.t, lump_sums={m.parameter("due", 10): -5})
    assert solved(m).horizon == approx(8)
    assert solved(m, parameters={"due": 7}).horizon == approx(7)
    assert solved(m, parameters={"due": 2}).objective == approx(27)


def test_the_horizon_may_be_all_there_is_to_choose():
    """Wine is sold when its growth, 1/T, is the rate of interest. In a chain, 1/T = r/(1 − e^(−rT))·(1 − cost/T)."""
    m = Model("wine", horizon=Free(10))
    m.maximize(terminal=m.t, discount=0.05)
    assert solved(m).horizon == approx(20)
    m = Model("vintages", horizon=Free(10), repeat=inf)
    m.maximize(terminal=m.t - m.parameter("cost", 2), discount=0.05)
    result = solved(m)
    age = result.lives["length"].item()
    assert 0.05 * (age - 2) == approx(1 - np.exp(-0.05 * age))
    assert result.sensitivity("cost").lives["length"].item() == approx(1 / (1 - np.exp(-0.05 * age)), rel=1e-5)


def test_an_interior_point_makes_the_shadow_price_jump():
    """Chachuat §3.2.4: straight to the point and then at rest, with λ = −2u."""
    m, x, u = regulator(horizon=2)
    m.constrain(at(x, 1) >= 3, name="middle")
    m.define("used", integral(u))
    m.minimize(u**2)
    result = solved(m)
    assert result.shadow_price("x", [0.5, 1.5]) == approx([-4, 0], abs=1e-7)
    assert (result.multiplier("middle"), result.multiplier("x.initial"), result.value("used")) == approx((4, -4, 2))
    assert m.simulate(1).violations["middle"].start == 1


def test_prices_and_multipliers_are_those_of_calendar_time():
    """λ falls at the rate interest − r throughout, and the multiplier of a floor on consumption is 1/c − λ."""
    m = retirement()
    m.constrain(m["consumption"] >= 0.7, name="floor")
    result = solved(m, guess={"retirement": 10}, search=False)
    times = np.array([1.0, 5, 30, 55])
    prices = result.shadow_price("assets", times)
    assert prices == approx(result.shadow_price("assets", 0) * np.exp(-0.02 * times), rel=1e-7)
    assert result.multiplier("floor", times) == approx(1 / result.value("consumption", times) - prices, abs=1e-7)
    assert result.multiplier("floor", 1) < 0 and result.shadow_price("assets", result.value("retirement")) == approx(
        0.8
    )


def test_a_fit_to_observations():
    m, times = Model("fit", horizon=10), np.linspace(0, 10, 11)
    x, rate = m.state("x"), m.variable("rate")
    m.dynamics(x, -rate * x)
    m.minimize(((at(x, times) - 2 * np.exp(-0.3 * times)) ** 2).sum())
    result = solved(m)
    assert (result.value("rate"), result.value("x", 0)) == approx((0.3, 2))


def test_a_gift_on_an_infinite_horizon():
    """Log utility spends r times what is left, and the gift is in that from the start."""
    m = Model("gift", horizon=inf)
    cake, c = m.state("cake", initial=1, lower=0), m.control("c")
    m.dynamics(cake, -c)
    m.jump(cake, cake + 0.5, at=1)
    m.maximize(log(c), discount=0.1)
    assert solved(m).value("c", [0, 3, 200]) == approx(0.15 * np.exp([0, -0.3, -20]), rel=1e-6)


@pytest.mark.parametrize("time", [{"horizon": 6}, {"periods": 6}])
def test_deliveries_on_calendar_dates(time):
    m = Model("deliveries", **time)
    m.set_calendar("2025-01-01", "month")
    x, u = m.state("x", initial=1, lower=0), m.control("u", lower=0)
    m.dynamics(x, u + x * ("periods" in time))
    m.jump(x, x - 1, at=0)
    m.jump(x, x - m.series("order", [0, 0, 0, 3, 0, 0, 0]), at="2025-04-01")
    m.constrain(at(x, pd.Timestamp("2025-06-01")) >= 1)
    m.minimize(u**2, lump_sums={0: 10 * x, "2025-04": x, 6: 0.1 * x})
    result = solved(m)
    assert result.objective == approx(10 + 3 + 3 + 0.5 + 0.1)
    assert result.value("x", [0, 2, 3, 6]) == approx([0, 2, 0, 1], abs=1e-7)


def test_a_chain_in_discrete_time():
    m = Model("terms", periods=2, repeat=3)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, x + u)
    m.maximize(-(u**2) / 2, final(x) * 4, discount_factor=0.5)
    result = solved(m)
    assert result.value("u", range(6)) == approx([1, 2] * 3) and result.value("x", [1, 2, 6]) == approx([1, 0, 3])
    assert result.objective == approx(1.5 * (1 + 1 / 4 + 1 / 16))


def test_an_infinite_chain_with_an_event_in_each_life():
    """Without successors this machine would never be sold. At the sale its yield is the interest on the chain."""
    m = Model("overhauls", horizon=Free(20), repeat=inf)
    overhaul, x = m.event("overhaul", guess=5), m.state("x", initial=1)
    m.dynamics(x, -0.1 * x)
    m.jump(x, 0.9, at=overhaul)
    m.maximize(10 * x, discount=0.05, lump_sums={overhaul: -10, 0: -30})
    result = solved(m)
    length = result.lives["length"].item()
    assert 10 * result.value("x", length - 1e-9) == approx(0.05 * result.objective)
    assert result.value("x", 1000 * length + 1) == approx(np.exp(-0.1))


def test_verify_rejects_a_moved_date():
    """The best plan for a date that a bound has moved, offered as the optimum of the model in which it is slack."""
    m = retirement()
    m.constrain(m["retirement"] <= 38, name="moved")
    moved = solved(m)
    (inner,) = solved_of(moved).parts
    multipliers = inner.answer.solution.boundary_multipliers.copy()
    multipliers[inner.reading.rows["moved"].place] = 0
    answer = replace(inner.answer, solution=replace(inner.answer.solution, boundary_multipliers=multipliers))
    report = amended(moved, parts=(replace(inner, answer=answer),)).verify()
    assert not report["Hamiltonian at the dates"].passed and report["jump conditions"].passed


def test_verify_rejects_a_life_that_ignores_its_successors():
    three, two = faustmann(rotations=3).solve(), faustmann(rotations=2).solve()
    report = amended(three, lives=(solved_of(two).lives[1], *solved_of(three).lives[1:])).verify()
    assert [check.name for check in report.failures] == ["value of the successors"]


def test_the_other_tools(tmp_path):
    m = lumpy_investment()
    result = m.solve()
    date, change = result.value("investment"), result.sensitivity("fee")
    assert change.objective == approx(-np.exp(-0.05 * date), rel=1e-6)
    table = sweep(m, {"fee": [2.99, 3.01]})
    assert change.value("investment") == approx(np.diff(table["investment"]).item() / 0.02, rel=1e-4)
    assert abs(change.frame["capital"]).max() < 1
    result.save(tmp_path / "plan")
    for again in (load(tmp_path / "plan"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(again.frame, result.frame)
    assert compare(m, again, backends="casadi", methods="multiple-shooting").agree
    assert not compare(result, m.solve(parameters={"fee": 3.1})).agree
    assert "investment" in [text.get_text() for text in result.plot().axes[0].texts]
    assert np.diff(result.frame["capital"]).max() == approx(result.value("size"))
    assert set(result.parameters) == set(m.parameters)
    with pytest.raises(ModelError, match="not available"):
        m.to_pyomo()
    with pytest.raises(ModelError, match="must give the event"):
        m.simulate({"size": 1})


def contradiction(m, x, u):
    m.event("a", lower=6), m.event("b", upper=4)


@pytest.mark.parametrize(
    ("time", "slip", "message"),
    [
        ({}, contradiction, "no earlier than 6 and no later than 4"),
        ({}, lambda m, x, u: m.event("a", lower=11), "no later than 10"),
        ({}, lambda m, x, u: m.jump(u, 1, at=2), "Only a state has a jump"),
        ({}, lambda m, x, u: m.jump(x, u, at=2), r"m\.variable"),
        ({}, lambda m, x, u: m.jump(x, 1, at=12), "outside the plan"),
        ({}, lambda m, x, u: m.jump(x, 1, at=m.variable("v")), r"m\.event"),
        ({}, lambda m, x, u: [m.jump(x, 1, at=2), m.jump(x, 2, at=m.parameter("p", 2))], "given twice"),
        ({}, lambda m, x, u: m.jump(x, 1, at="2025-01-01"), "set_calendar"),
        ({}, lambda m, x, u: m.constrain(at(u, 1) <= 1), "only states have a value"),
        ({}, lambda m, x, u: m.dynamics(x, at(x, 1), replace=True), "one number for the whole plan"),
        ({"periods": 4}, lambda m, x, u: m.event("e"), "binary control"),
        ({"periods": 4}, lambda m, x, u: m.jump(x, 1, at=1.5), "not one of the periods"),
        ({"horizon": Free(3), "repeat": inf}, lambda m, x, u: None, "Without discounting"),
        ({"horizon": inf, "repeat": 2}, lambda m, x, u: None, "cannot be repeated"),
        ({"horizon": 1, "repeat": 2.5}, lambda m, x, u: None, "whole number"),
    ],
)
def test_faults(time, slip, message):
    with pytest.raises(ModelError, match=message):
        m, x, u = regulator(**time)
        m.minimize(u**2 + x**2)
        slip(m, x, u)
        m.solve()
