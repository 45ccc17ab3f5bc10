"""Collects the unknowns and equations of an optimality system."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from saddlepath.backends.blocks import Assembly, Block, Counter, Kernel
from saddlepath.backends.nlp import Array
from saddlepath.backends.principle.newton import Root, find_root


class System:
    """Index 0 is a variable that stays zero, and stands wherever a kernel has an argument that it ignores."""

    def __init__(self) -> None:
        self._variables, self._rows = Counter(), Counter()
        self.find_root = find_root
        self._starts: list[Array] = []
        self._sizes: list[Array] = []
        self._loose: list[Array] = []
        self._soft: list[Array] = []
        self._blocks: dict[Kernel, list[tuple[Array, Array, Array]]] = {}
        self.linear: list[tuple[Array, Array, Any]] = []
        self.unknowns(np.zeros(1), np.ones(1), loose=True)

    def unknowns(self, start: Array, sizes: Array, used: Array | bool = True, loose: bool = False) -> Array:
        """Indices in the shape of `start`, with 0 where they are not `used`."""
        mask = np.broadcast_to(used, start.shape)
        self._starts.append(start[mask])
        self._sizes.append(np.broadcast_to(sizes, start.shape)[mask])
        self._loose.append(np.full(len(self._starts[-1]), loose))
        return np.maximum(self._variables.where(mask), 0)

    def rows(self, *shape: int, soft: Array | bool = False) -> Array:
        self._soft.append(np.broadcast_to(soft, shape).ravel())
        return self._rows.take(*shape)

    def add(self, kernel: Kernel, variables: Array, data: Array, rows: Array) -> None:
        """Adds a kernel at one point, or at a row of points."""
        self._blocks.setdefault(kernel, []).append((np.atleast_2d(variables), np.atleast_2d(data), np.atleast_2d(rows)))

    def solve(self, stop: Callable[[Array], bool], held: Array | None = None, steps: int = 25) -> Root:
        """`held` unknowns keep their starting values."""
        blocks = [Block(kernel, *map(np.vstack, zip(*parts, strict=True))) for kernel, parts in self._blocks.items()]
        assembly = Assembly((self._rows.count, self._variables.count), blocks, self.linear)
        start, sizes, soft, loose = map(np.concatenate, (self._starts, self._sizes, self._soft, self._loose))
        sizes[0] = 0
        if held is not None:
            sizes[held] = 0
        return self.find_root(assembly, start, sizes, soft, loose, stop, steps)
