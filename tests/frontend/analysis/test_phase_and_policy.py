import numpy as np
import pytest
from pytest import approx

from saddlepath import AccuracyWarning, Model, ModelError, inf, log
from saddlepath.economics import brock_mirman, hmms, jorgenson, lesourne_leban, ramsey


def regulator(**time):
    m = Model("regulator", **time)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u + (x if "periods" in time else 0))
    m.minimize(x**2 + u**2)
    return m


def curve(table):
    assert len(table.dropna()) > 10
    return table.dropna().to_numpy().T


def test_ramseys_diagram(tmp_path):
    diagram = ramsey().phase_diagram()
    assert diagram.axes == ("capital", "consumption")
    k, c = curve(diagram.isoclines["capital"])
    assert c == approx(k**0.3 - 0.05 * k, rel=1e-6)
    assert curve(diagram.isoclines["consumption"])[0] == approx((0.3 / 0.09) ** (1 / 0.7), rel=1e-6)
    k, c = curve(diagram.saddle_path)
    assert c == approx(k / 4, rel=1e-5) and k.max() > 8
    k, c, _, rate = curve(diagram.arrows)
    assert rate == approx(c * (0.3 * k**-0.7 - 0.09) / 0.3, rel=1e-6)
    diagram.plot(tmp_path / "phases.png")
    assert (tmp_path / "phases.png").read_bytes().startswith(b"\x89PNG")


def test_a_linear_control_is_drawn_by_its_shadow_price_with_labour_chosen_optimally():
    diagram = jorgenson().phase_diagram(over=(10, 45))
    assert diagram.axes == ("capital", "shadow_price(capital)")
    assert curve(diagram.isoclines["capital"])[1] == approx(1, rel=1e-6)
    k, price = curve(diagram.isoclines["shadow_price(capital)"])
    assert price == approx(0.6 * k**-0.4 / 0.15, rel=1e-6)


def test_a_finite_undiscounted_plan_is_drawn_beside_the_saddle_path():
    diagram = regulator(horizon=2).phase_diagram("shadow_price")
    x, price = curve(diagram.saddle_path)
    assert price == approx(2 * x, abs=1e-5)
    assert diagram.plan.iloc[0].to_numpy() == approx([1, 2 * np.tanh(2)])


def test_the_isoclines_of_discrete_time():
    diagram = brock_mirman().phase_diagram(over=(0.1, 0.25), points=3)
    k, c = curve(diagram.isoclines["capital"])
    assert c == approx(k**0.3 - k, rel=1e-6)
    k, c = curve(diagram.isoclines["consumption"])
    assert c == approx(k**0.3 - 0.285 ** (1 / 0.7), rel=1e-6)


def test_ramseys_policy_and_value_function():
    policy, k = ramsey().policy(), np.array([[0.2, 3], [5.5, 20]])
    assert policy.value("consumption", k) == approx(k / 4, rel=1e-5)
    assert policy.shadow_price(2) == approx(0.5**-0.3, rel=1e-5)
    assert policy.value("objective", k) == approx(0.25**-0.3 * (k**0.7 / 0.7 + 1 / 0.04), rel=1e-6)
    assert policy.plot().axes[0].lines[0].get_ydata() == approx(policy.frame.index.to_numpy() / 4, rel=1e-5)


def test_the_policy_in_discrete_time():
    frame = brock_mirman(alpha=0.5).policy(over=(0.1, 1), points=3).frame
    assert frame["next(capital)"].to_numpy() == approx(0.475 * np.sqrt(frame.index.to_numpy()))


def test_under_a_finite_horizon_the_policy_is_that_of_the_start():
    assert regulator(horizon=1).policy().value("u", [-2, 3]) == approx(-np.tanh(1) * np.array([-2, 3]))


def test_the_policy_jumps_at_a_skiba_point_where_the_value_does_not():
    m = Model("shallow lake", horizon=inf)
    x, loading = m.state("x", initial=0.3, lower=0), m.control("loading", lower=0)
    m.dynamics(x, loading - 0.65 * x + x**2 / (1 + x**2))
    m.maximize(log(loading) - 0.5 * x**2, discount=0.03)
    frame = m.policy(over=(0.76, 0.88), points=5).frame
    x = frame.index.to_numpy()
    rising = frame["loading"].to_numpy() > 0.65 * x - x**2 / (1 + x**2)
    assert np.diff(rising.astype(int)).tolist().count(1) == 1 and np.diff(frame["loading"]).max() > 0.08
    slopes, prices = np.diff(frame["objective"]) / np.diff(x), frame["shadow_price(x)"].to_numpy()
    assert (slopes > np.minimum(prices[:-1], prices[1:]) - 0.1).all()
    assert (slopes < np.maximum(prices[:-1], prices[1:]) + 0.1).all()


def test_a_state_without_a_plan_is_a_row_that_says_so():
    m = Model("target", periods=1)
    x, u = m.state("x", initial=1, final=0), m.control("u", lower=-2, upper=2)
    m.dynamics(x, x + u)
    m.minimize(u**2)
    with pytest.warns(AccuracyWarning, match="from x = 3"):
        table = m.policy().at([1, 3])
    assert table["status"].tolist() == ["optimal", "infeasible"]
    assert table["u"].to_numpy() == approx([-1, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: hmms().phase_diagram(), "Time or a series"),
        (lambda: lesourne_leban(u_max=4).phase_diagram(), "one state"),
        (lambda: jorgenson().phase_diagram("investment"), "enters linearly"),
        (lambda: ramsey().phase_diagram("consumtion"), "Did you mean 'consumption'"),
        (lambda: ramsey().phase_diagram(over=(3, 1)), "range"),
        (lambda: lesourne_leban(u_max=4).policy(), "state="),
        (lambda: ramsey().policy(points=1), "points"),
        (lambda: ramsey().policy().at([np.nan]), "finite"),
        (lambda: ramsey().policy().at([-1]), "outside its bounds"),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(ModelError, match=message):
        ask()
