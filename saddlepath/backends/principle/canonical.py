"""The canonical equations in z = (x, u, λ, μ), the columns of a solution."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, dense, dot, minus, pick, plus, times
from saddlepath.backends.problem.equations import RATE, Equations


class Canonical:
    """x′ = f and λ′ = rλ − ∂H/∂x for y = (x, λ), with ∂H/∂u = 0. In discrete time `rates` are f − x and λ − ∂H/∂x."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.z = column([equations.primal, equations.costate, equations.multiplier])
        self.inputs = [equations.t, self.z, equations.d]
        self.differential = np.r_[equations.layout.x, equations.layout.costate]
        self.first_multiplier = equations.layout.multiplier.start
        gradient, columns = dense(ca.gradient(equations.hamiltonian, equations.primal)), range(equations.layout.width)
        self.adjoint, self.stationarity = (pick(gradient, columns[part]) for part in equations.layout[:2])
        if equations.discrete:
            self.rates = column([equations.dynamics - equations.x, equations.costate - self.adjoint])
        else:
            self.rates = column([equations.dynamics, minus(times(equations.d[RATE], equations.costate), self.adjoint)])

    @cached_property
    def payoff(self) -> SX:
        """L + λᵀf: the Hamiltonian without its multiplier terms."""
        equations = self.equations
        return plus(equations.running, dot(equations.costate, equations.dynamics))

    @cached_property
    def residuals(self) -> Pointwise:
        """(t, z, d) → y′, ∂H/∂u, g, L."""
        return Pointwise(self.inputs, [self.rates, self.stationarity, self.equations.path, self.equations.running])

    @cached_property
    def curvature(self) -> SX:
        """∂²H/∂u²."""
        return ca.jacobian(self.stationarity, self.equations.u)

    @cached_property
    def slopes(self) -> Pointwise:
        """(t, z, d) → ∂²H/∂u², ∂f/∂(x, u), ∂g/∂(x, u)."""
        equations = self.equations
        return Pointwise(self.inputs, [self.curvature, equations.dynamics_slopes, equations.path_slopes], range(3))

    @cached_property
    def curvatures(self) -> Pointwise:
        """(t, z, d) → the diagonal of ∂²H/∂u²."""
        return Pointwise(self.inputs, [column([ca.diag(self.curvature)])])

    @cached_property
    def state_slopes(self) -> Pointwise:
        """(t, z, d) → μᵀ∂g/∂x."""
        equations = self.equations
        return Pointwise(self.inputs, [ca.gradient(ca.dot(equations.multiplier, equations.path), equations.x)])

    @cached_property
    def curved(self) -> list[int]:
        """The controls in which H is not affine."""
        return sorted(set(self.curvature.sparsity().row()))


def canonical(equations: Equations) -> Canonical:
    return equations.cached("canonical", lambda: Canonical(equations))
