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
_WIDE = 3000
"""With more inputs, looking for repeated subexpressions costs more than evaluating them ever will."""
_SHORT = 150
"""With fewer instructions than this, looking for common subexpressions takes longer than it ever saves."""
_PER_POINT, _PER_STEP, _PER_COLUMN = 0.3, 0.0015, 2.5
"""Microseconds that CasADi takes for a point and for each instruction there, and NumPy for an instruction."""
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
        self._buffers: dict[tuple[int, int], Any] = {}
        self._many = math.inf
        if length <= _LONGEST_VECTORIZED and isinstance(inputs[0], ca.SX):
            self._many = _PER_COLUMN * (length + 10) / (_PER_POINT + _PER_STEP * length)

    @cached_property
    def _vectorized(self) -> Vectorized:
        return Vectorized(self.function)

    def __call__(self, *arguments: Array) -> list[Array]:
        count = min(map(len, arguments)) and max(map(len, arguments))
        results = [np.empty((count, *shape)) for shape in self._shapes]
        if count == 0:
            return results
        if count > self._many and self._vectorized.is_possible:
            flat = [np.asarray(argument, float).reshape(len(argument), -1) for argument in arguments]
            self._vectorized.fill([result.reshape(count, -1) for result in results], flat, count)
            return results
        key = count, threading.get_ident()
        entry = self._buffers.get(key)
        if entry is None:
            if len(self._buffers) >= _KEPT_BUFFERS:
                self._buffers.clear()
            mapped = self.function.map(count) if count > 1 else self.function
            entry = self._buffers[key] = (*mapped.buffer(), mapped)
        buffer, run, _ = entry
        held = []  # the buffer keeps pointers only
        for index, (argument, width) in enumerate(zip(arguments, self._widths, strict=True)):
            if width:
                if len(argument) != count:
                    argument = np.repeat(argument, count, axis=0)
                held.append(np.ascontiguousarray(argument, float).reshape(count * width))
                buffer.set_arg(index, held[-1].data)
        for index, result in enumerate(results):
            if result.size:
                buffer.set_res(index, result.reshape(-1).data)
        run()
        return results
