"""Rewritings of a program into the simpler forms that the algorithms are stated for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Pattern
from saddlepath.backends.solvers.optimality import excess


def without_settled_rows(nlp: NLP, tolerance: float) -> NLP:
    """Lift the limits of rows that hold and involve no free variable.

    Such a row, like a path constraint at a given initial state, may leave no interior and has no definite multiplier.
    """
    pattern = nlp.jacobian_pattern
    constant = np.bincount(pattern.rows, (nlp.lower < nlp.upper)[pattern.columns], pattern.shape[0]) == 0
    if not constant.any():
        return nlp
    rows = nlp.values(np.clip(nlp.start, nlp.lower, nlp.upper))[1]
    settled = constant & (np.abs(excess(rows, nlp.constraint_lower, nlp.constraint_upper)) <= tolerance)
    return replace(
        nlp,
        constraint_lower=np.where(settled, -np.inf, nlp.constraint_lower),
        constraint_upper=np.where(settled, np.inf, nlp.constraint_upper),
    )


class FreeVariables:
    """`nlp` is the given program in its free variables alone."""

    def __init__(self, whole: NLP) -> None:
        free = whole.lower < whole.upper
        self.index, self._template = np.flatnonzero(free), np.where(free, 0.0, whole.lower)
        self.nlp = whole
        if free.all():
            return
        position, size = np.cumsum(free) - 1, len(self.index)
        first, second = whole.jacobian_pattern, whole.hessian_pattern
        in_first, in_second = (
            np.flatnonzero(free[first.columns]),
            np.flatnonzero(free[second.rows] & free[second.columns]),
        )

        def derivatives(x: Array) -> tuple[Array, Array]:
            gradient, jacobian = whole.derivatives(self.expand(x))
            return gradient[self.index], jacobian[in_first]

        self.nlp = NLP(
            whole.start[free],
            whole.lower[free],
            whole.upper[free],
            whole.constraint_lower,
            whole.constraint_upper,
            lambda x: whole.values(self.expand(x)),
            derivatives,
            lambda x, weight, y: whole.hessian(self.expand(x), weight, y)[in_second],
            Pattern(first.rows[in_first], position[first.columns[in_first]], (first.shape[0], size)),
            Pattern(position[second.rows[in_second]], position[second.columns[in_second]], (size, size)),
        )

    def expand(self, x: Array) -> Array:
        """All variables, from a vector that begins with the free ones."""
        z = self._template.copy()
        z[self.index] = x[: len(self.index)]
        return z


def inequality_rows(nlp: NLP) -> Array:
    return np.flatnonzero(nlp.constraint_lower < nlp.constraint_upper)


def with_slacks(nlp: NLP) -> NLP:
    """The form c(x) = 0, lower ≤ x ≤ upper: each inequality becomes cᵢ(z) − sᵢ = 0, with its limits on sᵢ.

    The slacks follow the variables and start at their rows' values. The rows keep their multipliers.
    """
    size, rows, pattern = len(nlp.start), inequality_rows(nlp), nlp.jacobian_pattern
    total, count = size + len(rows), len(nlp.constraint_lower)
    target = np.where(nlp.constraint_lower < nlp.constraint_upper, 0, nlp.constraint_lower)
    if not len(rows) and not target.any():
        return nlp
    nothing, minus_one = np.zeros(len(rows)), np.full(len(rows), -1.0)

    def values(x: Array) -> tuple[float, Array]:
        objective, constraints = nlp.values(x[:size])
        constraints = constraints - target
        constraints[rows] -= x[size:]
        return objective, constraints

    def derivatives(x: Array) -> tuple[Array, Array]:
        gradient, jacobian = nlp.derivatives(x[:size])
        return np.concatenate([gradient, nothing]), np.concatenate([jacobian, minus_one])

    return NLP(
        np.append(nlp.start, nlp.values(nlp.start)[1][rows] if len(rows) else []),
        np.append(nlp.lower, nlp.constraint_lower[rows]),
        np.append(nlp.upper, nlp.constraint_upper[rows]),
        np.zeros(count),
        np.zeros(count),
        values,
        derivatives if len(rows) else nlp.derivatives,
        lambda x, weight, y: nlp.hessian(x[:size], weight, y),
        Pattern(np.append(pattern.rows, rows), np.append(pattern.columns, np.arange(size, total)), (count, total)),
        replace(nlp.hessian_pattern, shape=(total, total)),
    )


def with_bounds_as_rows(nlp: NLP) -> NLP:
    """The program without bounds, and with one more row for each variable."""
    size, count, pattern = len(nlp.start), len(nlp.constraint_lower), nlp.jacobian_pattern
    rows, columns = np.append(pattern.rows, count + np.arange(size)), np.append(pattern.columns, np.arange(size))
    order = np.lexsort((rows, columns))

    def values(z: Array) -> tuple[float, Array]:
        objective, constraints = nlp.values(z)
        return objective, np.append(constraints, z)

    def derivatives(z: Array) -> tuple[Array, Array]:
        gradient, jacobian = nlp.derivatives(z)
        return gradient, np.append(jacobian, np.ones(size))[order]

    return NLP(
        nlp.start,
        np.full(size, -np.inf),
        np.full(size, np.inf),
        np.append(nlp.constraint_lower, nlp.lower),
        np.append(nlp.constraint_upper, nlp.upper),
        values,
        derivatives,
        lambda z, weight, y: nlp.hessian(z, weight, y[:count]),
        Pattern(rows[order], columns[order], (count + size, size)),
        nlp.hessian_pattern,
    )
