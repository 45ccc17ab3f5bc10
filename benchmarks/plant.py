"""A plant whose products share a capacity, from model to result, beside the same program handed straight to a solver.

    python benchmarks/plant.py

Times are processor seconds, the best of three. Each row gets its own process, whose peak memory is shown.
"""

import os
import resource
import subprocess
import sys

import numpy as np
import piqp
import pyomo.environ as pyo
from scipy import sparse

from saddlepath import Model, pi, sin

WEEKS, OPENING, ROOM, HOURS = 52, 2, 30, 11.8


def data(products, periods):
    """Demand by period and product, and the costs of making and of holding."""
    k, t = np.arange(products), np.arange(periods)[:, None]
    demand = 10 + (3 + k % 3) * np.sin(2 * np.pi * t / WEEKS - 2 - 0.9 * k / products)
    return demand, 1 + 0.01 * k, 0.1 + 0.3 * k / products


def as_arrays(products, periods=WEEKS, convexity=0.1, congestion=0.0):
    demand, making, holding = data(products, periods)
    m = Model("plant", periods=periods)
    stock = m.state("stock", over=products, initial=OPENING, lower=0, upper=ROOM)
    make = m.control("make", over=products, lower=0)
    m.dynamics(stock, stock + make - m.series("demand", demand, over=products))
    m.constrain(make.sum() <= HOURS * products, name="capacity")
    cost = (convexity * make**2 / 2 + making * make + holding * stock).sum()
    m.minimize(cost + congestion * make.sum() ** 2 if congestion else cost)
    return m.solve().objective


def in_a_loop(products):
    m, cost, total = Model("plant", periods=WEEKS), 0, 0
    for k in range(products):
        stock, make = m.state(f"stock {k}", initial=OPENING, lower=0, upper=ROOM), m.control(f"make {k}", lower=0)
        m.dynamics(stock, stock + make - 10 - (3 + k % 3) * sin(2 * pi * m.t / WEEKS - 2 - 0.9 * k / products))
        cost, total = cost + 0.05 * make**2 + (1 + 0.01 * k) * make + (0.1 + 0.3 * k / products) * stock, total + make
    m.constrain(total <= HOURS * products, name="capacity")
    m.minimize(cost)
    return m.solve().objective


def by_piqp(products, convexity=0.1):
    """The variables are all the output, period by period, and then the closing stocks."""
    demand, making, holding = data(products, WEEKS)
    size = demand.size
    one = sparse.identity(size)
    balance = sparse.hstack([-one, one - sparse.eye(size, k=-products)], "csc")
    demand[0] -= OPENING
    shared = sparse.kron(sparse.eye(WEEKS, 2 * WEEKS), np.ones((1, products)), "csc")
    cost = np.r_[np.tile(making, WEEKS), np.tile(holding, WEEKS - 1), 0 * holding]
    curvature = sparse.diags(np.repeat([convexity, 0.0], size), format="csc")
    solver, capacity, upper = piqp.SparseSolver(), np.full(WEEKS, HOURS * products), np.repeat([np.inf, ROOM], size)
    solver.setup(curvature, cost, balance, -demand.ravel(), shared, None, capacity, 0 * cost, upper)
    solver.solve()
    return solver.result.info.primal_obj + OPENING * holding.sum()


def by_pyomo(products):
    """The linear plan, which is what Pyomo hands to HiGHS fastest."""
    demand, making, holding = (part.tolist() for part in data(products, WEEKS))
    m, items, weeks = pyo.ConcreteModel(), range(products), range(WEEKS)
    m.stock, m.make = pyo.Var(range(WEEKS + 1), items, bounds=(0, ROOM)), pyo.Var(weeks, items, bounds=(0, None))
    m.stock[0, :].fix(OPENING)
    m.balance = pyo.Constraint(
        weeks, items, rule=lambda m, t, k: m.stock[t + 1, k] == m.stock[t, k] + m.make[t, k] - demand[t][k]
    )
    m.capacity = pyo.Constraint(weeks, rule=lambda m, t: sum(m.make[t, k] for k in items) <= HOURS * products)
    m.cost = pyo.Objective(
        expr=sum(making[k] * m.make[t, k] + holding[k] * m.stock[t, k] for t in weeks for k in items)
    )
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


ROWS = {
    # name: (what is timed, the row that it is set beside)
    "1,000 products, by PIQP": (lambda: by_piqp(1000), None),
    "1,000 products as arrays": (lambda: as_arrays(1000), "1,000 products, by PIQP"),
    "with a cost on total output": (lambda: as_arrays(1000, congestion=1e-4), "1,000 products as arrays"),
    "100 products, by PIQP": (lambda: by_piqp(100), None),
    "100 products in a loop": (lambda: in_a_loop(100), "100 products, by PIQP"),
    "100 products as arrays": (lambda: as_arrays(100), "100 products, by PIQP"),
    "ten times the products": (lambda: as_arrays(1000), "100 products as arrays"),
    "ten times the periods": (lambda: as_arrays(100, 10 * WEEKS), "100 products as arrays"),
    "1,000 linear, by Pyomo and HiGHS": (lambda: by_pyomo(1000), None),
    "1,000 linear as arrays": (lambda: as_arrays(1000, convexity=0), "1,000 linear, by Pyomo and HiGHS"),
}


def measure(name):
    as_arrays(20), by_pyomo(2)  # pays for the imports
    times = []
    for _ in range(3):
        began = sum(os.times()[:4])
        objective = ROWS[name][0]()
        times.append(sum(os.times()[:4]) - began)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(objective, min(times), peak / 1024)


def main():
    print("| Plan | Objective | Seconds | Peak MB | Ratio | To |\n" + "|---" * 6 + "|")
    seconds = {}
    for name, (_, other) in ROWS.items():
        output = subprocess.run([sys.executable, __file__, name], capture_output=True, check=True).stdout
        objective, seconds[name], peak = map(float, output.split())
        ratio = f"{seconds[name] / seconds[other]:.1f} | {other}" if other else " | "
        print(f"| {name} | {objective:,.2f} | {seconds[name]:.2f} | {peak:.0f} | {ratio} |", flush=True)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
