import numpy as np
import pytest
from cases import CASES
from route_models import KNOWN, cake, dae, saving

from saddlepath import Model, ModelError

NODES = np.linspace(0, 10, 11)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize(
    ("controls", "continuous", "degree"),
    [
        ("constant", False, 0),
        ("linear", False, 1),
        ("linear", True, 1),
        ("quadratic", False, 2),
        ("quadratic", True, 2),
    ],
)
def test_controls_have_the_shape_and_the_order_asked_for(backend, controls, continuous, degree):
    known, times = saving(), np.linspace(0, 10, 201)
    coarse, fine = (
        known.model.solve(
            backend, "multiple-shooting", intervals=n, controls=controls, continuous=continuous, substeps=2
        )
        for n in (5, 10)
    )
    errors = [abs(result.value("c", times) - known.paths["c"](times)).max() for result in (coarse, fine)]
    assert np.log2(errors[0] / errors[1]) > degree + 0.8
    within = fine.value("c", np.linspace(3.1, 3.9, degree + 2))
    assert abs(np.diff(within, degree + 1)) < 1e-12 < abs(np.diff(within, degree)).min()
    jumps = abs(fine.value("c", NODES[1:-1]) - fine.value("c", NODES[1:-1] - 1e-12)).max()
    assert (jumps < 1e-10) == continuous


def test_substeps_converge_at_the_fourth_order_to_the_adaptive_integrator():
    m = CASES["example-3.22"]()
    exact = m.solve(method="single-shooting", intervals=2, integrator="cvodes").objective
    errors = [abs(m.solve(method="single-shooting", intervals=2, substeps=n).objective - exact) for n in (2, 4)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("integrator", ["cvodes", "idas"])
def test_adaptive_integrators_solve_a_dae(integrator):
    known, times = dae(), np.linspace(0, 1, 9)
    result = known.model.solve(method="multiple-shooting", intervals=4, integrator=integrator, controls="quadratic")
    assert result.objective == pytest.approx(known.objective, rel=1e-7)
    assert result.value("z", times) == pytest.approx(known.paths["z"](times), abs=1e-3)
    assert result.shadow_price("x", times) == pytest.approx(known.prices["x"](times), abs=1e-4)
    assert result.multiplier("link", times) == pytest.approx(known.multipliers["link"](times), abs=1e-2)


def stiff(unit=1.0):
    """y follows u at once, so the value is nearly that of x′ = u: tanh(T) x²."""
    m = Model("stiff", horizon=1)
    x, y, u = m.state("x", initial=unit), m.state("y", initial=0), m.control("u")
    m.dynamics(x, y)
    m.dynamics(y, 1e5 * (u - y))
    m.minimize((x**2 + u**2) / unit**2)
    return m


@pytest.mark.parametrize(("integrator", "unit"), [("cvodes", 1e9), ("idas", 1.0)])
def test_adaptive_integrators_solve_a_stiff_model(integrator, unit):
    result = stiff(unit).solve(method="multiple-shooting", intervals=3, integrator=integrator)
    assert result.objective == pytest.approx(np.tanh(1), rel=1e-4)
    assert result.shadow_price("x", 0) * unit == pytest.approx(2 * np.tanh(1), rel=1e-4)


def test_rk4_refuses_a_stiff_model():
    with pytest.raises(ModelError, match=r"too stiff.*cvodes"):
        stiff().solve(method="multiple-shooting", intervals=10)


def test_a_gross_integration_error_is_not_called_optimal():
    m = Model("decay", horizon=10)
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u - x)
    m.minimize(x**2 + u**2)
    result = m.solve(method="multiple-shooting", intervals=4, substeps=1, check=False)
    assert result.status == "inaccurate"
    assert "substeps" in result.message


@pytest.mark.parametrize(("backend", "tuning"), [("casadi", {}), ("pyomo", {"substeps": 16})])
def test_relaxed_constraint_of_chachuat_3_44(backend, tuning):
    m = Model("3.44", horizon=1)
    x1, x2, u = m.state("x1", initial=0), m.state("x2", initial=-1), m.control("u", lower=-20, upper=20)
    m.dynamics(x1, x2)
    m.dynamics(x2, u - x2)
    m.constrain(x2 <= 8 * (m.t - 0.5) ** 2 - 0.5)
    m.minimize(x1**2 + x2**2 + 5e-3 * u**2)
    result = m.solve(backend, "multiple-shooting", intervals=10, controls="constant", relax=1e-6, **tuning)
    assert result.objective == pytest.approx(0.179751, abs=1e-5)
    times = np.linspace(0, 1, 20001)
    excess = np.maximum(result.value("x2", times) + 0.5 - 8 * (times - 0.5) ** 2, 0)
    assert np.mean(excess**2) == pytest.approx(1e-6, rel=0.02)


def test_a_ringing_control_gains_nothing_from_a_mixed_constraint():
    result = CASES["lesourne-leban"]().solve(method="multiple-shooting", intervals=60)
    assert result.objective == pytest.approx(41.31829030, rel=5e-5)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("length", [1, 5, 12])
def test_partial_discretization_with_any_length_of_segment(backend, length):
    known, periods = cake(), np.arange(12.0)
    result = known.model.solve(backend, "multiple-shooting", substeps=length).direct
    assert result.shadow_price("k", periods) == pytest.approx(known.prices["k"](periods), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("saving", {"substeps": 4}, "no effect"),
        ("saving", {"method": "multiple-shooting", "degree": 5}, "no effect"),
        ("cake", {"method": "single-shooting", "controls": "linear"}, "no effect"),
        ("saving", {"method": "multiple-shooting", "integrator": "cvode"}, "Did you mean 'cvodes'"),
        ("saving", {"method": "multiple-shooting", "integrator": "idas", "backend": "pyomo"}, "part of CasADi"),
        ("saving", {"method": "multiple-shooting", "controls": "constant", "continuous": True}, "cannot be continuous"),
        ("saving", {"method": "multiple-shooting", "relax": 0}, "positive number"),
        ("saving", {"method": "single-shooting", "backend": "pyomo"}, "backend='casadi'"),
    ],
)
def test_settings_that_do_not_fit_are_refused(name, arguments, message):
    with pytest.raises(ModelError, match=message):
        KNOWN[name]().model.solve(**arguments)
