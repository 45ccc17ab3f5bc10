"""The Bonmin that comes inside CasADi. Its bounds are valid only where the relaxation is convex."""

from __future__ import annotations

import math
import re
import tempfile
import time
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import in_casadi
from saddlepath.backends.numerics.nlp import Array, Request, StopReason
from saddlepath.backends.numerics.stopping import in_process
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.options import rejected_option
from saddlepath.backends.solvers.programs.mixed import Mixed, Search

_SHARE_OF_TIME = 0.5
"""Bonmin counts processor time, and looks at it only between nodes. If it overruns, its best plan is lost."""
_NO_VALUE = 1e40

_ENDINGS: dict[str, tuple[StopReason, str]] = {
    "SUCCESS": ("optimal", optimality.OPTIMAL),
    "INFEASIBLE": ("infeasible", "The constraints cannot all hold."),
    "CONTINUOUS_UNBOUNDED": ("unbounded", optimality.UNBOUNDED),
    "LIMIT_EXCEEDED": ("limit", "The search reached its limit."),
}


def _is_separable(program: Mixed) -> bool:
    """Whether it is convex atom by atom. A variable and a cut for each then approximate it in few rounds."""
    return (
        program.convex
        and all(atom.operation != "mul" for atom in program.atoms.values())
        and all(program.sides.values())
    )


def _options(program: Mixed, request: Request, gap: float) -> dict[str, Any]:
    options: dict[str, Any] = {
        # Outer approximation cuts off good plans where the program is not convex. B-Hyb and B-QG, as built into
        # CasADi, do so even where it is, and still report success.
        "algorithm": "B-OA" if _is_separable(program) else "B-BB",
        "allowable_fraction_gap": gap, "cutoff_decr": 1e-9, "integer_tolerance": request.tolerance,
        "option_file_name": "", "print_level": 0, "sb": "yes", "nlp_log_level": 0, "bound_relax_factor": 0.0,
    }  # fmt: skip
    if math.isfinite(request.deadline):
        options["time_limit"] = max(_SHARE_OF_TIME * (request.deadline - time.monotonic()), 1e-3)
    if request.max_iterations is not None:
        options["node_limit"] = request.max_iterations
    return options | dict(request.options)


def _solver(problem: dict[str, Any], integers: list[bool], options: dict[str, Any]) -> Any:
    quiet = dict.fromkeys(
        ("print_time", "show_eval_warnings", "error_on_fail", "calc_lam_p", "calc_multipliers"), False
    )
    return ca.nlpsol("search", "bonmin", problem, {**quiet, "discrete": integers, "bonmin": options})


def _run(program: Mixed, request: Request, gap: float) -> tuple[str, Array, float]:
    for name, value in request.options.items():
        try:
            trial = ca.SX.sym("x")
            _solver({"x": trial, "f": trial**2}, [True], {name: value})()
        except (RuntimeError, NotImplementedError):
            raise rejected_option("Bonmin", name, value) from None
    matrices, lifted = program.matrices, list(program.atoms) if _is_separable(program) else []
    own = np.array([k for k in range(len(program.integers)) if lifted or k not in program.atoms])
    symbols = {k: ca.SX.sym(f"z{k}") for k in own.tolist()}
    functions = {atom.operation: partial(in_casadi, atom.operation) for atom in program.atoms.values()}
    rows, cost, atoms = program.expressions(symbols, functions)
    rows += [program.sides[k] * (atoms[k] - symbols[k]) for k in lifted]
    problem = {"x": column(list(symbols.values())), "f": ca.SX(cost), "g": column(rows)}
    solver = _solver(problem, program.integers[own].tolist(), _options(program, request, gap))
    bounds = {
        "lbx": matrices.lower[own], "lbg": np.append(matrices.row_lower, np.full(len(lifted), -np.inf)),
        "ubx": matrices.upper[own], "ubg": np.append(matrices.row_upper, np.zeros(len(lifted))),
    }  # fmt: skip
    found = solver(x0=program.start[own], **bounds)
    point = np.zeros(len(program.integers))
    point[own] = found["x"].full().ravel()
    return solver.stats()["return_status"], point, float(found["f"])


def search(program: Mixed, request: Request, gap: float) -> Search:
    with tempfile.TemporaryFile() as stream:
        try:
            status, point, objective = in_process(partial(_run, program, request, gap), stream.fileno())
        except (RuntimeError, ChildProcessError):
            return Search("failed", "Bonmin broke off. Try solver='scip', or a guess.")
        stream.seek(0)
        log = stream.read().decode(errors="replace")
    if request.verbose:
        print(log)
    ending = _ENDINGS.get(status, ("failed", "Bonmin could not solve a relaxation. Try solver='scip', or a guess."))
    # CasADi does not hand over the bound of an unfinished search, so that is read from the log.
    logged = re.findall(r"Partial search.*best possible (\S+?)\)", log)
    bound = objective - gap * abs(objective) if status == "SUCCESS" else float(logged[-1]) if logged else math.nan
    bound = bound if program.convex and abs(bound) < _NO_VALUE else math.nan
    if ending[0] not in ("optimal", "limit") or not abs(objective) < _NO_VALUE:
        return Search(*ending, bound=bound)
    return Search(*ending, point, objective, bound)
