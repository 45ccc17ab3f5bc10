"""Sparse programs assembled from small blocks.

A transcription repeats one small function at many points. Only that function is differentiated;
its derivatives are evaluated at all points in one call and scattered into the sparse matrices.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Pattern, Stages
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.stopping import in_thread
from saddlepath.backends.numerics.symbolic import SX, dense, jacobian_of, nonzeros

Built = TypeVar("Built")

_SLOW = 50
"""A kernel in more variables may take CasADi long to differentiate, and must be open to interruption."""
_LIGHT = 50_000
"""In a program with so few arguments in all, calls cost more than arithmetic, and one gives values and derivatives."""
_LITTLE = 12_000
"""So many instructions, run some ten times, take less time than building another function."""


class Kernel:
    """A cost and constraint rows in a few variables and some data, as SX or MX. Derivatives are built on demand."""

    def __init__(self, variables: SX, data: SX, rows: SX, cost: SX | None = None) -> None:
        self.variables, self.data, self.rows = variables, data, rows
        self.cost = type(variables)(0) if cost is None else cost

    @cached_property
    def is_light(self) -> bool:
        return isinstance(self.rows, ca.SX) and bool(self.variables.numel() <= _SLOW)

    def _built(self, build: Callable[[], Built]) -> Built:
        return in_thread(build) if self.variables.numel() > _SLOW else build()

    @cached_property
    def values(self) -> Pointwise:
        return self._built(lambda: Pointwise([self.variables, self.data], [self.cost, self.rows]))

    @cached_property
    def jacobian(self) -> tuple[Array, Array, Pointwise]:
        """The rows and columns of the Jacobian's nonzeros, and a function that ends with the gradient and those.

        Where the kernel `is_light`, that function begins with the `values`.
        """
        return self._built(self._jacobian)

    @cached_property
    def hessian(self) -> tuple[Array, Array, Pointwise]:
        return self._built(self._hessian)

    def _jacobian(self) -> tuple[Array, Array, Pointwise]:
        rows, columns, entries = nonzeros(jacobian_of(self.rows, self.variables))
        zeros = type(self.variables).zeros(self.variables.numel())
        gradient = zeros if self.cost.is_zero() else dense(ca.gradient(self.cost, self.variables))
        outputs = [self.cost, self.rows] * self.is_light + [gradient, entries]
        return rows, columns, Pointwise([self.variables, self.data], outputs)

    def _hessian(self) -> tuple[Array, Array, Pointwise]:
        symbol = type(self.variables).sym
        weight, multipliers = symbol("weight"), symbol("multipliers", self.rows.numel())
        lagrangian = weight * self.cost + ca.dot(multipliers, self.rows)
        rows, columns, entries = nonzeros(ca.triu(ca.hessian(lagrangian, self.variables)[0]))
        return rows, columns, Pointwise([self.variables, self.data, weight, multipliers], [entries])


@dataclass(frozen=True, eq=False)
class Block:
    """A kernel at n points: `variables[k]` indexes its arguments, and its rows are added to the rows `rows[k]`.

    A row index of −1 discards that row. No variable appears twice at one point, unless the kernel ignores it.
    """

    kernel: Kernel
    variables: Array
    data: Array
    rows: Array

    @cached_property
    def is_little(self) -> bool:
        """Whether the function that the derivatives need anyway is so little work that it serves the values too."""
        return bool(len(self.variables) * self.kernel.jacobian[2].length <= _LITTLE)


class _Scatter:
    """Sums entries given by row and column into a `Pattern`; those in row −1 are dropped."""

    def __init__(self, rows: Sequence[Array], columns: Sequence[Array], shape: tuple[int, int]) -> None:
        row, column = (np.concatenate([part.ravel() for part in parts]).astype(np.int64) for parts in (rows, columns))
        height = max(shape[0], 1)
        keys = np.where(row < 0, -1, column * height + row)
        # The entries come in long sorted runs, on which a stable sort is ten times as quick as that of `np.unique`.
        order = keys.argsort(kind="stable")
        keys, new, self._slots = keys[order], np.ones(len(keys), bool), np.empty_like(order)
        new[1:] = keys[1:] != keys[:-1]
        keys, self._slots[order] = keys[new], new.cumsum() - 1
        self._skip = int(len(keys) > 0 and keys[0] < 0)
        keys = keys[self._skip :]
        self.pattern = Pattern(keys % height, keys // height, shape)

    def __call__(self, entries: Sequence[Array]) -> Array:
        flat = np.concatenate([part.ravel() for part in entries])
        return np.bincount(self._slots, flat)[self._skip :].astype(float, copy=False)


def _flattened(triples: Sequence[tuple[Array, Array, Any]]) -> list[Array]:
    """All the rows, all the columns and all the values, where those of each triple broadcast."""
    shapes = [np.broadcast(*triple).shape for triple in triples]
    edges = [0, *accumulate(map(math.prod, shapes))]
    flat: list[Array] = [np.empty(edges[-1], kind) for kind in (int, int, float)]
    for triple, shape, (first, last) in zip(triples, shapes, pairwise(edges), strict=True):
        for target, part in zip(flat, triple, strict=True):
            target[first:last].reshape(shape)[...] = part
    return flat


class Assembly:
    """f(z) = Σ block costs and c(z) = A z + Σ block rows, with A given as (rows, columns, values) triples."""

    def __init__(
        self, shape: tuple[int, int], blocks: Sequence[Block], linear: Sequence[tuple[Array, Array, Any]] = ()
    ) -> None:
        self.shape = shape
        self.blocks = [block for block in blocks if len(block.variables)]
        self.linear = _flattened(linear)
        self._row_slots = np.concatenate([self.linear[0], *(block.rows.ravel() for block in self.blocks)]) + 1
        self._variable_slots = np.concatenate([block.variables.ravel() for block in self.blocks])
        self._is_light = False
        self._last: tuple[bytes | None, dict[int, list[Array]]] = None, {}

    @cached_property
    def _jacobian(self) -> _Scatter:
        rows = [self.linear[0], *(block.rows[:, block.kernel.jacobian[0]] for block in self.blocks)]
        columns = [self.linear[1], *(block.variables[:, block.kernel.jacobian[1]] for block in self.blocks)]
        return _Scatter(rows, columns, self.shape)

    @cached_property
    def _hessian(self) -> _Scatter:
        pairs = [[block.variables[:, side] for side in block.kernel.hessian[:2]] for block in self.blocks]
        size = self.shape[1]
        return _Scatter([np.minimum(*pair) for pair in pairs], [np.maximum(*pair) for pair in pairs], (size, size))

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._jacobian.pattern

    def _evaluated(self, z: Array, derivatives: bool, data: Sequence[Array] | None = None) -> list[list[Array]]:
        """Each block's outputs. Those that came with their derivatives are kept for the next call at the same point."""
        key, (known, kept) = z.tobytes() if data is None and len(z) <= _LIGHT else None, self._last
        kept, results = kept if key is not None and key == known else {}, []
        for k, block in enumerate(self.blocks):
            joint = block.kernel.is_light and (derivatives or self._is_light or block.is_little)
            if k not in kept:
                function = block.kernel.jacobian[2] if joint or derivatives else block.kernel.values
                results.append(function(z[block.variables], block.data if data is None else data[k]))
                kept = kept | {k: results[-1]} if joint else kept
            else:
                results.append(kept[k])
        self._last = key, kept if key is not None else {}
        return results

    def values(self, z: Array) -> tuple[float, Array]:
        results = self._evaluated(z, derivatives=False)
        with np.errstate(all="ignore"):
            terms = np.concatenate([self.linear[2] * z[self.linear[1]], *[found[1].ravel() for found in results]])
            cost = float(sum([found[0].sum() for found in results]))
        return cost, np.bincount(self._row_slots, terms, self.shape[0] + 1)[1:].astype(float, copy=False)

    @cached_property
    def _sums(self) -> tuple[Any, Any]:
        """A, and the matrix that adds the blocks' rows to c."""
        from scipy import sparse

        rows = self._row_slots[len(self.linear[0]) :] - 1
        kept = np.flatnonzero(rows >= 0)
        adding = sparse.csr_array((np.ones(len(kept)), (rows[kept], kept)), (self.shape[0], len(rows)))
        return sparse.csr_array((self.linear[2], tuple(self.linear[:2])), self.shape), adding

    def rows_at(self, points: Array, data: Sequence[Array]) -> Array:
        """c for each column of `points`, with each block's `data` as [point of the block, column, entry]."""
        found = [
            block.kernel.values.over(points[block.variables.T].transpose(1, 2, 0), own)[1].swapaxes(1, 2)
            for block, own in zip(self.blocks, data, strict=True)
        ]
        linear, adding = self._sums
        return np.asarray(linear @ points + adding @ np.vstack([rows.reshape(-1, points.shape[1]) for rows in found]))

    def derivatives(self, z: Array, data: Sequence[Array] | None = None) -> tuple[Array, Array]:
        """With the blocks' own data, unless others are given."""
        results = self._evaluated(z, True, data)
        terms = np.concatenate([found[-2].ravel() for found in results])
        jacobian = self._jacobian([self.linear[2], *[found[-1] for found in results]])
        return np.bincount(self._variable_slots, terms, self.shape[1]), jacobian

    def hessian(self, z: Array, weight: float, multipliers: Array) -> Array:
        padded, weights = np.concatenate([multipliers, [0.0]]), np.array([weight])
        curved = [block for block in self.blocks if len(block.kernel.hessian[0])]
        found = [b.kernel.hessian[2](z[b.variables], b.data, weights, padded[b.rows])[0] for b in curved]
        return self._hessian(found or [np.empty(0)])

    def program(
        self,
        start: Array,
        lower: Array,
        upper: Array,
        equalities: Array,
        magnitude: Array,
        stages: Stages | None = None,
    ) -> NLP:
        """The NLP with c = 0 in the rows marked as `equalities` and c ≤ 0 in the others."""
        self._is_light = len(self._variable_slots) <= _LIGHT and all(block.kernel.is_light for block in self.blocks)
        return NLP(
            start, lower, upper, np.where(equalities, 0.0, -np.inf), np.zeros(self.shape[0]),
            self.values, self.derivatives, self.hessian, self._jacobian.pattern, self._hessian.pattern,
            magnitude, stages,
        )  # fmt: skip


class Counter:
    """Hands out consecutive indices in arrays of any shape."""

    def __init__(self) -> None:
        self.count = 0

    def take(self, *shape: int) -> Array:
        indices = np.arange(self.count, self.count + math.prod(shape)).reshape(shape)
        self.count += indices.size
        return indices

    def where(self, mask: Array) -> Array:
        """Indices where `mask` holds, and −1 elsewhere."""
        indices = np.full(mask.shape, -1)
        indices[mask] = self.take(int(mask.sum()))
        return indices
