"""The user's route from one start: a direct solution, and its finish."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from saddlepath.backends.principle.sharpening import STRETCH, Sharpener
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.finishing.adapting import MOST_PHASES
from saddlepath.backends.strategies.finishing.direct import solve_direct
from saddlepath.backends.strategies.finishing.free_horizon import (
    ending_at_once,
    has_collapsed,
    has_wandered_off,
    with_policy_first,
)
from saddlepath.backends.strategies.finishing.paths import finish_paths, sharpened, with_rough_arcs
from saddlepath.backends.strategies.finishing.periods import finish_periods, sharp_periods
from saddlepath.backends.strategies.finishing.refinement import first_nodes
from saddlepath.backends.strategies.finishing.windows import draft
from saddlepath.backends.strategies.run import Run

_VERY_FINE, _FEW = 5000, 10
"""On so many intervals, with at most so many decisions, an exact start saves more iterations than it costs."""
_SOON, _NOT_FAR = 25, 2.0
"""Iterations, and the factor by which a free horizon may differ from its guess."""


def solve_route(problem: Problem, guess: Guess, run: Run) -> Answer:
    """For a finite horizon. Discrete time has no mesh, and is solved in full whatever `intervals` says."""
    if run.settings.intervals and not problem.equations.discrete:
        return on_fixed_mesh(problem, guess, run)
    if (rough := _quick_draft(problem, guess, run)) is not None:
        return finished(problem, rough, guess, run)
    guess = with_policy_first(problem, guess, run)
    return finished(problem, first_draft(problem, guess, run), guess, run)


def _quick_draft(problem: Problem, guess: Guess, run: Run) -> Answer | None:
    """With a free horizon, the draft that needs no better policy first: it comes soon, and not far from the guess."""
    settings = run.settings
    if not problem.free or guess.informed or not settings.may_resume:
        return None
    rough = first_draft(problem, guess, run.using(replace(settings, max_iterations=_SOON)))
    length = (rough.solution.horizon - problem.start) / (guess.horizon - problem.start)
    return rough if rough.status.converged and 1 / _NOT_FAR < length < _NOT_FAR else None


def first_draft(problem: Problem, guess: Guess, run: Run) -> Answer:
    return draft(problem, first_nodes(problem, guess, run.settings), guess, run)


def _sharp_start(problem: Problem, guess: Guess, run: Run) -> Guess:
    """The solution of the maximum principle, if one try finds it. A coarse mesh's own would misplace the switches."""
    usual = run.using(replace(run.settings.as_default_route(), max_iterations=2 * _SOON))
    if (
        len(problem.breaks(problem.start, guess.horizon if problem.free else problem.horizon))
        or len(problem.equations.decisions) > _FEW
    ):
        return guess
    rough = first_draft(problem, guess, usual)
    sharp = sharpened(problem, rough, usual) if rough.status.converged else None
    return guess if sharp is None else guess_from(problem, sharp.solution)


def on_fixed_mesh(problem: Problem, guess: Guess, run: Run) -> Answer:
    """The solve on the user's uniform mesh."""
    settings = run.settings
    assert settings.intervals is not None
    # A plan for another horizon is a good start, but too far off for a warm one.
    guess = replace(with_policy_first(problem, guess, run), informed=guess.informed)
    if settings.intervals >= _VERY_FINE and settings.is_default_route and not guess.informed:
        guess = _sharp_start(problem, guess, run)
    horizon = guess.horizon if problem.free else problem.horizon
    answer = solve_direct(problem, uniform_mesh(problem, settings.intervals, horizon), guess, run)
    if not answer.status.converged:
        return answer
    solution = with_rough_arcs(problem, answer.solution, Sizes.of(problem, answer.solution), settings)
    message = (
        f"Optimal on the mesh of {len(solution.paths.breaks) - 1} intervals; its discretization error is not estimated."
    )
    return replace(answer, solution=solution, message=message)


def finished(problem: Problem, rough: Answer, guess: Guess, run: Run) -> Answer:
    """A direct solution, brought to the tolerance."""
    if problem.equations.discrete:
        return finish_periods(problem, rough, run) if rough.status.converged else rough
    # A solver stalls where a marginal product is infinite, as at k(T) = 0, although it is close enough.
    if not rough.status.has_plan:
        return rough
    if has_wandered_off(problem, rough.solution):
        # The solver may only have lost sight of the gains, and then refining is slow and leads nowhere.
        message = "The horizon went far beyond its guess and did not settle. Try a later guess for it."
        return sharpened(problem, rough, run) or replace(rough, status=Status.FAILED, message=message)
    if has_collapsed(problem, rough.solution):
        corner = ending_at_once(problem, rough, partial(solve_route, guess=guess, run=run))
        if corner is not None:
            return corner
    return finish_paths(problem, rough, run)


def resume(problem: Problem, earlier: Solution, run: Run) -> Answer | None:
    """The solution by Newton's method from that of a neighbouring problem; None where that falls short of `tol`."""
    settings, equations = run.settings, problem.equations
    end = earlier.horizon if problem.free else problem.horizon
    span = end - problem.start
    if not (math.isfinite(earlier.horizon) and span > 0 and earlier.arcs) or earlier.paths.breaks[0] != problem.start:
        return None
    if abs(earlier.horizon - end) > (0 if equations.discrete else STRETCH * span):
        return None
    with run.timed("maximum principle"):
        earlier = earlier.stretched(end)
        sizes = Sizes.of(problem, earlier)
        if equations.discrete:
            sharp = sharp_periods(problem, earlier, sizes, settings)
        elif len(problem.breaks(problem.start, end)) < MOST_PHASES:
            sharp = Sharpener(problem, settings).follow(structure_of(problem, earlier, end), earlier, sizes)
        else:
            return None
    if sharp is None or sharp.accuracy > settings.tol:
        return None
    return sharp.answering(Answer(sharp.solution, Status.CONVERGED, "", "warm-start"), settings.tol)
