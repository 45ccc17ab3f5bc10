"""Evaluation of CasADi expressions at many points at once, without copies through DM."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.vectorized import Vectorized

SX: TypeAlias = Any
_KEPT_BUFFERS = 24
_KEPT_NUMBERS = 200_000
"""A buffer for more numbers than this is not kept for the next call."""
_WIDE = 3000
"""With more inputs, looking for repeated subexpressions costs more than evaluating them ever will."""
_SHORT = 150
"""With fewer instructions than this, looking for common subexpressions takes longer than it ever saves."""
_PER_POINT, _PER_STEP, _PER_COLUMN = 0.3, 0.0015, 2.5
"""Microseconds that CasADi takes for a point and for each instruction there, and NumPy for an instruction."""
_PER_TRANSLATION = 5.0
"""Microseconds to read an instruction out of CasADi."""
_LONGEST_VECTORIZED = 3000
"""Functions with more instructions have rows so wide that NumPy gains nothing."""
LONG_ROW = 32
"""A row with more entries than this is kept apart from the others, since it would link all its columns."""


def column(parts: Sequence[SX]) -> SX:
    """The parts stacked as one dense symbolic column, also where there are none."""
    if len(parts) == 1 and isinstance(parts[0], ca.SX) and parts[0].is_column():
        return _dense(ca.SX(parts[0]))
    return _dense(ca.vcat(parts if parts and isinstance(parts[0], ca.SX) else [ca.SX(0, 1), *parts]))


def _dense(matrix: SX) -> SX:
    # Asking costs a twentieth of any operation, however small.
    return matrix if matrix.is_dense() else ca.densify(matrix)


def pick(vector: SX, indices: Any) -> SX:
    """The chosen entries as a column; CasADi's own indexing turns some selections into rows."""
    chosen = np.fromiter(indices, int).tolist()
    if not chosen:
        return ca.SX(0, 1)
    if vector.is_dense() and vector.is_column() and chosen == list(range(max(chosen[0], 0), chosen[-1] + 1)):
        return vector.get_nz(False, ca.Slice(chosen[0], chosen[-1] + 1))
    picked = vector[chosen]
    return picked if picked.is_column() else ca.vec(picked)


def pattern_of(expressions: SX, symbols: SX) -> Any:
    """A sparse Boolean array: does expression i contain symbol j?"""
    from scipy import sparse

    shape = expressions.numel(), symbols.numel()
    if not all(shape):
        return sparse.csr_array(shape, dtype=bool)
    found = ca.jacobian_sparsity(expressions, symbols)
    return sparse.csc_array((np.ones(found.nnz(), bool), found.row(), found.colind()), shape).tocsr()


def depends(expressions: SX, symbols: SX) -> Array:
    """The same as a dense table, whose size is the product of the two counts."""
    table: Array = pattern_of(expressions, symbols).toarray()
    return table


def rows_with(pattern: Any, columns: Any) -> Array:
    """Which rows of a sparse pattern have an entry in the chosen columns."""
    chosen = np.zeros(pattern.shape[1], bool)
    chosen[columns] = True
    return np.asarray(pattern @ chosen, bool)


def jacobian_of(expressions: SX, symbols: SX) -> SX:
    """The Jacobian. Long rows are differentiated apart, or beside a long column they would cost a sweep an entry."""
    if isinstance(symbols, ca.SX) and min(expressions.numel(), symbols.numel()) > 4 * LONG_ROW:
        long = np.diff(pattern_of(expressions, symbols).indptr) > LONG_ROW
        if long.any() and not long.all():
            groups = np.flatnonzero(long), np.flatnonzero(~long)
            stacked = ca.vertcat(*(ca.jacobian(pick(expressions, rows), symbols) for rows in groups))
            return stacked[np.argsort(np.concatenate(groups)).tolist(), :]
    return ca.jacobian(expressions, symbols)


def entries_of(matrix: SX) -> SX:
    """The nonzeros as a column."""
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def nonzeros(matrix: SX) -> tuple[Array, Array, SX]:
    """The rows, the columns and the entries."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, int), np.array(columns, int), entries_of(matrix)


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
    """

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX], matrices: Sequence[int] = ()) -> None:
        self._widths = [symbol.numel() for symbol in inputs]
        self._shapes = [out.shape if k in matrices else (out.numel(),) for k, out in enumerate(outputs)]
        flat = [_dense(out if out.is_vector() else out.T) if isinstance(out, ca.SX) else out for out in outputs]
        self.function = ca.Function("pointwise", list(inputs), flat)
        length = self.function.n_instructions()
        if length > _SHORT and sum(self._widths) < _WIDE:
            self.function = ca.Function("pointwise", list(inputs), flat, {"cse": True})
        self._buffers: dict[tuple[int, int], _Buffer] = {}
        self._roomy = _KEPT_NUMBERS // (1 + sum(self._widths) + sum(map(math.prod, self._shapes)))
        self._many = math.inf
        if length <= _LONGEST_VECTORIZED and isinstance(inputs[0], ca.SX):
            self._many = _PER_COLUMN * (length + 10) / (_PER_POINT + _PER_STEP * length)
        self._unspent = _PER_TRANSLATION / _PER_COLUMN * self._many

    @cached_property
    def _vectorized(self) -> Vectorized:
        return Vectorized(self.function)

    def _by_columns(self, count: int) -> bool:
        """Whether NumPy is quicker, once CasADi has lost as much time as it takes to read the instructions."""
        if count <= self._many:
            return False
        self._unspent -= count - self._many
        return self._unspent < 0 and self._vectorized.is_possible

    def __call__(self, *arguments: Array) -> list[Array]:
        count = min(map(len, arguments)) and max(map(len, arguments))
        if count and not self._by_columns(count):
            return self._by_points(count, arguments)
        results = [np.empty((count, *shape)) for shape in self._shapes]
        if count:
            flat = [np.asarray(argument, float).reshape(len(argument), -1) for argument in arguments]
            self._vectorized.fill([result.reshape(count, -1) for result in results], flat, count)
        return results

    def _by_points(self, count: int, arguments: Sequence[Array]) -> list[Array]:
        key = count, threading.get_ident()
        buffer = self._buffers.get(key)
        if buffer is None:
            if len(self._buffers) >= _KEPT_BUFFERS:
                self._buffers.clear()
            buffer = _Buffer(self.function, count, self._widths, self._shapes)
            if count <= self._roomy:
                self._buffers[key] = buffer
        for target, argument in zip(buffer.arguments, arguments, strict=True):
            target[:] = argument.reshape(len(argument), -1) if argument.ndim != 2 else argument
        buffer.run()
        return [result.copy() for result in buffer.results] if count <= self._roomy else buffer.results

    def over(self, *arguments: Array) -> list[Array]:
        """At points that are laid out along any axes, which broadcast. Each argument's last axis holds its entries."""
        grid = np.broadcast_shapes(*(argument.shape[:-1] for argument in arguments))
        count = math.prod(grid)
        if self._by_columns(count):
            found = self._vectorized.over([math.prod(shape) for shape in self._shapes], arguments, grid)
        else:
            rows = [np.empty((*grid, argument.shape[-1])) for argument in arguments]
            for target, argument in zip(rows, arguments, strict=True):
                target[...] = argument
            found = self(*(part.reshape(count, part.shape[-1]) for part in rows))
        return [result.reshape(*grid, *shape) for result, shape in zip(found, self._shapes, strict=True)]
