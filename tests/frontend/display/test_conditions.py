"""`conditions()`, the statement of a model, and candidates."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from saddlepath import Free, Model, ModelError, derivative, exp, inf, integral, log, where
from saddlepath.economics import brock_mirman, kamien_schwartz, production_inventory


def growth():
    m = Model("growth", horizon=inf)
    k, c = m.state("k", initial=1), m.control("c")
    m.dynamics(k, k ** m.parameter("alpha", 0.3) - 0.05 * k - c)
    m.maximize(log(c), discount=m.parameter("rho", 0.04))
    return m


def evaluated(expression, result, conditions, t):
    """A SymPy expression along a solution."""
    values = {symbol: result.shadow_price(name, t) for name, symbol in conditions.shadow_prices.items()}
    values |= {symbol: result.multiplier(name, t) for name, symbol in conditions.multipliers.items()}
    values |= {call: result.value(call.func.__name__, t) for call in expression.atoms(sp.core.function.AppliedUndef)}
    expression = expression.xreplace(values)
    return float(expression.xreplace({symbol: result.value(symbol.name, t) for symbol in expression.free_symbols}))


def test_the_conditions_of_growth_are_those_derived_on_paper():
    found = growth().conditions()
    k, c, alpha, rho = sp.symbols("k c alpha rho", real=True)
    price, delta = found.shadow_prices["k"], sp.Rational(1, 20)
    assert sp.simplify(found.hamiltonian - sp.log(c) - price * (k**alpha - delta * k - c)) == 0
    assert sp.simplify(found.first_order["c"] - 1 / c + price) == 0
    assert sp.simplify(found.costates["k"] - price * (rho + delta - alpha * k ** (alpha - 1))) == 0
    assert "lim[t→∞] exp(-rho*t)*λ*k = 0" in found.text and "Euler equation" in found.text
    assert r"\lambda" in found.latex and r"\alpha" in found.latex


@pytest.mark.parametrize(("build", "times"), [(production_inventory, [0.5, 3, 5.1, 8]), (kamien_schwartz, [1, 3])])
def test_the_printed_conditions_hold_with_the_signs_that_a_result_reports(build, times):
    model = build()
    found, result = model.conditions(), model.solve()
    ((state, law),) = found.costates.items()
    for t in times:
        slope = np.diff(result.shadow_price(state, [t - 1e-4, t + 1e-4]))[0] / 2e-4
        assert evaluated(law, result, found, t) == approx(slope, abs=1e-4)
        for condition in found.first_order.values():
            assert evaluated(condition, result, found, t) == approx(0, abs=1e-4)


def test_transversality_with_a_free_horizon():
    m = Model("tree", horizon=Free(5))
    x, u = m.state("x", initial=1), m.control("u")
    m.dynamics(x, u)
    m.maximize(-(u**2), x**2 * m.t, discount=m.parameter("r", 0.1))
    found = m.conditions().transversality
    size, end, effort, price, r = (sp.Symbol(name, real=True) for name in ("x(T)", "T", "u(T)", "λ(T)", "r"))
    assert sp.simplify(found["x"] - 2 * size * end) == 0
    assert sp.simplify(found["horizon"] - (price * effort - effort**2 + size**2 - r * size**2 * end)) == 0


def test_discrete_time_and_integral_constraints():
    assert "1/consumption - beta*λ(t+1)" in brock_mirman().conditions().text
    m = Model("budget", horizon=1)
    c = m.control("c")
    m.constrain(integral(c) <= 1, name="budget")
    m.maximize(log(c), discount=m.parameter("r", 0.1))
    found, (c, r, t) = m.conditions(), sp.symbols("c r t", real=True)
    assert sp.simplify(found.first_order["c"] - 1 / c + found.multipliers["budget"] * sp.exp(r * t)) == 0


def test_names_stay_text_in_latex_and_do_not_clash_with_ours():
    m = Model(r"50% \input{x}", horizon=1)
    x, u = m.state("λ", initial=0), m.control("a_b$c")
    m.dynamics(x, u)
    m.minimize(u**2 + x)
    found = m.conditions()
    assert found.shadow_prices["λ"].name != "λ"
    for latex in (found.latex, m._repr_latex_()[2:-2]):
        assert r"\input" not in latex and "$" not in latex.replace(r"\$", "") and "%" not in latex.replace(r"\%", "")


def test_an_unfinished_model_prints_but_has_no_conditions():
    m = Model("draft", horizon=3)
    m.state("k", initial=2, lower=0)
    assert "k(0) = 2" in m.statement().text
    with pytest.raises(ModelError, match="no objective"):
        m.conditions()


def test_derivatives_follow_branches():
    m = Model("f", horizon=1)
    x = m.state("x")
    slope = m.function(derivative(where(x > 1, x**3, exp(2 * x)) / x, x), x)
    assert slope([0.5, 2]) == approx([0, 4], abs=1e-12)


@pytest.mark.parametrize(("effort", "status"), [(1.0, "optimal"), (0.9, "failed")])
def test_a_candidate_is_optimal_only_if_it_is_right(effort, status):
    m = Model("effort", horizon=2)
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.maximize(x - u**2 / 2)
    paths = {"x": lambda t: effort * (2 * t - t**2 / 2), "u": lambda t: effort * (2 - t)}
    result = m.candidate(paths, {"x": lambda t: 2 - t})
    assert result.status == status
    assert result.objective == approx(8 / 3 * effort - 4 / 3 * effort**2)
