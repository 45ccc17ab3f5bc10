"""A sketch's least cost by a plain transcription on a fine mesh, solved by CasADi's IPOPT."""

from types import SimpleNamespace

import casadi as ca
import numpy as np

INTERVALS = 300


def _point(sketch):
    """(t, x, w, step) → dynamics, cost and rows, where w is u and then a variable for each convex kink."""
    t, step = ca.SX.sym("t"), ca.SX.sym("step")
    x, u = ca.SX.sym("x", len(sketch.states)), ca.SX.sym("u", len(sketch.controls))
    tops, below = [], []

    def maximum(a, b):
        tops.append(ca.SX.sym("top"))
        below.extend([a - tops[-1], b - tops[-1]])
        return tops[-1]

    f = SimpleNamespace(sin=ca.sin, exp=ca.exp, log=ca.log, sqrt=ca.sqrt, steps=step)
    f.maximum, f.abs = maximum, lambda a: maximum(a, -a)
    rates, cost, rows = sketch.formulas(t, ca.vertsplit(x), ca.vertsplit(u), f)
    return ca.Function(
        "point", [t, x, ca.vertcat(u, *tops), step], [ca.vcat(rates), cost, ca.vcat([*rows, *below, -1 + 0 * t])]
    )


def least_cost(sketch):
    """By the implicit Runge–Kutta method of Radau with two stages, or period by period. None if IPOPT finds none."""
    point, opti, end = _point(sketch), ca.Opti(), sketch.horizon
    count = (
        int(end) if sketch.discrete else INTERVALS if sketch.steps is None else int(end) * -(-2 * INTERVALS // int(end))
    )
    width, starts = end / count, end / count * np.arange(count)[None]
    steps = np.zeros((1, count)) if sketch.steps is None else sketch.steps[(starts + width / 2).astype(int)]
    first = np.array([state[0] for state in sketch.states], float)
    stages = [0] if sketch.discrete else [1 / 3, 1]
    states = [opti.variable(len(first), count) for _ in stages]
    controls = [opti.variable(point.size1_in(2), count) for _ in stages]
    left, rates, costs = ca.horzcat(first, states[-1][:, :-1]), [], []
    for stage, x, w in zip(stages, states, controls, strict=True):
        times = starts + stage * width
        rate, cost, rows = point.map(count)(times, left if sketch.discrete else x, w, steps)
        rates.append(rate)
        costs.append(ca.sum2(cost * _discount(sketch, times)))
        if rows.shape[0] > 1:
            opti.subject_to(ca.vec(rows[:-1, :]) <= 0)
        opti.set_initial(x, np.tile(first[:, None], count))
        for values, bounds in ((x, [state[1:] for state in sketch.states]), (w, sketch.controls)):
            for k, (lower, upper) in enumerate(bounds):
                opti.subject_to(
                    opti.bounded(-np.inf if lower is None else lower, values[k, :], np.inf if upper is None else upper)
                )
        opti.set_initial(w, 0.3)
    if sketch.discrete:
        opti.subject_to(states[0] == rates[0])
        total = costs[0]
    else:
        opti.subject_to(states[0] == left + width * (5 * rates[0] - rates[1]) / 12)
        opti.subject_to(states[1] == left + width * (3 * rates[0] + rates[1]) / 4)
        total = width * (3 * costs[0] + costs[1]) / 4
    last = ca.vertsplit(states[-1][:, -1])
    for k, value in sketch.final.items():
        opti.subject_to(last[k] == value)
    opti.minimize(total + _discount(sketch, end) * sketch.terminal(end, last))
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0, "max_iter": 150}
    opti.solver("ipopt", {"print_time": 0, "detect_simple_bounds": True, "show_eval_warnings": False}, quiet)
    try:
        return float(opti.solve().value(opti.f))
    except RuntimeError:
        return None


def _discount(sketch, times):
    return (1 + sketch.rate) ** -times if sketch.discrete else np.exp(-sketch.rate * times)
