"""Translates expression trees into CasADi, and notes where they are not smooth."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import casadi as ca

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.symbolic import SX, column, dense
from saddlepath.backends.problem.equations import ANCHOR, FIRST_PARAMETER, START
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import COMPARISONS, MARKS, Expression, Symbol, walk
from saddlepath.frontend.modelling.specification import Free, Specification

_CODES = {
    "add": ca.OP_ADD, "subtract": ca.OP_SUB, "multiply": ca.OP_MUL, "divide": ca.OP_DIV, "power": ca.OP_POW,
    "maximum": ca.OP_FMAX, "minimum": ca.OP_FMIN,
}  # fmt: skip
_OPERATIONS: dict[str, Callable[..., SX]] = {
    **{name: partial(ca.SX.binary, code) for name, code in _CODES.items()},
    "negative": operator.neg, "absolute": ca.fabs, "where": ca.if_else,
    "less": operator.lt, "less_equal": operator.le, "greater": operator.gt, "greater_equal": operator.ge,
    "equal": operator.eq, "not_equal": operator.ne,
    "logical_and": ca.logic_and, "logical_or": ca.logic_or, "logical_not": ca.logic_not,
}  # fmt: skip
_JUMPS = (*COMPARISONS, "sign", "floor", "ceil")
_KINKS = ("absolute", "maximum", "minimum")
_CHOSEN = traits.DECISION | traits.INTEGRAL
_TIMED = traits.TIME | traits.SERIES


def entries(vector: SX) -> list[SX]:
    return list(dense(vector).nonzeros())


class Translator:
    """Holds the CasADi symbols of one model. `integrals` are the nodes that have become states.

    Nodes that have the same operation and height are translated together, as one vector. So an array, or a loop that
    builds the like, takes as many calls of CasADi as one of its elements.
    """

    def __init__(self, specification: Specification, integrals: list[Expression]) -> None:
        states, controls = specification.names("state", "variable"), specification.names("control", "algebraic")
        self.continuous = specification.kind == "continuous"
        self.free = isinstance(specification.horizon, Free)
        nx = len(states) + len(integrals)
        size = FIRST_PARAMETER + len(specification.parameters) + sum(1 + s.order for s in specification.series.values())
        self.t, self.d = ca.SX.sym("t"), ca.SX.sym("d", size)
        self.x, self.u, self.x0 = ca.SX.sym("x", nx), ca.SX.sym("u", len(controls)), ca.SX.sym("x0", nx)
        self.end_data = ca.SX.sym("end_data", 2 * size + 2 * nx + 1)
        self.pieces: list[SX] = []
        self.switches: list[SX] = []

        x, d = entries(self.x), entries(self.d)
        self.leaves = dict(zip(states, x, strict=False)) | dict(zip(controls, entries(self.u), strict=True))
        self.leaves |= zip(specification.parameters, d[FIRST_PARAMETER:], strict=False)
        place = FIRST_PARAMETER + len(specification.parameters)
        for name, series in specification.series.items():
            value = d[place + 1]
            for k in range(1, series.order):
                value = value * (self.t - d[place]) + d[place + 1 + k]
            self.leaves[name] = value
            place += 1 + series.order
        self._done = {id(node): x[len(states) + k] for k, node in enumerate(integrals)}
        self._kept = list(integrals)  # so that no id is used again

    def paths(self, roots: Sequence[Expression]) -> SX:
        """The expressions in t, x, u and d, as a column."""
        done, heights, groups = self._done, dict[int, int](), defaultdict(list)
        self._kept += roots
        for node in walk(roots, known=done):
            if isinstance(node, Symbol):
                done[id(node)] = self.t if node.kind == "time" else self.leaves[node.name]
            else:
                heights[id(node)] = height = 1 + max([heights.get(id(part), 0) for part in node.operands], default=-1)
                groups[height, node.operation].append(node)
        for (_, operation), nodes in sorted(groups.items(), key=lambda group: group[0][0]):
            done.update(zip(map(id, nodes), self._translate(operation, nodes), strict=True))
        return column([done[id(root)] for root in roots])

    def ends(self, roots: Sequence[Expression]) -> SX:
        """The expressions in x0, x, t and the end data: bare states and time are the final ones."""
        if not roots:
            return column([])
        return ca.substitute(self.paths(roots), self.d, self._final_data)

    @cached_property
    def _final_data(self) -> SX:
        data = self.end_data[self.d.numel() : 2 * self.d.numel()]
        if not self.free:
            data[ANCHOR] = self.t
        return data

    def _translate(self, name: str, nodes: list[Expression]) -> list[SX]:
        if name == "number":
            numbers = {value: ca.SX(value) for value in {node.value for node in nodes}}
            return [numbers[node.value] for node in nodes]
        rows = [[self._done[id(operand)] for operand in node.operands] for node in nodes]
        operands = rows[0] if len(rows) == 1 else [column(parts) for parts in zip(*rows, strict=True)]
        if name in MARKS:
            return entries(self._at_start(operands[0]) if name == "initial" else operands[0])
        function: Any = _OPERATIONS.get(name) or getattr(ca, name.replace("arc", "a"))
        values = entries(function(*operands))
        for k, node in enumerate(nodes if name in (*_JUMPS, *_KINKS) else ()):
            if node.holds & traits.AT_END:
                continue
            if node.holds & _CHOSEN and name in _JUMPS:
                compared = name in COMPARISONS or name == "sign"
                self.switches.append(rows[k][0] - sum(rows[k][1:]) if compared else ca.sin(ca.pi * rows[k][0]))
            elif self.continuous and node.holds & _TIMED and not node.holds & _CHOSEN:
                values[k] = self._by_piece(node, function, rows[k])
        return values

    def _at_start(self, value: SX) -> SX:
        data = self.end_data[: self.d.numel()]
        data[ANCHOR] = data[START]
        return ca.substitute(value, column([self.t, self.x, self.d]), column([data[START], self.x0, data]))

    def _by_piece(self, node: Expression, function: Any, operands: list[SX]) -> SX:
        """Chooses the branch at the anchor, so that a whole mesh interval stays on one."""
        name = node.operation
        if name in ("equal", "not_equal") and any(getattr(side, "kind", "") == "time" for side in node.operands):
            raise ModelError(f"`{node}` concerns one instant, which has no effect in continuous time. Use < or >.")
        anchored = ca.substitute(operands, [self.t], [self.d[ANCHOR]])
        if name in _JUMPS:
            self.pieces.append(function(*anchored))
            return self.pieces[-1]
        first, second = operands if len(operands) == 2 else (operands[0], -operands[0])
        self.pieces.append(anchored[0] > (anchored[1] if len(anchored) == 2 else 0))
        return ca.if_else(self.pieces[-1], *((second, first) if name == "minimum" else (first, second)))
