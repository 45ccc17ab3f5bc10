"""Secant updates from a step δ and the change γ of the gradient over it."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array


def broyden_inverse(inverse: Array, step: Array, change: Array, family: float) -> Array:
    """B + δδᵀ/δᵀγ − BγγᵀB/γᵀBγ + ξ·γᵀBγ·vvᵀ with v = δ/δᵀγ − Bγ/γᵀBγ, so that Bγ = δ (Chachuat (1.31)).

    ξ = 0 is DFP and ξ = 1 is BFGS. The update is skipped unless δᵀγ > 0, which keeps B positive definite.
    """
    image = inverse @ change
    curvature, weight = step @ change, change @ image
    if not (curvature > 1e-12 * np.linalg.norm(step) * np.linalg.norm(change) and weight > 0):
        return inverse
    v = step / curvature - image / weight
    updated: Array = inverse + np.outer(step, step / curvature) - np.outer(image, image / weight)
    updated += np.outer(family * weight * v, v)
    return updated


def damped_bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """The BFGS update of H itself. Powell's damping moves γ toward Hδ until δᵀγ ≥ δᵀHδ/5."""
    image = hessian @ step
    weight = step @ image
    if not weight > 1e-300:
        return hessian
    if step @ change < weight / 5:
        share = 0.8 * weight / (weight - step @ change)
        change = share * change + (1 - share) * image
    updated: Array = hessian + np.outer(change, change / (step @ change)) - np.outer(image, image / weight)
    return updated
