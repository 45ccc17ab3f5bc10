"""The model that the command line describes: a ready-made one or a file, with its parameters and data."""

from __future__ import annotations

import inspect
import math
import re
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from saddlepath import AssumptionWarning, Model, ModelError, read_series
from saddlepath.backends.errors import unknown_name
from saddlepath.cli.arguments import PLACING, TIMING
from saddlepath.cli.scripts import builder_in
from saddlepath.economics import textbook
from saddlepath.economics.catalogue import MODELS, Entry
from saddlepath.economics.textbook import Example
from saddlepath.frontend.data.reader import TABLE_OPTIONS
from saddlepath.frontend.files.records import digest
from saddlepath.frontend.modelling.givens import respecify, specification_of


def entries() -> dict[str, Entry | textbook.Example]:
    """The economic models, then the textbooks' worked examples."""
    return {**MODELS, **textbook.entries()}


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def by_name(assignments: list[tuple[str, str]]) -> dict[str, str]:
    for name, count in Counter(name for name, _ in assignments).items():
        if count > 1:
            raise ModelError(f"{name!r} is given {count} times. Give it once.")
    return dict(assignments)


def settings(arguments: Namespace) -> list[tuple[str, str]]:
    """What is given as NAME=VALUE, with or without --set."""
    return [*getattr(arguments, "values", []), *getattr(arguments, "set", [])]


def number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{name} must be a number such as 0.05 or 1e3, and is {text!r}.") from None


def _as_listed(name: str) -> str:
    return name.lower().replace("_", "-")


def entry_named(name: str) -> Entry | Example | None:
    """The ready-made model or worked example of that name; None if a Python file is meant."""
    if re.search(r"\.py(:\w+)?$", name, re.IGNORECASE):
        return None
    known = entries()
    entry = known.get(_as_listed(name))
    if entry is None:
        error = unknown_name("model", name, known)
        advice = "`saddlepath list` shows them all, and the name of a model file ends in .py."
        raise ModelError(f"{str(error).partition(' Choose from')[0]} {advice}")
    return entry


def _builder(name: str) -> Callable[..., Model]:
    if entry := entry_named(name):
        return entry.build
    path, _, inner = (name, "", "") if name.lower().endswith(".py") else name.rpartition(":")
    return builder_in(path, inner or None)


def file_and_column(text: str) -> tuple[str, str | None]:
    """Splits FILE:COLUMN, where either may hold colons of its own."""
    if Path(text).expanduser().exists():
        return text, None
    cuts = [match.start() for match in re.finditer(r":(?![\\/])", text)]
    cut = next((cut for cut in cuts if Path(text[:cut]).expanduser().exists()), cuts[-1] if cuts else None)
    return (text, None) if cut is None else (text[:cut], text[cut + 1 :] or None)


def _reading(name: str, arguments: Namespace) -> dict[str, Any]:
    """The options for the file of that series. --select NAME:COLUMN=VALUE is for one series only."""
    select: dict[str, list[str]] = {}
    for target, value in arguments.select:
        owner, _, column = target.partition(":")
        if owner == name or owner not in dict(arguments.data) or not column:
            select.setdefault(column if owner == name and column else target, []).append(value)
    return given(arguments, (*TABLE_OPTIONS, *TIMING)) | ({"select": select} if select else {})


def _series(name: str, source: str, arguments: Namespace) -> Any:
    series = read_series(*file_and_column(source), name=name, **_reading(name, arguments))
    series.attrs |= given(arguments, PLACING)
    return series


def _built(build: Callable[..., Model], arguments: dict[str, Any]) -> Model:
    # A count, such as a number of products, must arrive as an int.
    counts = {name: int(value) for name, value in arguments.items() if isinstance(value, float) and value.is_integer()}
    with warnings.catch_warnings():
        # The solve warns of the assumptions that fail for the final values.
        warnings.simplefilter("ignore", AssumptionWarning)
        return build(**arguments | counts)


def _data_for(
    build: Callable[..., Model], numbers: dict[str, Any], files: dict[str, str], arguments: Namespace
) -> dict[str, Any]:
    """The series that go to the function's arguments. A panel waits for the model, which knows its labels."""
    read = {}
    for name, source in files.items():
        try:
            read[name] = _series(name, source, arguments)
        except ModelError:
            parameters = inspect.signature(build).parameters.values()
            optional = all(own.default is not own.empty or own.name in numbers for own in parameters)
            if not optional or name not in specification_of(_built(build, numbers)).arrays:
                raise
    return read


def _form(model: Model, parameter: str) -> str:
    """All of the model but one parameter's value."""
    return digest(
        [specification_of(model), {name: value for name, value in model.parameters.items() if name != parameter}]
    )


def model_from(arguments: Namespace, varied: dict[str, list[float]] | None = None) -> Model:
    """What is neither a parameter nor a series of the model as it comes goes to the function that builds it.

    So `--set x_max=3` adds a bound, and `--data demand=…` replaces a formula. `varied` are the parameters
    that a sweep needs the model to have.
    """
    build = _builder(arguments.model)
    values = {name: number(name, text) for name, text in by_name(settings(arguments)).items()}
    values = {name: axis[0] for name, axis in (varied or {}).items()} | values
    data, keywords = by_name(getattr(arguments, "data", [])), inspect.signature(build).parameters
    passed = {name: value for name, value in values.items() if name in keywords}
    passed |= _data_for(build, passed, {name: data[name] for name in data if name in keywords}, arguments)
    model = _built(build, passed)
    for name, axis in (varied or {}).items():
        if name in passed and _form(_built(build, passed | {name: axis[-1]}), name) != _form(model, name):
            raise ModelError(
                f"The model is built differently for {name} = {axis[0]:g} and {name} = {axis[-1]:g}, and a sweep "
                f"builds it once. Let {name} enter only through m.parameter, or sweep each case on its own."
            )
    series, arrays = specification_of(model).series, specification_of(model).arrays
    for name in values.keys() - passed.keys() - model.parameters.keys() - arrays.keys():
        raise unknown_name("parameter", name, {**model.parameters, **keywords})
    for name in data.keys() - passed.keys():
        if name not in series and name not in arrays:
            raise unknown_name("given path", name, {**series, **keywords})
        path, column = file_and_column(data[name])
        model.set_series(name, path, column=column, **_reading(name, arguments), **given(arguments, PLACING))
    model.set({name: value for name, value in values.items() if name not in passed})
    if given(arguments, ("start_date", "unit")):
        model.set_calendar(arguments.start_date, arguments.unit)
    if entry_named(arguments.model):
        # A variant, such as tobin-q, is built under the name of the model that it varies.
        respecify(model, name=_as_listed(arguments.model))
    _note_unused_data(model, data)
    return model


def _note_unused_data(model: Model, names: Iterable[str]) -> None:
    series, horizon = specification_of(model).series, model.horizon
    for name in names:
        if name in series and model.parameters.get("T") == horizon and series[name].times[-1] > horizon:
            end = series[name].end if math.isfinite(series[name].end) else series[name].times[-1]
            warnings.warn(
                f"The data for {name!r} reach t = {end:g}, and the plan ends at {horizon:g}. --set T={end:g} uses all.",
                stacklevel=1,
            )
