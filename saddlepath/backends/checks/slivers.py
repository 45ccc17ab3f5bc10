"""What the narrowest intervals leave open.

Next to an infinite slope, refinement stops at a sliver of the horizon. What a state or the objective gains there is
carried into the rest of the plan, and with it any error. In the extreme a state jumps, as in Weierstrass's example
min ∫ t²x′² dt, while every condition holds on both sides. So does a state whose control enters linearly and has
no bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from saddlepath.backends.checks.derivatives import arguments
from saddlepath.backends.checks.sizes import NEGLIGIBLE
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.solution import Solution

_NARROW = 2e-9
"""The share of the horizon below which an interval is a sliver."""
_OMITTED = 6.0
"""For a power of t, the Legendre terms that are left out add up to about so many times the last one."""
_SPIKE = 100
"""A control that is so many times its mean is in a spike."""
_JUMP = 0.2
"""A state that moves by this share of its size within slivers jumps."""


class Slivers(NamedTuple):
    """The relative `error` that they cause, the `time` of the worst, and the state that `jumps`, if any."""

    error: float = 0.0
    time: float = 0.0
    jumps: str | None = None


def impulse(problem: Problem, solution: Solution) -> Slivers | None:
    """The jump of a state that a linear control makes in a brief spike, as brief as the mesh happened to allow.

    A spike that a constraint holds is no such thing. Nor is one that the data call for, which is continuous, or begins
    and ends at breaks.
    """
    equations, paths = problem.equations, solution.paths
    if equations.discrete or len(canonical(equations).curved) == equations.nu:
        return None
    widths, layout = paths.widths, equations.layout
    means = abs(paths.coefficients[:, 0, layout.u])
    spikes = means > _SPIKE * (widths @ means) / min(widths.sum(), 10 * time_scale(problem))
    spikes[:, canonical(equations).curved] = False
    if not spikes.any():
        return None
    middles = paths.breaks[:-1] + widths / 2
    at = middles, paths.coefficients[:, 0], problem.data(middles)
    rows, slopes = canonical(equations).residuals(*at)[2], canonical(equations).slopes(*at)[2][:, :, layout.u]
    spikes &= ~(abs(rows)[:, :, None] < NEGLIGIBLE * abs(slopes) * means[:, None]).any(axis=1)
    edges = paths.grid(np.array([0.0, 1.0]))[1]
    before, after = edges[:-1, 1, layout.u], edges[1:, 0, layout.u]
    torn = abs(after - before) > _JUMP * np.maximum(abs(after), abs(before))
    torn &= ~np.isin(paths.breaks[1:-1], problem.breaks(problem.start, solution.end))[:, None]
    spikes &= np.pad(torn, ((1, 0), (0, 0))) | np.pad(torn, ((0, 1), (0, 0)))
    sizes = np.maximum(abs(edges[..., layout.x]).max(axis=(0, 1)), NEGLIGIBLE * natural_sizes(problem)[layout.x])
    moves = abs(edges[:, 1, layout.x] - edges[:, 0, layout.x]) / sizes * spikes.any(axis=1)[:, None]
    if not moves.max(initial=0) > NEGLIGIBLE:
        return None
    interval, state = np.unravel_index(moves.argmax(), moves.shape)
    moment = round(float(middles[interval]), -math.floor(math.log10(100 * widths[interval]))) + 0.0
    return Slivers(1.0, moment, equations.states[state].name)


def slivers(problem: Problem, solution: Solution) -> Slivers:
    equations, paths, nx = problem.equations, solution.paths, problem.equations.nx
    widths = np.diff(paths.breaks)
    narrow = np.flatnonzero((widths > 0) & (widths < _NARROW * widths.sum()))
    if equations.discrete or not len(narrow) or paths.degree < 2:
        return Slivers()
    states = paths.coefficients[:, :, :nx]
    sizes = np.maximum(abs(states[:, 0]).max(axis=0), NEGLIGIBLE * natural_sizes(problem)[:nx])
    errors = _OMITTED * abs(states[narrow, -1]) / sizes

    fractions = gauss(paths.degree)[0]
    times, values = paths.grid(fractions)
    data = problem.data(np.repeat(paths.breaks[:-1] + widths / 2, len(fractions)))
    when, point, *_ = arguments(problem, times.ravel(), values.reshape(times.size, -1), data)
    running = equations.at_points(when, point[:, :nx], point[:, nx:], data)[1].reshape(*times.shape, 1)
    costs = finite_size(Piecewise.through(paths.breaks, (fractions, running)).coefficients[:, :, 0])
    costs *= (widths * problem.discount(paths.breaks[:-1]))[:, None]
    stake = costs[:, 0].sum() + abs(solution.objective)
    # Integrating divides a Legendre coefficient of degree n by about n, or more.
    errors = np.column_stack([errors, _OMITTED * costs[narrow, -1] / (paths.degree * (stake or 1.0))])

    error, moves = float(errors.sum(axis=0).max()), 2 * abs(states[narrow, 1:]).sum(axis=(0, 1)) / sizes
    jumps = equations.states[int(moves.argmax())].name if moves.max(initial=0) > _JUMP else None
    return Slivers(1.0 if jumps else min(error, 1.0), float(paths.breaks[narrow[errors.max(axis=1).argmax()]]), jumps)


def explained(found: Slivers, tol: float) -> str:
    if found.jumps:
        return (
            f"The state {found.jumps!r} all but jumps at t = {found.time:.6g}. Ever faster changes do ever better, so "
            "there may be no optimum. Give the controls bounds, or a cost that makes speed dear there."
        )
    return (
        f"A path or the payoff rises so steeply at t = {found.time:.6g} that the whole plan has an estimated error of "
        f"{found.error:.0e}, above tol = {tol:g}. Accept a larger tol, or change variables to make it less steep."
    )
