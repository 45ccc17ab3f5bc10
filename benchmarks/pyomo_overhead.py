"""The Pyomo route against the same models in hand-written Pyomo.DAE, on the same mesh and with the same IPOPT.

    python benchmarks/pyomo_overhead.py [INTERVALS …]

Pyomo comes with no IPOPT, so the hand-written model reaches CasADi's through an .nl file, as ours does.
Times are CPU seconds from an empty model to values in hand, without imports, and the best of five.
"""

import gc
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae
from pyomo.repn.plugins.nl_writer import NLWriter

import saddlepath as sp

REPEATS = 5
WEIGHTS = ((16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9)
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0}


def solve_by_hand(model, running, intervals, sense):
    """The payoff is summed with Radau's weights, because `dae.Integral` is only a trapezoid rule."""
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=intervals, ncp=3, scheme="LAGRANGE-RADAU")
    points, width = list(model.t)[1:], model.t.last() / intervals
    payoff = sum(width * WEIGHTS[k % 3] * running(model, t) for k, t in enumerate(points))
    model.objective = pyo.Objective(expr=sense * payoff)
    reader = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as stream:
            written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
        reader.import_nl(str(path))
    program = {"x": ca.vertcat(*reader.x), "f": reader.f, "g": ca.vertcat(*reader.g)}
    options = {"expand": True, "print_time": False, "show_eval_warnings": False, "ipopt": IPOPT}
    solver = ca.nlpsol("by_hand", "ipopt", program, options)
    found = solver(x0=reader.x_init, lbx=reader.x_lb, ubx=reader.x_ub, lbg=reader.g_lb, ubg=reader.g_ub)
    if not solver.stats()["success"]:
        raise RuntimeError(f"The hand-written model failed: {solver.stats()['return_status']}")
    for variable, value in zip(written.variables, found["x"].full().ravel().tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return sense * float(found["f"])


def one_stock(horizon, initial, bounds, guess, change):
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, horizon))
    model.x = pyo.Var(model.t, bounds=(0, None), initialize=1)
    model.u = pyo.Var(model.t, bounds=bounds, initialize=guess)
    model.change = dae.DerivativeVar(model.x)
    model.motion = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == change(m, t) if t else pyo.Constraint.Skip)
    model.x[0].fix(initial)
    return model


def inventory_by_hand(intervals):
    model = one_stock(12, 0, (0, 20), 10, lambda m, t: m.u[t] - 10 - 4 * pyo.sin(sp.pi * (t - 5) / 6))
    return solve_by_hand(model, lambda m, t: m.u[t] ** 2 / 2 + m.x[t], intervals, 1)


def inventory():
    m = sp.Model("arrow-karlin", horizon=12)
    x, u = m.state("x", initial=0, lower=0), m.control("u", lower=0, upper=20)
    m.dynamics(x, u - 10 - 4 * sp.sin(sp.pi * (m.t - 5) / 6))
    m.minimize(u**2 / 2 + x)
    return m


def growth_by_hand(intervals):
    model = one_stock(100, 1, (1e-8, None), 0.5, lambda m, t: m.x[t] ** 0.3 - 0.05 * m.x[t] - m.u[t])
    model.bequest = pyo.Constraint(expr=model.x[100] == 5)
    return solve_by_hand(model, lambda m, t: pyo.exp(-0.04 * t) * m.u[t] ** 0.7 / 0.7, intervals, -1)


def growth():
    m = sp.Model("ramsey", horizon=100)
    k, c = m.state("k", initial=1, final=5, lower=0), m.control("c", lower=0)
    m.dynamics(k, k**0.3 - 0.05 * k - c)
    m.maximize(c**0.7 / 0.7, discount=0.04)
    return m


def through_saddlepath(build, intervals):
    return build().solve("pyomo", solver="casadi-ipopt", intervals=intervals).objective


def timed(*solves):
    """The least time of each, and its objective. They take turns, so that a busy spell slows them alike."""
    seconds, objectives = [[] for _ in solves], [None] * len(solves)
    for _ in range(REPEATS):
        for k, solve in enumerate(solves):
            gc.collect()
            began = time.process_time()
            objectives[k] = solve()
            seconds[k].append(time.process_time() - began)
    return map(min, seconds), objectives


def main(meshes):
    print(f"{'model':<14}{'intervals':>10}{'by hand':>10}{'ours':>8}{'ratio':>8}{'objectives differ':>19}")
    for build, by_hand in ((inventory, inventory_by_hand), (growth, growth_by_hand)):
        for intervals in meshes:
            solves = partial(by_hand, intervals), partial(through_saddlepath, build, intervals)
            (theirs, ours), (expected, found) = timed(*solves)
            figures = f"{theirs:>10.2f}{ours:>8.2f}{ours / theirs:>8.2f}{abs(found / expected - 1):>19.0e}"
            print(f"{build().name:<14}{intervals:>10}{figures}", flush=True)


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]] or [100, 1000])
