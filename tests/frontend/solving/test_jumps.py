"""Jumps, kinks on their wrong side and either-or, as users write them."""

import itertools
import operator

import numpy as np
import pytest
from pytest import approx

from saddlepath import AccuracyWarning, Model, ModelError, maximum, minimum, sqrt, where


def one_variable(cost, lower, upper, **declared):
    m = Model("one variable")
    m.minimize(cost(m.variable("q", lower=lower, upper=upper, **declared)))
    return m


@pytest.mark.parametrize(
    ("cost", "lower", "upper", "best"),
    [
        (lambda q: where(q >= 100, 8 * q, 10 * q), 90, 200, 800),
        (lambda q: where(q < 100, 10 * q, 8 * q), 70, 200, 700),
        (lambda q: 5 * (q > 0) - q, 0, 4, 0),
        (lambda q: where(q == 0, 0, 3) - q, 0, 4, -1),
        (lambda q: where(q != 0, 3, 0) + q, -2, 4, 0),
        (lambda q: where((q >= 2) & (q <= 3), -5, 0) + q, 0, 9, -3),
        (lambda q: where((q < 2) | ~(q <= 3), 0, -5) - q / 2, 0, 9, -6.5),
        (lambda q: 20 * np.ceil(q / 10) - 3 * q, 0, 25, -20),
        (lambda q: q - 3 * np.floor(q / 2), 0, 5, -2),
        (lambda q: -abs(q - 1.2), -1, 3, -2.2),
        (lambda q: minimum(2 * q, 3 + q / 2) - 1.2 * q, 0, 10, -4),
        (lambda q: q**2 / 2 - maximum(q, -3 * q), -5, 5, -4.5),
        (lambda q: where(q > 0, 1 + q / 2 - 2 * sqrt(q), 0), 0, 9, -1),
        (lambda q: where(q > 0, 3 + q / 2 - 2 * sqrt(q), 0), 0, 9, 0),
    ],
)
def test_the_best_branch_is_found_and_proved(cost, lower, upper, best):
    result = one_variable(cost, lower, upper).solve()
    assert (result.objective, result.optimum) == (approx(best, abs=1e-9), "global")
    assert float(cost(np.float64(result.value("q")))) == approx(best, abs=1e-9)


def test_a_strict_threshold_is_approached_but_not_reached_unless_the_decision_is_whole():
    def cost(q):
        return where(q > 100, 8 * q, 10 * q)

    with pytest.warns(AccuracyWarning, match="`q > 100`.*not reached"):
        assert one_variable(cost, 90, 200).solve().optimum == "local"
    assert one_variable(cost, 90, 200, integer=True).solve().objective == 808


def test_without_a_bound_the_message_asks_for_it():
    m = one_variable(lambda q: where(q > 0, 3, 0) + (q - 1) ** 2, 0, None)
    result = m.solve(check=False)
    assert result.optimum == "local" and "give 'q' an upper bound" in result.message
    m.variable("n", binary=True)
    with pytest.raises(ModelError, match="give 'q' an upper bound"):
        m.solve()


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_battery_either_fills_or_draws(backend):
    m = Model("battery", periods=3)
    level = m.state("level", initial=1, lower=0, upper=1)
    fill, draw = m.control("fill", lower=0, upper=1), m.control("draw", lower=0)
    m.dynamics(level, level + 0.5 * fill - draw)
    m.constrain(fill * draw <= 0, name="one way")
    m.maximize(m.series("price", [-4, -4, 6]) * (draw - fill))
    result = m.solve(backend)
    # It pays 2 to make room, is paid 4 to fill it, and sells for 6. Doing both at once would earn 10.
    assert (result.objective, result.optimum) == (approx(8), "global")
    assert not (result.frame["fill"] * result.frame["draw"]).dropna().any()
    assert list(result.frame) == ["level", "fill", "draw", "price", "shadow_price(level)"]


def test_conditions_on_states_hold_in_the_last_period_and_in_the_terminal_payoff():
    m = Model("thresholds", periods=3)
    x, u = m.state("x", initial=0), m.control("u", lower=-3, upper=3, integer=True)
    m.dynamics(x, x + u)
    m.constrain(x + where(x > 4, 3, 0) <= 9)
    m.maximize(x - 0.4 * u**2, terminal=where(x >= 5, 10, 0) + 5 * x)

    def value(moves):
        path = np.cumsum([0, *moves])
        payoff = path[:-1].sum() - 0.4 * np.square(moves).sum() + 10 * (path[-1] >= 5) + 5 * path[-1]
        return payoff if (path + 3 * (path > 4) <= 9).all() else -np.inf

    assert m.solve().objective == approx(max(map(value, itertools.product(range(-3, 4), repeat=3))))


def test_the_multiplier_of_the_bound_that_gave_the_constant_stays_the_users():
    result = one_variable(lambda q: where(q > 0, 3, 0) - 2 * q, 0, 4).solve()
    assert result.multiplier("q.upper") == approx(-2)


def test_a_named_solver_gets_the_model_as_written():
    result = one_variable(lambda q: where(q > 0, 3, 0) + (q - 1) ** 2, 0, 4).solve(solver="ip", check=False)
    assert (result.solver, result.optimum) == ("ip", "local") and "both sides of each jump" in result.message


def drawn_formula(random, depth):
    """A function of two integers and a binary, which takes symbols and arrays alike."""
    if not depth:
        k, slope, shift = random.integers(3), random.choice([-2, -1, 1, 1.5, 3]), random.choice([0, 1, -1.5])
        return lambda z: slope * z[k] + shift
    a, b, c = (drawn_formula(random, level) for level in (depth - 1, random.integers(depth), 0))
    compared = random.choice([operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne])
    forms = [
        lambda z: abs(a(z)) - b(z),
        lambda z: maximum(a(z), b(z)),
        lambda z: minimum(a(z), b(z)),
        lambda z: where(compared(c(z), 0.5), a(z), b(z)),
        lambda z: where(compared(z[0], z[1]) | (c(z) >= 1), a(z), b(z)),
        lambda z: z[2] * a(z) + b(z),
        lambda z: np.floor(c(z) / 2) + a(z),
    ]
    return random.choice(forms)


@pytest.mark.parametrize("seed", range(25))
def test_drawn_formulas_agree_with_enumeration(seed):
    random, m = np.random.default_rng(seed), Model("drawn")
    cost, load = drawn_formula(random, 3), drawn_formula(random, 1)
    z = [*(m.variable(name, lower=-3, upper=3, integer=True) for name in "ab"), m.variable("on", binary=True)]
    points = np.meshgrid(np.arange(-3.0, 4), np.arange(-3.0, 4), [0.0, 1.0])
    limit = float(np.median(load(points)))
    m.minimize(cost(z))
    m.constrain(load(z) <= limit)
    result = m.solve()
    assert (result.objective, result.optimum) == (approx(cost(points)[load(points) <= limit].min()), "global")
