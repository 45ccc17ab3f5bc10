"""Jumps, lump sums and values at fixed dates in discrete time, written with conditions on the period.

A state that jumps in period d holds the value after the jump there. So the jump is part of the step from d − 1, and a
hidden twin of the state, which never jumps, gives the lump sums the value before.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.dated import check_fixed_dates, span_of
from saddlepath.frontend.modelling.expression import Expression, Substitution, Symbol, apply, symbols_in, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Specification
from saddlepath.frontend.modelling.validation import check_complete, check_no_control


class _Periods:
    """`first` and `last` hold the ids of the dates that are the start and the horizon."""

    def __init__(self, specification: Specification, first: frozenset[int], last: frozenset[int]) -> None:
        self.specification, self.first, self.last = specification, first, last
        self.added, self.time = Additions(specification), specification.time
        self.changes = specification.mapped(Substitution(self._reading, traits.AT_DATE))
        self.laws, self.declarations = dict(self.changes["dynamics"]), dict(self.changes["declarations"])
        self.jumping = {jump.state.name for jump in specification.jumps}
        self.opening, self.twin, self.ahead = cache(self._opening), cache(self._twin), cache(self._ahead)

    def _reading(self, _: Expression, node: Expression) -> Expression:
        if node.operation != "at":
            return node
        path, date = node.operands
        if id(date) not in self.last:
            return apply("integral", apply("where", self.time == date, path, 0))
        check_no_control(path, f"`{node}`, after the last period")
        return apply("final", path)

    def _opening(self, name: str) -> Expression:
        """The state at the start, before any jump."""
        entry = self.declarations[name]
        if not any(jump.state.name == name and id(jump.date) in self.first for jump in self.specification.jumps):
            return self.specification.declarations[name].symbol
        if entry.initial is None:
            return self.added.symbol("variable", f"{name} before the start", lower=entry.lower, upper=entry.upper)
        return apply("initial", entry.initial) if entry.initial.holds & traits.VARYING else entry.initial

    def _twin(self, name: str) -> Expression:
        if name not in self.jumping:
            return self.specification.declarations[name].symbol
        return self.added.state(f"{name} before a jump", self.laws[name], initial=self.opening(name))

    def _ahead(self, name: str) -> Expression:
        """A series a period later."""
        series = self.specification.series[name]

        def early(free: str) -> Any:
            return replace(series, name=free, times=series.times - 1, end=float("inf"))

        return Symbol("series", self.added.add("series", f"{name} a period later", early).name, self.time.owner)

    def _in_terms_of(self, formula: Expression, state: Any, later: bool = False) -> Expression:
        def change(_: Expression, node: Expression) -> Any:
            if not isinstance(node, Symbol):
                return node
            if node.kind == "state":
                return state(node.name)
            return node if not later else node + 1 if node.kind == "time" else self.ahead(node.name)

        return Substitution(change, traits.VARYING)(formula)

    def build(self) -> Specification:
        changes, objective = self.changes, self.changes["objective"]
        for jump in self.specification.jumps:
            name = jump.state.name
            if id(jump.date) in self.first:
                value = self._in_terms_of(jump.value, self.opening)
                changes["declarations"][name] = replace(self.declarations[name], initial=value)
            else:
                value = self._in_terms_of(jump.value, self.laws.get, later=True)
                changes["dynamics"][name] = apply("where", self.time + 1 == jump.date, value, changes["dynamics"][name])
        for date, payoff in self.specification.lump_sums:
            part = "terminal" if id(date) in self.last else "running"
            paid = apply("where", self.time == date, self._in_terms_of(payoff, self.twin), 0)
            objective = replace(objective, **{part: getattr(objective, part) + paid})
        return self.added.to(changes | {"objective": replace(objective, lump_sums=()), "jumps": ()})


def in_periods(instance: Instance) -> Instance:
    specification, (start, end, _) = instance.specification, span_of(instance)
    check_complete(specification)
    readings = [node for node in walk(specification.formulas(), holding=traits.AT_DATE) if node.operation == "at"]
    check_fixed_dates(instance, [(f"`{node}`", node.operands[1]) for node in readings])
    for jump in specification.jumps:
        for symbol in symbols_in([jump.value]):
            if symbol.kind == "series" and not specification.series[symbol.name].reaches(
                instance.number(jump.date), True
            ):
                raise ModelError(
                    f"The series {symbol.name!r} ends before the jump of {jump.state.name!r}. Add the data."
                )
    dates = [*(jump.date for jump in specification.jumps), *(date for date, _ in specification.lump_sums)]
    dates += [node.operands[1] for node in readings]
    first, last = (frozenset(id(date) for date in dates if instance.number(date) == time) for time in (start, end))
    built = specification.cached(("in periods", first, last), lambda: _Periods(specification, first, last).build())
    return replace(instance, specification=built)
