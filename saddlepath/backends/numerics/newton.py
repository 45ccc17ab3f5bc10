"""Newton's method for consistent systems that may have redundant equations and undetermined unknowns.

The step minimizes ‖soft residuals‖² + ‖damping · step‖² subject to the linearized hard rows. Junction
conditions are soft: all that are known to hold are imposed, whether or not others imply them, so no
counting of equations can go wrong. A wrong structure shows as a residual that does not vanish.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.elimination import Elimination
from saddlepath.backends.numerics.nlp import Array

_STEPS = 25
_CONVERGED = 1e-11


@dataclass(frozen=True)
class Root:
    """`step` is the last relative correction, which estimates the error; `residual` is relative too."""

    point: Array
    step: float
    residual: float


def factor(
    assembly: Assembly, point: Array, sizes: Array, soft: Array, loose: Array, elimination: Elimination | None = None
) -> tuple[Array, Callable[[Array], Array]]:
    """Row weights, and the map from residuals to a scaled step."""
    pattern = assembly.jacobian_pattern
    entries = assembly.derivatives(point)[1] * sizes[pattern.columns]
    if not np.isfinite(entries).all():
        raise ArithmeticError
    largest = np.zeros(pattern.shape[0])
    np.maximum.at(largest, pattern.rows, abs(entries))
    weights = np.divide(1, largest, out=np.zeros(len(largest)), where=largest > 0)
    solve = (elimination or Elimination(pattern, ())).factor(entries * weights[pattern.rows], soft, loose)
    return weights, lambda residuals: solve(-residuals * weights)


def find_root(
    assembly: Assembly,
    start: Array,
    sizes: Array,
    soft: Array,
    loose: Array,
    stop: Callable[[Array], bool],
    elimination: Elimination,
) -> Root:
    """Damps by Deuflhard's natural monotonicity test. `loose` unknowns are those that may be undetermined."""
    point, residuals = start, assembly.values(start)[1]
    length, weights, reusable = math.inf, np.ones(len(residuals)), False
    for _ in range(_STEPS):
        if not reusable:
            try:
                weights, solve = factor(assembly, point, sizes, soft, loose, elimination)
            except ArithmeticError:
                return Root(point, math.inf, math.inf)
            step = solve(residuals)
        length = float(abs(step).max())
        if not math.isfinite(length) or length < _CONVERGED or stop(point):
            break
        damping, norm = min(1.0, 20 / length), np.linalg.norm(step)
        while damping > 1e-3:
            trial = point + damping * sizes * step
            trial_residuals = assembly.values(trial)[1]
            following = solve(trial_residuals)
            contraction = np.linalg.norm(following) / norm
            if contraction < 1 - damping / 4:
                break
            damping = 0 if reusable or length < 1e-8 else damping / 2
        else:
            if not reusable:
                break
            reusable = False
            continue
        point, residuals, step = trial, trial_residuals, following
        # While the old factors still contract fast, they are cheaper than new ones.
        reusable = bool(damping == 1 and contraction < 0.02)
    worst = float(abs(residuals * weights).max(initial=0))
    return Root(point, length if math.isfinite(length) else math.inf, worst if math.isfinite(worst) else math.inf)
