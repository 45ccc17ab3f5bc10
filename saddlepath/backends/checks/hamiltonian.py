"""Pontryagin's condition: no admissible control gives a lower Hamiltonian.

Candidates are spread over the controls' bounds, or up to a thousand times their size where there are
none, projected on the mixed constraints, and the best at each time is improved by a shrinking search.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part, nan_to_num
from saddlepath.backends.numerics.symbolic import pick
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.form import is_linear_in_controls, poles
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

_CLEARLY = 1e-3
_ADMISSIBLE = 1e-9
"""A candidate may break a row by this share of its size, which can gain it nothing that counts."""
_A_GAIN = 1e-7
"""A smaller relative gain is the solution's own error, and no reason to search further."""
_REACH = np.linspace(0, 1, 11), np.array([0, 0.3, 0.6, 1, 1.5, 2, 3, 5, 10, 50, 1000])


def _mixed_rows(equations: Equations) -> Array:
    """The rows with a control in them, other than plain bounds."""
    return np.setdiff1d(np.flatnonzero(~equations.pure_state), path_limits(equations).rows)


def _functions(equations: Equations) -> tuple[Pointwise, Pointwise]:
    inputs, rows = [equations.t, equations.x, equations.u, equations.d], pick(equations.path, _mixed_rows(equations))
    value = equations.running + ca.dot(equations.costate, equations.dynamics)
    return Pointwise([*inputs, equations.costate], [value, poles(value)]), Pointwise(
        inputs, [rows, ca.jacobian(rows, equations.u)], [1]
    )


def _spread(count: int, width: int) -> Array:
    """Evenly spread points of the unit cube: an additive recurrence on the powers of a generalized golden ratio."""
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (width + 1))
    points: Array = (0.5 + np.arange(1, count + 1)[:, None] / root ** np.arange(1, width + 1)) % 1
    return points


class _Search:
    """Candidates are arrays [time, candidate, control]."""

    def __init__(self, sample: Sample, lanes: Array) -> None:
        equations, (x, u, *_) = sample.equations, sample.equations.layout
        self.value, self.rows = equations.cached("hamiltonian search", lambda: _functions(equations))
        times, points, data, self.costates, _ = (part[lanes] for part in sample.middle)
        self.fixed, self.controls = (times, points[:, x], data), points[:, None, u]
        self.lower, self.upper = (side[:, None, u] for side in path_limits(equations).box(times, data))
        self.sizes, self.worths = sample.sizes[lanes, None, u], sample.worths[lanes, None, u]
        mixed = _mixed_rows(equations)
        self.equalities, self.row_sizes = equations.path_equalities[mixed], sample.row_sizes[lanes][:, mixed]
        self.sides = np.sign(self.value(*self._inputs(self.controls), self.costates)[1])[:, None]
        self.own = self.hamiltonian(self.controls)

    def _inputs(self, candidates: Array) -> list[Array]:
        times, states, data = (np.repeat(part, candidates.shape[1], axis=0) for part in self.fixed)
        return [times, states, candidates.reshape(len(times), -1), data]

    def hamiltonian(self, candidates: Array) -> Array:
        """NaN beyond a pole: whoever writes −1/c means the branch that the solution is on."""
        costates = np.repeat(self.costates, candidates.shape[1], axis=0)
        values, factors = self.value(*self._inputs(candidates), costates)
        beyond = (factors.reshape(*candidates.shape[:2], factors.shape[1]) * self.sides < 0).any(axis=2)
        return np.where(beyond, np.nan, values.reshape(candidates.shape[:2]))

    def admissible(self, candidates: Array) -> Array:
        """The candidates after Gauss–Newton steps on the violated rows; NaN where some remain violated."""
        candidates = np.clip(candidates, self.lower, self.upper)
        shape = (*candidates.shape[:2], len(self.equalities))
        for remaining in range(8 if shape[2] else -1, -1, -1):
            rows, slopes = self.rows(*self._inputs(candidates))
            scale = np.where(self.row_sizes > 0, self.row_sizes, 1.0)[:, None]
            rows = rows.reshape(shape) / scale
            broken = ~(np.where(self.equalities, abs(rows), rows) <= _ADMISSIBLE)
            if not remaining or not broken.any():
                return np.where(broken.any(axis=2, keepdims=True), np.nan, candidates)
            slopes = slopes.reshape(*shape, -1) * self.sizes[:, :, None] * (broken / scale)[..., None]
            slopes = finite_part(slopes).clip(-1e50, 1e50)
            normal = slopes @ slopes.swapaxes(2, 3)
            normal += np.eye(shape[2]) * (1e-12 * normal + 1e-30)
            step = slopes.swapaxes(2, 3) @ np.linalg.solve(normal, nan_to_num(rows * broken)[..., None])
            candidates = np.clip(candidates - step[..., 0] * self.sizes, self.lower, self.upper)
        return candidates

    def gains(self, candidates: Array) -> Array:
        """The fall in H, relative to the payoff at stake over that distance."""
        stake = (self.worths * (1 + abs(candidates - self.controls) / self.sizes)).sum(axis=2)
        gains: Array = (self.own - self.hamiltonian(candidates)) / stake
        return nan_to_num(gains, nan=-np.inf, posinf=1e300)

    def scattered(self, count: int) -> Array:
        width = self.controls.shape[2]
        cube = _spread(count, width)
        far = self.controls + self.sizes * np.sign(cube - 0.5) * np.interp(abs(2 * cube - 1), *_REACH)
        # A bound far beyond the control's size is searched as if it were absent, apart from the bound itself.
        span = self.upper - self.lower
        boxed = np.isfinite(span) & ((span < 30 * self.sizes) | (np.arange(count) % 2 == 0)[:, None])
        spread = np.where(boxed, self.lower + span * (1.1 * cube - 0.05), far)
        singly = np.where(np.arange(count)[:, None] % width == np.arange(width), spread, self.controls)
        return self.admissible(np.concatenate([spread, singly], axis=1) if width > 1 else spread)


def hamiltonian_gains(sample: Sample, times: int, candidates: int) -> tuple[Array, Array, Array]:
    """At up to so many times: those times, the relative gain of the best control found, and that control."""
    regular = np.flatnonzero(sample.regular)
    evenly = np.searchsorted(sample.middles[regular], np.linspace(sample.nodes[0], sample.nodes[-1], times // 2))
    by_lane = np.linspace(0, len(regular) - 1, times // 2).astype(int)
    lanes = regular[np.union1d(evenly.clip(max=len(regular) - 1), by_lane)]
    search, each = _Search(sample, lanes), np.arange(len(lanes))
    tried = search.scattered(candidates)
    gains = search.gains(tried)
    # The search starts from the best candidate that lies in another valley than the solution.
    halfway = search.hamiltonian(search.admissible((tried + search.controls) / 2))
    ridge = halfway > (search.hamiltonian(tried) + search.own) / 2 + 1e-9 * search.worths.sum(axis=2)
    choice = np.where(ridge | (gains > _A_GAIN), gains, -np.inf).argmax(axis=1)
    best, gain = tried[each, choice], gains[each, choice]
    if ridge.any() or (gain > _A_GAIN).any():
        moves = 2 * _spread(6 * best.shape[1], best.shape[1]) - 1
        radius = 0.3 * np.maximum(abs(best[:, None] - search.controls), 0.1 * search.sizes)
        for shrink in 0.55 ** np.arange(10):
            tried = search.admissible(best[:, None] + shrink * radius * moves)
            gains = search.gains(tried)
            choice = gains.argmax(axis=1)
            best = np.where((gains[each, choice] > gain)[:, None], tried[each, choice], best)
            gain = np.maximum(gain, gains[each, choice])
    return sample.middles[lanes], np.maximum(gain, 0), best


def better_controls(problem: Problem, solution: Solution) -> tuple[Array, Array] | None:
    """Times at which another admissible control gives a clearly lower Hamiltonian, and those controls, a row a time.

    None if there is none, and in discrete time, where an optimum need not minimize the Hamiltonian.
    """
    equations = problem.equations
    if equations.discrete or not equations.nu or is_linear_in_controls(equations) or not solution.end > problem.start:
        return None
    with np.errstate(all="ignore"):
        sample = Sample(problem, solution, solution.paths, least=48)
        times, gains, controls = hamiltonian_gains(sample, 48, 40)
        # An inexact solution of a convex problem also leaves something to gain, but close by.
        lanes = np.searchsorted(sample.middles, times)
        distance = abs(controls - sample.middle[1][lanes, equations.layout.u]) / sample.sizes[lanes, equations.layout.u]
        search = _Search(sample, lanes)
        halfway = search.hamiltonian(search.admissible((controls[:, None] + search.controls) / 2))
        above_chord = ~(halfway <= (search.hamiltonian(controls[:, None]) + search.own) / 2)[:, 0]
    clear = (gains > _CLEARLY) & (distance.max(axis=1) > 1e-2) & above_chord
    return (times[clear], controls[clear]) if clear.any() else None
