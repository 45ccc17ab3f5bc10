"""Where indirect shooting starts, and what may be claimed for where it ends."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends import checks
from saddlepath.backends.checks.scrutiny import is_no_worse
from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Status
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.boundary_problem import DEGREE
from saddlepath.backends.principle.sharpening import Sharpener
from saddlepath.backends.principle.shooting.shooter import Shooter
from saddlepath.backends.principle.sizes import Sizes
from saddlepath.backends.principle.structure import structure_of
from saddlepath.backends.problem.guess import Guess, Hints
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Arc, Solution, split
from saddlepath.backends.solvers.options import choice, read_options
from saddlepath.backends.strategies.direct import Run
from saddlepath.backends.strategies.finishing.refinement import first_nodes
from saddlepath.backends.strategies.finishing.windows import draft

_FLOOR = 1e-2
_COLD_STEPS, _MOST_COLD_STEPS = 12, 500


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


def _first_sizes(problem: Problem, start: Solution, guess: Guess) -> Sizes:
    """`Sizes` takes a costate of zero to be negligible, but here it is only not yet known."""
    small = split(problem.equations, Sizes.of(problem, start, guess.natural, _FLOOR)(start.paths.breaks[:-1]).z).costate
    coefficients = start.paths.coefficients.copy()
    costates = split(problem.equations, coefficients).costate[:, 0]
    costates[:] = np.where(costates == 0, 1e3 * small, costates)
    return Sizes.of(problem, replace(start, paths=Piecewise(start.paths.breaks, coefficients)), guess.natural, _FLOOR)


def _failure(answer: Answer, shooter: Shooter, advice: str) -> Answer:
    if shooter.settings.out_of_time() or (shooter.exhausted and shooter.settings.max_iterations is not None):
        limit = "time" if shooter.settings.out_of_time() else "iteration"
        return replace(answer, status="limit", message=f"Indirect shooting reached the {limit} limit.", accuracy=np.nan)
    return replace(answer, status="failed", message=f"Indirect shooting found no extremal {advice}", accuracy=np.nan)


def _from_guess(problem: Problem, guess: Guess, hints: Hints, shooter: Shooter, run: Run) -> Answer:
    """The textbook's method, with no direct solution. Newton's method finds any extremal, so the result is verified."""
    settings, start = run.settings, _first_paths(problem, guess, hints.prices, shooter.settings)
    with run.timed("maximum principle"):
        sizes, structure = _first_sizes(problem, start, guess), structure_of(problem, start, start.end)
        sharpener = Sharpener(problem, replace(settings, max_intervals=_MOST_COLD_STEPS), guess.natural, _FLOOR)
        sharp = sharpener.sharpen(structure, start, sizes, start.paths.breaks, 1)
    if sharp is None:
        advice = "from these shadow prices. Guess others, or give none and a direct solution supplies the start."
        return _failure(Answer(start, "failed", "", "newton"), shooter, advice)
    report = checks.verify(problem, sharp.solution, max(10 * settings.tol, 1e-7))
    if not report.ok:
        message = (
            f"Indirect shooting found an extremal that is no optimum; it fails: "
            f"{', '.join(check.name for check in report.failures)}. Try another guess; there may be no optimum."
        )
        return Answer(sharp.solution, "failed", message, "newton")
    if not report.concave:
        plain = Run(settings.as_default_route(), run.timings)
        rival = draft(problem, first_nodes(problem, guess, plain.settings), guess, plain, _FLOOR)
        sizes = Sizes.of(problem, sharp.solution, guess.natural, _FLOOR)
        if rival.status == "optimal" and not is_no_worse(problem, sharp.solution, rival.solution, sizes, 1e-4):
            message = "Indirect shooting found a local optimum, and a direct solution is better. Try another guess."
            return Answer(sharp.solution, "failed", message, "newton")
    message = f"The optimality conditions hold, with an estimated relative error of {sharp.accuracy:.0e}."
    status: Status = "optimal" if sharp.accuracy <= settings.tol else "inaccurate"
    return Answer(sharp.solution, status, " ".join([message, *sharp.remarks]), "newton", accuracy=sharp.accuracy)


def solve_indirect(problem: Problem, guess: Guess, hints: Hints, run: Run, drafted: Callable[[Run], Answer]) -> Answer:
    """`drafted` is the route that starts from a direct solution and hands its boundary problems to the shooter."""
    given, equations = run.settings, problem.equations
    if equations.static or not equations.nx:
        raise ModelError("Indirect shooting needs a model over time with a state. Leave out method=.")
    automatic = given.solver == "auto"
    own = {name: value for name, value in given.options.items() if automatic or name == "line_search"}
    full_steps = read_options(Options, own, "indirect-shooting").line_search == "none"
    inner = replace(
        given.as_default_route(), solver=given.solver, tol=given.tol, scale=given.scale, verbose=given.verbose,
        max_intervals=given.max_intervals, options={k: v for k, v in given.options.items() if k not in own},
    )  # fmt: skip

    inequalities, plain = _has_inequalities(problem), not (problem.infinite or equations.discrete)
    if plain and hints.solution is None and automatic and (hints.prices or not inequalities):
        shooter = Shooter(given, full_steps, cold=True)
        answer = _from_guess(problem, guess, hints, shooter, Run(replace(inner, shooter=shooter), run.timings))
        if answer.status in ("optimal", "limit") or (hints.prices and not inequalities):
            return _with_record(answer, shooter, "the guess")

    shooter = Shooter(given, full_steps)
    answer = drafted(Run(replace(inner, shooter=shooter), run.timings))
    if answer.status not in ("optimal", "inaccurate"):
        return answer
    if not (shooter.converged and (equations.discrete or answer.solution.paths.degree == DEGREE)):
        advice = "near the direct solution, which this result holds. Solve without method= or intervals=."
        answer = _failure(answer, shooter, advice)
    source = "an earlier result" if answer.solver == "warm-start" else "a direct solution"
    # `direct` is what the named route computed itself, and here that is the solution.
    return _with_record(replace(answer, solver="newton" if automatic else answer.solver, direct=None), shooter, source)


def _with_record(answer: Answer, shooter: Shooter, source: str) -> Answer:
    kind = "Single shooting" if shooter.segments == 1 else f"Shooting on {shooter.segments or 'all'} intervals"
    remark = f" {kind} started from {source}." if answer.status == "optimal" else ""
    return replace(answer, iterations=tuple(shooter.log), message=answer.message + remark)
