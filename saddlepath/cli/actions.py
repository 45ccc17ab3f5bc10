"""What each command does."""

from __future__ import annotations

import importlib
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

import saddlepath
from saddlepath import ModelError, Result, SolveError
from saddlepath.cli import models
from saddlepath.cli.arguments import SOLVING
from saddlepath.cli.models import by_name, entry_named, file_and_column, given, model_from, number, settings
from saddlepath.economics import textbook
from saddlepath.frontend.analysis.sweeping.columns import Columns, headline, named_outcomes
from saddlepath.frontend.analysis.sweeping.scenarios import check_size
from saddlepath.frontend.data.disk import check_writable
from saddlepath.frontend.data.provenance import accounts
from saddlepath.frontend.data.reader import TABLE_OPTIONS
from saddlepath.frontend.display.style import picture_format
from saddlepath.frontend.files.spreadsheets import check_workbook_name, write_csv
from saddlepath.frontend.modelling.givens import instance_of, specification_of
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import solved_of

_OUTPUTS = ("save", "csv", "excel", "latex", "plot", "out")
_PRINTED_ROWS = 60


def _check_outputs(arguments: Namespace) -> None:
    """Before the work, so that a mistyped name loses none and overwrites no input."""
    inputs = [file_and_column(text)[0] for _, text in getattr(arguments, "data", [])]
    inputs += given(arguments, ("model", "file", "scenarios")).values()
    taken = {Path(path).expanduser().resolve() for path in inputs if Path(path).expanduser().is_file()}
    for kind, path in given(arguments, _OUTPUTS).items():
        target = check_writable(path)
        if target in taken:
            raise ModelError(f"--{kind} would overwrite {path!r}, which this command also uses. Choose another name.")
        taken.add(target)
        if check := {"plot": picture_format, "excel": check_workbook_name}.get(kind):
            check(path)


def _solver_option(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _solving(arguments: Namespace) -> dict[str, Any]:
    options = {name: _solver_option(text) for name, text in getattr(arguments, "option", None) or ()}
    return given(arguments, SOLVING) | ({"options": options} if options else {})


def _list(arguments: Namespace) -> None:
    if arguments.model is not None:
        model = model_from(arguments)
        print(model.statement().text)
        return
    entries = models.entries()
    width = max(map(len, entries))
    for name, entry in entries.items():
        print(f"{name:<{width}}  {entry.summary}")


def _print_sources(specification: Specification) -> None:
    for name, account in accounts(specification.series, specification.owners).items():
        print(f"Read {name} from {account}")


def _present(result: Result, arguments: Namespace) -> None:
    """Files come first, so that they are written even if nobody reads the rest."""
    writers: dict[str, Callable[[str], object]] = {
        "save": result.save, "csv": result.to_csv, "excel": result.to_excel, "latex": result.to_latex,
        "plot": lambda path: result.plot(path=path),
    }  # fmt: skip
    for kind, path in given(arguments, writers).items():
        writers[kind](path)
    print(result)
    if arguments.verify:
        print(report := result.verify())
        if not report.ok:
            raise SolveError(f"{result.name}: the solution does not pass the checks.")


def _solve(arguments: Namespace) -> None:
    _check_outputs(arguments)
    model, options, entry = model_from(arguments), _solving(arguments), entry_named(arguments.model)
    guess = saddlepath.load(arguments.guess) if arguments.guess else None
    result = model.solve(guess=guess, check=False, **options)
    failure = SolveError(f"{model.name}: {result.status}. {result.message}")
    try:
        if result.status in ("optimal", "inaccurate"):
            _present(result, arguments)
            failure = SolveError(f"{model.name}: inaccurate. The result above does not meet the tolerance.")
    finally:
        _print_sources(specification_of(model))
        if isinstance(entry, textbook.Example) and not (settings(arguments) or arguments.data):
            print(entry.report())
    if not result.success:
        raise failure


def _show(arguments: Namespace) -> None:
    _check_outputs(arguments)
    result = saddlepath.load(arguments.file)
    _present(result, arguments)
    _print_sources(solved_of(result).instance.specification)


def _compare(arguments: Namespace) -> None:
    _check_outputs(arguments)
    routes = given(arguments, ("backends", "methods", "solvers"))
    model = model_from(arguments)
    comparison = saddlepath.compare(model, **routes, **_solving(arguments))
    if arguments.csv:
        write_csv(comparison.frame, arguments.csv)
    print(comparison)
    _print_sources(specification_of(model))
    if not comparison.agree:
        raise SolveError("The routes do not all succeed and agree.")


def _values(name: str, text: str) -> list[float]:
    if ":" not in text:
        return [number(name, part) for part in text.split(",")]
    *ends, count = text.split(":")
    if len(ends) != 2 or not count.isdecimal() or int(count) < 2:
        raise ModelError(
            f"A range is FIRST:LAST:COUNT with two values or more, as in {name}=0.03:0.07:9; not {text!r}."
        )
    check_size(int(count))
    # Rounded, so that the middle of 0.1:0.5 is the 0.3 that a user would type.
    return [float(f"{value:.14g}") for value in np.linspace(number(name, ends[0]), number(name, ends[1]), int(count))]


def _cluster(address: str) -> Any:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise ModelError('--dask needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        return distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ModelError(f"No Dask scheduler answers at {address}: {error}") from error


def _sweep(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if bool(arguments.grid) == bool(arguments.scenarios):
        raise ModelError("Give either a grid, such as r=0.03:0.07:9, or --scenarios FILE.")
    by_name([*arguments.grid, *arguments.set])
    scenarios: Any = {name: _values(name, text) for name, text in arguments.grid}
    model = model_from(arguments, scenarios)
    reading = given(arguments, TABLE_OPTIONS) if arguments.scenarios else {}
    named_outcomes(arguments.show or (), Columns(instance_of(model), {}).names)
    with ExitStack() as stack:
        executor = stack.enter_context(_cluster(arguments.dask)) if arguments.dask else None
        table = saddlepath.sweep(
            model, arguments.scenarios or scenarios, executor=executor, workers=arguments.workers, path=arguments.out,
            warm=not arguments.cold, progress=not arguments.quiet, **reading, **_solving(arguments),
        )  # fmt: skip
    inputs = list(table.columns[: table.columns.get_loc("status") + 1])
    shown = table[[*inputs, *headline(table, arguments.show)]]
    print(shown.to_string(index=False, na_rep="", max_rows=_PRINTED_ROWS if arguments.out else None))
    _print_sources(specification_of(model))
    if arguments.plot and table["objective"].notna().any():
        saddlepath.plot_sweep(table, arguments.show, arguments.plot)
    for message in table["warning"][table["warning"] != ""][:1]:
        warnings.warn(f"At {(table['warning'] != '').sum()} of {len(table)} points, such as: {message}", stacklevel=1)
    failed = table[table["status"] != "optimal"]
    if len(failed):
        first = failed.iloc[0]
        point = ", ".join(f"{name} = {first[name]}" for name in inputs[:-1])
        raise SolveError(
            f"{len(failed)} of {len(table)} points are not optimal. At {point}: {first['status']}. {first['message']}"
        )


def _figures(arguments: Namespace) -> None:
    page = textbook.write_figures(arguments.out, arguments.names or None, arguments.format)
    print(f"Open {page} to see the figures. Their files and numbers lie beside it.")


ACTIONS: dict[str, Callable[[Namespace], None]] = {
    "list": _list, "solve": _solve, "show": _show, "compare": _compare, "sweep": _sweep, "figures": _figures,
}  # fmt: skip
