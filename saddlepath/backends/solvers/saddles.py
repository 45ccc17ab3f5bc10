"""The first-order conditions also hold at maxima and saddle points, and a symmetric guess leads straight to one.

Such a point has a direction d that keeps the binding constraints and has dᵀ∇²L d < 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.nlp import NLP, Array, Outcome, Request, Solver
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.reductions import FreeVariables, inequality_rows, with_slacks
from saddlepath.backends.solvers.run import Stalled, finite

NOT_A_MINIMUM = "The solver stopped at a stationary point that is not an optimum. Start from another guess."


def negative_curvature(whole: NLP, outcome: Outcome, release: bool) -> Array | None:
    """Such a direction, if there is one. With `release` it may leave or cross limits that bind with no multiplier."""
    free = FreeVariables(replace(whole, start=outcome.point))
    nlp, y = with_slacks(free.nlp), outcome.multipliers
    x, size = nlp.start, np.maximum(1, np.abs(nlp.start))
    hessian, jacobian, pattern = nlp.hessian(x, 1.0, y), nlp.derivatives(x)[1], nlp.hessian_pattern
    scale = largest(hessian * size[pattern.rows] * size[pattern.columns])
    if scale == 0 or not finite(hessian, jacobian):
        return None
    prices = np.abs(np.append(outcome.bound_multipliers[free.index], y[inequality_rows(whole)])) * size
    gaps = np.minimum(x - nlp.lower, nlp.upper - x) / size
    stiffness = np.where(release or gaps > 1e-4, prices / np.maximum(gaps, 1e-14), 1e10 * scale)
    diagonal = (stiffness + 1e-6 * np.clip(scale, 1e-2, 1e2)) / size**2
    kkt = KKT(pattern, nlp.jacobian_pattern)
    kkt.load(hessian, jacobian, x)
    try:
        kkt.factor_convex(diagonal)
    except Stalled:
        return None
    if kkt.shift == 0:
        return None
    # Inverse iteration finds the lowest eigenvector, faster the closer the shift is to its eigenvalue.
    low, high = 0.0, kkt.shift
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (low, middle) if kkt.factor(diagonal + middle / size**2) else (middle, high)
    kkt.factor(diagonal + 1.01 * high / size**2)
    direction, upper = np.random.default_rng(0).standard_normal(len(x)), pattern.matrix(hessian)
    for _ in range(10):
        direction = kkt.solve(direction / size**2, np.zeros(len(y)))[0]
        direction /= largest(direction / size)
    curvature = direction @ (2 * (upper @ direction) + (diagonal - upper.diagonal()) * direction)
    return free.expand(direction) - free.expand(0 * direction) if curvature < 0 else None


def rejecting_saddles(nlp: NLP, outcome: Outcome) -> Outcome:
    """For local methods, whose iterates are to be left as they are."""
    with np.errstate(all="ignore"):
        if outcome.status == "optimal" and negative_curvature(nlp, outcome, release=False) is not None:
            return replace(outcome, status="failed", message=NOT_A_MINIMUM)
    return outcome


def escaping_saddles(solve: Solver, nlp: NLP, request: Request) -> Outcome:
    """Solve, and start again downhill for as long as the solver stops at a saddle point."""
    outcome = solve(nlp, request)
    for _ in range(10):
        with np.errstate(all="ignore"):
            direction = negative_curvature(nlp, outcome, release=True) if outcome.status == "optimal" else None
        better = None if direction is None else _restarted(solve, nlp, request, outcome, direction)
        if better is None:
            return outcome
        outcome = replace(better, iterations=outcome.iterations + better.iterations)
    return rejecting_saddles(nlp, outcome)


def _restarted(solve: Solver, nlp: NLP, request: Request, outcome: Outcome, direction: Array) -> Outcome | None:
    """What replaces the outcome, or None if every restart comes back no better."""
    left = request.max_iterations and max(0, request.max_iterations - len(outcome.iterations))
    cold = replace(request, multipliers=None, bound_multipliers=None, max_iterations=left)
    doubt = None
    for length in (0.1, -0.1):
        again = solve(replace(nlp, start=np.clip(outcome.point + length * direction, nlp.lower, nlp.upper)), cold)
        lower = again.objective < outcome.objective - 10 * request.tolerance * max(1, abs(outcome.objective))
        if again.status == "unbounded" or (lower and again.status in ("optimal", "inaccurate")):
            return again
        if again.status != "optimal":
            doubt = again
    return doubt if doubt is not None and rejecting_saddles(nlp, outcome).status != "optimal" else None
