"""Sparse symmetric factorizations, and what their pivots say about definiteness."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import qdldl
from scipy import sparse

from saddlepath.backends.numerics.stopping import in_thread
from saddlepath.backends.numerics.symbolic import LONG_ROW

Value = TypeVar("Value")

_SLOW = 20_000
"""With fewer nonzeros, a factorization is over before anyone could want to stop it."""
_PENALTY = 1e8
_ROUNDING = 1e-9


def patiently(matrix: Any, call: Callable[[], Value]) -> Value:
    """A factorization of this matrix, which can be interrupted if it is large."""
    return in_thread(call) if matrix.nnz > _SLOW else call()


def factorized(upper: Any) -> Any:
    """QDLDL's LDLᵀ factors, from the upper triangle."""
    return patiently(upper, lambda: qdldl.Solver(upper, upper=True))


def _positive_pivots(matrix: Any) -> int:
    try:
        return int(np.count_nonzero(factorized(sparse.triu(matrix, format="csc")).factors()[1] > 0))
    except (RuntimeError, ValueError):  # a zero pivot
        return -1


def is_positive(matrix: Any, rows: Any = None, weight: float = _PENALTY) -> bool:
    """Whether matrix + weight · rowsᵀrows is positive definite.

    A long row would fill the product. It borders the matrix instead, with −1/weight on the diagonal,
    which adds one negative pivot and leaves the others as they are.
    """
    size = int(matrix.shape[0])
    if (2 * matrix.diagonal() > np.ravel(abs(matrix).sum(axis=1))).all():  # Gershgorin
        return True
    if rows is None:
        return _positive_pivots(matrix) == size
    rows = rows.tocsr()
    long = np.diff(rows.indptr) > LONG_ROW
    short, border = rows[~long], rows[long]
    matrix = matrix + weight * (short.T @ short)
    if _positive_pivots(matrix) == size:
        return True
    corner = -sparse.identity(border.shape[0]) / weight
    return bool(long.any()) and _positive_pivots(sparse.bmat([[matrix, border.T], [None, corner]])) == size


def is_semidefinite(matrix: Any) -> bool:
    """Whether a symmetric matrix is positive semidefinite up to rounding, whatever the units of its variables."""
    diagonal = matrix.diagonal()
    flat = diagonal <= 0
    if np.ravel(abs(matrix).sum(axis=1))[flat].any():
        return False
    units = sparse.diags(1 / np.sqrt(np.where(flat, 1, diagonal)))
    return is_positive(units @ matrix @ units + _ROUNDING * sparse.identity(len(diagonal)))
