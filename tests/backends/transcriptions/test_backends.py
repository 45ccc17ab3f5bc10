"""What is particular to a backend: Pyomo's names, arithmetic and files, and the models that are handed over."""

import subprocess
import sys
import tempfile

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from cases import arrow_karlin, brock_mirman
from pyomo import dae
from pyomo.repn.plugins.nl_writer import NLWriter
from route_models import KNOWN, ROUTES

from saddlepath import AccuracyWarning, Model, ModelError, final, log, maximum, where


def solve_in_place(model, folder):
    """As a user of Pyomo would, with no part of saddlepath."""
    with (folder / "model.nl").open("w", newline="") as stream:
        written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
    nl = ca.NlpBuilder()
    nl.import_nl(str(folder / "model.nl"))
    quiet = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    program = {"x": ca.vertcat(*nl.x), "f": nl.f, "g": ca.vertcat(*nl.g)}
    solver = ca.nlpsol("user", "ipopt", program, {"expand": True, "print_time": False, "ipopt": quiet})
    found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    for variable, value in zip(written.variables, found["x"].full().ravel(), strict=True):
        variable.set_value(value, skip_validation=True)
    return pyo.value(model.objective)


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "collocation") for name in KNOWN), *((name, "multiple-shooting") for name in ("capacity", "cake"))],
)
def test_a_pyomo_model_solves_on_its_own(name, method, tmp_path):
    known = KNOWN[name]()
    assert solve_in_place(known.model.to_pyomo(method, 20), tmp_path) == pytest.approx(known.objective, rel=1e-5)


@pytest.mark.parametrize("name", KNOWN)
def test_a_casadi_model_solves_on_its_own(name):
    known = KNOWN[name]()
    opti = known.model.to_casadi(intervals=20)
    assert isinstance(opti, ca.Opti)
    solved = opti.solve()
    assert solved.value(opti.objective) == pytest.approx(known.objective, rel=1e-6)
    for path, exact in known.paths.items():
        # At a break a value belongs to the interval that ends there.
        assert solved.value(opti.paths[path]) == pytest.approx(exact(solved.value(opti.times[path]) - 1e-9), abs=1e-3)


def test_a_casadi_model_takes_further_constraints():
    opti = KNOWN["journey"]().model.to_casadi("multiple-shooting", 10)
    opti.subject_to(opti.paths["u"] <= 1)
    assert opti.solve().value(opti.horizon) == pytest.approx(4)


def awkward():
    """The value is α² tanh(1), as that of min ∫ x² + u² with x′ = u; the other names only follow along."""
    m = Model("naïve model", horizon=1)
    x = m.state("capital stock", initial=m.parameter("α", 1))
    u, z = m.control("lambda", lower=-9), m.algebraic("name")
    m.dynamics(x, u)
    m.dynamics(w := m.state("time", initial=0), z)
    m.constrain(z == 2 * x, name="class")
    m.constrain(final(w) <= 100, name="a 'quoted'\nname")
    m.define("β δ", 3 * x)
    m.minimize(x**2 + u**2)
    return m


@pytest.mark.parametrize("method", ["collocation", "multiple-shooting"])
def test_any_name_works_and_no_file_is_left(method, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    result = awkward().solve("pyomo", method, intervals=20)
    assert result.shadow_price("capital stock", 0) == pytest.approx(2 * np.tanh(1))
    assert not list(tmp_path.iterdir())


def test_a_pyomo_model_has_the_users_names_and_mutable_parameters(tmp_path):
    model = awkward().to_pyomo(intervals=20)
    assert isinstance(model.t, dae.ContinuousSet)
    assert model.t.get_discretization_info()["scheme"] == "LAGRANGE-RADAU"
    assert isinstance(model.component("class"), pyo.Constraint)
    assert isinstance(model.name_, pyo.Var)
    model.α = 2
    assert solve_in_place(model, tmp_path) == pytest.approx(4 * np.tanh(1))
    assert pyo.value(model.component("β δ")[0]) == pytest.approx(6)
    assert model.component("lambda")[0].value == pytest.approx(-2 * np.tanh(1), rel=1e-5)


def test_a_parameter_that_is_built_into_the_numbers_cannot_be_changed():
    m = Model("fixed", horizon=2)
    rate, date, level = m.parameter("r", 0.1), m.parameter("date", 1), m.parameter("level", 2)
    m.minimize((m.control("u") - where(m.t < date, level, 0)) ** 2, discount=rate)
    model = m.to_pyomo(intervals=4)
    assert [model.r.mutable, model.date.mutable, model.level.mutable] == [False, False, True]


def test_an_infinite_horizon_is_cut_where_the_user_says_or_with_a_warning():
    assert brock_mirman().to_pyomo(horizon=30).t.last() == 30
    with pytest.warns(AccuracyWarning, match="horizon="):
        brock_mirman().to_casadi()
    with pytest.raises(ModelError, match="period"):
        brock_mirman().to_pyomo(horizon=2.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"method": "single-shooting"}, "collocation"), ({"horizon": 3}, "has none"), ({"solver": "ip"}, "no argument")],
)
def test_a_hand_over_that_cannot_be_made_is_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        arrow_karlin().to_casadi(**arguments)


def test_pyomo_writes_conditions_whose_other_branch_is_undefined():
    m = Model("branches")
    x, y = m.variable("x", guess=-3), m.variable("y")
    m.minimize((x + 1) ** 2 + where(x > 1, log(x) ** 2, 0) + maximum(y, 0) ** 2 + (y - 4) ** 2)
    result = m.solve("pyomo")
    assert (result.value("x"), result.value("y"), result.objective) == pytest.approx((-1, 2, 8))


@pytest.mark.parametrize(("backend", "method"), ROUTES)
def test_a_model_without_states(backend, method):
    m = Model("myopic", horizon=2)
    u = m.control("u", lower=0, upper=1)
    m.maximize(m.t * u - u**2 / 2)
    assert m.solve(backend, method, intervals=4).objective == pytest.approx(7 / 6)


def test_pyomo_on_step_data_with_many_periods():
    """Without stock limits u = (λ − p)/2, and an empty final stock makes λ the mean price."""
    prices = np.random.default_rng(0).normal(50, 8, 500)
    m = Model("storage", horizon=len(prices))
    x, u = m.state("x", initial=0, final=0), m.control("u")
    m.dynamics(x, u)
    m.maximize(-m.series("price", prices, interpolation="step") * u - u**2)
    assert m.solve("pyomo").objective == pytest.approx(len(prices) * prices.var() / 4)


def test_all_routes_solve_where_cyipopt_is_absent():
    script = """
import sys
sys.modules["cyipopt"] = None
import saddlepath as sp
assert "pyomo" not in sys.modules
m = sp.Model("bare", horizon=1)
x, u = m.state("x", initial=0, final=2), m.control("u")
m.dynamics(x, u)
m.minimize(u**2)
assert sp.compare(m, intervals=4).agree
print(m.solve(solver="casadi-ipopt").objective)
print(sp.compare(m, solvers="ipopt", backends="casadi", methods="collocation").message)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert float(run.stdout.split()[0]) == pytest.approx(4)
    assert "casadi-ipopt" in run.stdout
