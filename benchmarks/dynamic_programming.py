"""Bellman's equation on Brock and Mirman's model, against QuantEcon's DiscreteDP; and what a search for the best
optimum costs. Times are CPU seconds, the least of three runs, and include building the model.

python benchmarks/dynamic_programming.py      (needs quantecon)
"""

import time
from functools import partial

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from saddlepath import Model, inf, log
from saddlepath.economics import ramsey, shallow_lake, skiba_growth

ALPHA, BETA, FIRST = 0.3, 0.95, 0.05
PERIODS = 30


def timed(run):
    seconds = []
    for _ in range(3):
        began = time.process_time()
        outcome = run()
        seconds.append(time.process_time() - began)
    return min(seconds), outcome


def policy_error(capital):
    """The largest relative error of next period's capital along a plan. The true rule saves the share αβ."""
    return abs(capital[1:] / (ALPHA * BETA * capital[:-1] ** ALPHA) - 1).max()


def ours(tol):
    m = Model("Brock and Mirman", periods=inf)
    k, c = m.state("k", initial=FIRST, lower=0), m.control("c", lower=0)
    m.dynamics(k, k**ALPHA - c)
    m.maximize(log(c), discount_factor=BETA)
    return m.solve(method="dynamic-programming", tol=tol).value("k", range(PERIODS))


def theirs(nodes):
    """By policy iteration, in the sparse form of state–action pairs. The grid is fitted to the plan, in its favour."""
    grid = np.linspace(FIRST, 0.2, nodes)
    consumption = grid[:, None] ** ALPHA - grid
    states, actions = np.nonzero(consumption > 0)
    moves = sparse.csr_matrix((np.ones(len(actions)), actions, np.arange(len(actions) + 1)), (len(actions), nodes))
    policy = DiscreteDP(np.log(consumption[states, actions]), moves, BETA, states, actions).solve("pi").sigma
    path = [0]
    for _ in range(PERIODS - 1):
        path.append(policy[path[-1]])
    return grid[path]


def against_quantecon():
    print(f"{'':34}{'policy error':>14}{'seconds':>9}")
    runs = {f"saddlepath, tol = {tol:g}": partial(ours, tol) for tol in (1e-2, 1e-4, 1e-6)}
    runs |= {f"DiscreteDP, {nodes} nodes": partial(theirs, nodes) for nodes in (250, 1000, 2000, 4000)}
    for label, run in runs.items():
        seconds, capital = timed(run)
        print(f"{label:34}{policy_error(capital):14.0e}{seconds:9.2f}")


def cost_of_a_search():
    plain = timed(lambda: ramsey().solve())[0]
    print(f"\nA plain Ramsey solve takes {plain:.2f} s. In units of that, a search adds:")
    cases = {
        "lake, far from its threshold": (partial(shallow_lake, x0=0.6), {"phosphorus": 0.45}),
        "lake, next to it": (partial(shallow_lake, x0=0.81), {"phosphorus": 0.45}),
        "growth, far from its threshold": (partial(skiba_growth, k0=0.5), {"capital": 1.2}),
        "growth, next to it": (partial(skiba_growth, k0=0.25), {"capital": 1.2}),
    }
    for label, (build, guess) in cases.items():
        searched, guided = (timed(lambda b=build, g=given: b().solve(guess=g))[0] for given in (None, guess))
        print(f"{label:34}{(searched - guided) / plain:14.1f}")


if __name__ == "__main__":
    against_quantecon()
    cost_of_a_search()
