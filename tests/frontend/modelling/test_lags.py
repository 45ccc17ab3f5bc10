"""Lags, against the Euler equation of time to build (after Kydland and Prescott 1982) and plans made by hand."""

import numpy as np
import pytest

from saddlepath import Model, ModelError, compare, final, inf, lag, load, log

KEEP, BETA, GAMMA, B = 0.9, 0.95, 2.0, 0.1


def time_to_build(periods=inf):
    m = Model("time to build", periods=periods)
    k, i = m.state("k", initial=2), m.control("i")
    m.dynamics(k, KEEP * k + lag(i, 2, before=[m.parameter("oldest", 0.5), 0]))
    m.maximize(k - B * k**2 / 2 - i - GAMMA * i**2 / 2, discount_factor=BETA)
    return m


def by_theory():
    """Capital, investment and the steady state."""
    wait, user = BETA**3, 1 - BETA * KEEP
    rest = (wait - user) / (wait * B + user * GAMMA * (1 - KEEP))
    root = min(np.roots([BETA * KEEP, -1 - BETA * KEEP**2 - wait * B / GAMMA, KEEP]))
    k = np.r_[2, 2.3, rest + (2.07 - rest) * root ** np.arange(800)]
    return k[:-3], k[3:] - KEEP * k[2:-1], rest


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_time_to_build(backend):
    (k, i, _), result = by_theory(), time_to_build().solve(backend=backend)
    assert result.objective == pytest.approx(BETA ** np.arange(len(k)) @ (k - B * k**2 / 2 - i - i**2), rel=1e-7)
    np.testing.assert_allclose(result.value("i", range(4)), i[:4], rtol=1e-6)
    assert list(result.frame) == ["k", "i", "shadow_price(k)"] and result.verify().ok


def test_the_other_tools_know_lags(tmp_path):
    m = time_to_build(12)
    result = m.solve()
    assert m.simulate(result).objective == pytest.approx(result.objective)
    assert m.replan({5: {}}).value("i", range(12)) == pytest.approx(result.value("i", range(12)))
    assert result.sensitivity("oldest").objective == pytest.approx(BETA * result.shadow_price("k", 1), rel=1e-6)
    result.save(tmp_path / "plan.zip")
    assert compare(m, load(tmp_path / "plan.zip"), methods="collocation").agree
    assert len(m.to_pyomo().i) == 12
    steady = time_to_build().steady_state()
    assert list(steady.index) == ["k", "i", "shadow_price(k)"] and steady["k"] == pytest.approx(by_theory()[2])
    echo = m.simulate({"i": lag(m["k"], 3, before=[1, 2, 3])})
    assert echo.value("i", range(4)).tolist() == [1, 2, 3, 2] and list(echo.frame) == ["k", "i"]


def test_a_habit():
    """With z = c − h·c₋₁, a unit of z at t costs 1 + h + … + h^(N−1−t) of cake, and each z gets an equal outlay."""
    m = Model("habit", periods=3)
    cake, c = m.state("cake", initial=10, final=0), m.control("c", guess=3)
    m.dynamics(cake, cake - c)
    m.maximize(log(c - 0.5 * lag(c, before=2)))
    prices = np.array([1.75, 1.5, 1])
    assert m.solve().objective == pytest.approx(np.log((10 - 1.75) / 3 / prices).sum())


def test_lead_times_by_label():
    m = Model("pipeline", periods=3)
    stock, order = m.state("stock", over=["a", "b", "c"], initial=0), m.control("order", over=["a", "b", "c"])
    m.dynamics(stock, stock + lag(order, {"c": 0, "b": 1, "a": 2}, before=[10, {"c": 0, "a": 20, "b": 30}]))
    m.minimize(0, final(lag(order["a"], before=0)))
    result = m.simulate({"order": 1 + m.t})
    assert result.value("stock", [1, 2, 3]).T.to_numpy().tolist() == [[10, 30, 31], [30, 31, 33], [1, 3, 6]]
    assert result.objective == 3


@pytest.mark.parametrize(
    ("time", "lagged", "message"),
    [
        ({"horizon": 1}, lambda u: lag(u), "continuous time"),
        ({"periods": 3}, lambda u: lag(u), "before="),
        ({"periods": 3}, lambda u: lag(u, 2, before=[1, 2, 3]), "each of the 2 periods"),
        ({"periods": 3}, lambda u: lag(u, -1, before=0), "whole number"),
        ({"periods": 3}, lambda u: lag(u, before=u), "cannot depend on the control"),
    ],
)
def test_faulty_lags(time, lagged, message):
    m = Model("faulty", **time)
    with pytest.raises(ModelError, match=message):
        m.minimize(lagged(m.control("u")))
