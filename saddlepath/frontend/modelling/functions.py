"""The functions that models are written with. On plain numbers and arrays they are NumPy's."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Collection, Iterable, Mapping
from functools import partial, reduce
from typing import Any, cast

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.arguments import Date, Formula, Formulas, Numbers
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


def where(condition: Formulas, if_true: Formulas, if_false: Formulas) -> Any:
    """One formula where a condition holds, and another elsewhere.

    Args:
        condition: A comparison, or several joined by & and |. It may be about time, as in `m.t < 5`, or about a
            decision, as in `make > 0` for a set-up cost.
        if_true: The value where it holds.
        if_false: The value elsewhere.

    Examples:
        >>> m = Model("tax", horizon=10)
        >>> tax = where(m.t < 5, 0.2, 0.3)
        >>> m.function(tax, m.t)([4, 6])
        array([0.2, 0.3])
    """
    if any(isinstance(value, Expression | Indexed) for value in (condition, if_true, if_false)):
        return each(partial(apply, "where"), *_with_labels(condition, if_true, if_false), convert=as_expression)
    return np.where(np.asarray(condition), cast(Any, if_true), cast(Any, if_false))[()]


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


def initial(path: Formula) -> Any:
    """A path's value at the start.

    Args:
        path: A formula or a comparison: `initial(x >= 1)` means `initial(x) >= 1`.

    Examples:
        >>> m = Model("seasons", horizon=12)
        >>> stock = m.state("stock")
        >>> m.constrain(final(stock) == initial(stock))
        'final(stock) == initial(stock)'
    """
    return each(partial(_at, "initial"), path)


def final(path: Formula) -> Any:
    """A path's value at the horizon, or its limit if the horizon is infinite.

    Args:
        path: A formula or a comparison: `final(x >= 1)` means `final(x) >= 1`.

    Examples:
        >>> m = Model("saving", horizon=40)
        >>> m.constrain(final(m.state("wealth")) >= 0)
        'final(wealth) >= 0'
    """
    return each(partial(_at, "final"), path)


def as_date(date: Any) -> Expression:
    """A time or an event as it is. A calendar date is kept as text until the model's calendar is settled."""
    if isinstance(date, str | datetime.date | np.datetime64) or hasattr(date, "start_time"):
        return Symbol("date", str(getattr(date, "start_time", date)).removesuffix(" 00:00:00"), "")
    return as_expression(date)


def at(path: Formula, date: Date | Iterable[Date]) -> Any:
    """A path's value at a date. Where the path jumps then, it is the value just after.

    Args:
        path: A formula or a comparison.
        date: A time, a calendar date or an event. A list of them gives an array with those labels.

    Examples:
        >>> m = Model("loan", horizon=20)
        >>> m.constrain(at(m.state("debt"), 10) <= 50)
        'at(debt, 10) <= 50'
    """
    if isinstance(date, str | Expression) or not isinstance(date, Collection) or isinstance(date, Indexed):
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


def integral(path: Formula) -> Any:
    """The integral of a path over the horizon, undiscounted. In discrete time it is the sum over periods 0 … N−1.

    Args:
        path: The formula to add up.

    Examples:
        >>> m = Model("carbon budget", horizon=30)
        >>> m.constrain(integral(m.control("emissions")) <= 400)
        'integral(emissions) <= 400'
    """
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


def lag(path: Formula, by: Numbers = 1, before: Formulas | None = None) -> Any:
    """In discrete time, a path's value some periods ago.

    Args:
        path: The formula to look back at.
        by: The number of periods. For an array it may differ by label.
        before: The value before the start: one for all those periods, or a list with the oldest first. For an array it
            may differ by label, or be a DataFrame with a row for each period.

    Examples:
        >>> m = Model("orders", periods=3)
        >>> order = m.control("order")
        >>> arrivals = m.define("arrivals", lag(order, 2, before=[7, 8]))
        >>> m.minimize((order - 5) ** 2)
        >>> m.solve().value("arrivals", [0, 1, 2])
        array([7., 8., 5.])
    """
    if not isinstance(path, Indexed):
        return _lag(path, by, before)
    periods = [_periods(count) for count in fitted(by, path.axes, "by= of the lag")]
    if is_pandas(before, 2) and path.ndim == 1:
        before = [row for _, row in cast(Any, before).iterrows()]
    elif isinstance(before, np.ndarray) and before.ndim > path.ndim:
        before = list(before)
    place = "before= of the lag"
    pasts = (
        list(zip(*(fitted(entry, path.axes, place) for entry in before), strict=True))
        if isinstance(before, list | tuple) and before
        else fitted(before, path.axes, place)
    )
    return Indexed(list(map(partial(_lag, longest=max(periods)), path.flat, periods, pasts)), path.axes)
