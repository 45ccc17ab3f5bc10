import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_discrete_are

from saddlepath import Free, Model, ModelError, SolveError, final, inf, integral, sin, where


def scalar(horizon=2.0, weight=1.0, unit=1.0, **ends):
    m = Model("scalar", horizon=horizon)
    x, u = m.state("x", initial=unit, **ends), m.control("u")
    m.dynamics(x, u)
    m.minimize((u**2 + weight * x**2) / 2 / unit**2)
    return m


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_scalar_regulator_has_the_tanh_solution(unit):
    law = scalar(unit=unit).riccati()
    assert law.matrix(0.5)[0, 0] * unit**2 == pytest.approx(np.tanh(1.5), rel=1e-9)
    assert law.control(0.5, {"x": 3})["u"] == pytest.approx(-3 * np.tanh(1.5), rel=1e-9)
    assert law.objective == pytest.approx(np.tanh(2) / 2, rel=1e-9)
    times = np.linspace(0, 2, 5)
    assert law.paths(times)["x"].to_numpy() / unit == pytest.approx(np.cosh(2 - times) / np.cosh(2), rel=1e-8)


def test_a_fixed_end_gives_the_coth_solution_and_no_gain_at_the_end():
    law = scalar(final=0).riccati()
    assert law.gain(0.5)[0, 0] == pytest.approx(1 / np.tanh(1.5), rel=1e-9)
    assert law.paths([2])["u"].item() == pytest.approx(-1 / np.sinh(2), rel=1e-8)
    with pytest.raises(ModelError, match="cannot be reached"):
        law.gain(2)


@pytest.mark.parametrize("clock", [{"horizon": 4}, {"periods": 4}])
@pytest.mark.parametrize("constrained", [False, True])
def test_time_varying_terms_cross_terms_and_discounting_agree_with_the_direct_solve(clock, constrained):
    m = Model("rich", **clock)
    x, y, u, v = m.state("x", initial=1), m.state("y", initial=-2), m.control("u"), m.control("v")
    m.dynamics(x, sin(m.t) * y + u + where(m.t < 1.5, 1, 0))
    m.dynamics(y, -0.3 * x + (1 + m.t / 4) * v)
    m.maximize(-(u**2) - 2 * v**2 - u * v - (x - m.t) ** 2 - y**2 + 0.5 * x * u + y, -((x - 1) ** 2), discount=0.1)
    m.define("effort", integral(u**2))
    if constrained:
        m.constrain(final(x + 2 * y) == 3)
    law, result = m.riccati(), m.solve()
    assert law.objective == pytest.approx(result.objective, rel=1e-6)
    for name, path in law.paths([0, 1, 3]).items():
        assert path.to_numpy() == pytest.approx(result.at([0, 1, 3])[name].to_numpy(), abs=2e-5)
    state = [result.value(name, 1) for name in law.states]
    assert law.offset(1) - law.gain(1) @ state == pytest.approx([result.value(name, 1) for name in "uv"], abs=2e-5)


@pytest.mark.parametrize("discrete", [False, True])
def test_an_infinite_horizon_solves_the_algebraic_equation(discrete):
    m = Model("stationary", **{"periods" if discrete else "horizon": inf})
    x, y, u = m.state("x", initial=1), m.state("y", initial=0), m.control("u")
    m.dynamics(x, 0.5 * x + y)
    m.dynamics(y, 1.1 * y + u)
    m.minimize((x**2 + y**2 + u**2) / 2 + 0.2 * x * u, discount=0.1)
    a, b, cross = np.array([[0.5, 1], [0, 1.1]]), np.array([[0], [1.0]]), np.array([[0.2], [0]])
    if discrete:
        expected = solve_discrete_are(a / 1.1**0.5, b / 1.1**0.5, np.eye(2), np.eye(1), s=cross)
    else:
        expected = solve_continuous_are(a - 0.05 * np.eye(2), b, np.eye(2), np.eye(1), s=cross)
    assert m.riccati().matrix(7) == pytest.approx(expected, rel=1e-8)


def test_stiff_problems_and_an_objective_without_limit():
    assert scalar(1000, weight=1e4).riccati().gain(3)[0, 0] == pytest.approx(100, rel=1e-8)
    m = scalar(inf)
    m.dynamics(m["x"], m["u"] - 1, replace=True)
    with pytest.raises(SolveError, match="no finite limit"):
        m.riccati()


def test_an_escape_marks_the_conjugate_point():
    assert scalar(1.5, weight=-1).riccati().objective == pytest.approx(-np.tan(1.5) / 2, rel=1e-8)
    with pytest.raises(SolveError, match=r"t = 0\.4292.*unbounded"):
        scalar(2, weight=-1).riccati()


def test_other_models_are_refused():
    cubic, kinked, linear = scalar(), scalar(), scalar()
    cubic.dynamics(cubic["x"], cubic["u"] * cubic["x"], replace=True)
    kinked.minimize(kinked["u"] ** 2 + abs(kinked["x"]))
    linear.minimize(linear["x"] ** 2)
    cases = {"not linear": cubic, "kinks": kinked, "strictly convex": linear}
    for reason, m in {**cases, "x.lower": scalar(lower=0), "free": scalar(Free(1))}.items():
        with pytest.raises(ModelError, match=reason):
            m.riccati()
    with pytest.raises(ModelError, match="from 0 to 2"):
        scalar().riccati().gain(3)
