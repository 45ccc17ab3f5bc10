"""PIQP: a proximal interior-point method for sparse convex quadratic programs."""

from __future__ import annotations

import math

import numpy as np
import piqp

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request, StopReason
from saddlepath.backends.numerics.stopping import in_process
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.options import rejected_option
from saddlepath.backends.solvers.programs.matrices import Found, Matrices, convex_matrices, run_driver

_SLOW, _SLOW_UNDER_A_LIMIT = 100_000, 10_000
"""PIQP can be stopped only from outside. Below so many nonzeros it ends before a process of its own would pay."""
_SHORT, _CONDENSED_ITERATIONS = 6, 60

_ENDINGS: dict[str, tuple[StopReason, str]] = {
    "PIQP_SOLVED": ("optimal", optimality.OPTIMAL),
    "PIQP_MAX_ITER_REACHED": ("limit", optimality.OUT_OF_ITERATIONS),
    "PIQP_PRIMAL_INFEASIBLE": ("infeasible", optimality.INFEASIBLE),
    "PIQP_DUAL_INFEASIBLE": ("unbounded", optimality.UNBOUNDED),
}


def _solved(matrices: Matrices, request: Request, condensed: bool) -> Found:
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = request.tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = request.tolerance / 100
    if condensed:
        settings.kkt_solver, settings.max_iter = piqp.KKTSolver.sparse_ldlt_eq_cond, _CONDENSED_ITERATIONS
    settings.verbose = request.verbose
    if request.max_iterations is not None:
        settings.max_iter = max(request.max_iterations, 1)
    for name, value in request.options.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError):
            raise rejected_option("PIQP", name, value) from None
    rows, below, above = matrices.rows.tocsr(), matrices.row_lower, matrices.row_upper
    equal, ranged = below == above, (below < above) & (np.isfinite(below) | np.isfinite(above))
    equations = (rows[equal].tocsc(), above[equal]) if equal.any() else (None, None)
    ranges = (rows[ranged].tocsc(), below[ranged], above[ranged]) if ranged.any() else (None, None, None)
    solver.setup(matrices.hessian, matrices.cost, *equations, *ranges, matrices.lower, matrices.upper)
    ending = _ENDINGS.get(solver.solve().name, ("failed", "PIQP ran into numerical trouble."))
    result, multipliers = solver.result, np.zeros(len(below))
    multipliers[equal], multipliers[ranged] = result.y, result.z_u - result.z_l
    return Found(*ending, np.array(result.x), multipliers, result.z_bu - result.z_bl)


def _quickest(matrices: Matrices, request: Request) -> Found:
    """Short equations are eliminated first, which is a third quicker but keeps fewer digits."""
    lengths = np.bincount(matrices.rows.indices, minlength=len(matrices.row_lower))
    short = (lengths[matrices.row_lower == matrices.row_upper] <= _SHORT).all()
    if short and not request.options and request.max_iterations is None:
        found = _solved(matrices, request, condensed=True)
        if found.status == "optimal":
            return found
    return _solved(matrices, request, condensed=False)


def drive(matrices: Matrices, request: Request) -> Found:
    slow = matrices.rows.nnz + matrices.hessian.nnz > (_SLOW if math.isinf(request.deadline) else _SLOW_UNDER_A_LIMIT)
    return in_process(lambda: _quickest(matrices, request)) if slow else _quickest(matrices, request)


def solve(nlp: NLP, request: Request) -> Outcome:
    return run_driver(nlp, convex_matrices(nlp, "piqp"), request, drive)
