"""Grids of the states, and functions that are known at their nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array

_BEYOND = 4
"""Where cubics are in use, values are continued along a line for so many cells beyond the grid."""


@dataclass(frozen=True)
class Axis:
    """Nodes from `low` to `high`, evenly spaced within `scale` of `origin` and in geometric steps beyond it.

    With a `focus`, they are drawn together over that range. A `whole` axis has a node at each whole number.
    """

    low: float
    high: float
    origin: float
    scale: float
    cells: int = 1
    focus: tuple[float, float] | None = None
    whole: bool = False

    def _level(self, x: Any) -> Any:
        return np.arcsinh((x - self.origin) / self.scale)

    @cached_property
    def _lens(self) -> tuple[float, float] | None:
        if self.focus is None:
            return None
        first, last = map(self._level, self.focus)
        # Even a state that stays put needs its neighbourhood.
        return (first + last) / 2, max(0.6 * (last - first), 0.05 * (self._level(self.high) - self._level(self.low)))

    def _coordinate(self, x: Any) -> Any:
        if self.whole:
            return x
        return self._level(x) if self._lens is None else np.arcsinh((self._level(x) - self._lens[0]) / self._lens[1])

    @cached_property
    def _spacing(self) -> tuple[float, float]:
        first = self._coordinate(self.low)
        return first, (self._coordinate(self.high) - first) / self.cells

    def place(self, x: Any) -> Any:
        """The number of the node at x, with a fraction between nodes."""
        return (self._coordinate(x) - self._spacing[0]) / self._spacing[1]

    def at(self, places: Any) -> Any:
        """The inverse of `place`."""
        level = self._spacing[0] + self._spacing[1] * places
        if self.whole:
            return level
        level = level if self._lens is None else self._lens[0] + self._lens[1] * np.sinh(level)
        return self.origin + self.scale * np.sinh(level)

    def width(self, x: Any) -> Any:
        """That of a cell around x."""
        return self.at(self.place(x) + 0.5) - self.at(self.place(x) - 0.5)

    @cached_property
    def nodes(self) -> Array:
        return np.concatenate([[self.low], self.at(np.arange(1, self.cells)), [self.high]])


def _weights(fraction: Array, cubic: Array | None) -> list[tuple[int, Array]]:
    """Offsets from a cell's first node, and Lagrange's weights on them: cubic where marked, otherwise linear."""
    rest = 1 - fraction
    if cubic is None:
        return [(0, rest), (1, fraction)]
    bend = cubic * fraction * rest / 6
    before, after = -bend * (1 + rest), -bend * (1 + fraction)
    return [(-1, before), (0, rest - 2 * before + after), (1, fraction - 2 * after + before), (2, after)]


@dataclass(frozen=True, eq=False)
class Grid:
    """The product of the axes. Points are given as a sequence of arrays, one for each state."""

    axes: tuple[Axis, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells + 1 for axis in self.axes)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def strides(self) -> list[int]:
        return [math.prod(self.shape[k + 1 :]) for k in range(len(self.shape))]

    @cached_property
    def nodes(self) -> Array:
        """A row for each state."""
        return np.array([mesh.ravel() for mesh in np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij")])

    @cached_property
    def neighbours(self) -> Array:
        """For each node, itself and those next to it along each axis."""
        own = np.arange(self.size)
        steps = [
            own + way * stride * (own // stride % count != (count - 1 if way > 0 else 0))
            for stride, count in zip(self.strides, self.shape, strict=True)
            for way in (-1, 1)
        ]
        return np.column_stack([own, *steps])

    def stencil(self, points: Sequence[Array] | Array, smooth: Array | None = None) -> list[tuple[Array, Array]]:
        """Nodes and their weights in the value at each point. It is cubic in the cells that are marked `smooth`."""
        places, cells, beyond = [], [], 0 if smooth is None else _BEYOND
        for axis, x in zip(self.axes, points, strict=True):
            places.append(np.minimum(np.maximum(axis.place(x), -beyond), axis.cells + beyond))
            cells.append(np.minimum(np.maximum(places[-1].astype(int), 0), axis.cells - 1))
        corner = sum(cell * stride for cell, stride in zip(cells, self.strides, strict=True))
        marked = None if smooth is None else smooth[corner]
        factors = []
        for axis, place, cell, stride in zip(self.axes, places, cells, self.strides, strict=True):
            cubic = None if marked is None or axis.whole else marked & (cell > 0) & (cell < axis.cells - 1)
            factors.append([(offset * stride, weight) for offset, weight in _weights(place - cell, cubic)])
        return [
            (corner + sum(offset for offset, _ in parts), reduce(np.multiply, (weight for _, weight in parts)))
            for parts in product(*factors)
        ]

    def smooth_cells(self, values: Array) -> Array:
        """Marks the cells, by their first nodes, that are clear of walls such as the edge of what is feasible."""
        from scipy.ndimage import maximum_filter

        table, rough = values.reshape(self.shape), np.zeros(self.shape, bool)
        for k, axis in enumerate(self.axes):
            if not axis.whole and axis.cells > 2:
                steps = np.moveaxis(np.diff(table, axis=k), k, 0)
                # A cubic would overshoot where third differences exceed the first, both here and as they usually are.
                usual = np.minimum(abs(steps[:-2]), abs(steps[2:])) + np.quantile(abs(steps), 0.25)
                np.moveaxis(rough, k, 0)[1:-2] |= abs(np.diff(steps, 2, axis=0)) > usual + 1e-12 * np.median(
                    abs(values)
                )
        return np.asarray(~maximum_filter(rough, [1 if axis.whole else 3 for axis in self.axes])).ravel()


@dataclass(frozen=True, eq=False)
class Table:
    """A function by its `values` at the nodes of a grid."""

    grid: Grid
    values: Array
    smooth: Array | None = None

    def __call__(self, points: Sequence[Array] | Array) -> Array:
        stencil = self.grid.stencil(points, self.smooth)
        return np.asarray(sum(weight * self.values.take(nodes, mode="clip") for nodes, weight in stencil))

    def smoothed(self) -> Table:
        return Table(self.grid, self.values, self.grid.smooth_cells(self.values))
