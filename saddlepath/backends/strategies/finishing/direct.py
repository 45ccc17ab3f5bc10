"""One direct solve: transcribe on a mesh, scale, run a solver, read the solution back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Outcome, Request
from saddlepath.backends.numerics.scaling import Scaling, objective_size
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import Mesh, mesh_through
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import MAX_VARIABLES, Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import is_textbook, solver_named
from saddlepath.backends.solvers.automatic import solve_automatically, solve_convex
from saddlepath.backends.solvers.options import plain
from saddlepath.backends.strategies.run import Run
from saddlepath.backends.transcriptions import transcribe

_RESCALINGS = 3
_HORIZON_MOVES = 200
_MISJUDGED = 1e4
"""A size that was off by this factor has cost the solver too many of its digits."""


def _is_scaled(problem: Problem, settings: Settings) -> bool:
    if settings.scale is not None:
        return settings.scale
    return not (problem.equations.static and is_textbook(settings.solver))


def request_of(settings: Settings, near: bool = False) -> Request:
    limits = settings.solver_tolerance, settings.max_iterations, settings.deadline
    return Request(
        *limits, settings.verbose, {name: plain(value) for name, value in settings.options.items()}, near=near
    )


def run_solvers(nlp: NLP, settings: Settings, near: bool = False, final: bool = False) -> tuple[Outcome, str]:
    """The named solver's outcome, or that of the first automatic one that succeeds.

    A `final` program is the model itself, and not its image on a mesh, from which arcs are yet to be read.
    """
    if (nlp.lower > nlp.upper).any():
        empty = np.zeros(len(nlp.constraint_lower)), np.zeros(len(nlp.start))
        return Outcome("infeasible", "Bounds on one variable cross.", nlp.start, np.nan, *empty), settings.solver
    request = request_of(settings, near)
    with np.errstate(all="ignore"):
        if settings.solver == "auto":
            return (final and solve_convex(nlp, request)) or solve_automatically(nlp, request)
        return solver_named(settings.solver)(nlp, request), settings.solver


def _solve_scaled(problem: Problem, mesh: Mesh, guess: Guess, run: Run) -> Answer:
    """Solves, and solves again from there where the solution shows that the scaling was far off."""
    settings, scaled = run.settings, _is_scaled(problem, run.settings)
    earlier: Answer | None = None
    restart = None
    for _ in range(_RESCALINGS + 1):
        with run.timed("transcribe"):
            if restart is None:
                transcription = transcribe(problem, mesh, guess, settings)
            nlp = replace(restart(guess), is_quadratic=transcription.nlp.is_quadratic) if restart else transcription.nlp
            restart = None if problem.free else transcription.restart
            scaling: Scaling | None = Scaling.of(nlp)
            # A tiny objective, left as it is, would look stationary everywhere.
            if scaling and not scaled and (settings.scale is False or scaling.objective > 1 / _MISJUDGED):
                scaling = None
        with run.timed("solver"):
            given = scaling.apply(nlp) if scaling else nlp
            outcome, solver = run_solvers(given, settings, guess.informed, problem.equations.discrete)
        outcome = scaling.invert(outcome) if scaling else outcome
        solution = transcription.read(outcome)
        iterations = (earlier.iterations if earlier else ()) + outcome.iterations
        answer = Answer(
            solution,
            Status.CONVERGED if outcome.status == "optimal" else Status(outcome.status),
            outcome.message,
            solver,
            iterations,
        )
        solved = answer.status.has_plan
        doubt = transcription.review(solution) if solved and transcription.review else None
        if doubt and doubt.message:
            answer = replace(answer, status=Status.INACCURATE, message=doubt.message)
        if scaling is None or not solved or settings.out_of_time():
            break
        better = guess_from(problem, solution)
        moved = mesh.at(better.horizon)
        ratio = better.magnitudes(moved).max(axis=0) / guess.magnitudes(mesh.nodes).max(axis=0)
        flatter = 0 < objective_size(nlp, outcome.point, scaling.variables) < scaling.objective / _MISJUDGED
        again = flatter or ratio.max() > _MISJUDGED or ratio.min() < 5 / _MISJUDGED or (doubt and doubt.retry)
        if not again or (problem.free and moved[-1] <= moved[0]):
            break
        earlier, guess = answer, better
        mesh = mesh_through(problem, moved) if problem.free else mesh
    return answer


def check_size(problem: Problem, mesh: Mesh, settings: Settings) -> None:
    equations = problem.equations
    size = mesh.intervals * (1 if equations.discrete else settings.degree) * (equations.nx + equations.nu)
    if size > MAX_VARIABLES:
        raise ModelError(
            f"That mesh needs {size:,} variables, and the limit is {MAX_VARIABLES:,}. Use fewer intervals."
        )


def solve_direct(problem: Problem, mesh: Mesh, guess: Guess, run: Run) -> Answer:
    """Solves on one mesh. A free horizon that runs into a break moves on to the piece beyond it."""
    check_size(problem, mesh, run.settings)
    answer = _solve_scaled(problem, mesh, guess, run)
    heading = 0
    for _ in range(_HORIZON_MOVES if problem.free else 0):
        horizon, (earliest, latest) = answer.solution.horizon, mesh.reach
        close = 1e-6 * (mesh.nodes[-1] - problem.start)
        at_break = int(horizon > latest - close) - int(horizon < earliest + close and earliest > problem.start)
        stuck = answer.status is Status.INFEASIBLE and (earliest > problem.start or np.isfinite(latest))
        way = at_break or (stuck and (heading or (1 if np.isfinite(latest) else -1)))
        if not way or way == -heading or (not answer.status.converged and not stuck) or run.settings.out_of_time():
            break
        heading, edge = way, latest if way > 0 else earliest
        if not problem.start < edge < np.inf:
            break
        beyond = problem.breaks(*sorted((edge, edge + way * 0.2 * (edge - problem.start))))
        target = (edge + (beyond[::way][0] if len(beyond) else edge + way * 0.2 * (edge - problem.start))) / 2
        if answer.status.converged:
            guess = guess_from(problem, answer.solution)
        mesh = mesh_through(
            problem, np.linspace(problem.start, target, min(mesh.intervals, run.settings.intervals or 100) + 1)
        )
        moved = _solve_scaled(problem, mesh, replace(guess, horizon=target), run)
        if answer.status.converged and not (
            moved.status.converged and moved.solution.objective < answer.solution.objective
        ):
            break
        answer = moved
    return answer
