"""What kind of point of a static problem a given one is (Chachuat §1.4–1.7)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import casadi as ca
import numpy as np
from scipy.optimize import linprog, lsq_linear

from saddlepath.backends.checks.curvature import FLAT, curvature_below
from saddlepath.backends.checks.program import Program
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, by_period

Kind: TypeAlias = Literal["minimum", "maximum", "saddle", "undecided", "not stationary", "infeasible"]


@dataclass(frozen=True)
class Finding:
    """`kind` speaks of the minimized objective. `multipliers` solve the KKT conditions of a minimum if
    `kkt`, else those of a maximum; they are None where neither has a solution."""

    kind: Kind
    reason: str
    objective: float
    active: Array
    violated: Array
    kkt: bool = False
    multipliers: Array | None = None
    licq: bool = False
    mfcq: bool = False


def _at(problem: Problem, point: Array, multipliers: Array) -> Program:
    paths = by_period(problem.start, np.append(point, np.zeros(len(point)))[None])
    return Program(problem, Solution(paths, multipliers, np.nan, problem.start))


def _qualifications(gradients: Array, equalities: Array, tol: float) -> tuple[bool, bool]:
    """LICQ, and MFCQ: independent equalities, and a direction along them into all the active inequalities."""

    def independent(rows: Array) -> bool:
        return not len(rows) or np.linalg.matrix_rank(rows, tol) == len(rows)

    if independent(gradients):
        return True, True
    if not independent(gradients[equalities]):
        return False, False
    rows, size = np.column_stack([gradients, ~equalities]), gradients.shape[1]
    inward = linprog(
        np.append(np.zeros(size), -1), rows[~equalities], np.zeros((~equalities).sum()),
        rows[equalities], np.zeros(equalities.sum()), bounds=(-1, 1),
    )  # fmt: skip
    return False, bool(inward.success and -inward.fun > tol)


def _stationary(bare: Program, active: Array, sign: int, tol: float) -> Program | None:
    """The program with the multipliers of a minimum (sign 1) or a maximum (sign −1), if there are any."""
    multipliers, worth = np.zeros(len(active)), bare.worths.max()
    used = active & (bare.row_sizes > 0)
    if used.any():
        rows = bare.slopes[used] * bare.sizes / bare.row_sizes[used, None]
        lower = np.where(bare.equalities[used], -np.inf, 0.0)
        fit = lsq_linear(rows.T, -sign * bare.gradient * bare.sizes / worth, (lower, np.inf), "bvls", tol=1e-14)
        multipliers[used] = sign * fit.x * worth / bare.row_sizes[used]
    program = _at(bare.problem, bare.points[0], multipliers)
    return program if program.stationarity.max() <= tol else None


def _second_order(program: Program, sign: int, tol: float) -> Literal["holds", "fails", "flat"]:
    hessian, cone = sign * program.hessian, program.cone(tol)
    if curvature_below(hessian, *cone, -max(FLAT, tol)).direction is not None:
        return "fails"
    search = curvature_below(hessian, *cone, max(FLAT, tol))
    return "holds" if search.direction is None and search.exhaustive else "flat"


def _verdict(tests: dict[int, str], regular: bool, unique: bool) -> tuple[Kind, str]:
    """From the second-order tests of the signs for which multipliers exist."""
    curved = "The first-order conditions hold, and so does the second-order sufficient condition."
    if tests.get(1) == "holds":
        return "minimum", curved
    if tests.get(-1) == "holds":
        return "maximum", curved
    if not tests and regular:
        return "not stationary", "No multipliers exist: the objective both rises and falls along feasible directions."
    if not tests:
        return "undecided", "No multipliers exist, but no constraint qualification holds, so an optimum needs none."
    if "flat" in tests.values():
        return (
            "undecided",
            "The point is stationary, but second derivatives vanish along a direction in which it can move.",
        )
    if unique:
        return "saddle", "The point is stationary, and the objective both rises and falls along feasible curves."
    return "undecided", "The second-order test fails with these multipliers, but there are others."


def classify(problem: Problem, point: Array, tol: float) -> Finding:
    """Residuals up to `tol`, relative to the terms that they are made of, count as zero."""
    bare = _at(problem, point, np.zeros(len(problem.equations.boundary_rows)))
    objective = float(bare.costs[-1][0])
    violated = np.where(bare.equalities, abs(bare.slacks), -bare.slacks) > tol
    active = ~violated & (abs(bare.slacks) <= tol)
    if violated.any():
        return Finding("infeasible", "The point violates a constraint.", objective, active, violated)
    if not np.isfinite([objective, *bare.gradient, *bare.slopes[active].ravel()]).all():
        reason = "The objective or an active constraint has no derivative here."
        return Finding("undecided", reason, objective, active, violated)
    gradients = bare.slopes[active] * bare.sizes / np.where(bare.row_sizes > 0, bare.row_sizes, 1)[active, None]
    licq, mfcq = _qualifications(gradients, bare.equalities[active], tol)
    linear = bool(problem.equations.cached("linear rows", lambda: _linear_rows(problem))[active].all())
    programs = {sign: found for sign in (1, -1) if (found := _stationary(bare, active, sign, tol))}
    tests: dict[int, str] = {sign: _second_order(program, sign, tol) for sign, program in programs.items()}
    kind, reason = _verdict(tests, mfcq or linear, licq or linear)
    multipliers = next((program.multipliers for program in programs.values()), None)
    return Finding(kind, reason, objective, active, violated, 1 in programs, multipliers, licq, mfcq)


def _linear_rows(problem: Problem) -> Array:
    equations = problem.equations
    curved = ca.which_depends(equations.boundary, ca.vertcat(equations.x0, equations.x), 2, True)
    return ~np.array(curved, bool)
