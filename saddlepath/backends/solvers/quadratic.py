"""The subproblem of SQP, solved by PIQP:

    minimize gᵀd + dᵀHd/2   subject to   c + Jd = 0,   lower ≤ x + d ≤ upper.

Its elastic form drops the equations and adds penalty·‖c + Jd‖₁, so that it always has a solution.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from saddlepath.backends.numerics.nlp import NLP, Array
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.run import finite

_REACH = 10.0
"""No variable moves by more than this multiple of its size, so that the subproblem is bounded."""


@dataclass(frozen=True)
class Step:
    """d with its multipliers; `rows` is c + Jd, `slope` is gᵀd and `curvature` is dᵀHd."""

    direction: Array
    multipliers: Array
    bound_multipliers: Array
    rows: Array
    slope: float
    curvature: float
    penalty: float


class Subproblem:
    """`hessian` is the upper triangle of H. It must be convex where c + Jd = 0, and everywhere for the elastic form."""

    def __init__(self, nlp: NLP, x: Array, gradient: Array, jacobian: Array, hessian: Any, accuracy: float) -> None:
        self.size, self.accuracy = np.maximum(1, np.abs(x)), accuracy
        scaling = sparse.diags(self.size)
        self.hessian, self.gradient = (scaling @ hessian @ scaling).tocsc(), gradient * self.size
        self.jacobian = nlp.jacobian_pattern.matrix(jacobian * self.size[nlp.jacobian_pattern.columns])
        self.lower, self.upper = (nlp.lower - x) / self.size, (nlp.upper - x) / self.size

    def solve(self, rows: Array, penalty: float = 0.0) -> Step | None:
        """The step for c = `rows`, elastic if there is a penalty. None if PIQP finds none."""
        size, count = len(self.size), len(rows)
        hessian, gradient, jacobian = self.hessian, self.gradient, self.jacobian
        lower, upper = np.maximum(self.lower, -_REACH), np.minimum(self.upper, _REACH)
        if penalty:
            hessian = sparse.block_diag([hessian, sparse.csc_matrix((2 * count, 2 * count))], format="csc")
            jacobian = sparse.hstack([jacobian, sparse.eye(count), -sparse.eye(count)], format="csc")
            gradient = np.append(gradient, np.full(2 * count, penalty))
            lower, upper = np.pad(lower, (0, 2 * count)), np.pad(upper, (0, 2 * count), constant_values=np.inf)
        unit = max(1, 1e-3 * largest(gradient))
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = self.accuracy
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-13
        settings.max_iter = 80
        equations = (jacobian, -rows) if count else (None, None)
        solver.setup(hessian / unit, gradient / unit, *equations, x_l=lower, x_u=upper)
        status, found = solver.solve(), solver.result
        close = status == piqp.PIQP_MAX_ITER_REACHED and max(found.info.primal_res, found.info.dual_res) < 1e-6
        if not ((status == piqp.PIQP_SOLVED or close) and finite(found.x, found.y)):
            return None
        d = found.x[:size]
        prices = found.z_bu[:size] * (self.upper <= _REACH) - found.z_bl[:size] * (self.lower >= -_REACH)
        curvature = d @ (2 * (self.hessian @ d) - self.hessian.diagonal() * d)
        return Step(
            d * self.size, unit * found.y, unit * prices / self.size, rows + self.jacobian @ d,
            float(self.gradient @ d), float(curvature), penalty,
        )  # fmt: skip
