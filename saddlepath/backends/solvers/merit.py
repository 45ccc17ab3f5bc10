"""Merit functions, which weigh the objective against the violation of c(x) = 0 in a line search."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.solvers.quadratic import Step


class L1Merit:
    """f + Σ ηᵢ|cᵢ|, which is exact for ηᵢ > |yᵢ| (Pannek §3.1.3). The weights follow Powell's rule."""

    def __init__(self, rows: int) -> None:
        self.weights = np.zeros(rows)

    @property
    def weight(self) -> float:
        return float(self.weights.max(initial=0))

    def prepare(self, step: Step, rows: Array, multipliers: Array) -> float:
        """Raise the weights until the step descends, and return the predicted slope along it."""
        gain, needed = np.abs(rows) - np.abs(step.rows), 1.1 * np.abs(step.multipliers)
        if step.penalty:
            self.weights = np.full(len(rows), step.penalty)
        else:
            self.weights = np.maximum(needed, (self.weights + needed) / 2)
            shortfall = step.slope + max(step.curvature, 0) / 2 - 0.95 * self.weights @ gain
            if shortfall > 0 and gain.sum() > 1e-10:
                self.weights += shortfall / (0.95 * gain.sum())
        return float(step.slope - self.weights @ gain)

    def __call__(self, objective: float, rows: Array, multipliers: Array) -> float:
        return float(objective + self.weights @ np.abs(rows))


class AugmentedMerit:
    """f + yᵀc + (η/2)‖c‖², which is smooth and is searched in x and y together (Chachuat (1.46))."""

    def __init__(self) -> None:
        self.weight = 1.0

    def prepare(self, step: Step, rows: Array, multipliers: Array) -> float:
        change = step.rows - rows
        slope, gain = step.slope + multipliers @ change + (step.multipliers - multipliers) @ rows, -rows @ change
        needed = 2 * (slope + abs(step.curvature) / 2) / gain if gain > 1e-24 else 0
        self.weight = float(max(needed, self.weight / 2, 1e-3))
        return float(slope - self.weight * gain)

    def __call__(self, objective: float, rows: Array, multipliers: Array) -> float:
        return float(objective + multipliers @ rows + self.weight / 2 * (rows @ rows))
