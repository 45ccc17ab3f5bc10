"""Keeps starting points inside the domain of logarithms, roots and fractional powers."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import operations
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import SX, Pointwise, column
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem


def _positive_arguments(expressions: SX) -> list[SX]:
    """What must be positive for the expressions to be real."""
    found = []
    for node in operations(expressions):
        operation, operands = node.op(), [node.dep(k) for k in range(node.n_dep())]
        if operation in (ca.OP_LOG, ca.OP_SQRT):
            found.append(operands[0])
        elif operation in (ca.OP_POW, ca.OP_CONSTPOW):
            found.append(ca.if_else(ca.floor(operands[1]) == operands[1], 1, operands[0]))
        elif operation == ca.OP_LOG1P:
            found.append(1 + operands[0])
        elif operation in (ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH):
            found += [1 + operands[0], 1 - operands[0]]
    return found


def _margins(equations: Equations) -> Pointwise | None:
    ends = ca.substitute(column([equations.terminal, equations.boundary]), equations.x0, equations.x)
    arguments = column(_positive_arguments(column([equations.dynamics, equations.running, equations.path, ends])))
    if not arguments.numel():
        return None
    z = column([equations.x, equations.u])
    return Pointwise([equations.t, z, equations.d, equations.end_data], [arguments, ca.jacobian(arguments, z)], [1])


def into_domain(problem: Problem, times: Array, points: Array, magnitudes: Array, box: tuple[Array, Array]) -> Array:
    """Moves each row (x, u) that is outside the domain into it, by projections on the worst linearized condition."""
    margins = problem.equations.cached("domain", lambda: _margins(problem.equations))
    if margins is None:
        return points
    points = points.copy()
    data, end_data = problem.data(times), problem.end_data(float(times.max()))
    # Controls give way before states, which the dynamics tie to their initial values.
    freedom = np.broadcast_to(magnitudes, points.shape).copy()
    freedom[:, : problem.equations.nx] *= 0.3
    each = np.arange(len(times))
    for attempt in range(60):
        values, slopes = margins(times, points, data, end_data)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * freedom[:, None, :]
        slopes[((points <= box[0])[:, None, :] & (slopes < 0)) | ((points >= box[1])[:, None, :] & (slopes > 0))] = 0
        norms = np.linalg.norm(slopes, axis=2)
        with np.errstate(all="ignore"):
            distance = np.where((values <= 0) & (norms > 0), -values / norms + 0.2 * 0.8**attempt, 0)
        worst = distance.argmax(axis=1)
        step = distance[each, worst]
        if not step.any():
            break
        direction = slopes[each, worst] / np.where(step > 0, norms[each, worst], 1)[:, None]
        points = np.clip(points + step[:, None] * direction * freedom, *box)
    return points
