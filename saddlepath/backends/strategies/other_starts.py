"""Looks for better optima from other starts, where the problem is not convex."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from saddlepath.backends.checks.convexity import MOST_VARIABLES, Scatter
from saddlepath.backends.checks.scrutiny import has_conjugate_point
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.direct import Run, solve_direct

_STARTS, _STATIC_STARTS = 4, 12
_MOST_NODES = 400


def with_restarts(
    problem: Problem, answer: Answer, guess: Guess, run: Run, solve: Callable[[Guess], Answer] | None
) -> Answer:
    """The best optimum found, called local where the problem is not convex. `solve` allows restarts."""
    equations, solution = problem.equations, answer.solution
    if answer.convex or len(guess.natural) > MOST_VARIABLES or solution.end == problem.start:
        return answer
    scatter = Scatter(problem, solution, guess.natural)
    if scatter.is_convex():
        return answer
    remark = f"The model is not {'concave' if equations.sense < 0 else 'convex'}, so this optimum may be local"
    small = len(solution.paths.breaks) <= _MOST_NODES
    if small and has_conjugate_point(problem, solution):
        message = "The path is stationary but no optimum: it passes a conjugate point. Try another guess."
        answer = replace(answer, status="failed", message=message)
    if solve is None or problem.infinite or not small:
        return replace(answer, message=f"{answer.message} {remark}.") if answer.status == "optimal" else answer
    quick = Run(run.settings.for_a_trial(), run.timings)
    guess = replace(guess, horizon=solution.horizon)
    mesh = uniform_mesh(problem, 16, solution.horizon)
    points = scatter.points[: _STATIC_STARTS if equations.static else _STARTS]
    trials = [solve_direct(problem, mesh, scatter.start(guess, point), quick) for point in points]
    # In discrete time a trial often stalls just short of a corner at which a slope is infinite.
    usable = ("optimal", "inaccurate", "limit") if equations.discrete and equations.positive.any() else ("optimal",)
    found = [t.solution for t in trials if t.status in usable and not scatter.lies_beyond_a_pole(t.solution)]
    rival = min(found, key=lambda other: other.objective, default=solution)
    if rival.objective < solution.objective - (1e-7 if equations.discrete else 1e-3) * abs(solution.objective):
        other = solve(guess_from(problem, rival, guess.natural))
        if other.status == "optimal" and other.solution.objective < solution.objective - 1e-9 * abs(solution.objective):
            answer = other
    remark += f"; it is the best from {len(trials) + 1} starts."
    return replace(answer, message=f"{answer.message} {remark}") if answer.status == "optimal" else answer
