"""The one form that every transcription produces and every solver takes.

    minimize f(z)   subject to   constraint_lower ≤ c(z) ≤ constraint_upper,   lower ≤ z ≤ upper.

Multipliers belong to the Lagrangian f + yᵀc + wᵀz, so that ∇f + Jᵀy + w = 0 at a solution:
positive where an upper limit binds, negative where a lower one does.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
StopReason: TypeAlias = Literal["optimal", "inaccurate", "infeasible", "unbounded", "limit", "failed"]
"""A solver's word on its own program, which says nothing yet about the model."""
MANY = 10_000
"""With so many numbers, temporary arrays cost more than further calls."""


@dataclass(frozen=True)
class Pattern:
    """The nonzeros of a sparse matrix, each once, sorted by column and then by row."""

    rows: Array
    columns: Array
    shape: tuple[int, int]

    def matrix(self, values: Array) -> Any:
        """The SciPy CSC matrix with these values."""
        from scipy import sparse

        return sparse.csc_matrix((values, *(part.copy() for part in self._layout)), shape=self.shape)

    def transposed_times(self, values: Array, vector: Array) -> Array:
        """Aᵀ · vector for the matrix A with these values."""
        if len(values) < MANY:
            return np.bincount(self.columns, values * vector[self.rows], self.shape[1]).astype(float, copy=False)
        from scipy import sparse

        return np.asarray(sparse.csr_array((values, *self._layout), shape=self.shape[::-1]) @ vector)

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        pointers = np.searchsorted(self.columns, np.arange(self.shape[1] + 1))
        return self.rows.astype(np.int32), pointers.astype(np.int32)


@dataclass(frozen=True)
class Stages:
    """Where a fully discretized discrete-time problem keeps its recursion.

    Row `dynamics[k, i]` of c is a multiple of g_i(x_k, u_k) − x_{k+1,i}, with x_k = z[states[k]]
    and u_k = z[controls[k]].
    """

    states: Array
    controls: Array
    dynamics: Array


@dataclass(frozen=True)
class NLP:
    """A nonlinear program with exact sparse derivatives.

    The functions return new arrays, with NaN outside their domain. `values(z)` gives f and c;
    `derivatives(z)` gives ∇f and the nonzeros of c's Jacobian; `hessian(z, σ, y)` gives the nonzeros
    of the upper triangle of σ∇²f + Σ yᵢ∇²cᵢ. A variable with equal bounds is fixed.
    `magnitude` is each variable's typical size, from which the program is scaled. `is_quadratic()` says whether
    c is known to be linear and f at most quadratic.
    """

    start: Array
    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array
    values: Callable[[Array], tuple[float, Array]]
    derivatives: Callable[[Array], tuple[Array, Array]]
    hessian: Callable[[Array, float, Array], Array]
    jacobian_pattern: Pattern
    hessian_pattern: Pattern
    magnitude: Array | None = None
    stages: Stages | None = None
    is_quadratic: Callable[[], bool] = bool


@dataclass(frozen=True)
class Iteration:
    """One line of a solver's log. `weight` is the barrier or penalty weight; `point` is kept for small problems."""

    objective: float
    violation: float
    stationarity: float
    step: float = math.nan
    weight: float = math.nan
    point: Array | None = None


@dataclass(frozen=True)
class Outcome:
    """Where a solver stopped, and why. Where it `is_strict`, the curvature has been seen to be a minimum's."""

    status: StopReason
    message: str
    point: Array
    objective: float
    multipliers: Array
    bound_multipliers: Array
    iterations: tuple[Iteration, ...] = ()
    is_strict: bool = False

    def following(self, earlier: Outcome) -> Outcome:
        """With the log of an earlier attempt in front."""
        return replace(self, iterations=earlier.iterations + self.iterations)


@dataclass(frozen=True)
class Request:
    """What is asked of a solver.

    `tolerance` bounds the KKT residuals of the program as the solver receives it. `deadline` is a
    reading of `time.monotonic`. `options` are the user's own for this solver. Given multipliers mean
    a warm start: `NLP.start` is then close to a solution. `near` says the same without multipliers.
    """

    tolerance: float = 1e-9
    max_iterations: int | None = None
    deadline: float = math.inf
    verbose: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    multipliers: Array | None = None
    bound_multipliers: Array | None = None
    near: bool = False

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def after(self, earlier: Outcome) -> Request | None:
        """The request for a fresh attempt, or None if the earlier one has used up the time or the iterations."""
        left = None if self.max_iterations is None else self.max_iterations - len(earlier.iterations)
        if self.out_of_time() or (left is not None and left <= 0):
            return None
        return replace(self, max_iterations=left, multipliers=None, bound_multipliers=None)


Solver: TypeAlias = Callable[[NLP, Request], Outcome]

LOGGED_POINT_SIZE = 20
"""Iterates are logged for programs with at most this many variables."""
