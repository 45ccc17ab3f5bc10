"""Nurminski's method and its sweep."""

import numpy as np
import pytest
from backends.solvers.programs import transcribed

from saddlepath import Model, ModelError, log, sin
from saddlepath.backends.solvers.classical.staircase import Staircase, sweep


def pendulum(periods=8, bound=None):
    m = Model("pendulum", periods=periods)
    x, v = m.state("x", initial=1), m.state("v", initial=0)
    u = m.control("u", lower=bound and -bound, upper=bound)
    m.dynamics(x, x + 0.3 * v)
    m.dynamics(v, v + 0.3 * (u - sin(x)))
    m.minimize(0.1 * u**2, terminal=x**2 + v**2)
    return m


@pytest.mark.parametrize(("periods", "size"), [(1, 1), (2, 3), (7, 2)])
def test_the_sweep_solves_the_dense_system(periods, size):
    rng = np.random.default_rng(periods)
    jacobian = np.zeros((periods, size, periods + 1, size))
    for t in range(periods):
        jacobian[t, :, t], jacobian[t, :, t + 1] = rng.standard_normal((size, size)), -np.eye(size)
    jacobian = jacobian.reshape(periods * size, -1)
    gradient = rng.standard_normal(jacobian.shape[1])
    normal = np.pad(jacobian @ jacobian.T, (0, size)).reshape(periods + 1, size, periods + 1, size)
    t = np.arange(periods)
    found = sweep(normal[t, :, t], normal[t, :, t + 1], -(jacobian @ gradient).reshape(periods, size))
    assert found.ravel() == pytest.approx(np.linalg.lstsq(jacobian.T, -gradient)[0])


def test_the_shortest_subgradient_is_the_least_squares_residual():
    nlp = transcribed(pendulum())
    stairs = Staircase(nlp, nlp.stages)
    gradient, jacobian = stairs.linearized(stairs.simulated(nlp.start))
    shortest, weights = stairs.shortest_subgradient(gradient, jacobian)
    expected = np.linalg.lstsq(jacobian.toarray().T, -gradient)[0]
    assert weights == pytest.approx(expected)
    assert shortest == pytest.approx(gradient + jacobian.T @ expected)


def test_the_penalty_is_exact_from_the_bound_on_its_weight():
    # For x₊ = 2x + u and the cost 3·x(4), Theorem 1 gives 3(2⁴ − 1)/(2 − 1), and equal defects attain it.
    m = Model("doubling", periods=4)
    x, u = m.state("x", initial=1), m.control("u", lower=0, upper=1)
    m.dynamics(x, 2 * x + u)
    m.minimize(terminal=3 * x)
    nlp = transcribed(m)
    stairs = Staircase(nlp, nlp.stages)
    z = stairs.simulated(nlp.start)
    assert stairs.weight_bound(*stairs.linearized(z)) == pytest.approx(45)
    cheat = z.copy()
    cheat[stairs.later] -= 0.1 * np.array([1, 3, 7, 15])
    assert stairs.exact_penalty(cheat, 44) < stairs.exact_penalty(z, 45) < stairs.exact_penalty(cheat, 46)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("bound", [None, 0.15])
def test_agrees_with_ipopt_and_keeps_every_iterate_feasible(backend, bound):
    m = pendulum(bound=bound)
    ours, theirs = (m.solve(backend, solver=solver).direct for solver in ("subgradient", "casadi-ipopt"))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-8)
    assert ours.shadow_price("x", range(9)) == pytest.approx(theirs.shadow_price("x", range(9)), abs=1e-6)
    assert ours.iterations["violation"].max() < 1e-9


def test_finds_the_saving_rates_of_brock_and_mirman():
    m = Model("saving", periods=6)
    k, s = m.state("k", initial=0.05), m.control("s", lower=0, upper=1)
    m.dynamics(k, s * k**0.3)
    m.maximize(log((1 - s) * k**0.3), terminal=0.3 / (1 - 0.285) * log(k), discount_factor=0.95)
    assert m.solve(solver="subgradient").direct.value("s", range(6)) == pytest.approx(0.285, abs=1e-6)


def test_diminishing_steps_approach_the_optimum():
    m = pendulum(4)
    slow = m.solve(
        solver="subgradient",
        options={"schedule": lambda k: (1 + k) ** -0.6},
        max_iterations=60,
        scale=False,
        check=False,
    )
    gaps = slow.iterations["objective"].to_numpy() - m.solve().objective
    assert 0 < gaps[-1] < 0.05 * gaps[0]


def test_a_weight_that_is_too_small_is_refused():
    with pytest.raises(ModelError, match="too small"):
        pendulum().solve(solver="subgradient", options={"weight": 1e-4})
