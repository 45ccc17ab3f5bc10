"""The bounds that lie on the edge of a function's domain, as s ≥ 0 does under (s·H)^0.7."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

_BEYOND = 1e-9


class Edges(NamedTuple):
    """The rows of g beyond which the model is `undefined`, and those at which a control's marginal effect is infinite.

    A control may fade away towards such a `steep` bound, but never rests on it.
    """

    undefined: Array
    steep: Array


def edges_of(problem: Problem, solution: Solution) -> Edges:
    """Tries each bound in turn at a few times of the solution."""
    equations, limits = problem.equations, path_limits(problem.equations)
    times = problem.start + (solution.end - problem.start) * np.array([0.13, 0.47, 0.81])
    data, z, each = problem.data(times), solution(times), np.arange(len(limits.rows))
    bounds, inputs = limits.values(times, data), (np.tile(times, len(each)), np.tile(data, (len(each), 1)))

    def fails(values: Array) -> Array:
        """[bound, time]: whether the equations are no numbers with that variable at these values."""
        moved = np.tile(z, (len(each), 1, 1))
        moved[each, :, limits.variables] = values.T
        found = canonical(equations).residuals(inputs[0], moved.reshape(-1, z.shape[1]), inputs[1])
        return np.asarray(~np.isfinite(np.hstack(found)).all(axis=1)).reshape(len(each), len(times))

    usable, beyond = ~fails(z[:, limits.variables]), _BEYOND * np.sign(limits.slopes) * (1 + abs(bounds))
    undefined, steep = np.array([row.domain for row in equations.path_rows], bool), np.zeros(equations.ng, bool)
    undefined[limits.rows] |= (fails(bounds + beyond) & usable).any(axis=1)
    steep[limits.rows] = (fails(bounds) | ~usable).all(axis=1) & usable.any(axis=1)
    return Edges(undefined, steep & ~equations.pure_state)
