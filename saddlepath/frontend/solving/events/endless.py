"""An infinite horizon with dates, as a finite head that holds them all and an ordinary infinite tail.

By Bellman's principle the head is optimal if its terminal payoff has the slope of the tail's value V(z), where z is
what it hands over. It gets a quadratic model of V, whose slope comes from the tail's shadow prices and whose curvature
is learnt from the slopes, until the two agree.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling.expression import (
    is_zero,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Plan, Solved
from saddlepath.frontend.solving.events.split import joined, slopes_of, split_of
from saddlepath.frontend.solving.events.timeline import Arrangement
from saddlepath.frontend.solving.events.trials import Record, Trial

_ROUNDS, _PROBE = 30, 1e-2
"""The most rounds, and the relative change of z that shows the first curvature."""
_CLOSE, _SETTLED = 1e-4, 0.1
"""The mismatch of the slopes below which both parts are judged, and the share of `tol` at which it is settled."""
_FIRST_CUT = 3.0
"""The first z is read from a plan that goes on for so many times 1/r."""


@dataclass(frozen=True, eq=False)
class _Value:
    """The quadratic model of V around the z of a solved `tail`. `handed` has z, and what the tail only reports."""

    handed: dict[str, float]
    tail: Solved
    z: Array
    slopes: Array
    curvature: Array

    def __call__(self, z: Array) -> float:
        step = z - self.z
        return float(self.tail.answer.solution.objective + step @ (self.slopes + self.curvature @ step / 2))

    def surprise(self, other: _Value) -> Array:
        """By how much the slopes there differ from those that this model expects."""
        return np.asarray(other.slopes - self.slopes - self.curvature @ (other.z - self.z))

    def mismatch(self, other: _Value, sizes: Array) -> float:
        worths = np.maximum(abs(other.slopes), abs(self.curvature) @ sizes)
        worths = np.maximum(worths, 1e-2 * (worths * sizes).max(initial=0) / sizes).clip(1e-300)
        return float((abs(self.surprise(other)) / worths).max(initial=0))

    def moved_to(self, other: _Value, sizes: Array) -> _Value:
        """With Powell's symmetric update of the curvature, in the sizes of z."""
        step, surprise, curvature = other.z - self.z, self.surprise(other), self.curvature
        if (abs(step) > 1e-7 * sizes).any():
            way = step / sizes**2 / (step @ (step / sizes**2))
            curvature = curvature + np.outer(surprise, way) + np.outer(way, surprise - (surprise @ step) * way)
        return replace(other, curvature=curvature)


class _Handover:
    def __init__(self, record: Record, arrangement: Arrangement, stretch: tuple[float, float]) -> None:
        self.record, self.timeline, self.stretch = record, arrangement.timeline, stretch
        latest = max(place for mark in arrangement.stops if (place := arrangement.places[mark]) < math.inf)
        self.time = latest + max(self.timeline.span, latest - self.timeline.start) / 2
        self.arrangement, self.parts = arrangement.cut(self.time), split_of(arrangement)

    def _read(self, plan: Solved) -> dict[str, float]:
        """A state that is at a bound up to rounding is there exactly."""
        handed = {entry.parameter: entry.read(plan, self.time) for entry in self.parts.kept}
        problem, times = plan.instance.problem, np.array([self.time])
        lower, upper = (side[0] for side in path_limits(problem.equations).box(times, problem.data(times)))
        for entry in (entry for entry in self.parts.kept if entry.state is not None):
            place = self.parts.places[entry.state or ""]
            handed[entry.parameter] = float(np.clip(handed[entry.parameter], lower[place], upper[place]))
        return handed

    def _tail(self, handed: dict[str, float], earlier: Solved | None, judged: bool) -> Solved:
        known = self.timeline.instance.parameters | handed | {self.parts.start.name: self.time}
        instance = Instance(self.parts.tail, {name: known[name] for name in self.parts.tail.parameters})
        return self.record.solve(f"the tail from {self.time:.6g}", instance, earlier and Plan(earlier), judged)

    def _value(self, handed: dict[str, float], tail: Solved) -> _Value:
        z = np.array([handed[entry.parameter] for entry in self.parts.handed])
        return _Value(handed, tail, z, slopes_of(tail, self.parts.handed), np.zeros((len(z), len(z))))

    def _near(self, value: _Value, handed: dict[str, float], judged: bool) -> _Value | None:
        """None where the tail has no plan, or is not even defined, as beyond a bound."""
        try:
            tail = self._tail(handed, value.tail, judged)
        except ModelError:
            return None
        return self._value(handed, tail) if tail.answer.status.has_plan else None

    def _curved(self, value: _Value, sizes: Array) -> _Value:
        columns = np.zeros((len(sizes), len(sizes)))
        for k, entry in enumerate(self.parts.handed):
            for step in (_PROBE * sizes[k], -_PROBE * sizes[k]):
                if near := self._near(value, value.handed | {entry.parameter: value.z[k] + step}, False):
                    columns[k] = (near.slopes - value.slopes) / step
                    break
        return replace(value, curvature=(columns + columns.T) / 2)

    def _towards(self, value: _Value, handed: dict[str, float], judged: bool) -> _Value | None:
        """The tail from there, or from as far that way as it has a plan."""
        found = self._near(value, handed, judged)
        for share in (0.5, 0.25, 0.1):
            known = value.handed.items()
            between = {name: old if old == handed[name] else old + share * (handed[name] - old) for name, old in known}
            found = found or self._near(value, between, False)
        return found

    def _first_head(self, guess: Any) -> Trial:
        """A plan that is cut well after the head's end. Its dates stay put if they would pass that end."""
        longer = self.arrangement.cut(self.time + _FIRST_CUT * self.timeline.span)
        head = self.record.trial(longer, guess, self.stretch, rough=True)
        if head.has_plan and not any(self.time < date < math.inf for date in head.dates.values()):
            return head
        fixed = self.timeline.arranged(longer.dates, frozenset(longer.dates), longer.places[self.timeline.last])
        head = self.record.trial(fixed, guess, rough=True) if longer.moving else head
        return head if head.has_plan else self.record.trial(longer, guess, self.stretch)

    def _head(self, value: _Value, guess: Any, judged: bool) -> Trial:
        sense = self.timeline.instance.problem.equations.sense
        terms = [sense * value(value.z), *value.z, *sense * value.slopes, *sense * value.curvature.ravel()]
        ending = self.parts.head, dict(zip(self.parts.terms, map(float, terms), strict=True))
        return self.record.trial(self.arrangement, guess, self.stretch, judged=judged, ending=ending)

    def solve(self, guess: Any) -> Trial:
        head, settings = self._first_head(guess), self.record.settings
        if not head.has_plan:
            return _without_plan(head)
        handed = self._read(plan := head.solved())
        if not (tail := self._tail(handed, None, True)).answer.status.has_plan:
            return head.with_standing(tail.answer.status, tail.answer.message)
        times = np.linspace(self.timeline.start, self.time, 9)
        sizes = np.array([max(abs(entry.read(plan, time)) for time in times) for entry in self.parts.handed])
        sizes = np.where(sizes > 1e-9, sizes, 1.0)
        value, guess, mismatch = self._curved(self._value(handed, tail), sizes), Plan(plan), math.inf
        for rounds in itertools.count(1):
            judged, before = mismatch < _CLOSE, mismatch
            if not (head := self._head(value, guess, judged)).has_plan:
                return _without_plan(head)
            handed, guess = self._read(head.solved()), head
            if (following := self._towards(value, handed, judged)) is None:
                return head.with_standing(Status.FAILED, f"No plan was found that goes on from t = {self.time:.6g}.")
            mismatch = value.mismatch(following, sizes) if following.handed == handed else math.inf
            settled = judged and (mismatch < _SETTLED * settings.tol or before / 2 < mismatch < settings.tol)
            if settled or settings.out_of_time() or rounds == _ROUNDS:
                break
            value = value.moved_to(following, sizes)
        assert following is not None
        return self._whole(head, following.tail, value(following.z), mismatch)

    def _whole(self, head: Trial, tail: Solved, promised: float, mismatch: float) -> Trial:
        """`promised` is what the head took the tail to cost."""
        weight = float(self.timeline.instance.problem.discount(self.time))
        objective = head.cost + weight * (tail.answer.solution.objective - promised)
        worst = max(
            head.answer, tail.answer, key=lambda one: (one.status is not Status.OPTIMAL, np.nan_to_num(one.accuracy))
        )
        answer = replace(
            head.answer, status=worst.status, message=worst.message, accuracy=max(worst.accuracy, mismatch)
        )
        if not (mismatch <= self.record.settings.tol and answer.status is not Status.CONVERGED):
            message = f"The plans before and after t = {self.time:.6g} agree on their prices only to {mismatch:.0e}."
            answer = replace(answer, status=Status.INACCURATE, message=message)
        answer = replace(answer, solution=replace(answer.solution, objective=objective))
        return replace(head, answer=answer, solved=cache(lambda: joined(self.parts, head.solved(), tail, objective)))


def _without_plan(head: Trial) -> Trial:
    """A head may gain without limit only because of how it ends."""
    if head.answer.status is not Status.UNBOUNDED:
        return head
    return head.with_standing(Status.FAILED, f"The first part of the plan could not be solved. {head.answer.message}")


def endless_trial(record: Record, arrangement: Arrangement, guess: Any, stretch: tuple[float, float]) -> Trial:
    objective = arrangement.timeline.specification.objective
    if objective is not None and not is_zero(objective.terminal):
        raise ModelError("An infinite horizon has no end at which a terminal payoff could be paid. Use lump_sums=.")
    return _Handover(record, arrangement, stretch).solve(guess)
