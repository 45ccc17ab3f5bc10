"""The inner intervals of Pannek's Theorem 4.7 and Lemma 4.17.

Let λ be the worth of a unit in stock and C the holding cost accumulated since the start. While there is stock,
λ − C keeps a constant level. While there is none, λ is the φ(t) at which production equals sales, and φ − C must
not rise. So every stretch on which it rises is ironed flat, at the level that makes production and sales over
the interval balance; intervals whose levels would rise from one to the next merge.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from saddlepath.economics.solutions.numerics import Array, Function, antiderivative, require, rising_root

_SCAN = 2000
_UNREACHABLE = 1e25
Stretch = tuple[float, float]


@dataclass(frozen=True)
class Interval:
    start: float
    end: float
    level: float
    opening: float
    """The stock at its start."""


@dataclass(frozen=True)
class Ironing:
    """`surplus(λ, t)` is production less sales and rises with λ; `carried` is C; `breaks` span the horizon."""

    surplus: Function
    carried: Function
    breaks: Array

    def balancing_price(self, t: Any) -> Any:
        """φ(t); beyond all bounds where capacity cannot meet demand."""
        return rising_root(lambda price: self.surplus(price, t), -np.inf, np.inf)

    def _falling(self) -> list[Stretch]:
        """The stretches on which φ − C does not rise, and the last instant."""
        span = self.breaks[-1] - self.breaks[0]
        grids = [np.linspace(a, b - 1e-13 * span, 2 + int(_SCAN * (b - a) / span)) for a, b in pairwise(self.breaks)]
        times = np.concatenate(grids)
        levels = self.balancing_price(times) - self.carried(times)
        times[-1] = self.breaks[-1]
        falls = (np.diff(levels) <= 1e-12 * abs(levels[1:])) & (levels[:-1] < _UNREACHABLE)
        places = np.flatnonzero(np.diff(np.concatenate([[False], falls, [False]])))
        # After a time in which demand exceeds capacity, the store runs empty exactly when it ceases to.
        for k in places[::2][(places[::2] > 0) & (levels[places[::2] - 1] >= _UNREACHABLE)]:
            times[k] = rising_root(lambda t: self.surplus(_UNREACHABLE, t), times[k - 1], times[k])
        ends = times[places].tolist()
        stretches = list(zip(ends[::2], ends[1::2], strict=True))
        return stretches if falls[-1] else [*stretches, (times[-1], times[-1])]

    def _crossing(self, level: float, stretch: Stretch) -> float:
        return float(rising_root(lambda t: self.surplus(level + self.carried(t), t), *stretch))

    def stock(self, interval: Interval) -> Function:
        if interval.end <= interval.start:
            return lambda t: interval.opening
        inner = self.breaks[(self.breaks > interval.start) & (self.breaks < interval.end)]
        breaks = np.concatenate([[interval.start], inner, [interval.end]])
        gained = antiderivative(lambda t: self.surplus(interval.level + self.carried(t), t), breaks)
        return lambda t: interval.opening + gained(t)

    def _between(self, left: Stretch, right: Stretch, opening: float) -> Interval:
        """The interval that leaves the empty store on one stretch and returns to it on a later one: (4.18)–(4.20)."""

        def at(level: float) -> Interval:
            return Interval(self._crossing(level, left), self._crossing(level, right), level, opening)

        def closing(level: Any) -> Any:
            interval = at(float(level))
            return np.float64(self.stock(interval)(interval.end))

        return at(float(rising_root(closing, -np.inf, np.inf)))

    def intervals(self, x0: float, salvage: float) -> list[Interval]:
        start, end = float(self.breaks[0]), float(self.breaks[-1])
        stretches = self._falling()
        if x0 > 0 or stretches[0][0] > start:
            stretches.insert(0, (start, start))
        kept: list[Stretch] = stretches[:1]
        found: list[Interval] = []
        for stretch in stretches[1:]:
            interval = self._between(kept[-1], stretch, 0 if found else x0)
            while found and found[-1].level <= interval.level:
                del found[-1], kept[-1]
                interval = self._between(kept[-1], stretch, 0 if found else x0)
            found.append(interval)
            kept.append(stretch)
        # (4.44): stock is left over where its salvage value exceeds the worth that it would otherwise have.
        level = salvage - float(self.carried(end))
        while found and found[-1].level <= level:
            del found[-1], kept[-1]
        found.append(Interval(self._crossing(level, kept[-1]), end, level, 0 if found else x0))
        require(all(interval.level < _UNREACHABLE for interval in found), "a demand that can be met")
        return [interval for interval in found if interval.end - interval.start > 1e-9 * (end - start)]
