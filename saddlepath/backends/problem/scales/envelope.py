"""The size of a path over time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import differences
from saddlepath.backends.numerics.scaling import finite_size

Paths = Callable[[Array], Array]
NOISE = 1e-6
"""A path that stays below this share of its natural size is zero, up to a solver's tolerance."""
_WINDOWS = 24
_SWELLING = 0.03
"""A path whose first half stays below this share of its peak is growing."""
_DROP, _TREND = 8.0, 0.02
"""Changes of a logarithm from one window to the next: a drop to rounding noise, and the least that is a trend."""


def _onward(values: Array) -> Array:
    """The change from each row to the next, and none from the last."""
    steps = np.zeros(values.shape)
    steps[:-1] = differences(values)
    return steps


class Envelope:
    """Sizes over time, whose logarithms are linear between their `logs` at the `centres`, and constant beyond."""

    def __init__(self, centres: Array, logs: Array) -> None:
        self.centres, self._logs = centres, np.ascontiguousarray(logs)
        self._places, self._slopes = np.arange(float(len(centres))), _onward(logs)

    def logs(self, at: Array) -> Array:
        place = np.interp(at, self.centres, self._places)
        before = place.astype(int)
        logs: Array = self._logs.take(before, axis=0) + (place - before)[:, None] * self._slopes.take(before, axis=0)
        return logs

    def __call__(self, at: Array) -> Array:
        return np.exp(self._logs).repeat(len(at), axis=0) if len(self.centres) == 1 else np.exp(self.logs(at))


def envelope(times: Array, values: Array, smallest: Array, depth: float, prices: int = 0) -> Envelope:
    """Each column's size over time, following steady growth or decay down to `depth` times its largest value.

    Only a column that changes gradually is followed; if it changes its sign, only upwards. One that is below
    `smallest` throughout is taken to be zero, and gets a thousand times that as its size. The last
    columns may be `prices`, which must be right early on however high they rise later.
    """
    values = np.asfortranarray(values)  # NumPy is slow to reduce across short rows
    size = finite_size(values)
    largest = size.max(axis=0)
    overall = np.where(largest > smallest, largest, 1e3 * smallest)
    one_sign = (values[1:-1] > 0).all(axis=0) | (values[1:-1] < 0).all(axis=0)
    # Unless it grows by orders of magnitude, a column that passes through zero has one size throughout.
    swells = size[: len(size) // 2 + 1].max(axis=0) < _SWELLING * largest
    followed = (one_sign | swells) & (largest > smallest)
    if not followed.any():
        return Envelope(times[:1], np.log(overall)[None])
    for count in (min(_WINDOWS, len(times)), len(times)):
        firsts = np.arange(count) * len(times) // count
        peaks = np.maximum.reduceat(size, firsts)
        so_far = np.maximum.accumulate(peaks)
        hull = np.where(one_sign, np.minimum(so_far, np.maximum.accumulate(peaks[::-1])[::-1]), so_far)
        hull = np.maximum(hull, 1e-300)
        if count > _WINDOWS:
            # A trend may end in a drop to rounding noise, as a control's does in the last period.
            falls = -np.diff(np.log(hull), axis=0, prepend=np.log(hull[:1]))
            dropped = np.logical_or.accumulate(falls > _DROP + 10 * np.median(abs(falls), axis=0))
            hull = np.where(dropped, np.take_along_axis(hull, (~dropped).sum(axis=0)[None] - 1, 0), hull)
            break
        steps = abs(_onward(np.log(hull)))
        # Unlike a drop to rounding noise, a steep trend goes on.
        followed &= (steps.max(axis=0) < _DROP) | (steps[1:-1] > _TREND).all(axis=0)
        # Within a window a steep trend changes too much for its peak to stand for it.
        if not (followed & ((steps > 1).sum(axis=0) > count / 2)).any():
            break
    centres = np.add.reduceat(times, firsts) / differences(np.arange(count + 1) * len(times) // count)
    lowest = depth * np.where(np.arange(len(overall)) < len(overall) - prices, overall, so_far)
    return Envelope(centres, np.log(np.where(followed, np.maximum(hull, lowest), overall)))
