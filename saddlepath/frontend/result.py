"""The one kind of result that every route returns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.frontend.analysis.sensitivities import Sensitivities
from saddlepath.frontend.analysis.sensitivity import Sensitivity
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.data.provenance import sources_table
from saddlepath.frontend.files import latex_table as latex
from saddlepath.frontend.files import spreadsheets as export
from saddlepath.frontend.modelling.arguments import Name, Names, Time, Times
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
    """A plan with its shadow prices and switching dates, in your names and signs. `Model.solve` returns one.

    Examples:
        >>> result = economics.thompson().solve()
        >>> result.status, result.horizon, result.switching_times
        ('optimal', 34.8084, [10.5886])
    """

    def verify(self, tol: float | None = None) -> Report:
        """Checks the optimality conditions by other means than those that found the plan, and returns a report.

        Args:
            tol: The largest relative error that passes. By default it is ten times the solve's `tol`.

        Examples:
            >>> economics.ramsey().solve().verify().ok
            True
        """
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

    def sensitivity(self, parameter: Name) -> Sensitivity:
        """The derivatives of the objective, the paths, the switching times and the horizon with respect to a parameter.

        Args:
            parameter: The parameter.

        Examples:
            >>> economics.ramsey().solve().sensitivity("k0").value("consumption", 0)
            0.25
        """
        check_optimized(self, "optimum to differentiate")
        return Sensitivity(self, parameter)

    def sensitivities(self, parameters: Iterable[Name] | None = None) -> Sensitivities:
        """The same derivatives as `sensitivity`, for several parameters side by side.

        Args:
            parameters: The parameters, or by default all. An array stands for all its elements.

        Examples:
            >>> economics.ramsey().solve().sensitivities(["k0", "rho"]).value("consumption", 0).round(3)
            k0     0.250
            rho    3.333
            dtype: float64
        """
        check_optimized(self, "optimum to differentiate")
        stated = self._solved.instance.specification.as_stated
        return Sensitivities(self, list(self.parameters) if parameters is None else stated.labels(parameters))

    def decision_horizons(self) -> list[Horizons]:
        """Pairs of times: the plan up to the first stays optimal whatever changes after the second.

        There is one for each passage of a lone state from one of its bounds to the other.

        Examples:
            >>> economics.production_inventory().solve().decision_horizons()[0]
            Horizons(decision=1.36594, prediction=4.86499)
        """
        from saddlepath.frontend.analysis.foresight import decision_horizons

        return decision_horizons(self)

    def agrees_until(self, *others: Result, tol: float = 1e-5) -> float:
        """The time up to which other plans have the same states and controls.

        Args:
            *others: The other plans, such as those for other forecasts.
            tol: The relative difference that still counts as the same.

        Examples:
            >>> plan = economics.production_inventory().solve()
            >>> round(plan.agrees_until(economics.production_inventory(T=6, salvage=20).solve()), 1)
            5.4
        """
        from saddlepath.frontend.analysis.foresight import agrees_until

        return agrees_until(self, others, tol)

    @property
    def frame(self) -> pd.DataFrame:
        """States, controls, given paths, definitions, constants and shadow prices, indexed by time or date."""
        return table_at(self, self._solved.reading.grid())

    def at(self, times: Times) -> pd.DataFrame:
        """The columns of `frame` at times of your choice.

        Args:
            times: Times or dates.

        Examples:
            >>> economics.ramsey().solve().at([0, 10]).round(3)
                  capital  consumption  output  shadow_price(capital)
            t
            0.0     1.000        0.250   1.000                  1.516
            10.0    4.913        1.228   1.612                  0.940
        """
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
        names: Names | None = None,
        path: FilePath | None = None,
        *,
        since: Time | None = None,
        until: Time | None = None,
        title: str | None = None,
    ) -> Figure:
        """Draws the paths and shadow prices, and returns the matplotlib figure.

        Args:
            names: The columns of `frame` to draw. By default all are drawn.
            path: A file to write it to as well, such as a .png, .pdf or .svg.
            since: The first time to show.
            until: The last time to show.
            title: The title. By default it is the model's name.

        Examples:
            >>> figure = economics.ramsey().solve().plot(["capital", "consumption"], "growth.pdf", until=40)
        """
        from saddlepath.frontend.display.plotting import plot_result

        return plot_result(self, names, path, since, until, title)

    def plot_convergence(self, path: FilePath | None = None) -> Figure:
        """Draws the solver's `iterations`, and returns the matplotlib figure.

        Args:
            path: A file to write it to as well, such as a .png, .pdf or .svg.

        Examples:
            >>> figure = economics.thompson().solve(intervals=50).plot_convergence()
        """
        from saddlepath.frontend.display.convergence import plot_convergence

        return plot_convergence(self, path)

    def by_period(self) -> pd.DataFrame:
        """A row for each unit of time: states and shadow prices at its start, other paths as means over it.

        Examples:
            >>> economics.arrow_karlin().solve().by_period()[["stock", "production"]].head(3).round(2)
                 stock  production
            t
            0.0   0.00        7.20
            1.0   0.00        6.57
            2.0   0.39        7.50
        """
        return period_table(self)

    def to_csv(self, path: FilePath, times: Times | None = None, *, delimiter: str = ",", decimal: str = ".") -> None:
        """Writes the paths as a CSV file.

        Args:
            path: The file.
            times: The times of the rows. By default they are those of `frame`.
            delimiter: The character between cells.
            decimal: The decimal mark.

        Examples:
            >>> economics.ramsey().solve().to_csv("growth.csv", times=range(50))
        """
        export.write_csv(self.frame if times is None else self.at(times), path, delimiter, decimal)

    def to_excel(self, path: FilePath, times: Times | None = None) -> None:
        """Writes a workbook with the paths, the plan by period, a summary, the parameters and the arcs.

        Args:
            path: The file, which ends in .xlsx.
            times: The times of the paths' rows. By default they are those of `frame`.

        Examples:
            >>> economics.arrow_karlin().solve().to_excel("plan.xlsx")
        """
        export.write_excel(export.result_sheets(self, times), path, opening="By period")

    def to_latex(
        self, path: FilePath | None = None, times: Times | None = None, names: Names | None = None, digits: int = 4
    ) -> str:
        """Returns the paths as a LaTeX table, which needs the booktabs package.

        Args:
            path: A file to write it to as well.
            times: The times of the rows. By default there are about a dozen round ones.
            names: The columns of `frame` to show.
            digits: The significant digits.

        Examples:
            >>> table = economics.ramsey().solve().to_latex("growth.tex", [0, 10, 20], ["capital"])
        """
        return latex.result_table(self, path, times, names, digits)

    def save(self, path: FilePath) -> None:
        """Writes the result with its model and data, for `load`.

        Args:
            path: The file.

        Examples:
            >>> economics.ramsey().solve().save("growth.saddlepath")
        """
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
    """Reads a result that `Result.save` wrote, with its model. Nothing in the file is run.

    Args:
        path: The file.

    Examples:
        >>> economics.ramsey().solve().save("growth.saddlepath")
        >>> load("growth.saddlepath").verify().ok
        True
    """
    from saddlepath.frontend.files.archive import read

    return read(path, Result)
