"""The axis on which a model with dates is solved.

Its time s runs through the `places` of the dates, which do not move. Between two of them calendar time is linear in s,
and each date that is chosen is a constant decision. Phase k runs from stop k to stop k + 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Substitution,
    Symbol,
    apply,
    as_expression,
    is_constant,
)
from saddlepath.frontend.modelling.specification import Additions, Specification
from saddlepath.frontend.solving.events.timeline import HORIZON, Arrangement

Number = Callable[[Arrangement], float]

ROOM = 0.05
"""The share of the plan by which a phase may lengthen beyond its stretch limit: about one interval of a first mesh."""


class Warp:
    """`first` and `last` are the stops at the start and the end, and `live` the phases between that have a length."""

    def __init__(self, arrangement: Arrangement, model: Specification) -> None:
        self.arrangement, self.timeline, self.stops = arrangement, arrangement.timeline, arrangement.stops
        self.model = model
        self.s = model.time
        self.added, self.numbers = Additions(model), dict[str, Number]()
        self.index = {mark: k for k, mark in enumerate(self.stops)}
        self.first, self.last = self.index[self.timeline.first], self.index[self.timeline.last]
        self.live = [k for k in range(self.first, self.last) if not arrangement.is_short(*self.stops[k : k + 2])]
        self.live = self.live or [self.first]
        self.place = cache(self._place)

        self.decisions = {key: self._decision(key) for key in arrangement.dates if key in arrangement.moving}
        chosen = Substitution(lambda _, node: self.decisions.get(getattr(node, "name", ""), node), traits.PARAMETER)
        self.dates = [chosen(mark.date) if arrangement.moves(mark) else None for mark in self.stops]

    def number(self, name: str, number: Number) -> Symbol:
        symbol = self.added.symbol("parameter", name)
        self.numbers[symbol.name] = number
        return symbol

    def _place(self, k: int) -> Expression:
        def number(arrangement: Arrangement) -> float:
            place, timeline = arrangement.places[arrangement.stops[k]], arrangement.timeline
            # A plan that ends at once is solved as a very short one.
            return max(place, timeline.start + 1e-9 * timeline.span) if k == self.last else place

        return self.number(f"place {k}", number)

    def date(self, k: int) -> Expression:
        date = self.dates[k]
        return self.place(k) if date is None else date

    def stop(self, date: Expression) -> int:
        return self.index[self.timeline.mark_of[id(date)]]

    def _decision(self, key: str) -> Symbol:
        name = next(mark.name for mark in self.stops if mark.parameter == key)
        guess = self.number(f"guess for {name}", lambda arrangement: arrangement.dates[key])
        return self.added.symbol("variable", "horizon" if key == HORIZON else f"date {name}", guess=guess)

    def by_phase(self, value: Callable[[int], Any]) -> Expression:
        """`value(k)` in each phase k."""
        values = [value(k) for k in self.live]
        chosen = as_expression(values[-1])
        for k, own, following in reversed(list(zip(self.live, values, values[1:], strict=False))):
            chosen = chosen if own is following else apply("where", self.s < self.place(k + 1), own, chosen)
        return chosen

    def speed(self, k: int) -> Any:
        """dt/ds in phase k."""
        if self.dates[k] is None and self.dates[k + 1] is None:
            return 1
        return (self.date(k + 1) - self.date(k)) / (self.place(k + 1) - self.place(k))

    def time(self, k: int) -> Expression:
        if self.dates[k] is None and self.dates[k + 1] is None:
            return self.s
        return self.date(k) + self.speed(k) * (self.s - self.place(k))  # type: ignore[no-any-return]

    def order(self) -> tuple[Symbol, Symbol]:
        """Adds the constraints that keep the dates in order, and returns the parameters that limit the phases."""
        arrangement = self.arrangement
        least, most = (self.added.symbol("parameter", f"{limit} stretch") for limit in ("least", "most"))
        room = ROOM * (self.place(self.last) - self.place(self.first))
        for first, second in arrangement.gaps:
            k = self.index[first]
            length, given = self.date(k + 1) - self.date(k), self.place(k + 1) - self.place(k)
            self.added.constrain(f"{first.name} comes before {second.name}", length >= least * given)
            self.added.constrain(f"{second.name} is sought near {first.name}", length <= most * given + room)
        for k, mark in enumerate(self.stops):
            if mark in arrangement.ties and not is_constant(together := self.date(k) == self.date(k - 1)):
                self.added.constrain(f"{mark.name} falls with {self.stops[k - 1].name}", together)
        return least, most
