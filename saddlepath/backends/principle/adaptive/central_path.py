"""Newton's method along the central path, from a start that is near its end.

    ∇f + Jᵀy = 0,    c + s = 0,    sᵢyᵢ = ε · weightᵢ,    ε → 0.

A solver gives every product the same weight. Here the weights shrink with the interval and with discounting, so a
very short interval, or a very late one, is solved as accurately as any other.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Pattern
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.run import Stalled

_MOST_STEPS, _MOST_IDLE_STEPS = 100, 4
_TRIAL_STEPS = 25
"""A start whose residuals have not even halved in this many steps is too close to the bounds."""
_SOLVED, _USABLE = 1e-9, 1e-6
"""The relative residual at which the equations count as met, and the largest that will do where rounding stops them."""
_NO_SLACK = 1e-13
"""A relative slack is not pushed below this, where it would drown in the rounding of its row."""
_GIVE = 1e-16
"""The relative amount by which a row yields to a change in its multiplier, so that redundant rows cannot clash."""
_HELD, _RELEASED = 1e-11, 1e30
"""The same for rows that are known to bind, and for those known not to."""
_FINE = 1e-12
"""The relative residual to which a linear system is solved, where that is cheap."""
_LONGEST_MOVE = 3.0
"""In sizes of a variable that does not enter linearly. The linearization means nothing further off."""
_LONG_ENOUGH = 0.7
"""A step that can go this share of the way needs no further correction."""


@dataclass(frozen=True, eq=False)
class Program:
    """min f with c = 0 in the rows marked as `equalities` and c ≤ `leeway` in the others.

    `multipliers` start y. The `domain` rows may not be broken even on the way. `sizes` are those of the variables,
    `forces` those of the Lagrangian's derivatives in them, and `prices` those of the multipliers. `weights` hold on
    the way; at its end each product is measured by its own row's size and price. A `narrow` program has few
    variables at each time.
    """

    nlp: NLP
    equalities: Array
    domain: Array
    leeway: Array
    multipliers: Array
    sizes: Array
    forces: Array
    row_sizes: Array
    prices: Array
    weights: Array
    narrow: bool


class Iterate(NamedTuple):
    """Also a step. The slacks of equalities are zero."""

    point: Array
    multipliers: Array
    slacks: Array


class _Linear:
    """The linear system of a step, scaled symmetrically. Rows that only bound a variable are eliminated."""

    def __init__(self, program: Program) -> None:
        self.program, pattern, curved = program, program.nlp.jacobian_pattern, program.nlp.hessian_pattern
        self.kept = (np.bincount(pattern.rows, minlength=pattern.shape[0]) > 1) | program.equalities
        self.bounding, self.general = np.flatnonzero(~self.kept[pattern.rows]), np.flatnonzero(self.kept[pattern.rows])
        self.rows, self.columns = pattern.rows[self.bounding], pattern.columns[self.bounding]
        rows, columns = pattern.rows[self.general], pattern.columns[self.general]
        shape = int(self.kept.sum()), pattern.shape[1]
        self.kkt = KKT(curved, Pattern((np.cumsum(self.kept) - 1)[rows], columns, shape))
        self.units = np.sqrt(program.sizes / program.forces)
        self.row_units = np.sqrt(program.prices / program.row_sizes)
        # Exact steps may need pivoting, which fills a wide band. Later steps remove most of the error of rough ones.
        self.accuracy = _FINE * np.sqrt(np.median(program.sizes * program.forces)) if program.narrow else np.inf
        self.factors = self.units[curved.rows] * self.units[curved.columns], self.units[columns] * self.row_units[rows]

    def factor(self, now: Iterate, jacobian: Array, give: Array) -> None:
        """`give` stands for s/y."""
        program, units = self.program, self.units
        hessian = program.nlp.hessian(now.point, 1.0, now.multipliers)
        self.kkt.load(hessian * self.factors[0], jacobian[self.general] * self.factors[1], np.zeros(len(units)))
        self.give = np.where(program.equalities, 0.0, give + _GIVE / self.row_units**2)
        self.slopes = jacobian[self.bounding]
        stiffness = np.bincount(self.columns, self.slopes**2 / self.give[self.rows], len(units))
        self.kkt.factor_convex(stiffness * units**2, (self.give * self.row_units**2)[self.kept])

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """dv and dy in H dv + Jᵀdy = top and J dv − (s/y) dy = bottom."""
        top = top + np.bincount(self.columns, self.slopes * (bottom / self.give)[self.rows], len(top))
        move, change = self.kkt.solve(top * self.units, (bottom * self.row_units)[self.kept], self.accuracy)
        move = move * self.units
        changes = (np.bincount(self.rows, self.slopes * move[self.columns], len(bottom)) - bottom) / self.give
        changes[self.kept] = change * self.row_units[self.kept]
        return move, changes


def _centered(program: Program, gap: float) -> Iterate:
    """The start, with each slack and its multiplier moved to the central path; their difference is kept."""
    slack = (program.leeway - program.nlp.values(program.nlp.start)[1]) / program.row_sizes
    lead = slack - program.multipliers / program.prices
    product = gap * program.weights / (program.row_sizes * program.prices)
    larger = (abs(lead) + np.sqrt(lead**2 + 4 * product)) / 2
    slack = np.where(program.domain & (slack > 0), slack, np.where(lead > 0, larger, product / larger))
    multipliers = np.where(program.equalities, program.multipliers, product / slack * program.prices)
    return Iterate(program.nlp.start, multipliers, np.where(program.equalities, 0.0, slack * program.row_sizes))


class _Point:
    """An iterate with its residuals. `floor` is where each product ends, and `distance` how far it all is from that."""

    def __init__(self, program: Program, now: Iterate, last: float) -> None:
        nlp, pattern = program.nlp, program.nlp.jacobian_pattern
        self.program, self.now, self.signed = program, now, np.flatnonzero(~program.equalities)
        self.rows, (gradient, self.jacobian) = nlp.values(now.point)[1] - program.leeway, nlp.derivatives(now.point)
        self.matrix = pattern.matrix(self.jacobian)
        self.imbalance = gradient + now.multipliers @ self.matrix
        terms = program.forces + abs(now.multipliers) @ abs(self.matrix)
        self.slacks, self.multipliers = now.slacks[self.signed], now.multipliers[self.signed]
        sizes, prices, self.weights = (
            part[self.signed] for part in (program.row_sizes, program.prices, program.weights)
        )
        self.floor = sizes * np.maximum(last * prices, _NO_SLACK * self.multipliers)
        self.loose = (self.slacks / sizes > self.multipliers / prices) | program.domain[self.signed]
        unfinished = _SOLVED * np.sqrt(self.slacks * self.multipliers / (10 * self.floor))
        residuals = np.append(self.imbalance / terms, (self.rows + now.slacks) / program.row_sizes)
        self.residual = float(abs(residuals).max())
        self.distance = float(unfinished.max(initial=self.residual))

    def _after(self, step: Iterate, length: float) -> Array:
        slacks = self.slacks + length * step.slacks[self.signed]
        products: Array = slacks * (self.multipliers + length * step.multipliers[self.signed])
        return products

    def _gap(self, products: Array) -> float:
        return float(((products - self.floor).clip(0) / self.weights).mean()) + 1e-300

    def _towards(self, linear: _Linear, products: Array) -> tuple[Iterate, float]:
        """Newton's step towards these products, and the length at which a slack or a multiplier would reach zero."""
        signed, slacks, multipliers = self.signed, self.slacks, self.multipliers
        bottom, openings = -self.rows, np.zeros(len(self.rows))
        bottom[signed] -= products / multipliers
        move, changes = linear.solve(-self.imbalance, bottom)
        # Of a slack and its multiplier, the smaller is known accurately only from their product.
        by_row, change = -(self.rows + self.matrix @ move)[signed] - slacks, changes[signed]
        opening = np.where(self.loose, by_row, (products - slacks * change) / multipliers - slacks)
        change = np.where(self.loose, (products - multipliers * opening) / slacks - multipliers, change)
        openings[signed], changes[signed] = opening, change
        fall = np.maximum(-opening / slacks, -change / multipliers).max(initial=1e-300)
        return Iterate(move, changes, openings), float(1 / fall)

    def step(self, linear: _Linear) -> tuple[Iterate, float]:
        """By Mehrotra's predictor and corrector, and Gondzio's corrections of the products that hold a step back."""
        step, room = self._towards(linear, np.zeros(len(self.signed)))
        if not len(self.signed):
            return step, room
        gap = self._gap(self.slacks * self.multipliers)
        centering = min(self._gap(self._after(step, min(room, 1.0))) / gap, 1.0) ** 3
        target = np.maximum(centering * gap * self.weights, self.floor)
        # A predictor that gets almost nowhere says nothing about the second-order term.
        products = target - min(10 * room, 1.0) * (step.slacks * step.multipliers)[self.signed]
        step, room = self._towards(linear, products)
        for _ in range(2):
            if room > _LONG_ENOUGH:
                break
            ahead = self._after(step, min(1.5 * room + 0.2, 1.0))
            products = products + np.maximum(ahead.clip(0.1 * target, 10 * target) - ahead, -10 * target)
            other, further = self._towards(linear, products)
            if further < 1.02 * room:
                break
            step, room = other, further
        return step, room


def follow_path(program: Program, first: float, last: float, stop: Callable[[], bool]) -> Iterate | None:
    """Lowers ε from `first` to `last`, or as far as it gets. None if the path is lost."""
    linear, here = _Linear(program), _Point(program, _centered(program, first), last)
    curved = np.union1d(program.nlp.hessian_pattern.rows, program.nlp.hessian_pattern.columns)
    best, least, idle = None, np.inf, 0
    hopeless = here.distance / 2
    for count in range(_MOST_STEPS):
        if count == _TRIAL_STEPS and best is None and here.distance > hopeless:
            break
        idle = 0 if least > _USABLE or here.distance < 0.7 * least else idle + 1
        if here.distance < least and here.residual < _USABLE:
            best, least = here.now, here.distance
        if not _SOLVED < here.distance < np.inf or idle > _MOST_IDLE_STEPS or stop():
            break
        try:
            linear.factor(here.now, here.jacobian, here.now.slacks / here.now.multipliers)
        except Stalled:
            break
        now, (step, room) = here.now, here.step(linear)
        length = min(0.995 * room, 1.0, _LONGEST_MOVE / abs(step.point / program.sizes)[curved].max(initial=1e-300))
        for share in length * 0.5 ** np.arange(10):
            here = _Point(program, Iterate(*(old + share * new for old, new in zip(now, step, strict=True))), last)
            if np.isfinite(here.distance):
                break
    return best


def hold(program: Program, active: Array, stop: Callable[[], bool]) -> Iterate | None:
    """Newton's method with the `active` rows as equalities and without the others, whatever the signs come to."""
    nlp, linear = program.nlp, _Linear(program)
    give = np.where(active, _HELD, _RELEASED) / linear.row_units**2
    now = Iterate(nlp.start, program.multipliers * active, np.zeros(len(active)))
    best, least, stale = None, np.inf, True
    for _ in range(_TRIAL_STEPS):
        rows, (gradient, jacobian) = nlp.values(now.point)[1] - program.leeway, nlp.derivatives(now.point)
        imbalance = gradient + now.multipliers @ nlp.jacobian_pattern.matrix(jacobian)
        distance = abs(np.append(imbalance / program.forces, rows * active / program.row_sizes)).max()
        if not distance < (least / 2 if least < _SOLVED else np.inf) or stop():
            break
        stale |= distance > max(least / 100, _SOLVED)
        best, least = now._replace(slacks=-rows * ~active), distance
        try:
            if stale:
                linear.factor(now, jacobian, give)
        except Stalled:
            break
        (move, change), stale = linear.solve(-imbalance, -rows * active), False
        now = Iterate(now.point + move, now.multipliers + change * active, now.slacks)
    return best if least < _USABLE else None
