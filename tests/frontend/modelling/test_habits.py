"""What people type from habit either works or is told what to write."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from saddlepath import Model, ModelError, Result, compare, final, integral, load, maximum, minimum
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.solving.request import settings_from
from saddlepath.frontend.solving.solve import solve


def cart():
    m = Model("cart", horizon=1)
    x, u = m.state("x", initial=1), m.control("u", lower=-2, upper=2)
    m.dynamics(x, u)
    return m, x, u


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        (lambda m, x, u: x(2), r"at\(x, date\)"),
        (lambda m, x, u: x[m.t], "write it alone"),
        (lambda m, x, u: u(m.t - 1), r"lag\(u, 1\)"),
        (lambda m, x, u: m.parameter("a", 1)(x + 1), "For a product"),
        (lambda m, x, u: [1, 2][m.t], r"m\.series"),
        (lambda m, x, u: np.arange(3)[m.t - 1], r"m\.series"),
        (lambda m, x, u: pd.Series([1, 2])[m.t], r"m\.series"),
        (lambda m, x, u: pd.Series([1, 2]).loc[m.t], r"m\.series"),
        (lambda m, x, u: range(m.t), "range"),
        (lambda m, x, u: maximum(x), "two or more"),
        (lambda m, x, u: m.maximize(integral(u), discount=0.1), "not discounted"),
        (lambda m, x, u: m.maximize(final(x) - u**2 - 5), "each time or once"),
        (lambda m, x, u: m.maximize(final(x) * u), "one number for the whole plan"),
        (lambda m, x, u: m.state("n", integer=True), "moves continuously"),
    ],
)
def test_a_slip_gets_its_remedy(typed, remedy):
    m, x, u = cart()
    with pytest.raises(ModelError, match=remedy):
        typed(m, x, u)
    assert np.array([m.t, x]).shape == (2,)


def test_extremes_of_many():
    m, x, u = cart()
    assert m.function(maximum(x, u, 3) - minimum([x, u, 3]), x, u)(1, 5) == 4
    assert pickle.loads(pickle.dumps(maximum)).reduce([1, 4, 2]) == maximum(1, 4, 2) == 4


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (lambda x, u: final(x) + 3, 2),
        (lambda x, u: u**2 + final(x) ** 2, 1 / 2),
        (lambda x, u: (integral(u**2) + final(x**2)) / 2 - 1, -3 / 4),
        (lambda x, u: 3 * integral(u**2) - (-(final(x) ** 2)), 3 / 4),
    ],
)
def test_an_objective_in_one_formula(objective, least):
    m, x, u = cart()
    m.minimize(objective(x, u))
    assert m.solve().objective == pytest.approx(least, abs=1e-7)


def test_a_binary_lies_within_zero_one_and_its_own_bounds():
    m = Model("choice")
    first = m.variable("first", lower=-3, upper=m.parameter("most", 7), binary=True)
    m.maximize(first + m.variable("second", upper=first, binary=True) - m.variable("third", lower=0))
    problem = instance_of(m).problem
    assert [state.integer for state in problem.equations.states] == [True, True, False]
    assert m.solve().objective == pytest.approx(2)
    assert m.solve(parameters={"most": 0}).objective == pytest.approx(0, abs=1e-6)


def test_what_a_rewrite_hides_stays_out_of_sight(tmp_path):
    m, x, u = cart()
    m.minimize(u**2 + x**2)
    larger = m.copy()
    helper = larger.control("helper", lower=m.t - 0.5)
    larger.minimize(u**2 + x**2 + helper**2 - maximum(m.t - 0.5, 0) ** 2)
    rewritten = replace(specification_of(larger), hidden=("helper",), stated=specification_of(m))
    Result(solve(Instance(rewritten, {}), settings_from(), None)).save(tmp_path / "plan.zip")
    result = load(tmp_path / "plan.zip")
    assert list(result.frame) == ["x", "u", "shadow_price(x)"]
    assert result.switching_times == [] and "helper" not in repr(result)
    assert compare(result, m.solve(guess=result)).agree
