"""A balanced growth path: the solution of the maximum principle on which everything grows at a constant rate.

If the decisions grow at γ and the payoff at d, the shadow prices grow at d − γ. Such a path is a steady state
after detrending. Where the rates are endogenous, every rescaling of it is another, so they form a ray.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.symmetry import Symmetry
from saddlepath.backends.problem.bounds import inner_box, path_limits
from saddlepath.backends.problem.domain import into_domain
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.scales.sizes import term_sizes
from saddlepath.backends.problem.solution import Tail

_SOLVED = 1e-11
"""The relative residual of a root."""
_SMALL = 1e-3
"""A quantity below this share of its usual size is measured against that share."""
_STARTS, _STEPS, _DIFFERENCE = 10, 40, 1e-6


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


class _Search:
    """Newton's method in the columns z at the time when the trends have settled, and the free rates θ.

    The pivots are held, which picks one point of the ray. `in_rates`, each price's equation is divided by that
    price, or else zero would attract it; but a price that is zero is found only without.
    """

    def __init__(self, problem: Problem, symmetry: Symmetry, first: Array) -> None:
        from scipy.linalg import qr

        equations, layout = problem.equations, problem.equations.layout
        self.problem, self.symmetry, self.layout, self.in_rates = problem, symmetry, layout, False
        self.time, self.span = (
            np.array([symmetry.settled + (0 if equations.discrete else _SOLVED)]),
            time_scale(problem),
        )
        self.data, self.count = problem.data(self.time), symmetry.free.shape[1]
        self.given, self.ray = _by_column(problem, symmetry.given), _by_column(problem, symmetry.free)
        self.trend = np.exp(self.given[layout.primal] * (symmetry.settled - problem.start))
        self.natural = natural_sizes(problem) * self.trend
        # A pivot must keep its sign, as a stock with a bound at zero does.
        signed = path_limits(equations).box(self.time, self.data)[0][0, layout.x] >= 0
        weights = (1 + 10 * signed) * np.where(first[layout.x] != 0, 1, 1e-3)
        self.pivots = (
            qr((self.ray[layout.x] * weights[:, None]).T, pivoting=True)[2][: self.count]
            if self.count
            else np.empty(0, int)
        )
        self.moving = ~np.isin(np.arange(layout.width + self.count), self.pivots)
        self.moving[layout.multiplier] = symmetry.homogeneous

    def sizes(self, point: Array) -> tuple[Array, Array]:
        """Those of (z, θ), and of the rows of g."""
        equations, layout, ng = self.problem.equations, self.layout, self.problem.equations.ng
        primal, terms = point[None, layout.primal], term_sizes(equations)
        sizes = np.maximum(abs(primal), np.where(equations.positive, 1e-300, _SMALL * self.natural))
        prices, span = abs(point[None, layout.costate]), np.array([1.0 if equations.discrete else self.span])
        stake = max(float(terms(self.time, primal, self.data, sizes, prices, span)[1][0, 0]), 1e-300)
        prices = np.maximum(prices, _SMALL * stake / sizes[:, layout.x])
        rows = terms(self.time, primal, self.data, sizes, prices, span)[0][0]
        rows = np.where((rows > 0) & (rows < np.inf), rows, 1.0)
        return np.concatenate([sizes[0], prices[0], rows[ng : 2 * ng], np.full(self.count, 1 / self.span)]), rows[:ng]

    def residuals(self, points: Array, sizes: Array, slack_sizes: Array) -> Array:
        equations, layout, system = self.problem.equations, self.layout, canonical(self.problem.equations)
        z, rates = points[:, : layout.width], self.given + points[:, layout.width :] @ self.ray.T
        ahead = z.copy()
        if equations.discrete:
            ahead[:, layout.costate] *= np.exp(rates[:, layout.costate])
        motion, stationarity, path, _ = system.residuals(self.time, ahead, self.data)
        motion -= (z * (np.expm1(rates) if equations.discrete else rates))[:, system.differential]
        if self.in_rates:
            motion[:, layout.x.stop :] /= np.hypot(z[:, layout.costate], _SMALL * sizes[layout.costate])
        slack, force = -path / slack_sizes, z[:, layout.multiplier] / sizes[layout.multiplier]
        # Fischer and Burmeister's function is zero just where slack and force are complementary.
        rows = np.where(equations.path_equalities, slack, slack + force - np.hypot(slack, force))
        return np.hstack([motion, stationarity, rows[:, self.symmetry.homogeneous]])

    def step(self, point: Array, moving: Array, rows: slice) -> tuple[Array, float]:
        """The correction of the `moving` entries, and the larger of its relative size and the residual's."""
        sizes, slack_sizes = self.sizes(point)
        shifts = _DIFFERENCE * np.diag(sizes)[moving]
        values = self.residuals(np.vstack([point, point + shifts, point - shifts]), sizes, slack_sizes)[:, rows]
        slopes = (values[1 : 1 + len(shifts)] - values[1 + len(shifts) :]).T / (2 * _DIFFERENCE)
        if not np.isfinite(values).all():
            return 0 * point, math.nan
        largest = np.maximum(abs(slopes).max(axis=1), 1e-300 + _SOLVED * abs(values[0]))
        found = np.linalg.lstsq(slopes / largest[:, None], -values[0] / largest, 1e-10)[0]
        return found @ shifts / _DIFFERENCE, float(max(abs(found).max(), abs(values[0] / largest).max()))

    def root(self, primal: Array, in_rates: bool) -> Array | None:
        layout, positive = self.layout, np.flatnonzero(self.problem.equations.positive)
        point = np.pad(primal, (0, len(self.moving) - len(primal)))
        prices = np.isin(np.arange(len(point)), np.arange(layout.width)[layout.costate])
        self.in_rates = False
        point += self.step(point, prices, slice(layout.x.stop, layout.x.stop + len(primal)))[0]
        previous, self.in_rates = point, in_rates
        for _ in range(_STEPS):
            step, error = self.step(point, self.moving, slice(None))
            if error < _SOLVED:
                return np.where(abs(point + step) < _SOLVED * self.sizes(point)[0], 0.0, point + step)
            if math.isnan(error):
                point = (point + previous) / 2
                continue
            step /= max(1.0, float(abs(step / self.sizes(point)[0])[layout.primal].max()) / 3)
            previous, point = point, point + step
            point[positive] = np.maximum(point[positive], 0.2 * previous[positive])
        return None


def balanced_paths(problem: Problem, symmetry: Symmetry, first: Array) -> Iterator[BalancedPath]:
    """Those along which the objective converges, found from the decisions `first` and from starts around them."""
    search, layout, seen = _Search(problem, symmetry, first), problem.equations.layout, list[Array]()
    box = inner_box(problem, search.time, search.natural, _SMALL)
    spreads = np.random.default_rng(0).normal(size=(_STARTS, len(first))) * np.linspace(0, 2, _STARTS)[:, None]
    for count, spread in enumerate(spreads):
        spread[search.pivots] = 0
        start = np.clip(np.where(first != 0, first * search.trend, search.natural) * np.exp(spread), *box)
        root = search.root(into_domain(problem, search.time, start, search.natural, box)[0], count % 3 != 1)
        if root is None or any(np.allclose(root, other, 1e-6, 0) for other in seen):
            continue
        seen.append(root)
        z, chosen, payoff = root[: layout.width], root[layout.width :], layout.primal.stop
        rates, drift = (
            search.given + search.ray @ chosen,
            float(symmetry.given[payoff] + symmetry.free[payoff] @ chosen),
        )
        rates[abs(rates) * search.span < _SMALL * _SOLVED] = 0.0
        if (problem.rate - drift) * search.span > _SOLVED / _SMALL and z[layout.x].any():
            level = z * np.exp(-rates * (search.time[0] - problem.start))
            yield BalancedPath(level, rates, drift, search.ray, symmetry.free[payoff], search.pivots)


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
