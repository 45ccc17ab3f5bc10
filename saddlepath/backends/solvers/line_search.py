"""Step lengths along a descent direction of a smooth function."""

from __future__ import annotations

import math
from collections.abc import Iterator

from saddlepath.backends.numerics.nlp import NLP, Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.solvers.optimality import largest

ROUNDING = 2e-15
"""Values that differ by less than this share are taken as equal."""


def backtracking(step: float, shortest: float = 1e-12, factor: float = 0.5) -> Iterator[float]:
    """step, step·factor, step·factor², … down to the share `shortest` of the first."""
    end = step * shortest
    while step > end:
        yield step
        step *= factor


class Line:
    """ℓ(α) = f(x + αd) − f(x) and its slope."""

    def __init__(self, nlp: NLP, point: Array, value: float, gradient: Array, direction: Array) -> None:
        self.nlp, self.point, self.value, self.direction = nlp, point, value, direction
        self.first_slope = float(gradient @ direction)
        self.longest = 100 * max(1, largest(point)) / max(largest(direction), 1e-300)

    def slope(self, step: float) -> float:
        return float(self.nlp.derivatives(self.point + step * self.direction)[0] @ self.direction)

    def change(self, step: float) -> float:
        """Where rounding swamps the difference of values, the trapezoid rule on the slopes still gives it."""
        change = self.nlp.values(self.point + step * self.direction)[0] - self.value
        if abs(change) <= 1e3 * ROUNDING * abs(self.value):
            return step * (self.first_slope + self.slope(step)) / 2
        return change if math.isfinite(change) else math.inf

    def armijo(self, step: float, decrease: float, factor: float) -> float:
        """Armijo's rule (Chachuat §1.8.3.1): ℓ(α) ≤ κ₁αℓ′(0) holds for α but not for κ₂α. 0 if there is no such α."""

        def enough(step: float) -> bool:
            return self.change(step) <= decrease * step * self.first_slope

        step = min(step, self.longest)
        if not enough(step):
            return next(filter(enough, backtracking(step / factor, 1e-20, 1 / factor)), 0.0)
        while factor * step <= self.longest and enough(factor * step):
            step *= factor
        return step

    def exact(self, step: float) -> float:
        """A zero of ℓ′, bracketed from a step that satisfies Armijo's rule."""
        from scipy.optimize import brentq

        step = self.armijo(step, 1e-4, 2.0)
        low, high = (0.0, step) if self.slope(step) > 0 else (step, 2 * step)
        if step == 0 or not self.slope(high) > 0:
            return step
        zero = float(brentq(lambda at: nan_to_num(self.slope(at), nan=1), low, high, xtol=1e-14 * step, disp=False))
        return zero if self.change(zero) < 0 else step
