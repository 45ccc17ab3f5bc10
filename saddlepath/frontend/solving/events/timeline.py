"""The dates of a model, and the orders in which they may fall."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Literal

import numpy as np

from saddlepath.frontend.modelling.data_coverage import data_end
from saddlepath.frontend.modelling.dated import date_parameter, dates_of, event_ranges, span_of
from saddlepath.frontend.modelling.expression import (
    Expression,
    Symbol,
    as_expression,
    evaluate,
    is_constant,
    symbols_in,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.solving.events.conditions import conditions_of

HORIZON = "\0horizon"
"""The parameter that stands for a free horizon, which is searched for as the events are."""

OPENING = 1e-3
"""Dates that fall together are first put this share of the plan's length apart, to see if they stay so."""
_HAIR = 1e-12
"""What must come just before a fixed date stays this share of the plan's length before it."""
FORGOTTEN = 16.0
"""On an infinite horizon, what comes this many times 1/r after the start weighs less than 1e-7."""


@dataclass(eq=False)
class Mark:
    """A date, written in the parameters of the calendar form. `chosen` are those among them that the search moves.

    One that is `inside` must lie within the plan. Where one is `abrupt`, the objective may jump as it passes another.
    """

    date: Expression
    name: str
    kind: Literal["start", "end", "event", "date", "break"]
    chosen: frozenset[str] = frozenset()
    inside: bool = False
    abrupt: bool = False

    @property
    def parameter(self) -> str | None:
        """Of an event or a free horizon."""
        return str(self.date) if self.chosen and self.kind in ("event", "end") else None


class Timeline:
    """The marks of a model. `mark_of` finds the one of a date by its id; dates that are always equal share one."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.conditions = instance, conditions_of(instance.specification)
        self.specification = specification = self.conditions.specification
        self.start, self.rate = instance.problem.start, instance.problem.rate
        self.guesses = {date_parameter(specification, name): date for name, date in dates_of(instance).items()}
        self.ranges = {date_parameter(specification, name): ends for name, ends in event_ranges(instance).items()}
        self.first = Mark(specification.start, "the start", "start")
        self.last = self._end()
        self.marks, self.mark_of = [self.first, self.last], dict[int, Mark]()
        self._known: dict[tuple[float, ...], Mark] = {}
        for name in specification.events:
            self._add(specification.definitions[name], name, "event").inside = True
        for date in (*(jump.date for jump in specification.jumps), *(date for date, _ in specification.lump_sums)):
            self._add(date).abrupt = True
        for node in specification.readings.values():
            mark = self._add(node.operands[1])
            mark.inside = mark.abrupt = True
        for crossing in self.conditions.crossings.values():
            mark = self._add(crossing.date)
            if crossing.moment is not None:
                mark.abrupt = self._add(crossing.moment).abrupt = True
        if self.ranges:
            self.marks += self._breaks()

    def _end(self) -> Mark:
        horizon, (start, end, latest) = self.specification.horizon, span_of(self.instance)
        if not isinstance(horizon, Free):
            return Mark(Expression("number", value=end), "the end", "end")
        earliest = start if horizon.lower is None else self.instance.number(horizon.lower)
        self.guesses[HORIZON] = self.instance.problem.horizon
        self.ranges[HORIZON] = earliest, min(latest, data_end(self.specification))
        return Mark(Symbol("parameter", HORIZON, ""), "the end", "end", frozenset({HORIZON}))

    def _add(self, date: Expression, name: str = "", kind: Any = "date") -> Mark:
        # Two arbitrary choices of the events tell dates apart.
        trials = ({key: math.pi * (k + 1) ** power for k, key in enumerate(self.guesses)} for power in (1.3, 1.7))
        key = tuple(float(f"{self.number(date, trial):.13g}") for trial in trials)
        if key not in self._known:
            chosen = frozenset(self.conditions.events_in(date))
            label = name or (f"t = {key[0]:g}" if not chosen else f"date {len(self._known) + 1}")
            self._known[key] = Mark(date, label, kind, chosen)
            self.marks.append(self._known[key])
        self.mark_of[id(date)] = self._known[key]
        return self._known[key]

    def _breaks(self) -> list[Mark]:
        latest = self.ranges[HORIZON][1] if HORIZON in self.ranges else self.last.date.value
        latest = latest if math.isfinite(latest) else self.start + 2 * FORGOTTEN * self.span
        times = self.conditions.breaks(self.instance, self.start, latest)
        taken = {key[0] for key, mark in self._known.items() if not mark.chosen}
        return [
            Mark(as_expression(time), f"t = {time:g}", "break") for time in times if float(f"{time:.13g}") not in taken
        ]

    def number(self, date: Expression, dates: Mapping[str, float]) -> float:
        """What follows from an event that never falls never falls either."""
        value = float(evaluate(date, {**self.instance.parameters, **dates} if date.holds else {}))
        return math.inf if math.isnan(value) else value

    @cached_property
    def span(self) -> float:
        """The length of the plan, or on an infinite horizon the time that counts."""
        end = self.instance.problem.horizon
        latest = max(self.guesses.values(), default=self.start)
        return (
            end - self.start if math.isfinite(end) else 1 / self.rate if self.rate > 0 else max(latest - self.start, 10)
        )

    @property
    def endless(self) -> bool:
        return self.instance.problem.infinite

    @cached_property
    def on_dates(self) -> dict[str, set[str]]:
        """The constraints that hold nothing but dates and parameters, each with the names of those."""
        constraints, readings = self.specification.constraints.items(), self.specification.readings.keys()
        held = {
            name: {s.name for s in symbols_in([relation])} for name, relation in constraints if is_constant(relation)
        }
        return {name: names for name, names in held.items() if not names & readings}

    def broken(self, dates: Mapping[str, float], moving: frozenset[str] = frozenset()) -> str | None:
        """The first of them that these dates break, of those that hold no `moving` one."""
        for name in (name for name, names in self.on_dates.items() if not names & moving):
            relation = self.specification.constraints[name]
            left, right = (self.number(side, dates) for side in relation.operands)
            if not (
                math.isclose(left, right, abs_tol=1e-9 * self.span) or getattr(np, relation.operation)(left, right)
            ):
                return name
        return None

    def moved(self, dates: dict[str, float], key: str, date: float) -> dict[str, float]:
        """With one date moved within its range, and the others pushed along as far as the order needs."""
        keys, ranges = list(self.ranges), self.ranges
        date, place = min(max(date, ranges[key][0]), ranges[key][1]), keys.index(key)
        moved = {other: (min if k < place else max)(dates[other], date) for k, other in enumerate(keys)} | {key: date}
        return {other: min(max(value, ranges[other][0]), ranges[other][1]) for other, value in moved.items()}

    def without(self, dates: dict[str, float], key: str) -> dict[str, float] | None:
        """The dates if this event, and so those after it, never falls; None if it must."""
        later = self.moved(dates, key, math.inf)
        read = (self.number(node.operands[1], later) for node in self.specification.readings.values())
        return (
            later
            if self.endless and later[key] == math.inf and math.inf not in read and not self.broken(later)
            else None
        )

    def arranged(self, dates: Mapping[str, float], fixed: frozenset[str], end: float | None = None) -> Arrangement:
        """The marks in the order that these dates give, with an infinite horizon cut at `end` if there is one."""
        fixed |= {
            key for key, (earliest, latest) in self.ranges.items() if earliest == latest or dates[key] == math.inf
        }
        places = {mark: self.number(mark.date, dates) for mark in self.marks}
        places[self.last] = places[self.last] if end is None else end
        edges = self.start, places[self.last]

        def rank(mark: Mark) -> tuple[float, int]:
            """Of marks that fall together, a chosen one comes on the side where it has room."""
            if mark.kind in ("start", "end"):
                return places[mark], -2 if mark is self.first else 2
            if places[mark] == math.inf:
                return math.inf, 3
            return places[mark], (1 if places[mark] < edges[1] else -1) if mark.chosen else 0

        return Arrangement(self, tuple(sorted(self.marks, key=rank)), places, dict(dates), fixed)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """An order of the marks, with the `places` at which they stand on the axis that the solve uses.

    A mark that is not moving stands at its date. A moving one may stand anywhere between its neighbours, and should be
    near its date. `ties` has the marks that are made to fall together with the one before them.
    """

    timeline: Timeline
    order: tuple[Mark, ...]
    places: dict[Mark, float]
    dates: dict[str, float]
    fixed: frozenset[str]
    ties: frozenset[Mark] = field(default_factory=frozenset)

    def moves(self, mark: Mark) -> bool:
        return not mark.chosen <= self.fixed and math.isfinite(self.places[mark])

    @cached_property
    def moving(self) -> frozenset[str]:
        return frozenset(self.dates) - self.fixed

    @cached_property
    def stops(self) -> list[Mark]:
        """The order without the breaks that have no moving neighbour: those the backends look after."""
        order, last = self.order, len(self.order) - 1
        return [
            mark
            for k, mark in enumerate(order)
            if mark.kind != "break" or self.moves(order[max(k - 1, 0)]) or self.moves(order[min(k + 1, last)])
        ]

    @cached_property
    def gaps(self) -> list[tuple[Mark, Mark]]:
        """The neighbours whose distance the solve chooses."""
        pairs = zip(self.stops, self.stops[1:], strict=False)
        return [
            (a, b)
            for a, b in pairs
            if (self.moves(a) or self.moves(b)) and b not in self.ties and self.places[b] < math.inf
        ]

    def is_short(self, first: Mark, second: Mark) -> bool:
        """Whether the phase between them has no length."""
        return self.places[second] - self.places[first] <= 2 * _HAIR * self.timeline.span

    def cut(self, end: float) -> Arrangement:
        return replace(self, places=self.places | {self.timeline.last: end})

    def opened(self) -> Arrangement:
        """Without ties, and with room on both sides of each moving mark."""
        places, fixed = dict(self.places), [-math.inf]
        runs = [(moves, list(run)) for moves, run in groupby(self.order, self.moves)]
        for k, (moves, run) in enumerate(runs):
            if not moves:
                fixed.append(places[run[-1]])
                continue
            low, high = fixed[-1], places[runs[k + 1][1][0]] if k + 1 < len(runs) else math.inf
            room = min(OPENING * self.timeline.span, (high - low) / (2 * len(run) + 2))
            for j, mark in enumerate(run):
                places[mark] = low = min(max(places[mark], low + room), high - (len(run) - j) * room)
        return replace(self, places=places, ties=frozenset())

    def at(self, dates: Mapping[str, float]) -> Arrangement:
        """The same order, with the marks placed at these dates, and an infinite horizon no longer cut."""
        moved = {mark: self.timeline.number(mark.date, dates) for mark in self.order if self.moves(mark)}
        moved |= {self.timeline.last: math.inf} if self.timeline.endless else {}
        return replace(self, places=self.places | moved, dates=dict(dates))

    def crossed(self, first: Mark, second: Mark) -> Arrangement | None:
        """With these neighbours in the other order, if they may be."""
        ends = {first.kind, second.kind}
        leaves = (first.kind == "start" and second.inside) or (second.kind == "end" and first.inside)
        if leaves or ends in ({"event"}, {"start", "end"}):
            return None
        order, k = list(self.order), self.order.index(first)
        order[k : k + 2] = second, first
        mover, way, post, j = (first, 1, second, k + 2) if self.moves(first) else (second, -1, first, k - 1)
        beyond = self.places[order[j]] if 0 <= j < len(order) else way * math.inf
        limit = self.timeline.ranges.get(mover.parameter or "", (-math.inf, math.inf))[way > 0]
        room = min(way * (beyond - self.places[post]), way * (limit - self.places[post]), self.timeline.span / 4)
        if room <= 0:
            return None
        places = self.places | {mover: self.places[post] + way * room / 2}
        dates = self.dates | ({mover.parameter: places[mover]} if mover.parameter else {})
        return replace(self, order=tuple(order), places=places, dates=dates).opened()

    def tied(self, gaps: list[tuple[Mark, Mark]]) -> Arrangement:
        """With these gaps closed. An event that then falls on a fixed date is fixed there."""
        ties, places = self.ties | {second for _, second in gaps}, dict(self.places)
        dates, fixed = dict(self.dates), set(self.fixed)
        groups: list[list[Mark]] = []
        for mark in self.order:
            groups += [[*groups.pop(), mark]] if mark in ties else [[mark]]
        for group in (group for group in groups if len(group) > 1):
            post = next((mark for mark in group if not self.moves(mark)), None)
            for mark in filter(self.moves, group):
                ahead = post is not None and post.kind != "end" and group.index(mark) < group.index(post)
                early = ahead and (mark.abrupt or (mark.kind == "end" and any(other.abrupt for other in group)))
                places[mark] = self.places[post or group[0]] - early * _HAIR * self.timeline.span
                if post is not None and mark.parameter:
                    dates[mark.parameter] = places[mark]
                    fixed.add(mark.parameter)
        return Arrangement(self.timeline, self.order, places, dates, frozenset(fixed), frozenset(ties))._settled()

    def _settled(self) -> Arrangement:
        """With the dates that follow from fixed events in their places."""
        following = [mark for mark in self.order if mark.chosen and mark.kind == "date" and not self.moves(mark)]
        return replace(
            self, places=self.places | {mark: self.timeline.number(mark.date, self.dates) for mark in following}
        )
