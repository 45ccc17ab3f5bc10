"""The functions that models are written with. On plain numbers and arrays they are NumPy's."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.expression import COMPARISONS, Expression, Operand, apply, as_expression

exp, log, sqrt = np.exp, np.log, np.sqrt
sin, cos, tan, arctan = np.sin, np.cos, np.tan, np.arctan
sinh, cosh, tanh = np.sinh, np.cosh, np.tanh
floor, inf, pi = np.floor, np.inf, np.pi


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
    return (
        np.where(condition, if_true, if_false)[()]
        if _numeric(condition, if_true, if_false)
        else apply("where", condition, if_true, if_false)
    )


def _numeric(*values: Any) -> bool:
    return not any(isinstance(value, Expression) for value in values)


def _at(end: str, path: Operand) -> Expression:
    path = as_expression(path)
    if path.operation in (*COMPARISONS, "logical_and"):
        return apply(path.operation, *(_at(end, side) for side in path.operands))
    return apply(end, path)


def initial(path: Operand) -> Expression:
    """The value at the start. `initial(x >= 1)` means `initial(x) >= 1`."""
    return _at("initial", path)


def final(path: Operand) -> Expression:
    """The value at the horizon. `final(x >= 1)` means `final(x) >= 1`."""
    return _at("final", path)


def integral(path: Operand) -> Expression:
    """The undiscounted integral over the horizon; in discrete time, the sum over periods 0 … N−1."""
    path = as_expression(path)
    if path.operation in COMPARISONS:
        raise ModelError(f"integral({path}) holds a comparison. Compare the integral instead: integral(a) <= b.")
    return apply("integral", path)
