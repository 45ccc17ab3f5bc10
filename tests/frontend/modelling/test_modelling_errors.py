import math

import numpy as np
import pandas as pd
import pytest

from saddlepath import Free, Model, ModelError, exp, final, inf, initial, integral, log, sqrt, where


def plant():
    m = Model("plant", horizon=2)
    x, u = m.state("stock", initial=1), m.control("rate")
    m.parameter("alpha", 0.5)
    m.dynamics(x, u)
    m.minimize(x**2 + u**2)
    return m, x, u


def with_state(m, **declaration):
    m.dynamics(m.state("y", **declaration), 0)
    m.solve()


def solved_after(m, _):
    m.solve()


def branch(x):
    return 1 if x > 0 else 0


SLIPS = {
    "no dynamics": (lambda m, x, u: solved_after(m, m.state("debt")), r"'debt' has no dynamics.*m\.dynamics"),
    "dynamics twice": (lambda m, x, u: m.dynamics(x, 1), "'stock' already has dynamics.*replace=True"),
    "dynamics of a control": (lambda m, x, u: m.dynamics(u, 1), "Only a state"),
    "an equation as dynamics": (lambda m, x, u: m.dynamics(x, x == u, replace=True), "is a comparison"),
    "a comparison as objective": (lambda m, x, u: m.maximize(x >= 1), "is a comparison"),
    "duplicate name": (lambda m, x, u: m.control("stock"), "'stock' is already used"),
    "duplicate across kinds": (lambda m, x, u: m.define("alpha", x), "'alpha' is already used"),
    "duplicate constraint": (lambda m, x, u: [m.constrain(u <= k, name="cap") for k in (1, 2)], "'cap' is already"),
    "misspelt parameter": (lambda m, x, u: m.solve(parameters={"alpah": 1}), "Did you mean 'alpha'"),
    "misspelt in set": (lambda m, x, u: m.set(Alpha=1), "Did you mean 'alpha'"),
    "assigned parameter": (lambda m, x, u: setattr(m, "alpha", 1), r"m\.set"),
    "misspelt guess": (lambda m, x, u: m.solve(guess={"stok": 1}), "Did you mean 'stock'"),
    "misspelt solver": (lambda m, x, u: m.solve(solver="ipop"), "Did you mean 'ipopt'"),
    "misspelt argument": (lambda m, x, u: m.solve(interval=5), "Did you mean 'intervals'"),
    "another model": (lambda m, x, u: m.minimize(plant()[1] ** 2), "'stock'.*another model"),
    "another model's time": (lambda m, x, u: m.constrain(u <= plant()[0].t), "another model"),
    "another model in a guess": (lambda m, x, u: m.solve(guess={"rate": plant()[0].t}), "another model"),
    "a copy's symbol": (lambda m, x, u: m.minimize([m.copy().control("z"), m.variable("z")][0]), "another model"),
    "crossed bounds": (lambda m, x, u: m.control("v", lower=2, upper=1), "'v' cross"),
    "crossed by a parameter": (lambda m, x, u: solved_after(m, m.control("v", 1, m["alpha"])), "'v' cross.*0.5"),
    "crossed in time": (lambda m, x, u: solved_after(m, m.control("v", m.t, 1)), "'v' cross at t = 1"),
    "crossed horizon": (lambda m, x, u: solved_after(m, m.set_horizon(Free(1, 3, 2))), "horizon's bounds"),
    "initial outside": (lambda m, x, u: with_state(m, initial=-1, lower=0), "initial value y = -1.*'y.lower'"),
    "final outside": (lambda m, x, u: with_state(m, final=5, upper=2), "final value y = 5.*'y.upper'"),
    "nan parameter": (lambda m, x, u: m.parameter("b", math.nan), "'b' must be a finite"),
    "infinite parameter": (lambda m, x, u: m.solve(parameters={"alpha": inf}), "'alpha' must be a finite"),
    "nan initial": (lambda m, x, u: m.state("y", initial=math.nan), "initial value of 'y'.*finite"),
    "infinite lower bound": (lambda m, x, u: m.state("y", lower=inf), "lower bound of 'y'.*finite"),
    "nan by formula": (lambda m, x, u: with_state(m, initial=log(-m["alpha"])), "'y.initial' is nan"),
    "nan in an equation": (lambda m, x, u: x + math.nan, "finite"),
    "nan horizon": (lambda m, x, u: Model("a", horizon=math.nan), "horizon.*finite"),
    "negative horizon": (lambda m, x, u: solved_after(m, m.set_horizon(-1)), "after the start"),
    "nan guess": (lambda m, x, u: m.solve(guess={"rate": math.nan}), "'rate' is not finite"),
    "math.exp": (lambda m, x, u: math.exp(x), "`stock`.*math module.*saddlepath"),
    "math.pow": (lambda m, x, u: math.pow(x, 2), "math module"),
    "if": (lambda m, x, u: branch(x), r"`stock > 0`.*where\("),
    "max": (lambda m, x, u: max(x, 0), r"maximum\("),
    "min": (lambda m, x, u: min(0, x), r"minimum\("),
    "numpy.max": (lambda m, x, u: np.max([x, 0]), r"maximum\("),
    "and": (lambda m, x, u: x > 0 and u > 0, "& and"),
    "chain": (lambda m, x, u: m.constrain(0 <= u <= 1), "0 <= u <= 1.*its own constraint"),
    "bracketed chain": (lambda m, x, u: m.constrain((u >= 0) <= 1), "one comparison"),
    "two relations": (lambda m, x, u: m.constrain(u >= 0, u <= 1), "its own m.constrain"),
    "not equal": (lambda m, x, u: m.constrain(u != 1), "one comparison"),
    "numbers only": (lambda m, x, u: m.constrain(True), "holds no symbol"),
    "caret": (lambda m, x, u: x ^ 2, r"Write \*\*"),
    "round": (lambda m, x, u: round(x), "cannot be rounded"),
    "interp": (lambda m, x, u: np.interp(m.t, [0, 1], [1, 2]), "m.series"),
    "data in a formula": (lambda m, x, u: m.minimize(x * pd.Series([1, 2])), "m.series"),
    "uncalled function": (lambda m, x, u: m.minimize(lambda x: x), "must be called"),
    "control at the end": (lambda m, x, u: m.minimize(x, terminal=u), "'rate' appears in the terminal payoff"),
    "final control": (lambda m, x, u: m.constrain(final(u) == 0), "'rate' appears in"),
    "ends along the path": (lambda m, x, u: m.constrain(x >= initial(x)), "m.variable"),
    "nested integrals": (lambda m, x, u: m.constrain(integral(integral(x)) <= 1), "nests"),
    "discount in the state": (lambda m, x, u: m.minimize(u, discount=x), "discount rate cannot depend"),
    "factor in continuous time": (lambda m, x, u: m.minimize(u, discount_factor=0.9), "discrete time"),
    "unfixed algebraic": (lambda m, x, u: solved_after(m, m.algebraic("y")), "No equation fixes.*'y'"),
    "state without time": (lambda m, x, u: Model("a").state("k"), "horizon="),
    "discount without time": (lambda m, x, u: Model("a").maximize(1, discount=0.1), "nothing to discount"),
    "no objective": (lambda m, x, u: Model("a", horizon=1).solve(), r"no objective.*m\.maximize"),
    "no name": (lambda m, x, u: Model(10), "starts with its name"),
    "tol": (lambda m, x, u: m.solve(tol=5), "below 1"),
    "intervals": (lambda m, x, u: m.solve(intervals=2.5), "whole number"),
    "time limit": (lambda m, x, u: m.solve(time_limit=0), "positive"),
    "options": (lambda m, x, u: m.solve(options="fast"), "mapping"),
    "parameters": (lambda m, x, u: m.solve(parameters=[1]), "mapping"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named_with_its_remedy(slip):
    act, words = SLIPS[slip]
    with pytest.raises(ModelError, match=words):
        act(*plant())


def test_a_refused_statement_leaves_the_model_as_it_was():
    m, x, u = plant()
    for slip in ("crossed bounds", "control at the end", "another model", "nan parameter", "misspelt in set"):
        with pytest.raises(ModelError):
            SLIPS[slip][0](m, x, u)
    assert m.solve().objective == pytest.approx(math.tanh(2))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda m, x, u: m.dynamics(x, u + log(x - 2), replace=True),
            "dynamics of 'stock'.*t = 0.*stock = 1.*log of -1",
        ),
        (lambda m, x, u: m.minimize(u**2 + sqrt(1 - m.t) * x), r"running payoff.*NaN.*t = 1\.0.*square root"),
        (lambda m, x, u: m.constrain(u <= x / (m["alpha"] - 0.5), name="cap"), "'cap' is infinite.*divides by 0"),
        (lambda m, x, u: m.minimize(u**2, log(-exp(x))), "terminal payoff.*NaN"),
    ],
)
def test_an_undefined_equation_is_named_with_its_place(change, words):
    m, x, u = plant()
    change(m, x, u)
    with pytest.raises(ModelError, match=words):
        m.solve()


def test_what_is_undefined_only_off_the_path_is_no_error():
    m, x, u = plant()
    m.minimize(x**2 + u**2 + where(m.t > 1, (m.t - 1) ** 2.5, 0))
    assert m.solve().objective == pytest.approx(math.tanh(2) + 1 / 3.5)
    m.minimize(u - log(u - 7))
    assert m.solve().value("rate", 1) == pytest.approx(8)


def test_numpy_functions_keep_their_meaning():
    m, x, _ = plant()
    for function in (np.cbrt, lambda a: np.clip(a, -inf, 2), lambda a: np.clip(a, a_min=0, a_max=1), lambda a: a % 3):
        assert m.function(function(x), x)(np.array([-8.0, 5.0])) == pytest.approx(function(np.array([-8.0, 5.0])))


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_any_text_is_a_name(backend):
    m = Model("a b/c", horizon=2)
    x, u, weight = m.state("capital stock", initial=1), m.control("lambda"), m.parameter("α", 1)
    idle = m.state("class", initial=0)
    m.dynamics(x, u)
    m.dynamics(idle, m.define("δ[1].x", 2 * u))
    m.constrain(u <= 5, name="if 'so'")
    m.minimize(x**2 + weight * u**2)
    result = m.solve(backend)
    assert result.shadow_price("capital stock", 0) == pytest.approx(2 * math.tanh(2))
    assert (result.value("δ[1].x", 0), result.value("lambda", 0)) == pytest.approx(np.array([-2, -1]) * math.tanh(2))
