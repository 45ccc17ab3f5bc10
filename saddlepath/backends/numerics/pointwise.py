"""Evaluation of CasADi expressions at many points at once, without copies through DM."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import SX, dense
from saddlepath.backends.numerics.vectorized import Vectorized

_KEPT_BUFFERS = 24
_KEPT_NUMBERS = 200_000
"""A buffer for more numbers than this is not kept for the next call."""
_WIDE = 3000
"""With more inputs, looking for repeated subexpressions costs more than evaluating them ever will."""
_SHORT, _LONG = 150, 1000
"""Common subexpressions are never worth looking for in fewer instructions than the first number. Up to the second,
they are only once the function has proved to be much used."""
_PER_POINT, _PER_STEP, _PER_CALL, _PER_MAP = 0.25, 0.0015, 6.0, 90.0
"""Microseconds that CasADi takes for a point, for each instruction there, for a call, and to prepare for n points."""
_PER_COLUMN, _PER_TRANSLATION = 2.0, 7.0
"""Microseconds that NumPy takes for an instruction, and that it takes to read one out of CasADi."""
_LONGEST_VECTORIZED = 3000
"""Functions with more instructions have rows so wide that NumPy gains nothing."""


class _Buffer:
    """CasADi's function at so many points, bound once to arrays for its arguments and results."""

    def __init__(self, function: Any, count: int, widths: Sequence[int], shapes: Sequence[tuple[int, ...]]) -> None:
        self._function = function.map(count) if count > 1 else function
        self._buffer, self.run = self._function.buffer()
        self.arguments = [np.zeros((count, width)) for width in widths]
        self.results = [np.zeros((count, *shape)) for shape in shapes]
        for arrays, bind in ((self.arguments, self._buffer.set_arg), (self.results, self._buffer.set_res)):
            for index, array in enumerate(arrays):
                if array.size:
                    bind(index, array.reshape(-1).data)


class Pointwise:
    """A function of vectors, called with a row a point: (n, k) arrays in, (n, …) arrays out.

    A scalar input may be an (n,) array, and an input with one row serves all points. A column
    output comes back as (n, rows); outputs listed in `matrices` as (n, rows, columns).

    There are three ways to evaluate it: point by point, by CasADi's map, and by NumPy's columns. The last two take time
    to prepare, and are taken up once the simpler way has lost as much.
    """

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX], matrices: Sequence[int] = ()) -> None:
        self._widths, self._matrices = [symbol.numel() for symbol in inputs], matrices
        # CasADi stores a matrix column by column.
        self._shapes = [out.size()[::-1] if k in matrices else (out.numel(),) for k, out in enumerate(outputs)]
        self._parts = list(inputs), [dense(out) if isinstance(out, ca.SX) else out for out in outputs]
        self._function = ca.Function("pointwise", *self._parts)
        self.length = length = self._function.n_instructions()
        if length > _LONG:
            self._function = self._shortened()
        self._buffers: dict[tuple[int, int], _Buffer] = {}
        self._roomy = _KEPT_NUMBERS // (1 + sum(self._widths) + sum(map(math.prod, self._shapes)))
        self._lost_to_maps = self._lost_to_columns = 0.0
        self._may_vectorize = length <= _LONGEST_VECTORIZED and isinstance(inputs[0], ca.SX)

    def _shortened(self) -> Any:
        return ca.Function("pointwise", *self._parts, {"cse": True}) if sum(self._widths) < _WIDE else self._function

    @cached_property
    def _vectorized(self) -> Vectorized:
        return Vectorized(self._shortened() if _SHORT < self.length <= _LONG else self._function)

    def _by_columns(self, count: int) -> bool:
        if count == 1 or not self._may_vectorize:
            return False
        preparing = 0 if (count, threading.get_ident()) in self._buffers else min(_PER_MAP, count * _PER_CALL)
        gain = preparing + count * (_PER_POINT + _PER_STEP * self.length) - _PER_COLUMN * (self.length + 5)
        self._lost_to_columns += max(gain, 0)
        return (
            gain > 0 and self._lost_to_columns > _PER_TRANSLATION * (self.length + 8) and self._vectorized.is_possible
        )

    def _turned(self, results: list[Array]) -> list[Array]:
        for k in self._matrices:
            results[k] = results[k].mT
        return results

    def __call__(self, *arguments: Array) -> list[Array]:
        counts = list(map(len, arguments))
        count = 0 if 0 in counts else max(counts)
        if count == 1 or (count and not self._by_columns(count)):
            return self._turned(self._by_points(count, arguments))
        results = [np.empty((count, *shape)) for shape in self._shapes]
        if count:
            flat = [np.asarray(argument, float).reshape(len(argument), -1) for argument in arguments]
            self._vectorized.fill([result.reshape(count, -1) for result in results], flat, count)
        return self._turned(results)

    def _buffer(self, count: int) -> _Buffer:
        if len(self._buffers) >= _KEPT_BUFFERS:
            self._buffers.clear()
        buffer = _Buffer(self._function, count, self._widths, self._shapes)
        if count <= max(self._roomy, 1):
            self._buffers[count, threading.get_ident()] = buffer
        return buffer

    def _by_points(self, count: int, arguments: Sequence[Array]) -> list[Array]:
        buffer = self._buffers.get((count, threading.get_ident()))
        if buffer is None and count > 1 and self._lost_to_maps + count * _PER_CALL < _PER_MAP:
            self._lost_to_maps += count * _PER_CALL
            rows = [self._by_points(1, [part[k % len(part), None] for part in arguments]) for k in range(count)]
            return [np.concatenate(parts) for parts in zip(*rows, strict=True)]
        buffer = buffer or self._buffer(count)
        for target, argument in zip(buffer.arguments, arguments, strict=True):
            target[...] = argument if argument.ndim == 2 else argument.reshape(len(argument), -1)
        buffer.run()
        return [result.copy() for result in buffer.results]

    def over(self, *arguments: Array) -> list[Array]:
        """At points that are laid out along any axes, which broadcast. Each argument's last axis holds its entries."""
        shapes = {argument.shape[:-1] for argument in arguments}
        grid = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        count = math.prod(grid)
        if not count:
            found = [np.empty(0) for _ in self._shapes]
        elif self._by_columns(count):
            found = self._vectorized.over([math.prod(shape) for shape in self._shapes], arguments, grid)
        else:
            full = (
                part if part.shape[:-1] == grid else np.broadcast_to(part, (*grid, part.shape[-1]))
                for part in arguments
            )
            found = self._by_points(count, [part.reshape(count, part.shape[-1]) for part in full])
        return self._turned([result.reshape(*grid, *shape) for result, shape in zip(found, self._shapes, strict=True)])
