"""Finds the best dates: looks along the range of each for peaks, and climbs every peak exactly.

One solve moves the dates within one order. Where it presses two of them together, the other order is tried, and the
two are tied only if that is no better. So dates fall together only where the objective would gain from passing on.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.problem.settings import BELLMAN, Settings
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling.data_coverage import within_data
from saddlepath.frontend.modelling.dated import date_parameter
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.panels import by_element
from saddlepath.frontend.results.plan import Plan, Solved, solved_of
from saddlepath.frontend.results.reading import shadow_price_label
from saddlepath.frontend.solving.events.endless import endless_trial
from saddlepath.frontend.solving.events.looks import Looks
from saddlepath.frontend.solving.events.timeline import FORGOTTEN, HORIZON, OPENING, Arrangement, Mark, Timeline
from saddlepath.frontend.solving.events.trials import STRETCH, Record, Trial

_WIDE_STRETCH = (1e-6, 1e6)
"""In effect no limit on the phases, for finding dates at which the constraints can be met at all."""
_SHUT = 5 * OPENING
"""A phase that is at most this share of the plan, and then shrinks as far as it may, is taken to vanish."""
_MOVES = 200
"""Solves in one climb, after which the dates are reported as not settled."""
_PASSES = 3
"""How often, at most, each date is looked along while the others keep moving."""


def _best(trials: list[Trial | None]) -> Trial | None:
    """Of plans that are equally good to rounding, one that is confirmed, and else the first."""
    found = [trial for trial in trials if trial is not None]
    least = min((trial.cost for trial in found), default=math.inf)
    level = [trial for trial in found if trial.cost <= least + (1e-10 * abs(least) if math.isfinite(least) else 0)]
    return min(level, key=lambda trial: trial.answer.status is not Status.OPTIMAL, default=None)


class _Search:
    def __init__(self, instance: Instance, settings: Settings, guess: Any) -> None:
        self.timeline, self.settings = Timeline(instance), settings
        self.record = Record(settings)
        self.dates, self.guess = dict(self.timeline.guesses), guess
        specification = instance.specification
        keys = {name: date_parameter(specification, name) for name in specification.events}
        keys |= {"horizon": HORIZON} if HORIZON in self.dates else {}
        given: dict[str, Any] = {}
        if isinstance(guess, Plan):
            given = solved_of(guess).reading.totals | {"horizon": guess.horizon}
        elif isinstance(guess, Mapping):
            given = by_element(specification, guess)
            self.guess = {name: value for name, value in given.items() if name not in keys}
            prices = map(shadow_price_label, specification.names("state"))
            for name in self.guess.keys() - {*specification.declarations, *prices}:
                raise unknown_name("state, control, variable or event", name, specification.as_stated.declarations)
        for name in keys.keys() & given.keys():
            date = (
                given[name]
                if isinstance(given[name], numbers.Real)
                else as_times(given[name], specification.calendar)[0]
            )
            self.dates = self.timeline.moved(self.dates, keys[name], float(date)) if math.isfinite(date) else self.dates

    def _solve(self, arrangement: Arrangement, guess: Any, stretch: tuple[float, float] = STRETCH) -> Trial:
        if self.timeline.endless:
            return endless_trial(self.record, arrangement, guess, stretch)
        return self.record.trial(arrangement, guess, stretch)

    def _first(self, arrangement: Arrangement, guess: Any) -> Trial:
        """Constraints may hold the dates far from where they were put, or together."""
        trial = self._solve(arrangement.opened(), guess)
        if trial.has_plan or not arrangement.gaps or self.settings.out_of_time():
            return trial
        wide = self._solve(arrangement.opened(), self.guess, stretch=_WIDE_STRETCH)
        if wide.has_plan:
            return (
                self._solve(arrangement.at(wide.dates).opened(), Plan(wide.solved()))
                if min(wide.stretches().values()) > _SHUT
                else wide
            )
        shut = [gap for gap in arrangement.gaps if arrangement.is_short(*gap)]
        tied = self._solve(arrangement.tied(shut), self.guess) if shut else wide
        return tied if tied.has_plan else wide

    def climb(self, arrangement: Arrangement, guess: Any, seen: set[tuple[Mark, ...]]) -> Trial:
        """The local optimum that the dates lead to. `seen` are the orders that have been tried on the way."""
        timeline, trial, retried = self.timeline, self._first(arrangement, guess), False
        seen.add(arrangement.order)
        for _ in range(_MOVES):
            arrangement = trial.arrangement
            if not trial.has_plan or not arrangement.gaps:
                return trial
            stretches, moved = trial.stretches(), arrangement.at(trial.dates)
            pressed = [gap for gap, stretch in stretches.items() if stretch < 1.01 * STRETCH[0]]
            pulled = trial.is_pulled()
            if not (pressed or pulled) and (retried or trial.answer.status is Status.OPTIMAL):
                return trial
            if self.settings.out_of_time():
                return trial.with_standing(Status.LIMIT, "The time limit was reached.")
            if (late := self._forgotten(trial.dates)) is not None:
                return self._never(trial.dates, late) or trial.with_standing(
                    Status.INACCURATE, _runs_off(timeline, late)
                )
            shut = [
                (a, b) for a, b in pressed if moved.places[b] - moved.places[a] <= STRETCH[0] * _SHUT * timeline.span
            ]
            if shut and len(shut) == len(pressed) and not pulled:
                return self._beyond(trial, moved, shut, seen)
            retried = not (pressed or pulled)
            again = self._solve(moved.opened(), Plan(trial.solved()))
            trial = again if again.has_plan or not retried else trial
        return trial.with_standing(Status.INACCURATE, "The dates kept moving, and did not settle.")

    def _beyond(
        self, trial: Trial, moved: Arrangement, shut: list[tuple[Mark, Mark]], seen: set[tuple[Mark, ...]]
    ) -> Trial:
        """The better of passing on, and of staying where the dates meet."""
        guess, passed = Plan(trial.solved()), None
        for gap in shut:
            crossed = moved.opened().crossed(*gap)
            if crossed is not None and crossed.order not in seen:
                passed = _best([passed, self.climb(crossed, guess, seen)])
                if passed is not None and passed.cost < trial.cost and not any(mark.abrupt for mark in gap):
                    return passed
        together = moved.tied(shut)
        tied = None if self.timeline.broken(together.dates, together.moving) else self._solve(together, guess)
        if not (tied and tied.has_plan) and (passed is None or passed.cost > trial.cost):
            first, second = shut[0]
            return trial.with_standing(
                Status.INACCURATE,
                f"The nearer {first.name} is to {second.name} the better, but no plan was found in which they meet.",
            )
        return _best([tied, passed]) or trial

    def _forgotten(self, dates: dict[str, float]) -> str | None:
        """The first date that is so late that it no longer counts."""
        timeline = self.timeline
        if timeline.rate > 0:
            latest = timeline.start + max(FORGOTTEN / timeline.rate, 0 if timeline.endless else 2 * timeline.span)
        else:
            latest = timeline.start + 1e6 * timeline.span
        return next((key for key, date in dates.items() if latest < date < timeline.ranges[key][1] == math.inf), None)

    def _never(self, dates: dict[str, float], key: str) -> Trial | None:
        later = self.timeline.without(dates, key)
        return None if later is None else self.climb(self.timeline.arranged(later, frozenset()), self.guess, set())

    def best(self, looking: bool) -> Trial:
        """Each date in turn is looked along from the best plan so far, until none of them leads to a better one."""
        timeline, best, looks = self.timeline, None, Looks(self.timeline, self.record, self.guess)
        keys = [key for key, (earliest, latest) in timeline.ranges.items() if earliest < latest and looking]
        waiting, dates, missed = list(keys), self.dates, None
        for _ in range(_PASSES * len(keys)):
            if not waiting:
                break
            key, settled = waiting.pop(0), best is not None and best.has_plan
            earlier: Trial | None = best
            for rank, peak in enumerate(looks.peaks(dates, key)):
                if peak.trial is not None and not (settled and peak.dates[key] == dates[key]):
                    start = timeline.arranged(peak.dates, frozenset())
                    climbed = self.climb(start, self.guess or Plan(peak.trial.solved()), set())
                    best, missed = _best([best, climbed]), peak if rank == 0 and not climbed.has_plan else missed
            if best is not None and best is not earlier and best.has_plan:
                dates, turn = best.dates, keys.index(key)
                waiting = [*keys[turn + 1 :], *keys[:turn]]
        if best is None or best.cost == math.inf:
            return self.climb(timeline.arranged(self.dates, frozenset()), self.guess, set())
        if missed is None or best.answer.status is not Status.OPTIMAL:
            return best
        listed = ", ".join(f"{date:.6g}" for date in missed.dates.values())
        message = (
            f"This is a local optimum. A rough plan with the dates {listed} looked better, but could not be finished."
        )
        return best.with_standing(Status.INACCURATE, message)


def _runs_off(timeline: Timeline, key: str) -> str:
    name = next(mark.name for mark in timeline.marks if mark.parameter == key)
    return (
        f"The later {name} falls, the better, so there may be no best date. Give it an upper bound, or use horizon=inf."
    )


def _remarks(trial: Trial) -> str:
    """On the events that fall never, at an end or together."""
    timeline, remarks = trial.arrangement.timeline, []
    solution = trial.solved().answer.solution
    earlier: tuple[str, float] | None = None
    for mark in (mark for mark in timeline.marks if mark.kind == "event"):
        date = timeline.number(mark.date, trial.solved().instance.parameters)
        special = {timeline.start: "falls at the start", solution.horizon: "falls at the end", math.inf: "never falls"}
        if earlier is not None and date == earlier[1] and date not in special:
            special[date] = f"falls together with {earlier[0]!r}"
        remarks += [f" The event {mark.name!r} {special[date]}."] if date in special else []
        earlier = mark.name, date
    return "".join(remarks)


def solve_dated(instance: Instance, settings: Settings, guess: Any, looking: bool = True) -> Solved:
    """Solves a calendar form. Without `looking`, the dates only climb from their guesses."""
    if settings.method == BELLMAN:
        raise ModelError("Dynamic programming does not take events, jumps, lump sums or at(…) in continuous time.")
    search = _Search(instance, settings, guess)
    timeline = search.timeline
    pinned = frozenset(key for key, (earliest, latest) in timeline.ranges.items() if earliest == latest)
    if (broken := timeline.broken(search.dates, frozenset(search.dates) - pinned)) is not None:
        raise ModelError(f"The constraint {broken!r} holds only fixed dates and parameters, and they do not meet it.")
    trial = search.best(looking)
    solved, standing = trial.solved(), {part: getattr(trial.answer, part) for part in ("status", "message", "accuracy")}
    answer = within_data(instance, replace(solved.answer, **standing))
    if looking and search.dates and settings.out_of_time() and answer.status is Status.OPTIMAL:
        answer = replace(answer, status=Status.LIMIT, message="The time limit was reached before all dates were tried.")
    message, record = answer.message + _remarks(trial) * answer.status.has_plan, search.record
    answer = replace(answer, message=message, attempts=tuple(record.attempts), timings=dict(record.timings))
    return replace(solved, settings=settings, answer=answer)
