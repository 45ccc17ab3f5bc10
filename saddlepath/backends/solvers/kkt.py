"""The sparse symmetric system behind every Newton step,

    ⎡ H + diag(p)    Jᵀ     ⎤ ⎡dx⎤   ⎡a⎤
    ⎣     J       −diag(q)  ⎦ ⎣dy⎦ = ⎣b⎦.

With q = 0 it has as many positive eigenvalues as variables and as many negative ones as rows exactly when
J has full rank and H + diag(p) is positive definite on its null space. Then dx is a descent direction.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.definite import factorized, patiently
from saddlepath.backends.numerics.nlp import Array, Pattern
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.run import Stalled

_EMPHASIS = 1e3
"""Residuals of the rows count this much more, because large multipliers magnify them."""
_QUICK = 0.1
"""Seconds. Once a factorization has taken less, the next need not be open to interruption."""


class KKT:
    """An LDLᵀ factorization whose pattern is analysed once.

    QDLDL does not pivot, so it factors a matrix with a small guard on the diagonal, and GMRES removes the difference.
    Once that fails, as it can along a state constraint, a slower LU factorization with pivoting supplies the steps.
    """

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self.rows, self.size = jacobian.shape
        total, self._jacobian_pattern = self.size + self.rows, jacobian
        on_diagonal = hessian.rows == hessian.columns
        self._on, self._off = np.flatnonzero(on_diagonal), np.flatnonzero(~on_diagonal)
        self._curved = hessian.rows[self._on]
        rows = np.concatenate([hessian.rows[self._off], jacobian.columns, np.arange(total)])
        columns = np.concatenate([hessian.columns[self._off], self.size + jacobian.rows, np.arange(total)])
        # Within each column the rows are in order already, and the diagonal comes last.
        self._order = columns.argsort(kind="stable")
        self._diagonal_at = np.bincount(columns).cumsum() - 1
        layout = rows[self._order].astype(np.int32), np.append(0, self._diagonal_at + 1).astype(np.int32)
        self._upper = sparse.csc_matrix((np.zeros(len(rows)), *layout), shape=(total, total))
        self._lower = self._upper.T
        self._upper.data[self._diagonal_at] = 1
        self._factors = factorized(self._upper)
        self._diagonal, self._guard, self._surplus = np.zeros(total), np.zeros(total), np.zeros(total)
        self._unit: Array = np.ones(self.size)
        self._row_squares: Array = np.ones(self.rows)
        # A small guard suits long chains of equations, a large one keeps rounding error out of a flat Hessian.
        self._dual_guards = [min(1e-10, 1e-2 / max(1, self.rows) ** 2), 1e-7]
        self._emphasis = np.repeat([1.0, _EMPHASIS], [self.size, self.rows])
        self._pivoting = self._is_quick = False
        self._trusting = True
        self._unconfirmed: tuple[Array | float, Array | float] | None = None
        self._lu: Callable[[Array], Array] | None = None
        self.shift = 0.0
        self._last_shift = 0.0

    def load(self, hessian: Array, jacobian: Array, point: Array) -> None:
        """Take new values of H and J. The regularization follows the sizes of the variables and rows."""
        np.concatenate([hessian[self._off], jacobian, self._diagonal]).take(
            self._order, out=self._upper.data, mode="clip"
        )
        self._diagonal[self._curved] = hessian[self._on]
        pattern, size = self._jacobian_pattern, np.maximum(1, np.abs(point))
        self._unit = 1 / (size * size)
        entries = jacobian * size[pattern.columns]
        self._guard[: self.size] = 1e-8 * self._unit
        self._row_squares = np.bincount(pattern.rows, entries * entries, self.rows) + 1e-8

    def factor(self, primal: Array | float, dual: Array | float = 0.0) -> bool:
        """Factor with p = `primal` and q = `dual`, and say whether the inertia is right."""
        self._update(primal, dual)
        pivots = self._factors.factors()[1]
        return bool(np.count_nonzero(pivots > 0) == self.size and np.count_nonzero(pivots < 0) == self.rows)

    def _update(self, primal: Array | float, dual: Array | float) -> None:
        self._guard[self.size :] = -self._dual_guards[0] * self._row_squares
        diagonal = self._diagonal + self._guard
        diagonal[: self.size] += primal
        diagonal[self.size :] -= dual
        self._upper.data[self._diagonal_at] = diagonal
        self._surplus, self._lu, self._unconfirmed = diagonal + self._guard, None, None
        began, update = time.perf_counter(), partial(self._factors.update, self._upper, upper=True)
        update() if self._is_quick else patiently(self._upper, update)
        self._is_quick = time.perf_counter() - began < _QUICK

    def factor_convex(self, primal: Array | float, dual: Array | float = 0.0) -> None:
        """Factor, adding to H nearly the least `shift` that mends the inertia (Wächter and Biegler 2006, §3.1)."""
        self.shift = 0.0
        if self._trusting and not len(self._off) and (self._diagonal[: self.size] + primal).min(initial=0) >= 0:
            # The inertia is right unless rounding has spoilt the factors, and `solve` would notice that.
            self._update(primal, dual)
            self._unconfirmed = primal, dual
            return
        if self.factor(primal, dual):
            return
        self.shift, growth = (self._last_shift / 4, 6.0) if self._last_shift else (1e-4, 30.0)
        while not self.factor(primal + self.shift * self._unit, dual):
            self.shift *= growth
            if self.shift > 1e30:
                raise Stalled("The Newton system cannot be solved: a second derivative is not finite.")
        self._last_shift = max(self.shift, 1e-10)
        if self.shift < 1e-15 / min(self._dual_guards):
            self._dual_guards.reverse()
            if self.factor(primal, dual):
                self.shift = 0.0
            else:
                self._dual_guards.reverse()
                self.factor(primal + self.shift * self._unit, dual)

    def solve(self, top: Array, bottom: Array, accuracy: float = 0.0) -> tuple[Array, Array]:
        """dx and dy, with a residual below `accuracy` if rounding allows. An infinite accuracy skips the check."""
        target = np.concatenate([top, bottom])
        solution = self._inverse(target)
        if accuracy < np.inf:
            solution, enough = self._refined(solution, target, accuracy)
            if not enough and self._unconfirmed is not None:
                self._trusting = False
                self.factor_convex(*self._unconfirmed)
                return self.solve(top, bottom, accuracy)
            if not enough and not self._pivoting:
                self._pivoting = True
                solution = self._refined(self._inverse(target), target, accuracy)[0]
        return solution[: self.size], solution[self.size :]

    def fitted_multipliers(self, gradient: Array, jacobian: Array, point: Array) -> Array:
        """The y that minimizes ‖gradient + Jᵀy‖, or zeros if it is implausibly large."""
        zeros = np.zeros(self.rows)
        self.load(np.zeros(len(self._on) + len(self._off)), jacobian, point)
        if not self.rows:
            return zeros
        self._update(1.0, 0.0)
        fitted = self.solve(-gradient, zeros, np.inf)[1]
        return fitted if largest(fitted) <= max(1e3, self.rows) * max(1, largest(gradient)) else zeros

    def _inverse(self, vector: Array) -> Array:
        if self._pivoting and self._lu is None:
            guard = np.concatenate([1e-14 * self._unit, -1e-17 * self._row_squares])
            self._lu = _pivoted(self._upper + self._lower + sparse.diags(guard - self._surplus))
        solution: Array = (self._lu or self._factors.solve)(vector)
        return solution

    def _times(self, vector: Array) -> Array:
        product: Array = self._upper @ vector
        product += self._lower @ vector
        product -= self._surplus * vector
        return product

    def _refined(self, solution: Array, target: Array, accuracy: float) -> tuple[Array, bool]:
        """Generalized conjugate residuals, which is GMRES with the factors as preconditioner."""
        basis: list[tuple[Array, Array]] = []
        residual = self._emphasis * (target - self._times(solution))
        if largest(residual) <= accuracy:
            return solution, True
        accuracy = max(accuracy, 1e-15 * max(largest(target), largest(solution * (_EMPHASIS / self._emphasis))))
        while not largest(residual) <= accuracy:
            if len(basis) == 5:
                return solution, False
            direction = self._inverse(residual / self._emphasis)
            image = self._emphasis * self._times(direction)
            for earlier, its_image in basis:
                overlap = image @ its_image
                direction, image = direction - overlap * earlier, image - overlap * its_image
            length = np.sqrt(image @ image)
            basis.append((direction / length, image / length))
            gain = residual @ basis[-1][1]
            # A singular system has a residual that no step removes, and trying would blow the solution up.
            if not gain * gain > 0.02 * (residual @ residual):
                return solution, False
            solution, residual = solution + gain * basis[-1][0], residual - gain * basis[-1][1]
        return solution, True


def _pivoted(matrix: Any) -> Callable[[Array], Array] | None:
    """The solver of a sparse LU factorization, if there is one."""
    from scipy.sparse.linalg import splu

    # Dense rows are shrunk so as to be chosen last, for as pivots they would fill the factors.
    counts = np.diff(matrix.indptr)
    scale = np.where(counts > 10 * counts.mean(), 1e-12, 1.0)
    matrix.data *= scale[matrix.indices]
    try:
        factors = patiently(matrix, lambda: splu(matrix, relax=1, panel_size=1))
    except RuntimeError:
        return None
    return lambda vector: factors.solve(scale * vector)
