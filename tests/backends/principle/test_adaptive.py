"""Models whose arcs are too short, too many or too entangled to be read off a coarse direct solution."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, linprog
from scipy.sparse import diags, hstack, identity

from saddlepath import AccuracyWarning, Model, cos, exp, integral, log, maximum, sin, sqrt
from saddlepath.backends.strategies.finishing import adapting, paths


@pytest.fixture(params=["settled at once", "by the mesh alone"])
def either_way(request, monkeypatch):
    """Large models are finished by the adapted mesh alone; here small ones are too."""
    if request.param == "by the mesh alone":
        for module in (adapting, paths):
            monkeypatch.setattr(module, "is_affordable", lambda *_: False)


def solved(model):
    result = model.solve()
    assert result.status == "optimal"
    return result


def test_schooling_fades_out_like_a_high_power(either_way):
    m = Model("Ben-Porath", horizon=50)
    skill, share = m.state("skill", initial=1), m.control("share", lower=0, upper=1)
    m.dynamics(skill, 0.25 * (share * skill) ** 0.7 - 0.02 * skill)
    m.maximize(20_000 * (1 - share) * skill, discount=0.05)
    result, t = solved(m), np.array([25, 35, 45, 49])
    # Once at work, a unit of skill is worth an annuity, and its marginal product pays for the time that it takes.
    invested = (0.7 * 0.25 * -np.expm1(-0.07 * (50 - t)) / 0.07) ** (1 / 0.3)
    assert result.value("share", t) * result.value("skill", t) == approx(invested, abs=1e-5 * invested.max())
    assert len(result.switching_times) == 1


@pytest.mark.parametrize("stocked", [False, True])
def test_an_arc_of_a_five_thousandth_of_the_horizon(stocked):
    m = Model("window", horizon=100)
    sold, rate = m.state("sold", initial=0), m.control("rate", lower=0, upper=1)
    m.dynamics(sold, rate)
    if stocked:
        m.constrain(sold <= 0.02)
    m.maximize((exp(-(((m.t - 37.3) / 10) ** 2)) if stocked else 1e-4 - (m.t - 37.3) ** 2) * rate)
    assert solved(m).switching_times == approx([37.29, 37.31], abs=1e-6)


def test_hyperbolic_discounting_on_a_finite_horizon():
    m = Model("cake", horizon=200)
    cake, bite = m.state("cake", initial=1, lower=0), m.control("bite")
    m.dynamics(cake, -bite)
    m.maximize(log(bite) / (1 + m.t) ** 2)
    t = np.array([0, 1, 20, 199])
    assert solved(m).value("bite", t) == approx(201 / 200 / (1 + t) ** 2, rel=1e-5)


def test_deposits_run_out_in_the_order_of_their_costs():
    m, total, cost, deposits = Model("Herfindahl", horizon=60), 0, 0, [(30, 1), (40, 2.5), (50, 4)]
    for k, (size, unit_cost) in enumerate(deposits):
        stock, flow = m.state(f"stock {k}", initial=size, lower=0), m.control(f"flow {k}", lower=0)
        m.dynamics(stock, -flow)
        total, cost = total + flow, cost + unit_cost * flow
    m.maximize(10 * total - total**2 / 2 - cost, discount=0.05)
    # Backwards from the price at which demand ends, each rent grows at the rate of interest.
    price, lengths = 10, []
    for size, unit_cost in reversed(deposits):
        rent = price - unit_cost
        lengths.append(
            brentq(lambda s, c, r, z: (10 - c) * s + r * np.expm1(-s / 20) * 20 - z, 0, 99, (unit_cost, rent, size))
        )
        price = unit_cost + rent * np.exp(-lengths[-1] / 20)
    assert solved(m).switching_times == approx(np.cumsum(lengths[::-1]), abs=1e-4)


def test_output_follows_a_load_that_is_dear_to_miss():
    m = Model("load following", horizon=1)
    output, ramp = m.state("output", initial=4), m.control("ramp", lower=-1, upper=1)
    load = cos(2 * np.pi * m.t) + 3
    m.dynamics(output, ramp)
    m.minimize(1000 * maximum(0, load - output) + maximum(0, output - load))

    def cost(leaving):
        """Of following the load until then, and from there falling at full speed to the middle of the day."""

        def excess(t):
            return np.cos(2 * np.pi * leaving) - (t - leaving) - np.cos(2 * np.pi * t)

        back = brentq(excess, steepest, 0.4)
        return -1000 * quad(excess, leaving, back)[0] + quad(excess, back, 0.5)[0], back

    # A later start lowers the whole path, which saves as much as it costs in the short time below the load.
    steepest = np.arcsin(0.5 / np.pi) / (2 * np.pi)
    leaving = brentq(lambda t: 1000 * (cost(t)[1] - t) - (0.5 - cost(t)[1]), 0.02, steepest - 1e-5)
    assert solved(m).objective == approx(2 * cost(leaving)[0], rel=1e-6)


def best_by_linear_program(prices, leak, rate, steps=200):
    """With constant flows on short steps, each integrated exactly. The error falls with the square of the step."""
    h, price = 1 / steps, np.repeat(prices, steps)
    count, inflow = len(price), -np.expm1(-leak * h) / leak if leak else h
    worth = price * np.exp(-rate * h * np.arange(count)) * (-np.expm1(-rate * h) / rate if rate else h)
    one = identity(count)
    motion = hstack([one - np.exp(-leak * h) * diags(np.ones(count - 1), -1), -0.85 * inflow * one, inflow * one])
    bounds = [(0, 130)] * count + [(0, 50)] * count + [(0, 36.6)] * count
    return -linprog(np.r_[np.zeros(count), worth, -worth], A_eq=motion, b_eq=np.zeros(count), bounds=bounds).fun


@pytest.mark.parametrize(("leak", "rate"), [(0.001, 0), (0, 0.001)])
def test_a_leak_or_a_discount_rate_within_the_steps_of_the_data(leak, rate, either_way):
    prices = 40 + 15 * np.sin((np.arange(30) - 8) * np.pi / 12) + 6 * np.random.default_rng(0).standard_normal(30)
    m = Model("battery", horizon=30)
    level = m.state("level", initial=0, lower=0, upper=130)
    buy, sell = m.control("buy", lower=0, upper=50), m.control("sell", lower=0, upper=36.6)
    m.dynamics(level, 0.85 * buy - sell - leak * level)
    m.maximize(m.series("price", prices) * (sell - buy), discount=rate)
    assert solved(m).objective == approx(best_by_linear_program(prices, leak, rate, 50), rel=1e-6)


def test_many_products_share_a_capacity():
    count, m, cost, total = 8, Model("plant", horizon=12), 0, 0
    for k in range(count):
        stock, output = m.state(f"stock {k}", initial=2, lower=0), m.control(f"output {k}", lower=0)
        m.dynamics(stock, output - 10 - (3 + k % 3) * sin(np.pi * m.t / 6 - 2 - 0.9 * k / count))
        cost, total = cost + 0.05 * output**2 + (0.1 + 0.3 * k / count) * stock, total + output
    m.constrain(total <= 11.8 * count)
    m.minimize(cost)
    result = solved(m)
    # While two products are in stock, their marginal costs drift apart by the difference in their holding costs.
    stocked = 0
    for start, end in pairwise([0, *result.switching_times, 12]):
        t = start + (end - start) * np.array([0.1, 0.9])
        if min(result.value("stock 0", t).min(), result.value("stock 3", t).min()) > 1e-3:
            gap = 0.1 * (result.value("output 3", t) - result.value("output 0", t))
            assert np.diff(gap) == approx(0.3 * 3 / count * np.diff(t), abs=1e-5)
            stocked += 1
    assert stocked > 3


def test_a_cost_on_any_gap_with_a_smooth_change_of_output():
    """The stock closes in on zero in ever smaller swings, and then output is demand."""
    m = Model("smoothing", horizon=12)
    stock, output, change = m.state("stock", initial=0.5), m.state("output", initial=0.4), m.control("change")
    m.dynamics(stock, output - 0.4 - 0.1 * sin(m.t))
    m.dynamics(output, change)
    m.minimize(0.4 * maximum(stock, 0) + 2 * maximum(-stock, 0) + change**2 / 2)
    t = np.array([7.0, 9.0, 11.0]) - 1
    assert solved(m).value("output", t) == approx(0.4 + 0.1 * np.sin(t), abs=1e-5)


@pytest.mark.parametrize(("length", "left", "right"), [(3.5, 1, 2.5), (4, 1, 3)])
def test_a_chain_of_a_given_length_hangs_as_a_catenary(length, left, right):
    m = Model("chain", horizon=1)
    height, slope = m.state("height", initial=left, final=right), m.control("slope")
    m.dynamics(height, slope)
    m.constrain(integral(sqrt(1 + slope**2)) == length)
    m.minimize(height * sqrt(1 + slope**2))
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - np.sqrt(length**2 - (right - left) ** 2), 0.01, 100)
    t, tilt = np.linspace(0, 1, 9), np.arctanh((right - left) / length)
    shape = a * np.cosh(tilt + (t - 0.5) / a)
    assert m.solve(search=False).value("height", t) == approx(left + shape - shape[0], abs=1e-6)


def test_an_unfinished_solution_says_what_fails_and_guesses_no_cause():
    m = Model("stock", horizon=12)
    stock, output = m.state("stock", initial=1, lower=0), m.control("output", lower=0)
    m.dynamics(stock, output - 2 - sin(9 * m.t))
    m.minimize(output**2 + stock)
    with pytest.warns(AccuracyWarning, match=r"fail most near t = [\d.]+, where .*'(stock|output)") as warned:
        m.solve(max_intervals=12)
    assert "chatter" not in str(warned[0].message)
