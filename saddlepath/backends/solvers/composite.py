"""Newton's method for σ·f(x) + Σ ψᵢ(cᵢ(x)) within bounds.

This is the inner problem of the penalty, multiplier and barrier methods and of feasibility restoration. The Hessian's
term Jᵀψ″J stays in factored form inside the KKT system, where a large ψ″ costs neither sparsity nor accuracy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array
from saddlepath.backends.solvers.box import Box, step_to_boundary
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.line_search import ROUNDING, backtracking
from saddlepath.backends.solvers.optimality import largest, transposed_product
from saddlepath.backends.solvers.run import finite, require_finite

Outer = Callable[[Array], tuple[float, Array, Array]]
"""From the rows' values to Σψ, ψ′ and ψ″."""


@dataclass(frozen=True)
class Inner:
    """An iterate. `multipliers` is ψ′ as the Newton step predicts it, which a large ψ″ does not blur."""

    point: Array
    objective: float
    rows: Array
    multipliers: Array
    bound_multipliers: Array
    step: float
    converged: bool


class Composite:
    """The bounds are kept by a primal-dual logarithmic barrier, so that no function leaves its domain."""

    def __init__(self, nlp: NLP, objective_weight: float = 1.0, kkt: KKT | None = None) -> None:
        self.nlp, self.objective_weight, self.box = nlp, objective_weight, Box(nlp.lower, nlp.upper)
        self.kkt = kkt or KKT(nlp.hessian_pattern, nlp.jacobian_pattern)

    def iterates(self, outer: Outer, x: Array, weight: float, tolerance: float) -> Iterator[Inner]:
        """From x, as the bounds' barrier falls from `weight`. It ends when converged or when no step helps."""
        nlp, box, sigma = self.nlp, self.box, self.objective_weight
        floor = tolerance / 100
        weight = max(weight, floor) if box.count else floor
        gaps = np.maximum(box.gaps(x), 1e-20)
        prices, step, damping = np.minimum(weight / gaps, 1e3), np.nan, 0.0
        (objective, rows), (gradient, jacobian) = nlp.values(x), nlp.derivatives(x)
        require_finite(objective, outer(rows)[0], gradient, jacobian)
        while True:
            value, slopes, curvatures = outer(rows)
            smooth, size = sigma * gradient + transposed_product(nlp, jacobian, slopes), np.maximum(1, np.abs(x))
            self.kkt.load(nlp.hessian(x, sigma, slopes), jacobian, x)
            self.kkt.factor_convex(box.total(prices / gaps) + damping / size**2, 1 / np.maximum(curvatures, 1e-30))
            while True:
                slope = smooth + weight * box.barrier_gradient(gaps)
                dx, dy = self.kkt.solve(-slope, np.zeros(len(rows)))
                # Where ψ″ is large the gradient is mostly rounding error, but the step is not.
                error = largest(size * (smooth + transposed_product(nlp, jacobian, dy) + box.multipliers(prices)))
                scale = max(1, sigma * largest(size * gradient), 1e-5 * largest(slopes))
                error = max(error, largest(gaps * prices - weight), min(1e3 * largest(dx / size), largest(dy))) / scale
                if weight <= floor or error > 10 * weight:
                    break
                weight = max(floor, min(weight / 5, weight**1.5))
            done = weight <= floor and error <= tolerance
            yield Inner(x, objective, rows, slopes + dy, box.multipliers(prices), step, done)
            if done:
                return

            ds, fraction = box.along(dx), max(0.99, 1 - weight)
            merit, decrease = sigma * objective + value + weight * box.barrier(gaps), float(slope @ dx)
            noise = ROUNDING * (abs(merit) + abs(objective) + np.abs(slopes) @ (1 + np.abs(rows)))
            longest = min(step_to_boundary(gaps, ds, fraction), 10 / max(largest(dx / size), 1))
            for step in backtracking(longest):
                trial = box.moved(x, dx, step)
                objective, rows = nlp.values(trial)
                reached = sigma * objective + outer(rows)[0] + weight * box.barrier(gaps + step * ds)
                if reached <= merit + 1e-4 * step * min(decrease, 0) + noise:
                    gradient, jacobian = nlp.derivatives(trial)
                    if finite(gradient, jacobian):
                        break
            else:
                return
            damping = max(10 * damping, 1e-6) if step < 0.1 * longest else damping / 10 * (damping > 1e-10)
            dz = (weight - prices * ds) / gaps - prices
            x, gaps = trial, gaps + step * ds
            prices = box.safeguarded(prices + step_to_boundary(prices, dz, fraction) * dz, gaps, weight)
