"""A primal-dual iterate of the interior-point method, and where the first one lies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.solvers.box import Box, pushed_inside
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import largest, transposed_product
from saddlepath.backends.solvers.reductions import inequality_rows, with_slacks
from saddlepath.backends.solvers.run import Run, finite, require_finite


class Trial:
    """A primal point with what a line search needs of it."""

    def __init__(self, nlp: NLP, box: Box, point: Array, gaps: Array) -> None:
        self.point, self.gaps = point, gaps
        self.objective, self.rows = nlp.values(point)
        self.violation, self.barrier = float(np.abs(self.rows).sum()), box.barrier(gaps)

    def pair(self, weight: float) -> tuple[float, float]:
        """The violation θ and the barrier function φ."""
        return self.violation, self.objective + weight * self.barrier


class Iterate:
    """A trial point with derivatives, multipliers y and prices z, and the residuals of the optimality conditions."""

    def __init__(
        self, nlp: NLP, box: Box, at: Trial, derivatives: tuple[Array, Array], multipliers: Array, prices: Array
    ) -> None:
        self.at, self.multipliers, self.prices = at, multipliers, prices
        self.gradient, self.jacobian = self.derivatives = derivatives
        self.lagrangian_gradient = self.gradient + transposed_product(nlp, self.jacobian, multipliers)
        self.bound_multipliers = box.multipliers(prices)
        self.stationarity = largest(self.lagrangian_gradient + self.bound_multipliers)
        self.infeasibility = largest(at.rows)
        self.products = at.gaps * prices
        self.complementarity = float(self.products.sum()) / max(1, box.count)

    def error(self, weight: float = 0.0) -> float:
        """The distance from the central path's point for μ = `weight`, with allowance for large multipliers."""
        count = max(1, len(self.multipliers) + len(self.prices))
        scale = max(1, (np.abs(self.multipliers).sum() + self.prices.sum()) / count / 100)
        centring = largest(self.products - weight if weight else self.products)
        return float(max(self.infeasibility, self.stationarity / scale, centring / scale))


def least_squares_iterate(nlp: NLP, box: Box, kkt: KKT, at: Trial, prices: Array) -> Iterate:
    """The iterate whose multipliers best fit stationarity."""
    gradient, jacobian = derivatives = nlp.derivatives(at.point)
    require_finite(at.objective, at.violation, gradient, jacobian)
    multipliers = kkt.fitted_multipliers(gradient + box.multipliers(prices), jacobian, at.point)
    return Iterate(nlp, box, at, derivatives, multipliers, prices)


def first_iterate(run: Run) -> tuple[NLP, Box, KKT, Iterate]:
    """The program in slack form, and a start inside its bounds."""
    given, warm = run.nlp, run.warm_multipliers()
    margin = 1e-2 if warm is None else 1e-10
    nlp = with_slacks(replace(given, start=pushed_inside(given.start, given.lower, given.upper, margin)))
    box, kkt = Box(nlp.lower, nlp.upper), KKT(nlp.hessian_pattern, nlp.jacobian_pattern)

    def inside(margin: Array | float) -> Trial:
        point = pushed_inside(nlp.start, nlp.lower, nlp.upper, margin)
        return Trial(nlp, box, point, box.gaps(point))

    at = inside(margin)
    if warm is None:
        # The margin may reach beyond a function's domain although the given start lies within it.
        if not finite(at.objective, at.violation):
            nlp = replace(
                nlp, start=with_slacks(replace(given, start=given.start.clip(given.lower, given.upper))).start
            )
            at = inside(1e-8)
        return nlp, box, kkt, least_squares_iterate(nlp, box, kkt, at, np.ones(box.count))

    # Back off from the bounds only as far as the start is from being a solution.
    multipliers, bound_multipliers = warm[0], np.append(warm[1], warm[0][inequality_rows(given)])
    prices = np.maximum(-box.along(bound_multipliers), 0)
    error = Iterate(nlp, box, at, nlp.derivatives(at.point), multipliers, prices).error()
    weight = float(np.clip(nan_to_num(1e-2 * error, nan=1), run.tolerance / 10, 1e-3))
    at = inside(weight / np.maximum(np.abs(bound_multipliers), np.sqrt(weight)))
    derivatives = nlp.derivatives(at.point)
    require_finite(at.objective, at.violation, *derivatives)
    return nlp, box, kkt, Iterate(nlp, box, at, derivatives, multipliers, np.maximum(prices, weight / at.gaps))
