"""Where indirect shooting starts, and what may be claimed for where it ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends import checks
from saddlepath.backends.checks.convexity import looks_convex
from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.boundary_problem import DEGREE
from saddlepath.backends.principle.sharpening import Sharpener
from saddlepath.backends.principle.shooting.shooter import Shooter
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, is_no_worse
from saddlepath.backends.problem.settings import INDIRECT, Settings
from saddlepath.backends.problem.solution import Answer, Arc, Solution, split
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers.options import choice, read_options
from saddlepath.backends.strategies.finishing.route import first_draft
from saddlepath.backends.strategies.run import Run, Strategy, Task

_COLD_STEPS, _MOST_COLD_STEPS = 12, 500
_MESH_ERROR = 1e-4
"""By this share a direct solution's objective may be better than the exact one."""


@dataclass(frozen=True)
class Options:
    line_search: str = choice("halving", "none")


def _has_inequalities(problem: Problem) -> bool:
    """Other than those which the library adds itself."""
    rows = (*problem.equations.path_rows, *problem.equations.boundary_rows)
    return any(not (row.equality or row.domain or row.name == "horizon.lower") for row in rows)


def _first_paths(problem: Problem, guess: Guess, prices: Mapping[int, float], settings: Settings) -> Solution:
    """The guessed paths with constant costates, as one arc on which no inequality binds."""
    equations, (fractions, _) = problem.equations, gauss(2)
    count = settings.intervals or 1
    nodes = subdivide(np.linspace(problem.start, guess.horizon, count + 1), np.full(count, -(-_COLD_STEPS // count)))
    times = (nodes[:-1, None] + np.diff(nodes)[:, None] * fractions).ravel()
    costates = [equations.sense * prices.get(k, 0.0) for k in range(equations.nx)]
    values = np.hstack([guess.paths(times), np.tile(np.r_[costates, np.zeros(equations.ng)], (len(times), 1))])
    paths = Piecewise.through(nodes, (fractions, values.reshape(len(nodes) - 1, len(fractions), -1)))
    arcs = (Arc(problem.start, guess.horizon),)
    return Solution(paths, np.zeros(len(equations.boundary_rows)), np.nan, guess.horizon, arcs=arcs)


def _first_sizes(problem: Problem, start: Solution) -> Sizes:
    """`Sizes` takes a costate of zero to be negligible, but here it is only not yet known."""
    small = split(problem.equations, Sizes.of(problem, start)(start.paths.breaks[:-1]).z).costate
    coefficients = start.paths.coefficients.copy()
    costates = split(problem.equations, coefficients).costate[:, 0]
    costates[:] = np.where(costates == 0, 1e3 * small, costates)
    return Sizes.of(problem, replace(start, paths=Piecewise(start.paths.breaks, coefficients)))


def _failure(answer: Answer, shooter: Shooter, advice: str) -> Answer:
    if shooter.settings.out_of_time() or (shooter.exhausted and shooter.settings.max_iterations is not None):
        limit = "time" if shooter.settings.out_of_time() else "iteration"
        return replace(
            answer, status=Status.LIMIT, message=f"Indirect shooting reached the {limit} limit.", accuracy=np.nan
        )
    return replace(
        answer, status=Status.FAILED, message=f"Indirect shooting found no extremal {advice}", accuracy=np.nan
    )


def _shooter(task: Task, cold: bool) -> tuple[Shooter, Run]:
    """The shooter, and a run that hands its boundary problems to it."""
    given, equations = task.settings, task.problem.equations
    if equations.static or not equations.nx:
        raise ModelError("Indirect shooting needs a model over time with a state. Leave out method=.")
    own = {name: value for name, value in given.options.items() if given.solver == "auto" or name == "line_search"}
    shooter = Shooter(given, read_options(Options, own, "indirect-shooting").line_search == "none", cold)
    inner = replace(
        given.as_default_route(), solver=given.solver, tol=given.tol, scale=given.scale, verbose=given.verbose,
        max_intervals=given.max_intervals, options={k: v for k, v in given.options.items() if k not in own},
        shooter=shooter,
    )  # fmt: skip
    return shooter, task.run.using(inner)


def _may_start_cold(task: Task) -> bool:
    problem, hints = task.problem, task.hints
    plain = not (problem.infinite or problem.equations.discrete) and task.settings.solver == "auto"
    return plain and hints.solution is None and bool(hints.prices or not _has_inequalities(problem))


def _from_guess(task: Task) -> Answer:
    """The textbook's method, with no direct solution."""
    problem, guess, (shooter, run) = task.problem, task.guess, _shooter(task, cold=True)
    start = _first_paths(problem, guess, task.hints.prices, task.settings)
    with run.timed("maximum principle"):
        sharpener = Sharpener(problem, replace(run.settings, max_intervals=_MOST_COLD_STEPS))
        structure = structure_of(problem, start, start.end)
        sharp = sharpener.sharpen(structure, start, _first_sizes(problem, start), start.paths.breaks, 1)
    answer = Answer(sharp.solution if sharp else start, Status.FAILED, "", "newton")
    if sharp is None:
        advice = "from these shadow prices. Guess others, or give none and a direct solution supplies the start."
        answer = _failure(answer, shooter, advice)
    elif _is_beaten(task, sharp.solution) and checks.verify(problem, sharp.solution, task.settings.check_tolerance):
        message = "Indirect shooting found a local optimum, and a direct solution is better. Try another guess."
        answer = replace(answer, message=message)
    else:
        answer = sharp.answering(answer, task.settings.tol)
    return _with_record(answer, shooter, "the guess")


def _is_beaten(task: Task, extremal: Solution) -> bool:
    """Newton's method finds any extremal, and only in a convex problem is that sure to be the best."""
    problem = task.problem
    if looks_convex(problem, extremal):
        return False
    rival = first_draft(problem, task.guess, task.run.using(task.settings.as_default_route()))
    return rival.status.converged and not is_no_worse(
        problem, extremal, rival.solution, Sizes.of(problem, extremal), _MESH_ERROR
    )


def _may_start_direct(task: Task) -> bool:
    """Shadow prices that the user gave are the start, unless inequalities call for arcs."""
    return task.best is None or not task.hints.prices or _has_inequalities(task.problem)


def _from_direct(task: Task) -> Answer:
    shooter, run = _shooter(task, cold=False)
    answer = run.solve(task.problem, task.guess, task.hints)
    if not answer.status.has_plan:
        return answer
    if not (shooter.converged and (task.problem.equations.discrete or answer.solution.paths.degree == DEGREE)):
        advice = "near the direct solution, which this result holds. Solve without method= or intervals=."
        answer = _failure(answer, shooter, advice)
    source = "an earlier result" if answer.solver == "warm-start" else "a direct solution"
    solver = "newton" if task.settings.solver == "auto" else answer.solver
    # `direct` is what the named route computed itself, and here that is the solution.
    return _with_record(replace(answer, solver=solver, direct=None), shooter, source)


def _with_record(answer: Answer, shooter: Shooter, source: str) -> Answer:
    kind = "Single shooting" if shooter.segments == 1 else f"Shooting on {shooter.segments or 'all'} intervals"
    remark = f" {kind} started from {source}." if answer.status.converged else ""
    return replace(answer, iterations=tuple(shooter.log), message=answer.message + remark)


SHOOTING_FROM_GUESS = Strategy("shooting from the guess", _may_start_cold, _from_guess, method=INDIRECT)
SHOOTING_FROM_DIRECT = Strategy("shooting from a direct solution", _may_start_direct, _from_direct, method=INDIRECT)
