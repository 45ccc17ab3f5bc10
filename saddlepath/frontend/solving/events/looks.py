"""Rough plans with all dates fixed, along the range of one of them. The objective is seldom concave in a date."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.results.plan import Plan
from saddlepath.frontend.solving.events.timeline import HORIZON, Timeline
from saddlepath.frontend.solving.events.trials import Record, Trial

_LOOKS, _ENDLESS_LOOKS, _CLOSER_LOOKS, _PEAKS = 11, 8, 41, 4
"""The dates that are tried along a range, the more that are tried if it has many peaks, and the most peaks kept."""
_FEW_BREAKS = 3
_BANDS, _AFTERWARDS = (1.0, 3.0, 6.0), 3.0
"""On an infinite horizon the dates are tried up to these multiples of 1/r, in plans that go on so much longer.

One long horizon for all would let growth run over too many orders of magnitude for a rough mesh.
"""


class Look(NamedTuple):
    """`cost` is comparable along one range, and infinite without a plan."""

    dates: dict[str, float]
    cost: float
    trial: Trial | None


class Looks:
    def __init__(self, timeline: Timeline, record: Record, guess: Any) -> None:
        self.timeline, self.record, self.guess = timeline, record, guess

    def _plan(self, dates: dict[str, float], end: float | None, near: Trial | None) -> Trial | None:
        timeline = self.timeline
        arrangement = timeline.arranged(dates, frozenset(dates), end)
        first, last = (arrangement.order.index(mark) for mark in (timeline.first, timeline.last))
        outside = (*arrangement.order[:first], *arrangement.order[last + 1 :])
        if timeline.broken(dates) or any(mark.inside and arrangement.places[mark] < math.inf for mark in outside):
            return None
        if self.record.settings.out_of_time():
            return None
        try:
            trial = self.record.trial(arrangement, Plan(near.solved()) if near else self.guess, rough=True)
        except ModelError:  # at these dates the model may contradict itself, as by bounds that cross
            return None
        return trial if trial.has_plan else None

    def _grid(self, dates: dict[str, float], key: str, count: int) -> list[float]:
        """Evenly through the range, or ever wider apart where it has no end; and between the fixed dates in it."""
        timeline, (earliest, latest) = self.timeline, self.timeline.ranges[key]
        shares, present = np.linspace(0, 1, count), [dates[key]] * (dates[key] < math.inf)
        far = earliest + (
            _BANDS[-1] * timeline.span if timeline.endless else 3 * (dates.get(HORIZON, 0) - timeline.start)
        )
        if latest == math.inf or (timeline.endless and latest > far):
            latest, shares = max(far, earliest + timeline.span, *present), shares**2
        posts = sorted(timeline.number(mark.date, {}) for mark in timeline.marks if not mark.chosen)
        posts = [earliest, *(post for post in posts if earliest < post < latest), latest]
        between = [(a + b) / 2 for a, b in pairwise(posts) if 2 < len(posts) <= _CLOSER_LOOKS]
        even = [*(earliest + (latest - earliest) * shares[:-1]).tolist(), latest]
        for date in present:
            even.remove(min(even[1:-1], key=lambda other: abs(other - date)))
        return sorted({*even, *between, *present, *[math.inf] * (timeline.without(dates, key) is not None)})

    def _end(self, dates: dict[str, float]) -> float | None:
        """Where an infinite horizon is cut."""
        timeline = self.timeline
        if not timeline.endless:
            return None
        times = (timeline.number(mark.date, dates) for mark in timeline.marks if mark.kind in ("event", "date"))
        latest = (
            max((time for time in times if time < math.inf), default=timeline.start) - timeline.start
        ) / timeline.span
        band = next((band for band in _BANDS if latest <= band * (1 + 1e-9)), math.ceil(latest))
        return timeline.start + (band + _AFTERWARDS) * timeline.span

    def _along(self, points: list[dict[str, float]]) -> list[Look]:
        """Where the cut moves, the last point is solved for both, and the costs are carried over by the difference."""
        looks: list[Look] = []
        end, offset = None, 0.0
        for dates in points:
            near = next((look for look in reversed(looks) if look.trial), None)
            later = None if (own := self._end(dates)) is None else max(own, end or own)
            if later != end and near is not None and (again := self._plan(near.dates, later, near.trial)):
                offset = near.cost - again.cost
            end, trial = later, self._plan(dates, later, near and near.trial)
            looks.append(Look(dates, trial.cost + offset if trial else math.inf, trial))
        return looks

    def peaks(self, dates: dict[str, float], key: str) -> list[Look]:
        """Those along the range of `key` that are better than both neighbours, the best first."""
        for count in (_ENDLESS_LOOKS if self.timeline.endless else _LOOKS, _CLOSER_LOOKS):
            looks = self._along([self.timeline.moved(dates, key, date) for date in self._grid(dates, key, count)])
            costs = [math.inf, *(look.cost for look in looks), math.inf]
            peaks = [k for k, look in enumerate(looks) if costs[k] > look.cost <= costs[k + 2]]
            if len(peaks) <= 2:
                break
        best = sorted(peaks, key=lambda k: looks[k].cost)[:_PEAKS]
        return [self._narrowed(looks[k], [look.dates[key] for look in looks[max(k - 1, 0) : k + 2]], key) for k in best]

    def _narrowed(self, peak: Look, around: list[float], key: str) -> Look:
        """A climb passes one break in the data at a time, so where there are many, the peak is first closed in on."""
        low, high, end = around[0], around[-1], self._end(self.timeline.moved(peak.dates, key, around[-1]))
        breaks = np.array([mark.date.value for mark in self.timeline.marks if mark.kind == "break"])
        best = None
        while high < math.inf and ((low < breaks) & (breaks < high)).sum() > _FEW_BREAKS:
            best, date = best or self._plan(peak.dates, end, peak.trial), peak.dates[key]
            side = (low + date) / 2 if date - low > high - date else (date + high) / 2
            dates = self.timeline.moved(peak.dates, key, side)
            trial = self._plan(dates, end, best)
            if trial is not None and best is not None and trial.cost < best.cost:
                peak, best, side, date = Look(dates, peak.cost, trial), trial, date, side
            low, high = (side, high) if side < date else (low, side)
        return peak
