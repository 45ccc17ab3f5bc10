"""A balanced growth path: the solution of the maximum principle on which everything grows at a constant rate.

If the decisions grow at γ and the payoff at d, the shadow prices grow at d − γ. Such a path is a steady state
after detrending. Where the rates are endogenous, every rescaling of it is another, so they form a ray.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.symmetry import Symmetry
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.scales.sizes import Size
from saddlepath.backends.problem.solution import Tail

_SOLVED = 1e-11
"""The relative residual of a root."""


@dataclass(frozen=True, eq=False)
class BalancedPath:
    """The columns are z · e^(rates·(t − t₀)), and the payoff grows at `drift`.

    A unit step along each column of `ray` multiplies z by its exponential, and the payoff by that of `degrees`.
    The states in `pivots` tell where on the ray a point lies.
    """

    z: Array
    rates: Array
    drift: float
    ray: Array
    degrees: Array
    pivots: Array

    @property
    def position(self) -> Array:
        """Takes the logarithms of the pivots, relative to this path's, to steps along the ray."""
        return np.linalg.inv(self.ray[self.pivots])

    def nearest(self, values: Array) -> Array:
        """For each row of detrended columns, the point of the ray with the same pivots."""
        steps = np.log(values[:, self.pivots] / self.z[self.pivots]) @ self.position.T
        points: Array = self.z * np.exp(steps @ self.ray.T)
        return points

    def tail(self, time: float, point: Array) -> Tail:
        growing = self.rates != 0
        return Tail(time, point * ~growing, point * growing, self.rates)


def _by_column(problem: Problem, rates: Array) -> Array:
    """The rates of (x, u, λ, μ), from those of (x, u), the payoff and the rows of g."""
    width = len(problem.equations.decisions)
    drift = rates[width : width + 1]
    return np.concatenate([rates[:width], drift - rates[: problem.equations.nx], drift - rates[width + 1 :]])


def balanced_path(problem: Problem, symmetry: Symmetry, time: float, start: Array, size: Size) -> BalancedPath | None:
    """From a guess of the columns at that time. None if there is none nearby along which the objective converges."""
    from scipy.linalg import qr
    from scipy.optimize import least_squares

    equations, layout, system = problem.equations, problem.equations.layout, canonical(problem.equations)
    times, span, count = np.array([time]), time_scale(problem), symmetry.free.shape[1]
    data, sizes, width = problem.data(times), size.z[0], len(equations.decisions)
    given, ray = _by_column(problem, symmetry.given), _by_column(problem, symmetry.free)
    worths = abs(start[layout.x]) * sizes[layout.costate]
    pivots = qr((ray[layout.x] * worths[:, None]).T, pivoting=True)[2][:count] if count else np.empty(0, int)
    unknown = ~np.isin(np.arange(layout.width), pivots)
    unknown[layout.multiplier] = symmetry.homogeneous

    def read(point: Array) -> tuple[Array, Array]:
        z = np.where(np.isin(np.arange(layout.width), pivots), start, 0.0)
        z[unknown] = point[count:] * sizes[unknown]
        return z, point[:count] / span

    def residuals(point: Array) -> Array:
        z, chosen = read(point)
        rates, ahead = given + ray @ chosen, z.copy()
        if equations.discrete:
            ahead[layout.costate] *= np.exp(rates[layout.costate])
        motion, stationarity, path, _ = (part[0] for part in system.residuals(times, ahead[None], data))
        motion -= (z * (np.expm1(rates) if equations.discrete else rates))[system.differential]
        slack, force = -path / size.slack[0], (z / sizes)[layout.multiplier]
        # Fischer and Burmeister's function is zero just where slack and force are complementary.
        rows = np.where(equations.path_equalities, slack, slack + force - np.hypot(slack, force))
        return np.concatenate(
            [
                motion * span / sizes[system.differential],
                stationarity / size.stationarity[0],
                rows[symmetry.homogeneous],
            ]
        )

    speeds = system.residuals(times, start[None], data)[0][0, pivots] / start[pivots]
    speeds = np.log1p(speeds) if equations.discrete else speeds
    point = np.append(
        span * np.linalg.lstsq(ray[pivots], speeds - given[pivots])[0]
        if np.isfinite(speeds).all()
        else np.zeros(count),
        (start / sizes)[unknown],
    )
    if not np.isfinite(residuals(point)).all():
        return None
    try:
        root = least_squares(residuals, point, "3-point", ftol=1e-15, xtol=1e-15, gtol=None, max_nfev=80)
    except (ValueError, np.linalg.LinAlgError):  # a difference quotient has left the domain
        return None
    z, chosen = read(root.x)
    rates, drift = given + ray @ chosen, float(symmetry.given[width] + symmetry.free[width] @ chosen)
    if not (abs(root.fun).max() < _SOLVED and (problem.rate - drift) * span > 1e3 * _SOLVED):
        return None
    z[abs(z) < _SOLVED * sizes] = 0.0
    rates[abs(rates) * span < 1e-3 * _SOLVED] = 0.0
    return BalancedPath(z * np.exp(-rates * (time - problem.start)), rates, drift, ray, symmetry.free[width], pivots)


def value_along(problem: Problem, tail: Tail, drift: float) -> float | None:
    """The cost of the whole tail, in the money of its start. None unless L is (a + bt) e^(drift·t) + c along it."""
    equations, rate = problem.equations, problem.rate
    reach = 3 / max(rate, abs(drift), float(abs(tail.rate).max()))
    elapsed = np.arange(8.0) * (math.ceil(reach / 7) if equations.discrete else reach / 7)
    times = tail.start + elapsed
    costs = canonical(equations).residuals(times, tail(times), problem.data(times))[3][:, 0]
    growth = np.exp(drift * elapsed)

    def perpetuity(net: float) -> float:
        return -1 / math.expm1(-net) if equations.discrete else 1 / net

    net = rate - drift
    shapes = [growth, elapsed / elapsed[-1] * growth, *[np.ones(8)] * (rate > 0)]
    ramp = perpetuity(net) ** 2 * (math.exp(-net) if equations.discrete else 1) / elapsed[-1]
    worths = [perpetuity(net), ramp, *([perpetuity(rate)] if rate > 0 else [])]
    if not np.isfinite(costs).all():
        return None
    # The fewest shapes that fit: where the sum barely converges, the ramp's worth would magnify rounding errors.
    for chosen in ([0], [0, 2], [0, 1], [0, 1, 2]):
        if chosen[-1] < len(shapes):
            basis = np.column_stack([shapes[k] for k in chosen])
            weights = np.linalg.lstsq(basis, costs)[0]
            if abs(basis @ weights - costs).max() <= _SOLVED * abs(costs).max():
                return float(weights @ np.array(worths)[chosen])
    return None
