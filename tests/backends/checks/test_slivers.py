"""min ∫ tᵃ x′² dt from x(0) = 0 to x(1) = 1 has x = t^(1−a) for a < 1, and no optimum otherwise (Weierstrass)."""

import pytest

from saddlepath import Model


def solved(power):
    m = Model("Weierstrass", horizon=1)
    x, u = m.state("x", initial=0, final=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(m.t**power * u**2)
    return m.solve(check=False)


def test_a_mild_infinite_slope_is_resolved():
    result = solved(0.3)
    assert result.status == "optimal" and result.value("x", 0.5) == pytest.approx(0.5**0.7, rel=1e-6)


@pytest.mark.parametrize("power", [0.7, 0.9])
def test_a_steep_one_admits_the_error_that_it_carries_into_the_plan(power):
    result = solved(power)
    error = abs(result.value("x", 0.5) / 0.5 ** (1 - power) - 1)
    assert result.status == "inaccurate" and error <= result.accuracy <= 10 * error


@pytest.mark.parametrize("power", [1, 2])
def test_a_jump_is_no_optimum(power):
    result = solved(power)
    assert result.status == "inaccurate" and "'x' all but jumps at t = 0" in result.message
