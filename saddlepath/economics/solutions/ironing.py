"""The inner intervals of Pannek's Theorem 4.7 and Lemma 4.17.

Let λ be the worth of a unit in stock and C the holding cost accumulated since the start. While there is stock,
λ − C keeps a constant level. While there is none, λ is the φ(t) at which production equals sales, and φ − C must
not rise. So every stretch on which it rises is ironed flat, at the level that makes production and sales over
the interval balance; intervals whose levels would rise from one to the next merge.

A warehouse of limited size (Remark 4.8) is full at the time when it would overflow most without the limit. That time
divides the problem in two. The warehouse stays full only while φ − C rises.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from saddlepath.economics.solutions.numerics import Array, Function, antiderivative, require, rising_root

_SCAN = 2000
_UNREACHABLE = 1e25
Stretch = tuple[float, float]


@dataclass(frozen=True)
class Rest:
    """A stretch of time within which the stock may rest: empty, `full`, or for an instant at its first value."""

    start: float
    end: float
    stock: float
    full: bool = False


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

    def _crossing(self, level: float, rest: Rest) -> float:
        """When φ − C passes the level: downward at an empty store, and upward at a full one."""
        if not rest.full:
            return float(rising_root(lambda t: self.surplus(level + self.carried(t), t), rest.start, rest.end))
        # Where a shortage of capacity ends, the surplus is zero once more, so the search stops just short of that.
        inside = rest.end - 1e-9 * (rest.end - rest.start)
        time = float(rising_root(lambda t: -self.surplus(level + self.carried(t), t), rest.start, inside))
        return time if time < inside else rest.end

    def stock(self, interval: Interval) -> Function:
        if interval.end <= interval.start:
            return lambda t: interval.opening
        inner = self.breaks[(self.breaks > interval.start) & (self.breaks < interval.end)]
        breaks = np.concatenate([[interval.start], inner, [interval.end]])
        gained = antiderivative(lambda t: self.surplus(interval.level + self.carried(t), t), breaks)
        return lambda t: interval.opening + gained(t)

    def _between(self, left: Rest, right: Rest) -> Interval:
        """The interval that leaves one rest and arrives at a later one: (4.18)–(4.20)."""

        def at(level: float) -> Interval:
            return Interval(self._crossing(level, left), self._crossing(level, right), level, left.stock)

        def excess(level: Any) -> Any:
            interval = at(float(level))
            return np.float64(self.stock(interval)(interval.end) - right.stock)

        return at(float(rising_root(excess, -np.inf, np.inf)))

    def _ironed(self, rests: list[Rest], salvage: float | None) -> list[Interval]:
        """From the first rest to the last, or with a `salvage` value to the end, if the warehouse had no limit."""
        kept: list[Rest] = rests[:1]
        found: list[Interval] = []
        for rest in rests[1:]:
            interval = self._between(kept[-1], rest)
            while found and found[-1].level <= interval.level:
                del found[-1], kept[-1]
                interval = self._between(kept[-1], rest)
            found.append(interval)
            kept.append(rest)
        if salvage is not None:
            # (4.44): stock is left over where its salvage value exceeds the worth that it would otherwise have.
            end = float(self.breaks[-1])
            level = salvage - float(self.carried(end))
            while found and found[-1].level <= level:
                del found[-1], kept[-1]
            found.append(Interval(self._crossing(level, kept[-1]), end, level, kept[-1].stock))
        require(all(interval.level < _UNREACHABLE for interval in found), "a demand that can be met")
        return found

    def _within(self, rests: list[Rest], tops: list[Rest], salvage: float | None) -> list[Interval]:
        """The same within the limit. `tops` are the rests at a full warehouse that are still open."""
        found, peaks = self._ironed(rests, salvage), []
        for interval, top in product(found, tops):
            if interval.start <= (time := self._crossing(interval.level, top)) <= interval.end:
                peaks.append((float(self.stock(interval)(time)) - top.stock, time, top))
        overflow, time, top = max(peaks, key=lambda peak: peak[0], default=(0, 0, rests[0]))
        if overflow <= 1e-12 * top.stock:
            return found
        earlier, later = [rest for rest in rests[1:] if rest.start < time], [r for r in rests[1:] if r.start >= time]
        before = self._within([rests[0], *earlier, replace(top, end=time)], tops[: tops.index(top)], None)
        if time == self.breaks[-1]:
            return before
        return before + self._within([replace(top, start=time), *later], tops[tops.index(top) + 1 :], salvage)

    def intervals(self, x0: float, salvage: float, capacity: float) -> list[Interval]:
        """In the order of time. Some may have no length."""
        start, end = float(self.breaks[0]), float(self.breaks[-1])
        rests = [Rest(*stretch, 0) for stretch in self._falling()]
        if x0 > 0 or rests[0].start > start:
            rests.insert(0, Rest(start, start, x0))
        rising = [(left.end, right.start) for left, right in pairwise(rests) if left.end < right.start]
        rising += [(end, end)] if rests[-1].start < end else []
        tops = [Rest(*stretch, capacity, full=True) for stretch in rising if capacity < np.inf]
        return self._within(rests, tops, salvage)
