"""A chain of lives as one plan in calendar time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.solution import Solution
from saddlepath.frontend.results.layouts import in_layout
from saddlepath.frontend.results.reading import Reading

if TYPE_CHECKING:
    from saddlepath.frontend.results.plan import Solved

SUCCESSORS = "(value of the successors)"
"""The hidden parameter of a life that holds what the later lives are worth at its end."""

_SHOWN = 3
"""The lives of an infinite chain that tables and plots show unasked."""


def length_of(life: Solved) -> float:
    return life.answer.solution.horizon - life.instance.problem.start


def weight_after(life: Solved) -> float:
    """The discount factor from its start to its end."""
    return math.exp(-life.instance.problem.rate * length_of(life))


def own_cost(life: Solved) -> float:
    """Its minimized value without that of its successors."""
    following = life.instance.problem.equations.sense * life.instance.parameters.get(SUCCESSORS, 0.0)
    return life.answer.solution.objective - weight_after(life) * following


def costs_from_each(lives: Sequence[Solved], endless: bool) -> list[float]:
    """The minimized value of each life with its successors, at its own start."""
    costs = [own_cost(lives[-1]) / (1 - weight_after(lives[-1])) if endless else 0.0]
    for life in reversed(lives):
        costs.append(own_cost(life) + weight_after(life) * costs[-1])
    return costs[:0:-1]


def chained(lives: Sequence[Solved], count: float) -> Solved:
    """These lives one after another, or with an infinite `count` the one for ever. It stands as its worst life does."""
    problem, endless = lives[0].instance.problem, count == math.inf
    shown = [lives[0]] * _SHOWN if endless else lives
    shifts = np.cumsum([0, *map(length_of, shown)])
    degree = max(life.answer.solution.paths.degree for life in lives)
    parts = [in_layout(life, problem.equations, shift) for life, shift in zip(shown, shifts, strict=False)]
    # In discrete time the period after a life's last is the first of the next.
    kept = [slice(-1 if problem.equations.discrete else None)] * (len(parts) - 1) + [slice(None)]
    breaks = np.concatenate(
        [*(part.paths.breaks[:-1][own] for part, own in zip(parts, kept, strict=True)), parts[-1].paths.breaks[-1:]]
    )
    padded = (np.pad(part.paths.coefficients, ((0, 0), (0, degree - part.paths.degree), (0, 0))) for part in parts)
    coefficients = np.concatenate([part[own] for part, own in zip(padded, kept, strict=True)])
    weights = np.exp(-problem.rate * shifts[:-1]) / (-math.expm1(-problem.rate * shifts[-1]) if endless else 1)
    solution = Solution(
        Piecewise(np.maximum.accumulate(breaks), coefficients),
        weights @ np.array([part.boundary_multipliers for part in parts]),
        costs_from_each(lives, endless)[0],
        math.inf if endless else float(parts[-1].horizon),
        tuple(atom for part in parts for atom in part.jumps),
        tuple(arc for part in parts for arc in part.arcs if arc.end > arc.start),
    )
    answers = [life.answer for life in lives]
    worst = max(
        answers, key=lambda answer: (answer.status not in ("optimal", "feasible"), np.nan_to_num(answer.accuracy))
    )
    optimum: Any = "global" if all(answer.optimum == "global" for answer in answers) else "local"
    answer = replace(worst, solution=solution, direct=None, others=(), optimum=optimum, bound=math.nan)
    return replace(lives[0], answer=answer, parts=(), lives=tuple(lives))


@dataclass(eq=False)
class ChainReading(Reading):
    """Each time is read from the life that it falls in, at that life's own time."""

    lives: Sequence[Solved] = ()

    @cached_property
    def _shifts(self) -> Array:
        shown = self.lives if self.solution.horizon < math.inf else [self.lives[0]] * _SHOWN
        return np.cumsum([0, *map(length_of, shown)])

    @cached_property
    def births(self) -> Array:
        """When the lives that the solution holds begin, and when the last ends."""
        return self.instance.problem.start + self._shifts

    def _by_life(self, times: Array, read: Callable[[Reading, Array], Array]) -> Array:
        start, length = self.instance.problem.start, length_of(self.lives[0])
        if np.isinf(times).any():
            raise ModelError("An infinite chain repeats itself, and has no value at t = inf.")
        which = np.searchsorted(self.births[1:-1], times, "right")
        shifts = self._shifts[which]
        if self.solution.horizon == math.inf:
            shifts = np.where(times < self.births[-1], shifts, (times - start) // length * length)
            which = 0 * which
        parts = []
        for k in np.unique(which) if len(times) else [0]:
            reading, calendar, shift = self.lives[k].reading, times[which == k], shifts[which == k]
            # Rounding must not carry a time across a break of the life, where a path may jump.
            breaks = reading.solution.paths.breaks
            near = breaks[np.searchsorted((breaks[:-1] + breaks[1:]) / 2, calendar - shift)]
            own = np.where(
                calendar >= near + shift,
                np.maximum(calendar - shift, near),
                np.minimum(calendar - shift, np.nextafter(near, -np.inf)),
            )
            parts.append(read(reading, own.clip(start, reading.solution.horizon)))
        return np.concatenate(parts)[which.argsort(kind="stable").argsort()]

    def _paths(self, times: Array) -> dict[str, Array]:
        """The constants of a life are paths too."""
        names = [*self.lives[0].reading.paths(times[:0]), *self.totals]

        def read(reading: Reading, own: Array) -> Array:
            known = reading.totals | reading.paths(own)
            return np.column_stack([np.broadcast_to(known.get(name, np.nan), len(own)) for name in names])

        return dict(zip(names, self._by_life(times, read).T, strict=True))

    def columns(self, times: Array) -> Array:
        start, period = self.instance.problem.start, length_of(self.lives[0])
        repeated = (self.solution.horizon == math.inf) & (times >= self.births[-1])
        return self.solution(np.where(repeated, start + (times - start) % (period or 1), times))

    def multiplier(self, name: str, times: Array | None) -> Any:
        if times is None:
            return super().multiplier(name, None)
        return self._by_life(times, lambda reading, own: reading.multiplier(name, own))

    @cached_property
    def totals(self) -> dict[str, float]:
        """Those of the first life."""
        return self.lives[0].reading.totals

    @cached_property
    def dates(self) -> dict[float, str]:
        found = dict[float, str]()
        for k, shift in enumerate(self._shifts[:-1].tolist()):
            found |= {float(self.births[k]): f"life {k + 1}"} if k else {}
            own = self.lives[min(k, len(self.lives) - 1)].reading.dates
            found |= {date + shift: name for date, name in own.items() if date + shift not in found}
        return found

    def grid(self) -> Array:
        """That of an infinite chain stops just before another life begins."""
        times, discrete = super().grid(), self.instance.problem.equations.discrete
        last = np.nextafter(self.births[-1], -np.inf)
        return times if self.solution.horizon < math.inf or discrete else np.append(times[times < last], last)

    def _breaks(self) -> Array:
        """In each life, those of its own data and conditions."""
        start = self.instance.problem.start
        shown = (self.lives[min(k, len(self.lives) - 1)] for k in range(len(self.births) - 1))
        own = [
            life.instance.problem.breaks(start, life.answer.solution.end) + shift
            for life, shift in zip(shown, self._shifts, strict=False)
        ]
        return np.concatenate(own)
