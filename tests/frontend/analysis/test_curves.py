import numpy as np
import pytest

from saddlepath import Free, Model, ModelError, cosh, exp, integral, maximum, minimum, sin, sqrt, where
from saddlepath.economics.textbook import control, variations


def functional(integrand, horizon=1, start=0, sense="minimize", **ends):
    m = Model("functional", horizon=horizon, start=start)
    x, slope = m.curve("x", **({"initial": 0, "final": 0} | ends))
    getattr(m, sense)(integrand(m.t, x, slope))
    return m


def failed(report):
    names = ("admissible", "euler", "erdmann", "transversality", "legendre", "jacobi", "weierstrass")
    return {name for name in names if not getattr(report, name).passed}


@pytest.mark.parametrize(
    ("horizon", "verdict"), [(3, "strong minimum"), (np.pi, "necessary conditions hold"), (3.3, "no minimum")]
)
def test_jacobis_condition_fails_beyond_the_conjugate_point(horizon, verdict):
    report = functional(lambda t, x, v: v**2 - x**2, horizon).check_curve({"x": 0})
    assert (report.verdict, failed(report)) == (verdict, {"jacobi"} if horizon > 3.2 else set())


def test_each_condition_fails_on_its_own_counterexample():
    m = functional(lambda t, x, v: v**2, final=1)
    assert m.check_curve({"x": 2 * m.t}).verdict == "not admissible"
    assert m.check_curve({"x": where(m.t < 0.5, 0, 1)}).verdict == "not admissible"
    assert failed(m.check_curve({"x": lambda t: t**2})) == {"euler"}
    bent = m.check_curve({"x": minimum(2 * m.t, 1)})
    assert (bent.verdict, bent.erdmann.passed, bent.corners) == ("not an extremal", False, pytest.approx([0.5]))
    m = functional(lambda t, x, v: v**2, final=None)
    assert failed(m.check_curve({"x": m.t})) == {"transversality"}
    assert "legendre" in failed(functional(lambda t, x, v: -(v**2)).check_curve({"x": 0}))


def test_a_broken_extremal_needs_both_corner_conditions():
    m = functional(lambda t, x, v: (v**2 - 1) ** 2, 2)
    report = m.check_curve({"x": 1 - abs(m.t - 1)})
    assert (report.ok, report.verdict, report.objective) == (True, "necessary conditions hold", pytest.approx(0))
    # The slopes 1 and 0 have the same ∂ℓ/∂x′, but not the same ℓ − x′ ∂ℓ/∂x′.
    m = functional(lambda t, x, v: (v**2 - 1) ** 2, 2, final=1)
    report = m.check_curve({"x": minimum(m.t, 1)})
    assert (report.euler.passed, report.erdmann.passed) == (True, False)


def test_bolzas_extremal_meets_weierstrass_condition_and_is_not_called_strong():
    report = functional(lambda t, x, v: v**2 - 4 * x * v**3 + 2 * t * v**4).check_curve({"x": 0})
    assert (report.ok, report.verdict) == (True, "weak minimum")


def test_maximization_discounting_and_two_curves():
    m = Model("pair", horizon=2)
    (x, dx), (y, dy) = m.curve("x", initial=1, final=np.exp(2)), m.curve("y", initial=0, final=2)
    m.maximize(-(dx**2) - 0.5 * x**2 - exp(0.5 * m.t) * dy**2, discount=0.5)
    report = m.check_curve({x: exp(m.t), y: m.t})
    assert (report.verdict, report.curvature) == ("strong maximum", pytest.approx(-2))
    assert report.objective == pytest.approx(1 - np.exp(3) - 2)
    assert report.excess(1, {"x": np.e + np.array([1, 2])}) == pytest.approx([-1, -4])
    assert m.check_curve(m.solve()).verdict == "strong maximum"


def test_the_multiplier_of_an_isoperimetric_constraint_is_found():
    m = variations.surface_of_revolution()
    assert m.check_curve({"x": cosh(m.t) + 2 - np.cosh(1)}).verdict == "strong minimum"
    assert m.check_curve({"x": 2 + np.cosh(1) - cosh(m.t)}).verdict == "no minimum"
    m = functional(lambda t, x, v: v**2, np.pi)
    m.constrain(integral(m["x"] ** 2) == np.pi / 2)
    assert [m.check_curve({"x": sin(k * m.t)}).verdict for k in (1, 2)] == ["strong minimum", "no minimum"]


def test_an_end_curve_and_an_obstacle():
    m = variations.path_to_line()
    assert m.check_curve({"y": 1.5 + m.t / 2}, horizon=3).ok
    assert failed(m.check_curve({"y": 2}, horizon=3.5)) == {"transversality"}
    m = functional(lambda t, x, v: v**2 / 2 + 2 * x, 4, initial=1, final=1, lower=0)
    assert m.check_curve({"x": maximum(abs(m.t - 2) - 1, 0) ** 2}).ok


def test_what_cannot_be_checked_is_refused():
    m = functional(lambda t, x, v: sqrt(x) * v**2)
    for curves, text in [({}, "Give 'x'"), ({"y": 0}, "no curve 'y'"), ({"x": -1}, "undefined"), (3, "takes a result")]:
        with pytest.raises(ModelError, match=text):
            m.check_curve(curves)
    with pytest.raises(ModelError, match="horizon is free"):
        functional(lambda t, x, v: v**2, Free(1)).check_curve({"x": 0})
    with pytest.raises(ModelError, match="slopes alone"):
        control.fixed_end().check_curve({"x": 0})
    m = functional(lambda t, x, v: v**2 - x, final=None)
    m.constrain(m["x'"] <= 0, name="cap")
    with pytest.raises(ModelError, match="'cap'"):
        m.check_curve({"x": 0})
