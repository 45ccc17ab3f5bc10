"""Carries a solution over to the columns of a related model, by their names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.solution import Arc, Solution, Tail

if TYPE_CHECKING:
    from saddlepath.frontend.results.plan import Solved


def _places(own: Sequence[Any], wanted: Sequence[Any]) -> Array:
    """Where each wanted name stands among the own, or −1."""
    places = {entry.name: k for k, entry in enumerate(own)}
    return np.array([places.get(entry.name, -1) for entry in wanted], int)


def in_layout(
    solved: Solved, equations: Equations, shift: float = 0.0, states: Mapping[int, int] | None = None
) -> Solution:
    """Its solution in the columns of these equations, with zeros for what it lacks, and later by `shift`.

    `states` gives the own place of those that do not go by name.
    """
    own, solution = solved.instance.problem.equations, solved.answer.solution
    x, u = _places(own.states, equations.states), _places(own.controls, equations.controls)
    rows = _places(own.path_rows, equations.path_rows)
    x[list(states or ())] = list((states or {}).values())
    parts = zip((x, u, x, rows), own.layout[:4], strict=True)
    columns = np.concatenate([np.where(places < 0, -1, places + part.start) for places, part in parts])

    def taken(values: Array, places: Array = columns) -> Array:
        return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)[..., places]

    def among(places: Array, chosen: Sequence[int]) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.isin(places, chosen)).tolist())

    tail = solution.tail
    return Solution(
        Piecewise(solution.paths.breaks + shift, taken(solution.paths.coefficients)),
        taken(solution.boundary_multipliers, _places(own.boundary_rows, equations.boundary_rows)),
        solution.objective,
        solution.horizon + shift,
        tuple(
            replace(atom, time=atom.time + shift, row=row) for atom in solution.jumps for row in among(rows, [atom.row])
        ),
        tuple(
            Arc(arc.start + shift, arc.end + shift, among(rows, arc.active), among(u, arc.singular))
            for arc in solution.arcs
        ),
        tail and Tail(tail.start + shift, taken(tail.level), taken(tail.amplitude), taken(tail.rate)),
    )
