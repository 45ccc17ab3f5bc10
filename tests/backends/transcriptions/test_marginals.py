"""Shadow prices and multipliers are derivatives of the optimal objective, on every route."""

import numpy as np
import pytest
from route_models import ROUTES

from saddlepath import Model, final, integral, log, sin

RATE, STEP = 0.1, 1e-3


def firm(discrete, sense):
    """Every constraint binds somewhere, and has a parameter, named after it, that is added to its right side."""
    m = Model("firm", **{"periods" if discrete else "horizon": 6})
    shift = {name: m.parameter(f"Δ{name}", 0) for name in ("x.initial", "floor", "mixed", "u.upper", "end", "total")}
    x = m.state("x", initial=1 + shift["x.initial"])
    u, v = m.control("u", upper=0.9 - 0.1 * discrete + shift["u.upper"]), m.control("v")
    m.dynamics(x, discrete * x + u - v - 0.1 * x)
    m.constrain(x >= 0.6 + shift["floor"], name="floor")
    m.constrain(v - 0.2 * x <= 0.75 - 0.15 * discrete + shift["mixed"], name="mixed")
    m.constrain(final(x) == 1.2 + shift["end"], name="end")
    m.constrain(integral(u**2) <= 3.6 - 0.3 * discrete + shift["total"], name="total")
    payoff = (2 + sin(m.t)) * log(v) - u**2 / 2 - 0.3 * x**2
    (m.maximize if sense > 0 else m.minimize)(sense * payoff, discount=RATE)
    return m


@pytest.fixture(scope="module", params=[(False, 1), (True, -1)], ids=["continuous maximum", "discrete minimum"])
def differenced(request):
    m = firm(*request.param)

    def slope(name):
        high, low = (m.solve(intervals=60, parameters={f"Δ{name}": step}).objective for step in (STEP, -STEP))
        return (high - low) / (2 * STEP)

    slopes = {name: slope(name) for name in ("x.initial", "floor", "mixed", "u.upper", "end", "total")}
    assert min(map(abs, slopes.values())) > 0.01
    return m, request.param[0], slopes


@pytest.mark.parametrize(("backend", "method"), ROUTES)
def test_against_finite_differences(differenced, backend, method):
    m, discrete, slopes = differenced
    result = m.solve(backend, method, intervals=60).direct
    times = np.arange(6.0) if discrete else 6 * (np.arange(2400) + 0.5) / 2400
    weights = (1 + RATE) ** -times if discrete else np.exp(-RATE * times) / 400
    found = {name: result.multiplier(name) for name in ("x.initial", "end", "total")}
    found |= {name: weights @ result.multiplier(name, times) for name in ("mixed", "u.upper")}
    assert found == pytest.approx({name: slopes[name] for name in found}, rel=2e-3, abs=1e-3)
    # A state constraint's multiplier jumps at a junction, which a fixed mesh resolves to first order only.
    assert weights @ result.multiplier("floor", times) == pytest.approx(slopes["floor"], rel=1e-2)
    assert result.shadow_price("x", 0) == pytest.approx(slopes["x.initial"], rel=2e-3)
    assert result.shadow_price("x", 6, present_value=True) == pytest.approx(-slopes["end"], rel=2e-3)
