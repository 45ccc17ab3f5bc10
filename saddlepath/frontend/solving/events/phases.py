"""Writes a model with dates, for one order of them, as a model that the backends can solve.

On the axis of warp.py, dynamics and integrands gain the factor dt/ds, the payoff also e^(−r(t−s)), and every condition
on an event becomes a condition on s.

A state that jumps has a copy for each stretch between its jumps, which rests outside of it. A value at another date is
kept by a state that follows the path up to there, and then rests. All that happens at a date is then a condition or a
payoff at the two ends, and the conditions for the jumps of the shadow prices and for the dates are transversality
conditions.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Substitution,
    Symbol,
    apply,
    as_expression,
    is_constant,
    is_zero,
    symbols_in,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Declaration, Objective, Specification
from saddlepath.frontend.solving.events.timeline import HORIZON, Arrangement
from saddlepath.frontend.solving.events.warp import Number, Warp


@dataclass(frozen=True, eq=False)
class Phased:
    """The model for one order of the dates, and what its names stand for.

    `numbers` gives its own parameters for an arrangement. `decisions` has the variable for each date that moves.
    `rests` has for each state the user's state that it moves with, and the stops between which it does.
    `integrals` has the state for each integral of the calendar form, by id. The readings are its definitions.
    """

    specification: Specification
    numbers: dict[str, Number]
    decisions: dict[str, str]
    rests: dict[str, tuple[str, int, int]]
    integrals: dict[int, str]
    limits: tuple[Symbol, Symbol]

    def carriers(self, phase: int) -> dict[str, list[str]]:
        """For each of the user's states, those that move with it in this phase. The first of them equals it."""
        found: dict[str, list[str]] = defaultdict(list)
        for name, (state, birth, death) in self.rests.items():
            found[state] += [name] * (birth <= phase < death)
        return found

    def instance(self, arrangement: Arrangement, least: float, most: float, more: dict[str, float]) -> Instance:
        """With each chosen phase from `least` to `most` times as long as it is on the axis, plus `ROOM`."""
        known = arrangement.timeline.instance.parameters | arrangement.dates | more
        known |= {name: number(arrangement) for name, number in self.numbers.items()}
        known |= {self.limits[0].name: least, self.limits[1].name: most}
        return Instance(self.specification, {name: known[name] for name in self.specification.parameters})


def _coefficient(series: GivenPath, k: int, time: float) -> float:
    """Of the polynomial that holds at that time: its knot for k = 0, then from the highest power down."""
    polynomial = series.polynomial
    piece = int(np.clip(np.searchsorted(polynomial.x, time, "right") - 1, 0, len(polynomial.x) - 2))
    return float(polynomial.c[k - 1, piece] if k else polynomial.x[piece])


def _horner(coefficients: list[Expression], time: Expression) -> Expression:
    return reduce(
        lambda value, coefficient: value * (time - coefficients[0]) + coefficient, coefficients[2:], coefficients[1]
    )


class _Builder(Warp):
    def __init__(self, arrangement: Arrangement, model: Specification) -> None:
        super().__init__(arrangement, model)
        assert model.objective is not None
        self.objective, self.view, self.before = model.objective, cache(self._view), cache(self._before)
        self.integrals: dict[int, Symbol] = {}
        self.rests: dict[str, tuple[str, int, int]] = {}
        self.cuts: dict[str, dict[int, Expression]] = {name: {} for name in model.names("state")}
        for jump in model.jumps:
            if self.first < (k := self.stop(jump.date)) < self.last:
                self.cuts[jump.state.name][k] = jump.value
        self.copies = {name: self._copies(name) for name in self.cuts}
        self.along = self._along()

    def _copies(self, name: str) -> dict[int, Symbol]:
        """By the stop at which each takes over."""
        entry, births = self.model.declarations[name], [self.first, *sorted(self.cuts[name])]
        copies = {self.first: entry.symbol}
        for k in births[1:]:
            label = f"{name} after {self.stops[k].name}"
            copies[k] = self.added.symbol("state", label, guess=self._level(name), positive=self._is_positive(name))
        for birth, death in zip(births, [*births[1:], self.last], strict=True):
            self.rests[copies[birth].name] = name, birth, death
        return copies

    def _is_positive(self, name: str) -> bool:
        return name in _positive(self.timeline.instance)

    def _copy(self, name: str, k: int) -> tuple[int, Symbol]:
        """The copy that carries a state after stop k, and the stop at which it took over."""
        birth = max(j for j in self.copies[name] if j <= max(k, self.first))
        return birth, self.copies[name][birth]

    def _substitution(
        self,
        time: Expression,
        state: Callable[[str], Expression],
        given: Callable[[Expression], Expression],
        passed: Any,
    ) -> Substitution:
        """Into the terms of this model. `given` reads a series or a fixed condition.

        `passed(k, a, b)` is a once stop k has been passed, and b before.
        """
        conditions, states = self.timeline.conditions, cache(state)

        def change(old: Expression, new: Expression) -> Expression:
            if id(old) in conditions.fixed or getattr(old, "kind", "") == "series":
                return given(old)
            if (crossing := conditions.crossings.get(id(old))) is not None:
                k, holds = self.stop(crossing.date), float(self.timeline.instance.number(crossing.slope) > 0)
                if crossing.moment is not None:
                    return as_expression(holds if k <= self.stop(crossing.moment) else 1 - holds)
                return as_expression(passed(k, holds, 1 - holds))
            if old.operation in ("initial", "final"):
                return self.view(self.first if old.operation == "initial" else self.last, False)(old.operands[0])
            if old.operation == "integral":
                return apply("final", self._integral(old))
            if not isinstance(old, Symbol):
                decided = new.operation == "where" and new.operands[0].operation == "number"
                return new.operands[1 if new.operands[0].value else 2] if decided else new
            if old.name in self.model.readings:
                path, date = self.model.readings[old.name].operands
                return self.view(self.stop(date), True)(path)
            return (
                time
                if old.kind == "time"
                else states(old.name)
                if old.kind == "state"
                else self.decisions.get(old.name, old)
            )

        return Substitution(change, stop=("initial", "final", "integral"))

    def _along(self) -> Substitution:
        """For formulas that hold along the way. Fixed conditions and step data are the same at s as at t."""
        time = self.by_phase(self.time)

        @cache
        def path(name: str) -> Expression:
            series, symbol = self.model.series[name], Symbol("series", name, self.s.owner)
            if series.order == 1 or time is self.s:
                return symbol
            knots, steps = series.polynomial.x[:-1], []
            for values in (knots, *series.polynomial.c):
                step = self.added.add(
                    "series",
                    f"{name}, a coefficient",
                    partial(GivenPath, times=knots, values=values, interpolation="step", end=math.inf),
                )
                steps.append(Symbol("series", step.name, self.s.owner))
            return _horner(list(steps), time)

        def passed(k: int, after: float, before: float) -> Expression:
            return self.by_phase(lambda phase: after if k <= phase else before)

        def state(name: str) -> Expression:
            return self.by_phase(lambda k: self._copy(name, k)[1])

        return self._substitution(
            time, state, lambda node: path(node.name) if isinstance(node, Symbol) else node, passed
        )

    def _view(self, k: int, after: bool) -> Substitution:
        """For formulas at stop k, with the states just before or just after what happens there."""

        def near(arrangement: Arrangement) -> float:
            return arrangement.places[arrangement.stops[k]] - (k == self.last) * 1e-10 * arrangement.timeline.span

        def data(node: Expression, time: Expression) -> Expression:
            if not isinstance(node, Symbol) or node.kind not in ("time", "series"):
                return node
            if node.kind == "time":
                return time
            series = self.model.series[node.name]
            numbers = [
                self.number(
                    f"{node.name} at stop {k}", partial(lambda j, where: _coefficient(series, j, near(where)), j)
                )
                for j in range(series.order + 1)
            ]
            return _horner(list(numbers), time)

        at_place = Substitution(lambda _, node: data(node, self.place(k)), traits.VARYING)

        def given(node: Expression) -> Expression:
            return data(node, self.date(k)) if isinstance(node, Symbol) else at_place(node)

        def state(name: str) -> Expression:
            return apply("initial", self.copies[name][k]) if after and k in self.cuts[name] else self.before(name, k)

        return self._substitution(self.date(k), state, given, lambda j, passed, ahead: passed if j <= k else ahead)

    def _before(self, name: str, k: int) -> Expression:
        """A state just before stop k."""
        birth, copy = self._copy(name, k - 1)
        if k <= self.first:
            return apply("initial", copy)
        if not any(birth <= phase < k for phase in self.live):
            return apply("initial", copy)
        if not any(k <= phase < self.rests[copy.name][2] for phase in self.live):
            return apply("final", copy)
        keeper = self.added.symbol("state", f"{name} up to {self.stops[k].name}", initial=copy, guess=self._level(name))
        self.rests[keeper.name] = name, birth, k
        return apply("final", keeper)

    def _level(self, name: str) -> Expression | None:
        """A guess for the states that stand in for this one."""
        entry = self.model.declarations[name]
        return (
            entry.initial
            if entry.guess is None and entry.initial is not None and is_constant(entry.initial)
            else entry.guess
        )

    def _integral(self, node: Expression) -> Symbol:
        if id(node) not in self.integrals:
            rate = self._scaled(self.along(node.operands[0]))
            self.integrals[id(node)] = self.added.state(
                f"integral {len(self.integrals) + 1}", rate, initial=as_expression(0)
            )
        return self.integrals[id(node)]

    def _scaled(self, rate: Expression) -> Expression:
        speed = self.by_phase(self.speed)
        return rate if speed.operation == "number" else speed * rate

    def _relation(self, relation: Expression, change: Substitution) -> Expression:
        return apply(relation.operation, *map(change, relation.operands))

    def _declared(self, name: str, entry: Declaration, constraints: dict[str, Expression]) -> Declaration:
        """Keeps what is still a plain bound or end value, and adds the rest to the constraints."""
        parts: dict[str, Any] = dict.fromkeys(("lower", "upper", "initial", "final"))
        jumps, positive = bool(self.cuts.get(name)), self._is_positive(name)
        for side, relation in (("lower", "greater_equal"), ("upper", "less_equal")):
            if (bound := getattr(entry, side)) is None:
                continue
            if not jumps or (positive and side == "lower" and is_zero(bound)):
                parts[side] = self.along(bound)
            else:
                constraints[f"{name}.{side}"] = apply(relation, entry.symbol, bound)
        for end in ("initial", "final"):
            if (value := getattr(entry, end)) is not None:
                moved = self.view(self.first if end == "initial" else self.last, False)(value)
                if is_constant(moved) and (end == "initial" or not jumps):
                    parts[end] = moved
                else:
                    constraints[f"{name}.{end}"] = apply(end, entry.symbol) == apply(end, value)
        return replace(entry, positive=positive, **parts)

    def _constraints(self, stated: dict[str, Expression]) -> dict[str, Expression]:
        """A constraint on states alone holds also just after each of their jumps."""
        constraints = {}
        for name, relation in stated.items():
            constraints[name] = self._relation(relation, self.along)
            if varies(relation) and not relation.holds & traits.CONTROL:
                stops = {k for symbol in symbols_in([relation]) for k in self.cuts.get(symbol.name, ())}
                for k in sorted(stops):
                    self.added.constrain(
                        f"{name} after {self.stops[k].name}", self._relation(relation, self.view(k, True))
                    )
        for name, cuts in self.cuts.items():
            for k, value in cuts.items():
                jumped = apply("initial", self.copies[name][k]) == self.view(k, False)(value)
                self.added.constrain(f"the jump of {name} at {self.stops[k].name}", jumped)
        # The timeline checks the constraints on fixed dates.
        settled = {name for name in self.timeline.on_dates if is_constant(constraints[name])}
        return {name: relation for name, relation in constraints.items() if name not in settled}

    def _objective(self) -> Objective:
        objective, rate = self.objective, self.objective.discount
        running, time = self._scaled(self.along(objective.running)), self.along(self.s)
        running = running if time is self.s or is_zero(rate) else np.exp(-rate * (time - self.s)) * running
        payments = [(self.stop(date), payoff) for date, payoff in objective.lump_sums]
        terminal = as_expression(0)
        for k, payoff in [*payments, (self.last, objective.terminal)]:
            if self.first < k <= self.last and not is_zero(payoff):
                terminal += np.exp(rate * (self.place(self.last) - self.date(k))) * self.view(k, False)(payoff)
        return Objective(objective.sense, running, terminal, rate)

    def build(self) -> Phased:
        model, stated = self.model, dict(self.model.constraints)
        declarations = {name: self._declared(name, entry, stated) for name, entry in model.declarations.items()}
        constraints, objective, limits = self._constraints(stated), self._objective(), self.order()
        if HORIZON in self.decisions:
            for k, (side, relation) in enumerate((("lower", "greater_equal"), ("upper", "less_equal"))):
                bound = self.timeline.ranges[HORIZON][k]
                if math.isfinite(bound) and bound > self.timeline.start:
                    limit = self.number(
                        f"{side} horizon", partial(lambda j, where: where.timeline.ranges[HORIZON][j], k)
                    )
                    constraints[f"horizon.{side}"] = apply(relation, self.decisions[HORIZON], limit)
        readings = {name: self.along(symbol) for name, symbol in model.parameters.items() if name in model.readings}
        normal = self.timeline.conditions.normal
        integrals = {id(node): self._integral(normal(node)).name for node in self.timeline.instance.lowered.integrals}
        laws = {name: self._scaled(self.along(law)) for name, law in model.dynamics.items()}
        dynamics = {
            name: self.by_phase(
                partial(lambda law, birth, death, k: law if birth <= k < death else 0, laws[state], birth, death)
            )
            for name, (state, birth, death) in self.rests.items()
        }
        horizon = self.place(self.last)
        changes = {
            "declarations": declarations,
            "constraints": constraints,
            "dynamics": dynamics,
            "definitions": readings,
        }
        whole = self.added.to(changes | {"objective": objective, "horizon": horizon, "jumps": ()})
        guesses = [entry.guess for entry in whole.declarations.values() if entry.guess is not None]
        roots = [*whole.formulas(), *guesses, whole.start, objective.discount, horizon]
        parameters = {symbol.name: symbol for symbol in symbols_in(roots) if symbol.kind == "parameter"}
        specification = replace(
            whole, parameters=parameters, hidden=(), stated=None, events=(), readings={}, calendar=None
        )
        decisions = {key: symbol.name for key, symbol in self.decisions.items()}
        return Phased(specification, self.numbers, decisions, self.rests, integrals, limits)


def _positive(instance: Instance) -> frozenset[str]:
    return frozenset(row.variable or "" for row in instance.lowered.equations.path_rows if row.domain)


def _shape(arrangement: Arrangement) -> Hashable:
    """All that the model depends on, beside the values of its parameters."""
    timeline, stops = arrangement.timeline, arrangement.stops
    index = {mark: k for k, mark in enumerate(stops)}
    return (
        tuple(
            (mark.kind, arrangement.moves(mark), mark in arrangement.ties, arrangement.places[mark] < math.inf)
            for mark in stops
        ),
        tuple(map(arrangement.is_short, stops, stops[1:])),
        tuple(index[mark] for mark in timeline.mark_of.values()),
        tuple(timeline.instance.number(crossing.slope) > 0 for crossing in timeline.conditions.crossings.values()),
        tuple(timeline.start < bound < math.inf for bound in timeline.ranges.get(HORIZON, ())),
        arrangement.moving,
        _positive(timeline.instance),
    )


def phased(arrangement: Arrangement, model: Specification) -> Phased:
    """`model` is the timeline's, or its like with another end. The arrangement must have a finite one."""
    return model.cached(_shape(arrangement), lambda: _Builder(arrangement, model).build())
