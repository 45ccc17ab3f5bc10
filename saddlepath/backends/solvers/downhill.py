"""Ways downhill from a point that meets the first-order conditions, as maxima and saddle points also do."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.reductions import FreeVariables, inequality_rows, with_slacks
from saddlepath.backends.solvers.run import Stalled, finite

PROBED_SIZE = 60
"""Flat directions are probed up to this many variables. On a fine mesh, nearly every program has harmless ones."""


class Surroundings:
    """The program around an outcome's point, in slack form. A bound holds its variable like a spring of price/gap."""

    def __init__(self, whole: NLP, outcome: Outcome) -> None:
        self.free = FreeVariables(replace(whole, start=outcome.point))
        self.nlp = nlp = with_slacks(self.free.nlp)
        self.x, self.y, self.size = nlp.start, outcome.multipliers, np.maximum(1, np.abs(nlp.start))
        self.hessian = nlp.hessian(self.x, 1.0, self.y)
        prices = np.abs(np.append(outcome.bound_multipliers[self.free.index], self.y[inequality_rows(whole)]))
        self.gaps = np.minimum(self.x - nlp.lower, nlp.upper - self.x) / self.size
        self.springs = prices * self.size / np.maximum(self.gaps, 1e-14)

    @cached_property
    def kkt(self) -> KKT | None:
        jacobian = self.nlp.derivatives(self.x)[1]
        if not (len(self.x) and finite(self.hessian, jacobian)):
            return None
        kkt = KKT(self.nlp.hessian_pattern, self.nlp.jacobian_pattern)
        kkt.load(self.hessian, jacobian, self.x)
        return kkt

    def negative_curvature(self, release: bool) -> Array | None:
        """A direction d that keeps the binding constraints and has dᵀ∇²L d < 0, if there is one.

        With `release` it may leave or cross limits that bind with no multiplier.
        """
        pattern, size = self.nlp.hessian_pattern, self.size
        if self._diagonally_dominant() or (kkt := self.kkt) is None:
            return None
        scale = largest(self.hessian * size[pattern.rows] * size[pattern.columns])
        stiffness = np.where(release or self.gaps > 1e-4, self.springs, 1e10 * scale)
        diagonal = (stiffness + 1e-6 * np.clip(scale, 1e-2, 1e2)) / size**2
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
        direction = self._softest(kkt, np.random.default_rng(0).standard_normal(len(size)), 10)
        upper = pattern.matrix(self.hessian)
        curvature = direction @ (2 * (upper @ direction) + (diagonal - upper.diagonal()) * direction)
        return self.free.expand(direction) - self.free.expand(0 * direction) if curvature < 0 else None

    def lower_point(self, tolerance: float) -> Array | None:
        """A better feasible point along a direction without curvature, which exposes x³ and −x⁴ at 0."""
        nlp, size = self.nlp, self.size
        if len(size) > PROBED_SIZE or (kkt := self.kkt) is None or kkt.factor((self.springs - 1e-3) / size**2):
            return None
        if not kkt.factor((self.springs + 1e-3) / size**2):
            return None
        value, rows = nlp.values(self.x)
        target = value + self.y @ rows - 100 * tolerance * max(1, abs(value))
        inward = np.where(self.x - nlp.lower <= nlp.upper - self.x, 1.0, -1.0)
        inward[len(self.free.index) :] = 0
        for seed in (inward, *np.random.default_rng(0).standard_normal((3, len(size)))):
            direction = self._softest(kkt, seed, 2)
            for length in (0.1, -0.1, 0.01, -0.01):
                point = self.x + length * direction
                for _ in range(6):
                    point = np.clip(point, nlp.lower, nlp.upper)
                    value, rows = nlp.values(point)
                    if not largest(rows) > tolerance:
                        break
                    point = point + kkt.solve(0 * point, -rows)[0]
                if largest(rows) <= tolerance and value + self.y @ rows < target:
                    return self.free.expand(point)
        return None

    def _softest(self, kkt: KKT, direction: Array, rounds: int) -> Array:
        for _ in range(rounds):
            direction = kkt.solve(direction / self.size**2, np.zeros(len(self.y)))[0]
            direction /= max(largest(direction / self.size), 1e-300)
        return direction

    def _diagonally_dominant(self) -> bool:
        """A cheap proof that ∇²L is positive semidefinite, by Gershgorin's theorem."""
        pattern, count = self.nlp.hessian_pattern, len(self.x)
        terms = np.where(pattern.rows == pattern.columns, self.hessian / 2, -np.abs(self.hessian))
        return bool((np.bincount(pattern.rows, terms, count) + np.bincount(pattern.columns, terms, count) >= 0).all())
