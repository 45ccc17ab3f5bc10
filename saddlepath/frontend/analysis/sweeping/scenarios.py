"""The points of a sweep, and an order in which each lies near the one before."""

from __future__ import annotations

import itertools
import math
import numbers
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.reader import read_scenarios
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.givens import specification_of
from saddlepath.frontend.modelling.instance import parameter_value
from saddlepath.frontend.modelling.panels import by_element

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.model import Model

MAX_POINTS = 1_000_000
_LABELS = ("scenario", "name", "label", "id", "case")
_KEPT = object()
"""Stands for the model's own value."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`points[k]` are the values of the parameters `names` in row k of `labels`, which has the other columns."""

    names: list[str]
    points: Array
    labels: pd.DataFrame


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise ModelError(f"The sweep has {count:,} points or more, and the limit is {MAX_POINTS:,}. Use fewer values.")
    if count == 0:
        raise ModelError("The sweep has no points. Give at least one value for each parameter.")


def _sized(values: Any) -> Any:
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [values]
    return values if isinstance(values, Sized) else list(itertools.islice(values, MAX_POINTS + 1))


class _Parameters:
    """A model's parameters, and its arrays of them, by name."""

    def __init__(self, model: Model) -> None:
        self._specification, self.values = specification_of(model), model.parameters
        elements = {name: self._specification.elements(name) for name in self._specification.arrays}
        self.arrays = {name: own for name, own in elements.items() if own[0] in self.values}
        self.owners = self._specification.owners
        self.known = dict.fromkeys([*self.arrays, *self.values])

    def names(self, keys: Iterable[Any]) -> list[Any]:
        names = [name_of(key) for key in keys]
        names = [tight if (tight := str(name).replace(", ", ",")) in self.known else name for name in names]
        if len(set(names)) < len(names):
            raise ModelError(f"The sweep gives {max(names, key=names.count)!r} twice. Give it once.")
        return names

    def _numbers(self, name: str, value: Any) -> dict[str, float]:
        if value is _KEPT:
            return {own: self.values[own] for own in self.arrays.get(name, [name])}
        spread = by_element(self._specification, {name: value}, timed=False) if name in self.arrays else {name: value}
        return {own: parameter_value(own, number) for own, number in spread.items()}

    def columns(self, name: str, values: Any, subject: Callable[[int], str] = lambda _: "") -> dict[str, list[float]]:
        """The numbers by parameter. An array that always gets one number for all its elements stays one column."""
        if name in self.arrays and all(isinstance(value, numbers.Real) for value in values):
            return {name: [parameter_value(name, value) for value in values]}
        columns = defaultdict(list)
        for k, value in enumerate(values):
            try:
                for own, number in self._numbers(name, value).items():
                    columns[own].append(number)
            except ModelError as error:
                raise ModelError(f"{subject(k)}{error}") from None
        return columns

    def scenarios(self, parts: list[dict[str, Any]], labels: pd.DataFrame) -> Scenarios:
        """An element that is named on its own overrides its array."""
        columns = {name: column for part in sorted(parts, key=len, reverse=True) for name, column in part.items()}
        names = dict.fromkeys(name for part in parts for name in part)
        ordered = sorted(names, key=lambda name: name not in self.arrays)
        return Scenarios(ordered, np.array([columns[name] for name in ordered], float).T, labels)


def _grid(grid: Mapping[Any, Any], parameters: _Parameters) -> Scenarios:
    import pandas as pd

    axes = {}
    for name, values in zip(parameters.names(grid), grid.values(), strict=True):
        if name not in parameters.known:
            raise unknown_name("parameter", name, parameters.known)
        by_label = name in parameters.arrays and isinstance(values, Mapping | pd.Series)
        axes[name] = [values] if by_label else _sized(values)
    shape = list(map(len, axes.values()))
    check_size(math.prod(shape) if axes else 0)
    places = np.unravel_index(np.arange(math.prod(shape)), shape)
    parts = [
        {own: np.array(column)[place] for own, column in parameters.columns(name, values).items()}
        for (name, values), place in zip(axes.items(), places, strict=True)
    ]
    return parameters.scenarios(parts, pd.DataFrame(index=range(math.prod(shape))))


def _table(table: pd.DataFrame, parameters: _Parameters) -> Scenarios:
    """Columns of text are labels. A column of numbers is a parameter, lest a misspelt one pass for a label."""
    check_size(len(table))
    table = table.set_axis(parameters.names(table.columns), axis="columns")
    if set(table.index.names) & parameters.known.keys():
        table = table.reset_index()
    names = [name for name in table.columns if name in parameters.known]
    for name in table.columns.drop(names):
        if not names or (table[name].dtype.kind in "iuf" and str(name).lower() not in _LABELS):
            raise unknown_name("parameter", name, parameters.known)
    if not names:
        raise ModelError("The table of scenarios has no columns. Give one for each parameter that varies.")
    parts: dict[str, dict[str, list[float]]] = {}
    for name in sorted(names, key=lambda name: name not in parameters.arrays):
        values, owner = table[name].tolist(), parameters.owners.get(name)
        if owner and owner in parts:
            # Where an element is left open, the scenario's value for its whole array holds.
            whole = parts[owner].get(name) or parts[owner][owner]
            values = [usual if value is _KEPT else value for value, usual in zip(values, whole, strict=True)]
        parts[name] = parameters.columns(name, values, lambda k: f"In the scenario {table.index[k]}: ")
    return parameters.scenarios([parts[name] for name in names], table.drop(columns=names))


def scenarios_from(given: Any, model: Model, reading: Mapping[str, Any]) -> Scenarios:
    """`reading` has the options for a file. A parameter that a file or a mapping leaves open keeps its value."""
    import pandas as pd

    parameters = _Parameters(model)
    if isinstance(given, str | os.PathLike):
        given = read_scenarios(given, list(parameters.known), **reading)
        for name in given.columns.intersection(list(parameters.known)):
            given[name] = [_KEPT if math.isnan(value) else value for value in given[name]]
    elif reading:
        raise ModelError(f"{next(iter(reading))}= is for a file of scenarios, and these are a {type(given).__name__}.")
    if isinstance(given, Mapping):
        return _grid(given, parameters)
    if not isinstance(given, pd.DataFrame):
        rows = _sized(given)
        check_size(len(rows))
        if not all(isinstance(row, Mapping) for row in rows):
            raise ModelError(
                'A sweep takes a grid such as {"r": [0.03, 0.05]}, or scenarios as a DataFrame, a list of mappings '
                "or a file."
            )
        named = [dict(zip(parameters.names(row), row.values(), strict=True)) for row in rows]
        usual = {name: _KEPT for row in named for name in row if name in parameters.known}
        given = pd.DataFrame([usual | row for row in named])
    return _table(given, parameters)


def tour(points: Array) -> Array:
    """An order that ploughs through the points: up the last parameter, one step in the one before, and down again.

    Scattered points are first sorted into strips, about as many in each direction as a grid would have.
    """
    ranks = np.array([np.unique(column, return_inverse=True)[1] for column in points.T])
    ranks = ranks[np.argsort(ranks.max(axis=1), kind="stable")]
    counts = ranks.max(axis=1) + 1
    if math.prod(counts.tolist()) > 4 * len(points):
        strips = np.minimum(counts[:-1], math.ceil((len(points) / 2) ** (1 / len(counts))))
        ranks[:-1] = ranks[:-1] * strips[:, None] // counts[:-1, None]
    backwards = (np.cumsum(ranks, axis=0) - ranks) % 2
    return np.lexsort(np.where(backwards, -ranks, ranks)[::-1])
