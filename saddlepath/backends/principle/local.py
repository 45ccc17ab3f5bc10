"""What the derivatives at one point say: the order of a state constraint, and which controls are singular."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.reduction import RANK, independent_rows
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.scales.sizes import Size


def _reach(gradient: Array, dynamics: Array, nx: int) -> tuple[int, Array]:
    """The order of a pure state constraint, and how the controls move that derivative of it; all scaled."""
    for order in range(1, nx + 1):
        moved = gradient[:nx] @ dynamics
        if abs(moved[nx:]).max(initial=0) > RANK * (abs(gradient[:nx]) @ abs(dynamics)).max(initial=0):
            return order, moved[nx:]
        gradient = moved
    return nx + 1, np.zeros(dynamics.shape[1] - nx)


@dataclass(frozen=True, eq=False)
class Local:
    """∂²H/∂u², ∂f/∂(x, u) and ∂g/∂(x, u) at one point, in scaled variables."""

    equations: Equations
    curvature: Array
    dynamics: Array
    path: Array

    @classmethod
    def at(cls, equations: Equations, time: float, z: Array, data: Array, size: Size) -> Local:
        layout = equations.layout
        slopes = canonical(equations).slopes(np.array([time]), z[None], data)
        curvature, dynamics, path = (nan_to_num(out[0], posinf=1e100, neginf=-1e100) for out in slopes)
        scale = size.z[0, layout.primal]
        root = np.sqrt(scale[layout.u] / size.stationarity[0])
        return cls(equations, curvature * root * root[:, None], dynamics * scale / scale[layout.x, None], path * scale)

    def order(self, row: int) -> int:
        return _reach(self.path[row], self.dynamics, self.equations.nx)[0]

    @property
    def is_regular(self) -> bool:
        """Whether the curvature of H alone determines all controls."""
        return bool((abs(np.linalg.eigvalsh(self.curvature)) > 10 * RANK).all())

    def singular(self, active: tuple[int, ...]) -> tuple[int, ...]:
        """The controls that neither the curvature of H nor an active row determines."""
        equations, nx = self.equations, self.equations.nx
        if self.is_regular:
            return ()
        held = [
            _reach(self.path[row], self.dynamics, nx)[1] if equations.pure_state[row] else self.path[row, nx:]
            for row in active
        ]
        rows = np.vstack([*(row / (np.linalg.norm(row) or 1) for row in held), self.curvature])
        # Algebraic variables follow the controls, so they are the last to be called singular.
        added = independent_rows(np.vstack([rows, np.eye(equations.nu)]), RANK)
        return tuple(index - len(rows) for index in added if index >= len(rows))
