"""Kernels that contain an adaptive integrator: differentiated forwards only, and NaN where the integration fails."""

from __future__ import annotations

import contextlib
import io
from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.blocks import Kernel
from saddlepath.backends.nlp import Array
from saddlepath.backends.pointwise import SX, Pointwise


class Fallible(Pointwise):
    """One point's failure leaves the others' values intact."""

    def __call__(self, *arguments: Array) -> list[Array]:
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


def _forward(outputs: SX, variables: SX) -> SX:
    """The dense Jacobian from one forward sweep. SUNDIALS' adjoints are slower at this size, and fail more often."""
    return ca.densify(ca.jtimes(outputs, variables, ca.MX(ca.DM.eye(variables.numel()).full())))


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
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.rows.numel())
        slopes = _forward(ca.vertcat(*self._rough), self.variables)
        second = _forward(ca.mtimes(slopes.T, ca.vertcat(multipliers, weight)), self.variables)
        rows, columns = np.triu_indices(self.variables.numel())
        entries = ca.vec(second)[(columns * second.size1() + rows).tolist()]
        return rows, columns, Fallible([self.variables, self.data, weight, multipliers], [entries])
