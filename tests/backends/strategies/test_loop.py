"""The loop, and a model for each strategy that the plain one does not solve."""

import numpy as np
import pytest
from pytest import approx

from saddlepath import Free, Model, log
from saddlepath.backends.strategies import loop
from saddlepath.backends.strategies.run import Strategy


def late_harvest():
    """Waiting costs at first, and pays from t = 2 until 10."""
    m = Model("orchard", horizon=Free(1.2))
    x, u = m.state("x", initial=0), m.control("u")
    m.dynamics(x, u)
    m.maximize((m.t - 2) * (10 - m.t) - u**2)
    return m, 200 / 3


def two_wells():
    m = Model("wells", horizon=1)
    x, u = m.state("x", initial=0), m.control("u", guess=1)
    m.dynamics(x, u)
    m.minimize((u**2 - 1) ** 2 + 0.3 * u)
    best = np.roots([4, 0, -4, 0.3]).min()
    return m, (best**2 - 1) ** 2 + 0.3 * best


def compound_interest(horizon):
    """All is saved until 1/0.3 before the end, so wealth grows by 12 orders of magnitude a century."""
    m = Model("growth", horizon=horizon)
    k, s = m.state("k", initial=1, lower=0), m.control("s", lower=0, upper=1)
    m.dynamics(k, 0.3 * s * k)
    m.maximize((1 - s) * k)
    return m, np.exp(0.3 * horizon - 1) / 0.3


def cake():
    m, factor = Model("cake", periods=500), 0.9
    x, c = m.state("x", initial=1, lower=0), m.control("c")
    m.dynamics(x, x - c)
    m.maximize(log(c), discount_factor=factor)
    weights = factor ** np.arange(500)
    return m, weights @ np.log(weights / weights.sum())


RESCUES = {
    "fixed horizons": late_harvest,
    "downhill from a saddle": two_wells,
    "simulated start": lambda: compound_interest(100),
    "doubling the horizon": lambda: compound_interest(300),
    "doubling a long horizon": cake,
    "dwindling paths": cake,
}


@pytest.mark.parametrize("name", RESCUES)
def test_a_strategy_rescues_its_model(name):
    model, objective = RESCUES[name]()
    # Doubling stands in for the route, and so is left out where the user names one.
    result = model.solve(search=False, solver="ip" if name == "dwindling paths" else "auto")
    assert result.objective == approx(objective, rel=1e-7)
    assert result.attempts.strategy[result.attempts.outcome == "optimal"].iloc[-1] == name


def test_an_overflow_in_one_strategy_leaves_the_others_their_turn(monkeypatch):
    def overflowing(task):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(loop, "STRATEGIES", [Strategy("first", lambda task: True, overflowing), *loop.STRATEGIES])
    model, objective = two_wells()
    result = model.solve()
    assert (result.attempts.outcome[0], result.objective) == ("numerical error", approx(objective))
