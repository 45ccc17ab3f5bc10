"""Times one tool, in whichever Python has it. Each line of input is a request in JSON, and is answered by one line.

Each tool builds its model anew and solves it, up to its first control. Unless a setting says otherwise, a mesh is
uniform with three Radau points an interval, and the solver's tolerance is the tool's own.
"""

import json
import runpy
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from problems import COUNTED, PROBLEMS

IPOPT = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


SWEPT = {
    "arrow-karlin": ("c_inv", 0.7, 1.5),
    "thompson": ("r", 0.04, 0.06),
    "jorgenson": ("r", 0.04, 0.08),
    "ramsey": ("rho", 0.02, 0.06),
}


@cache
def _cases():
    return runpy.run_path(str(Path(__file__).parents[2] / "tests" / "cases.py"))["CASES"]


def sweep(name, points):
    import saddlepath.economics

    parameter, *ends = SWEPT[name]
    model = getattr(saddlepath.economics, name.replace("-", "_"))()
    table = saddlepath.sweep(model, {parameter: np.linspace(*ends, points)}, progress=False)
    if not (table["status"] == "optimal").all():
        raise ArithmeticError("a point is not optimal")


def saddlepath(name, again=False, **settings):
    """Unless it is solved `again`, the model finds no derivatives that an earlier one of its form has left."""
    from saddlepath.frontend.modelling.sharing import forget

    if not again:
        forget()
    result = _cases()[name]().solve(**settings)
    control = {"jorgenson": "I", "ramsey": "c"}.get(name, "u")
    times = np.linspace(0, min(result.horizon, COUNTED), 1001)
    return times, result.value(control, times)


def yapss(name, intervals=None, points=3, tol=None):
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
    bounds.final_time.lower, bounds.final_time.upper = (1, 200) if problem.free else (problem.horizon,) * 2
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = problem.initial
    bounds.state.lower[:] = problem.lowest_state
    bounds.control.lower[:], bounds.control.upper[:] = zip(*problem.bounds, strict=True)
    guess.time, guess.state = [0, problem.horizon], [[problem.initial] * 2]
    guess.control = [[value] * 2 for value in problem.guess]
    if intervals:
        mesh = ocp.mesh.phase[0]
        mesh.collocation_points, mesh.fraction = (points,) * intervals, (1 / intervals,) * intervals
        ocp.spectral_method = "lgr"
    if tol:
        ocp.ipopt_options.tol, ocp.ipopt_options.bound_relax_factor = tol, 0.0
    ocp.ipopt_options.print_level, ocp.ipopt_options.sb = 0, "yes"
    phase = ocp.solve().phase[0]
    return phase.time_c, phase.control[0]


def rockit(name, intervals, tol=None):
    import casadi
    import rockit

    problem = PROBLEMS[name]
    ocp = rockit.Ocp(T=rockit.FreeTime(problem.horizon) if problem.free else problem.horizon)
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
    ocp.solver("ipopt", IPOPT | {"expand": True} | ({"ipopt.tol": tol, "ipopt.bound_relax_factor": 0} if tol else {}))
    times, values = ocp.solve().sample(u[0], grid="control")
    return (times[:-1] + times[1:]) / 2, values[:-1]  # its controls are constant on an interval


def gekko(name, intervals, tol=None):
    from gekko import GEKKO

    problem, m = PROBLEMS[name], GEKKO(remote=False)
    m.time = np.linspace(0, 1, intervals + 1)
    horizon = m.FV(problem.horizon, lb=1, ub=200 if problem.free else None)
    horizon.STATUS = int(problem.free)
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
    if tol:
        m.options.OTOL = m.options.RTOL = tol
    try:
        m.solve(disp=False)
        return t.value[1:], u[0].value[1:]
    finally:
        m.cleanup()


def casadi(name, intervals, points=3, tol=1e-8):
    """By hand: one interval in SX, mapped over the mesh, with bounds passed as bounds."""
    import casadi as ca

    problem, roots = PROBLEMS[name], ca.collocation_points(points, "radau")
    slopes, _, weights = ca.collocation_coeff(roots)
    x, u, index, end = (
        ca.SX.sym("x", 1, points + 1),
        ca.SX.sym("u", len(problem.bounds), points),
        ca.SX.sym("k"),
        ca.SX.sym("T"),
    )
    step = end / intervals
    places = [(ca, (index + root) * step, x[j + 1], u[:, j]) for j, root in enumerate(roots)]
    rates, costs = (
        ca.horzcat(*(function(*point) for point in places)) for function in (problem.dynamics, problem.cost)
    )
    inputs = [x[0], x[1:], u, index, end]
    interval = ca.Function("interval", inputs, [x @ slopes - step * rates, step * costs @ weights]).map(intervals)
    states, controls = ca.MX.sym("x", 1, points * intervals), ca.MX.sym("u", len(problem.bounds), points * intervals)
    free = ca.MX.sym("T", int(problem.free))
    end = free if problem.free else problem.horizon
    defects, cost = interval(
        ca.horzcat(problem.initial, states[points - 1 : -1 : points]), states, controls, np.arange(intervals)[None], end
    )
    cost = ca.sum2(cost) + (problem.terminal(ca, end, states[-1]) if problem.terminal else 0)
    program = {"x": ca.veccat(states, controls, free), "f": cost, "g": ca.vec(defects)}

    def spread(state, control, horizon):
        return np.r_[np.full(points * intervals, state), np.tile(control, points * intervals), [horizon] * free.numel()]

    lower, upper = zip(*problem.bounds, strict=True)
    found = ca.nlpsol("solver", "ipopt", program, IPOPT | {"ipopt.tol": tol, "ipopt.bound_relax_factor": 0})(
        x0=spread(problem.initial, problem.guess, problem.horizon),
        lbx=spread(problem.lowest_state, lower, 1), ubx=spread(np.inf, upper, 200), lbg=0, ubg=0,
    )["x"].full().ravel()  # fmt: skip
    times = (np.arange(intervals)[:, None] + roots).ravel() / intervals
    first = found[points * intervals :: len(problem.bounds)][: points * intervals]
    return times * (found[-1] if problem.free else problem.horizon), first


def measure(tool, name, settings):
    began = time.perf_counter()
    try:
        found = tool(name, **settings)
    except Exception as failure:  # each peer fails in its own way
        return {"failure": str(failure).strip()[:60]}
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "error": found and PROBLEMS[name].error(*found)}


if __name__ == "__main__":
    tools = {tool.__name__: tool for tool in (saddlepath, sweep, yapss, rockit, gekko, casadi)}
    for line in sys.stdin:
        tool, name, settings = json.loads(line)
        print("\nanswer", json.dumps(measure(tools[tool], name, settings)), flush=True)
