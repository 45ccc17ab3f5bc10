"""The functions that models are written with. On plain numbers and arrays they are NumPy's."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.expression import COMPARISONS, Expression, Symbol, apply, as_expression
from saddlepath.frontend.modelling.indexed import Indexed, as_array, each
from saddlepath.frontend.modelling.labels import axes_over, fitted, is_pandas

exp, log, sqrt = np.exp, np.log, np.sqrt
sin, cos, tan, arctan = np.sin, np.cos, np.tan, np.arctan
sinh, cosh, tanh = np.sinh, np.cosh, np.tanh
floor, inf, pi = np.floor, np.inf, np.pi

_LONGEST_LAG = 10_000


class _Extreme:
    """The largest or smallest of any number of arguments, or of one list. In all else it is NumPy's function."""

    def __init__(self, pairwise: np.ufunc) -> None:
        self.pairwise = pairwise

    def __call__(self, *values: Any, **options: Any) -> Any:
        if len(values) == 1 and isinstance(values[0], Iterable):
            values = tuple(values[0])
        elif len(values) == 1:
            raise ModelError(
                f"{self.pairwise.__name__} takes two or more values. For the extreme of a path over time, "
                "declare v = m.variable(…) and bound the path by v with m.constrain."
            )
        if not values:
            raise ModelError(f"{self.pairwise.__name__} takes two or more values, and got none.")
        return reduce(partial(self.pairwise, **options), values)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "pairwise"), name)


maximum, minimum = _Extreme(np.maximum), _Extreme(np.minimum)


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true` where the condition holds and `if_false` elsewhere. A condition on time becomes a break in the mesh."""
    if any(isinstance(value, Expression | Indexed) for value in (condition, if_true, if_false)):
        return each(partial(apply, "where"), *_with_labels(condition, if_true, if_false), convert=as_expression)
    return np.where(condition, if_true, if_false)[()]


def _with_labels(*values: Any) -> list[Any]:
    """Data by label may stand where an array does: where(m.t < 5, prices, 0)."""
    if any(isinstance(value, Indexed) for value in values):
        return list(values)
    labelled = [isinstance(value, Mapping) or is_pandas(value, 1) or is_pandas(value, 2) for value in values]
    return [as_array(value) if is_data else value for value, is_data in zip(values, labelled, strict=True)]


def _at(mark: str, path: Any, *date: Any) -> Expression:
    path = as_expression(path)
    if path.operation in (*COMPARISONS, "logical_and"):
        return apply(path.operation, *(_at(mark, side, *date) for side in path.operands))
    return apply(mark, path, *date)


def initial(path: Any) -> Any:
    """The value at the start. `initial(x >= 1)` means `initial(x) >= 1`."""
    return each(partial(_at, "initial"), path)


def final(path: Any) -> Any:
    """The value at the horizon. `final(x >= 1)` means `final(x) >= 1`."""
    return each(partial(_at, "final"), path)


def as_date(date: Any) -> Expression:
    """A time or an event as it is. A calendar date is kept as text until the model's calendar is settled."""
    if isinstance(date, str | datetime.date | np.datetime64) or hasattr(date, "start_time"):
        return Symbol("date", str(getattr(date, "start_time", date)).removesuffix(" 00:00:00"), "")
    return as_expression(date)


def at(path: Any, date: Any) -> Any:
    """The value at a time, a calendar date or an event; where the path jumps then, the value just after.

    A list or pandas Index of dates gives an array with those labels.
    """
    if isinstance(date, str | Expression) or not hasattr(date, "__len__") or isinstance(date, Indexed):
        return each(lambda one, when: _at("at", one, as_date(when)), path, date)
    dates = list(date)
    labels = [when if isinstance(when, numbers.Real) else str(when) for when in dates]
    axes = (*axes_over(labels, "at(…)"), *(path.axes if isinstance(path, Indexed) else ()))
    paths = path.flat if isinstance(path, Indexed) else [path]
    return Indexed([_at("at", one, when) for when in map(as_date, dates) for one in paths], axes)


def _integral(path: Expression) -> Expression:
    if path.operation in COMPARISONS:
        raise ModelError(f"integral({path}) holds a comparison. Compare the integral instead: integral(a) <= b.")
    return apply("integral", path)


def integral(path: Any) -> Any:
    """The undiscounted integral over the horizon; in discrete time, the sum over periods 0 … N−1."""
    return each(_integral, path, convert=as_expression)


def _periods(by: Any) -> int:
    if not (isinstance(by, numbers.Real) and 0 <= float(by) <= _LONGEST_LAG and not float(by) % 1):
        raise ModelError(
            f"A lag is a whole number of periods from 0 to {_LONGEST_LAG:,}, and `{by}` is not. It shapes the model, "
            "so it cannot be a parameter. For a later value, write the relation a period earlier."
        )
    return int(float(by))


def _lag(path: Any, by: Any, before: Any, longest: int | None = None) -> Expression:
    periods, lagged = _periods(by), as_expression(path)
    listed = isinstance(before, list | tuple) or (getattr(before, "ndim", 0) == 1 and not isinstance(before, Indexed))
    past = list(before) if listed else [before] * periods
    if len(past) not in (periods, longest):
        raise ModelError(
            f"lag({lagged}, {periods}) needs one value for each of the {periods} periods before the start, with the "
            f"oldest first, or one for all, and before= has {len(past)}."
        )
    for value in past[::-1][:periods]:
        lagged = apply("lag", lagged, *([] if value is None else [value]))
    return lagged


def lag(path: Any, by: Any = 1, before: Any = None) -> Any:
    """In discrete time, the value `by` periods ago.

    `before` is its value before the start: one for all those periods, or a list with the oldest first. For an array,
    `by` and each of those values may differ by label, and `before` may be a DataFrame with a row for each period.
    """
    if not isinstance(path, Indexed):
        return _lag(path, by, before)
    periods = [_periods(count) for count in fitted(by, path.axes, "by= of the lag")]
    if is_pandas(before, 2) and path.ndim == 1:
        before = [row for _, row in before.iterrows()]
    elif isinstance(before, np.ndarray) and before.ndim > path.ndim:
        before = list(before)
    place = "before= of the lag"
    pasts = (
        list(zip(*(fitted(entry, path.axes, place) for entry in before), strict=True))
        if isinstance(before, list | tuple) and before
        else fitted(before, path.axes, place)
    )
    return Indexed(list(map(partial(_lag, longest=max(periods)), path.flat, periods, pasts)), path.axes)
