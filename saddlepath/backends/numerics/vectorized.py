"""Runs the instructions of a small CasADi function on NumPy columns, one operation for all points at a time.

CasADi evaluates point by point. For many points of a short formula that is some ten times slower.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.arithmetic import on_arrays
from saddlepath.backends.numerics.nlp import Array

Instruction = tuple[str, Any, list[int]]
"""An operation's name, its operands (a constant's value, or places), and the place of its result."""

_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}
_MOVES = {"const", "input", "output"}
_ONE_BY_ONE = {"erf"}
"""NumPy has no quick version of these."""
_CHUNK = 4096
"""So many points are worked on together, so that the columns stay in the processor's cache."""


def instructions(function: Any) -> list[Instruction]:
    places = range(function.n_instructions())
    names = [_NAMES[code] for code in map(function.instruction_id, places)]
    constant, operands = function.instruction_constant, function.instruction_input
    sources = [constant(k) if name == "const" else operands(k) for k, name in enumerate(names)]
    return list(zip(names, sources, map(function.instruction_output, places), strict=True))


class Vectorized:
    """`is_possible` unless the function has an operation that NumPy lacks."""

    def __init__(self, function: Any) -> None:
        steps = instructions(function)
        operations = {name: on_arrays(name) for name in {name for name, _, _ in steps} - _MOVES}
        self.is_possible = all(operations.values()) and operations.keys().isdisjoint(_ONE_BY_ONE)
        self._steps = [(operations.get(name, name), source, target) for name, source, target in steps]
        self._room = function.sz_w()

    def _run(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        """As `Graph.replay`, with the operations looked up beforehand."""
        work: list[Any] = [None] * self._room
        with np.errstate(all="ignore"):
            for operation, source, target in self._steps:
                if callable(operation):
                    first = work[source[0]]
                    work[target[0]] = operation(first, work[source[1]]) if len(source) > 1 else operation(first)
                elif operation == "output":
                    outputs[target[0]][target[1]] = work[source[0]]
                else:
                    work[target[0]] = inputs[source[0]][source[1]] if operation == "input" else source

    def fill(self, results: Sequence[Array], arguments: Sequence[Array], count: int) -> None:
        """Both have a row a point. An argument with one row serves all points."""
        for first in range(0, count, _CHUNK):
            rows = slice(first, first + _CHUNK)
            inputs = [argument[rows].T if len(argument) > 1 else argument[0] for argument in arguments]
            self._run(inputs, [result[rows].T for result in results])

    def over(self, widths: Sequence[int], arguments: Sequence[Array], grid: tuple[int, ...]) -> list[Array]:
        """For arguments [*grid, entry] that broadcast. Each column of a result lies in memory as the largest does."""
        columns = [argument.transpose(-1, *range(argument.ndim - 1)) for argument in arguments]
        largest = max((parts[0] for parts in columns if len(parts)), key=np.size)
        order = np.argsort(largest.strides)[::-1].tolist() if largest.ndim == len(grid) else list(range(len(grid)))
        back = [1 + order.index(axis) for axis in range(len(grid))]
        results = [np.empty((width, *(grid[axis] for axis in order))).transpose(0, *back) for width in widths]
        self._run(columns, results)
        return [result.transpose(*range(1, len(grid) + 1), 0) for result in results]
