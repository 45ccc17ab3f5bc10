"""The points of a sweep that one Newton iteration solves together, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from saddlepath import Free, Model, log, sweep
from saddlepath.economics import arrow_karlin, brock_mirman, ramsey

MEASURES = {"together": lambda result: "together" in result.attempts.strategy[0]}


def cake():
    """Eat a cake of size s by time T at the discount rate r: c(0) = rs / (1 − e^(−rT))."""
    m = Model("cake", horizon=1)
    m.set_horizon(m.parameter("T", 10))
    x, c = m.state("x", initial=m.parameter("s", 1), final=0), m.control("c")
    m.dynamics(x, -c)
    m.maximize(log(c), discount=m.parameter("r", 0.1))
    return m


def capped():
    """Track sin t up to a cap. Below a cap of 1 that binds from arcsin(cap) to π − arcsin(cap)."""
    m = Model("capped", horizon=3)
    x, u = m.state("x", initial=0), m.control("u", upper=m.parameter("cap", 2))
    m.dynamics(x, u)
    m.minimize((u - np.sin(m.t)) ** 2)
    return m


@pytest.mark.parametrize("name", ["s", "T", "r"])
def test_an_initial_value_a_horizon_and_a_discount_rate_are_swept_together(name):
    m = cake()
    table = sweep(m, {name: m.parameters[name] * np.linspace(1, 1.5, 40)}, measures=MEASURES)
    s, T, r = (table.get(one, m.parameters[one]) for one in ("s", "T", "r"))
    assert table["initial(c)"].to_numpy() == approx(r * s / (1 - np.exp(-r * T)), rel=1e-7)
    assert (table.status == "optimal").all() and table.together.sum() > 30


def test_every_point_solved_together_passes_verify_by_itself():
    measures = MEASURES | {"verified": lambda result: result.verify().ok, "proved": lambda r: r.optimum == "global"}
    table = sweep(arrow_karlin(), {"c_inv": np.linspace(0.9, 1.1, 12)}, measures=measures)
    # Stock is held from 5 − s to 5 + s, where 4 sin(πs/6) = c_inv · s.
    reach = (table.last_switch - table.first_switch).to_numpy() / 2
    assert 4 * np.sin(np.pi * reach / 6) == approx(table.c_inv.to_numpy() * reach, rel=1e-8)
    assert table.together.sum() > 9 and table.verified.all() and table.proved.all()


def test_each_point_goes_to_its_own_steady_state():
    m = ramsey()
    table = sweep(m, {"rho": np.linspace(0.03, 0.05, 30)}, measures=MEASURES)
    alpha, delta = m.parameters["alpha"], m.parameters["delta"]
    steady = (alpha / (table.rho.to_numpy() + delta)) ** (1 / (1 - alpha))
    assert table["final(capital)"].to_numpy() == approx(steady, rel=1e-9) and table.together.sum() > 24


def test_periods_are_swept_together():
    m = brock_mirman()
    table = sweep(m, {"k0": m.parameters["k0"] * np.linspace(1, 1.5, 20)}, measures=MEASURES)
    A, alpha, beta = (m.parameters[name] for name in ("A", "alpha", "beta"))
    assert table["initial(consumption)"].to_numpy() == approx((1 - alpha * beta) * A * table.k0.to_numpy() ** alpha)
    assert table.together.sum() > 15


def test_a_free_horizon_moves_with_each_point():
    """Covering a distance of 1 at the cost ∫ (w + u²) dt takes T = 1/√w."""
    m = Model("hurry", horizon=Free(1))
    x, u = m.state("x", initial=0, final=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(m.parameter("w", 1) + u**2)
    table = sweep(m, {"w": np.linspace(1, 1.5, 20)}, measures=MEASURES)
    assert table.horizon.to_numpy() == approx(table.w.to_numpy() ** -0.5, rel=1e-8) and table.together.sum() > 15


@pytest.mark.parametrize("sign", [1, -1])
def test_an_arc_that_appears_or_vanishes_among_the_points_is_not_missed(sign):
    """Also where the cap cuts off so little that the arc lies between two samples."""
    m, caps = capped(), np.r_[np.linspace(0.9, 1.1, 30), 1 - 2e-6]
    m.constrain(m["u"] <= sign * m.parameter("signed", 2 * sign), name="lower cap")
    table = sweep(m, {"signed": sign * caps}, measures=MEASURES)
    assert (table.status == "optimal").all() and table.together.sum() > 15
    assert table.switches.tolist() == (2 * (caps < 1)).tolist()
    assert table.first_switch[caps < 1].to_numpy() == approx(np.arcsin(caps[caps < 1]), abs=1e-5)


def test_a_faulty_point_among_them_fails_alone():
    m = capped()
    m.constrain(m["x"] >= m.parameter("floor", -1))
    floors = np.linspace(-1, 0.1, 24)
    table = sweep(m, {"floor": floors}, measures=MEASURES)
    assert table.status.tolist() == np.where(floors > 0, "failed", "optimal").tolist() and table.together.sum() > 15
    assert "lies outside its bounds" in table.message.iloc[-1]


def test_each_point_gets_its_own_warnings():
    m = cake()
    m.assume("The cake is small", m["s"] < 1.2)
    table = sweep(m, {"s": np.linspace(1, 1.5, 20)}, measures=MEASURES)
    assert table.warning.str.contains("The cake is small").tolist() == (table.s >= 1.2).tolist()
    assert table.together.sum() > 15


def test_a_path_that_ceases_to_be_a_minimum_is_not_carried_on():
    """x = 0 meets the first-order conditions of min ∫ (x′² − kx²) dt for all k, and is the minimum up to k = 1."""
    m = Model("conjugate", horizon=np.pi)
    x, u = m.state("x", initial=0, final=0, lower=-1, upper=1), m.control("u")
    m.dynamics(x, u)
    m.minimize(u**2 - m.parameter("k", 0) * x**2)
    table = sweep(m, {"k": [-0.2, -0.1, 0, 0.5, 1.5, 2]}, search=False)
    assert table.objective.to_numpy()[:4] == approx(0, abs=1e-8) and (table.objective[4:] < -0.1).all()
