"""Steady states of the canonical equations, and the eigenvalues that say whether they are saddles.

They solve y′ = 0, ∂H/∂u = 0 and complementarity, which is smoothed as in Fischer and Burmeister's
function a + b − √(a² + b² + 2ε). Newton's method runs from many starts at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import finite_part, nan_to_num
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.stability import is_worst_rest, rest_conditions, roots
from saddlepath.backends.problem.bounds import inner_box, path_limits
from saddlepath.backends.problem.domain import into_domain
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale
from saddlepath.backends.problem.scales.sizes import term_sizes
from saddlepath.backends.problem.solution import split

_STEPS = 50
_PROBES = 20_000
_PRESSES = 1e-9
"""The relative size from which a multiplier shows that its bound holds a control back."""
_LOOKAHEAD = 400
"""Breaks are looked for over this many time scales."""


@dataclass(frozen=True, eq=False)
class Steady:
    """A stationary point z = (x, u, λ, μ) with its sizes and running cost.

    `eigenvalues` are those of the canonical flow within the arc. On a singular or constrained arc
    there are fewer than 2n, because the other directions are reached in finite time. `decay` is the
    rate at which the slowest stable mode dies out. An `empty` one is where stocks have run out.
    """

    z: Array
    sizes: Array
    running: float
    active: tuple[int, ...]
    isolated: bool
    eigenvalues: Array
    saddle: bool
    decay: float
    empty: bool = False


def settling_time(problem: Problem) -> float | None:
    """The time after which the equations no longer change, or None if they always do."""
    equations = problem.equations
    reach = _LOOKAHEAD * time_scale(problem)
    changes = problem.breaks(problem.start, problem.start + reach)
    parts = equations.dynamics, equations.running, equations.path
    if any(ca.depends_on(part, equations.t) for part in parts) or (equations.discrete and problem.series):
        steps = np.arange(min(np.ceil(reach), _PROBES)) if equations.discrete else np.linspace(0, reach, _PROBES)
        times = problem.start + steps
        probe = natural_sizes(problem)[None] * (0.6 + 0.3 * np.sin(1 + np.arange(len(problem.equations.decisions))))
        values = np.hstack(equations.at_points(times, *np.hsplit(probe, [equations.nx]), problem.data(times)))
        changes = np.append(changes, times[1:][(values[1:] != values[:-1]).any(axis=1)])
    last = float(changes.max(initial=problem.start))
    return last if last < problem.start + reach / 2 else None


class _Search:
    def __init__(self, problem: Problem, time: float) -> None:
        self.problem, self.natural = problem, natural_sizes(problem)
        self.equations = equations = problem.equations
        self.time = np.array([time + 1.0])
        self.data = problem.data(self.time)
        self.span = np.array([1.0 if equations.discrete else time_scale(problem)])
        self.conditions = rest_conditions(equations)
        self.width = equations.nx + equations.nu
        self.lower, self.upper = inner_box(problem, self.time, self.natural, 0.0)

    def starts(self, count: int) -> Array:
        """States spread over four orders of magnitude, or evenly between their bounds."""
        nx, random = self.equations.nx, np.random.default_rng(0)
        spread = np.linspace(0, 1, count + 2)[1:-1, None] + np.zeros(self.width)
        spread[count // 2 % 2 :: 2] = random.permuted(spread[count // 2 % 2 :: 2], axis=0)
        sign = np.where(np.arange(count)[:, None] % 3 == 0, -1, 1) * np.ones(self.width)
        sign[:, nx:] = 1
        distance = self.natural * 10 ** (4 * spread - 2)
        lower, upper = self.lower, self.upper
        points = np.where(
            np.isfinite(lower), lower + distance, np.where(np.isfinite(upper), upper - distance, sign * distance)
        )
        points = np.where(points < upper, points, lower + spread * (upper - lower))
        points = into_domain(self.problem, np.repeat(self.time, count), points, self.natural, (lower, upper))
        return self.priced(points)

    def priced(self, points: Array) -> Array:
        """Rows (x, u) with the costates that best fit the conditions in which they appear."""
        nx = self.equations.nx
        z = np.hstack([points, np.zeros((len(points), nx + self.equations.ng))])
        sizes = self.sizes(z)[0]
        residuals, slopes = self.conditions(self.time, z, self.data)
        rows, prices = slice(nx, nx + self.width), slice(self.width, self.width + nx)
        weights = sizes[:, : self.width]
        z[:, prices] = sizes[:, prices] * _damped_steps(
            slopes[:, rows, prices] * weights[:, :, None] * sizes[:, None, prices], residuals[:, rows] * weights
        )
        return z

    def on_bounds(self, z: Array) -> Array:
        """The steady states that the starts reach with some linear controls held on their bounds.

        Such a control jumps from one bound to the other with the sign of its price, which misleads Newton's method.
        """
        equations, limits, random = self.equations, path_limits(self.equations), np.random.default_rng(0)
        values, held = limits.values(self.time, self.data)[0], np.zeros((len(z), equations.ng), bool)
        for control in sorted(set(range(equations.nu)) - set(canonical(equations).curved)):
            own = np.flatnonzero(limits.variables == equations.nx + control)
            turns = random.permutation(len(z)) % (len(own) + (equations.nu > 1 or not len(own)))
            for turn, limit in enumerate(own):
                held[turns == turn, limits.rows[limit]] = True
                z[turns == turn, equations.nx + control] = values[limit]
        if not held.any():
            return z[:0]
        return self.run(z, 1e-2, held)

    def sizes(self, z: Array) -> tuple[Array, Array]:
        """Those of z and of g."""
        nx, ng, terms = self.equations.nx, self.equations.ng, term_sizes(self.equations)
        primal, prices = z[:, : self.width], abs(z[:, self.width : self.width + nx])
        sizes = np.maximum(abs(primal), 0.01 * self.natural)
        change = terms(self.time, primal, self.data, sizes, prices, self.span)[1]
        prices = np.maximum(prices, 1e-3 * finite_part(change) / sizes[:, :nx])
        prices = np.where(prices > 0, prices, 1 / sizes[:, :nx])
        found = terms(self.time, primal, self.data, sizes, prices, self.span)[0]
        found = np.where((found > 0) & (found < np.inf), found, 1.0)
        return np.hstack([sizes, prices, found[:, ng : 2 * ng]]), found[:, :ng]

    def linearized(
        self, z: Array, smoothing: Array, known: tuple[Array, Array] | None = None, held: Array | bool = False
    ) -> tuple[Array, Array, Array]:
        """Residuals and their Jacobian, each row scaled by its largest entry, and the sizes of z."""
        ng, first = self.equations.ng, z.shape[1] - self.equations.ng
        sizes, slack_sizes = known or self.sizes(z)
        residuals, slopes = self.conditions(self.time, z, self.data)
        slopes *= sizes[:, None, :]
        slack, force = -residuals[:, first:] / slack_sizes, z[:, first:] / sizes[:, first:]
        root = np.sqrt(slack**2 + force**2 + 2 * smoothing[:, None])
        equal = self.equations.path_equalities | held
        residuals[:, first:] = np.where(equal, slack, slack + force - root)
        slopes[:, first:] *= (-np.where(equal, 1, 1 - slack / root) / slack_sizes)[:, :, None]
        slopes[:, first + np.arange(ng), first + np.arange(ng)] = np.where(equal, 0, 1 - force / root)
        largest = np.maximum(abs(slopes).max(axis=2), 1e-300)
        return residuals / largest, slopes / largest[:, :, None], sizes

    def at_rest(self, z: Array) -> Array:
        """With the controls that hold these states still, and the prices that make those controls optimal."""
        nx = self.equations.nx
        for _ in range(12):
            residuals, slopes, sizes = self.linearized(z, np.full(len(z), 1e-8))
            slopes[:, :, :nx] = slopes[:, nx : 2 * nx] = 0
            steps = _damped_steps(slopes, residuals)
            z = z + sizes * steps / np.maximum(2 * abs(steps[:, : self.width]).max(axis=1), 1)[:, None]
        return z

    def run(
        self, z: Array, smoothing: float, held: Array | None = None, enough: Callable[[Array], bool] | None = None
    ) -> Array:
        """The points to which the starts converge, each with the rows of g that are marked in `held` binding.

        The search ends early at points that are `enough`.
        """
        found, held = [z[:0]], np.zeros((len(z), self.equations.ng), bool) if held is None else held
        previous, smoothings = z, np.full(len(z), smoothing)
        positive = self.equations.positive
        known = self.sizes(z) if len(z) == 1 else None  # a lone start is a neighbour's steady state
        for step in range(_STEPS):
            residuals, slopes, sizes = self.linearized(z, smoothings, known if step < 8 else None, held)
            worst = abs(residuals).max(axis=1) + 0 * slopes.sum(axis=(1, 2))
            defined = np.isfinite(worst)
            steps = _damped_steps(slopes, residuals)
            done = (worst < 1e-11) & (abs(steps).max(axis=1) < 1e-8) & (smoothings < 1e-24)
            if done.any():
                presses = (split(self.equations, z / sizes + steps).multiplier > _PRESSES) | ~held
                landed = (z + steps * sizes)[done]
                # Where a slope is infinite, prices that run off to infinity look like a solution.
                regular = np.isfinite(self.conditions(self.time, landed, self.data)[1]).all(axis=(1, 2))
                found.append(landed[regular & presses[done].all(axis=1)])
                if enough is not None and enough(found[-1]):
                    break
            steps /= np.maximum(abs(steps[:, : self.width]).max(axis=1) / 2, 1)[:, None]
            moved = z + steps * sizes
            moved[:, : self.width] = np.where(
                positive, np.maximum(moved, 0.2 * z)[:, : self.width], moved[:, : self.width]
            )
            smoothings = np.where(
                defined, np.minimum(smoothings, np.maximum(worst**2, 1e-4 * smoothings) * 0.3), smoothings
            )
            z, previous = np.where(defined[:, None], moved, (z + previous) / 2), np.where(defined[:, None], z, previous)
            # Starts that run off to infinity, or have met another, are dropped.
            alive = ~done & (abs(z[:, : self.width]) < 1e9 * self.natural).all(axis=1)
            alive &= (abs(z[:, : self.width]) > 1e-12 * self.natural)[:, positive].all(axis=1)
            z, previous, smoothings = z[alive], previous[alive], np.maximum(smoothings[alive], 1e-30)
            held = held[alive]
            if not len(z):
                break
        return np.vstack(found)

    def are_isolated(self, z: Array) -> Array:
        slopes = nan_to_num(self.linearized(z, np.full(len(z), 1e-40))[1])
        return np.asarray(np.linalg.svd(slopes, compute_uv=False)[:, -1] > 1e-9)

    def described(self, z: Array, isolated: bool) -> Steady:
        equations, (sizes, slack_sizes) = self.equations, (part[0] for part in self.sizes(z[None]))
        _, _, path, running = (out[0] for out in canonical(equations).residuals(self.time, z[None], self.data))
        force = split(equations, z / sizes).multiplier
        binds = equations.path_equalities | (force > -path / slack_sizes)
        active = tuple(np.flatnonzero(binds).tolist())
        z = z.copy()
        split(equations, z).multiplier[~binds] = 0
        eigenvalues = roots(self.problem, self.time, z, sizes, active)
        growth = np.log(abs(eigenvalues)) if equations.discrete else eigenvalues.real
        stable = growth < -1e-7 / self.span[0]
        saddle = isolated and not np.isnan(growth).any() and 2 * stable.sum() == len(growth)
        saddle = saddle and not is_worst_rest(self.problem, self.time, z, active)
        decay = float(-growth[stable].max(initial=-np.inf))
        return Steady(
            z,
            sizes,
            float(running[0]),
            active,
            isolated,
            np.real_if_close(eigenvalues[np.argsort(growth)]),
            bool(saddle),
            decay,
        )


def _damped_steps(slopes: Array, residuals: Array) -> Array:
    """Least-squares steps for a stack of systems, barely damped so that singular ones have one too."""
    largest = np.maximum(abs(slopes).max(axis=(1, 2), keepdims=True, initial=0), 1e-300)
    slopes, residuals = finite_part(slopes / largest), finite_part(residuals[:, :, None] / largest)
    transposed = slopes.swapaxes(1, 2)
    steps: Array = np.linalg.solve(transposed @ slopes + 1e-14 * np.eye(slopes.shape[2]), -transposed @ residuals)
    return steps[:, :, 0]


def steady_states(
    problem: Problem, time: float, starts: int, seeds: Array | None = None, unique: bool = False
) -> list[Steady]:
    """The distinct steady states of the equations as they stand after `time`, in the order of their states.

    `seeds` are further starts, as rows (x, u) or (x, u, λ, μ). Where a saddle point is known to be `unique`, the
    search ends with the first that it finds.
    """
    search, nx = _Search(problem, time), problem.equations.nx
    size = 2 * nx + problem.equations.nu + problem.equations.ng
    starts = min(starts, max(int(2e7 / size**3), 2))
    states: list[Steady] = []

    def note(points: Array) -> None:
        for z, isolated in zip(points, search.are_isolated(points).tolist() if len(points) else (), strict=True):
            known = any((abs(z - other.z) < 1e-5 * other.sizes)[: search.width].all() for other in states)
            # A few points show a continuum.
            if not known and (isolated or sum(not other.isolated for other in states) < 3):
                states.append(search.described(z, isolated))
        states.sort(key=lambda state: tuple(state.z[:nx]))

    def has_saddle(points: Array) -> bool:
        note(points)
        return any(state.saddle for state in states)

    if starts:
        note(search.run(search.starts(starts), 1e-2, enough=has_saddle if unique else None))
    if seeds is not None:
        rough = seeds.shape[1] == search.width
        note(search.run(search.priced(seeds) if rough else seeds, 1e-8 if starts or rough else 1e-20))
    if starts and not (unique and any(state.saddle for state in states)):
        note(search.on_bounds(search.starts(starts)))
    # Between two saddles lies a source, whose basin is narrow.
    pairs = [(low.z, high.z) for low, high in pairwise(states) if low.saddle and high.saddle]
    if pairs and starts:
        shares = np.linspace(0.1, 0.9, 9)[:, None]
        between = np.vstack([low + shares * (high - low) for low, high in pairs])
        note(search.run(search.at_rest(between), 1e-8))
    return states


def moved_on(problems: Sequence[Problem], time: float, z: Array, sizes: Array) -> tuple[Array, Array]:
    """The steady state z in each of some neighbouring problems, with the same rows binding, and the running costs.

    Rows are NaN where Newton's method fails, or where other rows should bind.
    """
    equations, times = problems[0].equations, np.array([time + 1.0])
    first, data = equations.layout.multiplier.start, np.vstack([problem.data(times) for problem in problems])
    binds = equations.path_equalities | (z[first:] != 0)
    used, points = np.flatnonzero(np.append(np.ones(first, bool), binds)), np.tile(z, (len(problems), 1))
    for _ in range(_STEPS // 4):
        residuals, slopes = rest_conditions(equations)(times, points, data)
        slopes = slopes[:, used[:, None], used] * sizes[used]
        largest = np.maximum(abs(slopes).max(axis=2), 1e-300)
        steps = _damped_steps(slopes / largest[:, :, None], residuals[:, used] / largest)
        points[:, used] += steps * sizes[used]
        done = (abs(steps).max(axis=1) < 1e-10) & (abs(residuals[:, used] / largest).max(axis=1) < 1e-10)
        if done.all():
            break
    signs = np.where(binds, (points[:, first:] > 0) | equations.path_equalities, residuals[:, first:] < 0)
    points[~(done & signs.all(axis=1))] = np.nan
    return points, canonical(equations).residuals(times, points, data)[3][:, 0]
