"""Given paths as piecewise polynomials in time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array

ORDERS = {"step": 1, "linear": 2, "smooth": 4}
"""The number of coefficients of a piece, by interpolation. Smooth is Fritsch and Carlson's monotone cubic."""


@dataclass(frozen=True, eq=False)
class GivenPath:
    """Values at increasing times. The last one lasts until `end`, after which the path is not known.

    `source` tells what was read, if the values come from a file.
    """

    name: str
    times: Array
    values: Array
    interpolation: str
    end: float
    source: Mapping[str, Any] | None = None

    @property
    def order(self) -> int:
        return ORDERS[self.interpolation]

    @cached_property
    def polynomial(self) -> Any:
        from scipy.interpolate import PchipInterpolator, PPoly

        times, values = self.times, self.values
        if self.interpolation == "step" or len(times) == 1:
            pieces = np.broadcast_to(values[:-1], (self.order, len(times) - 1))
        elif self.interpolation == "linear":
            pieces = np.vstack([np.diff(values) / np.diff(times), values[:-1]])
        else:
            pieces = PchipInterpolator(times, values).c
        if self.end == times[-1]:
            return PPoly(pieces, times)
        held = np.append(np.zeros(self.order - 1), values[-1])
        end = self.end if math.isfinite(self.end) else times[-1] + max(1.0, times[-1] - times[0])
        return PPoly(np.column_stack([pieces, held]), np.append(times, end))

    def reaches(self, time: Any, discrete: bool) -> Any:
        """Whether the path is known that late. A step that ends at a period says nothing about that period."""
        slack = 1e-9 * max(1.0, float(self.times[-1] - self.times[0]))
        if discrete and self.interpolation == "step" and math.isfinite(self.end):
            return time < self.end - slack
        return time <= self.end + slack
