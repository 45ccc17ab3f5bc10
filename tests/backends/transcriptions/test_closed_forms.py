"""Every route, on a fixed mesh and so without sharpening, against solutions derived on paper."""

import numpy as np
import pytest
from cases import CASES, PUBLISHED
from route_models import ANSWERS, KNOWN, ROUTES


@pytest.mark.parametrize(("backend", "method"), ROUTES)
@pytest.mark.parametrize("name", KNOWN)
def test_paths_prices_and_multipliers_from_start_to_end(name, backend, method):
    known = KNOWN[name]()
    result = known.model.solve(backend, method, "ipopt", intervals=30).direct
    start = 1.0 if name == "journey" else 0.0
    times = np.arange(12.0) if name == "cake" else np.linspace(start, result.horizon, 50)
    assert result.objective == pytest.approx(known.objective, rel=3e-6)
    for path, exact in known.paths.items():
        assert result.value(path, times) == pytest.approx(exact(times), abs=3e-3)
    for state, exact in known.prices.items():
        assert result.shadow_price(state, times) == pytest.approx(exact(times), rel=1e-4, abs=1e-4)
    for row, exact in known.multipliers.items():
        if callable(exact):
            assert result.multiplier(row, times) == pytest.approx(exact(times), abs=3e-4)
        else:
            assert result.multiplier(row) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("method", ["collocation", "multiple-shooting"])
@pytest.mark.parametrize(
    "name", ["hmms", "linear-inventory", "arrow-karlin", "pekelman", "kamien-schwartz", "thompson"]
)
def test_both_backends_reach_the_reference_on_200_intervals(name, method):
    casadi, pyomo = (CASES[name]().solve(backend, method, "ipopt", intervals=200) for backend in ("casadi", "pyomo"))
    assert casadi.objective == pytest.approx(ANSWERS[name]["objective"], rel=1e-4)
    assert pyomo.objective == pytest.approx(casadi.objective, rel=1e-9)
    times = np.linspace(0, min(casadi.horizon, pyomo.horizon), 77)
    for read in (lambda result: result.value("x", times), lambda result: result.shadow_price("x", times)):
        assert read(pyomo) == pytest.approx(read(casadi), abs=1e-6 * abs(read(casadi)).max())


@pytest.mark.parametrize(("backend", "method"), ROUTES)
@pytest.mark.parametrize("name", ["chakravarty", "badly-scaled-budget"])
def test_published_values(name, backend, method):
    build, objective, uncertainty = PUBLISHED[name]
    assert build().solve(backend, method, "ipopt").direct.objective == pytest.approx(objective, abs=uncertainty)
