"""Starts for dynamics that amplify errors, such as an epidemic or fast growth.

Held at a constant, such states are so far from any path that linearizing about them misleads the
solver. The states that the guessed controls bring about are a better start.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.lengthening import lengthened
from saddlepath.backends.problem.guess import Guess, envelope, inner_box
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer, Solution, split
from saddlepath.backends.strategies.direct import Run
from saddlepath.backends.strategies.finite import resume, solve_finite

_AMPLIFICATION = 8.0
"""The logarithm of the growth of errors beyond which a start is simulated."""
_STEPS = 200


def _growth(problem: Problem, point: Array) -> float:
    """The fastest rate at which errors grow at the start."""
    equations, nx, time = problem.equations, problem.equations.nx, np.array([problem.start])
    z = np.pad(point, (0, nx + equations.ng))[None]
    roots = np.linalg.eigvals(np.nan_to_num(canonical(equations).slopes(time, z, problem.data(time))[1][0, :, :nx]))
    return float((np.log(abs(roots)) if equations.discrete else roots.real).max())


def _states(problem: Problem, times: Array, points: Array) -> Array:
    """By the recursion, or by Heun's method."""
    equations, data = problem.equations, problem.data(times)
    states, controls = np.hsplit(points.copy(), [equations.nx])

    def dynamics(k: int, state: Array) -> Array:
        return equations.at_points(times[k : k + 1], state[None], controls[k : k + 1], data[k : k + 1])[0][0]  # type: ignore[no-any-return]

    for k, step in enumerate(np.diff(times)):
        first = dynamics(k, states[k])
        states[k + 1] = (
            first if equations.discrete else states[k] + step / 2 * (first + dynamics(k + 1, states[k] + step * first))
        )
    return states


def simulated_start(problem: Problem, guess: Guess) -> Guess | None:
    """None where the dynamics are tame, or where the guessed controls ruin the states."""
    equations, nx, span = problem.equations, problem.equations.nx, guess.horizon - problem.start
    if guess.informed or equations.static or not nx or not equations.pinned[:nx].all() or equations.pinned[nx:].any():
        return None
    if not _growth(problem, guess.paths(np.array([problem.start]))[0]) * span > _AMPLIFICATION:
        return None
    times = problem.start + (
        np.arange(min(span, 50 * _STEPS) + 1) if equations.discrete else np.linspace(0, span, _STEPS)
    )
    points = guess.paths(times)
    states = _states(problem, times, points)
    if not (np.isfinite(states).all() and (states * states[0] >= 0).all()):
        return None
    points[:, :nx] = states
    points = np.clip(points, *inner_box(problem, times, guess.natural, 1e-3))

    def paths(at: Array) -> Array:
        return np.column_stack([np.interp(at, times, column) for column in points.T])

    return replace(guess, paths=paths, magnitudes=envelope(times, points, 1e-6 * guess.natural, 0.0))


def _priced_from_the_end(problem: Problem, longer: Solution, shorter: Solution) -> Solution:
    """Under a linear payoff, prices depend on the time that is left, so the longer plan's end has the shorter's."""
    before = 0.3 * (shorter.end - problem.start)
    old, new = (split(problem.equations, s(np.array([s.end - before]))[0]).costate for s in (shorter, longer))
    coefficients, ratios = longer.paths.coefficients.copy(), np.nan_to_num(old / new, nan=1.0)
    columns = split(problem.equations, coefficients)
    columns.costate[:] *= ratios
    columns.multiplier[:] *= ratios.max()
    return replace(longer, paths=Piecewise(longer.paths.breaks, coefficients))


def by_lengthening(problem: Problem, guess: Guess, run: Run) -> Answer | None:
    """Where growth is explosive, solves a short horizon and follows that solution as the horizon doubles.

    For problems that have a `simulated_start`.
    """
    equations, span = problem.equations, problem.horizon - problem.start
    if equations.discrete or problem.free or not run.settings.may_resume:
        return None
    growth = _growth(problem, guess.paths(np.array([problem.start]))[0]) * span
    if not _AMPLIFICATION < growth < np.inf:
        return None
    answer = None
    for share in 0.5 ** np.arange(np.ceil(np.log2(growth / 4)), -1, -1):
        part = replace(problem, horizon=problem.start + share * span)
        if answer is None:
            answer = solve_finite(part, replace(guess, horizon=part.horizon), run, 0.0)
        else:
            longer = lengthened(problem, answer.solution, part.horizon - answer.solution.horizon)
            resumed = resume(part, longer, guess.natural, run, 0.0)
            resumed = resumed or resume(
                part, _priced_from_the_end(part, longer, answer.solution), guess.natural, run, 0.0
            )
            answer = resumed and replace(resumed, solver=answer.solver, iterations=answer.iterations)
        if answer is None or answer.status != "optimal":
            return None
    return answer
