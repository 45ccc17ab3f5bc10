"""Stand-ins for NumPy functions whose preparations take longer than their work on the small arrays of a solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array


def finite_part(values: Any) -> Array:
    """With zero for what is infinite or undefined."""
    return np.where(np.isfinite(values), values, 0.0)


def nan_to_num(values: Any, **replacements: Any) -> Array:
    """As NumPy's, and quick where there is nothing to replace."""
    replaced: Array = np.array(values)[()] if np.isfinite(values).all() else np.nan_to_num(values, **replacements)
    return replaced


def quantile(values: Array, share: float) -> Array:
    """Along the first axis, between the two nearest values. Undefined ones count as the largest."""
    ordered, place = np.sort(values, axis=0), share * (len(values) - 1)
    below, weight = ordered[int(place)], place % 1
    return np.asarray((1 - weight) * below + weight * ordered[int(place) + 1] if weight else below)


def differences(values: Array) -> Array:
    """Along the first axis."""
    steps: Array = values[1:] - values[:-1]
    return steps


def row_maxima(values: Array) -> Array:
    """The largest entry of each row, and at least zero."""
    largest: Array = np.asfortranarray(values).max(axis=1, initial=0)
    return largest
