import math

import cases
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Free, Model, ModelError, exp, final, inf, integral, load, log, sqrt, tanh, where


def cake(horizon=10, unit=1.0):
    m = Model("cake", horizon=horizon)
    k, c = m.state("k", initial=unit, lower=0), m.control("c", lower=0)
    m.dynamics(k, -c)
    m.maximize(log(c / unit), discount=m.parameter("r", 0.1))
    return m


def value_of_share(share, horizon, r=0.1):
    """∫ e^(−rt) (ln s − s t) dt: eating the share s of what is left."""
    late = math.exp(-r * horizon)
    return math.log(share) * (1 - late) / r - share * (1 - late * (1 + r * min(horizon, 1e9))) / r**2


@pytest.mark.parametrize(("horizon", "unit"), [(10, 1e7), (inf, 1e-6)])
@pytest.mark.parametrize("form", ["feedback", "feedback function", "path", "path function"])
def test_every_form_of_one_policy_has_its_value(form, unit, horizon):
    m = cake(horizon, unit)
    policy = {
        "feedback": 0.05 * m["k"],
        "feedback function": lambda t, k, r: r / 2 * k,
        "path": 0.05 * unit * exp(-0.05 * m.t),
        "path function": lambda t: 0.05 * unit * math.exp(-0.05 * t),
    }[form]
    plan = m.simulate({"c": policy})
    assert (plan.status, plan.success, plan.violations, plan.horizon) == ("feasible", True, {}, horizon)
    assert plan.objective == approx(value_of_share(0.05, horizon), rel=1e-8)
    assert plan.value("k", 7) == approx(unit * math.exp(-0.35), rel=1e-9)


def test_an_endless_plan_goes_on_beyond_its_last_step():
    m = cake(inf)
    assert m.simulate(0.02 * m["k"]).value("c", 500) == approx(0.02 * math.exp(-10), rel=1e-4)


@pytest.mark.parametrize("name", ["arrow-karlin", "thompson", "ramsey", "brock-mirman", "badly-scaled-budget"])
def test_replaying_an_optimum_gives_its_value(name):
    m = (cases.CASES.get(name) or cases.PUBLISHED[name][0])()
    best = m.solve()
    plan = m.simulate(best)
    assert plan.violations == best.violations == {}
    assert plan.objective == approx(best.objective, rel=2e-7)


def test_violations_are_named_measured_and_dated():
    m = cake()
    m.constrain(m["c"] <= 0.15, name="diet")
    m.constrain(final(m["k"]) >= 0.5, name="bequest")
    m.constrain(integral(m["c"]) <= 5, name="idle")
    plan = m.simulate({"c": 0.25})
    assert (plan.status, plan.success, set(plan.violations)) == ("infeasible", False, {"k.lower", "diet", "bequest"})
    empty = plan.violations["k.lower"]
    assert (empty.amount, empty.start, empty.end) == approx((1.5, 4, 10))
    assert plan.violations["bequest"].amount == approx(2)
    assert "'diet' by 0.1" in plan.message
    assert plan.objective == approx(math.log(0.25) * (1 - math.exp(-1)) / 0.1)


def test_a_control_outside_its_bounds_is_reported_as_given():
    plan = cases.example_3_28().simulate({"u": 1})
    assert (plan.value("u", 0.5), plan.violations["u.upper"].amount) == approx((1, 1))


@pytest.mark.parametrize("form", ["list", "series", "where", "function"])
def test_steps_are_exact(form):
    m = cake()
    steps = {
        "list": [0.1, 0.05],
        "series": pd.Series([0.1, 0.05], [0, 5]),
        "where": where(m.t < 5, 0.1, 0.05),
        "function": lambda t: 0.1 if t < 5 else 0.05,
    }[form]
    plan, half = m.simulate({"c": steps}), math.exp(-0.5)
    assert plan.value("k", 10) == approx(0.25, abs=1e-9)
    assert plan.objective == approx((math.log(0.1) + half * math.log(0.05)) * (1 - half) / 0.1, rel=1e-9)


def test_a_jump_between_the_bounds_violates_neither():
    plan = cases.example_3_38().simulate(lambda t: 3 if 0.3 < t < 0.7 else 0)
    assert (plan.violations, plan.value("x", 3)) == ({}, approx(1.2))


def test_discrete_feedback_gives_the_value_function():
    alpha, beta, m = 0.3, 0.95, cases.brock_mirman()
    plan, saved = m.simulate({"c": lambda k: (1 - alpha * beta) * k**alpha}), alpha * beta
    constant = (math.log(1 - saved) + saved / (1 - saved) * math.log(saved)) / (1 - beta)
    assert plan.objective == approx(constant + alpha / (1 - saved) * math.log(0.05), rel=1e-9)
    assert plan.value("k", 5000) == approx(saved ** (1 / (1 - alpha)))


def test_a_value_for_each_period():
    m = Model("saving", periods=3)
    k, c = m.state("k", initial=10), m.control("c")
    m.dynamics(k, 2 * k - c)
    m.maximize(c, terminal=k, discount=1)
    for policy in ([1, 2, 4], lambda t: [1, 2, 4][t]):
        plan = m.simulate(policy)
        assert (plan.objective, list(plan.frame["k"])) == (approx(1 + 1 + 1 + 68 / 8), [10, 19, 36, 68])
    with pytest.raises(ModelError, match="each of the 3 periods"):
        m.simulate([1, 2])


def test_horizon_variables_and_algebraic_equations():
    m = Model("plant", horizon=Free(5, upper=3))
    size = m.variable("size")
    x, u, v = m.state("x", initial=2 * size), m.control("u"), m.control("v")
    y = m.algebraic("y", lower=0)
    m.constrain(sqrt(y) == x)
    m.dynamics(x, u + v)
    m.maximize(y, terminal=-size)
    plan = m.simulate({"size": 1, "u": 0.25, "v": 3 * u, "horizon": 4})
    assert (plan.horizon, plan.objective, plan.value("size")) == approx((4, (6**3 - 2**3) / 3 - 1, 1))
    assert list(plan.violations) == ["horizon.upper"]
    for policy, words in [({"u": 0, "v": 0, "size": 1}, "horizon"), ({"u": 0, "v": 0, "horizon": 1}, "open")]:
        with pytest.raises(ModelError, match=words):
            m.simulate(policy)


def test_a_plan_that_leaves_the_domain_stops_there():
    plan = cases.ramsey().simulate({"c": 5})
    assert (plan.status, list(plan.violations)) == ("infeasible", ["k.lower"])
    assert math.isnan(plan.objective)
    assert 0.2 < plan.horizon < 0.25  # k falls from 1 at a speed between 4 and 5
    assert "The dynamics of 'k' is not a number" in plan.message


def test_a_state_that_explodes_stops_the_plan():
    m = Model("boom", horizon=2)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(u)
    plan = m.simulate(x**2)
    assert (plan.status, plan.horizon) == ("infeasible", approx(1))


def test_infinite_payoffs():
    assert cake().simulate(0).objective == -inf
    m = cake(inf)
    m.maximize(exp(0.2 * m.t) * m["c"], discount=0.1)
    plan = m.simulate(0.05 * m["k"])
    assert (plan.objective, "diverges" in plan.message) == (inf, True)
    m.maximize(m["c"])
    assert m.simulate(1 / (1 + m.t) ** 2).objective == approx(1, rel=1e-6)


def test_an_on_off_rule_is_refused_and_its_smooth_form_works():
    m = Model("stock", horizon=10)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u - 1)
    m.minimize(x)
    with pytest.raises(ModelError, match=r"t = 2.* back and forth"):
        m.simulate(where(x < 2, 2, 0))
    assert m.simulate(1 + tanh(1e5 * (2 - x))).objective == approx(18)


def test_a_plan_is_an_ordinary_result_without_prices(tmp_path):
    m = cake()
    plan = m.simulate({m["c"]: 0.05}, parameters={"r": 0.2})
    assert list(plan.frame) == ["k", "c"]
    assert len(plan.plot().axes) == 2
    plan.save(tmp_path / "plan")
    again = load(tmp_path / "plan")
    assert (again.status, again.objective, again.parameters) == ("feasible", plan.objective, {"r": 0.2})
    assert m.solve(guess=plan).value("c", 0) == approx(0.1 / (1 - math.exp(-1)))
    for ask in (plan.verify, lambda: plan.shadow_price("k", 0), lambda: plan.multiplier("k.lower", 0)):
        with pytest.raises(ModelError, match="simulated policy"):
            ask()


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({}, "says nothing about 'c'"),
        ({"C": 1}, "Did you mean 'c'"),
        ({"c": np.nan}, "finite number"),
        ({"c": [1, np.nan]}, "finite numbers"),
        ({"c": lambda capital: 1}, "argument 'capital'"),
        ({"c": lambda t: None}, "one number"),
        ({"c": lambda t: np.nan}, "no number for 'c'"),
        ({"c": cake()["k"]}, "another model"),
        ({"c": pd.Series([1.0], [2])}, "begin by t = 0"),
    ],
)
def test_faulty_policies(policy, words):
    with pytest.raises(ModelError, match=words):
        cake().simulate(policy)
