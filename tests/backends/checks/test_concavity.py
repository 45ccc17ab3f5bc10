"""Proofs of curvature from the form of an expression."""

import casadi as ca
import numpy as np
import pytest

from saddlepath import Model, economics, exp, inf, log, sin, sqrt
from saddlepath.backends.checks.shapes import Prover, as_shape, variable
from saddlepath.backends.numerics.graph import Graph

Z = ca.SX.sym("z", 3)
X, Y, FREE = ca.vertsplit(Z)


def shape_of(expression):
    """For x, y ≥ 0."""
    inputs = [[variable(k, low, np.inf, 1.0) for k, low in enumerate([0.0, 0.0, -np.inf])]]
    with np.errstate(all="ignore"):
        return as_shape(Graph([Z], [expression]).replay(inputs, Prover())[0][0])


@pytest.mark.parametrize(
    ("expression", "curvature"),
    [
        (X**0.3 * Y**0.7 - FREE, "concave"),
        (X**0.6 * Y**0.7, None),
        (ca.log(X**2 * Y**3), "concave"),
        (ca.log(X / Y), None),
        ((X**0.4 * Y**0.6) ** -2 / -2, "concave"),
        (ca.log(ca.sqrt(X) - FREE), "concave"),
        (X * (1 - X / 5), "concave"),
        (X**2 + X * FREE + FREE**2, "convex"),
        (X**2 + 3 * X * FREE + FREE**2, None),
        (X * Y, None),
        ((FREE / X) ** 2 * X, "convex"),
        (FREE**2 / X**2, None),
        (X**3, "convex"),
        (FREE**3, None),
        (X**2 / (1 + X**2), None),
        (1 - ca.exp(-2 * FREE), "concave"),
        (ca.exp(-(FREE**2)), None),
        (ca.fmax(FREE, X**2), "convex"),
        (ca.if_else(X < 1, X, 0), None),
    ],
)
def test_forms(expression, curvature):
    shape = shape_of(expression)
    assert (shape.convex, shape.concave) == (curvature == "convex", curvature == "concave")


def drawn(random, depth):
    if not depth:
        return [X, Y, FREE, X, Y, ca.SX(random.normal())][random.integers(6)]
    a, b = drawn(random, depth - 1), drawn(random, random.integers(depth))
    forms = [a + b, a - b, a * b, a / b, -a, a * a, ca.log(a), ca.exp(a), ca.sqrt(a), ca.fabs(a), ca.cos(a), ca.tanh(a)]
    return [*forms, *(a**power for power in (-2, -1, -0.5, 0.3, 1.5, 3))][random.integers(18)]


def test_no_proof_is_refuted_by_a_chord():
    random, proved = np.random.default_rng(0), 0
    for _ in range(1500):
        expression = drawn(random, random.integers(1, 4))
        shape = shape_of(expression)
        # Around the point (1, 1, 1), whose side of each pole counts.
        ends = 1 + 0.01 * random.uniform(-1, 1, (2, 3, 40))
        function = ca.Function("f", [Z], [expression])
        if "/" not in str(expression) and "-1" not in str(expression) and "-2" not in str(expression):
            ends = np.stack([abs(ends[:, 0] - 1), abs(ends[:, 1] - 1), ends[:, 2] - 1], axis=1) * 300
        if shape.convex != shape.concave and np.isfinite(float(function([1, 1, 1]))):
            first, last, middle = (function(points).full()[0] for points in (*ends, ends.mean(axis=0)))
            with np.errstate(all="ignore"):
                above = (first + last - 2 * middle) * (1 if shape.convex else -1)
                assert not (above < -1e-9 * (1 + abs(first) + abs(last))).any(), expression
            proved += 1
    assert proved > 300


@pytest.mark.parametrize("name", ["ramsey", "brock_mirman", "life_cycle", "hotelling", "nerlove_arrow"])
def test_concave_models_are_global_without_a_search(name):
    result = getattr(economics, name)().solve()
    assert result.optimum == "global" and "local" not in result.message
    assert not result.attempts.strategy.str.contains("grid|scattered").any()


def test_ramsey_without_bounds_is_not_called_not_concave():
    m = Model("ramsey", horizon=inf)
    alpha = m.parameter("alpha", 0.3)
    k, c = m.state("k", initial=1), m.control("c")
    m.dynamics(k, k**alpha - 0.05 * k - c)
    m.maximize(-1 / c, discount=0.04)
    assert m.solve().optimum == "global"


def test_the_proof_follows_the_parameters_and_the_time():
    m = Model("wavy", horizon=3)
    power, swing = m.parameter("power", 0.5), m.parameter("swing", 0.5)
    x, u = m.state("x", initial=1, lower=0), m.control("u", lower=0, upper=2)
    m.dynamics(x, u - x)
    m.maximize((1 + swing * sin(3 * m.t)) * x**power * exp(-m.t / 9) - u**2)
    changes = [{}, {"power": 1.2}, {"swing": 1.5}, {}]
    assert [m.solve(parameters=change).optimum == "global" for change in changes] == [True, False, False, True]


def test_a_concave_technology_of_a_bad_is_no_proof():
    m = Model("pollution", horizon=3)
    x, u = m.state("x", initial=1), m.control("u", lower=0.1, upper=5)
    m.dynamics(x, sqrt(u) - x)
    m.maximize(log(u) - x**2)
    assert m.solve().optimum != "global"


def test_debt_without_a_limit_is_no_global_optimum():
    def saver(**limit):
        m = Model("saver", horizon=inf)
        a, c = m.state("a", initial=1, **limit), m.control("c")
        m.dynamics(a, (0.08 - 0.01 * a) * a - c)
        m.maximize(log(c), discount=0.04)
        return m.solve()

    assert (saver(lower=0).optimum, saver().optimum) == ("global", "local")
