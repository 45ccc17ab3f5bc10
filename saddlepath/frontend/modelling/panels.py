"""Paths over time for the elements of an array: its series, its guesses and its policies."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling.expression import Several, name_of
from saddlepath.frontend.modelling.labels import Axes, element_names, fitted, is_pandas, text_of
from saddlepath.frontend.modelling.specification import Specification

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.data.observations import Observations

_OF_THE_MODEL = ("interpolation", "first", "hold")
"""The options of a series that say how to use its data, and not how to read it."""


def _holds_labels(values: Any, axes: Axes) -> bool:
    """Whether an index or a column is made of these labels, give or take a fault that will then be named."""
    texts = set(map(text_of, values))
    known = {",".join(parts) for parts in itertools.product(*(axis.places for axis in axes))}
    return 2 * len(texts & known) > len(texts) or known <= texts


def _label_columns(table: pd.DataFrame, axes: Axes, taken: list[Any]) -> list[Any] | None:
    """In a long table, the column that holds the labels of each axis."""
    found: list[Any] = []
    for axis in axes:
        numbered = not isinstance(axis.labels[0], str)
        free = [column for column in table.columns if column not in (*taken, *found)]
        fitting = [column for column in free if column == axis.title] or sorted(
            (c for c in free if (numbered or table[c].dtype.kind == "O") and _holds_labels(table[c].unique(), (axis,))),
            key=lambda column: abs(table[column].nunique() - len(axis)),
        )
        if not fitting:
            return None
        found.append(fitting[0])
    return found


def _widened(table: pd.DataFrame, axes: Axes, name: str, options: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each time and a column for each label, from a table that is wide, wide on its side, or long."""
    from saddlepath.frontend.data.headings import role

    time, column = options.get("time"), options.get("column")
    for key in (time, column):
        if key is not None and key not in table and key not in table.index.names:
            raise unknown_name("column", key, map(str, table.columns))
    clocks = [time] if time in table else [c for c in table.columns if isinstance(c, str) and role(c)][:1]
    clocks = [c for c in clocks if time is not None or c not in axes[0].places]
    if column is None and _holds_labels(
        table.columns.difference(clocks, sort=False) if clocks else table.columns, axes
    ):
        return table.set_index(clocks) if clocks else table
    if column is None and not clocks and _holds_labels(table.index, axes):
        return table.T
    long = table.reset_index(drop=table.index.names == [None] and bool(clocks))
    keys = _label_columns(long, axes, [time, column, *clocks])
    if keys is None:
        return table.set_index(clocks) if clocks else table
    time = time or (clocks or [c for c in long.columns if c not in keys])[0]
    values = [c for c in long.columns if c not in (*keys, time)]
    column = column or (name if name in values else values[0] if len(values) == 1 else None)
    if column is None:
        raise ModelError(f'The table for {name!r} has several columns of values. Choose one with column="…".')
    for row in long[long.duplicated([time, *keys])][[time, *keys]].head(1).itertuples(index=False):
        raise ModelError(f"The table for {name!r} has two values for {', '.join(map(str, row))}. Keep one.")
    return long.pivot(index=time, columns=keys if len(keys) > 1 else keys[0], values=column)


def _in_order(table: pd.DataFrame, axes: Axes, place: str) -> pd.DataFrame:
    import pandas as pd

    return table.iloc[:, fitted(pd.Series(range(table.shape[1]), table.columns), axes, place)]


def _observed(
    name: str, names: list[str], table: pd.DataFrame, start: float, options: dict[str, Any]
) -> list[Observations]:
    """The columns share their times, which are read and checked once."""
    import pandas as pd

    from saddlepath.frontend.data.observations import observe

    options = table.attrs | options
    relative = {"first": start} if options.pop("from_start", False) and options.get("first") is None else {}
    numeric = all(dtype.kind in "biuf" for dtype in set(table.dtypes))
    values = table.to_numpy(float, na_value=np.nan) if numeric else np.full(table.shape, np.nan)
    whole = np.asarray(np.isfinite(values).all(axis=0) & (options.get("missing") is None))
    rows = (
        observe(name, pd.Series(np.arange(len(table)), table.index), start, options | relative) if whole.any() else None
    )
    return [
        replace(rows, name=element, values=values[rows.values.astype(int), k])
        if rows is not None and whole[k]
        else observe(element, table.iloc[:, k], start, options | relative)
        for k, element in enumerate(names)
    ]


def observe_panel(name: str, axes: Axes, data: Any, start: float, options: dict[str, Any]) -> list[Observations]:
    """The series of each element, from a file, a pandas object, a mapping, or an array with a row for each period."""
    import pandas as pd

    from saddlepath.frontend.data.observations import observe, rows_selected
    from saddlepath.frontend.data.reader import read_panel

    names, place = element_names(name, axes), f"the data of the series {name!r}"
    options = {key: value for key, value in options.items() if value is not None}
    if isinstance(data, str | os.PathLike):
        reading = {key: options.pop(key) for key in list(options) if key not in _OF_THE_MODEL}
        table = read_panel(data, tuple(axis.labels for axis in axes), name=name, **reading)
    elif isinstance(data, Mapping):
        paths = fitted(_by_label(data, axes), axes, place)
        return [observe(element, path.value, start, options) for element, path in zip(names, paths, strict=True)]
    elif is_pandas(data, 2) or (is_pandas(data, 1) and data.index.nlevels > 1):
        table = rows_selected(data, options.pop("select")) if "select" in options and data.ndim == 2 else data
        table = _widened(pd.DataFrame(table), axes, name, options)
        options = {key: value for key, value in options.items() if key not in ("time", "column")}
        table = _in_order(table, axes, place)
    else:
        values, shape = np.asarray(data), tuple(map(len, axes))
        if values.shape[1:] != shape:
            raise ModelError(
                f"The series {name!r} takes a DataFrame, a file, a mapping of labels to paths, or an array with a row "
                f"for each period, of shape (periods, {', '.join(map(str, shape))}). This one has shape {values.shape}."
            )
        table = pd.DataFrame(values.reshape(len(values), -1))
        table.attrs["from_start"] = True
    return _observed(name, names, table, start, options)


class _Whole:
    """Keeps a path that is itself a mapping, of times to values, from passing for another axis."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _by_label(data: Mapping[Any, Any], axes: Axes) -> dict[Any, Any]:
    return {
        key: _by_label(path, axes[1:])
        if len(axes) > 1 and isinstance(path, Mapping) and not isinstance(key, tuple)
        else _Whole(path)
        for key, path in data.items()
    }


def by_element(specification: Specification, given: Any, timed: bool = True) -> dict[Any, Any]:
    """A mapping of names or symbols to values, with each array's value shared out to its elements.

    What is `timed` may have one more dimension, in front, for time.
    """
    spread: dict[Any, Any] = {}
    for key, value in given.items():
        name = name_of(key)
        if isinstance(name, Several):
            names, axes = [name_of(element) for element in name.elements.ravel()], name.axes
        elif name in specification.arrays:
            names, axes = specification.elements(name), specification.arrays[name]
        else:
            spread[name] = value
            continue
        place = f"the values for {str(name)!r}"
        constant = not timed or names[0] in specification.names("variable")
        if not constant and is_pandas(value, 2) and (len(axes) == 1 or value.columns.nlevels > 1):
            values = [path for _, path in _in_order(value, axes, place).items()]
        elif not constant and isinstance(value, np.ndarray) and value.shape[1:] == tuple(map(len, axes)):
            values = list(value.reshape(len(value), -1).T)
        else:
            values = fitted(value, axes, place)
        spread |= zip(names, values, strict=True)
    return spread
