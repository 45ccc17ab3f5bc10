"""From values at the collocation points to paths and atoms, and their errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, basis, gauss, interpolation
from saddlepath.backends.principle.adaptive.collocated import DEGREE, FRACTIONS, NODES, WEIGHTS, Samples
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.inspection import Inspection, costate_gaps
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Jump, Solution, split

_TO_THE_END = interpolation(FRACTIONS[:-1], np.ones(1))[0]
_ACROSS = interpolation(FRACTIONS[:-1], np.linspace(0, 1, 17))
_TO_THE_START = interpolation(FRACTIONS, np.zeros(1))[0]
_INTEGRALS = np.linalg.inv(interpolation(NODES, FRACTIONS, derivative=True)[:, 1:])
_TAIL = np.linalg.inv(basis(FRACTIONS[:-1], DEGREE - 2))[2:]
_BRIEF = 2e-5
"""Over less than this share of the time scale, a smooth path is a straight line to any tolerance."""
_SHORT = 0.02
"""In an interval below this share of the time scale, a control's wiggles count only by what they do to the paths."""


def _calmed(problem: Problem, samples: Samples, sizes: Sizes, noise: float) -> Samples:
    """With the mean in place of each control or multiplier that rings in a brief interval, and x and λ to match.

    Such an interval holds a switch, and its polynomials overshoot however short it is. The means keep to the bounds,
    and their errors shrink with the interval.
    """
    layout, widths, system = problem.equations.layout, np.diff(samples.nodes), canonical(problem.equations)
    brief = np.flatnonzero(widths < _BRIEF * sizes.span)
    z, times = samples.z[brief], samples.times[brief]
    rings = abs(_TAIL @ z[:, :-1]).max(axis=1) > noise * sizes(times[:, 0]).z
    rings[:, system.differential] = False
    chosen = rings.any(axis=1)
    if not chosen.any():
        return samples
    brief, times, z = brief[chosen], times[chosen], np.where(rings[:, None], (WEIGHTS @ z)[:, None], z)[chosen]
    smooth = np.concatenate([z[:, :-1], (_TO_THE_END @ z[:, :-1])[:, None]], axis=1).reshape(times.size, -1)
    data = np.repeat(problem.data(times[:, 0]), DEGREE, axis=0)
    rates = system.residuals(times.ravel(), smooth, data)[0].reshape(*times.shape, -1)
    lefts = np.hstack([samples.states[brief, 0], _TO_THE_START @ z[..., layout.costate]])
    moved = lefts[:, None] + widths[brief, None, None] * (_INTEGRALS @ rates)
    z[..., system.differential] = np.where(np.isfinite(moved), moved, z[..., system.differential])
    states, values = samples.states.copy(), samples.z.copy()
    states[brief, 1:], values[brief] = z[..., layout.x], z
    return replace(samples, states=states, z=values)


def paths_of(problem: Problem, samples: Samples, given: Array, sizes: Sizes, noise: float) -> Solution:
    """The solution on the wide intervals, which are stretched over the others. Atoms below `noise` are left out.

    An interval's last point lies on its end. There it takes up the atoms of the multipliers, and may already belong
    to the next arc. So controls and multipliers are read from the other points.
    """
    samples = _calmed(problem, samples, sizes, noise)
    equations, nodes, point = problem.equations, samples.nodes, split(problem.equations, samples.z)
    widths, binds, wide = np.diff(nodes)[:, None], samples.binds, samples.wide
    densities = point.multiplier[:, :-1] * (binds[:, :-1].any(axis=1) & wide[:, None])[:, None]
    smooth = np.concatenate([densities, (_TO_THE_END @ densities)[:, None]], axis=1)
    # A state constraint's multiplier acts by its integral. Where its polynomial rings, its mean is the better reading.
    rings = ((_ACROSS @ densities).min(axis=1) < 0) & equations.pure_state & ~equations.path_equalities
    mean = (WEIGHTS[:-1] @ densities / WEIGHTS[:-1].sum())[:, None]
    densities, smooth = (np.where(rings[:, None], mean, part) for part in (densities, smooth))
    masses = samples.atoms.copy()
    masses[1:] += WEIGHTS @ (point.multiplier - smooth) * widths * equations.pure_state

    kept = np.flatnonzero(wide)
    ends, starts = np.append(nodes[0], nodes[kept + 1]), np.append(nodes[kept], nodes[-1])
    fixed = given[np.searchsorted(given, ends).clip(max=len(given) - 1)]
    breaks = np.where(fixed <= starts, fixed, (ends + starts) / 2)
    breaks[-1] = nodes[-1]
    groups = (NODES, samples.states), (FRACTIONS[:-1], point.u[:, :-1]), (FRACTIONS, point.costate)
    whole = Piecewise.through(nodes, *groups, (FRACTIONS[:-1], densities))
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
    steepness = np.fmax(np.nan_to_num(abs(curvature), posinf=0) * size.z[:, layout.u] / size.stationarity, 1)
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
