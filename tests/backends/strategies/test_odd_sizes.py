"""Models whose numbers mislead: the answers are those of their closed forms."""

import math

import pytest

from saddlepath import Model, log, where


def test_a_huge_constant_in_the_payoff_does_not_hide_the_decision():
    m = Model("small gain", horizon=10)
    x, u = m.state("x", initial=0), m.control("u", lower=0, upper=1)
    m.dynamics(x, u)
    m.maximize(1e6 + 1e-6 * (x - 3 * u))
    assert m.solve().switching_times == pytest.approx([7], abs=1e-5)


def test_capitals_that_are_alike_at_the_cut_still_reach_their_steady_state():
    m = Model("two capitals", periods=math.inf)
    yields, output = (1.0, 1.3), 0
    for k, a in enumerate(yields):
        capital, investment = m.state(f"k{k}", initial=1), m.control(f"i{k}", lower=0)
        m.dynamics(capital, 0.9 * capital + investment)
        output = output + a * capital**0.3 - investment
    m.maximize(log(output), discount_factor=0.95)
    result = m.solve()
    assert list(result.attempts["strategy"]) == ["into a steady state"]
    for k, a in enumerate(yields):
        assert result.value(f"k{k}", 500) == pytest.approx((0.3 * a / (1 / 0.95 - 0.9)) ** (1 / 0.7))


@pytest.mark.parametrize(("patience", "curvature", "periods"), [(0.7, 5, 300), (0.9, 2, 300), (0.96, 0.5, 500)])
def test_a_cake_lasts_through_a_long_and_heavily_discounted_life(patience, curvature, periods):
    m = Model("cake", periods=periods)
    left, eaten = m.state("left", initial=1, lower=0), m.control("eaten", lower=0)
    m.dynamics(left, left - eaten)
    m.maximize(eaten ** (1 - curvature) / (1 - curvature), discount_factor=patience)
    fall = patience ** (1 / curvature)
    first = (1 - fall) / (1 - fall**periods)
    shares = m.solve().value("eaten", [0, periods - 1]) / [first, first * fall ** (periods - 1)]
    assert shares == pytest.approx([1, 1])


def test_equations_without_an_objective_are_solved():
    """Hock and Schittkowski's problem 8."""
    m = Model("two curves")
    x, y = m.variable("x", guess=2), m.variable("y", guess=1)
    m.constrain(x**2 + y**2 == 25)
    m.constrain(x * y == 9)
    m.minimize(-1)
    result = m.solve()
    assert result.status == "optimal" and result.value("x") == pytest.approx((43**0.5 + 7**0.5) / 2)


def test_a_flat_minimum_is_reached():
    """Hock and Schittkowski's problem 49."""
    m = Model("flat")
    a, b, c, d, e = (m.variable(name, guess=guess) for name, guess in zip("abcde", [10, 7, 2, -3, 0.8], strict=True))
    m.constrain(a + b + c + 4 * d == 7)
    m.constrain(c + 5 * e == 6)
    m.minimize((a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6)
    result = m.solve()
    assert result.status == "optimal" and result.objective < 1e-12


@pytest.mark.parametrize("time", ["horizon", "periods"])
def test_any_feasible_plan_is_optimal_where_nothing_is_at_stake(time):
    m = Model("reach", **{time: 5})
    x, u = m.state("x", initial=0, final=1), m.control("u", lower=0, upper=1)
    m.dynamics(x, u**2 + 0.1 * x)
    m.minimize(0)
    result = m.solve()
    assert result.status == "optimal" and result.value("x", 5) == pytest.approx(1)


@pytest.mark.parametrize("prize", [1e9, 1e12])
def test_a_huge_late_prize_does_not_leave_early_effort_unchecked(prize):
    """Effort is half the shadow price, up to its cap, and that price grows at 0.35 until the prize is paid."""
    m = Model("prize", horizon=120)
    x, u = m.state("x", initial=0), m.control("u", lower=0, upper=1)
    m.dynamics(x, u - 0.3 * x)
    m.maximize(where((m.t > 100) & (m.t < 101), prize * x, 0) - u**2, discount=0.05)
    result, capped = m.solve(check=False), 100 - math.log(prize * -math.expm1(-0.35) / 0.7) / 0.35
    assert result.status == "inaccurate" or result.switching_times[0] == pytest.approx(capped, abs=1e-4)
    assert result.status == "optimal" or prize > 1e9
