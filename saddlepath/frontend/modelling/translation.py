"""Translates expression trees into CasADi, and notes where they are not smooth."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.pointwise import SX
from saddlepath.backends.problem.equations import ANCHOR, FIRST_PARAMETER, START
from saddlepath.frontend.modelling.expression import COMPARISONS, MARKS, Expression, Symbol, walk
from saddlepath.frontend.modelling.specification import Free, Specification

_OPERATIONS: dict[str, Callable[..., SX]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "negative": operator.neg, "absolute": ca.fabs, "maximum": ca.fmax, "minimum": ca.fmin,
    "less": operator.lt, "less_equal": operator.le, "greater": operator.gt, "greater_equal": operator.ge,
    "equal": operator.eq, "not_equal": operator.ne, "where": ca.if_else,
    "logical_and": ca.logic_and, "logical_or": ca.logic_or, "logical_not": ca.logic_not,
}  # fmt: skip
_JUMPS = (*COMPARISONS, "sign", "floor", "ceil")
_KINKS = ("absolute", "maximum", "minimum")
_DECISIONS = frozenset({"state", "control", "algebraic", "variable"})
_TIMED = frozenset({"time", "series"})


class Translator:
    """Holds the CasADi symbols of one model. `integrals` are the nodes that have become states."""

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

        self.leaves = {name: self.x[k] for k, name in enumerate(states)}
        self.leaves |= {name: self.u[k] for k, name in enumerate(controls)}
        self.leaves |= {name: self.d[FIRST_PARAMETER + k] for k, name in enumerate(specification.parameters)}
        place = FIRST_PARAMETER + len(specification.parameters)
        for name, series in specification.series.items():
            value = self.d[place + 1]
            for k in range(1, series.order):
                value = value * (self.t - self.d[place]) + self.d[place + 1 + k]
            self.leaves[name] = value
            place += 1 + series.order
        self._done: dict[int, tuple[Expression, SX, frozenset[str]]] = {
            id(node): (node, self.x[len(states) + k], _DECISIONS) for k, node in enumerate(integrals)
        }

    def path(self, root: Expression) -> SX:
        """The expression in t, x, u and d."""
        for node in walk([root], stop=("integral",)):
            if id(node) not in self._done:
                self._done[id(node)] = (node, *self._translate(node))
        return self._done[id(root)][1]

    def ends(self, root: Expression) -> SX:
        """The expression in x0, x, t and the end data: bare states and time are the final ones."""
        data = self.end_data[self.d.numel() : 2 * self.d.numel()]
        if not self.free:
            data[ANCHOR] = self.t
        return ca.substitute(self.path(root), self.d, data)

    def _translate(self, node: Expression) -> tuple[SX, frozenset[str]]:
        if isinstance(node, Symbol):
            return self.t if node.kind == "time" else self.leaves[node.name], frozenset({node.kind})
        if node.operation == "number":
            return ca.SX(node.value), frozenset()
        operands = [self._done[id(operand)][1] for operand in node.operands]
        kinds = frozenset().union(*(self._done[id(operand)][2] for operand in node.operands))
        if node.operation in MARKS:
            return (self._at_start(operands[0]) if node.operation == "initial" else operands[0]), kinds | {"mark"}
        name = node.operation
        function: Any = _OPERATIONS.get(name) or getattr(ca, name.replace("arc", "a"))
        if name in _JUMPS and kinds & _DECISIONS and "mark" not in kinds:
            compared = name in COMPARISONS or name == "sign"
            self.switches.append(operands[0] - sum(operands[1:]) if compared else ca.sin(ca.pi * operands[0]))
        elif name in (*_JUMPS, *_KINKS) and self.continuous and kinds & _TIMED and not kinds & {"mark", *_DECISIONS}:
            return self._by_piece(node, function, operands), kinds
        return function(*operands), kinds

    def _at_start(self, value: SX) -> SX:
        data = self.end_data[: self.d.numel()]
        data[ANCHOR] = data[START]
        return ca.substitute([value], [self.t, self.x, self.d], [data[START], self.x0, data])[0]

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
