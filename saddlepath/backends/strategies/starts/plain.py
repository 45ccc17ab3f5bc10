"""The starts that need no preparation: the first guess, as it is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.principle.detection import Activity, rough_arcs
from saddlepath.backends.principle.inspection import inspect
from saddlepath.backends.principle.sharpening import Sharp
from saddlepath.backends.problem.mesh import mesh_through
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.finishing.refinement import direct_error, with_atoms
from saddlepath.backends.strategies.finishing.route import solve_route
from saddlepath.backends.strategies.finishing.windows import WINDOW
from saddlepath.backends.strategies.run import Strategy, Task

_MANY_STEPS = 20
"""With fewer steps in the data, settling the arcs is quick enough."""


def _has_many_steps(task: Task) -> bool:
    problem, settings = task.problem, task.settings
    if problem.free or problem.infinite or not problem.series or any(len(series.c) > 1 for series in problem.series):
        return False
    collocates = settings.method == "collocation" and not (settings.shooter or settings.intervals)
    return collocates and len(problem.breaks(problem.start, problem.horizon)) >= _MANY_STEPS


def _by_the_step(task: Task) -> Answer | None:
    """One constant control for each step of the data is often exact. The residuals tell."""
    problem, guess, run = task.problem, task.guess, task.run
    breaks = problem.breaks(problem.start, problem.horizon)
    settings = replace(run.settings, degree=1, tol=0.01 * run.settings.tol)
    nodes = np.r_[problem.start, breaks, problem.horizon]
    answer = solve_direct(problem, mesh_through(problem, nodes), guess, run.using(settings))
    if not answer.status.converged:
        return None
    sizes = Sizes.of(problem, answer.solution)
    solution = with_atoms(problem, answer.solution, sizes)
    error = direct_error(problem, solution, sizes, inspect(problem, solution, sizes))
    if error > run.settings.tol:
        return None
    arcs = rough_arcs(Activity.of(problem, answer.solution, sizes, gauss(1)[0]), tidy=False)
    return Sharp(replace(solution, arcs=arcs), max(error, 1e-15)).answering(answer, run.settings.tol)


def _dwindles(task: Task) -> bool:
    """Under heavy discounting, what has dwindled matters as much at its own time as what was large at the start."""
    problem = task.problem
    heavily = not problem.infinite and problem.rate * (task.guess.horizon - problem.start) > WINDOW
    return bool(heavily and problem.depth and problem.equations.positive.any())


DATA_STEPS = Strategy("one control a data step", _has_many_steps, _by_the_step)
DWINDLING = Strategy(
    "dwindling paths", _dwindles, lambda task: solve_route(replace(task.problem, depth=0.0), task.guess, task.run)
)
PLAIN = Strategy(
    "plain", lambda task: not task.problem.infinite, lambda task: solve_route(task.problem, task.guess, task.run)
)
