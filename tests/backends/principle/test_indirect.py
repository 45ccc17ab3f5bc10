import json
from pathlib import Path

import cases
import numpy as np
import pytest

from saddlepath import Free, Model, ModelError, SolveError, compare, cos, final, integral, load, log, sin
from saddlepath.economics.textbook.control import bilinear

ANSWERS = json.loads((Path(cases.__file__).parent / "answers.json").read_text())


def shoot(m, **settings):
    return m.solve(method="indirect-shooting", **settings)


def regulator(horizon, weight=1.0, end=None):
    m = Model("regulator", horizon=horizon)
    x, u = m.state("x", initial=1, final=end), m.control("u")
    m.dynamics(x, u)
    m.minimize((u**2 + weight * x**2) / 2)
    return m


def test_the_iterates_are_those_of_newtons_method_on_the_exact_shooting_function(tmp_path):
    # With λ(0) = p the control is −2p throughout, x(1) = 1 − 2e^(2p) and λ(1) = p e^(−2p).
    result, p, nu = shoot(bilinear()), 0.0, 0.0
    for _, line in result.iterations[:5].iterrows():
        assert [line["shadow_price(x)"], -line["multiplier(x.final)"]] == pytest.approx([p, nu], abs=1e-9)
        assert line["objective"] == pytest.approx(2 * p**2, abs=1e-9)
        step = (1 - 2 * np.exp(2 * p)) / (4 * np.exp(2 * p))
        p, nu = p + step, np.exp(-2 * p) * (p + (1 - 2 * p) * step)
    assert (result.iterations["violation"] < 1e-4).idxmax() == 4
    assert (result.method, result.solver) == ("indirect-shooting", "newton")
    assert "Single shooting started from the guess" in result.message
    result.save(tmp_path / "shot")
    assert load(tmp_path / "shot").iterations.equals(result.iterations)


@pytest.mark.parametrize(
    "name", ["arrow-karlin", "thompson", "kamien-schwartz", "jorgenson", "ramsey", "brock-mirman", "example-3.32"]
)
def test_arcs_free_horizons_infinite_horizons_and_periods(name):
    result, expected = shoot(cases.CASES[name]()), ANSWERS[name]
    assert result.objective == pytest.approx(expected["objective"], rel=1e-8)
    assert result.switching_times == pytest.approx(expected.get("switching_times", []), abs=1e-6)
    assert result.horizon == pytest.approx(expected.get("horizon", result.horizon), abs=1e-6)
    assert result.iterations["violation"].iloc[-1] < 1e-8


def test_a_free_time_with_a_terminal_constraint_needs_no_direct_solution():
    m = Model("errand", horizon=Free(1))
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.constrain(final(x) == 3, name="goal")
    m.maximize(-2 - u**2 / 2)
    result = shoot(m, guess={"shadow_price(x)": 1})
    assert [result.horizon, result.objective, result.multiplier("goal")] == pytest.approx([1.5, -6, -2])
    assert result.iterations[["shadow_price(x)", "horizon"]].iloc[[0, -1]].to_numpy() == pytest.approx(
        np.array([[1, 1], [2, 1.5]])
    )


def test_an_isoperimetric_constraint_a_variable_and_discounting():
    m = Model("cake", horizon=5)
    wealth, c, bequest = m.state("w", initial=10), m.control("c"), m.variable("b", guess=1)
    m.dynamics(wealth, -c)
    m.constrain(integral(c) + bequest == 10)
    m.maximize(log(c), terminal=log(bequest), discount=0.1)
    first = 10 / (10 * (1 - np.exp(-0.5)) + np.exp(-0.5))
    result = shoot(m)
    assert [result.value("c", 0), result.value("b")] == pytest.approx([first, first * np.exp(-0.5)], rel=1e-7)


def test_zermelos_boat_steers_by_a_control_that_no_formula_gives():
    m = Model("boat", horizon=Free(2))
    x, y, angle = m.state("x", initial=0, final=4), m.state("y", initial=0, final=3), m.control("angle")
    m.dynamics(x, 2 * cos(angle) + 1)
    m.dynamics(y, 2 * sin(angle))
    m.minimize(1)
    assert shoot(m).horizon == pytest.approx((np.sqrt(91) - 4) / 3, rel=1e-8)


def test_an_unstable_problem_gets_more_nodes_and_intervals_fixes_them():
    result = shoot(regulator(60))
    assert result.value("x", [1, 5]) == pytest.approx(np.exp([-1, -5]), rel=1e-6)
    assert "Shooting on" in result.message
    assert "Shooting on 3 intervals" in shoot(regulator(2), intervals=3).message
    with pytest.raises(SolveError, match="no extremal"):
        shoot(regulator(60), intervals=1, guess={"shadow_price(x)": 0})


def test_an_extremal_beyond_its_conjugate_point_is_not_called_optimal():
    assert shoot(regulator(3, -1, 0)).objective == pytest.approx(0.5 / np.tan(3))
    assert shoot(regulator(4, -1, 0), check=False).status in ("failed", "unbounded")


def test_a_control_that_maximizes_the_hamiltonian_is_not_called_optimal():
    m = regulator(1)
    m.minimize(cos(m["u"]))
    result = shoot(m, guess={"shadow_price(x)": 0, "u": 0.1}, check=False)
    assert result.status == "failed"
    assert "Legendre" in result.message


def test_independent_parts_kinks_and_an_infeasible_model():
    m = regulator(1)
    y, v = m.state("y", initial=2, final=0), m.control("v")
    m.dynamics(y, v)
    m.minimize((m["u"] ** 2 + m["x"] ** 2 + v**2) / 2)
    log = shoot(m, guess={"shadow_price(y)": 3}).iterations[["shadow_price(x)", "shadow_price(y)"]]
    assert log.iloc[[0, -1]].to_numpy() == pytest.approx(np.array([[0, 3], [np.tanh(1), 2]]))
    m = regulator(3)
    m.minimize(m["u"] ** 2 + abs(m["x"]))
    assert shoot(m).iterations["shadow_price(x)"].iloc[-1] == pytest.approx(2)
    m = regulator(1, end=0)
    m.constrain(m["u"] >= -0.5)
    assert shoot(m, check=False).status == "infeasible"


def test_limits_named_solvers_and_refusals():
    stopped = shoot(bilinear(), max_iterations=2, check=False)
    assert (stopped.status, len(stopped.iterations)) == ("limit", 3)
    assert shoot(bilinear(), solver="sqp").solver == "sqp"
    assert compare(regulator(1), methods=["collocation", "indirect-shooting"]).agree
    for settings, text in [
        ({"options": {"linesearch": "none"}}, "Did you mean 'line_search'"),
        ({"backend": "pyomo"}, "not available"),
        ({"degree": 5}, "no effect"),
        ({"guess": {"shadow_price(u)": 0}}, "There is no"),
    ]:
        with pytest.raises(ModelError, match=text):
            shoot(bilinear(), **settings)
    with pytest.raises(ModelError, match="over time"):
        shoot(cases.badly_scaled_budget())
