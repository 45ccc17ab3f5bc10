"""Looks for better optima from other starts, where the problem is not convex."""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.checks.convexity import MOST_VARIABLES, Scatter
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.settings import INDIRECT
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.run import Strategy, Task

_STARTS, _STATIC_STARTS = 4, 12
_MOST_NODES = 400
_TRIAL_INTERVALS = 16
_COARSE_GAIN, _EXACT_GAIN = 1e-3, 1e-7
"""The relative gains that count as real: on the trials' coarse mesh, and where there is no mesh."""


def _applies(task: Task) -> bool:
    if task.status not in (Status.OPTIMAL, Status.STATIONARY) or task.settings.intervals or task.best is None:
        return False
    problem, solution = task.problem, task.best.solution
    if task.best.convex or len(problem.equations.decisions) > MOST_VARIABLES or solution.end == problem.start:
        return False
    return not Scatter(problem, solution).is_convex()


def _rival(task: Task, solution: Solution) -> tuple[Answer | None, int]:
    """A better answer than this solution, if one is found, and the number of starts."""
    problem, equations, run = task.problem, task.problem.equations, task.run
    scatter, quick = Scatter(problem, solution), run.using(run.settings.for_a_trial())
    guess, mesh = (
        replace(task.guess, horizon=solution.horizon),
        uniform_mesh(problem, _TRIAL_INTERVALS, solution.horizon),
    )
    points = scatter.points[: _STATIC_STARTS if equations.static else _STARTS]
    trials = [solve_direct(problem, mesh, scatter.start(guess, point), quick) for point in points]
    # In discrete time a trial often stalls just short of a corner at which a slope is infinite.
    stalling = (Status.INACCURATE, Status.LIMIT) if equations.discrete and equations.positive.any() else ()
    usable = [trial.solution for trial in trials if trial.status in (Status.CONVERGED, *stalling)]
    found = [other for other in usable if not scatter.lies_beyond_a_pole(other)]
    rival = min(found, key=lambda other: other.objective, default=solution)
    if rival.objective < solution.objective - (_EXACT_GAIN if equations.discrete else _COARSE_GAIN) * abs(
        solution.objective
    ):
        other = run.solve(problem, guess_from(problem, rival))
        if other.status.converged and other.solution.objective < solution.objective - _EXACT_GAIN * abs(
            solution.objective
        ):
            return other, len(trials) + 1
    return None, len(trials) + 1


def _attempt(task: Task) -> Answer | None:
    problem, best, settings = task.problem, task.best, task.settings
    assert best is not None
    remark = f"The model is not {'concave' if problem.equations.sense < 0 else 'convex'}, so this optimum may be local"
    # A user who gives a start or names a solver has chosen which optimum to look for.
    chosen = task.hints.paths or task.hints.solution or settings.solver != "auto" or settings.method == INDIRECT
    other = None
    if not (chosen or problem.infinite or len(best.solution.paths.breaks) > _MOST_NODES):
        other, starts = _rival(task, best.solution)
        remark += f"; it is the best from {starts} starts"
    if best.status is Status.OPTIMAL:
        task.best = replace(best, message=f"{best.message} {remark}.")
    return other and replace(other, message=f"{other.message} {remark}.")


SCATTERED_STARTS = Strategy("scattered starts", _applies, _attempt, reviews=True)
