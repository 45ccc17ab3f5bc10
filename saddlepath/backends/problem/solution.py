"""What every route returns: paths and multipliers of the minimization that `Equations` states."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import Array, Iteration
from saddlepath.backends.numerics.piecewise import Piecewise, Side
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.status import Status


class Point(NamedTuple):
    """The columns of a solution by role: states, controls, current-value costates λ and multipliers μ."""

    x: Array
    u: Array
    costate: Array
    multiplier: Array


def split(equations: Equations, values: Array) -> Point:
    """Views of the last axis of `values`."""
    x, u, costate, multiplier, _, _ = equations.layout
    return Point(values[..., x], values[..., u], values[..., costate], values[..., multiplier])


@dataclass(frozen=True)
class Jump:
    """An atom η ≥ 0 of a pure state constraint's multiplier, in current value: λ(t−) = λ(t+) + η ∂g/∂x.

    At the final time λ(T+) is what transversality prescribes, and at the start λ(t₀−).
    """

    time: float
    row: int
    size: float


@dataclass(frozen=True)
class Arc:
    """A stretch on which the same inequality rows of g bind and the same controls are singular."""

    start: float
    end: float
    active: tuple[int, ...] = ()
    singular: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Tail:
    """The paths from `start` on for ever: level + amplitude · e^(rate·(t − start)), column by column."""

    start: float
    level: Array
    amplitude: Array
    rate: Array

    def __call__(self, times: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(np.where(self.rate == 0, 0, self.rate * (times[:, None] - self.start)))
            values: Array = self.level + np.where(self.amplitude == 0, 0, self.amplitude * growth)
        return values


@dataclass(frozen=True, eq=False)
class Solution:
    """`paths` has the columns x, u, λ, μ; λ(t) is the gradient of the minimal cost from t on, in current value.

    In discrete time the paths are constant on [t, t+1) for t = t₀ … T. Period T has no controls and no
    mixed multipliers: they are zero there. Its λ includes the pure state constraints' μᵀ∂g/∂x, as in
    every period. `objective` is the minimized value. Where `horizon` is infinite the paths stop at
    `end`, and `tail`, if there is one, takes over; or else, given a `cycle`, the last stretch of that
    length repeats itself.
    """

    paths: Piecewise
    boundary_multipliers: Array
    objective: float
    horizon: float
    jumps: tuple[Jump, ...] = ()
    arcs: tuple[Arc, ...] = ()
    tail: Tail | None = None
    cycle: float = 0.0

    @property
    def end(self) -> float:
        return float(self.paths.breaks[-1])

    def stretched(self, horizon: float) -> Solution:
        """The same paths over a finite horizon that ends a little earlier or later."""
        if horizon == self.horizon:
            return self
        start = float(self.paths.breaks[0])

        def moved(times: Any) -> Any:
            return horizon - (self.horizon - times) * (horizon - start) / (self.horizon - start)

        breaks = np.append(start, moved(self.paths.breaks[1:]))
        return replace(
            self,
            paths=Piecewise(breaks, self.paths.coefficients),
            horizon=horizon,
            jumps=tuple(replace(jump, time=moved(jump.time)) for jump in self.jumps),
            arcs=tuple(replace(arc, start=moved(arc.start), end=moved(arc.end)) for arc in self.arcs),
        )

    def __call__(self, times: Array, side: Side = "right") -> Array:
        """All columns, a row a time."""
        if self.cycle:
            beyond = times >= self.end
            times = np.where(beyond, self.end - self.cycle + (times - self.end) % self.cycle, times)
        if self.tail is None:
            return self.paths(times, side)
        values = self.paths(np.minimum(times, self.end), side)
        later = times >= self.end
        values[later] = self.tail(times[later])
        return values


@dataclass(frozen=True)
class Attempt:
    """One thing that a solve tried, and what came of it. `objective` is the minimized value."""

    strategy: str
    outcome: str
    objective: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Answer:
    """A solution with its standing.

    `accuracy` is the estimated relative error, NaN where none was estimated. `direct` is what the
    transcription computed itself, where `solution` was sharpened beyond that. `convex` notes that
    the problem has been seen to be convex far around it. `bound` is a proved lower bound on the minimum, and
    `others` are the worse local optima that were found.
    """

    solution: Solution
    status: Status
    message: str
    solver: str
    iterations: tuple[Iteration, ...] = ()
    timings: dict[str, float] = field(default_factory=dict)
    accuracy: float = math.nan
    direct: Solution | None = None
    convex: bool = False
    attempts: tuple[Attempt, ...] = ()
    optimum: Literal["global", "searched", "local"] = "local"
    bound: float = math.nan
    others: tuple[Answer, ...] = ()

    def __post_init__(self) -> None:
        # A saved file holds the status as text.
        object.__setattr__(self, "status", Status(self.status))


def by_period(start: float, values: Array) -> Piecewise:
    """Discrete-time paths, from a row of values for each period."""
    return Piecewise(start + np.arange(len(values) + 1.0), values[:, None, :])
