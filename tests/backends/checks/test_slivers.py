"""min ∫ tᵃ x′² dt from x(0) = 0 to x(1) = 1 has x = t^(1−a) for a < 1, and no optimum otherwise (Weierstrass)."""

import numpy as np
import pytest

from saddlepath import Model, where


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


def steered(target, **ends):
    """x′ = u at no cost, so x can follow any continuous target, and no other."""
    m = Model("steered", horizon=2)
    x, u = m.state("x", **ends), m.control("u")
    m.dynamics(x, u)
    m.minimize((x - target(m.t)) ** 2)
    return m


def firm(**bounds):
    """The best stock is 25, and the firm has 1."""
    m = Model("firm", horizon=10)
    k, invest = m.state("x", initial=1), m.control("invest", **bounds)
    m.dynamics(k, invest - 0.1 * k)
    m.maximize(2 * np.sqrt(k) - invest, k, discount=0.1)
    return m


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("model", "time"),
    [
        (lambda: steered(lambda t: 0, initial=0, final=1), 2),
        (lambda: steered(lambda t: where(t < 1, 0, 1), initial=0), 1),
        (firm, 0),
        (lambda: firm(lower=0), 0),
    ],
)
def test_an_impulse_is_not_called_optimal_however_well_a_spike_imitates_it(model, time, tol):
    result = model().solve(tol=tol, check=False)
    assert result.status == "inaccurate" and f"t = {time}" in result.message


def test_a_spike_that_a_bound_or_the_data_call_for_is_optimal():
    assert firm(upper=1e4).solve().switching_times[0] == pytest.approx(10 * np.log((1e5 - 1) / (1e5 - 25)))
    smooth = steered(lambda t: np.tanh(500 * (t - 1)), initial=-1).solve()
    ramp = steered(lambda t: np.minimum(np.maximum(1000 * (t - 1), 0), 1), initial=0).solve()
    assert (smooth.value("u", 1), ramp.value("u", 1.0005)) == pytest.approx((500, 1000), rel=1e-5)
    assert smooth.status == ramp.status == "optimal"
