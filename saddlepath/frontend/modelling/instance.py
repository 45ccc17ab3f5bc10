"""A specification with numbers for its parameters: the problem that is solved."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import MAX_INTERVALS
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.data_coverage import check_covered, data_end
from saddlepath.frontend.modelling.expression import (
    Expression,
    Operand,
    Symbol,
    as_expression,
    evaluate,
    is_constant,
    walk,
)
from saddlepath.frontend.modelling.lowering import Lowered, lower
from saddlepath.frontend.modelling.sharing import shared
from saddlepath.frontend.modelling.specification import Free, Specification, expressions_of
from saddlepath.frontend.modelling.validation import check_complete, check_numbers


def parameter_value(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        several = " For several numbers, declare it with over=." * (
            hasattr(value, "__len__") and not isinstance(value, str)
        )
        raise ModelError(f"The parameter {name!r} must be a finite number, and is {value!r}.{several}")
    return float(value)


def updated(values: Mapping[str, float], changes: Mapping[str, Any]) -> dict[str, float]:
    merged = dict(values)
    for name, value in changes.items():
        if name not in values:
            raise unknown_name("parameter", name, values)
        merged[name] = parameter_value(name, value)
    return merged


@dataclass(frozen=True, eq=False)
class Instance:
    specification: Specification
    parameters: dict[str, float]

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance, (self.specification, self.parameters)

    def number(self, expression: Operand) -> float:
        """The value of an expression in parameters."""
        return float(evaluate(as_expression(expression), self.parameters))

    @cached_property
    def dates(self) -> dict[float, str]:
        """In calendar form, the times at which something happens, in order, with the names of the events among them."""
        specification = self.specification
        dates = [*(jump.date for jump in specification.jumps), *(date for date, _ in specification.lump_sums)]
        dates += [node.operands[1] for node in specification.readings.values()]
        named: dict[float, list[str]] = {self.number(date): [] for date in dates}
        for name in specification.events:
            named.setdefault(self.number(specification.definitions[name]), []).append(name)
        return {time: ", ".join(named[time]) for time in sorted(named) if math.isfinite(time)}

    def _roots(self) -> list[Expression]:
        nodes = walk(expressions_of(self.specification), stop=("where", "initial"), holding=traits.DECISION)
        return [node for node in nodes if node.operation in ("log", "sqrt", "power")]

    def _positive(self) -> frozenset[str]:
        """The paths that stand bare under a log, root or fractional power, outside any `where`, and their caps."""
        names = {name for name, entry in self.specification.declarations.items() if entry.positive}
        for node in self.specification.cached("roots", self._roots):
            base = node.operands[0]
            if isinstance(base, Symbol) and base.kind in ("state", "control", "algebraic"):
                exponent = node.operands[1] if node.operation == "power" else as_expression(0.5)
                if is_constant(exponent) and self.number(exponent) % 1:
                    names.add(base.name)
        return frozenset(names and names | {stock for name, stock in self._capped() if name in names})

    def _capped(self) -> Iterator[tuple[str, str]]:
        """Pairs of a variable and a state, where the variable is at most a positive multiple of the state."""
        specification = self.specification
        pairs: list[Any] = [
            (entry.symbol, entry.upper) for entry in specification.declarations.values() if entry.upper is not None
        ]
        for relation in specification.constraints.values():
            if relation.operation != "equal":
                pairs.append(relation.operands[:: 1 if relation.operation.startswith("less") else -1])
        for low, high in pairs:
            factors = high.operands if high.operation == "multiply" else (high, as_expression(1))
            for stock, factor in (factors, factors[::-1]):
                if (
                    isinstance(low, Symbol)
                    and isinstance(stock, Symbol)
                    and stock.kind == "state"
                    and is_constant(factor)
                    and self.number(factor) > 0
                ):
                    yield low.name, stock.name

    @cached_property
    def lowered(self) -> Lowered:
        specification = self.specification
        check_complete(specification)
        positive = self._positive()
        return specification.cached(positive, lambda: shared(lower(specification, positive)))

    def _horizon(self, start: float) -> float:
        specification, horizon = self.specification, self.specification.horizon
        if specification.kind == "static":
            return start
        if horizon is None:
            return math.inf
        if isinstance(horizon, Free):
            earliest = start if horizon.lower is None else self.number(horizon.lower)
            latest = math.inf if horizon.upper is None else self.number(horizon.upper)
            if not start <= earliest <= latest:
                raise ModelError(
                    f"The horizon's bounds, {earliest:g} and {latest:g}, must be in order "
                    f"and not before the start, {start:g}."
                )
            latest = min(latest, data_end(specification)) if data_end(specification) > earliest else latest
            end = min(max(self.number(horizon.guess), earliest), latest)
        elif specification.kind == "discrete":
            periods = self.number(horizon)
            if periods % 1 or not 1 <= periods <= MAX_INTERVALS:
                raise ModelError(
                    f"periods must be a whole number from 1 to {MAX_INTERVALS:,}, or inf; it is {periods:g}."
                )
            end = start + periods
        else:
            end = self.number(horizon)
        if not end > start:
            raise ModelError(f"The horizon, {end:g}, is the final time and must lie after the start, {start:g}.")
        return end

    def _rate(self) -> float:
        objective = self.specification.objective
        assert objective is not None
        rate = self.number(objective.discount)
        if self.specification.kind == "discrete":
            rate = math.log1p(rate) if rate > -1 else math.nan
        if not math.isfinite(rate):
            raise ModelError(f"The discount rate `{objective.discount}` gives no positive, finite discount factor.")
        return rate

    @cached_property
    def problem(self) -> Problem:
        specification, equations = self.specification, self.lowered.equations
        start = self.number(specification.start)
        problem = Problem(
            specification.name,
            equations,
            np.array([self.parameters[name] for name in equations.parameter_names]),
            self._rate(),
            start,
            self._horizon(start),
            isinstance(specification.horizon, Free),
            tuple(series.polynomial for series in specification.series.values()),
        )
        check_covered(self, problem)
        check_numbers(problem)
        return problem
