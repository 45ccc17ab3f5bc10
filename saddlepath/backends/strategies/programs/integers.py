"""Problems with integers: a search for them, and then the rest of the plan and its prices with the integers held."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.scaling import Scaling
from saddlepath.backends.numerics.stopping import report
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.backends.solvers import SEARCHERS
from saddlepath.backends.solvers.programs.held import Held
from saddlepath.backends.solvers.programs.mixed import Search
from saddlepath.backends.strategies.finishing.direct import request_of, run_solvers
from saddlepath.backends.strategies.finishing.paths import with_rough_arcs
from saddlepath.backends.strategies.finishing.periods import finish_periods
from saddlepath.backends.strategies.programs.conflicts import why_infeasible
from saddlepath.backends.strategies.programs.formulation import Formulation
from saddlepath.backends.strategies.programs.whole_numbers import with_whole_paths
from saddlepath.backends.strategies.run import Run, Task, without_plan

_TOLERANCES = (1e-6, 1e-9)
"""For integrality and rows. Under a very distant bound, a binary of 1e-6 lets a whole lot through for nothing."""
_NOISE = 1e-5
"""The share of the cost's terms by which a search's own objective may be off, from its tolerances alone."""
_DEGREE = 5
"""Here the mesh is chosen for the decisions and not for accuracy, which must come from the polynomials."""
_RESERVE = 0.05
"""The share of the time limit that is kept for the solve with the integers held."""


def check_request(settings: Settings) -> None:
    if settings.method != "collocation":
        raise ModelError(
            f"The method {settings.method!r} takes no integers, and neither do the solvers of integers take that "
            "method: they need every state as a variable. Leave method= out."
        )
    if settings.solver not in ("auto", *SEARCHERS):
        raise ModelError(
            f"The solver {settings.solver!r} takes no integers. Leave solver= out, or choose from: "
            f"{', '.join(SEARCHERS)}."
        )


def _with_integers_held(formulation: Formulation, point: Array, run: Run) -> Answer:
    problem, nlp, program = formulation.problem, formulation.transcription.nlp, formulation.mixed
    assert nlp.magnitude is not None
    nlp = replace(nlp, start=point, magnitude=np.maximum(abs(point), nlp.magnitude))
    scaling, linear = Scaling.of(nlp), program is not None and not program.atoms
    # The search may have used up the time. This is short beside it, and the watch stops it if it is not.
    plain = Settings(solver="highs" if linear else "auto", tol=min(run.settings.tol, Settings.tol))

    def solver(free: NLP) -> Outcome:
        return run_solvers(replace(free, is_quadratic=lambda: linear), plain)[0]

    with run.timed("integers held"):
        outcome = Held(scaling.apply(nlp), point / scaling.variables, formulation.integers).solve(solver)
    solution = with_whole_paths(problem, formulation.transcription.read(scaling.invert(outcome)))
    status = Status.CONVERGED if outcome.status == "optimal" else Status.FAILED
    answer = Answer(solution, status, "", "", outcome.iterations)
    if outcome.status not in ("optimal", "inaccurate"):
        return answer
    if problem.equations.discrete:
        return finish_periods(problem, answer, run.using(plain))
    solution = with_rough_arcs(problem, solution, Sizes.of(problem, solution), run.settings)
    return replace(answer, solution=with_whole_paths(problem, solution))


def _concluded(answer: Answer, found: Search, noise: float, gap: float) -> Answer:
    """With the bound, and what it shows."""
    objective, bound = answer.solution.objective, found.bound
    if abs(objective - found.objective) <= noise:
        bound += objective - found.objective
    # A plan that beats the bound refutes it.
    bound = min(bound, objective) if bound <= objective + noise else math.nan
    distance, size = objective - bound, max(abs(objective), abs(bound))
    # Near an objective of zero, no relative gap can close.
    if distance <= 1e-4 * noise or (found.status == "optimal" and gap * size < distance <= 1e-2 * noise):
        bound, distance = objective, 0.0
    left = distance and distance / size
    answer = replace(answer, bound=bound)
    if left <= gap:
        proof = f"No plan is better by more than a share of {left:.1e}." if left else "No plan is better."
        return replace(answer, optimum="global", message=proof)
    standing = f"its gap to the bound is {left:.2%}" if left > 0 else "no bound on the objective is proved"
    if found.status == "limit":
        return replace(
            answer, status=Status.LIMIT, message=f"{found.message} This is the best plan so far; {standing}."
        )
    if objective > found.objective + noise:
        message = (
            f"The search met the constraints only to its tolerance, and the exact plan is worse; {standing}. "
            "Tighten very distant bounds."
        )
        return replace(answer, status=Status.INACCURATE, message=message)
    return replace(
        answer, message=f"The model is not shown to be convex, so a better plan is not ruled out: {standing}."
    )


def _searched(task: Task, formulation: Formulation, tolerance: float) -> Answer:
    settings, problem, run = task.settings, task.problem, task.run
    gap, now = settings.tol if settings.gap is None else settings.gap, time.monotonic()
    deadline = now + (1 - _RESERVE) * (settings.deadline - now)
    with run.timed("solver"):
        report("searching the integers")
        # Solvers differ in what they divide the gap by.
        request = replace(request_of(settings), tolerance=tolerance, deadline=deadline)
        found, solver = formulation.search(request, gap / (1 + 2 * gap) * (1 - 1e-6))
    if found.point is None:
        message = found.message + " No plan was found by then." * (found.status == "limit")
        return replace(without_plan(problem, Status(found.status), message, solver), bound=found.bound)
    if found.status == "limit":
        # This stands if the time runs out before the prices are found.
        nlp = formulation.transcription.nlp
        bare = Outcome("limit", "", found.point, found.objective, 0 * nlp.constraint_upper, 0 * found.point)
        solution = with_whole_paths(problem, formulation.transcription.read(bare))
        task.best = Answer(solution, Status.LIMIT, found.message, solver, bound=found.bound)
    answer = replace(_with_integers_held(formulation, found.point, run), solver=solver)
    if not answer.status.has_plan:
        message = "The integers that the search found admit no exact plan. Tighten very distant bounds, or try a guess."
        return replace(without_plan(problem, Status.FAILED, message, solver), bound=found.bound)
    slopes = formulation.transcription.nlp.derivatives(found.point)[0]
    sizes = np.maximum(abs(found.point), 1e-2 * formulation.factorable.units)
    noise = _NOISE * (abs(found.objective) + float(nan_to_num(abs(slopes) * sizes, posinf=0).sum()))
    answer = _concluded(answer, found, noise + 1e-12, gap)
    if problem.equations.discrete:
        return answer
    mesh = f"That is with integers constant on each of {len(answer.solution.paths.breaks) - 1} intervals"
    return replace(answer, message=f"{answer.message} {mesh}; the discretization error is not estimated.")


def search_integers(task: Task) -> Answer:
    """The last word on the problem: no other strategy could keep its integers whole."""
    check_request(task.settings)
    if not task.problem.equations.discrete and task.settings.degree == Settings.degree:
        task.run = task.run.using(replace(task.settings, degree=_DEGREE))
    problem, earlier = task.problem, task.hints.solution
    with task.run.timed("transcribe"):
        formulation = Formulation(problem, guess_from(problem, earlier) if earlier else task.guess, task.settings)
    task.closed = True
    if earlier is not None and task.judge is None:
        # A neighbour of a plan, wanted for a derivative, keeps that plan's integers.
        start = formulation.transcription.nlp.start
        return _with_integers_held(formulation, np.where(formulation.integers, np.round(start), start), task.run)
    answer = _searched(task, formulation, _TOLERANCES[0])
    if answer.status in (Status.INACCURATE, Status.FAILED) and not task.settings.out_of_time():
        stricter = _searched(task, formulation, _TOLERANCES[1])
        answer = stricter if stricter.status.has_plan or not answer.status.has_plan else answer
    if answer.status is Status.INFEASIBLE and task.judge is not None:
        answer = replace(answer, message=why_infeasible(formulation, task.guess, task.run, answer.solver))
    return answer
