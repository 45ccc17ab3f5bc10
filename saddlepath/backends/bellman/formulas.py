"""The equations as the grid evaluates them, and the problems that it can take."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.arithmetic import apply_numpy
from saddlepath.backends.numerics.graph import Graph, operations
from saddlepath.backends.numerics.symbolic import SX, column, dense, depends, pick
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.equations import ANCHOR, Equations
from saddlepath.backends.problem.form import poles
from saddlepath.backends.problem.problem import Problem

MOST_STATES, MOST_CONTROLS = 3, 4


@dataclass(frozen=True)
class Formula:
    """Expressions that are evaluated on arrays, which broadcast: what has no control is computed once for each node."""

    graph: Graph

    def __call__(self, *inputs: Any) -> list[list[Any]]:
        return self.graph.replay(inputs, apply_numpy)


def _is_affine(row: SX, symbol: SX) -> bool:
    """A jump leaves no trace in the slope, so conditions are looked for too."""
    slope = ca.jacobian(row, symbol)
    if slope.is_zero() or ca.depends_on(slope, symbol):
        return False
    return not any(ca.depends_on(node, symbol) for node in _conditions(row))


def _conditions(expressions: SX) -> list[SX]:
    jumps = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN)
    return [node for node in operations(expressions) if node.op() in jumps]


def _without_equalities(equations: Equations) -> tuple[SX, list[int], list[int], list[str]]:
    """All the controls in terms of some chosen ones; those; the rows that this solves; and the names of those that
    it cannot. An equality among integers stays as a constraint.
    """
    controls, chosen, solved, unsolved = column([equations.u]), list(range(equations.nu)), [], []
    for row in np.flatnonzero(equations.path_equalities).tolist():
        residual = ca.substitute(equations.path[row], equations.u, controls)
        real = [j for j in chosen if not equations.controls[j].integer]
        if linear := [j for j in real if _is_affine(residual, equations.u[j])]:
            symbol = equations.u[linear[-1]]
            root = -ca.substitute(residual, symbol, ca.SX(0)) / ca.jacobian(residual, symbol)
            controls = ca.substitute(controls, symbol, root)
            chosen.remove(linear[-1])
            solved.append(row)
        elif ca.depends_on(residual, pick(equations.u, real)) or equations.pure_state[row]:
            unsolved.append(equations.path_rows[row].name)
    return controls, chosen, solved, unsolved


class Formulas:
    """Each equality is solved for a control that enters it linearly. The `chosen` controls are those that remain.

    A row that is linear in the last control that it contains is a limit on that control, given the states and the
    earlier controls. `limits[j]` gives the offsets and slopes of these rows, the most binding in kind first: bounds,
    other constraints, the sides of poles, and in discrete time the edges of the grid for the next state.
    """

    def __init__(self, equations: Equations) -> None:
        t, x, d, nx = equations.t, equations.x, equations.d, equations.nx
        controls, self.chosen, solved, self.unsolved = _without_equalities(equations)
        u = pick(equations.u, self.chosen)
        dynamics, running, path = (
            ca.substitute(part, equations.u, controls)
            for part in (equations.dynamics, equations.running, equations.path)
        )
        singular = poles(column([dynamics, running]))
        singular = pick(singular, np.flatnonzero(depends(singular, u).any(axis=1)))
        sides, edges = ca.SX.sym("sides", singular.numel()), ca.SX.sym("edges", 2 * nx)
        inputs = [t, x, u, d, sides, edges]

        mixed = [row for row in np.flatnonzero(~equations.pure_state).tolist() if row not in solved]
        mixed.sort(key=lambda row: equations.path_uses[row].sum())
        self.pure = np.flatnonzero(equations.pure_state).tolist()
        within = [edges[:nx] - dynamics, dynamics - edges[nx:]] if equations.discrete else []
        limits = column(
            [pick(path, [row for row in mixed if not equations.path_equalities[row]]), -sides * singular, *within]
        )
        uses, self.limits = depends(limits, u), []
        for j in range(u.numel()):
            last = np.flatnonzero(uses[:, j] & ~uses[:, j + 1 :].any(axis=1)).tolist()
            rows = pick(limits, [row for row in last if _is_affine(limits[row], u[j])])
            self.limits.append(Formula(Graph(inputs, [ca.substitute(rows, u[j], ca.SX(0)), ca.jacobian(rows, u[j])])))
        # The bounds of a chosen control are met by construction.
        bounds = path_limits(equations)
        own = bounds.rows[np.isin(bounds.variables - nx, self.chosen)]
        self.mixed = [row for row in mixed if row not in own]

        slopes = ca.jacobian(dynamics, x)
        pace = ca.sum1(ca.fabs(dense(ca.diag(slopes))))
        pace += sum(ca.sqrt(ca.fabs(slopes[i, j] * slopes[j, i])) for i, j in combinations(range(nx), 2))
        self.controls = Formula(Graph(inputs, [controls]))
        self.poles = Formula(Graph(inputs[:4], [singular]))
        self.motion = Formula(Graph(inputs, [dynamics, running]))
        self.trend = Formula(Graph(inputs, [dynamics, pace]))
        self.rows = Formula(Graph(inputs, [pick(path, self.mixed), -sides * singular]))
        self.state_rows = Formula(Graph([t, x, d], [pick(equations.path, self.pure)]))
        self.ends = Formula(Graph([t, equations.x0, x, equations.end_data], [equations.end_cost, equations.boundary]))
        self.steered = np.asarray(depends(dynamics, u).any(axis=1))
        real = pick(u, [k for k, j in enumerate(self.chosen) if not equations.controls[j].integer])
        moved = zip(equations.states, depends(dynamics, real), strict=True)
        self.fractional = [state.name for state, uses in moved if state.integer and uses.any()]
        everything = equations.path_terms
        self.timeless = not depends(everything, column([t, d[ANCHOR]])).any()


def formulas(equations: Equations) -> Formulas:
    return equations.cached("grid formulas", lambda: Formulas(equations))


def objection(problem: Problem) -> str | None:
    """Why the grid cannot take this problem, if it cannot."""
    equations, nx = problem.equations, problem.equations.nx
    if equations.static or not nx:
        return "it needs a model with time and a state"
    if nx > MOST_STATES:
        return (
            f"a grid has room for {MOST_STATES} states, and this model has {nx}, where each constant decision, "
            "integral and period of a lag counts as one"
        )
    if problem.free:
        return "it needs a given horizon"
    if problem.infinite and problem.rate + problem.fading <= 0:
        return "on an infinite horizon it needs discounting"
    starts, ends = (equations.boundary_uses[:, part].any(axis=1) for part in (slice(nx), slice(nx, -1)))
    if (starts & ends).any() or depends(equations.terminal, equations.x0).any():
        return "the end of this plan looks back at its start, which the states do not remember"
    if problem.infinite and ends.any():
        return "it cannot impose a final condition at infinity"
    if (
        equations.nu - equations.path_equalities.sum() > MOST_CONTROLS
        or len(formulas(equations).chosen) > MOST_CONTROLS
    ):
        return f"it tries combinations of at most {MOST_CONTROLS} controls"
    if unsolved := formulas(equations).unsolved:
        return f"it needs each equality to be linear in some control, and {unsolved[0]!r} is not"
    if fractional := formulas(equations).fractional:
        return f"it needs the controls that move the integer state {fractional[0]!r} to be integers too"
    return None
