"""Splits a problem into the independent problems that it may consist of, such as products that share nothing.

Solved together, every switch of one would start a new arc of all the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np

from saddlepath.backends.checks.judge import Judge
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.pointwise import SX, column, depends, pick
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import Hints, first_guess, with_scales
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Arc, Solution, Tail
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.run import Strategy, Task

_WORST_FIRST = (
    Status.INFEASIBLE,
    Status.UNBOUNDED,
    Status.FAILED,
    Status.LIMIT,
    Status.INACCURATE,
    Status.OPTIMAL,
    Status.CONVERGED,
)


@dataclass(frozen=True, eq=False)
class Part:
    """Equations, and where their controls, rows of g, rows of b and solution columns lie in the whole."""

    equations: Equations
    controls: list[int]
    path: list[int]
    boundary: list[int]
    columns: list[int]

    def hints(self, whole: Hints) -> Hints:
        paths = {k: whole.paths[place] for k, place in enumerate(self.columns) if place in whole.paths}
        return Hints(paths, solution=whole.solution and self._own(whole.solution))

    def _own(self, whole: Solution) -> Solution:
        def own(indices: tuple[int, ...], places: list[int]) -> tuple[int, ...]:
            return tuple(places.index(index) for index in indices if index in places)

        arcs = [Arc(a.start, a.end, own(a.active, self.path), own(a.singular, self.controls)) for a in whole.arcs]
        tail = whole.tail
        paths = Piecewise(whole.paths.breaks, whole.paths.coefficients[:, :, self.columns])
        merged = merged_arcs(self.equations, arcs)
        nodes = np.union1d(paths.breaks[:: -(-len(paths.breaks) // 24)], [*(arc.start for arc in merged), whole.end])
        return replace(
            whole,
            paths=paths.on(nodes),
            boundary_multipliers=whole.boundary_multipliers[self.boundary],
            jumps=tuple(replace(j, row=self.path.index(j.row)) for j in whole.jumps if j.row in self.path),
            arcs=merged,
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


def _parts_of(problem: Problem) -> list[Part]:
    """At least two parts, or none. A free horizon is shared, and in discrete time arcs cost nothing."""
    equations = problem.equations
    if problem.free or equations.discrete or equations.switches.numel() or min(equations.nx, equations.nu) < 2:
        return []
    return equations.cached("parts", lambda: _parts(equations))


def _distinct(times: Array, span: float) -> Array:
    times = np.unique(times)
    return times[np.diff(times, append=np.inf) > 1e-11 * span]


def _joined(problem: Problem, parts: list[Part], solutions: list[Solution]) -> Solution:
    equations, span = problem.equations, max(solution.end for solution in solutions) - problem.start
    breaks = _distinct(np.concatenate([solution.paths.breaks for solution in solutions]), span)
    fractions = gauss(max(solution.paths.degree for solution in solutions) + 1)[0]
    times = (breaks[:-1, None] + np.diff(breaks)[:, None] * fractions).ravel()
    edges = _distinct(np.array([arc.start for solution in solutions for arc in solution.arcs]), span).tolist()
    width = 2 * equations.nx + equations.nu + equations.ng
    coefficients, level = np.empty((len(breaks) - 1, len(fractions), width)), np.zeros(width)
    multipliers = np.zeros(len(equations.boundary_rows))
    arcs, jumps = [Arc(*ends) for ends in pairwise([*edges, problem.horizon])], []
    for part, solution in zip(parts, solutions, strict=True):
        values = solution(times).reshape(len(breaks) - 1, len(fractions), -1)
        coefficients[:, :, part.columns] = Piecewise.through(breaks, (fractions, values)).coefficients
        multipliers[part.boundary] = solution.boundary_multipliers
        level[part.columns] = 0 if solution.tail is None else solution.tail.level
        jumps += [replace(j, row=part.path[j.row], time=breaks[abs(breaks - j.time).argmin()]) for j in solution.jumps]
        places = np.searchsorted([arc.start for arc in solution.arcs], edges, "right") - 1
        for k, own in enumerate(solution.arcs[place] for place in places if solution.arcs):
            active, singular = [part.path[row] for row in own.active], [part.controls[j] for j in own.singular]
            arcs[k] = Arc(arcs[k].start, arcs[k].end, (*arcs[k].active, *active), (*arcs[k].singular, *singular))
    return Solution(
        Piecewise(breaks, coefficients),
        multipliers,
        math.fsum(solution.objective for solution in solutions),
        problem.horizon,
        tuple(sorted(jumps, key=lambda jump: jump.time)),
        merged_arcs(equations, arcs),
        Tail(float(breaks[-1]), level, 0 * level, 0 * level) if problem.infinite else None,
    )


def _whole(problem: Problem, parts: list[Part], answers: list[Answer]) -> Answer | None:
    """The answer to the whole, which stands as its worst part does. None for endless parts that do not come to rest."""
    worst = min(answers, key=lambda answer: (_WORST_FIRST.index(answer.status), -np.nan_to_num(answer.accuracy)))
    solutions = [answer.solution for answer in answers]
    if problem.infinite and any(s.tail is None or s.tail.amplitude.any() for s in solutions):
        return None
    direct = _joined(problem, parts, [answer.direct or answer.solution for answer in answers])
    iterations = sum((answer.iterations for answer in answers), ())
    return replace(worst, solution=_joined(problem, parts, solutions), direct=direct, iterations=iterations)


def _attempt(task: Task) -> Answer | None:
    """Each part is solved, judged and diagnosed as a model of its own."""
    parts, answers = _parts_of(task.problem), []
    for part in parts:
        own, hints = replace(task.problem, equations=part.equations, natural=None, fading=0.0), part.hints(task.hints)
        scaled, judge = with_scales(own, hints), task.judge and Judge(own, task.settings)
        answers.append(task.run.loop(Task(scaled, first_guess(scaled, hints), task.run, hints, judge)))
    whole = _whole(task.problem, parts, answers)
    task.closed = whole is not None
    return whole


INDEPENDENT_PARTS = Strategy(
    "independent parts", lambda task: not task.settings.intervals and bool(_parts_of(task.problem)), _attempt
)
