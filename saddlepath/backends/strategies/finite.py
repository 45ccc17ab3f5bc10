"""Solves a problem with a finite horizon: from a guess, from a neighbour's solution, or on a given mesh."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from saddlepath.backends.checks.convexity import looks_convex
from saddlepath.backends.checks.scrutiny import better_start, has_conjugate_point
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.sharpening import Sharpener
from saddlepath.backends.principle.sizes import Sizes
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem.guess import Guess, guess_from
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution
from saddlepath.backends.solvers import is_textbook
from saddlepath.backends.strategies.direct import Run, solve_direct
from saddlepath.backends.strategies.finishing.paths import (
    MOST_PHASES,
    by_the_piece,
    finish_paths,
    sharpened,
    with_rough_arcs,
)
from saddlepath.backends.strategies.finishing.periods import finish_periods, sharp_periods
from saddlepath.backends.strategies.finishing.refinement import first_nodes
from saddlepath.backends.strategies.finishing.windows import draft
from saddlepath.backends.strategies.horizons.free import (
    best_held,
    ending_at_once,
    has_collapsed,
    has_wandered_off,
    with_policy_first,
)

_ESCAPES = 4


def on_fixed_mesh(problem: Problem, guess: Guess, run: Run, floor: float = 1e-2) -> Answer:
    """One solve on the user's uniform mesh. Discrete time has no mesh, and is solved in full."""
    settings = run.settings
    if problem.equations.discrete:
        return solve_finite(problem, guess, run, floor)
    assert settings.intervals is not None
    # A plan for another horizon is a good start, but too far off for a warm one.
    guess = replace(with_policy_first(problem, guess, run, floor), informed=guess.informed)
    horizon = guess.horizon if problem.free else problem.horizon
    answer = solve_direct(problem, uniform_mesh(problem, settings.intervals, horizon), guess, run, floor)
    if answer.status != "optimal":
        return answer
    solution = with_rough_arcs(
        problem, answer.solution, Sizes.of(problem, answer.solution, guess.natural, floor), settings
    )
    message = (
        f"Optimal on the mesh of {len(solution.paths.breaks) - 1} intervals; its discretization error is not estimated."
    )
    return replace(answer, solution=solution, message=message)


def resume(problem: Problem, earlier: Solution, natural: Array, run: Run, floor: float) -> Answer | None:
    """The solution by Newton's method from that of a neighbouring problem; None unless it leads to a minimum."""
    settings, equations = run.settings, problem.equations
    end = earlier.horizon if problem.free else problem.horizon
    span = end - problem.start
    if not (math.isfinite(earlier.horizon) and span > 0 and earlier.arcs) or earlier.paths.breaks[0] != problem.start:
        return None
    if abs(earlier.horizon - end) > (0 if equations.discrete else 0.3 * span):
        return None
    with run.timed("maximum principle"):
        earlier = earlier.stretched(end)
        sizes = Sizes.of(problem, earlier, natural, floor)
        if equations.discrete:
            sharp = sharp_periods(problem, earlier, sizes, natural, settings, floor)
        elif len(problem.breaks(problem.start, end)) < MOST_PHASES:
            sharpener = Sharpener(problem, settings, natural, floor)
            sharp = sharpener.follow(structure_of(problem, earlier, end), earlier, sizes)
        else:
            return None
    if sharp is None or sharp.accuracy > settings.tol:
        return None
    convex = looks_convex(problem, sharp.solution, natural)
    if not convex and (
        better_start(problem, sharp.solution, natural, floor) is not None
        or has_conjugate_point(problem, sharp.solution)
    ):
        return None
    return sharp.answering(Answer(sharp.solution, "optimal", "", "warm-start", convex=convex), settings.tol)


def _first_draft(problem: Problem, guess: Guess, run: Run, floor: float) -> Answer:
    """Where a free horizon collapses or wanders off, fixed horizons show where its optimum lies."""
    settings = run.settings

    def drafted(start: Guess, effort: Run) -> Answer:
        return draft(problem, first_nodes(problem, start, settings), start, effort, floor)

    if not problem.free or settings.max_iterations is not None:
        return drafted(guess, run)
    quick = Run(replace(settings, solver="ip", max_iterations=150), run.timings) if settings.is_default_route else run
    rough = drafted(guess, quick)
    solved = rough.status in ("optimal", "inaccurate")
    if (solved and not has_collapsed(problem, rough.solution)) or settings.out_of_time():
        return rough
    held = best_held(problem, guess, run)
    if held is None or (solved and held.solution.objective >= rough.solution.objective):
        return rough if solved or quick is run else drafted(guess, run)
    start = guess_from(problem, held.solution, guess.natural)
    again = drafted(start, quick)
    if again.status == "optimal" and not has_collapsed(problem, again.solution):
        return again
    if (exact := sharpened(problem, held, guess.natural, run, 0.0)) is not None:
        return exact
    again = again if quick is run else drafted(start, run)
    if again.status in ("optimal", "inaccurate") and has_collapsed(problem, again.solution):
        return replace(held, status="failed", message="A longer plan beats ending at once, but none was best.")
    return again


def _finished(problem: Problem, rough: Answer, guess: Guess, run: Run, floor: float) -> Answer:
    if problem.equations.discrete:
        return finish_periods(problem, rough, guess.natural, run, floor) if rough.status == "optimal" else rough
    # A solver stalls where a marginal product is infinite, as at k(T) = 0, although it is close enough.
    if rough.status not in ("optimal", "inaccurate"):
        return rough
    if has_wandered_off(problem, rough.solution):
        # The solver may only have lost sight of the gains, and then refining is slow and leads nowhere.
        message = "The horizon went far beyond its guess and did not settle. Try a later guess for it."
        return sharpened(problem, rough, guess.natural, run, floor) or replace(rough, status="failed", message=message)
    if has_collapsed(problem, rough.solution):
        corner = ending_at_once(problem, rough, partial(solve_finite, guess=guess, run=run))
        if corner is not None:
            return corner
    return finish_paths(problem, rough, guess.natural, run, floor)


def _is_same_plan(first: Solution, second: Solution, natural: Array) -> bool:
    one, other = (solution.paths.coefficients[:, 0, : len(natural)] for solution in (first, second))
    return bool((abs(one - other) <= 1e-9 * natural).all())


def solve_finite(problem: Problem, guess: Guess, run: Run, floor: float = 1e-2, rough: Answer | None = None) -> Answer:
    """`rough` is a direct solution to start from. A stationary point that is no minimum is left for a better one."""
    discrete = problem.equations.discrete
    guess = with_policy_first(problem, guess, run, floor)
    if not discrete and (exact := by_the_piece(problem, guess, run, floor)) is not None:
        return exact
    best: Answer | None = None
    for _ in range(_ESCAPES):
        answer = _finished(problem, rough or _first_draft(problem, guess, run, floor), guess, run, floor)
        if best is not None:
            solved, before = answer.status in ("optimal", "inaccurate"), best.solution.objective
            if answer.status == "unbounded":
                return answer
            returned = discrete and _is_same_plan(best.solution, answer.solution, guess.natural)
            if returned or not (solved and answer.solution.objective < before - 1e-9 * abs(before)):
                # Multipliers that are not unique, or infinite, can make a minimum look like a saddle.
                if returned or (discrete and solved):
                    return best
                break
        better = better_start(problem, answer.solution, guess.natural, floor) if answer.status == "optimal" else None
        if better is None:
            return answer
        best, guess, rough = answer, better, None
        if is_textbook(run.settings.solver) and problem.equations.static:
            break
    assert best is not None
    message = (
        "The solver stopped at a stationary point that is not an optimum: nearby, or with other controls, the "
        "objective is better. Try another guess; if the payoff is not concave in the controls, there may be no optimum."
    )
    return replace(best, status="failed", message=message)
