"""The program that is left when the integers are held, from which the multipliers come."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.reductions import FreeVariables

_MET = 1e-9
"""By so much a scaled row may be missed, and two bounds may cross."""


class Held:
    """A scaled program at `point`, with its `integers` fixed there.

    Rows that then hold one variable, linearly, become bounds. Otherwise make ≤ 0 beside make ≥ 0 would leave an
    interior-point method no interior, and the variable only nearly zero.
    """

    def __init__(self, nlp: NLP, point: Array, integers: Array) -> None:
        self.integers, pattern = integers, nlp.jacobian_pattern
        lower, upper = np.where(integers, point, nlp.lower), np.where(integers, point, nlp.upper)
        free, random = lower < upper, np.random.default_rng(0)
        near, far = (
            nlp.derivatives(np.where(free, point + step * random.uniform(0.5, 1, len(point)), lower))[1]
            for step in (1e-3, 1.0)
        )
        live = free[pattern.columns] & ((near != 0) | (far != 0))
        counts = np.bincount(pattern.rows, live, pattern.shape[0])
        at_zero = nlp.values(np.where(free, 0.0, lower))[1]
        alone = live & (counts == 1)[pattern.rows] & (near == far) & np.isfinite(at_zero)[pattern.rows]
        rows, columns, slopes = pattern.rows[alone], pattern.columns[alone], near[alone]
        ends = np.sort(
            [(limit[rows] - at_zero[rows]) / slopes for limit in (nlp.constraint_lower, nlp.constraint_upper)], 0
        )
        self._owners = []
        for side, bounds, tighter, values in ((-1, lower, np.maximum, ends[0]), (1, upper, np.minimum, ends[1])):
            declared = bounds.copy()
            tighter.at(bounds, columns, values + 0.0)
            sets = np.flatnonzero((values == bounds[columns]) & (values != declared[columns]))
            sets = sets[np.unique(columns[sets], return_index=True)[1]]
            self._owners.append((side, rows[sets], columns[sets], slopes[sets]))
        upper = np.where(abs(upper - lower) < _MET, lower, upper)
        met = abs(optimality.excess(at_zero, nlp.constraint_lower, nlp.constraint_upper)) < _MET
        lifted = (counts == 0) & met
        lifted[rows] = True
        self.nlp = replace(
            nlp, start=np.clip(point, lower, upper), lower=lower, upper=upper,
            constraint_lower=np.where(lifted, -np.inf, nlp.constraint_lower),
            constraint_upper=np.where(lifted, np.inf, nlp.constraint_upper),
        )  # fmt: skip
        self._lifted = lifted

    def solve(self, solver: Callable[[NLP], Outcome]) -> Outcome:
        """The outcome for the given program. `solver` sees the free variables alone."""
        nlp, size = self.nlp, len(self.nlp.start)
        outcome = Outcome("optimal", optimality.OPTIMAL, nlp.start, np.nan, np.zeros(len(self._lifted)), np.zeros(size))
        if (nlp.lower > nlp.upper).any():
            return replace(outcome, status="infeasible")
        if (nlp.lower < nlp.upper).any():
            free = FreeVariables(nlp)
            found, pushes = solver(free.nlp), np.zeros(size)
            pushes[free.index] = found.bound_multipliers
            multipliers = np.where(self._lifted, 0.0, found.multipliers)
            log = tuple(replace(line, point=None) for line in found.iterations)
            outcome = Outcome(found.status, found.message, free.expand(found.point), np.nan, multipliers, pushes, log)
        outcome = optimality.certified(nlp, outcome, 1e3 * _MET)
        # An integer's bounds are worth nothing while it is held.
        multipliers, pushes = (
            outcome.multipliers.copy(),
            np.where(self.integers | ~np.isfinite(outcome.bound_multipliers), 0.0, outcome.bound_multipliers),
        )
        for side, rows, columns, slopes in self._owners:
            own = side * pushes[columns] > 0
            multipliers[rows[own]] = pushes[columns[own]] / slopes[own]
            pushes[columns[own]] = 0.0
        return replace(outcome, multipliers=multipliers, bound_multipliers=pushes)
