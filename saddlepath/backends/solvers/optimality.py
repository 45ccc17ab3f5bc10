"""The first-order conditions, measured on the program itself. No solver says `optimal` without them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends.numerics.nlp import MANY, NLP, Array, Outcome
from saddlepath.backends.numerics.quick import nan_to_num

UNBOUNDED = "The objective keeps improving as the variables grow without limit."
INFEASIBLE = "The constraints cannot all hold: their violation has a positive local minimum."
OUT_OF_TIME = "The time limit was reached."
OUT_OF_ITERATIONS = "The iteration limit was reached."
OPTIMAL = "The optimality conditions hold."
NOT_FINITE = "A function or a derivative is not finite at the starting point."


def largest(values: Array) -> float:
    """The maximum norm, 0 for an empty array."""
    if values.size > MANY:
        return float(np.maximum(values.max(), -values.min()))
    return float(np.maximum.reduce(np.abs(values), axis=None)) if values.size else 0.0


def excess(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value lies above its upper limit (positive) or below its lower one (negative)."""
    beyond: Array = values - np.minimum(np.maximum(values, lower), upper)
    return beyond


def transposed_product(nlp: NLP, jacobian: Array, multipliers: Array) -> Array:
    """Jᵀy from the nonzeros of J."""
    return nlp.jacobian_pattern.transposed_times(jacobian, multipliers)


@dataclass(frozen=True)
class Residuals:
    """Each residual is relative to the terms that make it up, where those exceed 1.

    `drift` is the stationarity error times the variable: the gain from doubling it. It exposes −ln z,
    whose gradient vanishes as z runs away.
    """

    violation: float
    stationarity: float
    complementarity: float
    drift: float

    @property
    def error(self) -> float:
        return largest(np.array([self.violation, self.stationarity, self.complementarity]))

    def within(self, tolerance: float) -> bool:
        return self.error <= tolerance and self.drift <= max(tolerance, 1e-8) ** 0.5


def stationary(point: Array, gradient: Array, tolerance: float) -> bool:
    """`Residuals.within` where there is nothing but a gradient."""
    return Residuals(0, largest(gradient), 0, largest(gradient * point)).within(tolerance)


def balanced(objective: float, violations: Array, multipliers: Array, tolerance: float) -> bool:
    """Whether many small violations of one sign do not add up to a visible error in the objective."""
    return bool(abs(multipliers @ violations) <= tolerance * max(1, abs(objective)))


def _complementarity(values: Array, lower: Array, upper: Array, multipliers: Array) -> float:
    gap = np.abs(np.where(multipliers > 0, upper - values, values - lower)) / np.maximum(1, np.abs(values))
    size = np.abs(multipliers)
    return largest(np.where(lower == upper, 0, np.minimum(gap, 1) * np.minimum(size, 1)))


def residuals(
    nlp: NLP, point: Array, rows: Array, derivatives: tuple[Array, Array], multipliers: Array, bound_multipliers: Array
) -> Residuals:
    """The residuals of feasibility, of ∇f + Jᵀy + w = 0 and of complementarity, signs included."""
    gradient, jacobian = derivatives
    pattern, free, size = nlp.jacobian_pattern, nlp.lower < nlp.upper, np.maximum(1, np.abs(point))
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.abs(gradient + transposed_product(nlp, jacobian, multipliers) + bound_multipliers)[free]
        # Only rounding error excuses a residual, so large terms that cancel count for little.
        terms = (np.abs(gradient) + 1e-4 * transposed_product(nlp, np.abs(jacobian), np.abs(multipliers)))[free]
        row_terms = nan_to_num(np.abs(jacobian * point[pattern.columns]), posinf=0)
        row_size = np.maximum(1, 1e-4 * np.bincount(pattern.rows, row_terms, len(rows)))
        beyond = excess(rows, nlp.constraint_lower, nlp.constraint_upper) / row_size
        return Residuals(
            largest(np.concatenate([beyond, excess(point, nlp.lower, nlp.upper) / size])),
            largest(error / np.maximum(1, terms)),
            max(
                _complementarity(rows, nlp.constraint_lower, nlp.constraint_upper, multipliers),
                _complementarity(point, nlp.lower, nlp.upper, bound_multipliers),
            ),
            largest(error * size[free] / np.maximum(1, terms * size[free])),
        )


def certified(nlp: NLP, outcome: Outcome, tolerance: float) -> Outcome:
    """The outcome with the multipliers of fixed variables filled in, and `optimal` only if the conditions hold."""
    point, fixed = outcome.point, nlp.lower == nlp.upper
    objective, rows = nlp.values(point)
    gradient, jacobian = derivatives = nlp.derivatives(point)
    with np.errstate(invalid="ignore", over="ignore"):
        balance = -gradient - transposed_product(nlp, jacobian, outcome.multipliers)
    bound_multipliers = np.where(fixed, balance, outcome.bound_multipliers)
    outcome = replace(outcome, objective=float(objective), bound_multipliers=bound_multipliers)
    if outcome.status == "unbounded" and objective > nlp.values(nlp.start)[0]:
        message = "The search ran off without improving the objective. There may be no optimum; try a guess."
        return replace(outcome, status="failed", message=message)
    if outcome.status not in ("optimal", "inaccurate"):
        return outcome
    found = residuals(nlp, point, rows, derivatives, outcome.multipliers, bound_multipliers)
    if not np.isfinite(objective + found.error):
        return replace(outcome, status="failed", message="A function or a derivative is not finite at the last point.")
    if found.within(tolerance):
        return outcome
    if found.drift > 1e-2 and largest(point) > 1e5 * max(1, largest(nlp.start)):
        return replace(outcome, status="unbounded", message=UNBOUNDED)
    error = max(found.error, found.drift**2)
    return replace(
        outcome,
        status="inaccurate" if error <= max(1e-4, tolerance) else "failed",
        message=f"The solver stopped where the optimality conditions hold only to {error:.1e}.",
    )
