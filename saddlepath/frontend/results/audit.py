"""Checks that the equations which were solved are the formulas that the user wrote.

Every route and every other check works on the lowered equations, so a fault in the lowering would pass
them all. Here the user's own expressions are evaluated by NumPy, at points near the solution.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from saddlepath.backends.checks.report import Check, Errors, worst
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.solution import Solution
from saddlepath.frontend.modelling.expression import MARKS, Expression, Symbol, apply, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Specification

_POINTS = 12
_JITTER = 1e-3
"""The points lie off the solution by up to this share, and so off the thresholds on which a solution may sit."""

Sized = tuple[Any, Any]
"""A value, and the size of the terms that it is the sum of."""


def _evaluated(roots: list[Expression], leaves: Mapping[str, Any], time: Any, known: dict[int, Sized]) -> list[Sized]:
    """`known` has the values of initial(…), final(…) and integral(…), and gains those of all other nodes."""
    for node in walk(roots, stop=MARKS):
        if id(node) in known:
            continue
        size = None
        if isinstance(node, Symbol):
            value = time if node.kind == "time" else leaves[node.name]
        elif node.operation == "number":
            value = node.value
        else:
            values, sizes = zip(*(known[id(operand)] for operand in node.operands), strict=True)
            value = 1.0 * getattr(np, node.operation)(*values)
            if node.operation in ("add", "subtract", "negative"):
                size = sum(sizes)
            elif node.operation in ("multiply", "divide"):
                size = sizes[0] * (sizes[1] if node.operation == "multiply" else 1 / np.abs(values[1]))
        known[id(node)] = value, abs(value) if size is None else size
    return [known[id(root)] for root in roots]


def _rows(specification: Specification) -> Iterator[tuple[str, Expression]]:
    """Each relation by name, as what must be zero or not positive."""
    for name, entry in specification.declarations.items():
        if entry.lower is not None:
            yield f"{name}.lower", apply("subtract", entry.lower, entry.symbol)
        if entry.upper is not None:
            yield f"{name}.upper", apply("subtract", entry.symbol, entry.upper)
        for end, value in (("initial", entry.initial), ("final", entry.final)):
            if value is not None:
                yield f"{name}.{end}", apply(end, apply("subtract", entry.symbol, value))
    for name, relation in specification.constraints.items():
        yield name, apply("subtract", *relation.operands[:: -1 if relation.operation.startswith("greater") else 1])


def _errors(names: list[str], written: list[Sized], lowered: Array, times: Array | None) -> Errors:
    values, sizes = np.empty((2, *lowered.shape))
    for column, (value, size) in enumerate(written):
        values[:, column], sizes[:, column] = value, size
    compared = np.isfinite(values) & np.isfinite(sizes) & (values != lowered)
    return Errors(np.where(compared, abs(values - lowered) / sizes, 0.0), names, times)


class _Audit:
    """Each of the instances, which share their equations, is evaluated at the same points. Rows go by instance."""

    def __init__(self, instances: Sequence[Instance], solution: Solution) -> None:
        instance, self.instances, self.solution = instances[0], instances, solution
        self.problem = instance.problem
        self.specification, self.equations = instance.specification, instance.problem.equations
        self.rows = dict(_rows(self.specification))

    def _point(self, times: Array) -> tuple[Array, Array, dict[str, Any]]:
        """States and controls near the solution, and the values of all symbols there."""
        decisions, layout, count = self.equations.decisions, self.equations.layout, len(times) // len(self.instances)
        primal = self.solution.paths(times)[:, layout.primal] * (1 + _JITTER * np.sin(1 + np.arange(len(decisions))))
        leaves: dict[str, Any] = {variable.name: primal[:, k] for k, variable in enumerate(decisions)}
        leaves |= {name: series.polynomial(times) for name, series in self.specification.series.items()}
        names = list(self.instances[0].parameters)
        values = np.repeat([[instance.parameters[name] for name in names] for instance in self.instances], count, 0)
        return primal[:, layout.x], primal[:, layout.u], leaves | dict(zip(names, values.T, strict=True))

    def along(self) -> Errors:
        """The dynamics, the running payoff and the constraints on paths."""
        equations, specification, breaks = self.equations, self.specification, self.solution.paths.breaks
        assert specification.objective is not None
        count = len(breaks) - 1 - equations.discrete
        chosen = np.unique(np.linspace(0, count - 1, min(count, _POINTS)).astype(int))
        times = breaks[chosen] + (0 if equations.discrete else np.diff(breaks)[chosen] / np.pi)
        data = np.vstack([instance.problem.data(times) for instance in self.instances])
        times = np.tile(times, len(self.instances))
        x, u, leaves = self._point(times)
        rates, running, path = equations.at_points(times, x, u, data)
        states = specification.names("state")
        rows = {row.name: k for k, row in enumerate(equations.path_rows) if row.name in self.rows}
        roots = [*map(specification.dynamics.__getitem__, states), specification.objective.running]
        written = _evaluated([*roots, *(self.rows[name] for name in rows)], leaves, times, {})
        lowered = np.hstack([rates[:, : len(states)], equations.sense * running, path[:, list(rows.values())]])
        return _errors([*states, "the payoff", *rows], written, lowered, times)

    def at_ends(self) -> Errors:
        """The terminal payoff, and the conditions on the ends and on integrals."""
        problem, equations, objective = self.problem, self.equations, self.specification.objective
        assert objective is not None
        breaks = self.solution.paths.breaks
        start = np.full(len(self.instances), float(problem.start))
        end = np.full_like(start, breaks[-1] - (1 if equations.discrete else _JITTER * (breaks[-1] - breaks[-2])))
        (first, _, opening), (last, _, closing) = self._point(start), self._point(end)
        # A constant is read at either end, and where it is zero the two differ by all of their rounding.
        for k, state in enumerate(equations.states):
            if state.kind == "variable":
                first[:, k] = opening[state.name] = closing[state.name]
        rows = {row.name: k for k, row in enumerate(equations.boundary_rows) if row.name in self.rows}
        roots = [objective.terminal, *(self.rows[name] for name in rows)]
        known: dict[int, Sized] = {}
        for node in walk(roots):
            if node.operation == "integral":
                known[id(node)] = closing[str(node)], abs(closing[str(node)])
            elif node.operation in MARKS:
                leaves, time = (opening, start) if node.operation == "initial" else (closing, end)
                inner = {id(part): known[id(part)] for part in walk(node.operands) if part.operation in MARKS}
                known[id(node)] = _evaluated(list(node.operands), leaves, time, inner)[0]
        data = np.vstack([instance.problem.end_data(float(end[0])) for instance in self.instances])
        terminal, boundary = equations.at_ends(end, first, last, data)
        lowered = np.hstack([equations.sense * terminal, boundary[:, list(rows.values())]])
        return _errors(["the terminal payoff", *rows], _evaluated(roots, closing, end, known), lowered, None)


def as_written(instances: Sequence[Instance], solution: Solution, tol: float) -> Check:
    with np.errstate(all="ignore"):
        audit = _Audit(instances, solution)
        return worst("model as written", tol, audit.along(), audit.at_ends())
