"""Kernels that contain an adaptive integrator: differentiated forwards only, and NaN where the integration fails."""

from __future__ import annotations

import contextlib
import io
from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Kernel
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, dense


class Fallible(Pointwise):
    """One point's failure leaves the others' values intact. The last answer is kept, for integration is dear."""

    _last: tuple[list[Array], list[Array]] | None = None

    def __call__(self, *arguments: Array) -> list[Array]:
        last = self._last
        if last is None or not all(map(np.array_equal, last[0], arguments)):
            last = self._last = [argument.copy() for argument in arguments], self._evaluate(*arguments)
        return [result.copy() for result in last[1]]

    def _evaluate(self, *arguments: Array) -> list[Array]:
        count = max(map(len, arguments))
        results = [np.full((count, *shape), np.nan) for shape in self._shapes]
        # CasADi reports the failed call on Python's standard error, whatever its options say.
        with contextlib.redirect_stderr(io.StringIO()):
            for k in range(count):
                with contextlib.suppress(RuntimeError):
                    found = super().__call__(*(argument[k % len(argument), None] for argument in arguments))
                    for result, value in zip(results, found, strict=True):
                        result[k] = value[0]
        return results


class _Weighted(Fallible):
    """The Hessians of the rows and of the cost, which come from one sweep, summed with their weights afterwards."""

    def __call__(self, *arguments: Array) -> list[Array]:
        variables, data, weight, multipliers = arguments
        weights = np.column_stack([multipliers, np.broadcast_to(weight, len(variables))])
        hessians = super().__call__(variables, data)[0].reshape(len(variables), -1, weights.shape[1])
        # A row that is not imposed at this point has the weight 0, and may be undefined there.
        return [(np.where(weights[:, None] == 0, 0, hessians) @ weights[:, :, None])[:, :, 0]]


def _forward(outputs: SX, variables: SX) -> SX:
    """The dense Jacobian from one forward sweep. SUNDIALS' adjoints are slower at this size, and fail more often."""
    return dense(ca.jtimes(outputs, variables, ca.MX(ca.DM.eye(variables.numel()).full())))


class AdaptiveKernel(Kernel):
    """`rough` are the same rows and cost from a looser integration, for the Hessian."""

    def __init__(self, variables: SX, data: SX, rows: SX, cost: SX, rough: tuple[SX, SX]) -> None:
        super().__init__(variables, data, rows, cost)
        self._rough = rough

    @cached_property
    def values(self) -> Pointwise:
        return Fallible([self.variables, self.data], [self.cost, self.rows])

    @cached_property
    def jacobian(self) -> tuple[Array, Array, Pointwise]:
        rows, columns = np.array(ca.jacobian_sparsity(self.rows, self.variables).get_triplet(), int)
        slopes = _forward(ca.vertcat(self.cost, self.rows), self.variables)
        entries = ca.vec(slopes)[(columns * slopes.size1() + rows + 1).tolist()]
        return rows, columns, Fallible([self.variables, self.data], [slopes[0, :].T, entries])

    @cached_property
    def hessian(self) -> tuple[Array, Array, Pointwise]:
        size, count = self.variables.numel(), self.rows.numel() + 1
        second = _forward(ca.vec(_forward(ca.vertcat(*self._rough), self.variables)), self.variables)
        rows, columns = np.triu_indices(size)
        places = (columns * size + rows)[:, None] * count + np.arange(count)
        return rows, columns, _Weighted([self.variables, self.data], [ca.vec(second)[places.ravel().tolist()]])
