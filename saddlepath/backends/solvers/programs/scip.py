"""SCIP: spatial branch and bound, whose bounds are valid whether or not the program is convex."""

from __future__ import annotations

import math
import operator
import time
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Request, StopReason
from saddlepath.backends.numerics.stopping import in_thread
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.options import rejected_option
from saddlepath.backends.solvers.programs.mixed import Mixed, Search

OPERATIONS = frozenset({"mul", "pow", "fabs", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"})

_TIGHTEST = 1e-7
"""SCIP tightens this a thousandfold for its linear solver, which prints a complaint below 1e-10."""

_ENDINGS: dict[str, tuple[StopReason, str]] = {
    "optimal": ("optimal", optimality.OPTIMAL),
    "gaplimit": ("optimal", optimality.OPTIMAL),
    "infeasible": ("infeasible", "The constraints cannot all hold."),
    "unbounded": ("unbounded", optimality.UNBOUNDED),
    "timelimit": ("limit", optimality.OUT_OF_TIME),
}


def _functions(scip: Any) -> dict[str, Any]:
    return {
        "mul": operator.mul, "pow": operator.pow, "fabs": abs,
        **{name: getattr(scip, name) for name in ("exp", "log", "sin", "cos")},
        "tan": lambda a: scip.sin(a) / scip.cos(a),
        "sinh": lambda a: (scip.exp(a) - scip.exp(-a)) / 2,
        "cosh": lambda a: (scip.exp(a) + scip.exp(-a)) / 2,
        "tanh": lambda a: 1 - 2 / (1 + scip.exp(2 * a)),
    }  # fmt: skip


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _build(scip: Any, model: Any, program: Mixed) -> dict[int, Any]:
    matrices = program.matrices
    variables = {
        k: model.addVar(vtype="I" if whole else "C", lb=_finite(matrices.lower[k]), ub=_finite(matrices.upper[k]))
        for k, whole in enumerate(program.integers)
        if k not in program.atoms
    }
    rows, cost, _ = program.expressions(variables, _functions(scip), scip.quicksum)
    for row, lower, upper in zip(rows, matrices.row_lower, matrices.row_upper, strict=True):
        row = scip.Expr() + row
        model.addCons(row == upper if lower == upper else row <= upper)
    if matrices.cost[list(program.atoms)].any():  # SCIP's objective must be linear
        level = model.addVar(lb=None)
        model.addCons(cost - level <= 0)
        cost = level
    model.setObjective(scip.Expr() + cost)
    return variables


def search(program: Mixed, request: Request, gap: float) -> Search:
    try:
        import pyscipopt
    except ImportError as error:
        raise ModelError("The solver 'scip' needs PySCIPOpt: pip install 'saddlepath[scip]'.") from error
    for operation in {atom.operation for atom in program.atoms.values()} - OPERATIONS:
        raise ModelError(f"SCIP has no function {operation}. Use solver='bonmin'.")
    model = pyscipopt.Model()
    model.hideOutput(not request.verbose)
    variables = _build(pyscipopt, model, program)
    model.setParams(
        {
            "limits/gap": gap,
            "misc/catchctrlc": False,
            "numerics/feastol": max(request.tolerance, _TIGHTEST),
            "limits/absgap": 1e-9,
        }
    )
    if math.isfinite(request.deadline):
        model.setParam("limits/time", max(request.deadline - time.monotonic(), 1e-3))
    if request.max_iterations is not None:
        model.setParam("limits/totalnodes", request.max_iterations)
    for name, value in request.options.items():
        try:
            model.setParam(name, value)
        except (LookupError, TypeError, ValueError):
            raise rejected_option("SCIP", name, value) from None
    try:
        in_thread(model.optimizeNogil, model.interruptSolve)
    except Exception as error:  # PySCIPOpt raises nothing more specific
        return Search("failed", f"{error}".rstrip("!.") + ".")
    status = model.getStatus()
    ending = _ENDINGS.get(status, ("limit" if status.endswith("limit") else "failed", f"SCIP stopped: {status}."))
    bound = model.getDualbound()
    bound = math.nan if model.isInfinity(abs(bound)) else bound
    if not model.getNSols() or status == "unbounded":
        return Search(*ending, bound=bound)
    best, point = model.getBestSol(), np.zeros(len(program.integers))
    point[list(variables)] = [best[variable] for variable in variables.values()]
    return Search(*ending, point, model.getSolObjVal(best), bound)
