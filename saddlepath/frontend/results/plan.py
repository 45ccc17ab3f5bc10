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
from saddlepath.frontend.modelling.arguments import Name, Times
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
    """A regime of the plan, from `start` to `end`.

    The constraints named in `active` bind. The controls in `singular` enter linearly, and yet lie between their bounds.
    """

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
        """The model's name."""
        return self._solved.instance.specification.name

    @property
    def status(self) -> str:
        """optimal, inaccurate, infeasible, unbounded, limit or failed; a simulated policy is feasible or infeasible."""
        return self._solved.answer.status.value

    @property
    def success(self) -> bool:
        """Whether the status is optimal, or feasible for a simulated policy."""
        return self._solved.answer.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def message(self) -> str:
        """What was found or what went wrong, in words."""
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
        """The backend that was used: "casadi" or "pyomo"."""
        return self._solved.settings.backend

    @property
    def method(self) -> str:
        """The method that was used, such as "collocation"."""
        return self._solved.settings.method

    @property
    def solver(self) -> str:
        """The solver that ran, also where `auto` chose it."""
        return self._solved.answer.solver

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters in this solve, by name."""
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
        """The solution on the method's own mesh, before it was corrected by the maximum principle."""
        return self if self._solved.answer.direct is None else type(self)(self._solved.direct)

    @property
    def arcs(self) -> list[Arc]:
        r"""The regimes of the plan in order, each with the constraints that bind in it.

        Examples:
            >>> print(*economics.jorgenson().solve().arcs, sep="\n")
            0 to 9.16291: investment.upper
            9.16291 to inf: investment singular
        """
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
        """The times at which one arc gives way to the next."""
        return [arc.start for arc in self._solved.reading.arcs[1:]]

    @property
    def switching_dates(self) -> list[pd.Timestamp]:
        """The switching times as dates, in a model with a calendar."""
        return list(self.date(self.switching_times))

    def date(self, t: Times) -> Any:
        """The date of a time on the model's calendar.

        Args:
            t: A time, or several.

        Examples:
            >>> m = economics.arrow_karlin()
            >>> m.set_calendar("2027-01-01", "month")
            >>> print(m.solve().date(6))
            2027-07-01 00:00:00
        """
        calendar = self._solved.instance.specification.calendar
        if calendar is None:
            raise ModelError(
                "The model has no dates. Give it a series with dates, or call m.set_calendar(start, unit)."
            )
        dates = calendar.dates(as_times(t, calendar))
        return dates if np.asarray(t).ndim else dates[0]

    def value(self, name: Name, t: Times | None = None) -> Any:
        """The value of a quantity. Where a path jumps, it is the value just after.

        An array gives a Series by label, or for several times a DataFrame. So do `shadow_price` and `multiplier`.

        Args:
            name: A state, control, variable, event, series, definition or parameter.
            t: A time or date, or several. A constant needs none.

        Examples:
            >>> economics.jorgenson().solve().value("investment", [0, 20])
            array([5. , 3.2])
        """
        specification = self._solved.instance.specification
        return self._read(self._values, specification.label(name), specification.arrays, t)

    def shadow_price(self, state: Name, t: Times | None = None, present_value: bool = False) -> Any:
        """The change in the optimal objective from one more unit of a state.

        Args:
            state: The state.
            t: The time or date at which the unit is added, or several.
            present_value: Whether to discount the price to the start. Otherwise it is in the money of time t.

        Examples:
            >>> economics.jorgenson().solve().shadow_price("capital", 20)
            1.0
        """
        check_optimized(self, "shadow prices")
        reading = self._solved.reading

        def prices(name: str, when: _When) -> Any:
            if name not in reading.states:
                raise unknown_name("state", name, reading.states)
            times = when.of(name)
            current = reading.paths(times)[shadow_price_label(name)]
            return current * self._solved.instance.problem.discount(times) if present_value else current

        return self._read(prices, name_of(state), self._solved.instance.specification.arrays, t)

    def multiplier(self, name: str, t: Times | None = None) -> Any:
        """The change in the optimal objective when a constraint's right side rises by one unit.

        Args:
            name: The constraint. Bounds and end values go by names such as "k.lower", "k.upper", "k.initial" and
                "k.final".
            t: For a constraint that holds at all times, a time or several. The multiplier is then per unit of time, and
                in the money of time t.

        Examples:
            >>> economics.ramsey().solve().multiplier("capital.initial")
            1.51572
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
