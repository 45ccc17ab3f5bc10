"""Finds the dates at which the formulas of a model change, in its conditions on time and on events."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.calculus import derivative
from saddlepath.frontend.modelling.dated import date_parameter
from saddlepath.frontend.modelling.expression import (
    COMPARISONS,
    Expression,
    Substitution,
    Symbol,
    apply,
    as_expression,
    walk,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Declaration, Objective, Specification

_ORDERS = COMPARISONS[:4]
_STEPS = (*COMPARISONS, "floor", "ceil")
_NOT_GIVEN = traits.DECISION | traits.MARK


@dataclass(frozen=True, eq=False)
class Crossing:
    """A condition that changes as `moment`, which is time if it is None, passes `date`.

    Afterwards it holds if `slope` is positive.
    """

    date: Expression
    slope: Expression
    moment: Expression | None = None


def replacing(old: Expression, new: Any) -> Substitution:
    """Puts `new` for the node `old`, and takes the branches that this decides."""
    value = as_expression(new)

    def change(before: Expression, node: Expression) -> Expression:
        if before is old or (isinstance(old, Symbol) and getattr(before, "kind", None) == old.kind == "time"):
            return value
        if node.operation == "where" and node.operands[0].operation == "number":
            return node.operands[1 if node.operands[0].value else 2]
        return node

    return Substitution(change)


class Conditions:
    """`specification` is a calendar form in which every kink in time or in an event is a `where`.

    `crossings` are its conditions on events, by id. Each is linear in time, and so has one date. `fixed` are those on
    time and data alone.
    """

    def __init__(self, calendar_form: Specification) -> None:
        self.crossings: dict[int, Crossing] = {}
        self.fixed: dict[int, Expression] = {}
        self._time, self._kept = calendar_form.time, list[Expression]()
        self._events = {date_parameter(calendar_form, name) for name in calendar_form.events}
        self._readings = set(calendar_form.readings)
        change = Substitution(lambda _, node: self._normal(node))
        changes = replace(calendar_form, constraints={}).mapped(change)
        for group in ("constraints", "readings"):
            relations = getattr(calendar_form, group).items()
            changes[group] = {name: apply(node.operation, *map(change, node.operands)) for name, node in relations}
        self.specification = replace(calendar_form, **changes)
        self.normal = change
        """From a node of the calendar form to its like here."""

    def events_in(self, expression: Expression) -> set[str]:
        """The parameters of the events that it holds."""
        return self._named(expression) & self._events

    def _named(self, expression: Expression) -> set[str]:
        return {node.name for node in walk([expression], holding=traits.PARAMETER) if isinstance(node, Symbol)}

    def _normal(self, node: Expression) -> Expression:
        name, operands = node.operation, node.operands
        if name not in (*_STEPS, "maximum", "minimum", "absolute", "sign") or node.holds & _NOT_GIVEN:
            return node
        has_events = bool(self.events_in(node))
        if not (has_events or node.holds & traits.VARYING) or self._named(node) & self._readings:
            return node
        if name in _STEPS:
            return self._condition(node) if has_events else self.fixed.setdefault(id(node), node)
        if not node.holds & traits.VARYING:
            return node
        first, second = operands if len(operands) == 2 else (operands[0], as_expression(0))
        branches: dict[str, Any] = {
            "maximum": operands,
            "minimum": operands[::-1],
            "absolute": (first, -first),
            "sign": (1, -1),
        }
        return apply("where", self._normal(first > second), *branches[name])

    def _condition(self, node: Expression) -> Expression:
        """A condition that holds another is one condition on either side of that."""
        known = self.crossings.keys() | {key for key, fixed in self.fixed.items() if fixed.operation in COMPARISONS}
        if (inner := next((part for part in walk(node.operands) if id(part) in known), None)) is not None:
            return apply("where", inner, *(self._normal(replacing(inner, truth)(node)) for truth in (1, 0)))
        if node.operation not in _ORDERS or node.holds & traits.SERIES:
            return node
        (left, right), sign = node.operands, 1 if node.operation.startswith("greater") else -1
        if not node.holds & traits.TIME:
            crossing = Crossing(right, as_expression(sign), left)
            if not any(str(side) in self._events for side in node.operands):
                return node
        else:
            slope = derivative(left - right, self._time)
            stepped = any(part.operation in _STEPS for part in walk(node.operands))
            if stepped or slope.holds & traits.TIME or self.events_in(slope):
                return node
            crossing = Crossing(replacing(self._time, 0)(right - left) / slope, sign * slope)
        self.crossings[id(node)] = crossing
        self._kept.append(node)
        return node

    def breaks(self, instance: Instance, start: float, end: float) -> list[float]:
        """The times at which the data or the fixed conditions change."""
        specification = self.specification
        if not (self.fixed or specification.series):
            return []

        def build() -> Specification:
            probe, zero = Symbol("control", "\0", self._time.owner), as_expression(0)
            objective = Objective("minimize", sum(self.fixed.values(), probe), zero, zero)
            series = {name: replace(path, end=math.inf) for name, path in specification.series.items()}
            return Specification(
                specification.name, "continuous", self._time, specification.start, None, specification.parameters,
                series, {probe.name: Declaration(probe)}, objective=objective,
            )  # fmt: skip

        return list(
            Instance(specification.cached("breaks", build), instance.parameters).problem.breaks(start, end).tolist()
        )


def conditions_of(specification: Specification) -> Conditions:
    return specification.cached("conditions", lambda: Conditions(specification))
