"""Reads an infinite plan beyond its computed part, where it has no closed form."""

from __future__ import annotations

import math
import time as clock
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.errors import SolveError
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.finishing.windows import restarted
from saddlepath.backends.strategies.loop import solve_problem

_CONTINUATIONS = 40
_PATIENCE = 20.0
"""Seconds. Whoever reads a result does not expect to wait for a long solve."""


def continued(problem: Problem, solution: Solution, time: float) -> Solution:
    """An infinite-horizon solution that reaches `time`, by solving on from its end."""
    equations, settings = problem.equations, Settings(search=False, deadline=clock.monotonic() + _PATIENCE)
    if solution.cycle and time == math.inf:
        raise SolveError(f"The plan repeats itself every {solution.cycle:.6g}, so it has no value at t = ∞.")
    for _ in range(_CONTINUATIONS):
        end = solution.end - equations.discrete
        if solution.tail is not None or solution.cycle or time < solution.end or time == end:
            return solution
        last = solution.paths(np.array([end]))[0]
        rest = replace(restarted(problem, end, last[: equations.nx]), natural=None)
        hints = Hints(
            {
                k: partial(np.full_like, fill_value=value)
                for k, value in enumerate(last[: equations.nx + equations.nu])
                if value
            }
        )
        answer = solve_problem(rest, settings, hints, None)
        if not answer.status.converged or (math.isinf(time) and answer.solution.tail is None):
            break
        later = answer.solution
        arcs = merged_arcs(equations, [*solution.arcs[:-1], replace(solution.arcs[-1], end=end), *later.arcs])
        paths = solution.paths.between(problem.start, end).then(later.paths)
        solution = replace(
            solution, paths=paths, jumps=solution.jumps + later.jumps, arcs=arcs, tail=later.tail, cycle=later.cycle
        )
    raise SolveError(
        f"The plan has no constant growth rates, and could be continued to t = {solution.end:.6g}, not to {time:g}."
    )
