"""Warm starts from a point alone. Mesh and scaling change between solves, so multipliers are fitted anew."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request, Solver
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import transposed_product
from saddlepath.backends.solvers.reductions import FreeVariables, with_slacks
from saddlepath.backends.solvers.run import finite

_PATIENCE = 30
"""A warm start that needs more iterations than this was not close, and a cold one does better."""
_MISFIT = 0.03
"""A larger residual means that the wrong bounds bind, and to leave them takes longer than a cold start."""
_STRAY = 2e-4
"""The share of variables that may misfit all the same. On a very fine mesh, the few next to a junction always do."""


def _with_multipliers(whole: NLP, request: Request) -> Request | None:
    """y minimizes ‖∇f + Jᵀy‖ with little weight on variables near a bound, whose multipliers take up the rest."""
    free = FreeVariables(replace(whole, start=np.clip(whole.start, whole.lower, whole.upper)))
    nlp = with_slacks(free.nlp)
    x, (gradient, jacobian) = nlp.start, nlp.derivatives(nlp.start)
    if not (len(x) and finite(x, gradient, jacobian)):
        return None
    size = np.maximum(1, np.abs(x))
    below, above = (x - nlp.lower) / size, (nlp.upper - x) / size
    kkt = KKT(nlp.hessian_pattern, nlp.jacobian_pattern)
    kkt.load(np.zeros(len(nlp.hessian_pattern.rows)), jacobian, x)
    kkt.factor((1 + (1e-2 / np.maximum(np.minimum(below, above), 1e-6)) ** 2) / size**2)
    y = kkt.solve(-gradient, np.zeros(kkt.rows), request.tolerance)[1]
    w = -gradient - transposed_product(nlp, jacobian, y)
    held = np.where(w > 0, above, below) < 1e-3
    misfits = ~held & (np.abs(w) > _MISFIT * np.maximum(1, np.abs(gradient)))
    if not finite(w) or misfits.sum() > _STRAY * len(x):
        return None
    w = np.where(held, w, 0)
    return replace(request, multipliers=y, bound_multipliers=free.expand(w) - free.expand(0 * w))


def warm_then_cold(solve: Solver, nlp: NLP, request: Request) -> Outcome:
    """Tries a warm start where the request says that the start is near a solution."""
    with np.errstate(all="ignore"):
        warm = _with_multipliers(nlp, request) if request.near and request.multipliers is None else None
    if warm is None:
        return solve(nlp, request)
    limit = request.max_iterations
    first = solve(nlp, replace(warm, max_iterations=_PATIENCE if limit is None else min(limit, _PATIENCE)))
    rest = request.after(first)
    return first if first.status == "optimal" or rest is None else solve(nlp, rest).following(first)
