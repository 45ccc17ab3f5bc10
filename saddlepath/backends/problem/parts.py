"""The independent problems that a problem may consist of, such as products that share nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.symbolic import SX, column, depends, pick
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Arc, Solution, Tail


@dataclass(frozen=True, eq=False)
class Part:
    """Equations, and where their controls, rows of g, rows of b and solution columns lie in the whole."""

    equations: Equations
    controls: list[int]
    path: list[int]
    boundary: list[int]
    columns: list[int]

    def of(self, whole: Problem) -> Problem:
        return replace(whole, equations=self.equations, natural=None, fading=0.0)

    def share(self, whole: Solution) -> Solution:
        """Its own columns, multipliers and arcs. The objective is still that of the whole."""

        def own(indices: tuple[int, ...], places: list[int]) -> tuple[int, ...]:
            return tuple(places.index(index) for index in indices if index in places)

        tail = whole.tail
        return replace(
            whole,
            paths=Piecewise(whole.paths.breaks, whole.paths.coefficients[:, :, self.columns]),
            boundary_multipliers=whole.boundary_multipliers[self.boundary],
            jumps=tuple(replace(j, row=self.path.index(j.row)) for j in whole.jumps if j.row in self.path),
            arcs=tuple(
                Arc(a.start, a.end, own(a.active, self.path), own(a.singular, self.controls)) for a in whole.arcs
            ),
            tail=tail and Tail(tail.start, *(part[self.columns] for part in (tail.level, tail.amplitude, tail.rate))),
        )


def _terms(total: SX, decisions: SX) -> SX:
    """The summands, with common factors multiplied out."""
    terms, pending = [], [(total, ca.SX(1))]
    while pending:
        node, factor = pending.pop()
        operation = None if node.is_leaf() else node.op()
        if operation in (ca.OP_ADD, ca.OP_SUB):
            pending += [(node.dep(0), factor), (node.dep(1), factor if operation == ca.OP_ADD else -factor)]
        elif operation in (ca.OP_NEG, ca.OP_TWICE):
            pending.append((node.dep(0), factor * (-1 if operation == ca.OP_NEG else 2)))
        elif operation in (ca.OP_MUL, ca.OP_DIV) and not ca.depends_on(node.dep(1), decisions):
            pending.append((node.dep(0), factor * node.dep(1) if operation == ca.OP_MUL else factor / node.dep(1)))
        elif operation == ca.OP_MUL and not ca.depends_on(node.dep(0), decisions):
            pending.append((node.dep(1), factor * node.dep(0)))
        else:
            terms.append(factor * node)
    return column(terms)


def _parts(equations: Equations) -> list[Part]:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    nx, nu = equations.nx, equations.nu
    decisions = column([equations.x, equations.u, equations.x0])
    running, terminal = _terms(equations.running, decisions), _terms(equations.terminal, decisions)
    groups = [equations.dynamics + equations.x**2, equations.path, equations.boundary, running, terminal]
    uses = depends(column(groups), decisions)
    uses[:, :nx] |= uses[:, nx + nu :]
    uses = uses[:, : nx + nu]
    links = sparse.csr_matrix(uses)
    labels = connected_components(links.T @ links)[1]
    # What has no state, or no control, is no problem of its own.
    whole = np.intersect1d(labels[:nx], labels[nx:])
    if len(whole) < 2:
        return []
    labels = np.where(np.isin(labels, whole), labels, whole[0])
    owners = np.where(uses.any(axis=1), labels[uses.argmax(axis=1)], whole[0])
    owners = np.split(owners, np.cumsum([group.numel() for group in groups])[:-1])
    parts = []
    for label in whole:
        states, path, boundary, costs, end_costs = (np.flatnonzero(owner == label).tolist() for owner in owners)
        controls = np.flatnonzero(labels[nx:] == label).tolist()
        own = replace(
            equations,
            states=tuple(equations.states[k] for k in states),
            controls=tuple(equations.controls[k] for k in controls),
            path_rows=tuple(equations.path_rows[k] for k in path),
            boundary_rows=tuple(equations.boundary_rows[k] for k in boundary),
            x=pick(equations.x, states),
            u=pick(equations.u, controls),
            x0=pick(equations.x0, states),
            end_data=equations.end_data[: 2 * equations.d.numel() + 2 * len(states) + 1],
            dynamics=pick(equations.dynamics, states),
            running=column([ca.sum1(pick(running, costs))]),
            path=pick(equations.path, path),
            terminal=column([ca.sum1(pick(terminal, end_costs))]),
            boundary=pick(equations.boundary, boundary),
        )
        blocks = (states, 0), (controls, nx), (states, nx + nu), (path, 2 * nx + nu)
        parts.append(Part(own, controls, path, boundary, [first + k for block, first in blocks for k in block]))
    return parts


def parts_of(problem: Problem) -> list[Part]:
    """At least two parts, or none. A free horizon is shared, and in discrete time arcs cost nothing."""
    equations = problem.equations
    if problem.free or equations.discrete or equations.switches.numel() or min(equations.nx, equations.nu) < 2:
        return []
    return equations.cached("parts", lambda: _parts(equations))
