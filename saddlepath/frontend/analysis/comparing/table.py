"""The table that `compare` returns, and what it takes for its rows to agree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

from saddlepath.backends.problem.settings import BELLMAN
from saddlepath.frontend.analysis.comparing.differences import Difference, Yardstick, is_on_a_mesh
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

_DIFFERENCES = ("objective_difference", "path_difference", "shadow_price_difference")
_ROUGHEST_GRID = 0.1
_DIRECT_OBJECTIVE = 1e-2
"""How far a transcription's own objective, on its first coarse mesh, may be from the sharpened one."""


@dataclass(frozen=True)
class Attempt:
    """A route with its result, or with the `error` that left it without one."""

    backend: str
    method: str
    solver: str
    result: Result | None
    error: str = ""

    @classmethod
    def of(cls, result: Result) -> Attempt:
        return cls(result.backend, result.method, result.solver, result)

    @property
    def label(self) -> str:
        return self.method if self.backend == "none" else f"{self.backend}, {self.method}, {self.solver}"

    @property
    def status(self) -> str:
        return self.result.status if self.result else "failed"

    @property
    def message(self) -> str:
        return self.result.message if self.result else self.error

    @property
    def solved(self) -> Result | None:
        return self.result if self.status in ("optimal", "inaccurate") else None


def _is_on_a_grid(result: Result) -> bool:
    """Whether it is a solution of Bellman's equation that counts as an opinion, although it may miss `tol`."""
    return result.method == BELLMAN and result.status in ("optimal", "inaccurate") and result.accuracy <= _ROUGHEST_GRID


def _allowance(result: Result) -> Difference:
    """The errors that a right result may have. On N intervals those of paths can be O(1/N), the objective's O(1/N²)."""
    paths = objective = 10 * solved_of(result).settings.tol
    if is_on_a_mesh(result):
        paths = max(paths, min(2.5 / (len(solved_of(result).answer.solution.paths.breaks) - 1), 0.1))
        objective = max(objective, paths**2)
    if _is_on_a_grid(result):
        paths, objective = max(paths, 2 * result.accuracy), max(objective, result.accuracy)
    return Difference(objective, paths, paths)


def _direct(result: Result) -> Result | None:
    """What the transcription computed itself. The limit of ever longer horizons is no transcription's own."""
    extrapolated = (
        solved_of(result).instance.problem.infinite
        and math.isfinite(result.accuracy)
        and not solved_of(result).answer.direct
    )
    return None if extrapolated or result.backend == "none" or result.method == BELLMAN else result.direct


class Comparison:
    """Results of one model side by side. Differences are relative, from the first row that is optimal.

    `results` has the result of each row, and `skipped` says why a route does not apply.
    """

    def __init__(self, attempts: list[Attempt], skipped: Mapping[str, str], within: float | None) -> None:
        self._attempts: dict[str, Attempt] = {}
        for attempt in attempts:
            label, count = attempt.label, 1
            while label in self._attempts:
                count += 1
                label = f"{attempt.label} ({count})"
            self._attempts[label] = attempt
        self.results = {label: attempt.result for label, attempt in self._attempts.items() if attempt.result}
        self.skipped = dict(skipped)
        self._within = within
        solved = [label for label, attempt in self._attempts.items() if attempt.solved]
        self._reference = min(solved, key=lambda label: not self.results[label].success, default=None)

    @cached_property
    def _yardstick(self) -> Yardstick:
        assert self._reference is not None
        return Yardstick(self.results[self._reference])

    @cached_property
    def _differences(self) -> dict[str, tuple[Difference, Difference]]:
        """Of each solved row's result, and of what its transcription computed itself."""
        if self._reference is None:
            return {}
        measure, found = self._yardstick, {}
        for label, attempt in self._attempts.items():
            if result := attempt.solved:
                final, direct = measure(result), _direct(result)
                found[label] = final, final if direct is result else measure(direct) if direct else Difference()
        return found

    def _objection(self, label: str) -> str | None:
        attempt = self._attempts[label]
        counts = attempt.status == "optimal" or (attempt.result is not None and _is_on_a_grid(attempt.result))
        if not counts or self._reference is None:
            return f"{attempt.status}. {attempt.message}"
        result, (final, direct) = self.results[label], self._differences[label]
        allowances = _allowance(result), _allowance(self.results[self._reference])
        allowed = [self._within or own + other for own, other in zip(*allowances, strict=True)]
        beyond = [not gap <= most for gap, most in zip(final, allowed, strict=True)]
        if not any(beyond):
            if direct.objective > max(_DIRECT_OBJECTIVE, allowed[0]):
                return f"before the final correction, its objective is off by {direct.objective:.0e}."
            return self._own_fault(result, allowed[1])
        k = beyond.index(True)
        subject = ("objective differs", "paths differ", "shadow prices differ")[k]
        if is_on_a_mesh(result) or is_on_a_mesh(self.results[self._reference]):
            cause = "The mesh may be too coarse, or a control that enters linearly may zigzag: leave out `intervals`."
        else:
            cause = "They may not be unique." if k else "There may be several local optima."
        if result.parameters != self.results[self._reference].parameters:
            cause = "It was solved with other parameters."
        return f"its {subject} by {final[k]:.0e}, more than {allowed[k]:.0e}. {cause}"

    def _own_fault(self, result: Result, allowed: float) -> str | None:
        """The shared finish would repair a route's wrong paths or prices, so they are held to what its mesh allows."""
        direct = _direct(result)
        if direct is None or direct is result:
            return None
        _, paths, prices = self._yardstick.on_average(direct)
        most = max(allowed, _allowance(direct).paths, _DIRECT_OBJECTIVE)
        for subject, gap in (("states", paths), ("shadow prices", prices)):
            if gap > most:
                return f"before the final correction, its {subject} are off by {gap:.0e}, more than {most:.0e}."
        return None

    @cached_property
    def _objections(self) -> dict[str, str]:
        return {label: text for label in self._attempts if (text := self._objection(label))}

    @property
    def agree(self) -> bool:
        """Whether every row is optimal, with the same objective, paths and shadow prices.

        A solution on a grid need only agree within its own estimated error.
        """
        return not self._objections

    @property
    def message(self) -> str:
        """The verdict, and a line for each row that fails or differs."""
        if self.agree:
            count = len(self._attempts)
            return f"The {count} results agree." if count > 1 else "There is only one result."
        return "\n".join(["The results do not agree.", *(f"  {k}: {text}" for k, text in self._objections.items())])

    def _row(self, label: str) -> dict[str, Any]:
        attempt = self._attempts[label]
        result, solved = attempt.result, attempt.solved
        final, direct = self._differences.get(label, (Difference(), Difference()))
        return {
            "backend": attempt.backend, "method": attempt.method, "solver": attempt.solver, "status": attempt.status,
            "objective": solved.objective if solved else math.nan,
            **dict(zip(_DIFFERENCES, final, strict=True)),
            "direct_objective": own.objective if solved and (own := _direct(solved)) else math.nan,
            **{f"direct_{name}": gap for name, gap in zip(_DIFFERENCES, direct, strict=True)},
            "iterations": max(len(solved_of(result).answer.iterations) - 1, 0) if result else 0,
            "seconds": result.timings.get("total", math.nan) if result else math.nan,
            "agrees": label not in self._objections, "message": attempt.message,
        }  # fmt: skip

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each route. The `direct_` columns are its solution before the final correction."""
        import pandas as pd

        return pd.DataFrame(list(map(self._row, self._attempts)), pd.Index(list(self._attempts), name="route"))

    def _table(self) -> list[list[str]]:
        columns = {
            "status": ("status", "{}"), "objective": ("objective", "{:.10g}"),
            "Δ paths": ("path_difference", "{:.0e}"), "Δ prices": ("shadow_price_difference", "{:.0e}"),
        }  # fmt: skip
        if any(solved_of(result).answer.direct for result in self.results.values()):
            columns |= {f"own {title}": (f"direct_{key}", form) for title, (key, form) in list(columns.items())[1:]}
        columns |= {"iterations": ("iterations", "{}"), "seconds": ("seconds", "{:.2f}")}
        table = [["route", *columns]]
        for label in self._attempts:
            row = self._row(label)
            cells = ((row[key], form) for key, form in columns.values())
            table.append([label, *("0" if v == 0 else form.format(v) if v == v else "" for v, form in cells)])
        return table

    def _notes(self) -> list[str]:
        return [*self.message.split("\n"), *(f"Left out {route}: {why}" for route, why in self.skipped.items())]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join((cell.rjust if k > 1 else cell.ljust)(widths[k]) for k, cell in enumerate(row)).rstrip()
            for row in table
        ]
        return "\n".join([*lines, *self._notes()])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for k, row in enumerate(self._table())
            for tag in ["td" if k else "th"]
        )
        notes = "<br>".join(map(escape, self._notes()))
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table><p>{notes}</p></div>'
