"""Walks a CasADi expression graph, or replays it in another arithmetic: Pyomo's, SymPy's, orders of magnitude."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import casadi as ca

from saddlepath.backends.numerics.symbolic import SX, dense
from saddlepath.backends.numerics.vectorized import Instruction, instructions


def in_casadi(name: str, *operands: Any) -> SX:
    """One operation of a `Graph`, on numbers or symbols."""
    build = ca.SX.unary if len(operands) == 1 else ca.SX.binary
    return build(getattr(ca, f"OP_{name.upper()}"), *map(ca.SX, operands))


def operation_codes(expressions: SX) -> frozenset[int]:
    """The kinds of operation that occur. This is some ten times quicker than a walk."""
    function = ca.Function("codes", [], [expressions], {"allow_free": True})
    return frozenset(map(function.instruction_id, range(function.n_instructions())))


def operations(expressions: SX) -> Iterator[SX]:
    """Every node that is no symbol or number, once."""
    seen, pending = set(), expressions.nonzeros()
    while pending:
        node = pending.pop()
        if not node.is_leaf() and node.element_hash() not in seen:
            seen.add(node.element_hash())
            pending += [node.dep(k) for k in range(node.n_dep())]
            yield node


class Graph:
    """The operations that lead from `inputs` to `outputs`, in the order of evaluation.

    Operations carry CasADi's names in lower case: add, sub, mul, div, neg, sq, twice, inv, pow,
    constpow, sqrt, exp, log, fabs, fmin, fmax, lt, le, eq, not, and, or, if_else_zero, …
    """

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX]) -> None:
        self._sizes, self._steps = [output.numel() for output in outputs], list[Instruction]()
        if any(self._sizes):
            self._steps = instructions(ca.Function("graph", list(inputs), [dense(output) for output in outputs]))

    def replay(self, inputs: Sequence[Sequence[Any]], apply: Callable[..., Any]) -> list[list[Any]]:
        """The outputs, with constants as floats and `apply(name, *operands)` for each operation."""
        outputs: list[list[Any]] = [[None] * size for size in self._sizes]
        work: dict[int, Any] = {}
        for name, source, target in self._steps:
            if name == "const":
                work[target[0]] = source
            elif name == "input":
                work[target[0]] = inputs[source[0]][source[1]]
            elif name == "output":
                outputs[target[0]][target[1]] = work[source[0]]
            else:
                work[target[0]] = apply(name, *map(work.__getitem__, source))
        return outputs
