"""abs, maximum and minimum of decisions."""

import numpy as np
from pytest import approx
from sketch import POSITIVE, one_state

from saddlepath import Model, inf, log, maximum, minimum


def test_a_state_comes_to_rest_on_the_kink_of_its_cost():
    m, x, u = one_state(4)
    m.dynamics(x, u)
    m.minimize(abs(x) + u**2 / 2)
    result = m.solve()
    assert result.switching_times == approx([np.sqrt(2)], abs=1e-7)
    assert result.objective == approx(np.sqrt(8) / 3, rel=1e-9)
    assert result.verify().ok


def test_kinks_in_discrete_static_and_terminal_costs():
    m, x, u = one_state(x0=5, periods=10, u=(-2, 2))
    m.dynamics(x, x + u)
    m.minimize(abs(x) + abs(u) / 2)
    assert m.solve().objective == approx(5 + 3 + 1 + 5 / 2)

    m, x, u = one_state(1, 5)
    m.dynamics(x, u)
    m.minimize(u**2 / 2, terminal=10 * abs(x))
    assert m.solve().objective == approx(25 / 2)

    m = Model("static")
    a, b = m.variable("a"), m.variable("b")
    m.minimize(abs(a - 1) + 2 * abs(b - a) + maximum(b, 3) + b**2 / 10)
    assert m.solve().objective == approx(3.1)


def test_a_leontief_economy_stops_growing_at_the_kink():
    m, k, c = one_state(inf, x=POSITIVE)
    m.dynamics(k, minimum(0.3 * k, 1.5) - 0.05 * k - c)
    m.maximize(log(c), discount=0.04)
    assert m.solve().value("u", 300) == approx(1.25, rel=1e-7)


def test_a_relaxation_that_throws_something_away_is_not_used():
    m, x, u = one_state(1, u=(0, 1))
    m.dynamics(x, minimum(1 + u, 3))
    m.minimize(x**2 + u)  # it would pay to let x grow by less than the minimum
    assert m.solve().objective == approx(7 / 3, rel=1e-8)


def test_a_concave_cost_is_least_at_the_corner_where_its_slope_is_infinite():
    m = Model("economies of scale")
    m.minimize(m.variable("x", lower=0) ** 0.5)
    assert m.solve().value("x") == approx(0, abs=1e-12)
