"""From values at the collocation points to paths and atoms, and their errors."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, basis, gauss, interpolation
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.principle.adaptive.collocated import DEGREE, FRACTIONS, NODES, WEIGHTS, Samples
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.inspection import Inspection, costate_gaps
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Jump, Solution, split

_TO_THE_END = interpolation(FRACTIONS[:-1], np.ones(1))[0]
_ACROSS = interpolation(FRACTIONS[:-1], np.linspace(0, 1, 17))
_AT_NODES = interpolation(FRACTIONS, NODES)
_INTEGRALS = np.linalg.inv(interpolation(NODES, FRACTIONS, derivative=True)[:, 1:])
_TAIL = np.linalg.inv(basis(FRACTIONS[:-1], DEGREE - 2))[2:]
_BRIEF = 2e-5
"""Over less than this share of the time scale, a smooth path is a straight line to any tolerance."""
_OVERSHOOT = 0.01
"""A multiplier that falls this far below zero does so by ringing, and not because its switch is slightly off."""
_SHORT = 0.02
"""In an interval below this share of the time scale, a control's wiggles count only by what they do to the paths."""


def _with_last_points(values: Array) -> Array:
    """With each interval's last point replaced by what its other points suggest."""
    return np.concatenate([values[:, :-1], (_TO_THE_END @ values[:, :-1])[:, None]], axis=1)


def _ringing(problem: Problem, samples: Samples, sizes: Sizes, noise: float) -> Array:
    """[interval, column]: the controls and multipliers whose mean is a better reading than their polynomial.

    In an interval that holds a switch, polynomials overshoot however short it is. The means keep to the bounds, and
    their errors shrink with the interval. Multipliers act by their integrals, so theirs serve for longer.
    """
    equations, layout, lengths = problem.equations, problem.equations.layout, np.diff(samples.nodes) / sizes.span
    relative = samples.z[:, :-1] / sizes(samples.times[:, 0]).z[:, None]
    rings = abs(_TAIL @ relative).max(axis=1) > noise
    lowest = (_ACROSS @ relative[..., layout.multiplier]).min(axis=1) * ~equations.path_equalities
    overshoots = (lowest.min(axis=1, initial=0) < -_OVERSHOOT) & (lengths < _SHORT / 10)
    rings[:, canonical(equations).differential] = rings[lengths > _BRIEF, layout.u] = False
    rings[(lengths > _BRIEF) & ~overshoots] = False
    return np.asarray(rings)


def _on_bounds(problem: Problem, samples: Samples) -> Array:
    """(x, u) within their bounds, and exactly on one that they leave only slightly, at a point or two of an interval.

    That is a switch just off the node. Its error is then measured by what it does to the states.
    """
    limits, times = path_limits(problem.equations), samples.times
    inputs = times.ravel(), np.repeat(problem.data(times[:, 0]), DEGREE, axis=0)
    box = (side.reshape(*times.shape, -1) for side in limits.box(*inputs))
    values = np.clip(samples.z[..., problem.equations.layout.primal], *box)
    binds, slack = samples.binds[:, :-1, limits.rows], samples.slack[:, :-1, limits.rows]
    resting = (binds.mean(axis=1) > 0.5) & (slack.max(axis=1) < _OVERSHOOT)
    k, bound = np.nonzero(resting & ~binds.all(axis=1))
    values[k, :, limits.variables[bound]] = limits.values(*inputs).reshape(*times.shape, len(limits.rows))[k, :, bound]
    return np.asarray(values)


def _cleaned(problem: Problem, samples: Samples, rings: Array) -> Array:
    """The columns at the points, with controls within their bounds, and multipliers without atoms or barrier.

    An interval's last point lies on its end. There it takes up the atoms, and may already belong to the next arc.
    """
    equations, layout, binds = problem.equations, problem.equations.layout, samples.binds
    onward = np.concatenate([binds[1:, 0], ~binds[-1:, -1]])
    switching = ((binds[:, -2] != binds[:, -1]) | (binds[:, -1] != onward)).any(axis=1)
    replaced = np.repeat(switching[:, None], layout.width, axis=1)
    replaced[:, layout.multiplier] |= equations.pure_state
    replaced[:, layout.u] = True
    replaced[:, canonical(equations).differential] = False
    z = samples.z.copy()
    z[..., layout.u] = _on_bounds(problem, samples)[..., layout.u]
    # A state constraint's multiplier that dips below zero is levelled, and its atom left as it is.
    inner = z[:, :-1, layout.multiplier]
    dips = ((_ACROSS @ inner).min(axis=1) < 0) & equations.pure_state & ~equations.path_equalities
    level = (WEIGHTS[:-1] @ inner / WEIGHTS[:-1].sum())[:, None]
    inner[:] = np.where((dips & ~rings[:, layout.multiplier])[:, None], level, inner)
    z = np.where(rings[:, None], (WEIGHTS @ z)[:, None], np.where(replaced[:, None], _with_last_points(z), z))
    z[..., layout.multiplier] *= (binds[:, :-1].any(axis=1) & samples.wide[:, None])[:, None]
    return z


def _interpolated(problem: Problem, samples: Samples, z: Array, calmed: Array) -> Piecewise:
    """The paths through z. λ is integrated from each interval's start, and so is x where a control was `calmed`."""
    equations, point = problem.equations, split(problem.equations, z)
    times, nx = samples.times, equations.nx
    data = np.repeat(problem.data(times[:, 0]), DEGREE, axis=0)
    rates = canonical(equations).residuals(times.ravel(), z.reshape(times.size, -1), data)[0]
    moves = np.diff(samples.nodes)[:, None, None] * (_INTEGRALS @ rates.reshape(*times.shape, 2 * nx))
    given = np.dstack([samples.states, _AT_NODES @ point.costate])
    integrated = given[:, :1] + np.pad(moves, ((0, 0), (1, 0), (0, 0)))
    used = np.isfinite(moves).all(axis=1) & (calmed[:, None] | (np.arange(2 * nx) >= nx))
    states, costates = np.dsplit(np.where(used[:, None], integrated, given), [nx])
    groups = (NODES, states), (FRACTIONS, point.u), (NODES, costates), (FRACTIONS, point.multiplier)
    return Piecewise.through(samples.nodes, *groups)


def paths_of(problem: Problem, samples: Samples, given: Array, sizes: Sizes, noise: float) -> Solution:
    """The solution on the wide intervals, which are stretched over the others. Atoms below `noise` are left out."""
    equations, nodes, wide = problem.equations, samples.nodes, samples.wide
    rings = _ringing(problem, samples, sizes, noise)
    z = _cleaned(problem, samples, rings)
    whole = _interpolated(problem, samples, z, np.asarray(split(equations, rings).u.any(axis=1)))
    masses = samples.atoms.copy()
    masses[1:] += WEIGHTS @ split(equations, samples.z - z).multiplier * np.diff(nodes)[:, None] * equations.pure_state

    kept = np.flatnonzero(wide)
    ends, starts = np.append(nodes[0], nodes[kept + 1]), np.append(nodes[kept], nodes[-1])
    fixed = given[np.searchsorted(given, ends).clip(max=len(given) - 1)]
    breaks = np.where(fixed <= starts, fixed, (ends + starts) / 2)
    breaks[-1] = nodes[-1]
    fractions = gauss(DEGREE + 1)[0]
    times = breaks[:-1, None] + np.diff(breaks)[:, None] * fractions
    values = whole.within(np.repeat(kept, DEGREE + 1), times.ravel()).reshape(*times.shape, -1)

    atoms = np.add.reduceat(masses, np.append(0, kept + 1))
    relative = atoms / (sizes.span * split(equations, sizes(breaks).z).multiplier)
    real = np.where(equations.path_equalities, abs(relative), relative) > noise
    jumps = tuple(Jump(float(breaks[k]), int(row), float(atoms[k, row])) for k, row in np.argwhere(real))
    paths = Piecewise.through(breaks, (fractions, values))
    return Solution(paths, samples.boundary_multipliers, np.nan, float(nodes[-1]), jumps)


def errors_of(problem: Problem, solution: Solution, sizes: Sizes, seen: Inspection) -> Array:
    """Each interval's largest relative error, by the residuals inside it and the gaps at its ends."""
    equations, paths, layout = problem.equations, solution.paths, problem.equations.layout
    middles = (paths.breaks[:-1] + paths.breaks[1:]) / 2
    size = sizes(middles)
    # Where H is more curved than usual, as near the edge of a root's domain, a residual means less for the control.
    curvature = canonical(equations).curvatures(middles, paths(middles), problem.data(middles))[0]
    steepness = np.fmax(finite_size(curvature) * size.z[:, layout.u] / size.stationarity, 1)
    signs = np.where(equations.path_equalities, seen.path, np.minimum(-seen.path, seen.force))
    errors = seen.by_interval(np.hstack([seen.defects, seen.stationarity / steepness[seen.intervals], signs]))
    edges = np.maximum(seen.path, -seen.force * ~equations.path_equalities).max(axis=1, initial=0)
    np.fmax.at(errors, seen.intervals, edges)
    # No residual shows the error of a singular control, but its last coefficient does.
    tails = (abs(paths.coefficients[:, DEGREE - 2, layout.u]) / size.z[:, layout.u]).max(axis=1, initial=0)
    errors = np.maximum(errors, 0.03 * tails * np.minimum(np.diff(paths.breaks) / (_SHORT * sizes.span), 1) ** 2)
    errors[:-1] = np.fmax(errors[:-1], costate_gaps(problem, solution, sizes).max(axis=1, initial=0))
    ends = paths.grid(np.array([0.0, 1.0]))[1][..., layout.x]
    gaps = abs(ends[:-1, 1] - ends[1:, 0]) / size.z[1:, layout.x]
    errors[:-1] = np.fmax(errors[:-1], gaps.max(axis=1, initial=0))
    return np.asarray(errors)
