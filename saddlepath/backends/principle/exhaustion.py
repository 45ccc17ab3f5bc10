"""The end at which the stocks have run out, in finite time or in the limit.

Newton's method cannot find it: shadow prices may be infinite there, and controls that act in proportion to a stock
have no effect. So the conditions are tested just short of it, for controls on their bounds.
"""

from __future__ import annotations

import math
from itertools import islice, product

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.principle.steady import Steady, steady_states
from saddlepath.backends.problem.bounds import inner_box
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes

_SHORT = np.array([1e-9, 1e-12])
"""The distances from the end at which the conditions are tested, as shares of each variable's size."""
_MOST_CORNERS, _MOST_STATES = 16, 8


def _slopes(equations: Equations) -> Pointwise:
    primal = equations.primal
    outputs = [equations.dynamics_slopes, ca.gradient(equations.running, primal)]
    return Pointwise([equations.t, primal, equations.d], outputs, [0])


def _prices(problem: Problem, motion: Array, cost: Array, inward: Array) -> Array | None:
    """The costates with which a plan ends here, given the slopes of f and L nearby; None if no plan does."""
    nx, discrete = problem.equations.nx, problem.equations.discrete
    if not (np.isfinite(motion).all() and np.isfinite(cost).all()):
        return None
    roots = np.linalg.eigvals(motion[:, :nx])
    motion = motion * math.exp(-problem.rate) if discrete else motion
    waiting = np.eye(nx) * (1.0 if discrete else problem.rate) - motion[:, :nx].T
    # Either the stocks die out by themselves, and no control would gain by leaving its bound,
    if ((abs(roots) < 1) if discrete else (roots.real < 0)).all():
        prices = np.linalg.lstsq(waiting, cost[:nx])[0]
        gains = cost[nx:] + prices @ motion[:, nx:]
        if (gains * inward >= 0).all() and not gains[inward == 0].any():
            return prices
    # or they are worth using, and their last units earn less than the rate of discount.
    prices = np.linalg.lstsq(motion[:, nx:].T, -cost[nx:])[0]
    return prices if (prices < 0).all() and (cost[:nx] - waiting @ prices > 0).all() else None


def exhausted(problem: Problem, time: float) -> Steady | None:
    """The rest with every state on its lower bound, or at zero where it has none, if plans can end there."""
    equations, nx, natural = problem.equations, problem.equations.nx, natural_sizes(problem)
    if nx > _MOST_STATES or not equations.nu:
        return None
    times = np.array([time + 1.0])
    data, (lower, upper) = problem.data(times), (side[0] for side in inner_box(problem, times, natural, 0.0))
    x = np.where(np.isfinite(lower), lower, 0.0)[:nx]
    options = [
        [(end, way) for end, way in ((low, 1.0), (high, -1.0)) if math.isfinite(end)] or [(0.0, 0.0)]
        for low, high in zip(lower[nx:], upper[nx:], strict=True)
    ]
    for corner in islice(product(*options), _MOST_CORNERS):
        u, inward = np.array(corner).T
        motion, running, rows = (out[0] for out in equations.at_points(times, x[None], u[None], data))
        if (motion != x * equations.discrete).any() or not (
            np.where(equations.path_equalities, abs(rows), rows) <= 0
        ).all():
            continue
        near = np.append(x, u) + _SHORT[:, None] * natural * np.append(np.ones(nx), inward)
        slopes = equations.cached("exhaustion slopes", lambda: _slopes(equations))(times, near, data)
        far, close = (_prices(problem, f, cost, inward) for f, cost in zip(*slopes, strict=True))
        if far is None or close is None:
            continue
        prices = np.where(abs(close) > 1.01 * abs(far), np.sign(close) * np.inf, close * (abs(close) > 0.99 * abs(far)))
        z = np.concatenate([x, u, prices, np.zeros(equations.ng)])
        sizes = np.concatenate([natural, np.ones(nx + equations.ng)])
        active = tuple(np.flatnonzero(rows == 0).tolist())
        return Steady(z, sizes, float(running[0]), active, True, np.empty(0), True, math.nan, empty=True)
    return None


def all_ends(
    problem: Problem, time: float, starts: int, seeds: Array | None = None, unique: bool = False
) -> list[Steady]:
    """The steady states, led by the empty one if Newton's method has not found that too."""
    found, nx = steady_states(problem, time, starts, seeds, unique), problem.equations.nx
    empty = None if unique and any(steady.saddle for steady in found) else exhausted(problem, time)
    if empty is None:
        return found
    same = [steady for steady in found if (abs(steady.z - empty.z) < 1e-7 * empty.sizes)[:nx].all()]
    return found if any(steady.saddle for steady in same) else [empty, *(one for one in found if one not in same)]
