"""What a free horizon needs beyond its optimality condition: a fair start, and the corner of ending at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.run import Run

_FAR = 1e3
_INSTANT = 1e-5
"""A horizon shorter than this share of the guess is taken to have collapsed."""


def held_at(problem: Problem, guess: Guess, horizon: float, run: Run, intervals: int = 12) -> Answer:
    held = replace(problem, free=False, horizon=horizon)
    quick = run.using(run.settings.for_a_trial())
    return solve_direct(held, uniform_mesh(held, intervals, horizon), guess, quick)


def with_policy_first(problem: Problem, guess: Guess, run: Run) -> Guess:
    """With a poor first policy, the quickest gain is to end at once. So that improves before the horizon moves."""
    if not problem.free or guess.informed:
        return guess
    answer = held_at(problem, guess, guess.horizon, run)
    return guess_from(problem, answer.solution) if answer.status.converged else guess


def is_held(problem: Problem, solution: Solution) -> bool:
    """Whether a free horizon has come to rest at a break, where its optimality condition is an inequality."""
    span = solution.end - problem.start
    return len(problem.breaks(solution.end - 1e-5 * span, solution.end + 1e-5 * span)) > 0


def has_collapsed(problem: Problem, solution: Solution) -> bool:
    return problem.free and solution.horizon - problem.start < _INSTANT * (problem.horizon - problem.start)


def has_wandered_off(problem: Problem, solution: Solution) -> bool:
    return problem.free and solution.horizon - problem.start > _FAR * (problem.horizon - problem.start)


def ending_at_once(problem: Problem, answer: Answer, solve: Callable[[Problem], Answer]) -> Answer | None:
    """The plan of no length, if waiting an instant would cost something. Its controls are those of that instant."""
    equations, nx, start = problem.equations, problem.equations.nx, np.array([problem.start])
    brief = solve(
        replace(problem, free=False, horizon=problem.start + 1e-2 * _INSTANT * (problem.horizon - problem.start))
    )
    if not brief.status.converged:
        return None
    solution, z = brief.solution, brief.solution(start)
    later = solution.horizon
    ends = [
        equations.at_ends(t, z[:, :nx], z[:, :nx], problem.end_data(later))[0][0, 0] for t in (start, np.array([later]))
    ]
    rates, _, _, running = (out[0] for out in canonical(equations).residuals(start, z, problem.data(start)))
    costate = z[0, equations.layout.costate]
    waiting = running[0] + costate @ rates[:nx] + (ends[1] - ends[0]) / (later - problem.start) - problem.rate * ends[0]
    if not waiting >= 0:
        return None
    multipliers = solution.boundary_multipliers.copy()
    multipliers[[row.name == "horizon.lower" for row in equations.boundary_rows]] = waiting
    arcs = (replace(solution.arcs[0], end=problem.start),)
    instant = Solution(Piecewise(np.repeat(start, 2), z[:, None]), multipliers, float(ends[0]), problem.start, (), arcs)
    return replace(brief, solution=instant, message="It is best to end at once.", solver=answer.solver, direct=None)
