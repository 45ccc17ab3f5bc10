import numpy as np
import pytest

from saddlepath import Free, Model, ModelError, final, log, where


def check(gradient, value, expected):
    assert gradient.value == pytest.approx(value, rel=1e-9)
    assert list(gradient.frame.index) == list(expected)
    for method, tolerance in {"finite-differences": 1e-4, "forward": 1e-8, "adjoint": 1e-8}.items():
        assert gradient.frame[method].to_dict() == pytest.approx(expected, rel=tolerance, abs=tolerance / 10)


def test_parameters_in_the_dynamics_the_start_the_discount_rate_and_the_horizon():
    m = Model("decay", horizon=1)
    a, x0, r, end = (m.parameter(*pair) for pair in {"a": 0.3, "x0": 2.0, "r": 0.2, "T": 3.0}.items())
    m.set_horizon(end)
    x = m.state("x", initial=x0)
    m.dynamics(x, -a * x)
    m.maximize(x, terminal=x, discount=r)
    left = np.exp(-1.5)
    value, by_rate = 4 * (1 - left) + 2 * left, -8 * (1 - left) + 12 * left - 6 * left
    check(m.gradient(), value, {"a": by_rate, "x0": value / 2, "r": by_rate, "T": left})


def integrator(**clock):
    m = Model("integrator", **clock)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, x + u if "periods" in clock else u)
    m.minimize(x + u**2 / 2)
    return m


def test_stage_values_of_a_control():
    check(integrator(horizon=2).gradient({"u": [1, -2]}), 3.0, {"u[0]": 2.5, "u[1]": -1.5})
    check(integrator(periods=3).gradient({"u": [1, -2, 0]}), 2.5, {"u[0]": 3, "u[1]": -1, "u[2]": 0})


def test_a_switching_time_and_a_free_horizon():
    m = integrator(horizon=Free(1))
    law = where(m.t < m.parameter("tau", 0.5), 1, 0)
    # J = τ²/2 + τ(T − τ) + τ/2
    check(m.gradient({"u": law, "horizon": 2}), 1.125, {"tau": 2.0, "horizon": 0.5})


def test_a_feedback_law_another_functional_and_a_chosen_start():
    m = integrator(horizon=2)
    x = m["x"]
    found = m.gradient({"u": m.parameter("k", 0.5) * x, "x": 3}, of=final(x**2))
    check(found, 9 * np.e**2, {"k": 36 * np.e**2, "x.initial": 6 * np.e**2})
    assert m.gradient({"u": 1}, wrt="u", method="adjoint").frame.shape == (1, 1)


def test_what_cannot_be_differentiated_is_refused():
    m = integrator(horizon=2)
    with pytest.raises(ModelError, match="Give 'u'"):
        m.gradient()
    with pytest.raises(ModelError, match="jumps with the state"):
        m.gradient({"u": where(m["x"] < 1, 1, 0)})
    with pytest.raises(ModelError, match="is a path"):
        m.gradient({"u": 1}, of="x")
    m.minimize(log(1 + m["x"]))
    with pytest.raises(ModelError, match="leave their domain"):
        m.gradient({"u": -1})
