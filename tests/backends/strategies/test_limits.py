import itertools
import signal
import tempfile
import tracemalloc
from dataclasses import replace

import cases
import pytest

from saddlepath import Model, ModelError
from saddlepath.backends.numerics.scaling import Scaling


def chain(count, **time):
    m = Model("chain", **time)
    u = m.control("u")
    for k in range(count):
        m.dynamics(m.state(f"x{k}", initial=1), u)
    m.minimize(u**2)
    return m


@pytest.mark.parametrize(
    ("m", "settings"),
    [
        (chain(1, horizon=1), {"intervals": 10**9}),
        (chain(1, horizon=1), {"intervals": 10**6, "degree": 30}),
        (chain(40, horizon=1), {"intervals": 10**6}),
        (chain(40, horizon=1), {"intervals": 10**6, "method": "multiple-shooting"}),
        (chain(40, horizon=1), {"intervals": 10**6, "backend": "pyomo"}),
        (chain(1, periods=10**12), {}),
        (chain(40, periods=10**6), {}),
    ],
)
def test_a_mesh_past_the_limit_is_refused_before_memory_is_taken(m, settings):
    tracemalloc.start()
    try:
        with pytest.raises(ModelError, match="000,000"):
            m.solve(**settings)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


ROUTES = [{"solver": name} for name in ("auto", "ipopt", "casadi-ipopt", "sqp", "ip", "penalty")] + [
    {"backend": "pyomo"}
]


@pytest.fixture
def nothing_left(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("route", ROUTES, ids=str)
def test_the_time_limit_stops_a_solve(route, nothing_left):
    result = cases.fishery().solve(time_limit=1e-4, check=False, **route)
    assert (result.status, "time limit" in result.message) == ("limit", True)


@pytest.mark.parametrize("route", ROUTES, ids=str)
def test_ctrl_c_stops_a_solve_and_leaves_the_model_usable(route, nothing_left, monkeypatch):
    apply, calls = Scaling.apply, itertools.count()

    def interrupting(scaling, nlp):
        def derivatives(z):
            if next(calls) == 4:
                signal.raise_signal(signal.SIGINT)
            return nlp.derivatives(z)

        return apply(scaling, replace(nlp, derivatives=derivatives))

    monkeypatch.setattr(Scaling, "apply", interrupting)
    m = cases.fishery()
    with pytest.raises(KeyboardInterrupt):
        m.solve(intervals=10, **route)
    assert m.solve(intervals=10).objective == pytest.approx(106.906, rel=1e-2)
