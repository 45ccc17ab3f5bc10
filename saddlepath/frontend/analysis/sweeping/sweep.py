"""`sweep`: a model solved for a grid or a table of scenarios."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.analysis.sweeping.columns import TEXTS, Columns, Measures, Row
from saddlepath.frontend.analysis.sweeping.job import Job
from saddlepath.frontend.analysis.sweeping.scenarios import Scenarios, scenarios_from, tour
from saddlepath.frontend.data.disk import FilePath, check_writable
from saddlepath.frontend.data.reader import TABLE_OPTIONS
from saddlepath.frontend.files.spreadsheets import sources_sheet, write_excel
from saddlepath.frontend.modelling.arguments import Parameters, SweepOptions
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.validation import check_complete
from saddlepath.frontend.solving.request import settings_from

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd
    from distributed import Client

    from saddlepath.frontend.model import Model

_TRIED_AGAIN = ("failed", "limit")


def _distinct(names: Iterable[Any], taken: list[str], suffix: str) -> list[str]:
    """The names, each with the suffix for as long as it clashes with one that is taken."""
    found: list[str] = []
    seen = set(taken)
    for name in map(str, names):
        while name in seen:
            name += suffix
        seen.add(name)
        found.append(name)
    return found


def _header(scenarios: Scenarios, columns: Columns) -> list[str]:
    fixed = ["status", "objective", *TEXTS]
    inputs = _distinct([*scenarios.labels.columns, *scenarios.names], fixed, " (given)")
    return [*inputs, "status", "objective", *_distinct(columns.names[1:], [*inputs, *fixed], " (result)"), *TEXTS]


def _table(job: Job, scenarios: Scenarios, rows: list[Row]) -> pd.DataFrame:
    import pandas as pd

    header, labels = _header(scenarios, job.columns), scenarios.labels
    columns = [
        *(labels[name].array for name in labels), *scenarios.points.T, [row.status for row in rows],
        *np.array([row.numbers for row in rows]).T, [row.message for row in rows], [row.warning for row in rows],
    ]  # fmt: skip
    table = pd.DataFrame(dict(zip(header, columns, strict=True)), index=labels.index)
    table.attrs = {"model": job.model.name, "labels": header[: labels.shape[1]]}
    return table


def _progress_bar(shown: bool | None, name: str, total: int, done: int) -> Any:
    """Unless asked for, it appears only after a second, and only where somebody is watching."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=name, total=total, initial=done, unit="point", disable=not (watched if shown is None else shown),
        delay=1 if shown is None else 0, mininterval=0.1 if watched else 5,
    )  # fmt: skip


def _solve_all(
    job: Job, scenarios: Scenarios, path: FilePath | None, executor: Any, workers: int | None, progress: bool | None
) -> list[Row]:
    """A row for each scenario. Scenarios that differ only in their labels are solved once."""
    from saddlepath.frontend.analysis.sweeping.fingerprint import fingerprint
    from saddlepath.frontend.analysis.sweeping.journal import Journal
    from saddlepath.frontend.analysis.sweeping.schedule import Schedule
    from saddlepath.frontend.analysis.sweeping.workers import workers_for

    distinct, firsts, which = np.unique(scenarios.points, axis=0, return_index=True, return_inverse=True)
    order = tour(distinct)
    places, firsts = np.argsort(order)[which.ravel()].tolist(), firsts[order]
    points, labels = [tuple(point) for point in distinct[order].tolist()], scenarios.labels.to_numpy(object)
    journal, rows = None, {}
    if path is not None:
        journal = Journal(path, _header(scenarios, job.columns), labels.shape[1], len(job.names), fingerprint(job))
        rows = {place: journal.rows[point] for place, point in enumerate(points) if point in journal.rows}
        rows = {place: row for place, row in rows.items() if row.status not in _TRIED_AGAIN}
    with ExitStack() as stack:
        append = stack.enter_context(journal.appending()) if journal else None
        bar = stack.enter_context(_progress_bar(progress, job.model.name, len(points), len(rows)))

        def record(place: int, row: Row) -> None:
            if journal and append:
                append(journal.line(labels[firsts[place]], points[place], row))
            bar.update(len(rows) - bar.n)

        try:
            if len(rows) < len(points):
                crew = stack.enter_context(workers_for(job, executor, workers and min(workers, len(points))))
                Schedule(job, distinct[order], rows, record).run(crew)
        except KeyboardInterrupt as interrupt:
            if journal:
                interrupt.add_note(f"{len(rows)} of {len(points)} points are in {path}. The same sweep resumes there.")
            raise
    if journal:
        journal.rewrite((journal.line(labels[k], points[p], rows[p]) for k, p in enumerate(places)), points)
    return [rows[place] for place in places]


def sweep(
    model: Model,
    scenarios: Mapping[Any, Any] | Iterable[Mapping[Any, Any]] | pd.DataFrame | FilePath,
    executor: Executor | Client | None = None,
    *,
    workers: int | None = None,
    path: FilePath | None = None,
    measures: Measures | None = None,
    warm: bool = True,
    progress: bool | None = None,
    parameters: Parameters | None = None,
    **options: Unpack[SweepOptions],
) -> pd.DataFrame:
    """Solves a model for many values of its parameters, and returns a table with a row for each.

    A point that fails is a row whose `message` says why.

    Args:
        model: The model, which is left as it is.
        scenarios: A grid such as `{"r": [0.03, 0.05], "T": [10, 20]}`, or a table with a row for each point: a
            DataFrame, a list of mappings or a file. A file's empty cells keep the model's values.
        executor: Any `concurrent.futures.Executor` or a Dask client, to solve the points on.
        workers: The number of processes to start instead.
        path: A .csv or .xlsx file that keeps each point as it is finished, so that the same call resumes.
        measures: Further columns by name, each a function of the result.
        warm: Whether each point starts from its neighbour's solution.
        progress: Whether to show a progress bar. By default one shows in a terminal or a notebook.
        parameters: Values that hold at all points.
        **options: The arguments of `Model.solve`, and the options for reading a file of scenarios.

    Examples:
        >>> table = sweep(economics.ramsey(), {"rho": [0.025, 0.05]})
        >>> table[["rho", "status", "final(capital)"]].round(3)
             rho   status  final(capital)
        0  0.025  optimal           7.246
        1  0.050  optimal           4.804
    """
    from saddlepath.frontend.analysis.sweeping.workers import check_workers

    if not isinstance(model, Declarations):
        raise ModelError(f"sweep takes a Model first, and not {type(model).__name__}.")
    model, measures = model.copy(), measures or {}
    model.set(parameters)
    check_complete(specification_of(model))
    settings: dict[str, Any] = dict(options)
    settings.pop("check", None)
    reading = {name: value for name in TABLE_OPTIONS if (value := settings.pop(name, None)) is not None}
    settings_from(**{name: value for name, value in settings.items() if name != "guess"})
    check_workers(executor, workers)
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise ModelError('measures maps names to functions of a result, as in {"k5": lambda r: r.value("k", 5)}.')
    points = scenarios_from(scenarios, model, reading)
    job = Job(model, points.names, Columns(instance_of(model), measures), settings, warm)

    kind = None if path is None else Path(check_writable(path)).suffix.lower()
    if kind not in (None, ".csv", ".xlsx"):
        raise ModelError(f"A sweep is written as .csv or .xlsx, and {str(path)!r} is neither.")
    # A workbook cannot be added to row by row, so a CSV file beside it keeps the points.
    journal = f"{path}.csv" if kind == ".xlsx" else path
    table = _table(job, points, _solve_all(job, points, journal, executor, workers, progress))
    if path is not None and kind == ".xlsx":
        write_excel({"Sweep": table} | sources_sheet(specification_of(model)), path)
    return table
