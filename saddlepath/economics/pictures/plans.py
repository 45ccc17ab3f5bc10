"""What the figures take from solved plans."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from saddlepath import Model, Result
from saddlepath.economics.drawing import Picture, panels

Build: TypeAlias = Callable[..., Model]


def paths(result: Result, until: float | None = None) -> pd.DataFrame:
    """The whole plan, or its beginning with both sides of each switch."""
    if until is None:
        return result.frame
    switches = np.array([time for time in result.switching_times if time < until])
    return result.at(np.unique(np.concatenate([np.linspace(0, until, 241), switches, switches * (1 - 1e-12)])))


def level(value: float, like: Any) -> pd.Series:
    return pd.Series(value, like.index)


def each(plans: dict[str, pd.DataFrame], column: str) -> dict[str, pd.Series]:
    return {label: plan[column] for label, plan in plans.items()}


def approach(build: Build, starts: tuple[float, float], state: str, control: str, until: float) -> Picture:
    plans = {f"{state} starts at {first:g}": paths(build(x0=first).solve(), until) for first in starts}
    return panels({name.capitalize(): each(plans, name) for name in (state, control)})
