"""Optimal control for economists: paths, shadow prices and switching dates, with evidence that they are right."""

from saddlepath.backends.errors import AccuracyWarning, AssumptionWarning, ModelError, SolveError
from saddlepath.frontend.calculus import derivative
from saddlepath.frontend.data.reader import read_series
from saddlepath.frontend.functions import (
    arctan,
    cos,
    cosh,
    exp,
    final,
    floor,
    inf,
    initial,
    integral,
    log,
    maximum,
    minimum,
    pi,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    where,
)
from saddlepath.frontend.model import Model
from saddlepath.frontend.result import Result
from saddlepath.frontend.specification import Free

__all__ = [
    "AccuracyWarning",
    "AssumptionWarning",
    "Free",
    "Model",
    "ModelError",
    "Result",
    "SolveError",
    "arctan",
    "cos",
    "cosh",
    "derivative",
    "exp",
    "final",
    "floor",
    "inf",
    "initial",
    "integral",
    "log",
    "maximum",
    "minimum",
    "pi",
    "read_series",
    "sin",
    "sinh",
    "sqrt",
    "tan",
    "tanh",
    "where",
]
