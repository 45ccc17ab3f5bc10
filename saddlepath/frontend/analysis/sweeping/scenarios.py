"""The points of a sweep, and an order in which each lies near the one before."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.reader import read_scenarios
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.instance import parameter_value

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 1_000_000
_LABELS = ("scenario", "name", "label", "id", "case")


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


def _names(keys: Iterable[Any]) -> list[Any]:
    names = [name_of(key) for key in keys]
    if len(set(names)) < len(names):
        raise ModelError(f"The sweep gives {max(names, key=names.count)!r} twice. Give it once.")
    return names


def _grid(grid: Mapping[Any, Any], parameters: Mapping[str, float]) -> Scenarios:
    import pandas as pd

    names, axes = _names(grid), [_sized(values) for values in grid.values()]
    for name in names:
        if name not in parameters:
            raise unknown_name("parameter", name, parameters)
    check_size(math.prod(map(len, axes)) if axes else 0)
    values = [[parameter_value(name, value) for value in axis] for name, axis in zip(names, axes, strict=True)]
    points = np.array(list(itertools.product(*values)))
    return Scenarios(names, points, pd.DataFrame(index=range(len(points))))


def _table(table: pd.DataFrame, parameters: Mapping[str, float]) -> Scenarios:
    """Columns of text are labels. A column of numbers is a parameter, lest a misspelt one pass for a label."""
    check_size(len(table))
    table = table.set_axis(_names(table.columns), axis="columns")
    if set(table.index.names) & set(parameters):
        table = table.reset_index()
    names = [name for name in table.columns if name in parameters]
    for name in table.columns.drop(names):
        if not names or (table[name].dtype.kind in "iuf" and str(name).lower() not in _LABELS):
            raise unknown_name("parameter", name, parameters)
    if not names:
        raise ModelError("The table of scenarios has no columns. Give one for each parameter that varies.")
    points = np.empty((len(table), len(names)))
    for k, values in enumerate(table[names].itertuples(index=False, name=None)):
        try:
            points[k] = [parameter_value(name, value) for name, value in zip(names, values, strict=True)]
        except ModelError as error:
            raise ModelError(f"In the scenario {table.index[k]}: {error}") from None
    return Scenarios(names, points, table.drop(columns=names))


def scenarios_from(given: Any, parameters: Mapping[str, float]) -> Scenarios:
    import pandas as pd

    if isinstance(given, Mapping):
        return _grid(given, parameters)
    if isinstance(given, str | os.PathLike):
        given = read_scenarios(given, list(parameters))
    if not isinstance(given, pd.DataFrame):
        rows = _sized(given)
        check_size(len(rows))
        if not all(isinstance(row, Mapping) for row in rows):
            raise ModelError(
                'A sweep takes a grid such as {"r": [0.03, 0.05]}, or scenarios as a DataFrame, a list of mappings '
                "or a file."
            )
        named = [dict(zip(_names(row), row.values(), strict=True)) for row in rows]
        # A parameter that a scenario does not mention keeps the model's value.
        usual = {name: parameters[name] for row in named for name in row if name in parameters}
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
