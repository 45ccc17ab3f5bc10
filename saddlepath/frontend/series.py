"""Given paths as piecewise polynomials in time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.nlp import Array

_ORDERS = {"step": 1, "linear": 2, "smooth": 4}


@dataclass(frozen=True, eq=False)
class GivenPath:
    """Values at increasing times. The last value of a step path holds for as long as the one before it."""

    name: str
    times: Array
    values: Array
    interpolation: str

    @property
    def order(self) -> int:
        """The number of coefficients of each piece."""
        return _ORDERS[self.interpolation]

    @cached_property
    def polynomial(self) -> Any:
        from scipy.interpolate import PchipInterpolator, PPoly

        times, values = self.times, self.values
        if self.interpolation == "step":
            last = times[-1] - times[-2] if len(times) > 1 else 1.0
            return PPoly(values[None], np.append(times, times[-1] + last))
        if self.interpolation == "linear":
            return PPoly(np.vstack([np.diff(values) / np.diff(times), values[:-1]]), times)
        return PchipInterpolator(times, values)

    def check_covers(self, start: float, end: float) -> None:
        first, last = self.polynomial.x[[0, -1]]
        if first > start + 1e-9 or last < end - 1e-9:
            raise ModelError(
                f"The series {self.name!r} covers {first:g} to {last:g}, and is needed from {start:g} to {end:g}."
            )


def given_path(name: str, data: Any, interpolation: str | None, start: float, discrete: bool) -> GivenPath:
    """From a pandas Series indexed by time, or from one value for each period of unit length."""
    indexed = hasattr(data, "index") and not isinstance(data, list | tuple)
    values = np.asarray(data, float)
    times = np.asarray(data.index, float) if indexed else start + np.arange(len(values), dtype=float)
    interpolation = interpolation or ("linear" if indexed and not discrete else "step")
    if interpolation not in _ORDERS:
        raise unknown_name("interpolation", interpolation, _ORDERS)
    order = np.argsort(times)
    return GivenPath(name, times[order], values[order], interpolation)
