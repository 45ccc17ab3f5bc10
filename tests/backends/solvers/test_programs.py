"""Linear and quadratic programs, and models with many products."""

import numpy as np
import pytest
from pytest import approx

from saddlepath import Model, ModelError, SolveError, log
from saddlepath.backends.numerics import definite


def shared_hours(products, cost, periods=3, hours=None):
    """Product k is wanted in the amount k + 1, and nothing links the periods."""
    m = Model("shared hours", periods=periods)
    made, make = m.state("made", over=products, initial=0), m.control("make", over=products, lower=0)
    m.dynamics(made, made + make)
    if hours is not None:
        m.constrain(make.sum() <= hours, name="hours")
    m.minimize(cost(make, np.arange(products) + 1.0))
    return m


def squares(make, wanted):
    return ((make - wanted) ** 2 / 2).sum()


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_a_quadratic_program_with_its_multipliers(solver, backend):
    # Each product is cut by the price of an hour, but not below zero: 0 + 0.5 + 1.5 + 2.5 hours.
    result = shared_hours(4, squares, hours=4.5).solve(backend, solver=solver).direct
    assert result.value("make", 1).tolist() == approx([0, 0.5, 1.5, 2.5], abs=1e-7)
    assert [result.multiplier("hours", 1), result.multiplier("make[0].lower", 1)] == approx([-1.5, 0.5], abs=1e-6)


@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_a_linear_program_and_its_failures(solver):
    def revenue(make, wanted):
        return -(wanted * make).sum()

    assert shared_hours(3, revenue, hours=2).solve(solver=solver).objective == approx(-18)
    assert shared_hours(3, revenue).solve(solver=solver, check=False).status == "unbounded"
    with pytest.raises(SolveError, match=r"infeasible.*'hours'"):
        shared_hours(3, revenue, hours=-1).solve(solver=solver)


@pytest.mark.parametrize("solver", ["highs", "piqp"])
@pytest.mark.parametrize("cost", [lambda make, _: -log(make + 1).sum(), lambda *given: -squares(*given)])
def test_other_programs_are_refused(solver, cost):
    with pytest.raises(ModelError, match="linear or convex and quadratic"):
        shared_hours(2, cost, hours=1).solve(solver=solver)


@pytest.fixture
def factors(monkeypatch):
    """The number of nonzeros in each symmetric factorization, over that of its rows."""
    counts, original = [], definite.qdldl.Solver

    def counted(matrix, **options):
        solver = original(matrix, **options)
        counts.append(solver.factors()[0].nnz / matrix.shape[0])
        return solver

    monkeypatch.setattr(definite.qdldl, "Solver", counted)
    return counts


def test_many_products_go_to_piqp_end_exactly_on_their_bounds_and_fill_nothing(factors):
    result = shared_hours(200, squares, hours=5000).solve()
    assert (result.solver, result.optimum) == ("piqp", "global")
    assert result.value("make", 0).to_numpy() == approx(np.maximum(np.arange(200) + 1 - 100.5, 0), abs=1e-10)
    assert not result.value("make", 0).iloc[:100].any()
    assert result.verify().ok and 0 < max(factors) < 10


def test_a_cost_on_total_output_stays_sparse_and_hidden(factors):
    result = shared_hours(200, lambda make, wanted: squares(make, wanted + 200) + make.sum() ** 2 / 400).solve()
    # Each product is cut by total/200, so the total is half of what is wanted.
    assert result.value("make", 2).to_numpy() == approx(np.arange(200) + 201 - 150.25)
    assert (result.optimum, len(result.frame.columns)) == ("global", 600)
    assert result.verify().ok and 0 < max(factors) < 10


def test_a_price_that_falls_with_total_output_keeps_its_proof():
    def loss(make, _):
        return (make**2 / 2 - (81 - make.sum()) * make).sum()

    result = shared_hours(40, loss, periods=1).solve()
    assert (result.value("make", 0).to_numpy(), result.optimum) == (approx(np.ones(40)), "global")


def test_many_products_with_logarithms_share_in_proportion():
    result = shared_hours(60, lambda make, wanted: -(wanted * log(make - 0.1)).sum(), hours=1836).solve()
    assert result.value("make", 0).to_numpy() == approx(np.arange(60) + 1.1, rel=1e-9)
