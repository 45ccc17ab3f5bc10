"""HiGHS: the simplex method for linear programs, active sets for quadratic ones, and branch and cut."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request, StopReason
from saddlepath.backends.numerics.stopping import in_thread
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.options import rejected_option
from saddlepath.backends.solvers.programs.matrices import Found, Matrices, convex_matrices, run_driver
from saddlepath.backends.solvers.programs.mixed import Mixed, Search

_TIGHTEST = 1e-10
"""HiGHS takes no smaller tolerance."""

_ENDINGS: dict[str, tuple[StopReason, str]] = {
    "kOptimal": ("optimal", optimality.OPTIMAL),
    "kInfeasible": ("infeasible", "The constraints cannot all hold."),
    "kUnbounded": ("unbounded", optimality.UNBOUNDED),
    "kTimeLimit": ("limit", optimality.OUT_OF_TIME),
    "kIterationLimit": ("limit", optimality.OUT_OF_ITERATIONS),
    "kSolutionLimit": ("limit", optimality.OUT_OF_ITERATIONS),
}


def _model(matrices: Matrices, integers: Array | None) -> Any:
    model, rows = highspy.HighsModel(), matrices.rows.tocsc()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = rows.shape
    lp.offset_, lp.col_cost_ = matrices.constant, matrices.cost
    lp.col_lower_, lp.col_upper_ = matrices.lower, matrices.upper
    lp.row_lower_, lp.row_upper_ = matrices.row_lower, matrices.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = rows.indptr, rows.indices, rows.data
    if integers is not None:
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for whole in integers.tolist()]
    if not matrices.is_linear:
        lower, hessian = matrices.hessian.T.tocsc(), model.hessian_
        hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = (
            lp.num_col_,
            lower.indptr,
            lower.indices,
            lower.data,
        )
    return model


def loaded(matrices: Matrices, request: Request, options: Mapping[str, Any], integers: Array | None = None) -> Any:
    """HiGHS with this program, these options of ours, and the user's on top."""
    highs = highspy.Highs()
    ours = {"output_flag": request.verbose, "time_limit": max(request.deadline - time.monotonic(), 1e-3), **options}
    for name, value in ours.items():
        highs.setOptionValue(name, value)
    for name, value in request.options.items():
        try:
            accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise rejected_option("HiGHS", name, value)
    highs.passModel(_model(matrices, integers))
    return highs


def run(highs: Any) -> tuple[StopReason, str]:
    """Runs it so that it can be interrupted."""
    highs.HandleUserInterrupt = True
    in_thread(highs.run, highs.cancelSolve)
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        size = highs.getNumCol()
        highs.changeColsCost(size, np.arange(size), np.zeros(size))
        in_thread(highs.run, highs.cancelSolve)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return _ENDINGS["kUnbounded"]
    status = highs.getModelStatus()
    return _ENDINGS.get(status.name, ("failed", f"HiGHS stopped: {highs.modelStatusToString(status).lower()}."))


def drive(matrices: Matrices, request: Request) -> Found:
    options: dict[str, Any] = {"qp_regularization_value": 0.0, "small_matrix_value": 1e-12}
    options |= {f"{side}_feasibility_tolerance": max(request.tolerance, _TIGHTEST) for side in ("primal", "dual")}
    if request.max_iterations is not None:
        options |= {f"{kind}_iteration_limit": request.max_iterations for kind in ("simplex", "qp", "ipm")}
    highs = loaded(matrices, request, options)
    ending, solution = run(highs), highs.getSolution()
    point = np.array(solution.col_value) if solution.value_valid else np.full(len(matrices.cost), math.nan)
    if not solution.dual_valid:
        return Found(*ending, point, np.zeros(len(matrices.row_lower)), np.zeros(len(point)))
    return Found(*ending, point, -np.array(solution.row_dual), -np.array(solution.col_dual))


def solve(nlp: NLP, request: Request) -> Outcome:
    return run_driver(nlp, convex_matrices(nlp, "highs"), request, drive)


def search(program: Mixed, request: Request, gap: float) -> Search:
    """Branch and cut, for a linear program with integers."""
    if program.atoms:
        raise ModelError(
            "With integers HiGHS takes linear models only. This one is nonlinear, or multiplies a binary by something "
            "without bounds. Leave solver= out, or use 'scip' or 'bonmin'."
        )
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": request.tolerance}
    if request.max_iterations is not None:
        options["mip_max_nodes"] = request.max_iterations
    highs = loaded(program.matrices, request, options, program.integers)
    ending, info = run(highs), highs.getInfo()
    bound = info.mip_dual_bound if program.integers.any() else info.objective_function_value
    bound = bound if math.isfinite(bound) and ending[0] in ("optimal", "limit") else math.nan
    if info.primal_solution_status != highspy.kSolutionStatusFeasible or ending[0] not in ("optimal", "limit"):
        return Search(*ending, bound=bound)
    return Search(*ending, np.array(highs.getSolution().col_value), info.objective_function_value, bound)
