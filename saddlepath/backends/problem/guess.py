"""Starting paths and their typical sizes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import end_limits, path_limits
from saddlepath.backends.problem.domain import into_domain
from saddlepath.backends.problem.magnitudes import natural_magnitudes, time_scale
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

Paths = Callable[[Array], Array]
_WINDOWS = 24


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
    """`paths` and `magnitudes` give a row (x, u) for each time. `natural` are the sizes read from the equations.

    An `informed` guess comes from a solution.
    """

    paths: Paths
    magnitudes: Paths
    horizon: float
    natural: Array
    informed: bool = False


def _end_box(problem: Problem, horizon: float) -> tuple[Array, Array]:
    """Lower and upper bounds on the states, as rows for the start and the end."""
    lower, upper = end_limits(problem.equations).box(problem.end_data(horizon))
    return lower[0, :-1].reshape(2, -1), upper[0, :-1].reshape(2, -1)


def inner_box(problem: Problem, times: Array, magnitudes: Array, margin: float) -> tuple[Array, Array]:
    """The bounds on (x, u), drawn in by a share of each variable's size or range."""
    equations = problem.equations
    lower, upper = path_limits(equations).box(times, problem.data(times))
    constant = np.flatnonzero([state.kind == "variable" for state in equations.states])
    if len(constant):
        end_lower, end_upper = _end_box(problem, float(times.max()))
        lower[:, constant] = np.maximum(lower[:, constant], end_lower.max(axis=0)[constant])
        upper[:, constant] = np.minimum(upper[:, constant], end_upper.min(axis=0)[constant])
    inset = margin * np.minimum(magnitudes, np.maximum(upper - lower, 0))
    return lower + inset, upper - inset


def first_guess(problem: Problem, hints: Hints) -> Guess:
    """States on a straight line between their given ends, and the rest well inside bounds and domain."""
    equations, nx = problem.equations, problem.equations.nx
    horizon = hints.horizon if problem.free and hints.horizon is not None else problem.horizon
    span = horizon - problem.start if np.isfinite(horizon) else time_scale(problem)
    lower, upper = _end_box(problem, problem.start + span)
    ends = np.where(lower == upper, lower, np.nan)
    ends = np.where(np.isnan(ends), ends[::-1], ends)
    known = np.full(nx + equations.nu, np.nan)
    known[:nx] = abs(ends).max(axis=0)
    for index, path in hints.paths.items():
        known[index] = abs(path(problem.start + span * np.linspace(0, 1, 5))).max()
    natural = natural_magnitudes(problem, known)
    # Unequal starts keep a symmetric problem off its symmetric saddle points.
    typical = natural * (0.5 + 0.05 * np.sin(np.arange(len(natural))))

    def paths(times: Array) -> Array:
        share = np.clip((times - problem.start) / (span or 1), 0, 1)[:, None]
        line = np.full((len(times), len(natural)), np.nan)
        line[:, :nx] = ends[0] + share * (ends[1] - ends[0])
        near = inner_box(problem, times, natural, 0.01)
        points = np.where(np.isnan(line), np.clip(typical, *inner_box(problem, times, natural, 0.4)), line)
        points = np.clip(points, *near)
        for index, path in hints.paths.items():
            # A static problem starts exactly where the user says.
            given = path(times)
            points[:, index] = given if equations.static else np.clip(given, near[0][:, index], near[1][:, index])
        box = np.minimum(near[0], points), np.maximum(near[1], points)
        return into_domain(problem, times, points, natural, box)

    return Guess(paths, lambda times: np.tile(natural, (len(times), 1)), horizon, natural)


def envelope(times: Array, values: Array, smallest: Array, floor: float, prices: int = 0) -> Paths:
    """Each column's size over time, following steady growth or decay down to `floor` times its largest value.

    Only a column that keeps its sign and changes gradually is followed. One that is below
    `smallest` throughout is taken to be zero, and gets a thousand times that as its size. The last
    columns may be `prices`, which must be right early on however high they rise later.
    """
    size = np.nan_to_num(abs(values), posinf=0)
    largest = size.max(axis=0)
    overall = np.where(largest > smallest, largest, 1e3 * smallest)
    one_sign = (values[1:-1] > 0).all(axis=0) | (values[1:-1] < 0).all(axis=0)
    followed = one_sign & (largest > smallest)
    for count in (min(_WINDOWS, len(times)), len(times)):
        firsts = np.arange(count) * len(times) // count
        peaks = np.maximum.reduceat(size, firsts)
        so_far = np.maximum.accumulate(peaks)
        hull = np.maximum(np.minimum(so_far, np.maximum.accumulate(peaks[::-1])[::-1]), 1e-300)
        if count > _WINDOWS:
            break
        steps = abs(np.diff(np.log(hull), axis=0, append=np.log(hull[-1:])))
        # Unlike a drop to rounding noise, a steep trend goes on.
        followed &= (steps.max(axis=0) < 8) | (steps[1:-1] > 0.02).all(axis=0)
        # Within a window a steep trend changes too much for its peak to stand for it.
        if not (followed & ((steps > 1).mean(axis=0) > 0.5)).any():
            break
    centres = np.add.reduceat(times, firsts) / np.diff(firsts, append=len(times))
    lowest = floor * np.where(np.arange(len(overall)) < len(overall) - prices, overall, so_far)
    logs = np.log(np.where(followed, np.maximum(hull, lowest), overall))
    places, slopes = np.arange(count), np.diff(logs, axis=0, append=logs[-1:])

    def magnitudes(at: Array) -> Array:
        place = np.interp(at, centres, places)
        before = place.astype(int)
        sizes: Array = np.exp(logs.take(before, axis=0) + (place - before)[:, None] * slopes.take(before, axis=0))
        return sizes

    return magnitudes


def guess_from(problem: Problem, solution: Solution, natural: Array, floor: float = 1e-2) -> Guess:
    """Starts from a solution, held at its last values where it stops short, and from its horizon if that is free."""
    equations, nx = problem.equations, problem.equations.nx
    width = nx + equations.nu
    first = float(solution.paths.breaks[0])
    last = solution.end - equations.discrete
    horizon = last if problem.free and last > problem.start else problem.horizon

    def raw(times: Array) -> Array:
        clipped = np.clip(times, first, last if solution.tail is None else np.inf)
        values = solution(clipped)[:, :width]
        if equations.discrete and solution.tail is None:
            values[:, nx:] = solution(np.clip(clipped, first, max(last - 1, first)))[:, nx:width]
        return np.where(np.isfinite(values), values, natural)

    grid = np.linspace(problem.start, horizon if np.isfinite(horizon) else last, 193)
    magnitudes = envelope(grid, raw(grid), 1e-6 * natural, floor)

    def paths(times: Array) -> Array:
        sizes = magnitudes(times)
        box = inner_box(problem, times, sizes, 1e-6)
        return into_domain(problem, times, np.clip(raw(times), *box), sizes, box)

    return Guess(paths, magnitudes, horizon, natural, informed=True)
