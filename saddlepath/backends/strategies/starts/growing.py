"""Starts for dynamics that amplify errors, such as an epidemic or fast growth.

Held at a constant, such states are so far from any path that linearizing about them misleads the
solver. The states that the guessed controls bring about are a better start.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.numerics.symbolic import jacobian_of, nonzeros
from saddlepath.backends.problem.bounds import inner_box
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.envelope import NOISE, envelope
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.strategies.finishing.route import solve_route
from saddlepath.backends.strategies.run import Strategy, Task
from saddlepath.backends.strategies.starts.doubling import by_doubling

_AMPLIFICATION = 8.0
"""The logarithm of the growth of errors beyond which a start is simulated."""
_STEPS = 200


def _eigenvalues(rows: Array, columns: Array, values: Array, size: int) -> Array:
    """Of a sparse matrix. They are those of the groups of states that act on one another."""
    if (rows == columns).all():
        return np.bincount(rows, values, size)
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    slopes = sparse.csr_array((values, (rows, columns)), (size, size))
    groups = connected_components(slopes, connection="strong")[1]
    counts = np.bincount(groups)
    blocks = [slopes[groups == group][:, groups == group].toarray() for group in np.flatnonzero(counts > 1)]
    return np.concatenate([slopes.diagonal()[counts[groups] == 1], *map(np.linalg.eigvals, blocks)])


def _amplification(task: Task) -> float:
    """The logarithm of the growth of errors over the horizon, at their fastest rate at the start."""
    problem, equations, time = task.problem, task.problem.equations, np.array([task.problem.start])

    def build() -> tuple[Array, Array, Pointwise]:
        rows, columns, entries = nonzeros(jacobian_of(equations.dynamics, equations.x))
        return rows, columns, Pointwise([equations.t, equations.primal, equations.d], [entries])

    rows, columns, entries = equations.cached("state slopes", build)
    values = finite_part(entries(time, task.guess.paths(time), problem.data(time))[0][0])
    roots = _eigenvalues(rows, columns, values, equations.nx)
    return float((np.log(abs(roots)) if equations.discrete else roots.real).max()) * (
        task.guess.horizon - problem.start
    )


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


def is_unstable(task: Task) -> bool:
    equations, nx = task.problem.equations, task.problem.equations.nx
    if task.guess.informed or task.problem.infinite or equations.static or not nx:
        return False
    if not equations.cached("states move states", lambda: ca.depends_on(equations.dynamics, equations.x)):
        return False
    return bool(
        equations.pinned[:nx].all() and not equations.pinned[nx:].any() and _amplification(task) > _AMPLIFICATION
    )


def simulated(problem: Problem, guess: Guess) -> Guess | None:
    """None where the guessed controls ruin the states."""
    equations, nx, span = problem.equations, problem.equations.nx, guess.horizon - problem.start
    times = problem.start + (
        np.arange(min(span, 50 * _STEPS) + 1) if equations.discrete else np.linspace(0, span, _STEPS)
    )
    points = guess.paths(times)
    states = _states(problem, times, points)
    if not (np.isfinite(states).all() and (states * states[0] >= 0).all()):
        return None
    points[:, :nx] = states
    points = np.clip(points, *inner_box(problem, times, natural_sizes(problem), 1e-3))

    def paths(at: Array) -> Array:
        return np.column_stack([np.interp(at, times, column) for column in points.T])

    return replace(guess, paths=paths, magnitudes=envelope(times, points, NOISE * natural_sizes(problem), 0.0))


def _from_simulation(task: Task) -> Answer | None:
    start = simulated(task.problem, task.guess)
    return None if start is None else solve_route(replace(task.problem, depth=0.0, keeps_signs=True), start, task.run)


def _may_double(task: Task) -> bool:
    fixed = not (task.problem.equations.discrete or task.problem.free)
    return fixed and task.settings.may_resume and is_unstable(task) and _amplification(task) < np.inf


def _by_doubling(task: Task) -> Answer | None:
    """From a horizon too short for errors to grow."""
    if simulated(task.problem, task.guess) is None:
        return None
    return by_doubling(task, 2 * _amplification(task) / _AMPLIFICATION)


DOUBLING_HORIZON = Strategy("doubling the horizon", _may_double, _by_doubling)
SIMULATED_START = Strategy("simulated start", is_unstable, _from_simulation)
