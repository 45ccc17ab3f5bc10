"""Chooses among multipliers that are not unique.

Where more constraints bind than are needed, as when a store is empty and idle, many multipliers fit
the same paths, and only some have the right signs. With the paths held, all conditions are linear in
the multipliers, so finding those is a linear program.
"""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.nlp import Array

_PRICE_OF_VIOLATION = 1e4


def with_right_signs(
    assembly: Assembly, point: Array, sizes: Array, movable: Array, signed: Array, sparing: Array
) -> Array | None:
    """Moves the `movable` unknowns so that the `signed` ones fall least below zero, and the `sparing` ones are small.

    All three are indices, the last two among the first.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    slopes = (assembly.jacobian_pattern.matrix(assembly.derivatives(point)[1]) @ sparse.diags(sizes)).tocsr()
    largest = abs(slopes).max(axis=1).toarray().ravel()
    weights = 1 / np.where(largest > 0, largest, 1)
    equalities = sparse.hstack([sparse.diags(weights) @ slopes[:, movable], sparse.csr_matrix((len(weights), 1))])
    chosen = sparse.identity(len(movable), format="csr")[np.searchsorted(movable, signed)]
    outcome = linprog(
        np.append(np.isin(movable, sparing) / max(len(sparing), 1), _PRICE_OF_VIOLATION),
        -sparse.hstack([chosen, np.ones((len(signed), 1))]),
        point[signed] / sizes[signed],
        equalities,
        np.zeros(len(weights)),
        [(-1e4, 1e4)] * len(movable) + [(0, None)],
        options={"primal_feasibility_tolerance": 1e-9, "time_limit": 5.0},
    )
    if not outcome.success:
        return None
    moved = point.copy()
    moved[movable] += sizes[movable] * outcome.x[:-1]
    return moved
