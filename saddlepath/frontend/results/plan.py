"""The part of `Result` that reads numbers and paths, and the record of the solve behind it."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling.expression import Several, name_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.labels import Axes, element_names, index_of
from saddlepath.frontend.results.lives import ChainReading
from saddlepath.frontend.results.reading import Reading, shadow_price_label

if TYPE_CHECKING:
    import pandas as pd


SIMULATION = "simulation"
"""The `method` of a result from `Model.simulate`."""
_NAMED_IN_AN_ARC = 6
"""An arc with more constraints prints those of an array by their number."""


@dataclass(frozen=True)
class Arc:
    """From `start` to `end`, the constraints named in `active` bind and the controls in `singular` are singular."""

    start: float
    end: float
    active: tuple[str, ...]
    singular: tuple[str, ...]

    def __str__(self) -> str:
        parts = [*self.active, *(f"{name} singular" for name in self.singular)]
        if len(parts) > _NAMED_IN_AN_ARC:
            families = Counter(re.sub(r"\[.*\]", "", part) for part in parts)
            parts = [family + f" ×{count}" * (family not in parts) for family, count in families.items()]
        return f"{self.start:.6g} to {self.end:.6g}: {', '.join(parts) or 'interior'}"


def _shaped(values: Array, like: Any) -> Any:
    return values.reshape(np.shape(like)).copy() if np.ndim(like) else float(values[0])


@dataclass(frozen=True, eq=False)
class Solved:
    """A model with its answer. `versions` are those of the software that computed a loaded one.

    A model with dates has in `parts` what was solved in its place. A chain has its `lives`, or its one life if it is
    infinite, and the instance of the first.
    """

    instance: Instance
    settings: Settings
    answer: Answer
    versions: dict[str, str] | None = None
    parts: tuple[Solved, ...] = ()
    lives: tuple[Solved, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solved, tuple(getattr(self, entry.name) for entry in fields(self))

    @cached_property
    def reading(self) -> Reading:
        known = self.instance, self.answer.solution, self.settings.method == SIMULATION
        return ChainReading(*known, lives=self.lives) if self.lives else Reading(*known)

    @property
    def direct(self) -> Solved:
        if self.answer.direct is None:
            return self
        answer = replace(self.answer, solution=self.answer.direct, direct=None, accuracy=np.nan)
        return replace(self, answer=answer, parts=tuple(part.direct for part in self.parts))


class Plan:
    """Paths, shadow prices and switching dates in the user's names and signs."""

    def __init__(self, solved: Solved) -> None:
        self._solved = solved

    @property
    def name(self) -> str:
        return self._solved.instance.specification.name

    @property
    def status(self) -> str:
        """optimal, inaccurate, infeasible, unbounded, limit or failed; a simulated policy is feasible or infeasible."""
        return self._solved.answer.status.value

    @property
    def success(self) -> bool:
        return self._solved.answer.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def message(self) -> str:
        return self._solved.answer.message

    @property
    def accuracy(self) -> float:
        """The estimated relative error of paths and shadow prices; NaN on a mesh that the user fixed."""
        return self._solved.answer.accuracy

    @property
    def optimum(self) -> str:
        """What is known of it: "global" if proved, "searched" if no state leads to a better one, else "local"."""
        answer = self._solved.answer
        return answer.optimum if answer.status is Status.OPTIMAL else "local"

    @property
    def other_optima(self) -> list[Self]:
        """The worse local optima that the solve came across, as results, the best first."""
        return [amended(self, answer=other) for other in self._solved.answer.others]

    @property
    def bound(self) -> float:
        """A value of the objective that no plan can beat, where one is proved, and otherwise NaN."""
        answer = self._solved.answer
        if math.isnan(answer.bound) and self.optimum == "global":
            return self.objective
        return float(self._solved.instance.lowered.equations.sense * answer.bound) + 0.0

    @property
    def gap(self) -> float:
        """The distance from the objective to `bound`, relative to the larger of the two in size."""
        distance = abs(self.objective - self.bound)
        return distance and (distance / max(abs(self.objective), abs(self.bound)) if distance < math.inf else distance)

    @property
    def backend(self) -> str:
        return self._solved.settings.backend

    @property
    def method(self) -> str:
        return self._solved.settings.method

    @property
    def solver(self) -> str:
        """The solver that ran, also where `auto` chose it."""
        return self._solved.answer.solver

    @property
    def parameters(self) -> dict[str, float]:
        instance = self._solved.instance
        return {name: value for name, value in instance.parameters.items() if not instance.specification.hides(name)}

    @property
    def timings(self) -> dict[str, float]:
        """Seconds by stage, and their total."""
        return dict(self._solved.answer.timings)

    @property
    def objective(self) -> float:
        """The objective as the user stated it."""
        return float(self._solved.instance.lowered.equations.sense * self._solved.answer.solution.objective) + 0.0

    @property
    def horizon(self) -> float:
        """The final time."""
        return self._solved.answer.solution.horizon

    @property
    def direct(self) -> Self:
        """What the transcription computed itself, before junctions and paths were sharpened."""
        return self if self._solved.answer.direct is None else type(self)(self._solved.direct)

    @property
    def arcs(self) -> list[Arc]:
        equations = self._solved.instance.lowered.equations
        return [
            Arc(
                arc.start,
                arc.end,
                tuple(equations.path_rows[row].name for row in arc.active),
                tuple(equations.controls[control].name for control in arc.singular),
            )
            for arc in self._solved.reading.arcs
        ]

    @property
    def switching_times(self) -> list[float]:
        return [arc.start for arc in self._solved.reading.arcs[1:]]

    @property
    def switching_dates(self) -> list[pd.Timestamp]:
        return list(self.date(self.switching_times))

    def date(self, t: Any) -> Any:
        """The date of a time, or the dates of an array of times, on the model's calendar."""
        calendar = self._solved.instance.specification.calendar
        if calendar is None:
            raise ModelError(
                "The model has no dates. Give it a series with dates, or call m.set_calendar(start, unit)."
            )
        dates = calendar.dates(as_times(t, calendar))
        return dates if np.ndim(t) else dates[0]

    def value(self, name: Any, t: Any = None) -> Any:
        """A path at a time or an array of times; where it jumps, the value just after. A constant needs no `t`.

        An array gives a Series by label, or for many times a DataFrame. So do `shadow_price` and `multiplier`.
        """
        specification = self._solved.instance.specification
        return self._read(self._values, specification.label(name), specification.arrays, t)

    def shadow_price(self, state: Any, t: Any = None, present_value: bool = False) -> Any:
        """∂(optimal objective)/∂state at time t, in the money of time t, or of the start if `present_value`."""
        check_optimized(self, "shadow prices")
        reading = self._solved.reading

        def prices(name: str, when: _When) -> Any:
            if name not in reading.states:
                raise unknown_name("state", name, reading.states)
            times = when.of(name)
            current = reading.paths(times)[shadow_price_label(name)]
            return current * self._solved.instance.problem.discount(times) if present_value else current

        return self._read(prices, name_of(state), self._solved.instance.specification.arrays, t)

    def multiplier(self, name: str, t: Any = None) -> Any:
        """∂(optimal objective)/∂c for a constant c added to the constraint's right side.

        On a path it is per unit of time and in current value. Bounds and end values go by names
        such as "k.lower", "k.upper", "k.initial" and "k.final".
        """
        check_optimized(self, "multipliers")
        specification, reading = self._solved.instance.specification, self._solved.reading
        owner, _, part = str(name).rpartition(".")
        rows = [f"{element}.{part}" for element in specification.elements(owner)]
        if owner not in specification.arrays or not any(row in reading.rows for row in rows):
            return self._read(self._multipliers, name, specification.constraint_arrays, t)

        def of_own_row(element: str, when: _When) -> Any:
            return self._multipliers(f"{element}.{part}", when) if f"{element}.{part}" in reading.rows else 0.0

        return self._read(of_own_row, owner, specification.arrays, t)

    def _values(self, name: str, when: _When) -> Any:
        reading, parameters = self._solved.reading, self._solved.instance.parameters
        by_life = self._solved.lives and name in reading.totals and when.given is not None
        if name in reading.path_names or by_life:
            return reading.paths(when.of(name))[name]
        if name not in reading.totals and name not in parameters:
            known = [
                *self._solved.instance.specification.arrays,
                *reading.path_names,
                *self.parameters,
                *reading.totals,
            ]
            raise unknown_name("path or variable", name, known)
        constant = reading.totals[name] if name in reading.totals else parameters[name]
        return constant if when.given is None else np.full(np.size(when.given), constant)

    def _multipliers(self, name: str, when: _When) -> Any:
        reading, specification = self._solved.reading, self._solved.instance.specification
        if name not in reading.rows:
            known = [*specification.constraint_arrays, *(row for row in reading.rows if not specification.hides(row))]
            raise unknown_name("constraint", name, known)
        return reading.multiplier(name, when.of(name) if reading.rows[name].on_path else None)

    def _read(self, read: Callable[[str, _When], Any], key: Any, arrays: Mapping[str, Axes], t: Any) -> Any:
        """`read(name, times)` in the shape of `t`, and for an array under its labels."""
        specification, reading = self._solved.instance.specification, self._solved.reading
        if isinstance(key, Several):
            names, axes = specification.labels(key), key.axes
        else:
            axes = arrays.get(key, ())
            names = element_names(key, axes) if axes else [key]
        when = _When(reading, t)
        columns = [read(name, when) for name in names]
        if not axes:
            return _shaped(columns[0], t) if np.ndim(columns[0]) else columns[0]
        return by_label(columns, axes, str(key), reading.index(when.of(str(key))) if np.ndim(t) else None)


class _When:
    """The user's `t`, which is checked only if a path needs it, and then once."""

    def __init__(self, reading: Reading, given: Any) -> None:
        self._reading, self.given = reading, given
        self._times: Array | None = None

    def of(self, name: str) -> Array:
        if self.given is None:
            raise ModelError(f"{name!r} changes over time. Give a time or an array of times.")
        if self._times is None:
            self._times = self._reading.times(self.given)
        return self._times


def by_label(columns: list[Any], axes: Axes, name: str, index: Any = None) -> Any:
    """A Series of the elements' values, or with an `index` of times a DataFrame of their paths."""
    import pandas as pd

    values = np.array([np.broadcast_to(column, 1 if index is None else len(index)) for column in columns])
    return (
        pd.Series(values[:, 0], index_of(axes), name=name)
        if index is None
        else pd.DataFrame(values.T, index, index_of(axes))
    )


AnyPlan = TypeVar("AnyPlan", bound=Plan)


def solved_of(plan: Plan) -> Solved:
    """The library's own access to a result, kept off the class so that users see only its public names."""
    return plan._solved


def amended(plan: AnyPlan, **changes: Any) -> AnyPlan:
    """A result like this one, with parts of its `Solved` replaced."""
    return type(plan)(replace(plan._solved, **changes))


def check_optimized(plan: Plan, wanted: str) -> None:
    if plan.method == SIMULATION:
        raise ModelError(f"A simulated policy has no {wanted}. Compare its objective with that of m.solve().")
