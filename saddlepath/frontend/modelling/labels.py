"""The labels of arrays, and how a user's data is matched to them."""

from __future__ import annotations

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.expression import Several

MAX_ELEMENTS = 1_000_000


def text_of(label: Any) -> str:
    """Labels are the same if they read the same, as they do in the elements' names."""
    if isinstance(label, tuple):
        return ",".join(map(text_of, label))
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of an array.

    Its `kind` says where the labels come from: the user's "labels", a "count" that numbers the elements from 0, the
    index of the user's "data", or the mere "position" in a NumPy array or list. Arrays have only the first two.
    """

    labels: tuple[Any, ...]
    kind: Literal["labels", "count", "data", "position"] = "labels"
    title: str | None = None

    @cached_property
    def places(self) -> dict[str, int]:
        return {text_of(label): k for k, label in enumerate(self.labels)}

    @property
    def labelled(self) -> bool:
        return self.kind in ("labels", "data")

    def __len__(self) -> int:
        return len(self.labels)

    def has_labels_of(self, other: Axis) -> bool:
        return self is other or self.places.keys() == other.places.keys()


Axes = tuple[Axis, ...]


def counted(size: int, kind: Literal["count", "position"] = "count") -> Axis:
    return Axis(tuple(range(size)), kind)


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.number | np.str_) else label
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    if not isinstance(label, str | int | float) or label != label:
        raise ModelError(f"A label is text, a number or a tuple of those, and {label!r} is not.")
    return label


def _checked(axis: Axis, place: str) -> Axis:
    if len(axis.places) < len(axis):
        twice = Counter(map(text_of, axis.labels)).most_common(1)[0][0]
        raise ModelError(f"The label {twice!r} appears twice in {place}. Give each label once.")
    return axis


def _axis(given: Any, place: str) -> Axis:
    if isinstance(given, numbers.Integral) and not isinstance(given, bool) and 0 < int(given) <= MAX_ELEMENTS:
        return counted(int(given))
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise ModelError(
            f"{place} takes a count from 1 to {MAX_ELEMENTS:,}, a list of labels in order, or a tuple of those, "
            f"and got {str(given)[:60]!r}."
        )
    labels = tuple(map(_plain, itertools.islice(given, MAX_ELEMENTS + 1)))
    if not labels:
        raise ModelError(f"{place} has no labels.")
    if isinstance(given, range) and labels == tuple(range(len(labels))):
        return counted(len(labels))
    title = getattr(given, "name", None)
    return _checked(Axis(labels, title=title if isinstance(title, str) else None), place)


def axes_over(over: Any, name: str) -> Axes:
    """The axes that `over=` asks for. A tuple of texts is one axis of labels."""
    place = f"over= for {name!r}"
    if isinstance(over, Several):
        return over.axes
    several = isinstance(over, tuple) and not any(isinstance(part, str) for part in over)
    axes = tuple(_axis(part, place) for part in (over if several and over else [over]))
    if math.prod(map(len, axes)) > MAX_ELEMENTS:
        raise ModelError(f"{place} asks for more than {MAX_ELEMENTS:,} elements.")
    return axes


def element_names(name: str, axes: Axes) -> list[str]:
    """Such as stock[bolts] or stock[bolts,north], with the last axis running fastest."""
    return [f"{name}[{','.join(texts)}]" for texts in itertools.product(*(axis.places for axis in axes))]


def index_of(axes: Axes) -> Any:
    """The labels of the elements, in that order, as a pandas Index."""
    import pandas as pd

    if len(axes) == 1:
        index = pd.Index(list(axes[0].labels))
        return index.rename(axes[0].title) if index.nlevels == 1 else index
    levels = [pd.Index(list(axis.labels), tupleize_cols=False) for axis in axes]
    return pd.MultiIndex.from_product(levels, names=[axis.title for axis in axes])


class Table(NamedTuple):
    """Anything that an array can be combined with. One value has no axes."""

    values: Any
    axes: Axes


def objects(items: Sequence[Any], shape: tuple[int, ...]) -> Any:
    """A NumPy array that holds the items as they are."""
    return np.fromiter(items, object, len(items)).reshape(shape)


def _keyed(keys: list[Any], values: Any, like: Axes, place: str) -> Table:
    """Keys that are tuples span several axes, unless the array's own labels are tuples."""
    axis = _checked(Axis(tuple(keys), "data"), place)
    if not (keys and all(isinstance(key, tuple) for key in keys)) or any(isinstance(a.labels[0], tuple) for a in like):
        return Table(values, (axis,))
    axes = tuple(Axis(tuple(dict.fromkeys(level)), "data") for level in zip(*keys, strict=False))
    order = []
    for key in itertools.product(*(level.labels for level in axes)):
        if text_of(key) not in axis.places:
            raise ModelError(f"There is no value for {key!r} in {place}. Give one for every combination of labels.")
        order.append(axis.places[text_of(key)])
    return Table(values[order].reshape(*map(len, axes), *values.shape[1:]), axes)


def _flattened(mapping: Mapping[Any, Any]) -> dict[Any, Any]:
    """{a: {b: value}} as {(a, b): value}."""
    if not (mapping and all(isinstance(inner, Mapping) for inner in mapping.values())):
        return dict(mapping)
    return {
        (key, *(inner_key if isinstance(inner_key, tuple) else [inner_key])): value
        for key, inner in mapping.items()
        for inner_key, value in _flattened(inner).items()
    }


def is_pandas(value: Any, dimensions: int) -> bool:
    return hasattr(value, "iloc") and value.ndim == dimensions


def table_of(value: Any, like: Axes, place: str) -> Table:
    if isinstance(value, Several):
        return Table(value.elements, value.axes)
    if is_pandas(value, 1):
        return _keyed(value.index.tolist(), value.to_numpy(), like, place)
    if is_pandas(value, 2):
        rows = _keyed(value.index.tolist(), value.to_numpy(), like, place)
        columns = _keyed(value.columns.tolist(), np.moveaxis(rows.values, -1, 0), like, place)
        count = len(columns.axes)
        return Table(np.moveaxis(columns.values, range(count), range(-count, 0)), (*rows.axes, *columns.axes))
    if isinstance(value, Mapping):
        flat = _flattened(value)
        return _keyed(list(flat), objects(list(flat.values()), (len(flat),)), like, place)
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, list | tuple | range | np.ndarray):
        values = np.asarray(value, None if isinstance(value, np.ndarray) else object)
        return Table(values, tuple(counted(size, "position") for size in values.shape))
    return Table(objects([value], ()), ())


def _listed(texts: list[str]) -> str:
    return ", ".join(map(repr, texts[:5])) + f" and {len(texts) - 5} more" * (len(texts) > 5)


def order_for(axis: Axis, target: Axis, place: str) -> list[int] | None:
    """Where each label of `target` stands in `axis`, or None if the two go together by position."""
    kinds = {axis.kind, target.kind}
    if axis is target:
        return None
    if "position" not in kinds and axis.has_labels_of(target):
        return [axis.places[text] for text in target.places]
    if "position" in kinds or ("count" in kinds and "data" not in kinds):
        stretched = any(len(side) == 1 and not side.labelled for side in (axis, target))
        if len(axis) != len(target) and not stretched:
            raise ModelError(f"There are {len(axis)} values in {place}, where {len(target)} are needed.")
        return None
    if any(len(side) == 1 and side.kind == "count" for side in (axis, target)):
        return None
    missing = [text for text in target.places if text not in axis.places]
    stray = [text for text in axis.places if text not in target.places]
    faults = [f"there is no value for {_listed(missing)}"] * bool(missing)
    faults += [f"there is no such label as {_listed(stray)}"] * bool(stray)
    outer = " To pair every element with every other, write a[:, None] * b." * (len(missing) == len(target))
    raise ModelError(f"In {place}, {', and '.join(faults)}. Values are matched by label, never by position.{outer}")


def arranged(table: Table, target: Axes, place: str) -> tuple[Any, Axes]:
    """The values in a shape that broadcasts against `target`, and the axes that the two have together.

    A labelled axis finds the one with its labels, or with most of them. Others line up from the right, as in NumPy.
    """
    if len(table.axes) > len(target):
        raise ModelError(f"There are {len(table.axes)} dimensions in {place}, where {len(target)} are needed.")
    values, merged, places = table.values, list(target), dict[int, int]()
    for k, axis in sorted(enumerate(table.axes), key=lambda pair: (not pair[1].labelled, -pair[0])):
        usual = k + len(target) - len(table.axes)
        free = [j for j in (usual, *reversed(range(len(target)))) if j not in places.values()]
        if axis.labelled:
            free.sort(key=lambda j: _mismatch(axis, target[j]))
        j = places[k] = free[0]
        order = order_for(axis, target[j], place)
        if order is not None:
            values = values.take(order, axis=k)
        elif len(axis) > len(target[j]) or (len(axis) == len(target[j]) and axis.labelled > target[j].labelled):
            merged[j] = axis
    values = values.transpose(sorted(places, key=places.__getitem__))
    return values[(*(slice(None) if j in places.values() else None for j in range(len(target))), ...)], tuple(merged)


def _mismatch(axis: Axis, target: Axis) -> float:
    """0 for the same labels and 1 for none in common. An axis without labels is better than one with others."""
    if target.kind == "position" or (target.kind == "count" and not axis.has_labels_of(target)):
        return 0.999
    return 1 - len(axis.places.keys() & target.places.keys()) / max(len(axis), len(target))


def fitted(value: Any, axes: Axes, place: str) -> list[Any]:
    """A value for each element, from one for all, or from an array, mapping or pandas object."""
    values, shape = arranged(table_of(value, axes, place), axes, place)[0], tuple(map(len, axes))
    for given, needed in zip(values.shape, shape, strict=True):
        if given > needed:
            raise ModelError(f"There are {given} values in {place}, where {needed} is needed.")
    return list(np.broadcast_to(values, shape).ravel().tolist())
