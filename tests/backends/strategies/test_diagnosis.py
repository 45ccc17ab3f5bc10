import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from saddlepath import Free, Model, SolveError, exp, final, inf, integral, log, where
from saddlepath.backends.strategies.diagnosis import explanation as diagnosis
from saddlepath.backends.strategies.starts import plain


def failure(m, status, **settings):
    with pytest.raises(SolveError) as raised:
        m.solve(**settings)
    assert raised.value.result.status == status
    return str(raised.value)


def saver(utility=log, **time):
    m = Model("saver", **(time or {"horizon": 10}))
    k, c = m.state("k", initial=10), m.control("c")
    m.dynamics(k, (0.5 + ("periods" in time)) * k - c)
    m.maximize(utility(c), discount=0.33)
    return m


def test_a_missing_end_condition_is_suggested_and_mends_the_model():
    m = saver()
    message = failure(m, "unbounded", intervals=10)
    assert "'c' to +∞" in message
    assert "final(k) >= 0" in message
    m.constrain(final(m["k"]) >= 0)
    t = np.linspace(0, 10, 7)
    assert m.solve().value("c", t) == approx(3.3 * np.exp(0.17 * t) / (1 - math.exp(-3.3)), rel=1e-6)


@pytest.mark.parametrize(
    ("m", "settings"),
    [(saver(periods=10), {}), (saver(lambda c: -exp(-c)), {"intervals": 10})],
    ids=["periods", "flat"],
)
def test_running_away_is_found_where_the_objective_is_flat_too(m, settings):
    assert "'k' to −∞" in failure(m, "unbounded", **settings)


def plane(objective, constraint=None):
    m = Model("plane")
    x, y = m.variable("x", lower=0), m.variable("y", lower=0)
    m.constrain(constraint(x, y) if constraint else y <= 1)
    m.minimize(objective(x, y))
    return m


@pytest.mark.parametrize(
    "m",
    [
        plane(lambda x, y: exp(-x) + y),
        plane(lambda x, y: 3 + 1 / (1 + x)),
        plane(lambda x, y: y, lambda x, y: x * y >= 1),
    ],
)
def test_an_infimum_that_is_not_attained_is_no_optimum(m):
    assert "'x' to +∞" in failure(m, "unbounded")


def test_an_optimum_far_out_or_on_a_flat_stretch_stands():
    assert plane(lambda x, y: exp(-x) + 1e-5 * x + y).solve().value("x") == approx(math.log(1e5))
    assert plane(lambda x, y: (log(x) - 14) ** 2 + y).solve().value("x") == approx(math.exp(14))
    assert plane(lambda x, y: y, lambda x, y: x + y >= 50).solve().objective == approx(0, abs=1e-6)
    growing = Model("growing", horizon=12)
    k, c = growing.state("k", initial=1, final=0), growing.control("c")
    growing.dynamics(k, k - c)
    growing.maximize(log(c))
    assert growing.solve(intervals=40).value("c", 12) == approx(math.exp(12) / 12, rel=1e-2)


def test_an_optimum_that_a_leash_barely_holds_back_stands(monkeypatch):
    monkeypatch.setattr(diagnosis, "_UNUSUAL", 0.5)
    m = Model("growth", horizon=40)
    k, c, _ = m.state("k", initial=1, lower=0.5), m.control("c"), m.control("idle", lower=0)
    m.dynamics(k, k**0.3 - 0.05 * k - c)
    m.maximize(log(c), discount=0.04)
    assert m.solve(intervals=5).success


def test_a_horizon_that_runs_away():
    m = Model("slowly", horizon=Free(1))
    x, u = m.state("x", initial=0, final=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(u**2)  # 1/T
    assert "horizon runs away" in failure(m, "unbounded", intervals=4)
    m.minimize(u**2 + 1e-4)
    assert m.solve(intervals=4).horizon == approx(100, rel=1e-4)


def test_only_the_constraints_in_conflict_are_named_with_their_times():
    m = Model("rush", horizon=12)
    x, u, p = m.state("stock", initial=0, lower=0, upper=3), m.control("make", lower=0), m.control("p", 0, 5)
    m.constrain(u <= 10, name="capacity")
    m.dynamics(x, u - where((m.t > 5) & (m.t < 7), 15, 5))
    m.minimize(u**2 + x + (p - 9) ** 2)
    message = failure(m, "infeasible")
    assert "'stock.lower' at t = 7; 'stock.upper' at t = 5; 'capacity' from t = 5" in message
    assert not any(name in message for name in ("p.upper", "make.lower", "initial"))


def test_conflicts_at_the_ends_in_periods_and_without_time():
    m = saver()
    m.constrain(final(m["k"]) <= 0, name="spent")
    m.constrain(integral(m["c"]) <= 1, name="ration")
    m.constrain(m["c"] >= 0.01, name="subsistence")
    message = failure(m, "infeasible")
    assert all(name in message for name in ("'spent' at t = 10", "'ration'", "'k.initial'"))

    m = saver(periods=4)
    m.constrain(m["c"] >= 9, name="need")
    m.constrain(m["k"] >= 0, name="solvency")
    assert "'need' from t = 0 to 3; 'solvency' at t = 4" in failure(m, "infeasible")

    m = plane(lambda x, y: x, lambda x, y: x + y <= 1)
    m.constrain(m["x"] * m["y"] >= 1, name="need")
    m.constrain(m["x"] <= 7, name="idle")
    message = failure(m, "infeasible")
    assert "'x + y <= 1'; 'need'." in message
    assert "nonlinear" in message


@pytest.mark.parametrize("horizon", [10, inf])
def test_named_constraints_that_cross(horizon):
    m = saver(horizon=horizon)
    m.constrain(m["c"] <= 2, name="capacity")
    m.constrain(m["c"] >= m.t, name="quota")
    assert "'capacity' from t = 2" in failure(m, "infeasible")


def test_a_mesh_that_is_too_coarse_is_not_blamed_on_the_model():
    m = Model("turn", horizon=1)
    x, v, u = m.state("x", initial=0, final=0.2), m.state("v", initial=0, final=0), m.control("u", -1, 1)
    m.dynamics(x, v)
    m.dynamics(v, u)
    m.minimize(u**2)
    assert "model is feasible" in failure(m, "failed", method="multiple-shooting", intervals=1, controls="constant")


def test_a_false_verdict_of_infeasibility_is_retried(monkeypatch):
    solve, verdicts = plain.solve_route, iter([{"status": "infeasible"}, {}])
    monkeypatch.setattr(plain, "solve_route", lambda *given: replace(solve(*given), **next(verdicts)))
    assert plane(lambda x, y: (x - 2) ** 2 + y).solve().value("x") == approx(2)


def test_a_start_at_a_maximum_of_the_violation_is_not_infeasibility():
    m = Model("circle")
    x, y = m.variable("x", guess=0), m.variable("y", guess=0)
    m.constrain(x**2 + y**2 == 1)
    m.minimize(x + y)
    assert m.solve(solver="lagrange-newton", check=False).status != "infeasible"


def test_a_pole_of_the_objective_is_named():
    result = plane(lambda x, y: log(x)).solve(check=False)
    assert not result.success
    assert "log of 0" in result.message


def test_a_stock_that_is_taken_through_a_pole_is_named():
    m = Model("firm", horizon=120)
    k, i = m.state("capital", initial=1), m.control("invest")
    m.dynamics(k, i - 0.1 * k)
    m.maximize(0.2 * k - i - k * (i / k - 0.1) ** 2, discount=0.15)
    result = m.solve(check=False)
    assert not result.success
    assert "'capital' below zero" in result.message and "lower=0" in result.message


@pytest.mark.parametrize("final", [None, 0])
def test_a_cost_that_falls_faster_than_the_state_moves_is_unbounded(final):
    """Chachuat, Example 3.16, and the same with a fixed end."""
    m = Model("quartic", horizon=1)
    x, u = m.state("x", initial=1, final=final), m.control("u")
    m.dynamics(x, -u)
    m.minimize(u**2 - u**4 - x)
    assert "'u' runs away" in failure(m, "unbounded")


def test_the_iteration_limit_is_never_the_whole_message():
    m = Model("growth", horizon=30)
    k, c = m.state("k", initial=1, final=4), m.control("c")
    m.dynamics(k, k**0.3 - 0.05 * k - c)
    m.maximize(log(c))
    message = failure(m, "limit", max_iterations=2)
    assert "At that point" in message and "Raise max_iterations" in message
