"""Solves a problem with a finite horizon to the tolerance: draft, read the arcs, sharpen, and refine if that fails."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from saddlepath.backends.direct import Run, solve_direct
from saddlepath.backends.guess import Guess, guess_from
from saddlepath.backends.horizons.free import better_horizon, ending_at_once, has_collapsed, is_held, with_policy_first
from saddlepath.backends.horizons.windows import draft
from saddlepath.backends.mesh import mesh_through, subdivide, uniform_mesh
from saddlepath.backends.nlp import Array
from saddlepath.backends.piecewise import gauss, radau
from saddlepath.backends.principle.detection import Activity, detect, rough_arcs
from saddlepath.backends.principle.inspection import inspect
from saddlepath.backends.principle.periods import period_arcs, sharpen_periods
from saddlepath.backends.principle.sharpening import Sharp, Sharpener
from saddlepath.backends.principle.sizes import Sizes
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem import Problem
from saddlepath.backends.refinement import direct_error, first_nodes, refined_nodes, with_atoms
from saddlepath.backends.scrutiny import better_start, is_no_worse
from saddlepath.backends.settings import Settings
from saddlepath.backends.solution import Answer, Solution
from saddlepath.backends.solvers import SOLVERS

__all__ = ["first_nodes", "on_fixed_mesh", "resume", "solve_finite"]

_ROUNDS = 6
_MOST_PHASES = 700
_ESCAPES = 4
_MOST_SHARPENED = 300_000


def _activity(problem: Problem, solution: Solution, sizes: Sizes, settings: Settings) -> Activity:
    fractions = radau(settings.degree)[0] if settings.method == "collocation" else gauss(2)[0]
    return Activity.of(problem, solution, sizes, fractions)


def _with_rough_arcs(problem: Problem, solution: Solution, sizes: Sizes, settings: Settings) -> Solution:
    if problem.equations.discrete:
        return replace(solution, arcs=period_arcs(problem, solution, sizes))
    activity = _activity(problem, solution, sizes, settings)
    return replace(solution, arcs=rough_arcs(activity, tidy=len(activity.stretches()) < 50))


def _sharp_answer(answer: Answer, sharp: Sharp, settings: Settings) -> Answer:
    met = sharp.accuracy <= settings.tol
    message = (
        f"The optimality conditions hold, with an estimated relative error of {sharp.accuracy:.0e}."
        if met
        else f"The estimated relative error is {sharp.accuracy:.0e}, and tol = {settings.tol:g} could not be reached. Ask for less."
    )
    return replace(
        answer, solution=sharp.solution, status="optimal" if met else "inaccurate",
        message=" ".join([message, *sharp.remarks]), accuracy=sharp.accuracy,
    )  # fmt: skip


def on_fixed_mesh(problem: Problem, guess: Guess, run: Run, floor: float = 1e-2) -> Answer:
    """One solve on the user's uniform mesh. Discrete time has no mesh, and is solved in full."""
    settings = run.settings
    if problem.equations.discrete:
        return solve_finite(problem, guess, run, floor)
    assert settings.intervals is not None
    guess = with_policy_first(problem, guess, run, floor)
    answer = solve_direct(problem, uniform_mesh(problem, settings.intervals, guess.horizon), guess, run, floor)
    if answer.status != "optimal":
        return answer
    solution = _with_rough_arcs(
        problem, answer.solution, Sizes.of(problem, answer.solution, guess.natural, floor), settings
    )
    message = (
        f"Optimal on the mesh of {len(solution.paths.breaks) - 1} intervals; its discretization error is not estimated."
    )
    return replace(answer, solution=solution, message=message)


def resume(problem: Problem, earlier: Solution, natural: Array, run: Run, floor: float) -> Answer | None:
    """The solution by Newton's method from that of a neighbouring problem, or None if that does not lead to a minimum."""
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
            sharp = _sharp_periods(problem, earlier, sizes, natural, settings, floor)
        elif len(problem.breaks(problem.start, end)) < _MOST_PHASES:
            sharpener = Sharpener(problem, settings, natural, floor)
            sharp = sharpener.sharpen(structure_of(problem, earlier, end), earlier, sizes, earlier.paths.breaks, 3)
        else:
            return None
    if (
        sharp is None
        or sharp.accuracy > settings.tol
        or better_start(problem, sharp.solution, natural, floor) is not None
    ):
        return None
    return _sharp_answer(Answer(sharp.solution, "optimal", "", "warm-start"), sharp, settings)


def _sharp_periods(
    problem: Problem, rough: Solution, sizes: Sizes, natural: Array, settings: Settings, floor: float
) -> Sharp | None:
    solution, error = sharpen_periods(problem, rough, sizes, settings)
    if not error <= max(settings.tol, 1e-7):
        return None
    sizes = Sizes.of(problem, solution, natural, floor)
    return Sharp(replace(solution, arcs=period_arcs(problem, solution, sizes)), max(error, 1e-15))


def _finish_periods(problem: Problem, answer: Answer, natural: Array, run: Run, floor: float) -> Answer:
    settings, rough = run.settings, answer.solution
    sizes = Sizes.of(problem, rough, natural, floor)
    rough = _with_rough_arcs(problem, rough, sizes, settings)
    as_in_the_book = settings.solver in SOLVERS and SOLVERS[settings.solver].textbook
    if rough.paths.coefficients.size < _MOST_SHARPENED and not (as_in_the_book and problem.equations.static):
        with run.timed("maximum principle"):
            sharp = _sharp_periods(problem, rough, sizes, natural, settings, floor)
        if sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, 1e-5):
            return _sharp_answer(replace(answer, direct=rough), sharp, settings)
    # The solver's tolerance holds in present value, so it loosens with the discount factor.
    error = settings.solver_tolerance * math.exp(min(max(problem.rate, 0) * (problem.horizon - problem.start), 700))
    if error <= settings.tol:
        return replace(answer, solution=rough)
    message = "The optimality conditions of late periods, which the discounting hides from the solver, could not be confirmed."
    return replace(answer, solution=rough, status="inaccurate", message=message, accuracy=min(error, 1.0))


def _from_euler(sharpener: Sharpener, rough: Solution, run: Run) -> Sharp | None:
    """Sharpens a draft by the implicit Euler method, whose controls can neither ring nor hide between its points."""
    problem, natural, floor = sharpener.problem, sharpener.natural, sharpener.floor
    nodes = subdivide(rough.paths.breaks, np.full(len(rough.paths.breaks) - 1, 3))
    plain = Run(replace(run.settings.as_default_route(), degree=1), run.timings)
    answer = draft(problem, nodes, guess_from(problem, rough, natural, floor), plain, floor)
    if answer.status != "optimal" or has_collapsed(problem, answer.solution):
        return None
    with run.timed("maximum principle"):
        solution = answer.solution
        sizes = Sizes.of(problem, solution, natural, floor)
        structure = detect(
            Activity.of(problem, solution, sizes, np.ones(1)), problem.free and not is_held(problem, solution)
        )
        return sharpener.sharpen(structure, solution, sizes, solution.paths.breaks[::6], 4)


def _finish_paths(problem: Problem, answer: Answer, natural: Array, run: Run, floor: float) -> Answer:
    """Rounds of sharpening and, where that fails, of refining the direct solution."""
    settings, sharpener = run.settings, Sharpener(problem, run.settings, natural, floor)
    earlier = math.nan
    for attempt in range(_ROUNDS + 1):
        rough = answer.solution
        nodes, breaks = rough.paths.breaks, problem.breaks(problem.start, rough.end)
        with run.timed("maximum principle"):
            sizes = Sizes.of(problem, rough, natural, floor)
            activity, seen = _activity(problem, rough, sizes, settings), inspect(problem, rough, sizes)
            defects = seen.by_interval(seen.defects[:, : problem.equations.nx])
            manageable = len(activity.stretches()) + len(breaks) < _MOST_PHASES
            if manageable and (defects.max() < 0.03 or attempt > 1):
                stuck = problem.free and is_held(problem, rough)
                structure = detect(activity, problem.free and not stuck)
                coarse = np.append(nodes[:-1:4], nodes[-1]) if attempt or len(nodes) < 200 else nodes[::2]
                sharp = sharpener.sharpen(structure, rough, sizes, coarse, 6 + attempt)
                if sharp is not None and is_no_worse(problem, sharp.solution, rough, sizes, 2e-3 + defects.max()):
                    direct = replace(rough, arcs=sharp.solution.arcs)
                    return _sharp_answer(replace(answer, direct=direct), sharp, settings)
            error = direct_error(problem, rough, sizes, seen)
        if attempt == 1 and manageable and (sharp := _from_euler(sharpener, rough, run)) is not None:
            if is_no_worse(problem, sharp.solution, rough, sizes, 2e-3 + defects.max()):
                return _sharp_answer(replace(answer, direct=replace(rough, arcs=sharp.solution.arcs)), sharp, settings)
        finer = refined_nodes(activity, defects, settings)
        if error <= settings.tol or attempt == _ROUNDS or finer is None or settings.out_of_time():
            break
        refined = draft(problem, finer, guess_from(problem, rough, natural, floor), run, floor)
        if refined.status in ("infeasible", "unbounded") or (refined.status == "limit" and settings.out_of_time()):
            return refined
        if refined.status not in ("optimal", "inaccurate"):
            break
        earlier, answer = rough.objective, refined
    return _unsharpened(problem, answer, sizes, error, earlier, settings)


def _unsharpened(
    problem: Problem, answer: Answer, sizes: Sizes, error: float, earlier: float, settings: Settings
) -> Answer:
    solution = _with_rough_arcs(problem, answer.solution, sizes, settings)
    if error <= settings.tol:
        return _sharp_answer(answer, Sharp(solution, max(error, 1e-15)), settings)
    if settings.out_of_time():
        return replace(answer, solution=solution, status="limit", message="The time limit was reached.", accuracy=error)
    change = abs(solution.objective - earlier) / (abs(solution.objective) or 1)
    message = (
        "The sequence of arcs could not be settled: the control may chatter, or the problem may have no optimum or "
        f"many. This is the direct solution on {len(solution.paths.breaks) - 1} intervals. It meets the optimality "
        f"conditions to {error:.0e}, not to tol = {settings.tol:g}"
    ) + (f"; the last refinement changed its objective by {change:.0e}." if math.isfinite(change) else ".")
    return replace(answer, solution=solution, status="inaccurate", message=message, accuracy=error)


def _by_the_piece(problem: Problem, guess: Guess, run: Run, floor: float) -> Answer | None:
    """With very many steps in the data, one constant control a step is often exact. The residuals tell."""
    if problem.free or not problem.series or any(len(series.c) > 1 for series in problem.series):
        return None
    breaks = problem.breaks(problem.start, problem.horizon)
    if len(breaks) < 20 or run.settings.method != "collocation" or run.settings.shooter:
        return None
    settings = replace(run.settings, degree=1, tol=0.01 * run.settings.tol)
    nodes = np.r_[problem.start, breaks, problem.horizon]
    answer = solve_direct(problem, mesh_through(problem, nodes), guess, Run(settings, run.timings), floor)
    if answer.status != "optimal":
        return None
    sizes = Sizes.of(problem, answer.solution, guess.natural, floor)
    solution = with_atoms(problem, answer.solution, sizes)
    error = direct_error(problem, solution, sizes, inspect(problem, solution, sizes))
    if error > run.settings.tol:
        return None
    arcs = rough_arcs(Activity.of(problem, answer.solution, sizes, gauss(1)[0]), tidy=False)
    return _sharp_answer(answer, Sharp(replace(solution, arcs=arcs), max(error, 1e-15)), run.settings)


def solve_finite(problem: Problem, guess: Guess, run: Run, floor: float = 1e-2, rough: Answer | None = None) -> Answer:
    """`rough` is a direct solution to start from. A stationary point that is no minimum is left for a better one."""
    discrete = problem.equations.discrete
    guess = with_policy_first(problem, guess, run, floor)
    if not discrete and (exact := _by_the_piece(problem, guess, run, floor)) is not None:
        return exact
    best: Answer | None = None
    for _ in range(_ESCAPES):
        rough = rough or draft(problem, first_nodes(problem, guess, run.settings), guess, run, floor)
        answer = rough
        if rough.status in ("optimal", "inaccurate") and has_collapsed(problem, rough.solution):
            if (longer := better_horizon(problem, rough.solution, guess, run)) is not None:
                guess, rough = longer, draft(problem, first_nodes(problem, longer, run.settings), longer, run, floor)
                answer = rough
            elif (corner := ending_at_once(problem, rough, partial(solve_finite, guess=guess, run=run))) is not None:
                return corner
        # A solver stalls where a marginal product is infinite, as at k(T) = 0, although it is close enough.
        if rough.status == "optimal" or (rough.status == "inaccurate" and not discrete):
            answer = (_finish_periods if discrete else _finish_paths)(problem, rough, guess.natural, run, floor)
        if best is not None and answer.status == "unbounded":
            return answer
        solved = answer.status in ("optimal", "inaccurate")
        if best is not None and not (
            solved and answer.solution.objective < best.solution.objective - 1e-9 * abs(best.solution.objective)
        ):
            # Multipliers that are not unique can make a minimum look like a saddle; it stands if nothing nearby is better.
            if discrete and solved:
                return best
            break
        better = better_start(problem, answer.solution, guess.natural, floor) if answer.status == "optimal" else None
        if better is None:
            return answer
        best, guess, rough = answer, better, None
        if run.settings.solver in SOLVERS and SOLVERS[run.settings.solver].textbook and problem.equations.static:
            break
    assert best is not None
    message = (
        "The solver stopped at a stationary point that is not an optimum: nearby, or with other controls, the "
        "objective is better. Try another guess; if the payoff is not concave in the controls, there may be no optimum."
    )
    return replace(best, status="failed", message=message)
