"""What the comparisons of several chapters share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from saddlepath import Model, Result
from saddlepath.economics.textbook.example import Row, yes


def switch_time(result: Result, index: int) -> float:
    """NaN where the result has too few switches, so that the row differs and the others are still shown."""
    return result.switching_times[index] if index < len(result.switching_times) else math.nan


def without_minimum(m: Model) -> Row:
    """The limit spares the search for the cause, which a plain solve goes on to."""
    return Row(
        "100 iterations find a minimum", "no", yes(m.solve(solver="ip", max_iterations=100, check=False).success)
    )


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-13))
