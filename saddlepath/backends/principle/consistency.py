"""A start for a finer mesh, where a control has an infinite slope or grows without bound towards an end.

Its polynomial overshoots there, and is no guide between the old points. The states and shadow prices are smoother,
and the control follows from them at each new point.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.boundary_problem import DEGREE
from saddlepath.backends.principle.reduction import Law
from saddlepath.backends.principle.structure import Structure
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Solution

_STEPS = 40
"""Under a power, Newton's method changes a control by a steady factor. This many steps span many digits."""


def _solved(law: Law, times: Array, z: Array, data: Array, sizes: Array) -> Array:
    """z with the unknowns of the law's algebraic rows from Newton's method, at the points where that converges."""
    count, unknowns, found = law.algebraic.numel(), law.unknowns, z.copy()
    before, settled = z[:, unknowns], np.zeros(len(z), bool)
    for _ in range(_STEPS):
        values, slopes = law.linearized(times, found, data)
        values, slopes = values[:, :count], slopes[:, :count, unknowns] * sizes[:, None, unknowns]
        inside = np.asarray(np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2)))
        step = np.zeros(before.shape)
        step[inside] = (np.linalg.pinv(slopes[inside]) @ values[inside, :, None])[..., 0] * sizes[inside][:, unknowns]
        now = found[:, unknowns]
        settled = inside & (abs(step) <= 1e-6 * abs(now) + 1e-14 * sizes[:, unknowns]).all(axis=1)
        if settled.all():
            break
        found[:, unknowns] = np.where(inside[:, None], now - step, (now + before) / 2)
        before = np.where(inside[:, None], now, before)
    return np.where(settled[:, None], found, z)


def with_consistent_controls(
    problem: Problem, structure: Structure, laws: list[Law], meshes: list[Array], guess: Solution, sizes: Sizes
) -> Solution:
    """`guess` on the new `meshes`. Each point starts from the controls at the nearest of the old points."""
    fractions, starts, values = gauss(DEGREE)[0], [], []
    old_times, old = guess.paths.grid(fractions)
    for law, mesh, (start, end) in zip(laws, meshes, pairwise(structure.times), strict=True):
        nodes = start + (end - start) * mesh
        times = (nodes[:-1, None] + np.diff(nodes)[:, None] * fractions).ravel()
        z, within = guess(times), guess.paths.interval(times)
        nearest = old[within, abs(old_times[within] - times[:, None]).argmin(axis=1)]
        z[:, law.unknowns] = nearest[:, law.unknowns]
        starts.append(nodes[:-1])
        values.append(_solved(law, times, z, problem.data(np.array([(start + end) / 2])), sizes(times).z))
    breaks = np.append(np.concatenate(starts), structure.end)
    paths = Piecewise.through(breaks, (fractions, np.vstack(values).reshape(len(breaks) - 1, DEGREE, -1)))
    return replace(guess, paths=paths)
