"""Building CasADi expressions, and reading their structure.

Most of CasADi's functions first try their arguments as numbers, which takes several times as long as the operation.
These use its methods instead where they can.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array

SX: TypeAlias = Any
LONG_ROW = 32
"""A row with more entries than this is kept apart from the others, since it would link all its columns."""
_FEW_PARTS = 8
"""More parts are stacked quicker in one call."""


@lru_cache(maxsize=1024)
def _slice(*bounds: int) -> Any:
    return ca.Slice(*bounds)


def column(parts: Sequence[SX]) -> SX:
    """The parts stacked as one dense symbolic column, also where there are none."""
    shapes = [part.size() for part in parts[:_FEW_PARTS] if type(part) is ca.SX]
    if len(shapes) == len(parts) and all(width == 1 for _, width in shapes):
        stacked, first = ca.SX.zeros(sum(height for height, _ in shapes)), 0
        for part, (height, _) in zip(parts, shapes, strict=True):
            if height:
                stacked.set_nz(dense(part), False, _slice(first, first := first + height))
        return stacked
    return dense(ca.vcat(list(parts) if isinstance(parts[0], ca.SX) else [ca.SX(0, 1), *parts]))


def dense(matrix: SX) -> SX:
    if matrix.is_dense():
        return matrix
    # A scalar that is added keeps the pattern of the other term.
    plain = isinstance(matrix, ca.SX) and matrix.numel() > 1
    return plus(ca.SX.zeros(*matrix.size()), matrix) if plain else ca.densify(matrix)


def plus(first: SX, second: SX) -> SX:
    return ca.SX.binary(ca.OP_ADD, first, second)


def minus(first: SX, second: SX) -> SX:
    return ca.SX.binary(ca.OP_SUB, first, second)


def times(first: SX, second: SX) -> SX:
    return ca.SX.binary(ca.OP_MUL, first, second)


def over(first: SX, second: SX) -> SX:
    return ca.SX.binary(ca.OP_DIV, first, second)


def absolute(matrix: SX) -> SX:
    return ca.SX.unary(ca.OP_FABS, matrix)


def dot(first: SX, second: SX) -> SX:
    count = first.numel()
    return ca.dot(first, second) if count > 1 else times(first, second) if count else ca.SX(0)


def pick(vector: SX, indices: Any) -> SX:
    """The chosen entries as a column; CasADi's own indexing turns some selections into rows."""
    chosen = indices.tolist() if isinstance(indices, np.ndarray) else list(map(int, indices))
    if not chosen:
        return ca.SX(0, 1)
    if vector.is_dense() and vector.is_column() and chosen[0] >= 0:
        step = chosen[1] - chosen[0] if len(chosen) > 1 else 1
        if step > 0 and chosen == list(range(chosen[0], chosen[-1] + 1, step)):
            return vector.get_nz(False, _slice(chosen[0], chosen[-1] + 1, step))
        if len(chosen) <= _FEW_PARTS and min(chosen) >= 0:
            picked = ca.SX.zeros(len(chosen))
            for place, k in enumerate(chosen):
                picked.set_nz(vector.get_nz(False, _slice(k, k + 1)), False, _slice(place, place + 1))
            return picked
    picked = vector[chosen]
    return picked if picked.is_column() else ca.vec(picked)


def _links(expressions: SX, symbols: SX) -> tuple[Array, Array, tuple[int, int]]:
    shape = expressions.numel(), symbols.numel()
    rows, columns = ca.jacobian_sparsity(expressions, symbols).get_triplet() if all(shape) else ((), ())
    return np.array(rows, np.int32), np.array(columns, np.int32), shape


def pattern_of(expressions: SX, symbols: SX) -> Any:
    """A sparse Boolean array: does expression i contain symbol j?"""
    from scipy import sparse

    rows, columns, shape = _links(expressions, symbols)
    order = rows.argsort(kind="stable")
    firsts = rows[order].searchsorted(np.arange(shape[0] + 1)).astype(np.int32)
    return sparse.csr_array((np.ones(len(rows), bool), columns[order], firsts), shape)


def depends(expressions: SX, symbols: SX) -> Array:
    """The same as a dense table, whose size is the product of the two counts."""
    rows, columns, shape = _links(expressions, symbols)
    table = np.zeros(shape, bool)
    table[rows, columns] = True
    return table


def entry_rows(pattern: Any) -> Array:
    """The row of each entry of a sparse pattern, whose columns are its `indices`."""
    return np.arange(pattern.shape[0]).repeat(pattern.indptr[1:] - pattern.indptr[:-1])


def _linked(own: Array, others: Array, sizes: tuple[int, int], chosen: Any) -> Array:
    found, marked = np.zeros(sizes[0], bool), np.zeros(sizes[1], bool)
    marked[chosen] = True
    found[own[marked[others]]] = True
    return found


def rows_with(pattern: Any, columns: Any) -> Array:
    """Which rows of a sparse pattern have an entry in the chosen columns."""
    return _linked(entry_rows(pattern), pattern.indices, pattern.shape, columns)


def columns_with(pattern: Any, rows: Any) -> Array:
    """Which columns have an entry in the chosen rows."""
    return _linked(pattern.indices, entry_rows(pattern), pattern.shape[::-1], rows)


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
    if isinstance(matrix, ca.SX) and matrix.nnz() and (entries := matrix.get_nz(False, _slice())).is_column():
        return entries
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def nonzeros(matrix: SX) -> tuple[Array, Array, SX]:
    """The rows, the columns and the entries."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, int), np.array(columns, int), entries_of(matrix)
