"""The maximum principle, checked condition by condition (Chachuat §3.4–3.5)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from saddlepath.backends.checks import infinity, legendre
from saddlepath.backends.checks.concavity import is_convex
from saddlepath.backends.checks.conclusion import conclude
from saddlepath.backends.checks.curvature import FLAT
from saddlepath.backends.checks.derivatives import values_at
from saddlepath.backends.checks.ends import Ends
from saddlepath.backends.checks.hamiltonian import hamiltonian_gains
from saddlepath.backends.checks.integration import costate_errors, costate_gaps, state_errors
from saddlepath.backends.checks.jacobi import RESOLVED, second_variation
from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.checks.sample import SLIVER, Sample
from saddlepath.backends.checks.shortcuts import drift_bounds, hold_closely, is_small
from saddlepath.backends.checks.sizes import ratio
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.quick import finite_part, nan_to_num
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.family import Family
from saddlepath.backends.problem.form import is_linear_in_controls, is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Solution, split

_POINTWISE = ("constraints", "multiplier signs", "complementarity", "stationarity")
"""The checks which say that the controls meet the first-order conditions for a minimum of H."""
_SEARCHED = 1200
"""Times by controls at which other controls are tried, so that this search does not dominate with many of them."""


def _objective(sample: Sample, ends: Ends) -> tuple[Errors, Array]:
    """The error of the reported objective, and the present value that it is relative to."""
    problem, times = sample.problem, sample.grid[0][..., 1:-1]
    weights = problem.discount(times) * sample.widths[..., None] * sample.weights[1:-1]
    weights *= sample.solution.end > problem.start
    costs = sample.values.running[..., 1:-1, 0] * weights
    if not np.isfinite(costs).all():
        costs = np.where((weights > 0) & (sample.regular[:, None] | np.isfinite(costs)), costs, 0.0)
    rest, doubt = ends.discount * ends.cost, 0.0
    if problem.infinite:
        rest, doubt = sample.each(infinity.unchecked_cost).T
    # An objective that is zero by cancellation is judged against what is at stake in the decisions.
    stake = weights.sum(axis=-1) @ sample.worths.max(axis=1) + (ends.prices * ends.sizes)[..., :-1].sum(axis=-1)
    size = finite_size(costs).sum(axis=(-2, -1)) + abs(rest) + 1e-2 * stake
    reported = sample.each(lambda _, solution: solution.objective)
    gap = np.maximum(abs(costs.sum(axis=(-2, -1)) + rest - reported) - doubt, 0)
    return Errors(ratio(gap, size), [""]), size


def _stationarity(sample: Sample, tol: float) -> Array:
    """∂H/∂u = 0; at a kink, a change of sign within `tol` of the control."""
    nx, gradient = sample.equations.nx, sample.values.gradient
    errors = ratio(gradient[..., nx:], (sample.worths / sample.sizes)[:, None, nx:])
    if not is_smooth(sample.equations):
        times, points, *others = sample.inputs
        for control in range(nx, points.shape[-1]):
            shift = np.zeros(points.shape)
            shift[..., control] = tol * sample.sizes[:, None, control]
            below, above = (values_at(sample.problem, times, points + way * shift, *others).gradient for way in (-1, 1))
            errors[..., control - nx][(below[..., control] <= 0) & (above[..., control] >= 0)] = 0.0
    return sample.masked(errors)


def _multiplier_checks(sample: Sample, ends: Ends, tol: float) -> list[Check]:
    """Feasibility, signs and complementarity of the path rows, their atoms, and the boundary rows."""
    equations, leverage, (times, columns) = sample.equations, sample.leverage, sample.grid
    multipliers = split(equations, columns).multiplier
    nodes, atom_slacks, slopes = sample.at_atoms
    lanes = np.minimum(nodes, len(leverage) - 1)
    atom_leverage = (finite_size(slopes) / sample.costate_sizes[lanes, None]).max(axis=-1, initial=0)
    atom_forces = sample.atoms[..., nodes, :] * atom_leverage
    path_names, end_names = ([row.name for row in rows] for rows in (equations.path_rows, equations.boundary_rows))
    groups = [
        (sample.slacks, sample.masked(multipliers * leverage[:, None]), equations.path_equalities, path_names, times),
        (atom_slacks, atom_forces, equations.path_equalities, path_names, sample.nodes[..., nodes]),
        (np.where(ends.imposed, ends.slacks, 0.0), ends.forces * np.sign(ends.multipliers),
         equations.boundary_equalities, end_names, None),
    ]  # fmt: skip
    broken, negative, loose = list[Errors](), list[Errors](), list[Errors]()
    for slacks, forces, equalities, names, when in groups:
        errors = -slacks, -forces, abs(forces)
        np.multiply(np.minimum(errors[2], 1, out=errors[2]), slacks.clip(0, 1), out=errors[2])
        if equalities.any():
            errors[0][..., equalities] = abs(slacks[..., equalities])
            errors[1][..., equalities] = errors[2][..., equalities] = 0.0
        for found, values in zip((broken, negative, loose), errors, strict=True):
            found.append(Errors(values, names, when))
    del broken[1]
    named = (("constraints", broken), ("multiplier signs", negative), ("complementarity", loose))
    return [worst(name, tol, *errors) for name, errors in named]


def _is_convex_at_ends(ends: Ends) -> bool:
    worths = ends.prices[:-1] * ends.sizes[:-1]
    units = np.where(worths > 0, ends.sizes[:-1] / np.sqrt(worths), 0.0)
    hessian = finite_part(ends.hessian) * units * units[:, None]
    return bool(np.linalg.eigvalsh(nan_to_num(hessian)).min(initial=0) > -FLAT)


def _simulations(sample: Sample, tol: float, thorough: bool) -> list[Check]:
    """The state equations and the adjoint equations. A family is never simulated; it has only the bounds."""
    states, checks = [state.name for state in sample.equations.states], []
    bounds = (None, None) if thorough else drift_bounds(sample)
    for name, bound, simulate in zip(
        ("dynamics", "adjoint equation"), bounds, (state_errors, costate_errors), strict=True
    ):
        if bound is not None and (is_small(bound, tol) or isinstance(sample.problem, Family)):
            checks.append(worst(name, tol, Errors(bound, states)))
        else:
            checks.append(worst(name, tol, Errors(abs(simulate(sample, tol)), states, sample.grid[0])))
    return checks


def _curvature_checks(sample: Sample, tol: float, search: bool) -> list[Check]:
    checks = []
    if search:
        moments, gains, _ = hamiltonian_gains(sample, int(np.clip(_SEARCHED / sample.equations.nu, 40, 200)), 96)
        checks.append(worst("Hamiltonian minimum", tol, Errors(gains, [""], moments)))
        checks.append(worst("Legendre–Clebsch", tol, legendre.legendre_clebsch(sample)))
    if is_smooth(sample.equations) and (kelley := legendre.generalized_legendre_clebsch(sample)):
        checks.append(worst("generalized Legendre–Clebsch", max(tol, RESOLVED), kelley))
    return checks


def first_order(sample: Sample, ends: Ends, tol: float, thorough: bool) -> list[Check]:
    """The conditions that need no second derivatives."""
    equations, times = sample.equations, sample.grid[0]
    states, controls = ([variable.name for variable in group] for group in (equations.states, equations.controls))
    objective, stakes = _objective(sample, ends)
    members = zip(sample.members, stakes.flat, strict=True) if sample.problem.infinite else ()
    at_infinity = [infinity.transversality(*own, stake) for own, stake in members]
    feasibility, *multipliers = _multiplier_checks(sample, ends, tol)
    checks = [worst("objective", tol, objective), feasibility]
    if equations.nx:
        dynamics, adjoint = _simulations(sample, tol, thorough)
        gaps = worst("costate jumps", tol, Errors(abs(costate_gaps(sample)), states, sample.nodes[..., 1:-1]))
        checks = [dynamics, *checks, adjoint, gaps]
    checks += [worst("transversality", tol, *ends.transversality(), *at_infinity), *multipliers]
    if equations.nu:
        checks.append(worst("stationarity", tol, Errors(_stationarity(sample, tol), controls, times)))
    return checks


def verify(
    problem: Problem, solution: Solution, tol: float, others: Sequence[Check] = (), thorough: bool = True
) -> Report:
    equations = problem.equations
    if not (solution.end >= problem.start and np.isfinite(solution.paths.coefficients).all()):
        return conclude(problem, [Check("dynamics", np.inf, tol, "the paths are not finite")], False, [])
    if instant := solution.end == problem.start:
        # A plan that ends at once is checked as the limit of very short ones.
        moment = problem.start + np.array([0, 1e-3 * tol * time_scale(problem)])
        sample = Sample(problem, solution, Piecewise(moment, solution.paths.coefficients[:1, :1]), least=2)
    else:
        sample = Sample(problem, solution, infinity.with_tail(problem, solution))
    ends = Ends(sample)
    checks, proved = first_order(sample, ends, tol, thorough), False
    if equations.nu:
        close = not thorough and hold_closely(check for check in checks if check.name in _POINTWISE)
        proved = close and is_smooth(equations) and is_convex(problem, solution)
        if not proved:
            checks += _curvature_checks(sample, tol, search=not (close and is_linear_in_controls(equations)))
    convex = proved or (legendre.joint_deficit(sample) < FLAT and _is_convex_at_ends(ends))
    curved = equations.nx and is_smooth(equations) and not (convex or instant)
    variations = [second_variation(sample, ends)] if curved else []
    checks.append(worst("second order", RESOLVED, *variations))

    notes = infinity.notes(problem, solution, sample.nodes[-1])
    if any(sample.singular_ends):
        notes.append(
            f"A derivative is infinite at an end. Within {SLIVER:.1%} of the horizon from there, the conditions on "
            "shadow prices and controls were left out."
        )
    # What a proof shows is added by `with_proof`.
    return conclude(problem, [*checks, *others], convex and not proved, notes)
