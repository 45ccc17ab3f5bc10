"""One solve of a model with dates, for one order of them."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Attempt, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import Plan, Solved, solved_of
from saddlepath.frontend.results.verification import with_dates_judged
from saddlepath.frontend.solving.events.inverse import dates_found, in_calendar_time
from saddlepath.frontend.solving.events.phases import Phased, phased
from saddlepath.frontend.solving.events.timeline import Arrangement, Mark
from saddlepath.frontend.solving.events.warp import ROOM
from saddlepath.frontend.solving.solve import solve

STRETCH = (0.01, 2.5)
"""How much one solve may shrink and lengthen a phase. A solver would exploit the errors of a mesh stretched further."""
_ROUGH_INTERVALS = 16
_START_INTERVALS = 100


@dataclass(frozen=True, eq=False)
class Trial:
    """`answer` gives the standing and the objective. `solved` gives the plan in calendar time, which takes longer."""

    arrangement: Arrangement
    dates: dict[str, float]
    answer: Answer
    inner: Solved
    solved: Callable[[], Solved]

    @property
    def has_plan(self) -> bool:
        return self.answer.status.has_plan

    @property
    def cost(self) -> float:
        """Infinite without a plan, unless there is no limit to the gain."""
        if self.answer.status is Status.UNBOUNDED:
            return -math.inf
        return self.answer.solution.objective if self.has_plan else math.inf

    def stretches(self) -> dict[tuple[Mark, Mark], float]:
        """How many times as long each phase came out as it was on the axis."""
        arrangement, before = self.arrangement, self.arrangement.places
        after = before | {mark: at for mark, at in arrangement.at(self.dates).places.items() if arrangement.moves(mark)}
        return {(a, b): (after[b] - after[a]) / (before[b] - before[a]) for a, b in arrangement.gaps}

    def is_pulled(self) -> bool:
        """Whether a phase has lengthened as far as it may."""
        places, timeline = self.arrangement.places, self.arrangement.timeline
        room = ROOM * (places[timeline.last] - timeline.start)
        return any(
            stretch > 0.99 * (STRETCH[1] + room / (places[b] - places[a]))
            for (a, b), stretch in self.stretches().items()
        )

    def with_standing(self, status: Status, message: str) -> Trial:
        return replace(self, answer=replace(self.answer, status=status, message=message, accuracy=math.nan))


def _start_from(plan: Solved, arrangement: Arrangement, model: Phased, instance: Instance) -> Plan | None:
    """A plan in calendar time as a start for this order of the dates. None if it is that of another model."""
    equations, paths = instance.problem.equations, plan.answer.solution.paths
    known = {one.name: k for k, one in enumerate(plan.instance.problem.equations.decisions)}
    if not known.keys() >= arrangement.timeline.specification.declarations.keys():
        return None
    start, end = instance.problem.start, instance.problem.horizon
    places = np.clip([arrangement.places[mark] for mark in arrangement.stops], start, end)
    breaks, fractions = np.union1d(places, np.linspace(start, end, _START_INTERVALS)), gauss(2)[0]
    times = (breaks[:-1, None] + np.diff(breaks)[:, None] * fractions).ravel()
    columns = np.zeros((len(times), equations.layout.width))
    for k, one in enumerate(equations.decisions):
        name, birth, death = model.rests.get(one.name, (one.name, 0, -1))
        if name in known:
            columns[:, k] = paths(times.clip(places[birth], places[death]).clip(*paths.breaks[[0, -1]]))[:, known[name]]
        elif (guess := instance.specification.declarations[one.name].guess) is not None:
            columns[:, k] = instance.number(guess)
    primal = Piecewise.through(breaks, (fractions, columns.reshape(len(breaks) - 1, len(fractions), -1)))
    solution = Solution(primal, np.zeros(len(equations.boundary_rows)), math.nan, end)
    return Plan(Solved(instance, Settings(), Answer(solution, Status.FAILED, "", "none")))


@dataclass(eq=False)
class Record:
    """Makes the solves of one search, and keeps account of them."""

    settings: Settings
    attempts: list[Attempt] = field(default_factory=list)
    timings: Counter[str] = field(default_factory=Counter)

    def solve(self, what: str, instance: Instance, guess: Any, judged: bool, rough: bool = False) -> Solved:
        began, settings = time.perf_counter(), self.settings
        if rough:
            settings = replace(settings.for_a_trial(), intervals=_ROUGH_INTERVALS)
        solved = solve(instance, settings, guess, judged)
        answer = solved.answer
        self.timings.update(answer.timings)
        whole = Attempt(what, answer.status.value, answer.solution.objective, time.perf_counter() - began)
        self.attempts += [whole] if what else answer.attempts
        return solved

    def trial(
        self,
        arrangement: Arrangement,
        guess: Any,
        stretch: tuple[float, float] = STRETCH,
        *,
        rough: bool = False,
        judged: bool = True,
        ending: tuple[Specification, dict[str, float]] | None = None,
    ) -> Trial:
        """`guess` is the user's, a plan in calendar time, or an earlier trial of this same arrangement.

        `ending` is a model to solve in the place of the timeline's, with the values of its further parameters.
        """
        timeline, judged = arrangement.timeline, judged and not rough
        specification, more = ending or (timeline.specification, {})
        model = phased(arrangement, specification)
        instance = model.instance(arrangement, *stretch, more)
        if isinstance(guess, Trial):
            guess = Plan(guess.inner)
        elif isinstance(guess, Plan) and not arrangement.dates and solved_of(guess).parts:
            guess = Plan(solved_of(guess).parts[0])
        elif isinstance(guess, Plan):
            guess = _start_from(solved_of(guess), arrangement, model, instance) or guess
        elif isinstance(guess, Mapping):
            guess = {**guess, **{name: guess[state] for name, (state, *_) in model.rests.items() if state in guess}}
        dates = ", ".join(f"{arrangement.places[mark]:.6g}" for mark in arrangement.order if mark.parameter)
        what = dates and f"{'a look at the dates' if rough else 'the dates from'} {dates}"
        inner = self.solve(what, instance, guess, judged, rough)
        inner = with_dates_judged(inner, timeline.instance)
        solved = cache(partial(in_calendar_time, arrangement, model, inner))
        return Trial(arrangement, dates_found(arrangement, model, inner), inner.answer, inner, solved)
