"""The recursion x_{k+1} = g(x_k, u_k) inside a program, and the sweeps that its staircase structure allows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from saddlepath.backends.numerics.nlp import NLP, Array, Stages
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.solvers.run import finite


def sweep(diagonal: Array, above: Array, right: Array) -> Array:
    """Solve the symmetric block-tridiagonal system C_{t−1}ᵀλ_{t−1} + B_tλ_t + C_tλ_{t+1} = r_t (Nurminski §5).

    A backward pass finds U and v with λ_t = U_tλ_{t−1} + v_t, and a forward pass applies them.
    """
    periods, size = right.shape
    gain, offset = np.zeros((periods + 1, size, size)), np.zeros((periods + 1, size))
    for t in reversed(range(periods)):
        known = np.column_stack([-above[t - 1].T * (t > 0), right[t] - above[t] @ offset[t + 1]])
        solved = np.linalg.solve(diagonal[t] + above[t] @ gain[t + 1], known)
        gain[t], offset[t] = solved[:, :-1], solved[:, -1]
    for t in range(1, periods):
        offset[t] += gain[t] @ offset[t - 1]
    return offset[:-1]


class Staircase:
    """Rows are rescaled to read g(x_k, u_k) − x_{k+1}. `later` lists the states that the recursion determines."""

    def __init__(self, nlp: NLP, stages: Stages) -> None:
        self.nlp, self.rows, self.later = nlp, stages.dynamics.ravel(), stages.states[1:].ravel()
        self.periods, self.size = stages.dynamics.shape
        jacobian = nlp.jacobian_pattern.matrix(nlp.derivatives(nlp.start)[1])
        self.scale = -jacobian[self.rows][:, self.later].diagonal()

    def defects(self, z: Array) -> Array:
        defects: Array = (self.nlp.values(z)[1] - self.nlp.constraint_lower)[self.rows] / self.scale
        return defects

    def linearized(self, z: Array) -> tuple[Array, Any]:
        """∇f and the Jacobian of the defects, both without the fixed variables."""
        nlp, pattern = self.nlp, self.nlp.jacobian_pattern
        (gradient, entries), free = nlp.derivatives(z), nlp.lower < nlp.upper
        jacobian = pattern.matrix(np.where(free[pattern.columns], entries, 0))[self.rows]
        jacobian.data /= self.scale[jacobian.indices]
        return np.where(free, gradient, 0), jacobian

    def simulated(self, z: Array) -> Array | None:
        """The point with the states that its controls produce, or None if they leave the functions' domain.

        Each pass makes one more period exact; Newton's method usually does them all in a few.
        """
        z = z.copy()
        for count in range(self.periods + 10):
            defects = self.defects(z)
            wrong = np.flatnonzero(~(np.abs(defects) <= 1e-14 * np.maximum(1, np.abs(z[self.later]))))
            if len(wrong) == 0:
                return z
            if not finite(defects[wrong[0]]):
                return None
            correction = finite_part(defects)
            if count < 8 and finite(defects) and finite((jacobian := self.linearized(z)[1]).data):
                correction = self._triangular(jacobian).solve(-defects)
            z[self.later] += correction
        return z if np.abs(self.defects(z)).max() < 1e-9 else None

    def _triangular(self, jacobian: Any) -> Any:
        return splu(jacobian[:, self.later], permc_spec="NATURAL", diag_pivot_thresh=0)

    def adjoint(self, gradient: Array, jacobian: Array) -> Array:
        """The costates: the multipliers that cancel the gradient's state components."""
        costates: Array = self._triangular(jacobian).solve(-gradient[self.later], "T")
        return costates

    def shortest_subgradient(self, gradient: Array, jacobian: Any) -> tuple[Array, Array]:
        """The shortest vector ∇f + Jᵀλ and its λ, from JJᵀλ = −J∇f."""
        normal, n = (jacobian @ jacobian.T).tocoo(), self.size
        blocks, distance = np.zeros((2, self.periods, n, n)), normal.col // n - normal.row // n
        upper = distance >= 0
        blocks[distance[upper], normal.row[upper] // n, normal.row[upper] % n, normal.col[upper] % n] = normal.data[
            upper
        ]
        weights = sweep(blocks[0], blocks[1], -(jacobian @ gradient).reshape(-1, n)).ravel()
        return gradient + jacobian.T @ weights, weights

    def exact_penalty(self, z: Array, weight: float) -> float:
        """Φ = f + weight·max |x_{k+1} − g(x_k, u_k)|."""
        return self.nlp.values(z)[0] + weight * float(np.abs(self.defects(z)).max())

    def weight_bound(self, gradient: Array, jacobian: Any) -> float:
        """A weight from which simulation minimizes Φ over the states: Σ_k M_k(1 + L + … + L^{k−1}).

        L and M_k are the local Lipschitz constants of g and of f in x_k, for the maximum norm. With a terminal cost
        alone this is M(Lᵀ − 1)/(L − 1), Nurminski's Theorem 1.
        """
        lipschitz = float(abs(jacobian[:, self.later]).sum(axis=1).max()) - 1
        slopes = np.abs(gradient[self.later]).reshape(-1, self.size).sum(axis=1)
        return float(slopes[slopes > 0] @ np.cumsum(lipschitz ** np.arange(self.periods))[slopes > 0])
