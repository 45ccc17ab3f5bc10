"""Arrays of expressions, with NumPy's arithmetic and with labels. Each element is an ordinary expression."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling import slips
from saddlepath.frontend.modelling.expression import BINARY, UNARY, Expression, Several, Total, apply, as_expression
from saddlepath.frontend.modelling.labels import (
    Axes,
    Axis,
    Table,
    arranged,
    counted,
    fitted,
    is_pandas,
    objects,
    order_for,
    table_of,
    text_of,
)

_ARITHMETIC = "the arithmetic of two arrays"


def _operator(name: str, reflected: bool = False) -> Callable[[Indexed, Any], Any]:
    def method(self: Indexed, other: Any) -> Any:
        return self.__array_ufunc__(getattr(np, name), "__call__", *((other, self) if reflected else (self, other)))

    return method


class Indexed(Several):
    """What a declaration with `over=` returns, and what is computed from that.

    Arrays are combined by their labels, with each other and with mappings and pandas objects. NumPy arrays and lists
    have no labels, and go by position. `elements` is a NumPy array of the expressions.
    """

    __pandas_priority__ = 5000

    def __init__(self, elements: Any, axes: Axes, name: str | None = None) -> None:
        _keep_labels_in_pandas()
        kinds: dict[str, Any] = {"data": "labels", "position": "count"}
        self.axes: Axes = tuple(replace(axis, kind=kinds[axis.kind]) if axis.kind in kinds else axis for axis in axes)
        self.elements = objects(elements, self.shape) if isinstance(elements, list) else elements
        self.name = name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def size(self) -> int:
        return int(self.elements.size)

    @property
    def labels(self) -> list[Any]:
        """The labels; of several dimensions, a list of them for each."""
        return list(self.axes[0].labels) if self.ndim == 1 else [list(axis.labels) for axis in self.axes]

    @property
    def flat(self) -> list[Expression]:
        return list(self.elements.ravel())

    @property
    def T(self) -> Indexed:
        return Indexed(self.elements.T, self.axes[::-1])

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__, __rand__ = _operator("logical_and"), _operator("logical_and", True)
    __or__, __ror__ = _operator("logical_or"), _operator("logical_or", True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", True)
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __hash__ = object.__hash__

    def __neg__(self) -> Any:
        return np.negative(self)

    def __pos__(self) -> Indexed:
        return self

    def __abs__(self) -> Any:
        return np.absolute(self)

    def __invert__(self) -> Any:
        return np.logical_not(self)

    def __xor__(self, other: object) -> Any:
        return self.flat[0] ^ other

    def __bool__(self) -> bool:
        return bool(self.flat[0])

    def __float__(self) -> float:
        return float(self.flat[0])

    def __len__(self) -> int:
        return len(self.axes[0])

    def __iter__(self) -> Iterator[Any]:
        return (_wrapped(part, self.axes[1:]) for part in self.elements)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self.elements.copy()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options:
            _refuse(name if method == "__call__" else f"{name}.{method}")
        if name == "matmul":
            return _product(*operands)
        if name in (*UNARY, *BINARY):
            return each(lambda *parts: Expression(name, parts), *operands, convert=as_expression)
        return each(ufunc, *operands, convert=as_expression)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        name = function.__name__.removeprefix("a") if function in (np.amax, np.amin) else function.__name__
        if name in ("sum", "mean", "prod", "max", "min", "cumsum"):
            return getattr(self, name)(*arguments[1:], **options)
        if name in ("shape", "ndim", "size", "transpose") and len(arguments) == 1 and not options:
            return getattr(self, "T" if name == "transpose" else name)
        if name == "dot":
            return _product(*arguments)
        if name not in ("where", "clip") or options:
            _refuse(name)
        return each(function, *arguments, convert=lambda part: part if part is None else as_expression(part))

    def _places(self, axis: Any) -> list[int]:
        """`axis` is None for all, a number, the name of a pandas Index, a list of labels, or a tuple of those."""
        if axis is None:
            return list(range(self.ndim))
        if isinstance(axis, tuple) and not all(isinstance(part, str) for part in axis):
            return sorted({place for part in axis for place in self._places(part)})
        if isinstance(axis, int | np.integer) and -self.ndim <= axis < self.ndim:
            return [int(axis) % self.ndim]
        wanted = Axis(tuple(axis) if np.ndim(axis) else ())
        found = [k for k, own in enumerate(self.axes) if own.has_labels_of(wanted) or own.title == str(axis)]
        if len(found) != 1:
            raise ModelError(f"`{self}` has no one axis {str(axis)[:60]}. Give its number, from 0 to {self.ndim - 1}.")
        return found

    def _reduced(self, combine: Callable[[Any, Axis], Expression], axis: Any) -> Any:
        elements, axes = self.elements, list(self.axes)
        for place in reversed(self._places(axis)):
            along = axes.pop(place)
            rows = np.moveaxis(elements, place, -1).reshape(-1, len(along))
            elements = objects([combine(row, along) for row in rows], tuple(map(len, axes)))
        return _wrapped(elements[()], tuple(axes))

    def sum(self, axis: Any = None) -> Any:
        """The sum of all elements, or along an axis, which is given by its number or its labels."""
        return self._reduced(lambda row, along: Total(list(row), along, (row,)), axis)

    def mean(self, axis: Any = None) -> Any:
        return self.sum(axis) / int(np.prod([self.shape[place] for place in self._places(axis)]))

    def prod(self, axis: Any = None) -> Any:
        return self._reduced(lambda row, _: functools.reduce(np.multiply, row), axis)

    def max(self, axis: Any = None) -> Any:
        return self._reduced(lambda row, _: functools.reduce(np.maximum, row), axis)

    def min(self, axis: Any = None) -> Any:
        return self._reduced(lambda row, _: functools.reduce(np.minimum, row), axis)

    def cumsum(self, axis: Any = 0) -> Indexed:
        return Indexed(np.cumsum(self.elements, self._places(axis)[0]), self.axes)

    def __call__(self, *arguments: Any) -> NoReturn:
        raise slips.timed(self, arguments, "()")

    def __getitem__(self, key: Any) -> Any:
        """On each axis a label, a list of labels, a mask or a slice. None adds an axis, as in NumPy."""
        keys = list(key) if isinstance(key, tuple) else [key]
        if any(isinstance(part, Expression) for part in keys):
            raise slips.timed(self, tuple(keys), "[]")
        if self.ndim == 1 and isinstance(key, tuple) and text_of(key) in self.axes[0].places:
            keys = [key]
        if sum(part is not None for part in keys) > self.ndim:
            raise ModelError(f"`{self}` has no element {key!r}: it has {self.ndim} dimension{'s' * (self.ndim > 1)}.")
        elements, remaining, axes = self.elements, list(self.axes), list[Axis]()
        for part in keys:
            if part is None:
                elements = np.expand_dims(elements, len(axes))
                axes.append(counted(1))
                continue
            axis = remaining.pop(0)
            places = self._chosen(axis, part)
            elements = elements[(*[slice(None)] * len(axes), places)]
            if isinstance(places, list):
                axes.append(_part_of(axis, places))
        return _wrapped(elements, (*axes, *remaining))

    def _chosen(self, axis: Axis, key: Any) -> int | list[int]:
        def place(label: Any) -> int:
            if axis.kind == "count" and isinstance(label, int | np.integer) and -len(axis) <= label < 0:
                return int(label) + len(axis)
            if text_of(label) not in axis.places:
                raise unknown_name(f"label of `{self}` called", text_of(label), axis.places)
            return axis.places[text_of(label)]

        if isinstance(key, slice):
            ends = [end for end in (key.start, key.stop) if end is not None]
            # Between labels a slice includes its end, as in pandas.
            if axis.kind != "count" and not (isinstance(axis.labels[0], str) and all(isinstance(e, int) for e in ends)):
                first, last = (None if end is None else place(end) for end in (key.start, key.stop))
                key = slice(first, None if last is None else last + 1, key.step)
            places = list(range(len(axis))[key])
        elif isinstance(key, str | tuple) or not hasattr(key, "__len__"):
            return place(key)
        elif len(key) and all(isinstance(entry, bool | np.bool_) for entry in key):
            places = np.flatnonzero(fitted(key if is_pandas(key, 1) else list(key), (axis,), "the mask")).tolist()
        else:
            places = [place(label) for label in key]
        if not places:
            raise ModelError(f"This selection from `{self}` is empty.")
        return places

    def __repr__(self) -> str:
        """The formula that the elements share, without what tells them apart."""
        if self.name is not None:
            return self.name
        first, last = (re.split(r"(\[[^]]*\]|\b\d[\d.]*(?:e[-+]\d+)?)", str(self.elements.flat[k])) for k in (0, -1))
        last = last if len(last) == len(first) else first
        return "".join(a if a == b else "" if a.startswith("[") else "…" for a, b in zip(first, last, strict=True))


def _part_of(axis: Axis, places: list[int]) -> Axis:
    if places == list(range(len(axis))):
        return axis
    if axis.kind == "count" or len(set(places)) < len(places):
        return counted(len(places))
    return replace(axis, labels=tuple(axis.labels[k] for k in places))


def _wrapped(elements: Any, axes: Axes) -> Any:
    return Indexed(elements, axes) if axes else elements


def _refuse(name: str) -> NoReturn:
    raise ModelError(
        f"The function {name} cannot be used on an array of expressions in this way. Use arithmetic, @, .sum(axis) and "
        "indexing, or take the elements without their labels by np.asarray."
    )


def as_array(data: Any) -> Indexed:
    values, axes = table_of(data, (), "the data")
    return Indexed(list(map(as_expression, values.ravel().tolist())), axes)


def each(function: Callable[..., Any], *operands: Any, convert: Callable[[Any], Any] = lambda part: part) -> Any:
    """`function` of the operands, element by element if one is an array. Each value is first `convert`ed, once."""
    arrays = [operand for operand in operands if isinstance(operand, Indexed)]
    if not arrays:
        return function(*map(convert, operands))
    widest = max(arrays, key=lambda array: array.ndim).axes
    tables = [table_of(operand, widest, _ARITHMETIC) for operand in operands]
    axes, columns = max([widest, *(table.axes for table in tables)], key=len), []
    for table in tables:
        converted = objects(list(map(convert, table.values.ravel().tolist())), table.values.shape)
        values, axes = arranged(Table(converted, table.axes), axes, _ARITHMETIC)
        columns.append(values)
    flat = [np.broadcast_to(values, tuple(map(len, axes))).ravel().tolist() for values in columns]
    return Indexed(list(map(function, *flat)), axes)


def _product(first: Any, second: Any) -> Any:
    """first @ second, without the terms whose coefficient is zero."""
    like, place = (first if isinstance(first, Indexed) else second).axes, "the product by @"
    left, right = table_of(first, like, place), table_of(second, like, place)
    if not (0 < len(left.axes) <= 2 and 0 < len(right.axes) <= 2):
        raise ModelError("@ multiplies arrays of one or two dimensions. Otherwise write (a * b).sum(axis).")
    along, rows, columns = left.axes[-1], left.values, right.values.T
    if isinstance(second, Indexed):
        along, order = right.axes[0], order_for(left.axes[-1], right.axes[0], place)
        rows = rows if order is None else rows[..., order]
    elif (order := order_for(right.axes[0], along, place)) is not None:
        columns = columns[..., order]
    if rows.shape[-1] != columns.shape[-1]:
        raise ModelError(f"@ needs as many values on its left, {rows.shape[-1]}, as on its right, {columns.shape[-1]}.")

    def total(row: Any, column: Any) -> Expression:
        used = np.ones(len(along), bool)
        for factor in (row, column):
            used &= factor != 0 if factor.dtype.kind in "biuf" else True
        return Total(
            [apply("multiply", a, b) for a, b in zip(row[used], column[used], strict=True)], along, (row, column)
        )

    totals = [total(row, column) for row in np.atleast_2d(rows) for column in np.atleast_2d(columns)]
    axes = (*left.axes[:-1], *right.axes[1:])
    return Indexed(totals, axes) if axes else totals[0]


@functools.cache
def _keep_labels_in_pandas() -> None:
    """Makes `hours @ make` match by label.

    pandas leaves every other operator to an operand of higher `__pandas_priority__`. Its `dot` would drop the labels
    and multiply by position, which gives a wrong model without a word, and it offers no hook to prevent that.
    """
    import pandas as pd

    def deferring(dot: Callable[[Any, Any], Any]) -> Any:
        return functools.wraps(dot)(lambda self, other: (_product if isinstance(other, Indexed) else dot)(self, other))

    for kind in (pd.Series, pd.DataFrame):
        kind.dot = deferring(kind.dot)
