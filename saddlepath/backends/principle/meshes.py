"""The meshes of the boundary problem: how accurate they must be, and how they are cut."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.boundary_problem import DEGREE
from saddlepath.backends.principle.structure import Structure
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.solution import split

_MARGIN, _ROUNDING = 0.02, 2e-13
"""The mesh is refined to this share of `tol`, since the error is only estimated, but not below what rounding allows."""


def mesh_target(tol: float) -> float:
    return max(_MARGIN * tol, _ROUNDING)


def omitted_terms(equations: Equations, coefficients: Array, sizes: Array) -> Array:
    """By interval, the error of the controls and multipliers that their last Legendre coefficients suggest."""
    last = abs(coefficients[..., DEGREE - 2 : DEGREE, :]) / sizes[:, None]
    # The first omitted coefficient, were the decay of the last two to go on at a tenth of its pace or more.
    tail = split(equations, np.maximum(0.3 * last[..., 1, :], 0.01 * last[..., 0, :]))
    largest: Array = np.concatenate([tail.u, 0.1 * tail.multiplier], axis=-1).max(axis=-1, initial=0)
    return largest


def phase_meshes(structure: Structure, nodes: Array) -> list[Array]:
    """The nodes inside each phase, as shares of it, but for one that would leave a sliver at its edge."""
    meshes, times = [], structure.times
    for start, end in pairwise(times):
        mesh = np.r_[0, (nodes[(nodes > start) & (nodes < end)] - start) / (end - start), 1]
        for edge, inner, further in ((0, 1, 2), (-1, -2, -3)):
            if len(mesh) > 2 and abs(mesh[inner] - mesh[edge]) < 0.05 * abs(mesh[further] - mesh[inner]):
                mesh = np.delete(mesh, inner)
        meshes.append(mesh)
    return meshes


def refined(nodes: Array, errors: Array, target: float, junctions: Array) -> Array:
    """Cuts by the order of the method, and geometrically towards a junction or end next to which the error peaks."""
    if not (errors > target).any():
        return nodes
    parts = np.where(errors > target, np.ceil((2 * errors / target) ** (1 / (DEGREE - 1))).clip(2, 5), 1).astype(int)
    finer, padded = [subdivide(nodes, parts)], np.pad(errors, 1, mode="reflect" if len(errors) > 1 else "edge")
    for k in np.flatnonzero((errors > 100 * target) & (errors > 100 * np.minimum(padded[:-2], padded[2:]))):
        for edge, other in ((nodes[k], nodes[k + 1]), (nodes[k + 1], nodes[k])):
            if edge in junctions:
                finer.append(edge + (other - edge) / parts[k] * 0.4 ** np.arange(1, 4))
    return np.unique(np.concatenate(finer))
