"""Steady states and sensitivities."""

import numpy as np
import pytest
from cases import hmms, ramsey
from pytest import approx
from sketch import POSITIVE, one_state

from saddlepath import AccuracyWarning, Model, ModelError, inf, log
from saddlepath.backends.numerics.elimination import Elimination
from saddlepath.economics import brock_mirman, jorgenson, thompson


def test_ramseys_steady_state_is_a_saddle():
    steady = ramsey().steady_state()
    assert steady["c"] == approx(steady["k"] / 4)
    assert steady["shadow_price(k)"] == approx(steady["c"] ** -0.3)
    assert steady.eigenvalues == approx([-0.21, 0.25])
    assert steady.saddle
    assert "a saddle point" in repr(steady)


def test_discrete_roots_multiply_to_the_gross_rate_of_interest():
    assert brock_mirman().steady_state().eigenvalues == approx([0.3, 1 / 0.285])


def test_a_shallow_lake_has_two_saddles_and_a_source_between_them():
    m, x, u = one_state(inf, 0.2, x=POSITIVE)
    m.dynamics(x, u - 0.52 * x + x**2 / (1 + x**2))
    m.maximize(log(u) - x**2, discount=0.03)
    found = [steady for steady in m.steady_states() if not steady.active]
    assert [steady.saddle for steady in found] == [True, False, True]
    for x, u in (steady[["x", "u"]] for steady in found):
        assert 2 * x * u == approx(0.55 - 2 * x / (1 + x**2) ** 2)
    assert m.steady_state()["x"] == approx(m.solve().value("x", 1e4))


def test_a_seasonal_model_has_no_steady_state():
    with pytest.raises(ModelError, match="keep changing"):
        hmms().steady_state()


def test_sensitivities_agree_with_central_differences():
    model, t = thompson(), [0, 5, 20]
    found = model.solve().sensitivity("r")
    above, below = (model.solve(parameters={"r": 0.05 + step}) for step in (1e-5, -1e-5))
    state = above.frame.columns[0]
    for read in (lambda r: [r.objective, r.horizon, *r.switching_times], lambda r: r.value(state, t)):
        assert read(found) == approx((np.array(read(above)) - read(below)) / 2e-5, rel=1e-4, abs=1e-6)


def test_the_initial_stock_is_worth_its_shadow_price_and_the_arrival_moves():
    result = jorgenson().solve()
    found, arrival = result.sensitivity("x0"), result.switching_times[0]
    assert found.objective == approx(result.shadow_price("capital", 0), rel=1e-6)
    assert found.switching_times == approx([-10 / 45], rel=1e-6)
    # Right up to the junction each side keeps the derivative of its own arc.
    assert found.value("capital", [arrival - 1e-7, arrival + 1e-7]) == approx([18 / 45, 0], abs=1e-6)


def test_a_parameter_at_zero_and_at_the_edge_of_its_range():
    m = Model("static")
    p, x = m.parameter("p", 0), m.variable("x")
    m.minimize((x - 3e6 * p) ** 2 + x)
    assert m.solve().sensitivity(p).value("x") == approx(3e6, rel=1e-6)

    m = Model("edge", horizon=1)
    x0 = m.parameter("x0", 0)
    x, u = m.state("x", initial=x0, lower=0), m.control("u")
    m.dynamics(x, u)
    m.maximize(x - u**2 / 2)
    with pytest.warns(AccuracyWarning, match="from above"):
        assert m.solve().sensitivity("x0").objective == approx(1, rel=1e-6)
    with pytest.raises(ModelError, match="x0"):
        m.solve().sensitivity("x_0")


def test_several_parameters_side_by_side():
    """Each store fills at the constant rate goal / T, at the cost weight · goal² / T."""
    m = Model("stores", horizon=2)
    stores = ["north", "south"]
    goal, weight = m.parameter("goal", [1, 3], over=stores), m.parameter("weight", 5)
    x, u = m.state("x", over=stores, initial=0, final=goal), m.control("u", over=stores)
    m.dynamics(x, u)
    m.minimize(weight * (u**2).sum())
    result = m.solve()
    effects = result.sensitivities()
    assert dict(effects.objective) == pytest.approx({"goal[north]": 5, "goal[south]": 15, "weight": 5})
    paths = result.sensitivities("goal").value("x[south]", [1, 2])
    assert paths.to_numpy() == pytest.approx(np.array([[0, 0.5], [0, 1]]), abs=1e-7)
    assert effects.value("u", 1).loc["north", "goal[north]"] == pytest.approx(0.5)
    assert effects.value("x", [1, 2]).shape[1] == 6 and effects.switching_times.empty


def test_all_parameters_share_one_factorization(monkeypatch):
    """A cake of size s, eaten by T with the weight w, is worth wT ln(s/T)."""
    m = Model("cake", horizon=1)
    m.set_horizon(m.parameter("T", 2))
    x, c = m.state("x", initial=m.parameter("s", 6), final=0), m.control("c")
    m.dynamics(x, -c)
    m.maximize(m.parameter("w", 3) * np.log(c))
    result = m.solve()
    result.sensitivity("s")  # This also makes the solution accurate, which is done once.
    counted, factor = [], Elimination.factor
    monkeypatch.setattr(Elimination, "factor", lambda *arguments: counted.append(1) or factor(*arguments))
    expected = {"T": 3 * np.log(3) - 3, "s": 1, "w": 2 * np.log(3)}
    assert dict(result.sensitivities().objective) == pytest.approx(expected, rel=1e-7) and len(counted) == 1


def test_a_deposit_without_a_steady_state_is_differentiated_on_its_longest_horizon():
    """With the payoff 2√q, extraction is 2rS e^(−2rt), and the deposit is worth √(2S/r)."""
    m = Model("deposit", horizon=np.inf)
    stock, q = m.state("stock", initial=m.parameter("S", 100), lower=0), m.control("q", lower=0)
    backstop = m.control("backstop", lower=0, upper=1)
    m.dynamics(stock, -q)
    m.maximize(2 * np.sqrt(q) + m.parameter("gain", 1) * backstop, discount=m.parameter("r", 0.08))
    effects = m.solve().sensitivities()
    expected = {"S": 50 / 200, "gain": 1 / 0.08, "r": -50 / 0.16 - 1 / 0.08**2}
    assert dict(effects.objective) == pytest.approx(expected, rel=1e-6)
    assert effects["S"].value("q", [0, 10]) == pytest.approx(0.16 * np.exp([0, -1.6]), rel=1e-6)
