"""Integer paths that are exactly integers, and the same problem with its integers relaxed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.equations import Equations, Variable
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def with_whole_paths(problem: Problem, solution: Solution) -> Solution:
    """Each integer at the whole number nearest to its mean on each interval, and likewise in the tail."""
    columns, coefficients = np.flatnonzero(problem.equations.integers), solution.paths.coefficients.copy()
    coefficients[:, 0, columns] = np.round(coefficients[:, 0, columns]) + 0.0
    coefficients[:, 1:, columns] = 0.0
    tail = solution.tail
    if tail is not None:
        level, amplitude = tail.level.copy(), tail.amplitude.copy()
        level[columns], amplitude[columns] = np.round(level[columns] + amplitude[columns]) + 0.0, 0.0
        tail = replace(tail, level=level, amplitude=amplitude)
    return replace(solution, paths=Piecewise(solution.paths.breaks, coefficients), tail=tail)


def relaxed(problem: Problem) -> Problem:
    equations = problem.equations

    def real(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(replace(variable, integer=False) for variable in variables)

    def build() -> Equations:
        return replace(equations, states=real(equations.states), controls=real(equations.controls))

    return replace(problem, equations=equations.cached("relaxed", build))
