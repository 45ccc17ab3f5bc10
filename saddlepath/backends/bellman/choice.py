"""The best control in each of many states: the best of a lattice over all controls, and then a closer look."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from saddlepath.backends.bellman.moves import Move, Mover, Stage
from saddlepath.backends.numerics.nlp import Array

Values: TypeAlias = Callable[[Sequence[Any]], Any]
"""The least cost from given states on."""

_MOST_WHOLE_CHOICES = 2000
"""Of all the integer controls together. Beyond it they are spread over their ranges, and looked at more closely."""


def outlook(move: Move, later: Values) -> Array:
    """The right side of Bellman's equation. Shocks would enter here, as an expectation of the `later` values."""
    total: Array = move.charge + move.factor * later(move.next)
    return total


@cache
def _pattern(refined: tuple[bool, ...], arm: int) -> Array:
    """Offsets within ±1 for the refined controls, with zero first so that it wins a tie."""
    steps = sorted(np.arange(-arm, arm + 1) / arm, key=abs)
    return np.array(list(product(*(steps if moves else [0.0] for moves in refined)))).T


class Chooser:
    """`lattice` has a row of shares for each control, and about `choices` columns for the continuous ones."""

    def __init__(self, mover: Mover, stage: Stage, choices: int) -> None:
        self.mover, integer = mover, mover.integer
        real = max(int((~integer).sum()), 1)
        counts = np.full(len(integer), max(round((choices * 2 ** (real - 1)) ** (1 / real)), 3))
        most, whole = int(_MOST_WHOLE_CHOICES ** (1 / max(integer.sum(), 1))), np.zeros(len(integer), bool)
        earlier: list[Any] = []
        for j in range(len(integer)):
            low, high = mover.control_range(stage, mover.grid.nodes[:, :, None], earlier)
            earlier.append(low + (high - low) * np.random.default_rng(j).choice([0.0, 0.5, 1.0], 27))
            if integer[j]:
                values = int(np.max(np.floor(high) - np.ceil(low))) + 1
                counts[j], whole[j] = min(max(values, 2), most), values <= most
        self.lattice = np.array(list(product(*(np.linspace(0, 1, count) for count in counts)))).T
        self.refined, self.spacing = tuple((~whole).tolist()), 1 / (counts - 1.0)

    def best_of(self, stage: Stage, x: Array, later: Values, shares: Array) -> tuple[Array, Array]:
        """Among shares[control, state, choice], the best for each state, and its place."""
        places = outlook(self.mover(stage, x[:, :, None], shares), later).argmin(axis=1)
        return np.broadcast_to(shares, (len(shares), len(places), shares.shape[2]))[
            :, np.arange(len(places)), places
        ], places

    def closer(self, stage: Stage, x: Array, later: Values, shares: Array, gain: float, arm: int = 3) -> Array:
        """Tries patterns around the shares, each smaller than the last, until they are `gain` times finer than the
        lattice. A pattern has `arm` points on each side where there is one control, and fewer where there are more.
        """
        count = sum(self.refined)
        if not count or gain <= 1:
            return shares
        arm = max(int(((2 * arm + 1) ** (1 / count) - 1) / 2), 1)
        pattern, radius = _pattern(self.refined, arm), np.ones(shares.shape[1])
        # With several controls the best may lie along a valley, so a pattern that finds it on its rim keeps its size.
        stays, shrink = (abs(pattern).max(axis=0) == 1) & (count > 1), arm + 1
        reach = (self.spacing[:, None] * pattern * arm / shrink)[:, None]
        for _ in range(int(np.ceil(np.log(gain) / np.log(shrink))) * (1 if count == 1 else 2)):
            trials = np.minimum(np.maximum(shares[:, :, None] + radius[:, None] * reach, 0.0), 1.0)
            shares, places = self.best_of(stage, x, later, trials)
            radius = np.where(stays[places], radius, radius / shrink)
            if radius.max() * gain <= 1:
                break
        return shares
