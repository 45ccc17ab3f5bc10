"""Follows the rules forward from given states."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from saddlepath.backends.bellman.choice import Chooser, outlook
from saddlepath.backends.bellman.moves import Move, Mover
from saddlepath.backends.bellman.values import OutOfTimeError, Rule
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num

_CHOICES, _ARM, _GAIN = 400, 40, 1e6
"""For a careful plan, which has one state at a time to choose for."""
_RECENT = 12
"""The steps over which a plan that goes back and forth is seen to get nowhere."""


class _Patience(NamedTuple):
    """An endless plan is followed to the `faintest` discount factor, until it moves by less than the `stillest`
    share of its longest stride, or for so many `steps`.
    """

    faintest: float
    stillest: float
    steps: int


_CAREFUL, _ROUGH = _Patience(1e-10, 1e-7, 4000), _Patience(1e-4, 1e-3, 400)


def _hovers(states: list[Array]) -> Array:
    """Between nodes, the controls of a rough plan may chatter around a rest."""
    recent = np.array(states[-_RECENT:])
    return np.asarray((abs(recent[-1] - recent[0]) <= abs(np.diff(recent, axis=0)).sum(axis=0) / 4).all(axis=0))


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
    rules: list[Rule]
    lasting: Rule | None
    out_of_time: Callable[[], bool]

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
        patience, x, count = _CAREFUL if careful else _ROUGH, starts.T, len(starts)
        time, cost, violation = np.full(count, problem.start), np.zeros(count), np.zeros(count)
        stride = np.zeros_like(x) + mover.region.sizes[: len(x), None] / 100
        going, rests, steps = np.ones(count, bool), np.zeros(count, bool), np.zeros(count, int)
        times, states, controls = [time], [x], []
        for step, rule in enumerate(self.stages(), -len(self.rules)):
            if self.out_of_time():
                raise OutOfTimeError
            move, weight = self._move(rule, x, chooser), going * problem.discount(time)
            controls.append([part + np.zeros(count) for part in mover.all_controls(rule.stage, x, move.controls)])
            paid = move.cost - nan_to_num(move.fine)
            cost += weight * paid
            violation = np.maximum(violation, weight * nan_to_num(move.violation, nan=1.0))
            before, x, time, steps = x, np.array(move.next), time + move.length, steps + going
            times.append(time)
            states.append(x)
            if rule is not self.lasting:
                continue
            stride = np.maximum(stride, abs(x - before))
            still = (abs(x - before) <= patience.stillest * stride).all(axis=0)
            stops = still | (weight < patience.faintest) | (step >= patience.steps)
            stops = going & (stops | (not careful and step >= _RECENT and _hovers(states)))
            if stops.any():
                # At rest the last step repeats, which is known better than the grid's value.
                later = rule.values(x)
                repeated = (paid + later - rule.values(before)) / (1 - move.factor)
                cost += stops * weight * move.factor * np.where(still, repeated, later)
                rests, going = rests | (stops & still), going & ~stops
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
