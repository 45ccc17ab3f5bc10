"""Starting paths and their typical sizes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import drawn_in, given_ends, inner_box
from saddlepath.backends.problem.domain import into_domain
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.envelope import NOISE, Paths, envelope
from saddlepath.backends.problem.scales.natural import fitted_sizes, natural_sizes, time_scale, with_fading
from saddlepath.backends.problem.solution import Solution


@dataclass(frozen=True)
class Hints:
    """What the user offers: functions of time by column of (x, u), a horizon, or a whole earlier solution."""

    paths: Mapping[int, Paths] = field(default_factory=dict)
    horizon: float | None = None
    solution: Solution | None = None
    prices: Mapping[int, float] = field(default_factory=dict)
    """Initial shadow prices by state, for indirect shooting."""


@dataclass(frozen=True)
class Guess:
    """`paths` and `magnitudes` give a row (x, u) for each time. An `informed` guess comes from a solution."""

    paths: Paths
    magnitudes: Paths
    horizon: float
    informed: bool = False


def _span(problem: Problem, hints: Hints) -> tuple[float, float]:
    """The horizon to start from, and the time over which the first guess changes."""
    horizon = hints.horizon if problem.free and hints.horizon is not None else problem.horizon
    return horizon, horizon - problem.start if np.isfinite(horizon) else time_scale(problem)


def with_scales(problem: Problem, hints: Hints) -> Problem:
    """The problem with its scales settled, so that the pieces into which a solve cuts it share them."""
    if hints.paths:
        times = problem.start + _span(problem, hints)[1] * np.linspace(0, 1, 5)
        natural = fitted_sizes(problem, {index: abs(path(times)).max() for index, path in hints.paths.items()})
    else:
        natural = natural_sizes(problem)
    problem = replace(problem, natural=natural)
    return with_fading(problem, lambda: first_guess(problem, hints).paths(np.array([problem.start]))[0])


def first_guess(problem: Problem, hints: Hints) -> Guess:
    """States on a straight line between their given ends, and the rest well inside bounds and domain."""
    equations, nx, natural = problem.equations, problem.equations.nx, natural_sizes(problem)
    horizon, span = _span(problem, hints)
    ends = given_ends(problem, problem.start + span)
    # Unequal starts keep a symmetric problem off its symmetric saddle points.
    typical = natural * (0.5 + 0.05 * np.sin(np.arange(len(natural))))

    def paths(times: Array) -> Array:
        share = np.clip((times - problem.start) / (span or 1), 0, 1)[:, None]
        line = np.full((len(times), len(natural)), np.nan)
        line[:, :nx] = ends[0] + share * (ends[1] - ends[0])
        bounds = inner_box(problem, times, natural, 0.0)
        near = drawn_in(*bounds, natural, 0.01)
        points = np.where(np.isnan(line), np.clip(typical, *drawn_in(*bounds, natural, 0.4)), line)
        points = np.clip(points, *near)
        for index, path in hints.paths.items():
            # A static problem starts exactly where the user says.
            given = path(times)
            points[:, index] = given if equations.static else np.clip(given, near[0][:, index], near[1][:, index])
        box = np.minimum(near[0], points), np.maximum(near[1], points)
        return into_domain(problem, times, points, natural, box)

    return Guess(paths, lambda times: np.tile(natural, (len(times), 1)), horizon)


def guess_from(problem: Problem, solution: Solution) -> Guess:
    """Starts from a solution, held at its last values where it stops short, and from its horizon if that is free."""
    equations, nx = problem.equations, problem.equations.nx
    natural, width = natural_sizes(problem), len(equations.decisions)
    first = float(solution.paths.breaks[0])
    last = solution.end - equations.discrete
    horizon = last if problem.free and last > problem.start else problem.horizon

    def raw(times: Array) -> Array:
        clipped = np.clip(times, first, last if solution.tail is None and not solution.cycle else np.inf)
        values = solution(clipped)[:, :width]
        if equations.discrete and solution.tail is None and not solution.cycle:
            values[:, nx:] = solution(np.clip(clipped, first, max(last - 1, first)))[:, nx:width]
        return np.where(np.isfinite(values), values, natural)

    grid = np.linspace(problem.start, horizon if np.isfinite(horizon) else last, 193)
    magnitudes = envelope(grid, raw(grid), NOISE * natural, problem.depth)

    def paths(times: Array) -> Array:
        sizes = magnitudes(times)
        box = inner_box(problem, times, sizes, 1e-6)
        return into_domain(problem, times, np.clip(raw(times), *box), sizes, box)

    return Guess(paths, magnitudes, horizon, informed=True)
