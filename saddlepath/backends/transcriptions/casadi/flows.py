"""The state within one interval and the interval's integrals, as CasADi functions.

A flow takes (x, controls, t, h, d, sizes) and gives a column for each wanted fraction of the interval:
the state there, then the discounted cost and the relaxed constraints' ∫ max(0, g)² so far. `controls`
has a column for each of `CONTROL_POINTS`. `sizes` are those of x, of u, and of the integrals.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.symbolic import SX, column, pick
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.transcriptions.shooting.steps import control_weights, kept_positive, positive_states

_ADAPTIVE = {
    "max_num_steps": 20_000, "disable_internal_warnings": True,
    "show_eval_warnings": False, "enable_reverse": False, "fsens_err_con": False,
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


def _with_sensitivities(system: dict[str, SX], directions: SX) -> dict[str, SX]:
    """The system with the derivatives of its unknowns in the initial states and the parameters among `directions`."""
    states, unknowns = system["x"], system["z"]
    count = directions.size2()
    slopes = [ca.SX.sym("slope", part.numel(), count) for part in (states, unknowns)]
    seeds = ca.vertcat(*slopes, directions)
    everything = ca.vertcat(states, unknowns, system["p"])
    longer = {name: ca.vertcat(system[name], ca.vec(slope)) for name, slope in zip("xz", slopes, strict=True)}
    for name in ("ode", "alg"):
        longer[name] = column([system[name], ca.vec(ca.mtimes(ca.jacobian(system[name], everything), seeds))])
    return system | longer


def _scaled_system(equations: Equations, relaxed: Sequence[int], solved: dict[int, int]) -> dict[str, SX]:
    """One interval as the time from 0 to 1, in variables of size one. Its parameters are a flow's inputs after x."""
    nx, nu, integrals = equations.nx, equations.nu, 1 + len(relaxed)
    _, *given = _, controls, time, width, data, sizes = _inputs(equations, integrals)
    fraction, scaled, unknowns = ca.SX.sym("fraction"), ca.SX.sym("y", nx + integrals), ca.SX.sym("z", len(solved))
    own = sizes[[*range(nx), *range(nx + nu, nx + nu + integrals)]]
    now = ca.mtimes(controls, column(control_weights(fraction)))
    for place, control in enumerate(solved):
        now[control] = unknowns[place] * sizes[nx + control]
    states = pick(scaled * own, range(nx))
    for k in positive_states(equations):
        states[k] = ca.fmax(states[k], 1e-14 * sizes[k])
    rates, path = _rates(equations, relaxed)(time + fraction * width, states, now, data)
    return {
        "t": fraction, "x": scaled, "z": unknowns, "p": ca.veccat(*given),
        "ode": width * rates / own, "alg": pick(path, solved.values()),
    }  # fmt: skip


def adaptive_flow(
    equations: Equations,
    fractions: Sequence[float],
    relaxed: Sequence[int],
    name: str,
    algebraic: dict[int, int],
    tolerance: float = 1e-11,
) -> Any:
    """By CVODES or IDAS. IDAS solves for the `algebraic` variables as it goes.

    First derivatives come from sensitivity equations that are written out, because CasADi can differentiate
    IDAS only once. Their directions have the size of what they move, so that the error control is even.
    """
    nx, nu, integrals = equations.nx, equations.nu, 1 + len(relaxed)
    solved = algebraic if name == "idas" else {}
    system = _scaled_system(equations, relaxed, solved)
    options = _ADAPTIVE | {"reltol": tolerance, "abstol": tolerance / 10}
    count, length = nx + 3 * nu + 2, nx + integrals

    def reach(parameters: SX) -> SX:
        """The sizes of x, the controls, t and h."""
        sizes, width = parameters[parameters.numel() - nu - length :], parameters[3 * nu + 1]
        return ca.vertcat(sizes[:nx, 0], ca.repmat(sizes[nx : nx + nu, 0], 3), width, width)

    moving, fixed = ca.MX.sym("moving", count), ca.MX.sym("fixed", equations.d.numel() + nu + length)
    parameters, sizes = ca.vertcat(moving[nx:], fixed), fixed[equations.d.numel() :]
    own = sizes[[*range(nx), *range(nx + nu, nu + length)]]
    start = ca.vertcat(moving[:nx, 0], ca.MX.zeros(integrals)) / own
    first = ca.vertcat(ca.MX(0, 1), *(moving[nx + control] / sizes[nx + control] for control in solved))
    found = ca.integrator("states", name, system, 0, list(fractions), options)(x0=start, z0=first, p=parameters)["xf"]

    directions = ca.SX(system["p"].numel(), count)
    directions[: count - nx, nx:] = ca.diag(reach(system["p"])[nx:])
    seeds = np.zeros((length, count))
    seeds[:nx, :nx] = np.identity(nx)
    slopes = ca.integrator("slopes", name, _with_sensitivities(system, directions), 0, list(fractions), options)(
        x0=ca.vertcat(start, ca.vec(ca.DM(seeds))), z0=ca.vertcat(first, ca.DM.zeros(len(solved) * count)), p=parameters
    )["xf"]
    units = ca.mtimes(own, 1 / reach(parameters).T)
    jacobian = ca.vertcat(*(ca.reshape(at[length:], length, count) * units for at in ca.horzsplit(slopes)))
    values = ca.vec(found * ca.repmat(own, 1, len(fractions)))
    forwards = {"enable_reverse": False}
    derivative = ca.Function(
        "jac_flow",
        [moving, fixed, ca.MX.sym("values", values.sparsity())],
        [jacobian, ca.MX(values.numel(), fixed.numel())],
        forwards,
    )
    custom = {"custom_jacobian": derivative, "jac_penalty": 0, "enable_forward": False, "never_inline": True}
    flow = ca.Function("flow", [moving, fixed], [values], forwards | custom)

    inputs = _inputs(equations, integrals, ca.MX.sym)
    ends = ca.reshape(flow(ca.veccat(*inputs[:4]), ca.veccat(*inputs[4:])), length, len(fractions))
    return ca.Function(name, inputs, [ends], forwards | {"always_inline": True})
