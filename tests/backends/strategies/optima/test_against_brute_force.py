"""Drawn one-state models that are not concave, against the best plan that moves between the nodes of a plain grid.

Such a plan is feasible, so no optimum may be worse.
"""

import numpy as np
import pytest

import saddlepath
from saddlepath import Model, inf

NODES = 300


def best_on_nodes(payoffs, factor, periods, last=0.0):
    """payoffs[i, j] is that of going from node i to node j. A policy's own value is returned, never an estimate."""
    values = last + np.zeros(len(payoffs))
    if periods < inf:
        for _ in range(periods):
            values = (payoffs + factor * values).max(axis=1)
        return values
    each, policy = np.arange(len(payoffs)), None
    for _ in range(500):
        policy, earlier = (payoffs + factor * values).argmax(axis=1), policy
        if np.array_equal(policy, earlier):
            break
        values = np.linalg.solve(np.eye(len(each)) - factor * np.eye(len(each))[policy], payoffs[each, policy])
    return values


def along_lines(payoff, nodes, step, rate):
    """The discounted payoff(x, x′) along the straight line between any two nodes."""
    points, weights = np.polynomial.legendre.leggauss(6)
    slope = (nodes - nodes[:, None]) / step
    times = step * (points + 1) / 2
    terms = (
        w * np.exp(-rate * t) * payoff(nodes[:, None] + slope * t, slope) for t, w in zip(times, weights, strict=True)
    )
    return np.nan_to_num(step / 2 * sum(terms), nan=-1e12, neginf=-1e12)


def growth(random, periods):
    """Convex-concave technology in discrete time."""
    size, keep, factor, power, aversion = random.uniform([0.7, 0.75, 0.7, 2, 0.3], [1.6, 0.95, 0.85, 4, 0.7])
    first, unit = random.uniform(0.1, 0.9), 10 ** random.uniform(-2, 3)

    def output(k):
        return keep * k + unit * size * (k / unit) ** power / (1 + (k / unit) ** power)

    m = Model("growth", periods=periods)
    k, c = m.state("k", initial=unit * first, lower=0), m.control("c", lower=0)
    m.dynamics(k, output(k) - c)
    m.maximize(c**aversion, discount_factor=factor)
    nodes = unit * np.r_[first, 0, np.geomspace(1e-4, 0.1, NODES // 4), np.linspace(0.1, 3, NODES)]
    return m, best_on_nodes(np.nan_to_num((output(nodes)[:, None] - nodes) ** aversion, nan=-1e12), factor, periods)[0]


def hills(random, horizon, discrete):
    """A payoff with several peaks, and a cost of moving between them."""
    height, waves, phase, effort, rate, drift = random.uniform([0.3, 1, 0, 0.3, 0.05, 0], [2, 3, 6, 3, 0.4, 0.3])
    first = random.uniform(-3, 3)

    def payoff(x, u, f=np):
        return height * f.sin(waves * x + phase) - 0.08 * x**2 - effort * u**2

    m = Model("hills", **{"periods" if discrete else "horizon": horizon})
    x, u = m.state("x", initial=first), m.control("u")
    m.dynamics(x, discrete * x + u - drift * x)
    m.maximize(payoff(x, u, saddlepath), **({"discount_factor": np.exp(-rate)} if discrete else {"discount": rate}))
    nodes, step = np.r_[first, np.linspace(-6, 6, 2 * NODES)], 1 if discrete else 0.5
    if discrete:
        payoffs = payoff(nodes[:, None], nodes - (1 - drift) * nodes[:, None])
    else:
        payoffs = along_lines(lambda x, slope: payoff(x, slope + drift * x), nodes, step, rate)
    return m, best_on_nodes(payoffs, np.exp(-rate * step), horizon if horizon == inf else round(horizon / step))[0]


def lake(random, horizon):
    loss, damage, rate, first = random.uniform([0.52, 0.3, 0.02, 0.2], [0.68, 0.9, 0.08, 2.5])
    m = Model("lake", horizon=horizon)
    x, a = m.state("x", initial=first), m.control("a", lower=0)
    m.dynamics(x, a - loss * x + x**2 / (1 + x**2))
    m.maximize(saddlepath.log(a) - damage * x**2, discount=rate, terminal=0 if horizon == inf else -3 * x**2)
    nodes = np.r_[first, np.linspace(0.05, 4, 2 * NODES)]
    payoffs = along_lines(lambda x, slope: np.log(slope + loss * x - x**2 / (1 + x**2)) - damage * x**2, nodes, 1, rate)
    return m, best_on_nodes(payoffs, np.exp(-rate), horizon, -3 * nodes**2)[0]


FAMILIES = [
    lambda random: growth(random, inf),
    lambda random: growth(random, int(random.integers(5, 30))),
    lambda random: hills(random, inf, discrete=True),
    lambda random: hills(random, int(random.integers(3, 20)), discrete=True),
    lambda random: hills(random, inf, discrete=False),
    lambda random: hills(random, int(random.integers(3, 20)), discrete=False),
    lambda random: lake(random, inf),
    lambda random: lake(random, int(random.integers(20, 100))),
]


def drawn(seed):
    with np.errstate(all="ignore"):
        return FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(2 * len(FAMILIES)))
def test_a_plain_solve_never_loses(seed):
    model, rival = drawn(seed)
    result = model.solve()
    assert result.objective >= rival - 1e-7 * abs(rival)
    assert (result.status, result.optimum) == ("optimal", "searched")
