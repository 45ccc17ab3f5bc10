"""Conditions on time are found from their formulas, however short the event."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from saddlepath import Model, ModelError, cos, exp, floor, inf, log, maximum, minimum, sin, sqrt, tanh, where
from saddlepath.backends.numerics.enclosure import Enclosure, enclose
from saddlepath.backends.numerics.graph import Graph
from saddlepath.frontend.modelling.givens import instance_of


def delivery(inflow):
    """With a total inflow A, the least cost is (A − 2)² / 202."""
    m = Model("delivery", horizon=100)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u + inflow(m))
    m.minimize(u**2 / 2, terminal=(x - 2) ** 2 / 2)
    return m


INFLOWS = {
    "abs": (lambda m: where(abs(m.t - 37.3) < 0.005, 100, 0), 1),
    "square": (lambda m: where((m.t - 61.7) ** 2 < 1e-8, 5000, 0), 1),
    "expanded square": (lambda m: where(m.t * m.t - 20 * m.t + 100 < 1e-4, 50, 0), 1),
    "two sides": (lambda m: where((m.t > 12.345) & (m.t < 12.34501), 1e5, 0), 1),
    "peaks of a cosine": (
        lambda m: where(cos(2 * np.pi * (m.t - 5) / 25) > np.cos(2 * np.pi * 0.001 / 25), 100, 0),
        0.8,
    ),
    "remainder": (lambda m: where((m.t - 3) % 30 < 0.002, 100, 0), 0.8),
    "tent": (lambda m: maximum(0, 1000 - 1e6 * abs(m.t - 77.7)), 1),
    "exponential": (lambda m: where(exp(-((m.t - 50.5) ** 2)) > np.exp(-1e-6), 500, 0), 1),
    "series": (lambda m: where(abs(m.series("s", ramp(), "linear") - 0.4321) < 1e-5, 500, 0), 1),
    "smooth bump": (lambda m: exp(-(((m.t - 37.3) / 0.002) ** 2)) / (0.002 * np.sqrt(np.pi)), 1),
    "bump on a season": (
        lambda m: sin(2 * np.pi * m.t / 10) + exp(-(((m.t - 7.31) / 1e-4) ** 2)) / (1e-4 * np.sqrt(np.pi)),
        1,
    ),
    "smoothed pulse": (lambda m: 50 * (tanh((m.t - 20) / 1e-3) - tanh((m.t - 20.01) / 1e-3)), 1),
}


def ramp():
    return pd.Series([0.0, 1.0], [0.0, 100.0])


@pytest.mark.parametrize("name", INFLOWS)
def test_a_short_event_is_not_missed(name):
    inflow, total = INFLOWS[name]
    result = delivery(inflow).solve()
    assert result.status == "optimal"
    assert result.objective == approx((total - 2) ** 2 / 202, rel=1e-7)


def test_a_short_event_on_an_infinite_horizon():
    """The windfall is spread for ever: consumption is r times its present value."""
    m = Model("windfall", horizon=inf)
    a, c = m.state("a", initial=10, lower=0), m.control("c")
    m.dynamics(a, 0.05 * a - c + where(abs(m.t - 7.3) < 0.0005, 1000, 0))
    m.maximize(log(c), discount=0.05)
    wealth = 10 + 1000 * (np.exp(-0.05 * 7.2995) - np.exp(-0.05 * 7.3005)) / 0.05
    assert m.solve().objective == approx(np.log(0.05 * wealth) / 0.05, abs=1e-7)


def test_an_event_too_short_for_any_mesh_is_refused():
    with pytest.raises(ModelError, match=r"holds only for an instant near t = 37\.3"):
        delivery(lambda m: where(abs(m.t - 37.3) < 1e-10, 5e9, 0)).solve()


def test_touching_a_threshold_and_equal_series_are_no_events():
    def inflow(m):
        return maximum(0, 1 + sin(m.t)) + minimum(m.series("a", ramp(), "linear"), m.series("b", ramp(), "linear"))

    assert not len(instance_of(delivery(inflow)).problem.breaks(0, 100))


def test_dates_are_the_numbers_that_the_user_wrote():
    problem = instance_of(delivery(lambda m: where(m.t < 0.1, 1, 0) + floor(m.t / 40) + sqrt(abs(m.t - 55.5)))).problem
    assert problem.breaks(0, 100).tolist() == [0.1, 40, 55.5, 80]


FORMULAS = [
    lambda t: ca.sin(3 * t) * ca.cos(t) - t * t / 7,
    lambda t: ca.tan(t) + 1 / (t - 0.3),
    lambda t: ca.fmax(t**3, ca.fmin(ca.cosh(t), 2 - t)) + ca.fabs(t - 1) ** 1.5,
    lambda t: ca.if_else(ca.logic_or(t > 1, ca.logic_and(t < 0, t**4 <= 2)), ca.exp(-t), ca.floor(4 * t)),
    lambda t: 2**t + t**-2 + ca.atan2(t - 1, t + 1) + ca.sign(t) * ca.log(1 + t * t),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_enclosure_holds_every_value(formula):
    random, t = np.random.default_rng(0), ca.SX.sym("t")
    middles, widths = random.uniform(-4, 4, 300), 10 ** random.uniform(-4, 0.5, 300)
    with np.errstate(all="ignore"):
        found = Graph([t], [formula(t)]).replay([[Enclosure(middles, widths)]], enclose)[0][0]
    times = middles + widths * np.linspace(-1, 1, 41)[:, None]
    values = np.array(ca.Function("f", [t], [formula(t)])(times.ravel()[None])).reshape(times.shape)
    slack = 1e-12 * (1 + abs(values))
    assert ((values >= found.low - slack) & (values <= found.high + slack)).all()
    assert np.median(found.spread[widths < 1e-3]) < 0.1
