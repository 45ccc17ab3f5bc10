"""What a model's theory takes for granted. A failure warns, and the model is solved all the same."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import AssumptionWarning
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.expression import Expression, Symbol, symbols_in
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Free

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

_TIMES, _POINTS, _LONG_RUN = 97, 9, 100.0
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Assumption:
    """`conditions` hold, and `rising` and `falling` are monotone in time, for all values in the ranges `over`."""

    statement: str
    conditions: tuple[Expression, ...]
    rising: tuple[Expression, ...]
    falling: tuple[Expression, ...]
    over: tuple[tuple[Symbol, Expression, Expression], ...]

    @cached_property
    def symbols(self) -> list[Symbol]:
        return symbols_in([*self.conditions, *self.rising, *self.falling])

    def decisions(self) -> list[Symbol]:
        """The symbols that only a solution gives values to."""
        ranged = {symbol.name for symbol, _, _ in self.over}
        known = ("parameter", "time", "series")
        return [symbol for symbol in self.symbols if symbol.kind not in known and symbol.name not in ranged]

    def timed(self) -> bool:
        return any(symbol.kind in ("time", "series") for symbol in self.symbols)


def _times(instance: Instance, result: Result | None) -> Array:
    """Until a free horizon is known, only the start is sure to belong to the plan."""
    specification = instance.specification
    start, horizon = instance.number(specification.start), specification.horizon
    if specification.kind == "static" or (result is None and isinstance(horizon, Free)):
        return np.array([start])
    discrete = specification.kind == "discrete"
    if isinstance(horizon, Free):
        end = result.horizon if result else start
    else:
        end = math.inf if horizon is None else instance.number(horizon) + discrete * (start - 1)
    end = end if math.isfinite(end) else start + _LONG_RUN
    knots = np.concatenate([[start], *(series.times for series in specification.series.values())])
    times = np.linspace(start, end, _TIMES if end != start else 1)
    times = np.union1d(times, knots[(knots >= start) & (knots <= end)]) if specification.series else times
    return np.unique(start + np.round(times - start)) if discrete else times


def _broken(condition: Expression, value: Callable[[Expression], Array]) -> Any:
    """Weak inequalities are not broken by rounding."""
    if condition.operation == "logical_and":
        return _broken(condition.operands[0], value) | _broken(condition.operands[1], value)
    if condition.operation not in ("less_equal", "greater_equal", "equal"):
        return value(condition) == 0
    fails = value(condition) == 0
    if not fails.any():
        return fails
    left, right = map(value, condition.operands)
    return fails & ~np.isclose(left, right, rtol=_ROUNDING, atol=0)


def _failure(assumption: Assumption, instance: Instance, result: Result | None) -> str | None:
    """Where the assumption fails, in words; None if it holds at all points tried."""
    decisions = assumption.decisions()
    if decisions and result is None:
        return None
    times = _times(instance, result) if decisions or assumption.timed() else np.zeros(1)
    if decisions:
        return _failure_at(assumption, instance, result, times)
    # In a sweep most assumptions do not concern the parameter that moves.
    bounds = [instance.number(bound) for _, *ends in assumption.over for bound in ends]
    inputs = [instance.parameters.get(symbol.name) for symbol in assumption.symbols], bounds, times.tobytes()
    known = instance.specification.lowered.get(("assumption", id(assumption)))
    if known is None or known[0] is not assumption or known[1] != inputs:
        known = assumption, inputs, _failure_at(assumption, instance, result, times)
        instance.specification.lowered["assumption", id(assumption)] = known
    place: str | None = known[2]
    return place


def _failure_at(assumption: Assumption, instance: Instance, result: Result | None, times: Array) -> str | None:
    decisions = assumption.decisions()
    inside = (np.arange(_POINTS) + 0.5) / _POINTS
    spans = [(instance.number(low), instance.number(high)) for _, low, high in assumption.over]
    axes = [np.geomspace(a, b, _POINTS) if 0 < a < b else a + (b - a) * inside for a, b in spans]
    grid = list(np.meshgrid(times, *axes, indexing="ij"))
    symbols = [instance.specification.time, *(symbol for symbol, _, _ in assumption.over), *decisions]
    if result is not None:
        grid += [result.value(symbol.name, grid[0]) for symbol in decisions]

    def value(expression: Expression) -> Array:
        values: Array = as_function(instance, expression, symbols)(*grid)
        return values

    broken = np.zeros(grid[0].shape, bool)
    for condition in assumption.conditions:
        broken |= _broken(condition, value)
    for sign, paths in ((1, assumption.rising), (-1, assumption.falling)):
        for path in map(value, paths):
            broken[1:] |= sign * np.diff(path, axis=0) < -_ROUNDING * abs(path[1:])
    if not broken.any():
        return None
    point = tuple(np.argwhere(broken)[0])
    shown = {symbol.name: values[point] for symbol, values in zip(symbols, grid, strict=True)}
    shown = dict(list(shown.items())[not (assumption.timed() or decisions) :])
    shown |= {s.name: instance.parameters[s.name] for s in assumption.symbols if s.kind == "parameter"}
    return ", ".join(f"{name} = {number:.6g}" for name, number in shown.items())


def failures(assumptions: Iterable[Assumption], instance: Instance, result: Result | None = None) -> dict[str, str]:
    """A message for each assumption that fails, by its statement."""
    places = {assumption.statement: _failure(assumption, instance, result) for assumption in assumptions}
    return {
        statement: f"{statement}. This fails" + (f" at {place}." if place else ".")
        for statement, place in places.items()
        if place is not None
    }


def warn_of_failures(
    assumptions: Iterable[Assumption], instance: Instance, result: Result | None = None, stacklevel: int = 3
) -> None:
    solved = result if result is not None and result.status in ("optimal", "inaccurate") else None
    for message in failures(assumptions, instance, solved).values():
        warnings.warn(f"{instance.specification.name}: {message}", AssumptionWarning, stacklevel=stacklevel)
