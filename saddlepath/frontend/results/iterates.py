"""The iterates of indirect shooting, in the user's names and signs."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem
from saddlepath.frontend.results.reading import shadow_price_label


def shooting_columns(problem: Problem, points: Array) -> dict[str, Array]:
    """From rows (λ(t₀), ν, T): the initial shadow prices, the multipliers of final conditions, and a free horizon."""
    equations, nx = problem.equations, problem.equations.nx
    columns = {
        shadow_price_label(state.name): equations.sense * points[:, k] + 0.0
        for k, state in enumerate(equations.states)
        if state.kind == "state"
    }
    for k in np.flatnonzero(equations.boundary_uses[:, nx:-1].any(axis=1)):
        row = equations.boundary_rows[k]
        columns[f"multiplier({row.name})"] = -equations.sense * row.sign * points[:, nx + k] + 0.0
    return columns | ({"horizon": points[:, -1]} if problem.free else {})
