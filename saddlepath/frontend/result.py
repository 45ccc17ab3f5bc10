"""The one kind of result that every route returns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.frontend.analysis.sensitivities import Sensitivities
from saddlepath.frontend.analysis.sensitivity import Sensitivity
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.data.provenance import sources_table
from saddlepath.frontend.files import latex_table as latex
from saddlepath.frontend.files import spreadsheets as export
from saddlepath.frontend.results.iterates import shooting_columns
from saddlepath.frontend.results.lives import length_of
from saddlepath.frontend.results.plan import Plan, check_optimized
from saddlepath.frontend.results.tables import arc_lines, attempt_table, life_table, period_table, table_at

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from saddlepath.backends.checks.report import Report
    from saddlepath.backends.checks.violations import Violation
    from saddlepath.frontend.analysis.foresight import Horizons


class Result(Plan):
    """Paths, shadow prices and switching dates in the user's names and signs, with how they were found."""

    def verify(self, tol: float | None = None) -> Report:
        """Independent checks of the optimality conditions, to ten times the solve's `tol` unless one is given."""
        from saddlepath.frontend.results.verification import verify

        check_optimized(self, "optimality conditions to verify")
        return verify(self._solved, tol)

    @property
    def violations(self) -> dict[str, Violation]:
        """The bounds and constraints that the paths break, by name, each with its `amount`, `start` and `end`."""
        from saddlepath.frontend.results.breaches import breaches

        found: dict[str, Violation] = {}
        # In a chain, the first life that breaks it, on its own clock.
        for solved in reversed(dict.fromkeys(self._solved.lives or [self._solved])):
            found |= breaches(solved.instance, solved.answer.solution)
        return found

    def sensitivity(self, parameter: Any) -> Sensitivity:
        """The derivatives of the objective, paths, switching times and horizon with respect to a parameter."""
        check_optimized(self, "optimum to differentiate")
        return Sensitivity(self, parameter)

    def sensitivities(self, parameters: Iterable[Any] | None = None) -> Sensitivities:
        """The same for several parameters, or for all. An array of parameters stands for all its elements."""
        check_optimized(self, "optimum to differentiate")
        stated = self._solved.instance.specification.as_stated
        return Sensitivities(self, list(self.parameters) if parameters is None else stated.labels(parameters))

    def decision_horizons(self) -> list[Horizons]:
        """Pairs (decision, prediction), from each passage of a lone state between its lower and its upper bound.

        The plan up to the first time stays optimal whatever changes after the second.
        """
        from saddlepath.frontend.analysis.foresight import decision_horizons

        return decision_horizons(self)

    def agrees_until(self, *others: Result, tol: float = 1e-5) -> float:
        """The time up to which other plans, such as those for other forecasts, have the same states and controls."""
        from saddlepath.frontend.analysis.foresight import agrees_until

        return agrees_until(self, others, tol)

    @property
    def frame(self) -> pd.DataFrame:
        """States, controls, given paths, definitions, constants and shadow prices, indexed by time or date."""
        return table_at(self, self._solved.reading.grid())

    def at(self, times: Any) -> pd.DataFrame:
        """The columns of `frame` at times or dates of your choice."""
        return table_at(self, self._solved.reading.times(times))

    @property
    def iterations(self) -> pd.DataFrame:
        """The solver's log, from the starting point on; for a small static problem also the iterates."""
        import pandas as pd

        log, equations = self._solved.answer.iterations, self._solved.instance.lowered.equations
        names = ("objective", "violation", "stationarity", "step", "weight")
        table = pd.DataFrame({name: np.array([getattr(line, name) for line in log], float) for name in names})
        table["objective"] *= equations.sense
        points = [line.point for line in log if line.point is not None]
        if points and self.method == INDIRECT:
            table = table.assign(**shooting_columns(self._solved.instance.problem, np.array(points)))
        elif points and len(points) == len(log) and len({len(point) for point in points}) == 1:
            named = equations.static and len(points[0]) == equations.nx
            labels = [equations.states[k].name if named else f"z[{k}]" for k in range(len(points[0]))]
            labels = [f"{label} (variable)" if label in names else label for label in labels]
            table = table.join(pd.DataFrame(points, columns=labels))
        return table.rename_axis("iteration")

    @property
    def lives(self) -> pd.DataFrame:
        """A row for each life of a model with `repeat`, or for the first of infinitely many.

        It has the `start`, `end` and `length`, the `value` of this life and all later ones at its start, and the life's
        own constants and events, on its own clock.
        """
        return life_table(self)

    @property
    def attempts(self) -> pd.DataFrame:
        """A row for each thing that the solve tried: its `strategy`, `outcome`, `objective` and `seconds`."""
        return attempt_table(self)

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
        from saddlepath.frontend.display.plotting import plot_result

        return plot_result(self, names, path, since, until, title)

    def plot_convergence(self, path: FilePath | None = None) -> Figure:
        """A figure of `iterations`: the objective, the residuals, and steps and weights; also written to `path`."""
        from saddlepath.frontend.display.convergence import plot_convergence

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
        from saddlepath.frontend.files.archive import save

        save(self, path)

    @property
    def sources(self) -> pd.DataFrame:
        """A row for each series that came from a file, which says what was read."""
        return sources_table(self._solved.instance.specification.as_stated.series)

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the software that computed it."""
        from saddlepath.frontend.files.archive import current_versions

        return dict(self._solved.versions or current_versions())

    def _repr_html_(self) -> str:
        from saddlepath.frontend.display.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self.status}", f"  objective  {self.objective:.10g}"]
        if self.status == "optimal":
            lines.append(f"  optimum    {self.optimum}")
        if self.gap > 0:
            lines.append(f"  bound      {self.bound:.10g} (gap {self.gap:.2g})")
        if self._solved.lives:
            lengths = [f"{length_of(life):.8g}" for life in self._solved.lives]
            more = len(lengths) > 8 or math.isinf(self.horizon)
            lines.append(f"  lives      {', '.join(lengths[:8])}{', …' * more}")
        if self._solved.instance.problem.free:
            lines.append(f"  horizon    {self.horizon:.8g}")
        lines += [f"  {name:<10} {value:.8g}" for name, value in list(self._solved.reading.totals.items())[:20]]
        arcs = arc_lines(self, 12)
        lines += [f"  {'' if k else 'arcs':<10} {arc}" for k, arc in enumerate(arcs)]
        lines.append(f"  route      {self.backend}, {self.method}, {self.solver}")
        return "\n".join([*lines, f"  {self.message}"])


def load(path: FilePath) -> Result:
    """The result that `Result.save` wrote, with its model. Nothing in the file is run."""
    from saddlepath.frontend.files.archive import read

    return read(path, Result)
