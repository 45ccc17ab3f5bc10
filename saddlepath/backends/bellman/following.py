"""Follows the rules forward from given states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from saddlepath.backends.bellman.choice import Chooser, outlook
from saddlepath.backends.bellman.moves import Move, Mover
from saddlepath.backends.bellman.values import Effort, Rule
from saddlepath.backends.numerics.nlp import Array

_CHOICES, _ARM, _GAIN = 400, 40, 1e6
"""For a careful plan, which has one state at a time to choose for."""
_RECENT = 12
_CAREFUL, _ROUGH = (1e-10, 1e-7, 4000), (1e-4, 1e-3, 400)
"""An endless plan is followed to this discount factor, until it moves by less than this share of the largest step
so far, or for so many steps."""


@dataclass(frozen=True, eq=False)
class Course:
    """A plan on the grid: `states` at the `times`, and the `controls` held between them, a row each.

    `cost` is its objective, with the grid's value for what follows on an infinite horizon. `violation` is the
    largest relative breach of a constraint, weighted by the discount factor. A plan `rests` if it stays where it ends.
    """

    times: Array
    states: Array
    controls: Array
    cost: float
    violation: float
    rests: bool


@dataclass(frozen=True, eq=False)
class Policy:
    """The `rules` of successive stages, and on an infinite horizon the `lasting` one after them."""

    mover: Mover
    effort: Effort
    rules: list[Rule]
    lasting: Rule | None

    def stages(self) -> Iterator[Rule]:
        return chain(self.rules, repeat(self.lasting) if self.lasting else ())

    def start(self) -> Array:
        """The given initial states, with the best node for those that are left open."""
        mover, problem = self.mover, self.mover.problem
        given, pinned = mover.region.point[: problem.equations.nx], problem.equations.pinned[: problem.equations.nx]
        if pinned.all():
            return given
        states = np.where(pinned[:, None], given[:, None], mover.grid.nodes)
        costs = (
            next(self.stages()).values(states) + mover.at_end(list(states), problem.start + mover.region.span, True)[0]
        )
        return np.asarray(states[:, costs.argmin()])

    def _nearby_choices(self, rule: Rule, x: Array) -> Array:
        """Those at the corners of each state's cell, and their interpolation."""
        stencil = self.mover.grid.stencil(x)
        corners = [rule.shares[:, nodes] for nodes, _ in stencil]
        return np.dstack([sum(corner * weight for corner, (_, weight) in zip(corners, stencil, strict=True)), *corners])

    def _move(self, rule: Rule, x: Array, chooser: Chooser | None) -> Move:
        """The best of the nearby choices, or with a `chooser` of all."""
        choices = self._nearby_choices(rule, x)
        if chooser is None:
            moves = self.mover(rule.stage, x[:, :, None], choices)
            return moves.at(outlook(moves, rule.later).argmin(axis=1))
        lattice = np.broadcast_to(chooser.lattice[:, None], (*choices.shape[:2], chooser.lattice.shape[1]))
        shares = chooser.best_of(rule.stage, x, rule.later, np.dstack([choices, lattice]))[0]
        return self.mover(rule.stage, x, chooser.closer(rule.stage, x, rule.later, shares, _GAIN, _ARM))

    def follow(self, starts: Array, careful: bool) -> list[Course]:
        """A plan from each row of `starts`. A `careful` one chooses anew in each state that it reaches."""
        mover, problem = self.mover, self.mover.problem
        chooser = Chooser(mover, next(self.stages()).stage, _CHOICES) if careful else None
        faintest, stillest, most = _CAREFUL if careful else _ROUGH
        x, count = starts.T, len(starts)
        time, cost, violation = np.full(count, problem.start), np.zeros(count), np.zeros(count)
        stride, steps, rests = np.zeros_like(x), np.zeros(count, int), np.zeros(count, bool)
        going, times, states, controls = np.ones(count, bool), [time], [x], []
        for step, rule in enumerate(self.stages()):
            move, weight = self._move(rule, x, chooser), going * problem.discount(time)
            controls.append([part + np.zeros(count) for part in mover.all_controls(rule.stage, x, move.controls)])
            following, paid = np.array(move.next), move.cost - np.nan_to_num(move.fine)
            cost, violation = (
                cost + weight * paid,
                np.maximum(violation, weight * np.nan_to_num(move.violation, nan=1.0)),
            )
            steps, time = steps + going, time + move.length
            if rule is self.lasting:
                stride = np.maximum(stride, abs(following - x))
                still = (
                    abs(following - x) <= stillest * np.maximum(stride, mover.region.sizes[: len(x), None] / 100)
                ).all(axis=0)
                recent = np.array([*states[-_RECENT:], following])
                # Between nodes, the controls of a rough plan may chatter around a rest.
                hovers = (abs(following - recent[0]) <= abs(np.diff(recent, axis=0)).sum(axis=0) / 4).all(axis=0)
                hovers &= not careful and step >= len(self.rules) + _RECENT
                stops = going & (still | hovers | (weight < faintest) | (step >= len(self.rules) + most))
                if stops.any():
                    # At rest the last step repeats, which is known better than the grid's value.
                    later = rule.values(following)
                    repeated = (paid + later - rule.values(x)) / (1 - move.factor)
                    cost += stops * weight * move.factor * np.where(still, repeated, later)
                    rests, going = rests | (stops & still), going & ~stops
            x = following
            times.append(time)
            states.append(x)
            if not going.any():
                break
        if self.lasting is None:
            final, broken = mover.at_end(list(x), float(time[0]))
            cost += problem.discount(time) * (final - mover.region.price * mover.region.worth * broken)
            violation = np.maximum(violation, broken)
        paths = np.array(times), np.array(states), np.array(controls).reshape(len(controls), -1, count)
        return [
            Course(
                paths[0][: n + 1, k],
                paths[1][: n + 1, :, k],
                paths[2][:n, :, k],
                float(cost[k]),
                float(violation[k]),
                bool(rests[k]),
            )
            for k, n in enumerate(steps)
        ]
