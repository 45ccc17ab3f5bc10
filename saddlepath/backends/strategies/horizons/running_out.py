"""The local optimum that runs a lone stock down, where another one builds it up.

An interior-point solver is drawn away from an empty stock, and so into the other optimum. But a lone state never
turns back. So this plan is also the optimum among those in which the stock does not grow, and is solved for as that.
"""

from __future__ import annotations

import math
from dataclasses import replace

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import Constraint, Equations
from saddlepath.backends.problem.guess import Guess, Hints
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Answer, Solution, Tail
from saddlepath.backends.strategies.horizons.longer import LONGER_HORIZONS
from saddlepath.backends.strategies.run import Run, Task

_LEEWAY = 1e-3
"""The stock may grow by about this share of its size in a time scale, so that the limit does not bind at rest."""


def _without_growth(problem: Problem) -> Problem:
    equations = problem.equations
    leeway = 10.0 ** math.floor(math.log10(_LEEWAY * natural_sizes(problem)[0] / time_scale(problem)))

    def build() -> Equations:
        growth = equations.dynamics - equations.discrete * equations.x
        rows = (*equations.path_rows, Constraint("no growth"))
        return replace(equations, path_rows=rows, path=column([equations.path, growth - leeway]))

    return replace(problem, equations=equations.cached(("no growth", leeway), build))


def _without_last_row(solution: Solution) -> Solution:
    paths, tail = solution.paths, solution.tail
    return replace(
        solution,
        paths=Piecewise(paths.breaks, paths.coefficients[:, :, :-1]),
        tail=tail and Tail(tail.start, tail.level[:-1], tail.amplitude[:-1], tail.rate[:-1]),
    )


def running_out(problem: Problem, guess: Guess, run: Run) -> Answer | None:
    """None where the plan would rather let the stock grow. The equations must not depend on time."""
    answer = LONGER_HORIZONS.attempt(Task(_without_growth(problem), guess, run, Hints()))
    if (
        answer is None
        or not answer.status.converged
        or any(problem.equations.ng in arc.active for arc in answer.solution.arcs)
    ):
        return None
    return replace(
        answer, solution=_without_last_row(answer.solution), direct=answer.direct and _without_last_row(answer.direct)
    )
