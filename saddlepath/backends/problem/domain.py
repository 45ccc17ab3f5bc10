"""Keeps starting points inside the domain of logarithms, roots and fractional powers."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import operations
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.numerics.symbolic import SX, column, jacobian_of, nonzeros
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.form import poles
from saddlepath.backends.problem.problem import Problem

_PARTIAL = (ca.OP_LOG, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_LOG1P, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH)
_DIVIDING = (ca.OP_DIV, ca.OP_INV)
_FEW = 100
"""With more decisions, the curvature across each pole would cost more than a poor start."""


def _positive_arguments(expressions: SX) -> list[SX]:
    """What must be positive for the expressions to be real."""
    found = []
    for node in operations(expressions):
        if (operation := node.op()) not in _PARTIAL:
            continue
        operands = [node.dep(k) for k in range(node.n_dep())]
        if operation in (ca.OP_LOG, ca.OP_SQRT):
            found.append(operands[0])
        elif operation in (ca.OP_POW, ca.OP_CONSTPOW):
            fractional = operands[1].is_constant() and not operands[1].is_integer()
            found.append(
                operands[0] if fractional else ca.if_else(ca.floor(operands[1]) == operands[1], 1, operands[0])
            )
        elif operation == ca.OP_LOG1P:
            found.append(1 + operands[0])
        elif operation in (ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH):
            found += [1 + operands[0], 1 - operands[0]]
    return found


def _past_poles(equations: Equations) -> list[SX]:
    """The denominators that must be positive: below zero, as in −1/(y − i), the cost would fall without limit."""
    primal, found = equations.primal, []
    factors = poles(equations.running).nonzeros() if len(equations.decisions) <= _FEW else []
    for factor in (factor for factor in factors if not factor.is_leaf() and ca.depends_on(factor, equations.u)):
        across = ca.gradient(factor, primal)
        bend = ca.dot(ca.jtimes(ca.gradient(equations.running, primal), primal, across), across)
        found.append(ca.if_else(bend < 0, factor, 1))
    return found


def _margins(equations: Equations) -> tuple[Array, Array, Pointwise] | None:
    """The rows and columns of the arguments' slopes, and a function for the arguments and those."""
    if equations.operation_codes.isdisjoint(_PARTIAL + _DIVIDING * (len(equations.decisions) <= _FEW)):
        return None
    partial = not equations.operation_codes.isdisjoint(_PARTIAL)
    arguments = column((_positive_arguments(equations.all_terms) if partial else []) + _past_poles(equations))
    if not arguments.numel():
        return None
    arguments = ca.substitute(arguments, equations.x0, equations.x)
    if not ca.depends_on(arguments, equations.primal):
        return None
    z = equations.primal
    rows, columns, slopes = nonzeros(jacobian_of(arguments, z))
    return rows, columns, Pointwise([equations.t, z, equations.d, equations.end_data], [arguments, slopes])


def _largest_by(groups: Array, values: Array, count: int) -> Array:
    """For values[time, entry] that are not negative, the largest in each group of entries."""
    largest = np.zeros((count, len(values)))
    np.maximum.at(largest, groups, values.T)
    return largest.T


def into_domain(problem: Problem, times: Array, points: Array, magnitudes: Array, box: tuple[Array, Array]) -> Array:
    """Moves each row (x, u) that is outside the domain into it, by projections on linearized conditions.

    Each variable follows the worst condition that it enters, so those that share none are met at once.
    """
    margins = problem.equations.cached("domain", lambda: _margins(problem.equations))
    if margins is None:
        return points
    points = points.copy()
    data, end_data = problem.data(times), problem.end_data(float(times.max()))
    # Controls give way before states, which the dynamics tie to their initial values.
    freedom = np.broadcast_to(magnitudes, points.shape).copy()
    freedom[:, : problem.equations.nx] *= 0.3
    rows, columns, evaluate = margins
    for attempt in range(60):
        values, slopes = evaluate(times, points, data, end_data)
        if not (values <= 0).any():
            break
        slopes = finite_part(slopes) * freedom[:, columns]
        slopes[((points <= box[0])[:, columns] & (slopes < 0)) | ((points >= box[1])[:, columns] & (slopes > 0))] = 0
        squares = np.zeros(values.shape)
        np.add.at(squares.T, rows, slopes.T**2)
        norms = np.sqrt(squares)[:, rows]
        with np.errstate(all="ignore"):
            outside = (values[:, rows] <= 0) & (slopes != 0)
            distance = np.where(outside, -values[:, rows] / norms + 0.2 * 0.8**attempt, 0)
            worst = outside & (distance == _largest_by(columns, distance, points.shape[1])[:, columns])
            moves = np.where(worst, distance * slopes / norms, 0)
        if not moves.any():
            break
        step = np.zeros(points.shape)
        at, entry = np.nonzero(moves)
        step[at, columns[entry]] = moves[at, entry]
        points = np.clip(points + step * freedom, *box)
    return points
