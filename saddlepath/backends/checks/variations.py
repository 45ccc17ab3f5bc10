"""The calculus of variations as the control problem x′ = v (Chachuat, chapter 2).

With F = e^(−r(t−t₀)) ℓ + cᵀψ, where ψ are the integrands of isoperimetric constraints, the costate is −F_v. The
adjoint equation is then Euler's, and the minimum of the Hamiltonian is Weierstrass's condition.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.checks.ends import Ends
from saddlepath.backends.checks.jacobi import second_variation
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column, pick
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.form import is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, split

_MARGIN = 0.02
"""The share of F_vv that the second variation must be able to spare to count as positive definite."""
_NEARBY = np.array([-0.02, 0, 0.02])
_SLOPES = np.r_[0, np.outer([-1, 1], np.geomspace(0.03, 1e4, 24)).ravel()]


def slope_columns(equations: Equations) -> list[int]:
    """For each curve, the control that is its slope."""
    curves = [k for k, state in enumerate(equations.states) if state.kind == "state"]
    found = [j for k in curves for j in range(equations.nu) if ca.is_equal(equations.dynamics[k], equations.u[j])]
    if equations.discrete or not curves or not len(curves) == len(found) == len(set(found)) == equations.nu:
        raise ModelError(
            "check_curve is for a model in curves and their slopes alone: x, slope = m.curve('x'). "
            "Check any other plan with result.verify()."
        )
    return found


def integrands(equations: Equations) -> Pointwise:
    """(t, x, u, d) → (ℓ, ψ), and their derivatives in the curves and in the slopes."""
    count = equations.nu
    terms = column([equations.running, equations.dynamics[count:, 0]])
    by = equations.x[:count, 0], pick(equations.u, slope_columns(equations))
    outputs = [terms, *(ca.jacobian(terms, symbols) for symbols in by)]
    return Pointwise([equations.t, equations.x, equations.u, equations.d], outputs, [1, 2])


def hamiltonian(problem: Problem, times: Array, z: Array, anchors: Array) -> Array:
    point = split(problem.equations, z)
    f, running, _ = problem.equations.at_points(times, point.x, point.u, problem.data(anchors))
    values: Array = running[:, 0] + (point.costate * f).sum(axis=1)
    return values


class Extremal:
    """What the classical theory asks beyond the maximum principle."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        self.sample = Sample(problem, solution, solution.paths)
        self.curvature = float(np.nanmin(self._curvatures(self.sample.middles, solution(self.sample.middles))))
        inner, lanes = self.sample.nodes[1:-1], self.sample.paths
        self._sides = lanes(inner, "left"), lanes(inner, "right")
        turns = abs(split(problem.equations, self._sides[0] - self._sides[1]).u)
        self._turning = np.flatnonzero((turns > 1e-4 * self.sample.sizes[1:, problem.equations.nx :]).any(axis=1))
        self.corners: Array = inner[self._turning]

    def _curvatures(self, times: Array, z: Array) -> Array:
        """The least eigenvalue of F_vv; NaN outside the domain."""
        matrices = canonical(self.problem.equations).slopes(times, z, self.problem.data(times))[0]
        finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
        return np.where(finite, np.linalg.eigvalsh(np.where(finite[:, None, None], matrices, 0.0))[:, 0], np.nan)

    def hamiltonian_jumps(self) -> Array:
        """At each corner, the relative jump of F − vᵀF_v. Both sides use the same data, which may jump themselves."""
        anchors, turning = self.sample.middles[self._turning], self._turning
        before, after = (hamiltonian(self.problem, self.corners, z[turning], anchors) for z in self._sides)
        jumps: Array = abs(after - before) / self.sample.worths.max()
        return jumps

    def is_weak_minimum(self) -> bool:
        """The strict forms of Legendre's and Jacobi's conditions, for a smooth extremal that meets no inequality."""
        problem, equations, nx = self.problem, self.problem.equations, self.problem.equations.nx
        sample = Sample(problem, self.solution, self.solution.paths)
        ends = Ends(sample)
        bound = (sample.touching & ~equations.path_equalities).any() or (
            (ends.slacks < 1e-4) & ~equations.boundary_equalities
        ).any()
        if problem.free or problem.infinite or len(self.corners) or bound or not is_smooth(equations):
            return False
        scale = sample.sizes[:, nx:].max() ** 2 / sample.worths.max()
        sample.expansion.hessian[:, nx:, nx:] *= 1 - _MARGIN
        return bool(self.curvature * scale > 1e-9 and not second_variation(sample, ends).values.any())

    def is_regular(self) -> bool:
        """Whether F is convex in all slopes, at samples near the curve. The excess is then nowhere negative."""
        equations, sample, count = self.problem.equations, self.sample, self.problem.equations.nu
        times = np.linspace(sample.nodes[0], sample.nodes[-1], 33)
        sizes, generator = sample.sizes.max(axis=0), np.random.default_rng(0)
        for direction in np.vstack([np.eye(count), generator.normal(size=(4 * (count - 1), count))]):
            z = np.tile(self.solution(times), (len(_NEARBY), len(_SLOPES), 1, 1))
            point = split(equations, z)
            point.x[..., :count] += _NEARBY[:, None, None, None] * sizes[:count] * direction
            point.u[:] += _SLOPES[:, None, None] * sizes[equations.nx :] * direction
            flat = z.reshape(-1, z.shape[-1])
            if (self._curvatures(np.resize(times, len(flat)), flat) < -1e-9 * self.curvature).any():
                return False
        return True
