"""The state within one interval and the interval's integrals, as CasADi functions.

A flow takes (x, controls, t, h, d, sizes) and gives a column for each wanted fraction of the interval:
the state there, then the discounted cost and the relaxed constraints' ∫ max(0, g)² so far. `controls`
has a column for each of `CONTROL_POINTS`. `sizes` are those of x, of u, and of the integrals.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca

from saddlepath.backends.equations import Equations
from saddlepath.backends.pointwise import SX, column, pick
from saddlepath.backends.transcriptions.shooting.steps import control_weights, kept_positive, positive_states

_ADAPTIVE = {
    "abstol": 1e-12, "reltol": 1e-11, "max_num_steps": 20_000, "disable_internal_warnings": True,
    "show_eval_warnings": False, "enable_reverse": False, "fsens_err_con": True,
}  # fmt: skip


def _inputs(equations: Equations, integrals: int, symbol: Any = ca.SX.sym) -> list[SX]:
    sizes = (equations.nx, 1), (equations.nu, 3), (1, 1), (1, 1), equations.d.shape
    return [symbol("input", *size) for size in (*sizes, (equations.nx + equations.nu + integrals, 1))]


def _rates(equations: Equations, relaxed: Sequence[int]) -> Any:
    """(t, x, u, d) → f and the integrands; g."""
    excess = ca.fmax(pick(equations.path, relaxed), 0)
    rates = column([equations.dynamics, equations.discount * equations.running, excess**2])
    return ca.Function("rates", [equations.t, equations.x, equations.u, equations.d], [rates, equations.path])


def rk4_flow(equations: Equations, fractions: Sequence[float], relaxed: Sequence[int], steps: int) -> Any:
    """A fraction that falls inside a step is reached by a shorter step from that step's start."""
    inputs = state, controls, time, width, data, sizes = _inputs(equations, 1 + len(relaxed))
    rates, positive = _rates(equations, relaxed), positive_states(equations)

    def step(values: SX, begin: float, length: float) -> SX:
        def change(share: float, stage: SX) -> SX:
            states, fraction = pick(stage, range(equations.nx)), begin + share * length
            for k in positive:
                states[k] = kept_positive(stage[k], values[k], sizes[k], lambda a: ca.fmax(a, 0))
            now = ca.mtimes(controls, ca.DM(control_weights(fraction)))
            return length * width * rates(time + fraction * width, states, now, data)[0]

        first = change(0, values)
        second = change(0.5, values + first / 2)
        third = change(0.5, values + second / 2)
        return values + (first + 2 * second + 2 * third + change(1, values + third)) / 6

    path = [column([state, ca.SX.zeros(1 + len(relaxed))])]
    for k in range(steps):
        path.append(step(path[-1], k / steps, 1 / steps))
    outputs = []
    for fraction in fractions:
        whole = int(fraction * steps + 1e-9)
        rest = fraction - whole / steps
        outputs.append(step(path[whole], whole / steps, rest) if rest > 1e-9 else path[whole])
    return ca.Function("rk4", inputs, [ca.horzcat(*outputs)])


def adaptive_flow(
    equations: Equations, fractions: Sequence[float], relaxed: Sequence[int], name: str, algebraic: dict[int, int]
) -> Any:
    """By CVODES or IDAS, in variables of size one. IDAS solves for the `algebraic` variables as it goes."""
    nx, nu, integrals = equations.nx, equations.nu, 1 + len(relaxed)
    solved = algebraic if name == "idas" else {}
    _, *given = _, controls, time, width, data, sizes = _inputs(equations, integrals)
    fraction, scaled, unknowns = ca.SX.sym("fraction"), ca.SX.sym("y", nx + integrals), ca.SX.sym("z", len(solved))
    own = [*range(nx), *range(nx + nu, nx + nu + integrals)]
    now = ca.mtimes(controls, column(control_weights(fraction)))
    for place, control in enumerate(solved):
        now[control] = unknowns[place] * sizes[nx + control]
    states = pick(scaled * sizes[own], range(nx))
    for k in positive_states(equations):
        states[k] = ca.fmax(states[k], 1e-14 * sizes[k])
    rates, path = _rates(equations, relaxed)(time + fraction * width, states, now, data)
    system = {
        "t": fraction, "x": scaled, "z": unknowns, "p": ca.veccat(*given),
        "ode": width * rates / sizes[own], "alg": pick(path, solved.values()),
    }  # fmt: skip
    integrator = ca.integrator("interval", name, system, 0, list(fractions), _ADAPTIVE)

    inputs = state, controls, *_, sizes = _inputs(equations, integrals, ca.MX.sym)
    start = ca.vertcat(state, ca.MX.zeros(integrals)) / sizes[own]
    first = ca.vertcat(ca.MX(0, 1), *(controls[control, 0] / sizes[nx + control] for control in solved))
    found = integrator(x0=start, z0=first, p=ca.veccat(*inputs[1:]))["xf"]
    options = {"enable_reverse": False, "always_inline": True}
    return ca.Function(name, inputs, [found * ca.repmat(sizes[own], 1, len(fractions))], options)
