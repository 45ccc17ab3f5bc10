"""Turns functions of time into piecewise polynomials, and an endless stretch into an exponential tail."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.solution import Tail

Columns = Callable[[Array], Array]
"""From n times to an (n, columns) array."""

NODES, _ = gauss(9)
_MOST_INTERVALS, _HALVINGS, _FEWEST = 4000, 36, 16


def nodes_of(breaks: Array) -> Array:
    """Times[interval, point]. No point lies on a break, where a function may have two values."""
    times: Array = breaks[:-1, None] + np.diff(breaks)[:, None] * NODES
    return times


def interpolated(breaks: Array, values: Array) -> Piecewise:
    """Through values at `nodes_of(breaks)`, a row a node."""
    return Piecewise.through(breaks, (NODES, values.reshape(len(breaks) - 1, len(NODES), values.shape[-1])))


def fit(columns: Columns, breaks: Array, tolerance: float = 1e-11) -> Piecewise:
    """Halves intervals until each column's last coefficients are negligible beside its largest value."""
    breaks = subdivide(breaks, np.ceil(_FEWEST * np.diff(breaks) / (breaks[-1] - breaks[0])).clip(1))
    most = len(breaks) + _MOST_INTERVALS
    for _ in range(_HALVINGS):
        values = columns(nodes_of(breaks).ravel())
        fitted = interpolated(breaks, values)
        rough = (abs(fitted.coefficients[:, -2:]) > tolerance * abs(values).max(axis=0)).any(axis=(1, 2))
        rough &= np.diff(breaks) > 1e-11 * abs(breaks).max()
        if not rough.any() or len(breaks) > most:
            break
        breaks = subdivide(breaks, 1 + rough)
    return fitted


def accumulated(rates: Piecewise) -> Piecewise:
    """The integral from the first break on."""
    widths = np.diff(rates.breaks)[:, None]
    coefficients = legendre.legint(rates.coefficients, lbnd=-1, axis=1) * widths[:, None] / 2
    totals = rates.coefficients[:, 0] * widths
    coefficients[:, 0] += np.cumsum(totals, axis=0) - totals
    return Piecewise(rates.breaks, coefficients)


def tail_through(start: float, step: float, values: Array) -> Tail:
    """The exponentials through three rows of values that lie `step` apart; a column that has settled is constant."""
    first, second = values[1] - values[0], values[2] - values[1]
    moving = (abs(first) > 1e-11 * abs(values).max(axis=0)) & (first * second > 0) & (first != second)
    ratio = np.where(moving, second / np.where(moving, first, 1), 0)
    amplitude = np.where(moving, first / (ratio - 1), 0)
    return Tail(start, values[0] - amplitude, amplitude, np.log(np.where(moving, ratio, 1)) / step)


def settling(columns: Columns, start: float, last: float, rate: float, tolerance: float) -> tuple[float, float]:
    """A whole number of periods after `last` from which on a tail describes the columns, and the step that fits it."""
    span = float(np.ceil(max(last - start, 1 / rate if rate > 0 else 1)))
    while True:
        step = float(np.ceil(span / 8))
        values = columns(last + span + step * np.array([0, 1, 2, 4, 8]))
        sizes = np.maximum(abs(values), abs(columns(np.array([start]))))
        tail = tail_through(last + span, step, values[:3])
        error = abs(tail(last + span + step * np.array([4.0, 8.0])) - values[3:])
        if (error <= tolerance * sizes[3:]).all() or span * rate > 40 or span > 1e4 * max(1, last - start):
            return last + span, step
        span *= 2
