"""Starting controls under which the states can be simulated.

A guess pairs states with controls that need not produce them, so a simulation from it may leave
the domain of a log or root. Here each interval's controls are moved until it ends near the guessed state.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import Problem

Advance = Callable[[Array, Array, Array], Array]
"""(intervals, states, controls[row, point]) → rows of the next state and the cost."""

_SHARES = np.array([1e-3, 0.01, 0.05, 0.2, 0.5, 0.9, 0.99, 0.9999])
_ROUNDS = 4
_RUNAWAY = 30.0


@dataclass(eq=False)
class Steering:
    """`states[node]`, `controls[interval, point]` and `sizes[node]` of (x, u) come from the guess."""

    problem: Problem
    nodes: Array
    states: Array
    controls: Array
    sizes: Array
    advance: Advance

    def __post_init__(self) -> None:
        self.states, self.controls = self.states.copy(), self.controls.copy()
        self._box = path_limits(self.problem.equations).box(self.nodes, self.problem.data(self.nodes))

    def _outside(self, nodes: Array | int, states: Array) -> Array:
        lower, upper = (side[nodes, : states.shape[-1]] for side in self._box)
        beyond: Array = np.maximum(lower - states, 0) + np.maximum(states - upper, 0)
        return beyond

    def _alternatives(self, k: int) -> Array:
        """The interval's controls, and the same moved towards a bound: all at once, and one at a time."""
        nx, nu, controls = self.problem.equations.nx, self.problem.equations.nu, self.controls[k]
        reach = 4 * np.maximum(self.sizes[k, nx:], abs(controls))
        down = np.clip(self._box[0][k : k + 2, nx:].max(axis=0) - controls, -reach, 0)
        up = np.clip(self._box[1][k : k + 2, nx:].min(axis=0) - controls, 0, reach)
        moves = np.multiply.outer(_SHARES, [down, up]).reshape(2 * len(_SHARES), *controls.shape)
        masks = np.vstack([np.ones(nu), np.eye(nu)]) if nu > 1 else np.ones((1, nu))
        return np.vstack([controls[None], *(controls + moves * mask for mask in masks)])

    def steer(self, k: int, state: Array) -> Array:
        """Improves the controls of interval k from that state, and returns the state at its end."""
        nx = len(state)
        for _ in range(_ROUNDS):
            trials = self._alternatives(k)
            with np.errstate(all="ignore"):
                ends = self.advance(np.full(len(trials), k), np.tile(state, (len(trials), 1)), trials)
                gaps = abs(ends[:, :nx] - self.states[k + 1]) + 100 * self._outside(k + 1, ends[:, :nx])
                effort = (((trials - trials[0]) / self.sizes[k, nx:]) ** 2).sum(axis=(1, 2))
                misses = ((gaps / self.sizes[k + 1, :nx]) ** 2).sum(axis=1) + 1e-6 * effort
            best = int(np.where(np.isfinite(ends).all(axis=1), misses, np.inf).argmin())
            self.controls[k] = trials[best]
            if not best or misses[best] < 1e-4:
                break
        end: Array = ends[best, :nx]
        return end

    def simulate(self, length: int) -> None:
        """Steers the segments of `length` intervals whose simulation is not finite, runs away or leaves the bounds."""
        count, nx = len(self.controls), self.states.shape[1]
        firsts = np.arange(0, count, length)
        states, sound = self.states[firsts], np.ones(len(firsts), bool)
        for depth in range(min(length, count)):
            rows = np.flatnonzero(sound & (firsts + depth < count))
            if not len(rows):
                break
            now = firsts[rows] + depth
            with np.errstate(all="ignore"):
                ends = self.advance(now, states[rows], self.controls[now])
                states[rows], sound[rows] = ends[:, :nx], np.isfinite(ends).all(axis=1)
                if length > 1:
                    near = abs(ends[:, :nx] - self.states[now + 1]) < _RUNAWAY * self.sizes[now + 1, :nx]
                    inside = self._outside(now + 1, ends[:, :nx]) <= 1e-2 * self.sizes[now + 1, :nx]
                    sound[rows] &= (near & inside).all(axis=1)
        for first in firsts[~sound]:
            state = self.states[first]
            for k in range(first, min(first + length, count)):
                state = self.steer(k, state)
                if not np.isfinite(state).all():
                    break


def period_steering(problem: Problem, periods: Array, points: Array, sizes: Array) -> Steering:
    """For discrete time, from rows (x, u) of the guess."""
    nx, data = problem.equations.nx, problem.data(periods)

    def advance(rows: Array, states: Array, controls: Array) -> Array:
        return np.hstack(problem.equations.at_points(periods[rows], states, controls[:, 0], data[rows])[:2])

    return Steering(problem, periods, points[:, :nx], points[:-1, None, nx:], sizes, advance)
