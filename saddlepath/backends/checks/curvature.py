"""The sign of a sparse quadratic form dᵀWd on a polyhedral cone {d : A d = 0, B d ≤ 0}.

On the unit sphere the form is least at the lowest eigenvector of some face of the cone, so the
faces are searched, skipping those within a subspace on which the form is already positive.
The entries of W, A and B are taken to be of order one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from saddlepath.backends.numerics.definite import is_positive
from saddlepath.backends.numerics.nlp import Array

FLAT = 1e-6
"""Curvature below this cannot be told from zero."""

_FEASIBLE = 1e-7


@dataclass(frozen=True)
class Search:
    """A unit direction whose curvature lies below the level, if one was found; else whether none can exist."""

    direction: Array | None
    exhaustive: bool = True


def _lowest_modes(form: Any, held: Any) -> Iterator[Array] | None:
    """None if the form is positive where held·d = 0; else directions there that approach its lowest eigenvector."""
    size = form.shape[0]
    identity = sparse.identity(size, format="csr")
    if is_positive(form, held):
        return None
    low, high = FLAT / 10, 2 * float(abs(form).sum(axis=1).max()) + FLAT
    while high > 1.1 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if is_positive(form + middle * identity, held) else (middle, high)
    regularization = -1e-13 * sparse.identity(held.shape[0])
    factors = splu(sparse.bmat([[form + 1.05 * high * identity, held.T], [held, regularization]], "csc"))

    def iterates() -> Iterator[Array]:
        # Early iterates mix all the falling modes, so one step leaves a saddle in many periods at once.
        step = 1 + np.random.default_rng(0).random(size)
        for count in range(40 if size < 500 else 12):
            step = factors.solve(np.append(step, np.zeros(held.shape[0])))[:size]
            if not (length := np.linalg.norm(step)) > 0:
                return
            step = step / length
            if count >= 5:
                yield step

    return iterates()


def curvature_below(hessian: Any, held: Any, bounding: Any, level: float = -FLAT) -> Search:
    """Looks for d in the cone with dᵀWd < level·|d|²."""
    form = hessian - level * sparse.identity(hessian.shape[0], format="csr")
    if not form.shape[0] or (form.diagonal().min() > 0 and is_positive(form)):
        return Search(None)
    pending: list[frozenset[int]] = [frozenset()]
    seen, exhaustive = set(pending), True
    for _ in range(300 if form.shape[0] < 50 else 20):
        face = pending.pop()
        rows = sparse.vstack([held, bounding[sorted(face)]], "csr")
        modes, blocked = _lowest_modes(form, rows), []
        for step in modes or ():
            if step @ (form @ step) < 0 and abs(rows @ step).max(initial=0) < _FEASIBLE:
                pushes = bounding @ step
                blocked = [np.flatnonzero(sign * pushes > _FEASIBLE) for sign in (1, -1)]
                for sign, crossed in zip((1, -1), blocked, strict=True):
                    if not len(crossed):
                        return Search(sign * step)
        if modes is not None:
            few = bounding.shape[0] <= 12
            exhaustive &= few and bool(blocked)
            smaller = [face | {row} for row in range(bounding.shape[0] if few else 0)]
            smaller += [face | set(crossed.tolist()) for crossed in sorted(blocked, key=len, reverse=True)]
            pending += [other for other in dict.fromkeys(smaller) if other not in seen]
            seen.update(smaller)
        if not pending:
            return Search(None, exhaustive)
    return Search(None, False)
