"""A linear or quadratic program as sparse matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.definite import is_semidefinite
from saddlepath.backends.numerics.nlp import NLP, Array, Iteration, Outcome, Request, StopReason
from saddlepath.backends.solvers import optimality

_SLACK = 100
"""These solvers measure their residuals in their own way, which may differ from ours by this factor."""


@dataclass(frozen=True, eq=False)
class Matrices:
    """minimize constant + costᵀz + zᵀHz/2 subject to row_lower ≤ rows·z ≤ row_upper and lower ≤ z ≤ upper.

    `hessian` is the upper triangle of H.
    """

    constant: float
    cost: Array
    hessian: Any
    rows: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, nlp: NLP) -> Matrices:
        """For a program that is known to be of this form."""
        origin = np.zeros(len(nlp.start))
        (constant, offsets), (cost, slopes) = nlp.values(origin), nlp.derivatives(origin)
        hessian = nlp.hessian_pattern.matrix(nlp.hessian(origin, 1.0, np.zeros(len(offsets)))).copy()
        hessian.eliminate_zeros()
        limits = nlp.constraint_lower - offsets, nlp.constraint_upper - offsets
        return cls(constant, cost, hessian, nlp.jacobian_pattern.matrix(slopes), *limits, nlp.lower, nlp.upper)

    @property
    def is_linear(self) -> bool:
        return not self.hessian.nnz

    @cached_property
    def is_convex(self) -> bool:
        return self.is_linear or is_semidefinite(self.hessian + sparse.triu(self.hessian, 1).T)

    @property
    def is_finite(self) -> bool:
        numbers = self.constant + self.cost.sum() + self.hessian.data.sum() + self.rows.data.sum()
        return math.isfinite(numbers) and not np.isnan([self.row_lower, self.row_upper]).any()


@dataclass(frozen=True)
class Found:
    """What such a solver returns, with the multipliers' signs of `NLP`."""

    status: StopReason
    message: str
    point: Array
    multipliers: Array
    bound_multipliers: Array


Driver = Callable[[Matrices, Request], Found]


def convex_matrices(nlp: NLP, solver: str) -> Matrices:
    matrices = Matrices.of(nlp) if nlp.is_quadratic() else None
    if matrices is None or (matrices.is_finite and not matrices.is_convex):
        raise ModelError(
            f"The solver {solver!r} takes linear dynamics and constraints, a fixed horizon, and a cost that is linear "
            "or convex and quadratic. This model is not of that kind. Leave solver= out."
        )
    return matrices


def run_driver(nlp: NLP, matrices: Matrices, request: Request, driver: Driver) -> Outcome:
    """The driver's answer, checked on the program itself."""
    start = np.clip(nlp.start, nlp.lower, nlp.upper)
    nothing = start, np.zeros(len(nlp.constraint_lower)), np.zeros(len(start))
    if not matrices.is_finite:
        found = Found("failed", optimality.NOT_FINITE, *nothing)
    elif request.out_of_time():
        found = Found("limit", optimality.OUT_OF_TIME, *nothing)
    else:
        found = driver(matrices, request)
    if len(found.point) != len(start) or not np.isfinite(found.point).all():
        found = Found("failed" if found.status == "optimal" else found.status, found.message, *nothing)
    point = np.clip(found.point, nlp.lower, nlp.upper)
    outcome = Outcome(found.status, found.message, point, math.nan, found.multipliers, found.bound_multipliers)
    outcome = optimality.certified(nlp, outcome, _SLACK * request.tolerance)
    if found.status == "unbounded":  # proved by a ray, wherever the last point lies
        outcome = replace(outcome, status=found.status, message=found.message)
    broken = optimality.excess(matrices.rows @ point, matrices.row_lower, matrices.row_upper)
    return replace(outcome, iterations=(Iteration(outcome.objective, optimality.largest(broken), math.nan),))
