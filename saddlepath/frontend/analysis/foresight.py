"""How far ahead one must look: decision and prediction horizons (Pannek, Definition 4.9 and Theorem 4.10)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column, depends
from saddlepath.backends.problem import implied_multipliers as implied
from saddlepath.backends.problem.solution import split
from saddlepath.frontend.results.plan import Plan, solved_of
from saddlepath.frontend.results.verification import check_tolerance

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

_INSTEAD = "To see how far ahead this model must look, solve it under other forecasts and use result.agrees_until(…)."


class Horizons(NamedTuple):
    """The plan up to `decision` stays optimal whatever changes after `prediction`, the horizon included."""

    decision: float
    prediction: float


def _check_solved(result: Result) -> None:
    if solved_of(result).instance.specification.kind == "static":
        raise ModelError("A static model has no horizon.")
    if not solved_of(result).answer.status.has_plan:
        raise ModelError(f"This result is {result.status}, so it is no plan. {result.message}")


def _paths_cannot_cross(result: Result) -> bool:
    """In discrete time they could leap over each other, unless the cost of a step is submodular in its two ends."""
    problem = solved_of(result).instance.problem
    e = problem.equations
    if not e.discrete:
        return True
    z, bend = column([e.x, e.u]), ca.hessian(e.running, e.u)[0]
    separable = not depends(ca.gradient(e.running, e.u), e.x).any() and not e.path_uses[~e.pure_state, 0].any()
    if not separable or depends(ca.jacobian(e.dynamics, e.u).T, z).any():
        return False
    times = solved_of(result).reading.grid()[:-1]
    point = split(e, solved_of(result).reading.columns(times))
    slopes = Pointwise([e.t, e.x, e.u, e.d], [ca.jacobian(e.dynamics, e.x), bend], [1])
    carried, bends = slopes(times, point.x, point.u, problem.data(times))
    return bool((carried >= 0).all() and (np.linalg.eigvalsh(bends) >= -1e-12 * abs(bends).max()).all())


def decision_horizons(result: Result) -> list[Horizons]:
    if solved_of(result).parts or solved_of(result).lives:
        raise ModelError("Decision horizons are not available for a model with events, jumps, lump sums or repeat=.")
    """Optimal paths of one state do not cross, so all that end no higher than a full store were empty when it was."""
    _check_solved(result)
    problem, solution = solved_of(result).instance.problem, solved_of(result).answer.solution
    equations = problem.equations
    if equations.nx != 1:
        raise ModelError(f"The theorem is for one state, without m.variable or integral(…). {_INSTEAD}")
    if (equations.boundary_uses[:, 0] & equations.boundary_uses[:, 1:].any(axis=1)).any() or (
        depends(equations.terminal, equations.x0).any()
    ):
        raise ModelError(f"This model ties its end to its initial state, which the theorem rules out. {_INSTEAD}")
    if not _paths_cannot_cross(result):
        raise ModelError(
            "In discrete time the theorem needs controls that enter the dynamics linearly, at a convex cost that "
            f"does not depend on the state, and a next state that rises with the present one. {_INSTEAD}"
        )
    times = solved_of(result).reading.grid()
    z = solved_of(result).reading.columns(times)[:, : 1 + equations.nu]
    z[np.isnan(z)] = 0
    sides = np.sign(implied.slopes_of(problem).rows(times, z[:, :1], z[:, 1:], problem.data(times))[1][:, :, 0])
    binds = implied.binding(problem, times, z, abs(z).max(axis=0), 1e-7)
    if solution.arcs and not equations.discrete:
        # Next to a tangential junction the state is within rounding of its bound for a while: the arcs know better.
        binds &= np.isin(times, [times[0], times[-1], *(jump.time for jump in solution.jumps)])[:, None]
        for arc in solution.arcs:
            binds[np.ix_((times >= arc.start) & (times <= arc.end), np.array(arc.active, int))] = True
    contacts = [(float(times[k]), sides[k, row]) for k, row in np.argwhere(binds & equations.pure_state)]
    return [
        Horizons(early, late)
        for (early, side), (late, other) in pairwise(contacts)
        if side * other < 0 and early > problem.start
    ]


def agrees_until(result: Result, others: Sequence[Result], tol: float) -> float:

    check_tolerance(tol)
    if not others or not all(isinstance(other, Plan) for other in others):
        raise ModelError("agrees_until takes one or more other results, such as solves under other forecasts.")
    plans, problem = [result, *others], solved_of(result).instance.problem
    for plan in plans:
        _check_solved(plan)
    names, discrete = (
        solved_of(result).instance.specification.as_stated.names("state", "control", "variable"),
        problem.equations.discrete,
    )
    start, end = max(solved_of(plan).instance.problem.start for plan in plans), min(plan.horizon for plan in plans)
    times = np.concatenate([solved_of(plan).reading.grid() for plan in plans])
    times = np.unique(times[(times >= start) & (times <= end - discrete)])
    if not len(times):
        raise ModelError("These results have no time in common.")
    sizes = {name: max(np.nanmax(abs(plan.value(name, times))) for plan in plans) for name in names}

    def differ(at: Array) -> Array:
        gaps = [np.ptp([plan.value(name, at) for plan in plans], axis=0) > tol * sizes[name] for name in names]
        found: Array = np.any(gaps, axis=0)
        return found

    if discrete:
        return float(next(iter(times[differ(times)]), end))
    # Two computations of one switching date differ a little, and between them the controls differ by the whole jump.
    slivers = np.diff(times) < 0.1 * tol * (times[-1] - times[0])
    middles = ((times[:-1] + times[1:]) / 2)[~slivers]
    apart = np.flatnonzero(differ(middles))
    if not len(apart) or differ(np.array([start, middles[0]])).all():
        return float(start if len(apart) else end)
    left, right = middles[apart[0] - 1] if apart[0] else start, middles[apart[0]]
    while right - left > 4 * math.ulp(times[-1] - times[0] + abs(right)):
        middle = (left + right) / 2
        left, right = (left, middle) if differ(np.array([middle]))[0] else (middle, right)
    return float(left)
