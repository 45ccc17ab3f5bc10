import numpy as np
import pytest
from cases import CASES, hmms, ramsey, thompson
from route_models import ANSWERS, KNOWN, ROUTES, saving

from saddlepath import Model, ModelError, compare, load

ONE = {"backends": "casadi", "methods": "collocation"}


def test_every_route_is_a_row_that_shows_what_it_computed_itself():
    comparison = compare(thompson())
    frame = comparison.frame
    assert comparison.agree
    assert list(zip(frame.backend, frame.method, strict=True)) == ROUTES
    assert frame.objective.to_numpy() == pytest.approx(ANSWERS["thompson"]["objective"], rel=1e-9)
    assert list(frame.direct_objective) == [result.direct.objective for result in comparison.results.values()]
    assert frame.direct_objective_difference.between(1e-8, 1e-4).all()
    assert (frame.direct_path_difference > 100 * frame.path_difference).all()
    assert (frame.iterations > 0).all() and (frame.seconds > 0).all()
    assert "The 5 results agree." in repr(comparison)


@pytest.mark.parametrize("name", ["jorgenson", "brock-mirman"])
def test_infinite_horizons_on_both_backends_and_methods(name):
    comparison = compare(CASES[name]())
    assert comparison.agree
    assert comparison.frame.objective.to_numpy() == pytest.approx([ANSWERS[name]["objective"]] * 4, rel=1e-7)
    assert comparison.skipped == {"casadi, single-shooting": "the horizon is infinite."}


def test_a_static_problem_has_one_method():
    assert list(compare(KNOWN["consumer"]().model).frame.backend) == ["casadi", "pyomo"]


def test_single_shooting_is_left_out_for_unstable_dynamics():
    m = Model("unstable", periods=40)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, 2 * x + u)
    m.minimize(x**2 + u**2)
    comparison = compare(m, backends="casadi")
    assert comparison.agree
    assert "unstable" in comparison.skipped["casadi, single-shooting"]


def test_chosen_routes_get_the_settings_that_bear_on_them():
    comparison = compare(
        hmms(), backends=["pyomo"], methods=["collocation", "multiple-shooting", "single-shooting"],
        solvers=["ipopt", "sqp"], intervals=20, controls="constant", degree=2,
    )  # fmt: skip
    assert list(comparison.frame.solver) == ["ipopt", "sqp"] * 2
    steps = comparison.results["pyomo, multiple-shooting, sqp"].value("u", [0.1, 0.5])
    assert steps[0] == pytest.approx(steps[1])


def test_a_route_that_fails_is_a_row():
    comparison = compare(KNOWN["journey"]().model, solvers=["ipopt", "newton"], intervals=5, **ONE)
    assert not comparison.agree
    assert list(comparison.frame.status) == ["optimal", "failed"]
    assert np.isnan(comparison.frame.objective.iloc[1])
    assert "newton" in comparison.message


def test_routes_that_all_fail_do_not_agree():
    assert not compare(ramsey(horizon=10), max_iterations=1, intervals=5, backends="casadi").agree


def test_a_derived_and_a_loaded_result_are_rows(tmp_path):
    known = saving()
    m, paths = known.model, known.paths | {"a": lambda t: 10 * known.paths["c"](t)}
    m.solve(intervals=20).save(tmp_path / "saved")
    comparison = compare(m, m.candidate(paths, known.prices, method="<b>paper"), load(tmp_path / "saved"), **ONE)
    assert comparison.agree
    assert len(comparison.frame) == 3
    assert "&lt;b&gt;paper" in comparison._repr_html_()


def test_equal_objectives_do_not_hide_different_paths():
    m = Model("two wells", horizon=1)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.minimize((u**2 - 1) ** 2)
    comparison = compare([m.solve(intervals=10, guess={"u": side}) for side in (1, -1)])
    assert comparison.frame.objective_difference.max() < 1e-9
    assert not comparison.agree
    assert "paths differ" in comparison.message


def test_equal_paths_do_not_hide_different_shadow_prices():
    def solved(price):
        m = Model("forced", horizon=1)
        x, u = m.state("x", initial=0, final=1), m.control("u")
        m.dynamics(x, u)
        m.minimize(u**2 + price * (u - 1))
        return m.solve()

    assert "shadow prices differ" in compare(solved(0), solved(0.01)).message


def test_the_allowance_follows_the_accuracy_claimed_or_the_users_word():
    m = hmms()
    exact, coarse = m.solve(), m.solve(intervals=8)
    assert compare(exact, coarse).agree
    assert not compare(exact, coarse, within=1e-6).agree
    assert not compare(exact, hmms(x0=2.01).solve()).agree


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"backends": ["casadi", "gams"]}, "no backend 'gams'"),
        ({"methods": "colocation"}, "Did you mean"),
        ({"solvers": []}, "list of names"),
        ({"solver": "ipopt"}, "solvers="),
        ({"backends": "pyomo", "methods": "single-shooting"}, "not available"),
        ({"methods": "collocation", "relax": 1e-6}, "no effect"),
        ({"intervals": -1}, "whole number"),
        ({"parameters": {"r": 1}}, "no parameter"),
    ],
)
def test_faulty_requests_raise(arguments, message):
    with pytest.raises(ModelError, match=message):
        compare(hmms(), **arguments)


def test_results_of_another_model_are_refused():
    with pytest.raises(ModelError, match="only for one model"):
        compare(hmms(), saving().model.solve(intervals=4))
