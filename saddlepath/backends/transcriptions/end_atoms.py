"""Separates the atoms of state-constraint multipliers at the two ends from their density."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import interpolation
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Jump


def split_end_atoms(
    problem: Problem, breaks: Array, fractions: Array, weights: Array, densities: Array, initial: Array
) -> tuple[Array, tuple[Jump, ...]]:
    """Densities[interval, point, row] without the atom that a last point at T has absorbed, and the atoms.

    The density at T is extrapolated from the points before it; the excess is the atom. `initial` are
    the multipliers of the rows imposed at the initial time.
    """
    rows = np.flatnonzero(problem.equations.pure_state)
    jumps = [Jump(float(breaks[0]), int(row), float(initial[row])) for row in rows if initial[row]]
    times = (breaks[:-1, None] + np.diff(breaks)[:, None] * fractions).ravel()
    count = min(len(fractions), 3, len(times) - 1)
    if not count or not len(rows) or not times[-1] > times[-1 - count]:
        return densities, tuple(jumps)
    flat = densities.reshape(len(times), -1).copy()
    earlier = (times[-1 - count : -1] - times[-1 - count]) / (times[-1] - times[-1 - count])
    smooth = (interpolation(earlier, np.ones(1)) @ flat[-1 - count : -1, rows])[0]
    inequality = ~problem.equations.path_equalities[rows]
    smooth = np.where(inequality, np.maximum(smooth, 0), smooth)
    atoms = (flat[-1, rows] - smooth) * weights[-1] * (breaks[-1] - breaks[-2])
    flat[-1, rows] = smooth
    jumps += [Jump(float(breaks[-1]), int(row), float(atom)) for row, atom in zip(rows, atoms, strict=True) if atom]
    return flat.reshape(densities.shape), tuple(jumps)
