"""The solvers as a user meets them: through `Model.solve`."""

import signal
from dataclasses import replace

import cases
import numpy as np
import pytest
from backends.solvers.programs import hs71, run, transcribed

from saddlepath import Model, ModelError, SolveError, economics, exp, final
from saddlepath.backends.numerics.nlp import Request
from saddlepath.backends.solvers import SOLVERS, automatic, ip

UNCONSTRAINED = ["gradient-descent", "newton", "bfgs", "dfp", "conjugate-gradient", "projected-gradient"]
GENERAL = ["ip", "sqp", "penalty", "augmented-lagrangian"]


def static(objective, start, constraints=lambda *x: [], **bounds):
    m = Model("static")
    x = [m.variable(f"x{k}", guess=value, **bounds) for k, value in enumerate(start)]
    for k, constraint in enumerate(constraints(*x)):
        m.constrain(constraint, name=f"c{k}")
    m.minimize(objective(*x))
    return m


def regulator():
    """Within the class of every solver, given the right method."""
    m = Model("regulator", periods=4)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, x + u - 0.1 * x**3)
    m.minimize(x**2 + exp(u) - u)
    return m


def route(solver):
    return {"solver": solver, "method": "single-shooting" if solver in [*UNCONSTRAINED, "barrier"] else "collocation"}


@pytest.mark.parametrize("name", ["linear-inventory", "kamien-schwartz", "jorgenson", "example-3.32"])
@pytest.mark.parametrize(("backend", "method"), [("casadi", "collocation"), ("pyomo", "multiple-shooting")])
def test_ip_and_sqp_agree_with_ipopt_on_one_mesh(name, backend, method):
    m = cases.jorgenson(horizon=40) if name == "jorgenson" else cases.CASES[name]()
    reference, *ours = (m.solve(backend, method, solver, intervals=12) for solver in ("casadi-ipopt", "ip", "sqp"))
    assert [result.solver for result in ours] == ["ip", "sqp"]
    assert [result.objective for result in ours] == pytest.approx([reference.objective] * 2, rel=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_gives_the_same_plan_and_shadow_prices(solver):
    m = regulator()
    result, reference = m.solve(**route(solver)).direct, m.solve()
    assert result.solver == solver
    assert result.value("u", range(4)) == pytest.approx(reference.value("u", range(4)), abs=1e-6)
    assert result.shadow_price("x", range(4)) == pytest.approx(reference.shadow_price("x", range(4)), abs=1e-6)


@pytest.mark.parametrize("solver", [*GENERAL, "barrier"])
def test_multipliers_are_derivatives_of_the_optimal_value(solver):
    # With the budget b and the cap a, the best product is a(b − a).
    m = Model("budget")
    x, y = m.variable("x", lower=0.1, upper=1), m.variable("y", lower=0.1, upper=9)
    m.constrain(x + y <= 4, name="budget")
    m.maximize(x * y)
    result = m.solve(solver=solver).direct
    assert [result.multiplier("budget"), result.multiplier("x.upper")] == pytest.approx([1, 2], abs=1e-6)


@pytest.mark.parametrize(("solver", "intervals"), [("ip", 3000), ("sqp", 1700)])
def test_ten_thousand_variables(solver, intervals):
    result = cases.example_3_22().solve(solver=solver, intervals=intervals)
    assert result.objective == pytest.approx(1 / (np.e**2 - 1), rel=1e-8)


@pytest.mark.parametrize("options", [{"hessian": "bfgs"}, {"merit": "augmented-lagrangian"}, {"merit": "none"}])
def test_the_variants_of_sqp(options):
    assert run("sqp", hs71(), options).objective == pytest.approx(17.0140173)


def test_sqp_recovers_from_an_inconsistent_subproblem():
    # At x = 0.1 the linearized constraint asks for x ≥ 20, beyond the bound.
    m = static(lambda x: x, [0.1], lambda x: [x**2 >= 4], lower=0, upper=3)
    assert m.solve(solver="sqp").objective == pytest.approx(2)


def test_ip_restores_feasibility_where_newton_steps_jam():
    # Wächter and Biegler (2000): no line search along Newton's steps reaches the feasible set from here.
    m = static(lambda x, y, z: x, [-2, 1, 1], lambda x, y, z: [x**2 - y == 1, x - z == 0.5, y >= 0, z >= 0])
    assert m.solve(solver="ip").objective == pytest.approx(1)


@pytest.mark.parametrize("solver", ["ip", "sqp"])
def test_an_earlier_result_is_a_warm_start(solver):
    m = cases.lotka_fishing()
    cold = m.solve(solver=solver, intervals=20)
    warm = m.solve(solver=solver, intervals=20, guess=cold)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-8)
    assert len(warm.iterations) <= 4 < len(cold.iterations)


def test_a_junction_does_not_spoil_the_start_on_a_very_fine_mesh():
    m = economics.arrow_karlin()
    coarse, fine = m.solve(intervals=1000), m.solve(intervals=10_000)
    assert fine.objective == pytest.approx(economics.text_solution(m).objective, rel=1e-8)
    assert len(fine.iterations) < len(coarse.iterations)


STATIONARY_STARTS = {
    "maximum": (lambda: static(lambda x: -(x**2), [0], lower=-1, upper=1), -1),
    "flat maximum": (lambda: static(lambda x: -(x**4), [0], lower=-1, upper=1), -1),
    "inflection": (lambda: static(lambda x: x**3, [0], lower=-1, upper=1), -1),
    "saddle": (lambda: static(lambda x, y: x**2 - y**2 + y**4, [1, 0]), -0.25),
    "corner": (lambda: static(lambda x, y, z: -x * y * z, [0] * 3, lambda x, y, z: [x + y + z <= 3], lower=0), -1),
    "top of a circle": (lambda: static(lambda x, y: x, [1, 0], lambda x, y: [x**2 + y**2 == 1]), -1),
    "centre of a circle": (lambda: static(lambda x, y: x, [0, 0], lambda x, y: [x**2 + y**2 == 1]), -1),
}


@pytest.mark.parametrize("solver", GENERAL)
@pytest.mark.parametrize("name", STATIONARY_STARTS)
def test_a_stationary_point_is_not_taken_for_an_optimum(solver, name):
    build, best = STATIONARY_STARTS[name]
    result = build().solve(solver=solver, check=False)
    if solver in ("ip", "sqp") or result.success:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))


@pytest.mark.parametrize("solver", [*UNCONSTRAINED, "lagrange-newton"])
def test_local_methods_know_a_flat_minimum_from_a_flat_maximum(solver):
    assert static(lambda x: x**4, [0]).solve(solver=solver).success
    assert not static(lambda x: x**6 - x**4, [0]).solve(solver=solver, check=False).success


@pytest.mark.parametrize("solver", [*UNCONSTRAINED, "penalty"])
def test_a_tiny_objective_is_still_minimized(solver):
    assert static(lambda x: 1e-12 * (x - 5) ** 2, [0]).solve(solver=solver).value("x0") == pytest.approx(5)


@pytest.mark.parametrize("solver", UNCONSTRAINED)
def test_descent_methods_see_an_unbounded_objective(solver):
    assert static(lambda x, y: x + 2 * y, [1, 1]).solve(solver=solver, check=False).status == "unbounded"


@pytest.mark.parametrize(
    ("solver", "constraints", "bounds", "advice"),
    [
        ("bfgs", lambda x: [x**2 <= 1], {}, "sqp"),
        ("newton", lambda x: [], {"lower": 0}, "projected-gradient"),
        ("projected-gradient", lambda x: [x**2 <= 1], {}, "sqp"),
        ("lagrange-newton", lambda x: [x**2 <= 1], {}, "sqp"),
        ("barrier", lambda x: [x**2 == 1], {}, "ip"),
        ("subgradient", lambda x: [], {}, "sqp"),
    ],
)
def test_a_problem_outside_the_class_names_a_solver_that_fits(solver, constraints, bounds, advice):
    m = static(lambda x: (x - 2) ** 2, [0.5], constraints, **bounds)
    with pytest.raises(ModelError, match=f"'{solver}'.*solver='{advice}'"):
        m.solve(solver=solver)
    assert m.solve(solver=advice).success


def test_subgradient_refuses_an_end_constraint():
    m = Model("target", periods=3)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, x + u)
    m.constrain(final(x) ** 2 == 4)
    m.minimize(u**2)
    with pytest.raises(ModelError, match="end constraint"):
        m.solve(solver="subgradient")


@pytest.mark.parametrize(("options", "hint"), [({"merit": "l2"}, "'l1'"), ({"hesian": "bfgs"}, "hessian")])
def test_a_faulty_option_is_explained(options, hint):
    with pytest.raises(ModelError, match=hint):
        regulator().solve(solver="sqp", options=options)


@pytest.mark.parametrize("solver", [*SOLVERS, "auto"])
@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"max_iterations": 1}])
def test_limits_stop_every_solver(solver, limit):
    with pytest.raises(SolveError) as caught:
        if solver == "barrier":
            static(lambda x: x, [5], lower=2).solve(solver=solver, **limit)
        else:
            regulator().solve(**route(solver), **limit)
    assert caught.value.result.status == "limit"


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_stops_every_solver(solver):
    nlp = transcribed(regulator(), method=route(solver)["method"])
    calls = iter(range(10**6))

    def values(z):
        if next(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return nlp.values(z)

    with pytest.raises(KeyboardInterrupt):
        run(solver, replace(nlp, values=values))


def test_auto_prefers_ip_and_hands_options_to_ipopt():
    assert regulator().solve().solver == "ip"
    assert regulator().solve(options={"mu_strategy": "monotone"}).solver == "ipopt"


def test_auto_falls_back_on_ipopt(monkeypatch):
    solve = ip.solve
    monkeypatch.setattr(ip, "solve", lambda nlp, request: solve(nlp, replace(request, max_iterations=1)))
    outcome, name = automatic.solve_automatically(hs71(), Request())
    assert (name, outcome.objective) == ("casadi-ipopt", pytest.approx(17.0140173))


def test_the_log_and_its_plot(tmp_path):
    result = static(lambda x, y: x + y, [-2, 0], lambda x, y: [x**2 + y**2 <= 2]).solve(solver="ip")
    log = result.iterations
    assert list(log) == ["objective", "violation", "stationarity", "step", "weight", "x0", "x1"]
    assert log[["x0", "x1"]].iloc[[0, -1]].to_numpy() == pytest.approx(np.array([[-2, 0], [-1, -1]]), abs=1e-6)
    figure = result.plot_convergence(tmp_path / "log.png")
    curves = {line.get_label(): line.get_ydata() for axes in figure.axes for line in axes.lines}
    assert curves["weight"] == pytest.approx(log["weight"].to_numpy())
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")
