"""Collects the unknowns and equations of an optimality system."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.numerics.blocks import Assembly, Block, Counter, Kernel
from saddlepath.backends.numerics.elimination import Cells, Elimination
from saddlepath.backends.numerics.newton import Equation, Root, find_root
from saddlepath.backends.numerics.nlp import Array


class System:
    """Index 0 is a variable that stays zero, and stands wherever a kernel has an argument that it ignores."""

    def __init__(self) -> None:
        self._variables, self._rows = Counter(), Counter()
        self.find_root: Callable[[Equation], Root] = find_root
        self._starts: list[Array] = []
        self._sizes: list[Array] = []
        self._loose: list[Array] = []
        self._soft: list[Array] = []
        self._blocks: dict[Kernel, list[tuple[Array, Array, Array]]] = {}
        self.cells: list[Cells] = []
        self.linear: list[tuple[Array, Array, Any]] = []
        self.unknowns(np.zeros(1), np.ones(1), loose=True)

    def unknowns(self, start: Array, sizes: Array, used: Array | bool = True, loose: bool = False) -> Array:
        """Indices in the shape of `start`, with 0 where they are not `used`."""
        mask = np.full(start.shape, used)
        self._starts.append(start[mask])
        self._sizes.append(np.full(start.shape, sizes)[mask])
        self._loose.append(np.full(len(self._starts[-1]), loose))
        return np.maximum(self._variables.where(mask), 0)

    def rows(self, *shape: int, soft: Array | bool = False) -> Array:
        self._soft.append(np.full(shape, soft).ravel())
        return self._rows.take(*shape)

    def add(self, kernel: Kernel, variables: Array, data: Array, rows: Array) -> None:
        """Adds a kernel at one point, or at a row of points."""
        self._blocks.setdefault(kernel, []).append((np.atleast_2d(variables), np.atleast_2d(data), np.atleast_2d(rows)))

    @cached_property
    def assembly(self) -> Assembly:
        blocks = [
            Block(kernel, *map(np.concatenate, zip(*parts, strict=True))) for kernel, parts in self._blocks.items()
        ]
        return Assembly((self._rows.count, self._variables.count), blocks, self.linear)

    @cached_property
    def _elimination(self) -> Elimination:
        alike: dict[tuple[int, int], list[Cells]] = {}
        for cells in self.cells:
            alike.setdefault((cells.size, cells.columns.shape[1]), []).append(cells)
        groups = [
            Cells(np.vstack([cells.rows for cells in group]), np.vstack([cells.columns for cells in group]), size)
            for (size, _), group in alike.items()
        ]
        return Elimination(self.assembly.jacobian_pattern, groups)

    @cached_property
    def sizes(self) -> Array:
        return np.concatenate(self._sizes)

    def equation(
        self, stop: Callable[[Array], bool], held: Array | None = None, start: Array | None = None
    ) -> Equation:
        """`held` unknowns keep their starting values. Nothing can be added after this."""
        sizes = self.sizes.copy()
        sizes[0 if held is None else np.append(held, 0)] = 0
        start = np.concatenate(self._starts) if start is None else start
        soft, loose = np.concatenate(self._soft), np.concatenate(self._loose)
        return Equation(self.assembly, start, sizes, soft, loose, stop, self._elimination)

    def solve(self, stop: Callable[[Array], bool], held: Array | None = None, start: Array | None = None) -> Root:
        return self.find_root(self.equation(stop, held, start))
