"""Jacobi's condition: the second variation is nowhere negative, so the path has passed no conjugate point.

The accessory problem is discretized by the midpoint rule on the lanes. Variations keep every active
constraint active and leave the junctions and the horizon in place, so the test is a necessary one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.checks.curvature import curvature_below
from saddlepath.backends.checks.ends import Ends
from saddlepath.backends.checks.report import Errors
from saddlepath.backends.checks.sample import TOUCHING, Sample
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import finite_part, nan_to_num

RESOLVED = 1e-3
"""Negative curvature smaller than this may come from the discretization."""


def _blocks(matrices: Array) -> Any:
    count, rows, columns = matrices.shape
    if not rows:
        return sparse.csr_matrix((0, count * columns))
    entries = np.where(np.isfinite(matrices), matrices, 0.0)
    return sparse.bsr_matrix((entries, np.arange(count), np.arange(count + 1))).tocsr()


def second_variation(sample: Sample, ends: Ends) -> Errors:
    """The relative curvature of the most negative variation found, at the time where that variation is largest."""
    problem, equations, nx = sample.problem, sample.equations, sample.equations.nx
    count, width = len(sample.widths), nx + equations.nu
    # The variables are (x at its left node, u) for each lane, then x at the end; each is measured in a step
    # whose present worth is one. Lane k's own quantities are in the current value of its left node.
    widths = np.maximum(sample.widths[:, None], (np.arange(width) < nx) * np.median(sample.widths))
    units = sample.sizes / np.sqrt(sample.worths * widths)
    following = np.vstack([units[1:, :nx], units[-1:, :nx]]) * np.exp(problem.rate * sample.widths / 2)[:, None]
    places = np.arange((count + 1) * width).reshape(count + 1, width)
    size = count * width + nx

    def picked(indices: Array, factors: Array) -> Any:
        return sparse.csr_matrix((factors.ravel(), (np.arange(indices.size), indices.ravel())), (indices.size, size))

    left, right = picked(places[:-1, :nx], units[:, :nx]), picked(places[1:, :nx], following)
    later = picked(np.hstack([places[1:, :nx], places[:-1, nx:]]), np.hstack([following, units[:, nx:]]))
    middle = (picked(places[:-1], units) + later) / 2
    expansion, steps = sample.expansion, sample.widths[:, None, None]
    weights = steps * np.exp(-problem.rate * steps / 2)
    form = middle.T @ _blocks(sample.masked(expansion.hessian) * weights) @ middle

    far = np.exp(min(problem.rate * (sample.nodes[-2] - sample.nodes[0]) / 2, 300))
    both = picked(places[[0, -1], :nx], np.vstack([units[0, :nx], following[-1] * far]))
    form += both.T @ sparse.csr_matrix(finite_part(ends.hessian)) @ both
    touching = sample.touching[:, :, None]
    pure = np.where(touching & equations.pure_state[:, None], expansion.g[:, :, :nx], 0.0)
    frozen = sample.atoms.any(axis=1) | np.append(~sample.regular, False) | np.append(False, ~sample.regular)
    frozen[-1] |= problem.infinite
    held = sparse.vstack([
        right - left - _blocks(sample.masked(expansion.f) * steps) @ middle,
        _blocks(np.where(touching & ~equations.pure_state[:, None], expansion.g, 0.0)) @ middle,
        _blocks(pure) @ left,
        _blocks(pure) @ right,
        sparse.csr_matrix(nan_to_num(ends.jacobian[ends.slacks < TOUCHING, :-1])) @ both,
        picked(places[frozen, :nx], np.ones((frozen.sum(), nx))),
    ], "csr")  # fmt: skip
    largest = abs(held).max(axis=1).toarray().ravel()
    held = sparse.diags(1 / largest[largest > 0]) @ held[largest > 0]
    step = curvature_below(form.tocsr(), held.tocsr(), sparse.csr_matrix((0, size)), -RESOLVED).direction
    if step is None:
        return Errors(np.zeros(1), [""])
    lane = min(int(abs(step).argmax()) // width, count - 1)
    return Errors(np.array([-step @ (form @ step)]), ["a variation that peaks"], sample.middles[[lane]])
