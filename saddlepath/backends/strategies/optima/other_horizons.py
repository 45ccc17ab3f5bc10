"""Looks for a better final time, where the worth of a plan may have several peaks over it, as with seasonal prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.problem.bounds import horizon_bounds
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.strategies.finishing.free_horizon import held_at
from saddlepath.backends.strategies.optima.basins import is_doubtful, is_open
from saddlepath.backends.strategies.optima.contest import Contest
from saddlepath.backends.strategies.run import Strategy, Task

_REACH = 4
"""Horizons up to so many times the guessed or the found one are tried, unless a bound comes first."""
_PROBES = 400
_FEWEST, _PER_TURN, _MOST = 8, 3, 60
"""The number of horizons that are tried, and of intervals for each, grows with the turns that the data take."""
_MOST_FINISHED = 3
_ROUNDING = 1e-10


def _range(problem: Problem, solution: Solution) -> tuple[float, float]:
    lower, upper = horizon_bounds(problem)
    span = max(problem.horizon, solution.end) - problem.start
    reach = problem.start + _REACH * span
    # A bound that is not far beyond says that the user thinks such dates possible.
    return max(lower, problem.start), upper if upper < problem.start + _REACH**2 * span else reach


def _turns(problem: Problem, solution: Solution) -> int:
    """How often the equations, at the plan's last decisions, change between rising and falling over time."""
    equations, (first, last) = problem.equations, _range(problem, solution)
    if not problem.depends_on_time:
        return 0
    times, ends = np.linspace(first, last, _PROBES + 1)[1:], solution(np.array([problem.start, solution.end]))
    x, u = ends[:, equations.layout.x], ends[1:, equations.layout.u]
    data, end_data = problem.data(times), np.repeat(problem.end_data(solution.end), len(times), axis=0)
    end_data[:, data.shape[1] : 2 * data.shape[1]] = data
    parts = [*equations.at_points(times, x[1:], u, data), *equations.at_ends(times, x[:1], x[1:], end_data)]
    most = 0
    table = finite_part(np.hstack(parts).T.copy())
    changes = table[:, 1:] - table[:, :-1]
    for values in table[(changes > 0).any(axis=1) & (changes < 0).any(axis=1)]:
        steps = np.diff(values)
        ways = np.sign(steps[abs(steps) > _ROUNDING * abs(values).max()])
        most = max(most, int(np.count_nonzero(np.diff(ways))))
    # A step up or down can make two peaks too.
    return max(most, int(equations.pieces.numel() > 0))


def _applies(task: Task) -> bool:
    problem, best = task.problem, task.best
    if not problem.free or best is None or task.judge is None or not best.status.converged or not is_open(task):
        return False
    return not problem.equations.integers.any() and (_turns(problem, best.solution) > 0 or is_doubtful(task))


def _peaks(costs: Array) -> Array:
    """The places that are no worse than their neighbours, the best first."""
    padded = np.r_[np.inf, costs, np.inf]
    places = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]) & np.isfinite(costs))
    return places[np.argsort(costs[places])]


def _attempt(task: Task) -> Answer | None:
    problem, best, contest = task.problem, task.best, Contest(task)
    assert best is not None
    count = min(_FEWEST + _PER_TURN * _turns(problem, best.solution), _MOST)
    first, last = _range(problem, best.solution)
    horizons = np.linspace(first, last, count + 1)[int(first == problem.start) :]
    trials = [held_at(problem, replace(task.guess, horizon=end), end, task.run, count) for end in horizons.tolist()]
    costs = np.array([trial.solution.objective if trial.status.converged else np.inf for trial in trials])
    elsewhere = [k for k in _peaks(costs) if abs(horizons[k] - best.solution.end) > (last - first) / count]
    for k in elsewhere[:_MOST_FINISHED]:
        contest.enter(trials[k].solution)
    return contest.outcome(
        best.optimum == "searched", f"it is the best near {len(horizons)} final times up to {last:.4g}"
    )


OTHER_HORIZONS = Strategy("other final times", _applies, _attempt, reviews=True)
