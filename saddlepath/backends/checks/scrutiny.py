"""Guards against stationary points that are not minima."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.checks.hamiltonian import better_controls
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.sizes import Sizes
from saddlepath.backends.problem.guess import Guess, guess_from, inner_box
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, split


def is_no_worse(problem: Problem, sharp: Solution, rough: Solution, sizes: Sizes, margin: float) -> bool:
    """Newton's method finds any stationary point. One that the direct solution beats is the wrong one."""
    size = split(problem.equations, sizes(np.array([problem.start])).z)
    worth = abs(rough.objective) + float((size.x * size.costate).sum())
    return bool(sharp.objective <= rough.objective + margin * worth)


def has_conjugate_point(problem: Problem, solution: Solution) -> bool:
    """Whether a variation over time lowers the cost, although the controls are best at every instant."""
    if problem.equations.discrete or problem.infinite or not solution.end > problem.start:
        return False
    from saddlepath.backends.checks.ends import Ends
    from saddlepath.backends.checks.jacobi import RESOLVED, second_variation
    from saddlepath.backends.checks.sample import Sample

    sample = Sample(problem, solution, solution.paths)
    return bool(second_variation(sample, Ends(sample)).values.max() > RESOLVED)


def better_start(problem: Problem, solution: Solution, natural: Array, floor: float) -> Guess | None:
    """A start that leads downhill from a solution which is shown to be no minimum, and otherwise None."""
    nx = problem.equations.nx
    if problem.equations.discrete:
        from saddlepath.backends.checks.second_order import descent_direction

        direction = descent_direction(problem, solution)
        if direction is None:
            return None
        times = solution.paths.breaks[:-1]
        moves = 0.2 * direction
    else:
        found = better_controls(problem, solution)
        if found is None:
            return None
        grid = np.linspace(problem.start, solution.end, 201)
        times = np.union1d(found[0], grid[abs(grid[:, None] - found[0]).min(axis=1) > 4 * (grid[1] - grid[0])])
        moves = np.zeros((len(times), len(natural)))
        moves[np.searchsorted(times, found[0]), nx:] = found[1] - solution(found[0])[:, nx : len(natural)]
    base = guess_from(problem, solution, natural, floor)

    def paths(at: Array) -> Array:
        moved = base.paths(at) + moves[np.searchsorted((times[:-1] + times[1:]) / 2, at)]
        clipped: Array = np.clip(moved, *inner_box(problem, at, base.magnitudes(at), 1e-3))
        return clipped

    return replace(base, paths=paths)
