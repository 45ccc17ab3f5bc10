"""A sequence of arcs, and the edits that mend one."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

Rows = frozenset[int]


@dataclass(frozen=True)
class Phase:
    """The rows of g that are `active` from `start` on.

    `fixed` marks a start that is given: the initial time or a break. `touches` are pure state
    constraints that bind at the instant of the start.
    """

    start: float
    active: Rows
    fixed: bool = False
    touches: Rows = frozenset()


@dataclass(frozen=True)
class Structure:
    """Phases up to `end`, the rows of b that bind, and the pure state constraints that bind at the end.

    The times of a `dated` structure are known well, even where the paths around them are not.
    """

    phases: tuple[Phase, ...]
    end: float
    free_end: bool
    binding: Rows
    final_touches: Rows
    dated: bool = False

    @cached_property
    def times(self) -> Array:
        return np.array([*(phase.start for phase in self.phases), self.end])

    @property
    def signature(self) -> object:
        """Everything but the times."""
        return tuple((p.active, p.fixed, p.touches) for p in self.phases), self.binding, self.final_touches

    def active(self, count: int) -> Array:
        """Which of so many rows of g are active, as [phase, row]."""
        table = np.zeros((len(self.phases), count), bool)
        for rows, phase in zip(table, self.phases, strict=True):
            rows[list(phase.active)] = True
        return table

    def at(self, times: Array) -> Structure:
        phases = tuple(p if p.fixed else replace(p, start=float(t)) for p, t in zip(self.phases, times, strict=False))
        return replace(self, phases=phases, end=float(times[-1]) if self.free_end else self.end, dated=False)

    def split(self, time: float, close: float) -> tuple[Structure, int]:
        """With a phase that starts at `time`, or within `close` of it, and that phase's index."""
        times, phases = self.times, list(self.phases)
        nearest = int(abs(times - time).argmin())
        if abs(times[nearest] - time) <= close:
            return self, nearest
        index = int(np.searchsorted(times, time).clip(1, len(phases)))
        phases.insert(index, Phase(time, phases[index - 1].active))
        return replace(self, phases=tuple(phases)), index

    def changed(self, start: float, end: float, on: Rows = frozenset(), off: Rows = frozenset()) -> Structure:
        """With rows switched on and off between two times."""
        close = 1e-10 * (self.end - self.phases[0].start)
        structure, first = self.split(start, close=close)
        structure, last = structure.split(end, close=close)
        phases = list(structure.phases)
        for index in range(first, last):
            touches = phases[index].touches - (off if index > first else frozenset())
            phases[index] = replace(phases[index], active=phases[index].active - off | on, touches=touches)
        return replace(structure, phases=tuple(phases))

    def touching(self, index: int, on: Rows = frozenset(), off: Rows = frozenset()) -> Structure:
        """With touches added to and taken from the start of a phase, or from the end after the last."""
        if index == len(self.phases):
            return replace(self, final_touches=self.final_touches - off | on)
        phase = replace(self.phases[index], touches=self.phases[index].touches - off | on)
        return replace(self, phases=(*self.phases[:index], phase, *self.phases[index + 1 :]))

    def without(self, index: int, touches: Rows = frozenset()) -> Structure:
        """With a phase shrunk to an instant, at which `touches` bind."""
        phases, gone = list(self.phases), self.phases[index]
        del phases[index]
        if index < len(phases):
            after = phases[index]
            start = gone.start if gone.fixed else after.start if after.fixed else (gone.start + after.start) / 2
            phases[index] = Phase(start, after.active, gone.fixed or after.fixed, after.touches)
        return replace(self, phases=tuple(phases)).touching(index, gone.touches | touches)

    def reordered(self) -> Structure | None:
        """With junctions that have overtaken each other in the order of their times; None if they share a row."""
        events = [(after, before.active ^ after.active) for before, after in pairwise(self.phases)]
        if any(a.start > b.start and first & second for (a, first), (b, second) in combinations(events, 2)):
            return None
        phases = [self.phases[0]]
        for phase, rows in sorted(events, key=lambda event: event[0].start):
            phases.append(replace(phase, active=phases[-1].active ^ rows))
        return replace(self, phases=tuple(phases))

    def tidied(self) -> Structure:
        """Without junctions at which nothing happens."""
        phases = [self.phases[0]]
        for phase in self.phases[1:]:
            touches = phase.touches - phase.active - phases[-1].active
            if phase.fixed or touches or phase.active != phases[-1].active:
                phases.append(replace(phase, touches=touches))
        return replace(self, phases=tuple(phases))

    def with_breaks(self, breaks: Array, close: Array) -> Structure:
        """With a fixed phase at each break; a junction within `close` of one moves there."""
        phases, starts = list(self.phases), [phase.start for phase in self.phases]
        for time, distance in zip(breaks.tolist(), close, strict=True):
            index = max(bisect_left(starts, time), 1)
            later = starts[index] if index < len(starts) else self.end
            nearest = index - (time - starts[index - 1] <= later - time)
            if nearest < len(phases) and not phases[nearest].fixed and abs(starts[nearest] - time) <= distance:
                phases[nearest], starts[nearest] = replace(phases[nearest], start=time, fixed=True), time
            else:
                phases.insert(index, Phase(time, phases[index - 1].active, True))
                starts.insert(index, time)
        return replace(self, phases=tuple(phases))


def structure_of(problem: Problem, solution: Solution, end: float) -> Structure:
    """The structure of a sharpened solution, as a start for a neighbouring problem that runs to `end`."""
    equations = problem.equations
    always = frozenset(np.flatnonzero(equations.path_equalities).tolist())
    arcs = [arc for arc in solution.arcs if arc.start < end]
    phases = tuple(
        Phase(arc.start if k else problem.start, always | set(arc.active), not k) for k, arc in enumerate(arcs)
    )
    binding = np.flatnonzero(equations.boundary_equalities | (solution.boundary_multipliers > 0))
    structure = Structure(phases, end, problem.free, frozenset(binding.tolist()), frozenset())
    close = 1e-9 * (end - problem.start)
    for jump in solution.jumps:
        if jump.time < end or jump.time == solution.end:
            structure, index = structure.split(end if jump.time == solution.end else jump.time, close=close)
            structure = structure.touching(index, frozenset({jump.row}))
    breaks = problem.breaks(problem.start, end)
    return structure.with_breaks(breaks, np.full(len(breaks), 1e5 * close)).tidied()
