import math
from dataclasses import replace
from functools import cache

import cases
import numpy as np
import pytest

from saddlepath import Free, Model, ModelError, cos, inf, integral, log
from saddlepath.backends.problem.solution import Tail, by_period
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import amended, solved_of

EVERY = {**cases.CASES, **{name: entry[0] for name, entry in cases.PUBLISHED.items()}}


@cache
def solved(name):
    return EVERY[name]().solve()


def with_solution(result, **changes):
    return amended(
        result, answer=replace(solved_of(result).answer, solution=replace(solved_of(result).answer.solution, **changes))
    )


def tampered(result, role, share=1e-3):
    """The first control or shadow price, off by a share of its size over the first half of the plan."""
    equations, paths = solved_of(result).instance.problem.equations, solved_of(result).answer.solution.paths
    place = equations.nx + (equations.nu if role == "shadow price" else 0)
    coefficients = paths.coefficients.copy()
    early = paths.breaks[:-1] < paths.breaks[-1] / 2
    coefficients[early, 0, place] += share * abs(coefficients[:, 0, place]).max()
    return with_solution(result, paths=replace(paths, coefficients=coefficients))


def failed(result):
    report = result.verify()
    assert report.ok == (not report.failures) == bool(report)
    return {check.name for check in report.failures}


@pytest.mark.parametrize("name", EVERY)
def test_right_answers_pass(name):
    assert not failed(solved(name))


@pytest.mark.parametrize(
    ("name", "unit", "money"),
    [("arrow-karlin", 1e6, 1e-5), ("thompson", 1e-5, 1e8), ("brock-mirman", 1e-6, 1e-6)],
)
def test_units_change_no_verdict(name, unit, money):
    result = cases.CASES[name](unit=unit, money=money).solve()
    assert not failed(result)
    assert failed(tampered(result, "control"))
    assert failed(tampered(result, "shadow price"))


SHAPES = ["hmms", "linear-inventory", "kamien-schwartz", "ramsey", "brock-mirman", "example-3.32", "example-3.38"]


@pytest.mark.parametrize("name", SHAPES)
def test_a_perturbed_control_is_rejected(name):
    assert "dynamics" in failed(tampered(solved(name), "control"))


@pytest.mark.parametrize("name", SHAPES)
def test_a_wrong_shadow_price_is_rejected(name):
    found = failed(tampered(solved(name), "shadow price"))
    assert "adjoint equation" in found
    assert "dynamics" not in found


@pytest.mark.parametrize("name", ["hmms", "arrow-karlin", "thompson", "example-3.32", "fishery"])
def test_a_coarse_mesh_is_rejected(name):
    result = EVERY[name]().solve(intervals=7)
    assert result.success
    assert failed(result)


def test_a_fine_mesh_passes_and_a_looser_tolerance_forgives():
    assert cases.example_3_22().solve(intervals=50).verify().ok
    coarse = cases.example_3_22().solve(intervals=2)
    assert (coarse.verify().ok, coarse.verify(tol=1e-2).ok) == (False, True)
    with pytest.raises(ModelError, match="below 1"):
        coarse.verify(tol=0)


def test_a_constraint_is_checked_between_mesh_points():
    m = line(lambda x, u: (u - 1) ** 2)
    m.constrain(m["x"] <= 0.1 + 100 * (m.t - 0.4) ** 2, name="dip")
    assert m.solve(intervals=1).verify()["constraints"].where.startswith("dip at t = 0.4")


def test_a_multiplier_of_the_wrong_sign_is_rejected():
    """The solution for u ≥ 0 has μ = −1 once the cost's slope, a parameter, is turned round."""
    m = line(lambda x, u: 0, lower=0)
    m.minimize(m["u"] ** 2 + m.parameter("slope", 1) * m["u"])
    result = m.solve()
    paths = solved_of(result).answer.solution.paths
    wrong = with_solution(result, paths=replace(paths, coefficients=-paths.coefficients))
    assert "multiplier signs" in failed(amended(wrong, instance=instance_of(m, {"slope": -1})))


def test_ending_at_once():
    m = Model("sell", horizon=Free(5))
    x, u = m.state("x", initial=100), m.control("u", lower=0, upper=1)
    m.dynamics(x, u - 0.1 * x)
    m.maximize(m.parameter("rent", 0.02) * x - 2 * u, terminal=x, discount=0.05)
    result = m.solve()
    assert (result.horizon, failed(result)) == (0, set())
    assert "transversality" in failed(amended(result, instance=instance_of(m, {"rent": 0.2})))


@pytest.mark.parametrize("name", ["hmms", "ramsey", "brock-mirman", "chakravarty"])
def test_a_wrong_objective_is_rejected(name):
    result = solved(name)
    assert failed(with_solution(result, objective=solved_of(result).answer.solution.objective * 1.0001)) == {
        "objective"
    }


def test_a_jump_of_the_shadow_price_needs_its_atom():
    assert "costate jumps" in failed(with_solution(solved("bryson-denham"), jumps=()))


def test_a_wrong_steady_state_is_rejected():
    tail = solved_of(solved("ramsey")).answer.solution.tail
    assert failed(with_solution(solved("ramsey"), tail=Tail(tail.start, 1.001 * tail.level, tail.amplitude, tail.rate)))


def line(cost, horizon=1, final=None, **bounds):
    m = Model("line", horizon=horizon)
    x, u = m.state("x", initial=0, final=final), m.control("u", **bounds)
    m.dynamics(x, u)
    m.minimize(cost(x, u))
    return m


def at_rest(m, **others):
    return m.candidate({"x": 0, "u": 0}, {"x": 0}, **others)


@pytest.mark.parametrize(
    ("m", "check"),
    [
        (line(lambda x, u: -(u**2)), "Legendre–Clebsch"),
        (line(lambda x, u: u**2 - u**4, lower=-2, upper=2), "Hamiltonian minimum"),
        (line(lambda x, u: -(x**2), lower=-1, upper=1), "generalized Legendre–Clebsch"),
        (line(lambda x, u: u**2 - x**2, horizon=3.3, final=0), "second order"),  # past the conjugate point at π
    ],
)
def test_extremals_that_are_no_minimum(m, check):
    assert check in failed(at_rest(m))


def test_short_of_the_conjugate_point_all_is_well():
    assert not failed(at_rest(line(lambda x, u: u**2 - x**2, horizon=3, final=0)))


def test_a_horizon_that_is_not_optimal():
    m = line(lambda x, u: 1 + u**2, Free(2), final=1)  # T + 1/T
    for horizon, failures in ((1, set()), (1.001, {"transversality"})):
        plan = m.candidate({"x": m.t / horizon, "u": 1 / horizon}, {"x": -2 / horizon}, horizon=horizon)
        assert failed(plan) == failures


def test_hoarding_for_ever_fails_transversality():
    m = Model("cake", horizon=inf)
    k, c = m.state("k", initial=1, lower=0), m.control("c")
    m.dynamics(k, -c)
    m.maximize(log(c), discount=0.1)
    for eaten, failures in ((1, set()), (0.5, {"transversality"})):
        paths = {"k": 1 - eaten + eaten * np.exp(-0.1 * m.t), "c": 0.1 * eaten * np.exp(-0.1 * m.t)}
        assert failed(m.candidate(paths, {"k": 1 / paths["c"]})) == failures


def test_a_budget_over_an_infinite_horizon():
    m = Model("budget", horizon=inf)
    c = m.control("c")
    m.constrain(integral(np.exp(-0.03 * m.t) * c) <= m.parameter("wealth", 10))
    m.maximize(log(c), discount=0.05)
    result = m.solve()
    assert not failed(result)
    for wealth in (9, 11):
        assert failed(amended(result, instance=instance_of(m, {"wealth": wealth}))) == {"transversality"}


def test_the_other_side_of_a_pole_is_no_better_control():
    m = Model("crra", horizon=5)
    k, c = m.state("k", initial=5, final=0), m.control("c")
    m.dynamics(k, -c)
    m.maximize(-1 / c)
    result = m.solve()
    assert (result.objective, failed(result)) == (pytest.approx(-5), set())


def test_only_what_is_shown_is_claimed():
    claims = {name: solved(name).verify() for name in ("hmms", "ramsey", "fishery")}
    assert [(report.concave, report.global_optimum) for report in claims.values()] == [
        (True, True), (True, True), (False, False),
    ]  # fmt: skip
    wavy = Model("wavy")
    x = wavy.variable("x", guess=2 * math.pi)
    wavy.minimize(0.01 * x**2 - cos(x))
    assert not wavy.solve().verify().global_optimum


def test_a_stock_that_is_empty_up_to_rounding():
    m = Model("storage", periods=3)
    x, u = m.state("x", initial=0, lower=0, upper=1), m.control("u")
    m.dynamics(x, x + u)
    m.minimize(m.series("price", [1, 3, 2]) * u)
    result = m.solve()
    paths = solved_of(result).answer.solution.paths
    noisy = paths.coefficients.copy()
    noisy[[0, 2, 3], 0, 0] = 1e-23, 5e-23, 2e-23
    assert not failed(with_solution(result, paths=replace(paths, coefficients=noisy)))


def test_a_tiny_stock_does_not_hide_a_slack_bound():
    """Producing (1, 9) and storing nothing is stationary only if the empty store counted as full."""
    m = Model("store", periods=2)
    x, u = m.state("x", initial=1e-16, lower=0, upper=1), m.control("u")
    m.dynamics(x, x + u - m.series("demand", [1, 9]))
    m.minimize(u**2 / 2)
    result = m.solve(check=False)
    columns = [[1e-16, 1, -1, 0, 0], [1e-16, 9, -1, 0, 8], [0, 0, -9, 9, 0]]  # x, u, λ, and μ of both bounds
    wrong = with_solution(result, paths=by_period(0, np.array(columns)), boundary_multipliers=np.ones(1), objective=41)
    assert "complementarity" in failed(wrong)


def test_a_static_report():
    result = solved("badly-scaled-budget")
    report = result.verify()
    assert {"stationarity", "LICQ", "second order"} <= set(report.frame.index[report.frame["passed"]])
    assert "verified" in repr(report)
    wrong = with_solution(result, boundary_multipliers=1.001 * solved_of(result).answer.solution.boundary_multipliers)
    assert failed(wrong) == {"stationarity"}
    assert "FAILED" in wrong.verify()._repr_html_()
