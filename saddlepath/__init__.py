"""Optimal control for economists: paths, shadow prices and switching dates, with evidence that they are right."""

from saddlepath.backends.errors import AccuracyWarning, AssumptionWarning, ModelError, SolveError
from saddlepath.frontend.analysis.comparing.routes import compare
from saddlepath.frontend.analysis.comparing.table import Comparison
from saddlepath.frontend.analysis.sweeping.chart import plot_sweep
from saddlepath.frontend.analysis.sweeping.sweep import sweep
from saddlepath.frontend.data.reader import read_series
from saddlepath.frontend.model import Model
from saddlepath.frontend.modelling.calculus import derivative
from saddlepath.frontend.modelling.functions import (
    arctan,
    at,
    cos,
    cosh,
    exp,
    final,
    floor,
    inf,
    initial,
    integral,
    lag,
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
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.result import Result, load

__all__ = [
    "AccuracyWarning",
    "AssumptionWarning",
    "Comparison",
    "Free",
    "Model",
    "ModelError",
    "Result",
    "SolveError",
    "arctan",
    "at",
    "compare",
    "cos",
    "cosh",
    "derivative",
    "exp",
    "final",
    "floor",
    "inf",
    "initial",
    "integral",
    "lag",
    "load",
    "log",
    "maximum",
    "minimum",
    "pi",
    "plot_sweep",
    "read_series",
    "sin",
    "sinh",
    "sqrt",
    "sweep",
    "tan",
    "tanh",
    "where",
]
