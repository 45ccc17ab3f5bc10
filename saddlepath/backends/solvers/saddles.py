"""What a solver does at a stationary point that is no minimum. A symmetric guess leads straight to one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Request, Solver
from saddlepath.backends.solvers.downhill import PROBED_SIZE, Surroundings
from saddlepath.backends.solvers.optimality import excess
from saddlepath.backends.solvers.warm_start import warm_then_cold

NOT_A_MINIMUM = "The solver stopped at a stationary point that is not an optimum. Start from another guess."


def rejecting_saddles(nlp: NLP, request: Request, outcome: Outcome) -> Outcome:
    """For local methods, whose iterates are to be left as they are."""
    if outcome.status != "optimal":
        return outcome
    with np.errstate(all="ignore"):
        around = Surroundings(nlp, outcome)
        if around.negative_curvature(release=False) is None and around.lower_point(request.tolerance) is None:
            return outcome
    return replace(outcome, status="failed", message=NOT_A_MINIMUM)


def escaping_saddles(solve: Solver, nlp: NLP, request: Request) -> Outcome:
    """Solve, and start again downhill for as long as the solver stops at a saddle point."""
    outcome = warm_then_cold(solve, nlp, request)
    if outcome.status == "infeasible" and _violates_a_flat_row(nlp, outcome.point):
        # The violation may be at a maximum, as that of x² + y² = 1 is at the origin.
        nudge = 0.1 * np.maximum(1, np.abs(outcome.point)) * np.random.default_rng(0).uniform(0.5, 1, len(nlp.start))
        start = outcome.point + np.where(outcome.point < nlp.upper, nudge, -nudge)
        outcome = _restarted(solve, nlp, request, outcome, start)
    for _ in range(10):
        if outcome.status != "optimal":
            return outcome
        with np.errstate(all="ignore"):
            starts = _starts_downhill(nlp, request, outcome)
        better = _improved(solve, nlp, request, outcome, starts)
        if better is None:
            return outcome
        outcome = better
    return rejecting_saddles(nlp, request, outcome)


def _violates_a_flat_row(nlp: NLP, point: Array) -> bool:
    pattern = nlp.jacobian_pattern
    with np.errstate(all="ignore"):
        slopes = np.bincount(pattern.rows, np.abs(nlp.derivatives(point)[1]), pattern.shape[0])
        violations = np.abs(excess(nlp.values(point)[1], nlp.constraint_lower, nlp.constraint_upper))
    return bool((slopes < 1e-6 * violations).any())


def _starts_downhill(nlp: NLP, request: Request, outcome: Outcome) -> list[Array]:
    if outcome.is_strict and len(nlp.start) > PROBED_SIZE:
        return []
    around = Surroundings(nlp, outcome)
    if (direction := around.negative_curvature(release=True)) is not None:
        return [outcome.point + 0.1 * direction, outcome.point - 0.1 * direction]
    point = around.lower_point(request.tolerance)
    return [] if point is None else [point]


def _restarted(solve: Solver, nlp: NLP, request: Request, outcome: Outcome, start: Array) -> Outcome:
    rest = request.after(outcome) or replace(request, max_iterations=0)
    return solve(replace(nlp, start=np.clip(start, nlp.lower, nlp.upper)), rest).following(outcome)


def _improved(solve: Solver, nlp: NLP, request: Request, outcome: Outcome, starts: list[Array]) -> Outcome | None:
    """What replaces the outcome, or None if it stands."""
    doubt = None
    for start in starts:
        again = _restarted(solve, nlp, request, outcome, start)
        lower = again.objective < outcome.objective - 10 * request.tolerance * max(1, abs(outcome.objective))
        if again.status == "unbounded" or (lower and again.status in ("optimal", "inaccurate")):
            return again
        if again.status != "optimal":
            doubt = again
    # A lone start is a feasible point that is known to be better.
    if doubt is None and len(starts) != 1:
        return None
    judged = rejecting_saddles(nlp, request, outcome)
    return None if judged.status == "optimal" else doubt or judged
