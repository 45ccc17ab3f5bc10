"""Named solvers and loose tolerances on models that once defeated them."""

import importlib.util

import numpy as np
import pytest
from pytest import approx

from saddlepath import Model, minimum, where

IPOPTS = ["casadi-ipopt", *["ipopt"] * bool(importlib.util.find_spec("cyipopt"))]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *((name, {"max_iter": np.int64(50), "tol": np.float32(1e-9)}) for name in IPOPTS),
        ("ip", {"weight": np.float32(0.5)}),
        ("sqp", {"second_order_correction": np.False_}),
        ("piqp", {"max_iter": np.int32(50)}),
        ("highs", {"random_seed": np.int64(1)}),
    ],
)
def test_numpy_numbers_among_the_options(solver, options):
    m = Model("square")
    m.minimize((m.variable("x", upper=1) - 2) ** 2)
    assert m.solve(solver=solver, options=options).objective == approx(1)


def test_a_loose_tolerance_does_not_miss_a_fast_oscillation():
    m = Model("oscillator", horizon=200 * np.pi)
    x, v, u = m.state("x", initial=1, final=0), m.state("v", initial=0, final=0), m.control("u")
    m.dynamics(x, v)
    m.dynamics(v, u - x)
    m.minimize(u**2 / 2)
    result = m.solve(tol=1e-3)
    # Over whole cycles the Gramian is T/2 times the identity.
    assert (result.status, result.objective) == ("optimal", approx(1 / (200 * np.pi), rel=1e-3))


@pytest.mark.parametrize("solver", IPOPTS)
def test_a_named_ipopt_follows_a_long_epidemic(solver):
    m = Model("epidemic", horizon=400)
    healthy, ill = m.state("S", initial=6e7), m.state("I", initial=6e4, upper=3e6)
    u = m.control("u", lower=0, upper=0.8)
    new = 0.3 * (1 - u) * healthy * ill / 6e7
    m.dynamics(healthy, -new)
    m.dynamics(ill, new - 0.1 * ill)
    m.minimize(u)
    result = m.solve(solver=solver)
    # Miclo, Spiro and Weibull: do nothing until the cap binds, then stay there, with S′ = −γ·cap, until S = γ/β.
    share = result.value("S", result.switching_times[0]) / 6e7
    assert share + 0.05 - np.log(share) / 3 == approx(1.001, rel=1e-6)
    assert result.objective == approx((share - 1 / 3 - np.log(3 * share) / 3) / 0.005, rel=1e-6)


def dice(cap):
    """Nordhaus's DICE-2016R in periods of five years, with a cap on warming."""
    n = np.arange(100)
    people = 11500 * (7403 / 11500) ** (0.866**n)
    productivity = 5.115 / np.cumprod(np.r_[1, 1 - 0.076 * np.exp(-0.025 * n[:-1])])
    carbon = 35.85 / (105.5 * 0.97) * np.exp(np.cumsum(np.r_[0, -0.076 * 0.999 ** (5 * n[:-1])]))
    m = Model("dice", periods=100)
    labour, tfp, sigma = m.series("labour", people), m.series("tfp", productivity), m.series("sigma", carbon)
    starts = {"capital": (223, 1), "air": (851, 10), "shallow": (460, 100), "deep": (1740, 1000)}
    capital, air, shallow, deep = (m.state(name, initial=x0, lower=low) for name, (x0, low) in starts.items())
    heat, sea = m.state("heat", initial=0.85, lower=0, upper=cap), m.state("sea", initial=0.0068)
    burnt, thrift = m.state("burnt", initial=400, upper=6000), 0.3 * 0.104 / 0.1208
    abate = m.control("abate", lower=0.03 * (m.t == 0), upper=where(m.t == 0, 0.03, 1 + 0.2 * (m.t >= 29)))
    save = m.control("save", lower=thrift * (m.t >= 90), upper=where(m.t >= 90, thrift, 1))
    output = tfp * capital**0.3 * (labour / 1000) ** 0.7
    kept = output * (1 - 0.00236 * heat**2 - 550 / 2600 * 0.975**m.t * sigma * abate**2.6)
    emitted, surfacing, rising = sigma * output * (1 - abate) * 5 / 3.666, 0.196, 0.007 * 360 / 1720
    coming = 0.88 * air + surfacing * shallow + emitted + 2.6 * 0.885**m.t * 5 / 3.666
    forcing = 3.6813 * np.log2(coming / 588) + 0.5 + minimum(m.t + 1, 17) / 34
    for state, law in (
        (capital, 0.9**5 * capital + 5 * save * kept),
        (air, coming),
        (shallow, 0.12 * air + (0.993 - surfacing) * shallow + rising * deep),
        (deep, deep + 0.007 * shallow - rising * deep),
        (burnt, burnt + emitted),
        (heat, heat + 0.1005 * (forcing - 3.6813 / 3.1 * heat - 0.088 * (heat - sea))),
        (sea, sea + 0.025 * (heat - sea)),
    ):
        m.dynamics(state, law)
    felicity = (1 - (1000 * (1 - save) * kept / labour) ** -0.45) / 0.45 - 1
    m.maximize(5 * 0.0302455265681763 * labour * felicity, discount_factor=1.015**-5)
    return m


def test_sqp_recovers_where_its_first_linearization_is_inconsistent():
    m = dice(cap=12)
    result = m.solve(solver="sqp")
    assert (result.status, result.objective) == ("optimal", approx(m.solve(solver="casadi-ipopt").objective, rel=1e-9))
