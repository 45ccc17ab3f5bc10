"""The part of `Result` that reads numbers and paths, and the record of the solve behind it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, split
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.reading import Reading, shadow_price_label

if TYPE_CHECKING:
    import pandas as pd


SIMULATION = "simulation"
"""The `method` of a result from `Model.simulate`."""


@dataclass(frozen=True)
class Arc:
    """From `start` to `end`, the constraints named in `active` bind and the controls in `singular` are singular."""

    start: float
    end: float
    active: tuple[str, ...]
    singular: tuple[str, ...]

    def __str__(self) -> str:
        parts = [*self.active, *(f"{name} singular" for name in self.singular)]
        return f"{self.start:.6g} to {self.end:.6g}: {', '.join(parts) or 'interior'}"


def _shaped(values: Array, like: Any) -> Any:
    return values.reshape(np.shape(like)) if np.ndim(like) else float(values[0])


@dataclass(frozen=True, eq=False)
class Solved:
    """A model with its answer. `versions` are those of the software that computed a loaded one."""

    instance: Instance
    settings: Settings
    answer: Answer
    versions: dict[str, str] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Solved, tuple(getattr(self, entry.name) for entry in fields(self))

    @cached_property
    def reading(self) -> Reading:
        return Reading(self.instance, self.answer.solution, self.settings.method == SIMULATION)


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
        return dict(self._solved.instance.parameters)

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
        answer = self._solved.answer
        if answer.direct is None:
            return self
        return amended(self, answer=replace(answer, solution=answer.direct, direct=None, accuracy=np.nan))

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
        """A path at a time or an array of times; where it jumps, the value just after. A constant needs no `t`."""
        name, reading = self._solved.instance.specification.label(name), self._solved.reading
        constants = self._solved.instance.parameters | reading.totals
        if name in constants:
            return constants[name] if t is None else _shaped(np.full(np.size(t), constants[name]), t)
        if name not in reading.path_names:
            raise unknown_name("path or variable", name, [*reading.path_names, *constants])
        return _shaped(reading.paths(self._times(name, t))[name], t)

    def shadow_price(self, state: Any, t: Any = None, present_value: bool = False) -> Any:
        """∂(optimal objective)/∂state at time t, in the money of time t, or of the start if `present_value`."""
        check_optimized(self, "shadow prices")
        name, states = name_of(state), self._solved.instance.specification.shown("state")
        if name not in states:
            raise unknown_name("state", name, states)
        times = self._times(name, t)
        prices = self._solved.reading.paths(times)[shadow_price_label(name)]
        return _shaped(prices * self._solved.instance.problem.discount(times) if present_value else prices, t)

    def multiplier(self, name: str, t: Any = None) -> Any:
        """∂(optimal objective)/∂c for a constant c added to the constraint's right side.

        On a path it is per unit of time and in current value. Bounds and end values go by names
        such as "k.lower", "k.upper", "k.initial" and "k.final".
        """
        check_optimized(self, "multipliers")
        equations = self._solved.instance.lowered.equations
        for index, row in enumerate(equations.boundary_rows):
            if row.name == name:
                value = -equations.sense * row.sign * self._solved.answer.solution.boundary_multipliers[index]
                return float(value) + 0.0
        for index, row in enumerate(equations.path_rows):
            if row.name == name:
                multipliers = split(equations, self._solved.reading.columns(self._times(name, t))).multiplier[:, index]
                if not row.equality:
                    multipliers = np.maximum(multipliers, 0)
                return _shaped(-equations.sense * row.sign * multipliers + 0.0, t)
        rows, hides = (*equations.path_rows, *equations.boundary_rows), self._solved.instance.specification.hides
        raise unknown_name("constraint", name, [row.name for row in rows if not hides(row.name)])

    def _times(self, name: str, t: Any) -> Array:
        if t is None:
            raise ModelError(f"{name!r} changes over time. Give a time or an array of times.")
        return self._solved.reading.times(t)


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
