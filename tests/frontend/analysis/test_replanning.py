"""Decision horizons and rolling horizons."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, ModelError, SolveError, final, initial, integral, log
from saddlepath.economics import (
    arrow_karlin,
    brock_mirman,
    hmms,
    lesourne_leban,
    production_inventory,
    ramsey,
    thompson,
)


def store(demand, **time):
    m = Model("store", **time)
    x, u = m.state("x", initial=0, lower=0, upper=1), m.control("u", lower=0)
    m.dynamics(x, u - m.series("demand", demand) + (x if "periods" in time else 0))
    m.minimize(u**2 / 2)
    return m


def test_theorem_4_10_nothing_after_the_prediction_horizon_moves_the_plan_before_the_decision_horizon():
    result = production_inventory().solve()
    t1, t2, t3, _, t5 = result.switching_times
    assert result.decision_horizons() == [(t1, t2), (t3, t5)]
    shorter, hoarding = production_inventory(T=t2 + 0.01).solve(), production_inventory(T=10, salvage=30).solve()
    assert result.agrees_until(shorter) == approx(t1, abs=1e-3)
    assert t3 - 1e-3 < result.agrees_until(hoarding) < t5


@pytest.mark.parametrize("time", [{"horizon": 4}, {"periods": 4}])
def test_horizons_where_the_state_only_touches_its_bounds(time):
    """Production is 6, 2, 8, 3: the store is empty at 1, full at 2 and empty at 3."""
    assert np.array(store([6, 1, 9, 3], **time).solve().decision_horizons()) == approx(np.array([[1, 2], [2, 3]]))


def test_without_an_upper_bound_no_horizon_is_certain():
    assert arrow_karlin().solve().decision_horizons() == []


def test_the_theorem_is_refused_where_it_does_not_hold():
    m = store([6, 1, 9, 3], periods=4)
    m.minimize((m["u"] + 3 * m["x"]) ** 2)
    with pytest.raises(ModelError, match="In discrete time"):
        m.solve().decision_horizons()
    m.constrain(integral(m["u"]) <= 30)
    with pytest.raises(ModelError, match="one state"):
        m.solve().decision_horizons()


def test_plans_that_differ_at_once_and_plans_that_never_do():
    m = hmms()
    result = m.solve()
    assert result.agrees_until(m.solve(parameters={"target": 11})) == 0
    assert result.agrees_until(m.solve(solver="ipopt")) == 12


def test_without_news_a_plan_with_a_free_end_is_kept():
    run = thompson().replan({12: {}, 24: {}})
    assert run.times == (0, 12, 24)
    assert (run.objective, run.horizon) == approx((134.46708645582282, 34.80839343218491))
    assert run.plans[-1].solver == "warm-start"


def test_without_news_the_past_is_remembered():
    m = Model("memory", horizon=4, start=1)
    size, x, c = m.variable("size", lower=0), m.state("x"), m.control("c", lower=0)
    m.dynamics(x, size - c)
    m.constrain(initial(x) == size)
    m.constrain(final(x) >= initial(x) / 2)
    m.constrain(integral(c**2) <= 6)
    m.maximize(log(c), -(size**2), discount=0.2)
    result, run, t = m.solve(), m.replan({2: {}, 3: {}}), np.array([1.5, 2.5, 3.5])
    assert run.objective == approx(result.objective)
    assert run.value("c", t) == approx(result.value("c", t), rel=1e-5)
    assert run.value("size", t) == approx(result.value("size"))


def test_a_surprise_puts_the_economy_on_the_new_saddle_path():
    model = ramsey()
    run = model.replan({10: {"rho": 0.07}, 20: {"capital": 2}})
    t = np.array([5, 10, 15, 20, 90])
    assert run.value("consumption", t) / run.value("capital", t) == approx([0.25, 0.35, 0.35, 0.35, 0.35], rel=1e-5)
    assert run.value("capital", [10, 20]) == approx([4.913249976347807, 2])
    assert model.parameters["rho"] == 0.04
    assert len(run.plot().axes) == 2


def test_a_rolling_window_of_three_periods_saves_too_little():
    run = brock_mirman().replan(every=1, window=3, until=4)
    frame = run.frame.iloc[:-1]
    assert (frame["consumption"] / frame["output"]).to_numpy() == approx((1 - 0.285) / (1 - 0.285**3))
    assert run.objective == approx((0.95 ** np.arange(4) * np.log(frame["consumption"])).sum())


def test_a_window_that_reaches_the_prediction_horizons_loses_nothing():
    m = store([6, 1, 9, 3, 6, 1], periods=6)
    assert m.replan(every=1, window=2).objective == approx(m.solve().objective)
    assert m.replan(every=1, window=1).objective == approx((36 + 1 + 81 + 9 + 36 + 1) / 2)


def test_a_new_forecast_by_date():
    months = pd.date_range("2025-01-01", periods=4, freq="MS")
    m = store(pd.Series(2.0, months), horizon=4)
    run = m.replan({"2025-03-01": {"demand": pd.Series([2.0, 3.0], months[2:])}})
    assert run.value("u", ["2025-02-10", "2025-03-10", "2025-04-10"]) == approx([2, 2.5, 2.5])
    assert run.objective == approx(4 + 2.5**2)


def test_forecasts_from_a_function_need_to_cover_only_their_window():
    m = store([1, 1], periods=4)
    run = m.replan(lambda t: {"demand": pd.Series([1, 2], [t, t + 1])}, every=1, window=2)
    # Half of the expected rise is produced ahead each time, and the rise never comes.
    assert run.value("x", [1, 2, 3]) == approx([0.5, 0.75, 0.875])


def test_a_plan_that_fails_says_when():
    m = store([1, 1, 1], periods=3)
    m.constrain(m["u"] <= m.parameter("capacity", 2))
    with pytest.raises(SolveError, match="plan made at t = 1"):
        m.replan({1: {"capacity": 0.5}})


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (ramsey(), {"every": 1}, "until="),
        (hmms(), {"window": 3}, "needs every="),
        (hmms(), {"every": 4, "window": 3}, "cannot be followed"),
        (hmms(), {"every": -1}, "positive length"),
        (hmms(), {"news": {"level": 3}}, "keyed by the time"),
        (hmms(), {"news": {-1: {"level": 3}}}, "from the start"),
        (hmms(), {"news": {13: {"level": 3}}}, "before the end"),
        (lesourne_leban(), {"news": {3: {"sigam": 3}}}, "Did you mean 'sigma'"),
        (brock_mirman(), {"news": {1.5: {"A": 2}}}, "whole periods"),
    ],
)
def test_bad_requests(model, arguments, message):
    with pytest.raises(ModelError, match=message):
        model.replan(**arguments)
