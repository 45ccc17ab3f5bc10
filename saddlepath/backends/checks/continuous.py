"""The maximum principle, checked condition by condition (Chachuat §3.4–3.5)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from saddlepath.backends.checks import infinity, legendre
from saddlepath.backends.checks.concavity import is_convex
from saddlepath.backends.checks.conclusion import conclude
from saddlepath.backends.checks.curvature import FLAT
from saddlepath.backends.checks.ends import Ends
from saddlepath.backends.checks.hamiltonian import hamiltonian_gains
from saddlepath.backends.checks.integration import costate_errors, costate_gaps, state_errors
from saddlepath.backends.checks.jacobi import RESOLVED, second_variation
from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.checks.sample import SLIVER, Sample, values_at
from saddlepath.backends.checks.shortcuts import drift_bounds, hold_closely, is_small
from saddlepath.backends.checks.sizes import ratio
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.form import is_linear_in_controls, is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.solution import Solution, split

_SEARCHED = 1200
"""Times by controls at which other controls are tried, so that this search does not dominate with many of them."""


def _objective(sample: Sample, ends: Ends) -> tuple[Errors, float]:
    """The error of the reported objective, and the present value that it is relative to."""
    problem, times = sample.problem, sample.grid[0]
    weights = problem.discount(times) * sample.widths[:, None] * sample.weights * (sample.solution.end > problem.start)
    costs = np.where(weights > 0, sample.values.running[..., 0] * weights, 0.0)
    costs[~sample.regular] = np.nan_to_num(costs[~sample.regular], posinf=0, neginf=0)
    rest, doubt = ends.discount * ends.cost, 0.0
    if problem.infinite:
        rest, doubt = infinity.remaining_cost(problem, sample.solution, sample.nodes[-1])
    # An objective that is zero by cancellation is judged against what is at stake in the decisions.
    stake = 1e-2 * (sample.worths.max(axis=1) @ weights.sum(axis=1) + ends.prices[:-1] @ ends.sizes[:-1])
    size = float(finite_size(costs).sum() + abs(rest) + stake)
    gap = np.maximum(abs(costs.sum() + rest - sample.solution.objective) - doubt, 0)
    return Errors(ratio(np.array([gap]), np.array(size)), [""]), size


def _stationarity(sample: Sample, tol: float) -> Array:
    """∂H/∂u = 0; at a kink, a change of sign within `tol` of the control."""
    nx, gradient = sample.equations.nx, sample.values.gradient
    errors = ratio(gradient[..., nx:], (sample.worths / sample.sizes)[:, None, nx:])
    if not is_smooth(sample.equations):
        times, points, *others = sample.inputs
        for control in range(nx, points.shape[1]):
            shift = np.zeros(points.shape)
            shift[:, control] = tol * np.repeat(sample.sizes[:, control], len(sample.fractions))
            below, above = (values_at(sample.problem, times, points + way * shift, *others).gradient for way in (-1, 1))
            kink = (below[:, control] <= 0) & (above[:, control] >= 0)
            errors[..., control - nx][kink.reshape(errors.shape[:2])] = 0.0
    return sample.masked(errors)


def _multiplier_checks(sample: Sample, ends: Ends, tol: float) -> list[Check]:
    """Feasibility, signs and complementarity of the path rows, their atoms, and the boundary rows."""
    equations, nx, (times, columns) = sample.equations, sample.equations.nx, sample.grid
    multipliers = split(equations, columns).multiplier
    # A multiplier of a state constraint acts through the costate, over the problem's time scale.
    prices = sample.worths / sample.sizes
    prices[:, :nx] = np.maximum(prices[:, :nx], sample.costate_sizes / time_scale(sample.problem))
    leverage = (finite_size(sample.expansion.g) / prices[:, None]).max(axis=2)
    nodes, atom_slacks, slopes = sample.at_atoms
    lanes = nodes.clip(max=len(sample.widths) - 1)
    atom_forces = sample.atoms[nodes] * (finite_size(slopes) / sample.costate_sizes[lanes, None]).max(axis=2, initial=0)
    path_names, end_names = ([row.name for row in rows] for rows in (equations.path_rows, equations.boundary_rows))
    groups = [
        (sample.slacks, sample.masked(multipliers * leverage[:, None]), equations.path_equalities, path_names, times),
        (atom_slacks, atom_forces, equations.path_equalities, path_names, sample.nodes[nodes]),
        (np.where(ends.imposed, ends.slacks, 0.0), ends.forces * np.sign(ends.multipliers),
         equations.boundary_equalities, end_names, None),
    ]  # fmt: skip
    broken, negative, loose = [], [], []
    for slacks, forces, equalities, names, when in groups:
        broken.append(Errors(np.where(equalities, abs(slacks), -slacks), names, when))
        negative.append(Errors(np.where(equalities, 0.0, -forces), names, when))
        loose.append(Errors(np.where(equalities, 0.0, np.minimum(abs(forces), 1) * slacks.clip(0, 1)), names, when))
    del broken[1]
    named = (("constraints", broken), ("multiplier signs", negative), ("complementarity", loose))
    return [worst(name, tol, *errors) for name, errors in named]


def _is_convex_at_ends(ends: Ends) -> bool:
    worths = ends.prices[:-1] * ends.sizes[:-1]
    units = np.where(worths > 0, ends.sizes[:-1] / np.sqrt(worths), 0.0)
    hessian = np.nan_to_num(ends.hessian, posinf=0, neginf=0) * units * units[:, None]
    return bool(np.linalg.eigvalsh(np.nan_to_num(hessian)).min(initial=0) > -FLAT)


def _simulations(sample: Sample, tol: float, thorough: bool) -> list[Check]:
    """The state equations and the adjoint equations."""
    states, checks = [state.name for state in sample.equations.states], []
    bounds = (None, None) if thorough else drift_bounds(sample)
    for name, bound, simulate in zip(
        ("dynamics", "adjoint equation"), bounds, (state_errors, costate_errors), strict=True
    ):
        if bound is not None and is_small(bound, tol):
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
    ends, times = Ends(sample), sample.grid[0]
    states, controls = ([variable.name for variable in group] for group in (equations.states, equations.controls))
    objective, stake = _objective(sample, ends)
    at_infinity = [infinity.transversality(problem, solution, stake)] if problem.infinite else []
    feasibility, *multipliers = _multiplier_checks(sample, ends, tol)
    checks = [worst("objective", tol, objective), feasibility]
    if equations.nx:
        dynamics, adjoint = _simulations(sample, tol, thorough)
        gaps = worst("costate jumps", tol, Errors(abs(costate_gaps(sample)), states, sample.nodes[1:-1]))
        checks = [dynamics, *checks, adjoint, gaps]
    checks += [worst("transversality", tol, *ends.transversality(), *at_infinity), *multipliers]
    proved = False
    if equations.nu:
        stationarity = worst("stationarity", tol, Errors(_stationarity(sample, tol), controls, times))
        close = not thorough and hold_closely([feasibility, *multipliers, stationarity])
        proved = close and is_smooth(equations) and is_convex(problem, solution)
        checks.append(stationarity)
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
    return conclude(problem, [*checks, *others], convex, notes)
