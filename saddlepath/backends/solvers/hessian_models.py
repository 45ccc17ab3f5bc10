"""The matrices that SQP puts into its subproblem in place of ∇²L, each as a sparse upper triangle."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.nlp import NLP, Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.quasi_newton import damped_bfgs

_STIFF = 1e4
"""The most curvature that is added for a variable because a bound holds it."""


class ExactHessian:
    """∇²L plus a diagonal that makes it convex along the linearized equations.

    Variables held by a bound take their share first. That costs nothing while they stay there, so near a solution
    that meets the second-order condition the step is Newton's.
    """

    def __init__(self, nlp: NLP, kkt: KKT) -> None:
        self.nlp, self.kkt = nlp, kkt

    def matrix(self, x: Array, jacobian: Array, y: Array, held: Array, elastic: bool) -> Any:
        kkt, values, unit = self.kkt, self.nlp.hessian(x, 1.0, y), 1 / np.maximum(1, np.abs(x)) ** 2
        # An infinite curvature comes from a power such as x^1.5 on its bound.
        values = nan_to_num(values, posinf=1e8, neginf=-1e8)
        kkt.load(values, jacobian, x)
        added, dual = np.zeros(len(x)), 1e30 if elastic else 0.0
        if not kkt.factor(added, dual):
            kkt.factor_convex(_STIFF * held * unit, dual)
            shift, stiffness = 2 * kkt.shift, 1e-4
            while stiffness < _STIFF and not kkt.factor((shift + stiffness * held) * unit, dual):
                stiffness *= 10
            added = (shift + 2 * stiffness * held) * unit
        return self.nlp.hessian_pattern.matrix(values) + sparse.diags(added)

    def update(self, step: Array, change: Array) -> None:
        """There is nothing to learn from a step."""


class DampedBFGS:
    """A dense positive definite estimate for the first `size` variables; the slacks after them have no curvature."""

    def __init__(self, size: int) -> None:
        self.size, self.estimate = size, np.eye(size)

    def matrix(self, x: Array, jacobian: Array, y: Array, held: Array, elastic: bool) -> Any:
        upper = sparse.csc_matrix(np.triu(self.estimate))
        upper.resize(len(x), len(x))
        return upper

    def update(self, step: Array, change: Array) -> None:
        self.estimate = damped_bfgs(self.estimate, step[: self.size], change[: self.size])
