"""The conditions at the dates of a plan, checked on the model that was solved in its place.

There each chosen date τ is a constant state, whose costate gathers the integral of ∂H/∂τ. Since H carries the factor
dt/ds, that integral is the jump of the Hamiltonian at τ, with the effects of τ itself on the rates and payoffs. The
costate must match the payoffs and constraints at both ends, which is the Hamiltonian's condition at τ. A state that
rests carries its shadow price at a date to an end in the same way, where it must meet the jump condition.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.checks.report import Check, Errors, worst
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import split
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Solved

_SMALL = 1e-2
"""A price is judged against at least this share of the objective, per typical size of its state."""


def _end_slopes(equations: Equations) -> Pointwise:
    """(T, x0, xT, end_data, ν) → the gradient of the boundary Lagrangian in (x0, xT)."""
    multipliers, ends = ca.SX.sym("nu", equations.boundary.numel()), column([equations.x0, equations.x])
    lagrangian = equations.end_discount * equations.terminal + ca.dot(multipliers, equations.boundary)
    inputs = [equations.t, equations.x0, equations.x, equations.end_data, multipliers]
    return Pointwise(inputs, [ca.gradient(lagrangian, ends)])


def date_checks(inner: Solved, calendar_form: Instance, tol: float) -> list[Check]:
    problem, solution, specification = inner.instance.problem, inner.answer.solution, calendar_form.specification
    equations, times = problem.equations, solution.paths.breaks
    point = split(equations, solution.paths(times))
    prices = point.costate * problem.discount(times)[:, None]
    inputs = times[-1:], point.x[:1], point.x[-1:], problem.end_data(times[-1]), solution.boundary_multipliers[None]
    slopes = equations.cached("slopes at the ends", lambda: _end_slopes(equations))(*inputs)[0].reshape(2, -1)
    gaps = abs(prices[[0, -1]] * [[-1], [1]] - slopes)
    names = np.array([state.name for state in equations.states])
    is_date = np.isin(names, ["horizon", *(f"date {event}" for event in specification.events)])
    is_date &= ~np.isin(names, list(specification.declarations))
    # At an end the prices of a state may have atoms, which the general checks look after.
    for atom in solution.jumps:
        gaps[np.ix_(times[[0, -1]] == atom.time, equations.path_uses[atom.row, : equations.nx])] = 0
    sizes = np.where(is_date, times[-1] - times[0], abs(point.x).max(axis=0))
    scales = np.maximum(abs(prices).max(axis=0), _SMALL * abs(solution.objective) / np.where(sizes > 0, sizes, 1))
    scales = np.maximum(scales, split(equations, Sizes.of(problem, solution)(times[:1]).z[0]).costate)
    errors = np.where(gaps > 0, gaps / scales, 0.0).max(axis=0)
    added = ~is_date & ~np.isin(names, list(specification.declarations))
    checks = [worst("jump conditions", tol, Errors(errors[added], names[added].tolist()))]
    return [*checks, worst("Hamiltonian at the dates", tol, Errors(errors[is_date], names[is_date].tolist()))]


def handover_check(solved: Solved, tol: float) -> Check:
    """On an infinite horizon, that the states and their prices go on from the head into the tail without a jump."""
    problem, solution = solved.instance.problem, solved.answer.solution
    equations, time = problem.equations, np.array([solved.parts[1].instance.problem.start])
    before, after = (split(equations, solution.paths(time, side)[0]) for side in ("left", "right"))
    largest = split(equations, abs(solution.paths(np.linspace(problem.start, time[0], 33))).max(axis=0))
    worths = np.maximum(
        largest.x * abs(after.costate), _SMALL * max((largest.x * largest.costate).max(), abs(solution.objective))
    )
    prices = abs(after.costate - before.costate) * largest.x / worths.clip(1e-300)
    for atom in solution.jumps:
        prices[equations.path_uses[atom.row, : equations.nx] & (atom.time == time[0])] = 0
    errors = np.maximum(abs(after.x - before.x) / largest.x.clip(1e-300), prices)
    moving = [k for k, state in enumerate(equations.states) if state.kind == "state"]
    return worst(
        "continuity after the last date", tol, Errors(errors[moving], [equations.states[k].name for k in moving], time)
    )
