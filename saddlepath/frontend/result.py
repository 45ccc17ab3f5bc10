"""The one kind of result that every route returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.nlp import Array, Status
from saddlepath.backends.settings import INDIRECT, Settings
from saddlepath.backends.solution import Answer, split
from saddlepath.frontend import export, latex
from saddlepath.frontend.dates import as_times
from saddlepath.frontend.expression import name_of
from saddlepath.frontend.files import FilePath
from saddlepath.frontend.instance import Instance
from saddlepath.frontend.iterates import shooting_columns
from saddlepath.frontend.reading import Reading, shadow_price_label
from saddlepath.frontend.sensitivity import Sensitivity
from saddlepath.frontend.tables import arc_lines, period_table, table_at

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from saddlepath.backends.checks.report import Report
    from saddlepath.backends.checks.violations import Violation
    from saddlepath.frontend.foresight import Horizons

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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Paths, shadow prices and switching dates in the user's names and signs, with how they were found."""

    _instance: Instance
    _settings: Settings
    _answer: Answer
    _versions: dict[str, str] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._instance, self._settings, self._answer, self._versions)

    @cached_property
    def _reading(self) -> Reading:
        return Reading(self._instance, self._answer.solution, self.method == SIMULATION)

    @property
    def name(self) -> str:
        return self._instance.specification.name

    @property
    def status(self) -> Status:
        """optimal, inaccurate, infeasible, unbounded, limit or failed; a simulated policy is feasible or infeasible."""
        return self._answer.status

    @property
    def success(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def message(self) -> str:
        return self._answer.message

    @property
    def accuracy(self) -> float:
        """The estimated relative error of paths and shadow prices; NaN on a mesh that the user fixed."""
        return self._answer.accuracy

    @property
    def backend(self) -> str:
        return self._settings.backend

    @property
    def method(self) -> str:
        return self._settings.method

    @property
    def solver(self) -> str:
        """The solver that ran, also where `auto` chose it."""
        return self._answer.solver

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._instance.parameters)

    @property
    def timings(self) -> dict[str, float]:
        """Seconds by stage, and their total."""
        return dict(self._answer.timings)

    @property
    def objective(self) -> float:
        """The objective as the user stated it."""
        return float(self._instance.lowered.equations.sense * self._answer.solution.objective) + 0.0

    @property
    def horizon(self) -> float:
        """The final time."""
        return self._answer.solution.horizon

    @property
    def direct(self) -> Result:
        """What the transcription computed itself, before junctions and paths were sharpened."""
        answer = self._answer
        if answer.direct is None:
            return self
        return replace(self, _answer=replace(answer, solution=answer.direct, direct=None, accuracy=np.nan))

    @property
    def arcs(self) -> list[Arc]:
        equations = self._instance.lowered.equations
        return [
            Arc(
                arc.start,
                arc.end,
                tuple(equations.path_rows[row].name for row in arc.active),
                tuple(equations.controls[control].name for control in arc.singular),
            )
            for arc in self._answer.solution.arcs
        ]

    @property
    def switching_times(self) -> list[float]:
        return [arc.start for arc in self._answer.solution.arcs[1:]]

    @property
    def switching_dates(self) -> list[pd.Timestamp]:
        return list(self.date(self.switching_times))

    def date(self, t: Any) -> Any:
        """The date of a time, or the dates of an array of times, on the model's calendar."""
        calendar = self._instance.specification.calendar
        if calendar is None:
            raise ModelError(
                "The model has no dates. Give it a series with dates, or call m.set_calendar(start, unit)."
            )
        dates = calendar.dates(as_times(t, calendar))
        return dates if np.ndim(t) else dates[0]

    def value(self, name: Any, t: Any = None) -> Any:
        """A path at a time or an array of times; where it jumps, the value just after. A constant needs no `t`."""
        name, reading = self._instance.specification.label(name), self._reading
        constants = self._instance.parameters | reading.totals
        if name in constants:
            return constants[name] if t is None else _shaped(np.full(np.size(t), constants[name]), t)
        if name not in reading.path_names:
            raise unknown_name("path or variable", name, [*reading.path_names, *constants])
        return _shaped(reading.paths(self._times(name, t))[name], t)

    def shadow_price(self, state: Any, t: Any = None, present_value: bool = False) -> Any:
        """∂(optimal objective)/∂state at time t, in the money of time t, or of the start if `present_value`."""
        self._check_optimized("shadow prices")
        name, states = name_of(state), self._instance.specification.names("state")
        if name not in states:
            raise unknown_name("state", name, states)
        times = self._times(name, t)
        prices = self._reading.paths(times)[shadow_price_label(name)]
        return _shaped(prices * self._instance.problem.discount(times) if present_value else prices, t)

    def multiplier(self, name: str, t: Any = None) -> Any:
        """∂(optimal objective)/∂c for a constant c added to the constraint's right side.

        On a path it is per unit of time and in current value. Bounds and end values go by names
        such as "k.lower", "k.upper", "k.initial" and "k.final".
        """
        self._check_optimized("multipliers")
        equations = self._instance.lowered.equations
        for index, row in enumerate(equations.boundary_rows):
            if row.name == name:
                value = -equations.sense * row.sign * self._answer.solution.boundary_multipliers[index]
                return float(value) + 0.0
        for index, row in enumerate(equations.path_rows):
            if row.name == name:
                multipliers = split(equations, self._reading.columns(self._times(name, t))).multiplier[:, index]
                if not row.equality:
                    multipliers = np.maximum(multipliers, 0)
                return _shaped(-equations.sense * row.sign * multipliers + 0.0, t)
        raise unknown_name("constraint", name, [row.name for row in (*equations.path_rows, *equations.boundary_rows)])

    def verify(self, tol: float | None = None) -> Report:
        """Independent checks of the optimality conditions, to ten times the solve's `tol` unless one is given."""
        from saddlepath.frontend.verification import verify

        self._check_optimized("optimality conditions to verify")
        return verify(self, tol)

    @property
    def violations(self) -> dict[str, Violation]:
        """The bounds and constraints that the paths break, by name, each with its `amount`, `start` and `end`."""
        from saddlepath.backends.checks.violations import violations

        with np.errstate(all="ignore"):
            return violations(self._instance.problem, self._answer.solution)

    def _check_optimized(self, wanted: str) -> None:
        if self.method == SIMULATION:
            raise ModelError(f"A simulated policy has no {wanted}. Compare its objective with that of m.solve().")

    def sensitivity(self, parameter: Any) -> Sensitivity:
        """The derivatives of the objective, paths, switching times and horizon with respect to a parameter."""
        self._check_optimized("optimum to differentiate")
        return Sensitivity(self, parameter)

    def decision_horizons(self) -> list[Horizons]:
        """Pairs (decision, prediction), from each passage of a lone state between its lower and its upper bound.

        The plan up to the first time stays optimal whatever changes after the second.
        """
        from saddlepath.frontend.foresight import decision_horizons

        return decision_horizons(self)

    def agrees_until(self, *others: Result, tol: float = 1e-5) -> float:
        """The time up to which other plans, such as those for other forecasts, have the same states and controls."""
        from saddlepath.frontend.foresight import agrees_until

        return agrees_until(self, others, tol)

    def _times(self, name: str, t: Any) -> Array:
        if t is None:
            raise ModelError(f"{name!r} changes over time. Give a time or an array of times.")
        return self._reading.times(t)

    @property
    def frame(self) -> pd.DataFrame:
        """States, controls, given paths, definitions, constants and shadow prices, indexed by time or date."""
        return table_at(self, self._reading.grid())

    def at(self, times: Any) -> pd.DataFrame:
        """The columns of `frame` at times or dates of your choice."""
        return table_at(self, self._reading.times(times))

    @property
    def iterations(self) -> pd.DataFrame:
        """The solver's log, from the starting point on; for a small static problem also the iterates."""
        import pandas as pd

        log, equations = self._answer.iterations, self._instance.lowered.equations
        names = ("objective", "violation", "stationarity", "step", "weight")
        table = pd.DataFrame({name: np.array([getattr(line, name) for line in log], float) for name in names})
        table["objective"] *= equations.sense
        points = [line.point for line in log if line.point is not None]
        if points and self.method == INDIRECT:
            table = table.assign(**shooting_columns(self._instance.problem, np.array(points)))
        elif points and len(points) == len(log) and len({len(point) for point in points}) == 1:
            named = equations.static and len(points[0]) == equations.nx
            labels = [equations.states[k].name if named else f"z[{k}]" for k in range(len(points[0]))]
            labels = [f"{label} (variable)" if label in names else label for label in labels]
            table = table.join(pd.DataFrame(points, columns=labels))
        return table.rename_axis("iteration")

    def plot(
        self,
        names: Any = None,
        path: FilePath | None = None,
        *,
        since: Any = None,
        until: Any = None,
        title: str | None = None,
    ) -> Figure:
        """A figure of all paths and shadow prices, or of the named columns of `frame`; also written to `path`."""
        from saddlepath.frontend.plotting import plot_result

        return plot_result(self, names, path, since, until, title)

    def plot_convergence(self, path: FilePath | None = None) -> Figure:
        """A figure of `iterations`: the objective, the residuals, and steps and weights; also written to `path`."""
        from saddlepath.frontend.convergence import plot_convergence

        return plot_convergence(self, path)

    def by_period(self) -> pd.DataFrame:
        """A row for each unit of time: states and shadow prices at its start, other paths as means over it."""
        return period_table(self)

    def to_csv(self, path: FilePath, times: Any = None, *, delimiter: str = ",", decimal: str = ".") -> None:
        """Writes `frame`, or its columns at these times."""
        export.write_csv(self.frame if times is None else self.at(times), path, delimiter, decimal)

    def to_excel(self, path: FilePath, times: Any = None) -> None:
        """Writes a workbook of the paths, the plan by period, a summary, the parameters and the arcs."""
        export.write_excel(export.result_sheets(self, times), path, opening="By period")

    def to_latex(self, path: FilePath | None = None, times: Any = None, names: Any = None, digits: int = 4) -> str:
        """A booktabs table of the named columns of `frame` at these times, or at a dozen round ones."""
        return latex.result_table(self, path, times, names, digits)

    def save(self, path: FilePath) -> None:
        """Writes all of it, with its model, for `saddlepath.load`."""
        from saddlepath.frontend.saving.archive import save

        save(self, path)

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the software that computed it."""
        from saddlepath.frontend.saving.archive import current_versions

        return dict(self._versions or current_versions())

    def _repr_html_(self) -> str:
        from saddlepath.frontend.display import result_html

        return result_html(self)

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self.status}", f"  objective  {self.objective:.10g}"]
        if self._instance.problem.free:
            lines.append(f"  horizon    {self.horizon:.8g}")
        lines += [f"  {name:<10} {value:.8g}" for name, value in list(self._reading.totals.items())[:20]]
        arcs = arc_lines(self, 12)
        lines += [f"  {'' if k else 'arcs':<10} {arc}" for k, arc in enumerate(arcs)]
        lines.append(f"  route      {self.backend}, {self.method}, {self.solver}")
        return "\n".join([*lines, f"  {self.message}"])
