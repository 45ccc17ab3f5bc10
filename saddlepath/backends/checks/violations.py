"""Where a plan breaks its constraints, and by how much."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.checks.sizes import NEGLIGIBLE, end_reach, path_reach
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution

_TOLERANCE = 1e-6
_SAMPLES = 4000


@dataclass(frozen=True)
class Violation:
    """A constraint is missed by at most `amount`, in its own units, first at `start` and last at `end`."""

    amount: float
    start: float
    end: float

    def __str__(self) -> str:
        when = (
            f"at t = {self.start:.6g}" if self.start == self.end else f"between t = {self.start:.6g} and {self.end:.6g}"
        )
        return f"by {self.amount:.4g}" + ("" if np.isnan(self.start) else f" {when}")


def _samples(problem: Problem, solution: Solution) -> tuple[Array, Array, Array]:
    """Times, (x, u) and the data."""
    paths, equations = solution.paths, problem.equations
    fractions = np.linspace(0, 1, 1 if equations.discrete else max(_SAMPLES // len(paths.breaks), 5))
    times, values = paths.grid(fractions)
    data = problem.data(np.repeat(times.mean(axis=1), len(fractions)))
    return times.ravel(), values.reshape(times.size, -1)[:, : equations.nx + equations.nu], data


def _extent(times: Array, excess: Array, broken: Array, between: bool) -> tuple[float, float]:
    """The first and last time of a violation; `between` samples, where the excess passes zero."""

    def edge(inside: int, outside: int) -> float:
        if not (between and 0 <= outside < len(times) and excess[outside] < excess[inside]):
            return float(times[inside])
        return float(np.interp(0, excess[[outside, inside]], times[[outside, inside]]))

    first, last = np.flatnonzero(broken)[[0, -1]]
    return edge(first, first - 1), edge(last, last + 1)


def violations(problem: Problem, solution: Solution) -> dict[str, Violation]:
    """By name. A plan that stops short of its horizon is not held to the conditions at the end."""
    equations, nx = problem.equations, problem.equations.nx
    times, points, data = _samples(problem, solution)
    natural, so_far = natural_sizes(problem), np.maximum.accumulate(finite_size(points))
    sizes = so_far if problem.infinite else so_far[-1:]
    sizes = np.where(
        so_far[-1] > NEGLIGIBLE * natural, np.maximum(sizes, NEGLIGIBLE * np.minimum(natural, so_far[-1])), natural
    )
    # Over an infinite horizon, rounding errors in an optimal plan grow as fast as the discount factor falls.
    tolerance = np.maximum(_TOLERANCE, problem.infinite * 1e-8 / problem.discount(times)).clip(max=1e-2)

    found = {}
    rows = equations.at_points(times, points[:, :nx], points[:, nx:], data)[2]
    excess = np.where(equations.path_equalities, abs(rows), rows)
    broken = excess > tolerance[:, None] * path_reach(problem, times, data, points, sizes)
    if equations.discrete and not problem.infinite:
        broken[-1] &= equations.pure_state
    for k in np.flatnonzero(broken.any(axis=0)):
        extent = _extent(times, excess[:, k], broken[:, k], not equations.discrete)
        found[equations.path_rows[k].name] = Violation(float(excess[broken[:, k], k].max()), *extent)

    ends = np.r_[times[-1], points[0, :nx], points[-1, :nx]]
    end_sizes = np.r_[problem.free * (times[-1] - times[0]), sizes[0, :nx], sizes[-1, :nx]]
    rows = equations.at_ends(*np.hsplit(ends[None], [1, 1 + nx]), problem.end_data(times[-1]))[1][0]
    excess, late = np.where(equations.boundary_equalities, abs(rows), rows), equations.at_the_end
    broken = excess > np.where(late, tolerance[-1], _TOLERANCE) * end_reach(problem, ends, end_sizes)
    for k in np.flatnonzero(broken & (~late | (not np.isnan(solution.objective)))):
        time = np.nan if equations.static else float(solution.horizon if late[k] else problem.start)
        found[equations.boundary_rows[k].name] = Violation(float(excess[k]), time, time)
    for k, missed in zip(
        np.flatnonzero(equations.integers), abs(points - np.round(points)).T[equations.integers], strict=True
    ):
        if (broken := missed > _TOLERANCE).any():
            extent = (np.nan, np.nan) if equations.static else _extent(times, missed, broken, False)
            found[f"{equations.decisions[k].name}.integer"] = Violation(float(missed[broken].max()), *extent)
    return found
