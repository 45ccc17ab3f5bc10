"""Times one tool, in whichever Python has it: `python tools.py TOOL REPEATS [INTERVALS…]` prints a line of JSON.

Each tool goes from a model to its first control on a uniform mesh with three Radau points an interval.
"""

import json
import runpy
import sys
import time
from pathlib import Path

import numpy as np
from problems import PROBLEMS

IPOPT = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


def saddlepath(name, intervals):
    if not hasattr(saddlepath, "cases"):
        saddlepath.cases = runpy.run_path(str(Path(__file__).parents[2] / "tests" / "cases.py"))["CASES"]
    result = saddlepath.cases[name]().solve(intervals=intervals or None)
    control = {"jorgenson": "I", "ramsey": "c"}.get(name, "u")
    times = np.linspace(0, min(result.horizon, 100), 1001)
    return times, result.value(control, times)


def yapss(name, intervals):
    import yapss
    import yapss.math

    problem = PROBLEMS[name]
    ocp = yapss.Problem(name=name, nx=[1], nu=[len(problem.bounds)], nq=[1])

    def objective(arg):
        phase = arg.phase[0]
        terminal = problem.terminal(yapss.math, phase.final_time, phase.final_state[0]) if problem.terminal else 0
        arg.objective = phase.integral[0] + terminal

    def continuous(arg):
        phase = arg.phase[0]
        point = yapss.math, phase.time, phase.state[0], phase.control
        phase.dynamics[:], phase.integrand[:] = [problem.dynamics(*point)], [problem.cost(*point)]

    ocp.functions.objective, ocp.functions.continuous = objective, continuous
    bounds, guess = ocp.bounds.phase[0], ocp.guess.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower, bounds.final_time.upper = (1, 200) if problem.terminal else (problem.horizon,) * 2
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = problem.initial
    bounds.state.lower[:] = problem.lowest_state
    bounds.control.lower[:], bounds.control.upper[:] = zip(*problem.bounds, strict=True)
    guess.time, guess.state = [0, problem.horizon], [[problem.initial] * 2]
    guess.control = [[value] * 2 for value in problem.guess]
    ocp.mesh.phase[0].collocation_points, ocp.mesh.phase[0].fraction = (3,) * intervals, (1 / intervals,) * intervals
    ocp.spectral_method, ocp.derivatives.method, ocp.derivatives.order = "lgr", "auto", "second"
    ocp.ipopt_options.print_level, ocp.ipopt_options.sb = 0, "yes"
    phase = ocp.solve().phase[0]
    return phase.time_c, phase.control[0]


def rockit(name, intervals):
    import casadi
    import rockit

    problem = PROBLEMS[name]
    ocp = rockit.Ocp(T=rockit.FreeTime(problem.horizon) if problem.terminal else problem.horizon)
    x, u = ocp.state(), [ocp.control() for _ in problem.bounds]
    ocp.set_der(x, problem.dynamics(casadi, ocp.t, x, u))
    ocp.add_objective(ocp.integral(problem.cost(casadi, ocp.t, x, u)))
    if problem.terminal:
        ocp.add_objective(problem.terminal(casadi, ocp.T, ocp.at_tf(x)))
    ocp.subject_to(ocp.at_t0(x) == problem.initial)
    if np.isfinite(problem.lowest_state):
        ocp.subject_to(x >= problem.lowest_state)
    ocp.set_initial(x, problem.initial)
    for control, (lower, upper), guess in zip(u, problem.bounds, problem.guess, strict=True):
        ocp.subject_to(lower <= (control <= upper) if np.isfinite(upper) else control >= lower)
        ocp.set_initial(control, guess)
    ocp.method(rockit.DirectCollocation(N=intervals, degree=3, scheme="radau"))
    ocp.solver("ipopt", IPOPT | {"expand": True})
    times, values = ocp.solve().sample(u[0], grid="control")
    return (times[:-1] + times[1:]) / 2, values[:-1]  # its controls are constant on an interval


def gekko(name, intervals):
    from gekko import GEKKO

    problem, m = PROBLEMS[name], GEKKO(remote=False)
    m.time = np.linspace(0, 1, intervals + 1)
    horizon = m.FV(problem.horizon, lb=1, ub=200 if problem.terminal else None)
    horizon.STATUS = int(bool(problem.terminal))
    t, total, last = m.Var(0), m.Var(0), m.Param(1.0 * (m.time == 1))
    x = m.Var(problem.initial, lb=problem.lowest_state if np.isfinite(problem.lowest_state) else None)
    u = [
        m.Var(guess, lb=lower, ub=upper if np.isfinite(upper) else None)
        for (lower, upper), guess in zip(problem.bounds, problem.guess, strict=True)
    ]
    rates = 1, problem.dynamics(m, t, x, u), problem.cost(m, t, x, u)
    m.Equations([state.dt() == horizon * rate for state, rate in zip((t, x, total), rates, strict=True)])
    m.Minimize(last * (total + (problem.terminal(m, t, x) if problem.terminal else 0)))
    m.options.IMODE, m.options.NODES, m.options.SOLVER, m.options.MAX_ITER = 6, 4, 3, 1000
    try:
        m.solve(disp=False)
        return t.value[1:], u[0].value[1:]
    finally:
        m.cleanup()


def casadi(name, intervals):
    """By hand: one interval in SX, mapped over the mesh, with bounds passed as bounds."""
    import casadi as ca

    problem, roots = PROBLEMS[name], ca.collocation_points(3, "radau")
    slopes, _, weights = ca.collocation_coeff(roots)
    x, u, index, end = ca.SX.sym("x", 1, 4), ca.SX.sym("u", len(problem.bounds), 3), ca.SX.sym("k"), ca.SX.sym("T")
    step = end / intervals
    points = [(ca, (index + root) * step, x[j + 1], u[:, j]) for j, root in enumerate(roots)]
    rates, costs = (
        ca.horzcat(*(function(*point) for point in points)) for function in (problem.dynamics, problem.cost)
    )
    inputs = [x[0], x[1:], u, index, end]
    interval = ca.Function("interval", inputs, [x @ slopes - step * rates, step * costs @ weights]).map(intervals)
    states, controls = ca.MX.sym("x", 1, 3 * intervals), ca.MX.sym("u", len(problem.bounds), 3 * intervals)
    free = ca.MX.sym("T", int(bool(problem.terminal)))
    end = free if problem.terminal else problem.horizon
    defects, cost = interval(
        ca.horzcat(problem.initial, states[2:-1:3]), states, controls, np.arange(intervals)[None], end
    )
    cost = ca.sum2(cost) + (problem.terminal(ca, end, states[-1]) if problem.terminal else 0)
    program = {"x": ca.veccat(states, controls, free), "f": cost, "g": ca.vec(defects)}

    def spread(state, control, horizon):
        return np.r_[np.full(3 * intervals, state), np.tile(control, 3 * intervals), [horizon] * free.numel()]

    lower, upper = zip(*problem.bounds, strict=True)
    found = ca.nlpsol("solver", "ipopt", program, IPOPT)(
        x0=spread(problem.initial, problem.guess, problem.horizon),
        lbx=spread(problem.lowest_state, lower, 1), ubx=spread(np.inf, upper, 200), lbg=0, ubg=0,
    )["x"].full().ravel()  # fmt: skip
    times = (np.arange(intervals)[:, None] + roots).ravel() / intervals
    first = found[3 * intervals :: len(problem.bounds)][: 3 * intervals]
    return times * (found[-1] if problem.terminal else problem.horizon), first


def measure(tool, name, intervals, repeats):
    """The least time of several runs, after one that pays for the imports, and the error."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        try:
            times, control = tool(name, intervals)
        except Exception as failure:  # each peer fails in its own way
            return {"failure": str(failure).strip()[:60]}
        seconds.append(time.perf_counter() - began)
    return {"seconds": min(seconds[1:]), "error": PROBLEMS[name].error(times, control)}


if __name__ == "__main__":
    tool = {tool.__name__: tool for tool in (saddlepath, yapss, rockit, gekko, casadi)}[sys.argv[1]]
    meshes = [int(count) for count in sys.argv[3:]]
    print(json.dumps({n: {name: measure(tool, name, n, int(sys.argv[2])) for name in PROBLEMS} for n in meshes}))
