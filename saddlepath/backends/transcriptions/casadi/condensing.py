"""Eliminates states from a program by simulating them, which turns multiple shooting into single shooting.

With s(v) the simulated states and Z = ∂(v, s)/∂v, the condensed program has the derivatives Zᵀ∇f and JZ,
and the Hessian ZᵀHZ, where H is taken with the defects' multipliers from the adjoint recursion.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Pattern

MAX_DENSE = 6000
"""The most variables of a program whose Hessian is dense."""

_SHORT = 16  # segments up to this length are handled as sparse


def _pattern(matrix: Any) -> Pattern:
    entries = sparse.csc_matrix(matrix).sorted_indices().tocoo()
    return Pattern(entries.row.astype(int), entries.col.astype(int), entries.shape)


def _entries(matrix: Any, pattern: Pattern) -> Array:
    return np.asarray(matrix[pattern.rows, pattern.columns]).ravel() if len(pattern.rows) else np.empty(0)


def _symmetric(upper: Any) -> Any:
    return (upper + sparse.triu(upper, 1).T).tocsr()


class Condensed:
    """Row `defects[k, i]` of the program is (a function of earlier variables) − z[states[k, i]].

    `simulate` fills in those states, in place. At most `depth` of them follow one another. Bounds on
    them become constraints.
    """

    def __init__(self, full: NLP, states: Array, defects: Array, depth: int, simulate: Callable[[Array], None]) -> None:
        self.full, self.depth, self._simulate = full, depth, simulate
        self.states, self.defects, self._width = states.ravel(), defects.ravel(), states.shape[1]
        self.kept = np.setdiff1d(np.arange(len(full.start)), self.states)
        self.rows = np.setdiff1d(np.arange(len(full.constraint_lower)), self.defects)
        self.bounded = self.states[np.isfinite(full.lower[self.states]) | np.isfinite(full.upper[self.states])]
        self.dense = depth > _SHORT
        if self.dense and max(len(self.kept), len(self.states) / 10) > MAX_DENSE:
            raise ModelError(
                f"Simulating that far makes a dense program with {len(self.kept):,} variables and {len(self.states):,} "
                "states, which is too large. Use fewer intervals, shorter segments, or collocation."
            )
        self._order = np.argsort(np.concatenate([self.kept, self.states]))
        self._point: tuple[Array, Array] | None = None
        self._linear: tuple[Array, tuple[Array, Any, Any]] | None = None

    def point(self, kept: Array) -> Array:
        if self._point is None or not np.array_equal(self._point[0], kept):
            point = np.zeros(len(self.full.start))
            point[self.kept] = kept
            self._simulate(point)
            self._point = kept.copy(), point
        return self._point[1]

    def _sensitivity(self, jacobian: Any, structural: bool = False) -> Any:
        """Z, or a matrix that is positive wherever Z can be nonzero."""
        defects = jacobian[self.defects]
        earlier, direct = sparse.tril(defects[:, self.states], -1, format="csr"), defects[:, self.kept]
        if not self.dense:
            found = direct
            for _ in range(self.depth - 1):
                found = direct + earlier @ found
            return sparse.vstack([sparse.identity(len(self.kept)), found], format="csr")[self._order]
        found = direct.toarray()
        if structural:
            for first in range(0, len(found), self._width):
                stage = slice(first, first + self._width)
                found[stage] = found[stage] + earlier[stage] @ found > 0
        else:
            found = spsolve_triangular(-earlier, found, unit_diagonal=True)
        return np.vstack([np.identity(len(self.kept)), found])[self._order]

    def _linearized(self, kept: Array) -> tuple[Array, Any, Any]:
        """∇f, J and Z. A fixed variable may have an infinite derivative, which must not spread."""
        if self._linear is None or not np.array_equal(self._linear[0], kept):
            full = self.full
            gradient, entries = full.derivatives(self.point(kept))
            entries[(full.lower == full.upper)[full.jacobian_pattern.columns] & ~np.isfinite(entries)] = 0
            jacobian = full.jacobian_pattern.matrix(entries).tocsr()
            self._linear = kept.copy(), (gradient, jacobian, self._sensitivity(jacobian))
        return self._linear[1]

    def _constraints(self, jacobian: Any, sensitivity: Any) -> Any:
        parts = [jacobian[self.rows] @ sensitivity, sensitivity[self.bounded]]
        return np.vstack(parts) if self.dense else sparse.vstack(parts, format="csr")

    def _multipliers(self, kept: Array, weight: float, given: Array) -> tuple[Array, Array]:
        """The full program's multipliers of rows and of the states' bounds: the Lagrangian is flat in the states."""
        gradient, jacobian, _ = self._linearized(kept)
        multipliers, bounds = np.zeros(jacobian.shape[0]), np.zeros(len(gradient))
        multipliers[self.rows], bounds[self.bounded] = np.split(given, [len(self.rows)])
        slopes = (weight * gradient + jacobian.T @ multipliers + bounds)[self.states]
        later = sparse.tril(jacobian[self.defects][:, self.states], -1).T.tocsr()
        multipliers[self.defects] = spsolve_triangular(-later, slopes, lower=False, unit_diagonal=True)
        return multipliers, bounds

    def program(self) -> NLP:
        full, kept, rows, bounded = self.full, self.kept, self.rows, self.bounded
        links, curved = (p.matrix(np.ones(len(p.rows))).tocsr() for p in (full.jacobian_pattern, full.hessian_pattern))
        reach = self._sensitivity(links, structural=True)
        jacobian_pattern = _pattern(self._constraints(links, reach))
        hessian_pattern = _pattern(sparse.triu(reach.T @ (_symmetric(curved) @ reach)))
        fixed, curvature = full.lower == full.upper, full.hessian_pattern

        def values(z: Array) -> tuple[float, Array]:
            point = self.point(z)
            cost, constraints = full.values(point)
            return cost if np.isfinite(point).all() else np.nan, np.concatenate([constraints[rows], point[bounded]])

        def derivatives(z: Array) -> tuple[Array, Array]:
            gradient, jacobian, sensitivity = self._linearized(z)
            total = gradient[kept] + sensitivity[self.states].T @ gradient[self.states]
            return total, _entries(self._constraints(jacobian, sensitivity), jacobian_pattern)

        def hessian(z: Array, weight: float, multipliers: Array) -> Array:
            entries = full.hessian(self.point(z), weight, self._multipliers(z, weight, multipliers)[0])
            entries[(fixed[curvature.rows] | fixed[curvature.columns]) & ~np.isfinite(entries)] = 0
            sensitivity = self._linearized(z)[2]
            product = sensitivity.T @ (_symmetric(curvature.matrix(entries)) @ sensitivity)
            return _entries(product if self.dense else product.tocsr(), hessian_pattern)

        return NLP(
            full.start[kept], full.lower[kept], full.upper[kept],
            np.concatenate([full.constraint_lower[rows], full.lower[bounded]]),
            np.concatenate([full.constraint_upper[rows], full.upper[bounded]]),
            values, derivatives, hessian, jacobian_pattern, hessian_pattern,
            None if full.magnitude is None else full.magnitude[kept],
        )  # fmt: skip

    def expand(self, outcome: Outcome) -> Outcome:
        """The outcome as one of the full program."""
        with np.errstate(all="ignore"):
            multipliers, bounds = self._multipliers(outcome.point, 1.0, outcome.multipliers)
        bounds[self.kept] = outcome.bound_multipliers
        return replace(outcome, point=self.point(outcome.point), multipliers=multipliers, bound_multipliers=bounds)
