"""Finds the equation that is not a number at a point, and the operation in it that is to blame."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import operations
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, depends
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem

_PARTIAL = {
    ca.OP_LOG: "takes the log of {0}", ca.OP_LOG1P: "takes log1p of {0}", ca.OP_SQRT: "takes the square root of {0}",
    ca.OP_POW: "raises {0} to the power {1}", ca.OP_CONSTPOW: "raises {0} to the power {1}",
    ca.OP_DIV: "divides by {1}", ca.OP_INV: "divides by {0}", ca.OP_EXP: "overflows in exp({0})",
    ca.OP_ASIN: "takes arcsin of {0}", ca.OP_ACOS: "takes arccos of {0}", ca.OP_ATANH: "takes arctanh of {0}",
    ca.OP_ACOSH: "takes arccosh of {0}",
}  # fmt: skip


def _cause(expression: SX, symbols: list[SX], values: list[Array]) -> str:
    """The first operation that makes no number of numbers."""
    nodes = [node for node in operations(expression) if node.op() in _PARTIAL]
    triples = column([part for node in nodes for part in (node, node.dep(0), node.dep(node.n_dep() - 1))])
    for node, (value, *operands) in zip(nodes, Pointwise(symbols, [triples])(*values)[0].reshape(-1, 3), strict=True):
        if np.isfinite(operands).all() and not np.isfinite(value):
            return ": it " + _PARTIAL[node.op()].format(*(f"{operand + 0:.6g}" for operand in operands))
    return ""


def _said(label: str, value: float, when: str, names: list[str], point: Array, used: Array) -> str:
    state = ", ".join(f"{names[k]} = {point[k]:.6g}" for k in np.flatnonzero(used)[:8])
    fault = "not a number (NaN)" if np.isnan(value) else "infinite"
    return f"{label} is {fault}{when}" + (f", where {state}" if state else "")


def _labels(equations: Equations) -> list[str]:
    laws = [
        f"The integrand of {state.name}" if state.kind == "integral" else f"The dynamics of {state.name!r}"
        for state in equations.states
    ]
    return [*laws, "The running payoff of the objective", *(f"The constraint {r.name!r}" for r in equations.path_rows)]


def path_values(problem: Problem, times: Array, points: Array) -> Array:
    """(f, L, g), a row for each row (x, u) of `points`."""
    nx = problem.equations.nx
    return np.hstack(problem.equations.at_points(times, points[:, :nx], points[:, nx:], problem.data(times)))


def path_fault(problem: Problem, time: float, point: Array, index: int) -> str:
    """In words, that entry `index` of (f, L, g) is undefined at this point."""
    equations, times = problem.equations, np.array([time])
    z, expression = equations.primal, equations.path_terms
    names = [variable.name for variable in equations.decisions]
    value, used = path_values(problem, times, point[None])[0, index], depends(expression[index], z)[0]
    cause = _cause(expression[index], [equations.t, z, equations.d], [times, point[None], problem.data(times)])
    return _said(_labels(equations)[index], value, f" at t = {time:.6g}", names, point, used) + cause + "."


def end_fault(problem: Problem, horizon: float, first: Array, last: Array) -> str | None:
    """The same for the first of (φ, b) that is undefined at these end states, if one is."""
    equations = problem.equations
    inputs = [np.array([horizon]), first[None], last[None], problem.end_data(horizon)]
    values = np.hstack(equations.at_ends(*inputs))[0]
    for index in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        payoff = "The objective" if equations.static else "The terminal payoff of the objective"
        label = f"The constraint {equations.boundary_rows[index - 1].name!r}" if index else payoff
        expression = column([equations.terminal, equations.boundary])[index]
        names = [state.name for state in equations.states]
        used = depends(expression, column([equations.x0, equations.x]))[0]
        when = "" if equations.static else f" with the horizon at t = {horizon:.6g}"
        said = _said(label, values[index], when, [f"initial({n})" for n in names] + names, np.r_[first, last], used)
        return said + _cause(expression, [equations.t, equations.x0, equations.x, equations.end_data], inputs) + "."
    return None


def first_fault(problem: Problem, times: Array, points: Array, horizon: float) -> str | None:
    """The earliest equation that is undefined along these paths."""
    equations = problem.equations
    if not equations.static:
        for point, index in np.argwhere(~np.isfinite(path_values(problem, times, points)))[:1].tolist():
            return path_fault(problem, times[point], points[point], index)
    return None if problem.infinite else end_fault(problem, horizon, *points[[0, -1], : equations.nx])
