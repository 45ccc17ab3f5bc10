"""The linear algebra of one Newton step.

The unknowns inside a mesh interval follow from its left end by a small square system. Eliminating
them, all intervals at once, leaves a system in the nodes, dates and multipliers alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array, Pattern

_BALANCE = 1e-6
"""The damping of loose unknowns: enough to fix those that nothing determines, too little to slow the others."""
_LARGEST_DENSE = 120
"""Larger cells are factorized quicker as sparse matrices."""
_LARGEST_DENSE_REST = 200
"""The same for the system that is left of them."""

Solve = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Cells:
    """Indices, a row a cell. The first `size` rows fix the first `size` columns, which appear in no other rows."""

    rows: Array
    columns: Array
    size: int


def _factorized(places: tuple[Array, Array], entries: Array, size: int) -> Solve:
    from scipy import sparse
    from scipy.linalg.lapack import dgetrf, dgetrs
    from scipy.sparse.linalg import splu

    if size > _LARGEST_DENSE_REST:
        try:
            solve: Solve = splu(sparse.csc_matrix((entries, places))).solve
        except RuntimeError:
            raise ArithmeticError from None
        return solve
    matrix = np.bincount(places[1] * size + places[0], entries, size * size).reshape(size, size).T
    factors, pivots, singular = dgetrf(matrix, overwrite_a=True)
    if singular:
        raise ArithmeticError
    return lambda targets: dgetrs(factors, pivots, targets)[0]


def _least_squares(places: tuple[Array, Array], entries: Array, soft: Array, loose: Array) -> Solve:
    """b → the x that minimizes ‖soft residuals of Ax − b‖² + ‖damping · x‖², with the other rows exact."""
    width, used = len(loose), entries != 0
    rows, columns, entries = width + places[0][used], places[1][used], entries[used]
    empty = np.bincount(rows, minlength=width + len(soft))[width:] == 0
    diagonal = np.concatenate([np.where(loose, _BALANCE, _BALANCE**2), np.where(soft | empty, -_BALANCE, 0)])
    every = np.arange(len(diagonal))
    where = np.concatenate([every, rows, columns]), np.concatenate([every, columns, rows])
    solve = _factorized(where, np.concatenate([diagonal, entries, entries]), len(diagonal))
    return lambda targets: solve(np.concatenate([np.zeros((width, targets.shape[1])), targets]))[:width]


def _split_cells(cells: Cells, places: Array, entries: Array) -> tuple[Solve, Array, Array]:
    """Each cell's square block as a solver for stacks of columns, the rows below it, and the columns beside it."""
    (count, height), width, size = cells.rows.shape, cells.columns.shape[1], cells.size
    if size <= _LARGEST_DENSE:
        dense = np.zeros((count, height, width))
        dense.ravel()[places] = entries
        return np.linalg.inv(dense[:, :size, :size]).__matmul__, dense[:, size:, :size], dense[:, :size, size:]
    from scipy import sparse
    from scipy.sparse.linalg import splu

    cell, row, column = np.unravel_index(places, (count, height, width))
    below, beside = row >= size, column >= size
    onward, border = np.zeros((count, height - size, size)), np.zeros((count, size, width - size))
    onward[cell[below], row[below] - size, column[below]] = entries[below]
    border[cell[beside], row[beside], column[beside] - size] = entries[beside]
    square = ~below & ~beside
    where = (cell * size + row)[square], (cell * size + column)[square]
    factors = splu(sparse.csc_matrix((entries[square], where), shape=(count * size, count * size)))
    return lambda stack: factors.solve(stack.reshape(count * size, -1)).reshape(stack.shape), onward, border


class Elimination:
    """Where the entries of a pattern go once the cells are eliminated."""

    def __init__(self, pattern: Pattern, cells: Sequence[Cells]) -> None:
        self.pattern, self.cells = pattern, cells
        self.kept_rows, self.kept_columns = (np.ones(count, bool) for count in pattern.shape)
        self._gathers = []
        for group in cells:
            self.kept_rows[group.rows[:, : group.size]] = self.kept_columns[group.columns[:, : group.size]] = False
        self._outer = self.kept_rows[pattern.rows] & self.kept_columns[pattern.columns]
        for group in cells:
            row_places, column_places = (np.full(count, -1) for count in pattern.shape)
            row_places[group.rows] = np.arange(group.rows.size).reshape(group.rows.shape)
            column_places[group.columns[:, : group.size]] = np.arange(group.size)
            chosen = np.flatnonzero((row_places[pattern.rows] >= 0) & ~self._outer)
            rows, columns = row_places[pattern.rows[chosen]], column_places[pattern.columns[chosen]]
            shared = columns < 0
            borders = group.columns[rows[shared] // group.rows.shape[1], group.size :]
            columns[shared] = group.size + (borders == pattern.columns[chosen[shared], None]).argmax(axis=1)
            self._gathers.append((chosen, rows * group.columns.shape[1] + columns))
        all_rows, all_columns = [pattern.rows[self._outer]], [pattern.columns[self._outer]]
        for group in cells:
            pair = np.broadcast_arrays(group.rows[:, group.size :, None], group.columns[:, None, group.size :])
            all_rows.append(pair[0].ravel())
            all_columns.append(pair[1].ravel())
        self._places = (
            (np.cumsum(self.kept_rows) - 1)[np.concatenate(all_rows)],
            (np.cumsum(self.kept_columns) - 1)[np.concatenate(all_columns)],
        )

    def factor(self, entries: Array, soft: Array, loose: Array) -> Solve:
        """b → x for the matrix with these entries, also for several columns b; see `_least_squares`."""
        blocks, outer = [], [entries[self._outer]]
        for group, (chosen, places) in zip(self.cells, self._gathers, strict=True):
            try:
                inverse, onward, border = _split_cells(group, places, entries[chosen])
            except (np.linalg.LinAlgError, RuntimeError):
                if group.size > _LARGEST_DENSE:
                    raise ArithmeticError from None
                return Elimination(self.pattern, ()).factor(entries, soft, loose)
            response = inverse(border)
            blocks.append((group, inverse, onward, response))
            outer.append(-(onward @ response).ravel())
        reduced = _least_squares(self._places, np.concatenate(outer), soft[self.kept_rows], loose[self.kept_columns])

        def solve(given: Array) -> Array:
            targets, inner = given.reshape(len(given), -1).copy(), []
            step = np.zeros((len(loose), targets.shape[1]))
            for group, inverse, onward, _ in blocks:
                inner.append(inverse(targets[group.rows[:, : group.size]]))
                targets[group.rows[:, group.size :]] -= onward @ inner[-1]
            step[self.kept_columns] = reduced(targets[self.kept_rows])
            for (group, _, _, response), own in zip(blocks, inner, strict=True):
                step[group.columns[:, : group.size]] = own - response @ step[group.columns[:, group.size :]]
            return step.reshape(-1, *given.shape[1:])

        return solve
