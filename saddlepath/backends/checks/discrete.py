"""The KKT and second-order conditions of static and discrete problems (Chachuat §1.5–1.7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.checks import infinity
from saddlepath.backends.checks.conclusion import conclude
from saddlepath.backends.checks.curvature import FLAT, curvature_below
from saddlepath.backends.checks.program import Program
from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.checks.sizes import ratio
from saddlepath.backends.numerics.definite import is_positive
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.form import has_linear_rows, is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

_SEARCHED = 2000
"""With more variables, a search of the cone's faces would cost many times the solve."""


def _by_row(program: Program, values: Array) -> list[Errors]:
    equations = program.problem.equations
    values = np.where(program.imposed, values, 0.0)
    return [
        Errors(values[program.path_rows], [row.name for row in equations.path_rows], program.times),
        Errors(values[program.boundary_rows], [row.name for row in equations.boundary_rows]),
    ]


def _objective(program: Program, solution: Solution) -> tuple[Errors, float]:
    problem, costs = program.problem, np.concatenate(program.costs)
    rest, doubt = infinity.remaining_cost(problem, solution, program.times[-1]) if problem.infinite else (0.0, 0.0)
    stake = program.by_period(program.worths).max(axis=1) @ problem.discount(program.times)
    size = float(finite_size(costs).sum() + abs(rest) + 1e-2 * stake)
    gap = np.maximum(abs(costs.sum() + rest - solution.objective) - doubt, 0)
    return Errors(ratio(np.array([gap]), np.array(size)), [""]), size


def _stationarity(program: Program, solution: Solution, tol: float) -> Array:
    """By period; at a kink, a change of sign within `tol` of the variable counts as zero."""
    errors = program.stationarity.copy()
    if not is_smooth(program.problem.equations):
        paths, sizes = solution.paths, program.by_period(program.sizes)
        for variable in np.flatnonzero(program.by_period(errors).max(axis=0) > tol):
            shift = np.zeros(paths.coefficients.shape)
            shift[:, 0, variable] = tol * sizes[:, variable]
            moved = (replace(paths, coefficients=paths.coefficients + way * shift) for way in (-1, 1))
            below, above = (Program(program.problem, replace(solution, paths=near)).residuals for near in moved)
            errors[(below <= 0) & (above >= 0) & (np.arange(program.size) % sizes.shape[1] == variable)] = 0.0
    return program.by_period(errors)


def _independence(program: Program, tol: float) -> Check:
    """LICQ, which makes the multipliers unique. A fixed end state makes the bounds on it redundant, not dependent."""
    equations = program.problem.equations
    active = program.imposed & (program.equalities | (program.slacks < tol))
    active[program.path_rows[0]] &= ~equations.pure_state | equations.open_at("start")
    active[program.path_rows[-1]] &= equations.open_at("end")
    rows = program.jacobian[active]
    holds = not rows.shape[0] or is_positive(-1e-13 * sparse.identity(rows.shape[0]), rows.T, 1.0)
    return Check("LICQ", 0.0 if holds else 1.0, tol, required=False)


def _is_strict(program: Program, cone: tuple[Any, Any], level: float) -> bool:
    """Whether the curvature is shown to be positive on the cone; for a large program, on the subspace around it."""
    if program.size > _SEARCHED:
        return is_positive(program.hessian - level * sparse.identity(program.size), cone[0])
    search = curvature_below(program.hessian, *cone, level)
    return search.direction is None and search.exhaustive


def _second_order(program: Program, tol: float, thorough: bool) -> tuple[Check, bool]:
    """The necessary condition on the critical cone, and if `thorough`, whether the sufficient one holds too."""
    level, cone = max(tol, FLAT), program.cone()
    step = curvature_below(program.hessian, *cone, -level).direction
    if step is None:
        return Check("second order", 0.0, level), thorough and _is_strict(program, cone, level)
    equations, moves = program.problem.equations, program.by_period(abs(step))
    names = [variable.name for variable in equations.decisions]
    errors = moves / moves.max() * -(step @ (program.hessian @ step))
    check = worst("second order", level, Errors(errors, names, None if equations.static else program.times))
    # With dependent nonlinear constraints, other multipliers may give positive curvature.
    return replace(check, required=has_linear_rows(equations) or _independence(program, tol).passed), False


def _is_convex(program: Program) -> bool:
    """Whether the Lagrangian is convex, at least where linear equations within a period hold."""
    equations, form = program.problem.equations, program.hessian + FLAT * sparse.identity(program.size)
    within = program.path_rows[:-1, equations.path_equalities].ravel()
    if equations.static:
        within = program.boundary_rows[equations.boundary_equalities]
    return is_positive(form, program.jacobian[within] if len(within) and has_linear_rows(equations) else None)


def verify(
    problem: Problem, solution: Solution, tol: float, others: Sequence[Check] = (), thorough: bool = True
) -> Report:
    """Unless `thorough`, it leaves out what an optimum may fail: LICQ and the sufficient second-order condition."""
    equations, nx = problem.equations, problem.equations.nx
    extended = replace(solution, paths=infinity.with_tail(problem, solution))
    if not np.isfinite(extended.paths.coefficients).all():
        return conclude(problem, [Check("constraints", np.inf, tol, "the values are not finite")], False, [])
    program = Program(problem, extended)
    times, slacks, inequalities = program.times, program.slacks, ~program.equalities
    states, controls = ([variable.name for variable in group] for group in (equations.states, equations.controls))
    objective, stake = _objective(program, solution)
    residuals = _stationarity(program, extended, tol)
    checks = [
        worst("objective", tol, objective),
        worst("constraints", tol, *_by_row(program, np.where(inequalities, -slacks, abs(slacks)))),
    ]
    if equations.static:
        checks.append(worst("stationarity", tol, Errors(residuals, states)))
    else:
        ends = [0] if problem.infinite else [0, -1]
        at_infinity = [infinity.transversality(problem, solution, stake)] if problem.infinite else []
        checks.insert(0, worst("dynamics", tol, Errors(abs(slacks[program.dynamics_rows]), states, times[1:])))
        adjoint = np.vstack([program.first_costate_errors, residuals[1:-1, :nx]])
        checks += [
            worst("adjoint equation", tol, Errors(adjoint, states, times[:-1])),
            worst("transversality", tol, Errors(residuals[ends, :nx], states, times[ends]), *at_infinity),
            worst("stationarity", tol, Errors(residuals[:-1, nx:], controls, times[:-1])),
        ]
    forces = program.forces * inequalities
    independence = [_independence(program, tol)] if thorough else []
    second_order, strict = _second_order(program, tol, thorough)
    checks += [
        worst("multiplier signs", tol, *_by_row(program, forces * (program.multipliers < 0))),
        worst("complementarity", tol, *_by_row(program, np.minimum(forces, 1) * slacks.clip(0, 1))),
        *independence,
        second_order,
    ]
    notes = infinity.notes(problem, solution, times[-1])
    if not all(check.passed for check in independence):
        notes.append("The active constraints are linearly dependent, so the multipliers need not be unique.")
    return conclude(problem, [*checks, *others], _is_convex(program), notes, strict)
