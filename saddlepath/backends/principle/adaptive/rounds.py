"""Solves on a mesh, measures the errors, moves the mesh to the switches, and solves again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.principle.adaptive.central_path import follow_path, hold
from saddlepath.backends.principle.adaptive.collocated import DEGREE, FINEST, FRACTIONS, LEEWAY, Collocated, Samples
from saddlepath.backends.principle.adaptive.reading import errors_of, paths_of
from saddlepath.backends.principle.adaptive.remeshing import Manner, Remeshing, hidden_arcs
from saddlepath.backends.principle.adaptive.sequence import Reading, sequence_of
from saddlepath.backends.principle.adaptive.switches import Switch, binding_between, held_together, switches_of
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.inspection import inspect
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution, split

_ROUNDS, _FLUID_ROUNDS = 20, 10
"""After the first few, in which nodes also move, each round cuts the blur around a switch at least fourfold."""
_FIRST_GAP, _COLD_GAP = 1e-4, 1.0
"""Where the central path is joined from the draft, and where once it has been lost."""
_QUICKEST = 1e4
"""A state that turns over more often than this within the time scale is taken to be mere noise."""
_NARROWEST = 1e-11
"""The share of the horizon below which the points of an interval would differ by little more than rounding."""
_MANY_SWITCHES = 40
"""With fewer, a round costs little more on a finer mesh, and estimates are not taken on trust."""
_ROOMY = 1e-3
"""Only intervals above this share of the time scale are searched for hidden arcs; dips in others are noise."""
_MOST_SETBACKS = 2
"""After the expected rows have proved wrong this often, the central path decides in every round."""
_ROUGH_GAP, _LAST_GAP = 1e-12, 1e-17
"""Where the path is left on the first meshes and later. The bias is the root of that, and more in singular controls."""
_MOST_UNKNOWNS = 3_000_000
_MOST_GROWTH = 25
"""A mesh that has grown by this factor chases something other than switches."""
_MOST_DISCOUNTING = 500
"""The conditions are solved in present value, and e to minus this power is near the smallest number there is."""


@dataclass(frozen=True, eq=False)
class Round:
    """A solution without arcs yet. Unless it is `complete`, some arc is still too short for the mesh.

    `right` marks the intervals whose errors are within the tolerance.
    """

    problem: Problem
    samples: Samples
    solution: Solution
    sizes: Sizes
    error: float
    complete: bool
    right: Array

    @cached_property
    def reading(self) -> Reading:
        return sequence_of(self.problem, self.samples, self.solution, self.sizes, self.right)


def _quickest(problem: Problem, solution: Solution, sizes: Sizes) -> float:
    """The time in which some state or shadow price moves by its size. A slip in time is measured against it."""
    system, times = canonical(problem.equations), solution.paths.grid(FRACTIONS[:-1])[0].ravel()
    z = solution(times)
    # The multipliers of state constraints may stand for atoms, which take no time.
    split(problem.equations, z).multiplier[:, problem.equations.pure_state] = 0
    rates = system.residuals(times, z, problem.data(times))[0] / sizes(times).z[:, system.differential]
    return float(sizes.span / np.clip(sizes.span * finite_size(rates).max(initial=0), 1, _QUICKEST))


class _Rounds:
    """The mesh and the latest solution. `expected` says where the rows will bind on that mesh, if that seems clear.

    Where H is curved in every control, the problem is `regular`: no control jumps, and a switch that is slightly off
    disturbs the rest only to second order. Once the switches are all seen, each round then needs only one Newton solve
    with the expected rows held, and squares the errors of their times.
    """

    def __init__(self, problem: Problem, rough: Solution, settings: Settings) -> None:
        self.problem, self.near, self.nodes, self.stop = problem, rough, rough.paths.breaks, settings.out_of_time
        self.given = np.r_[problem.start, problem.breaks(problem.start, rough.end), rough.end]
        self.tol, self.placed = max(settings.tol, FINEST), np.zeros(len(self.nodes), bool)
        self.regular = len(canonical(problem.equations).curved) == problem.equations.nu
        self.gaps, self.errors, self.setbacks = (_FIRST_GAP, _ROUGH_GAP), list[float](), 0
        self.expected: Array | None = None

    def _solve(self, sizes: Sizes) -> tuple[Samples, float] | None:
        """The samples, and the width of a cell."""
        problem, quickest, expected = self.problem, _quickest(self.problem, self.near, sizes), self.expected
        leeway = LEEWAY * float(np.clip(10 * quickest / sizes.span, 0.1, 1))
        cell = max(min(0.05 * self.tol, 1e-7) * quickest, _NARROWEST * (self.nodes[-1] - self.nodes[0]))
        collocated = Collocated(problem, self.nodes, self.given, self.near, sizes, leeway)
        found = None if expected is None else hold(collocated.program, collocated.active_rows(expected), self.stop)
        if found is None:
            self.setbacks, self.expected = self.setbacks + (expected is not None), None
        for first in (self.gaps[0], _COLD_GAP):
            found = found if found or self.stop() else follow_path(collocated.program, first, self.gaps[1], self.stop)
        if found is None or self.stop():
            return None
        samples = collocated.read(found, 1.5 * cell, self.expected)
        last, self.given[-1] = self.given[-2], samples.nodes[-1]
        astray = self.given[-1] <= last or (problem.free and len(problem.breaks(last, self.given[-1])))
        return None if astray or not samples.wide.any() else (samples, cell)

    def _switches(self, samples: Samples, span: float) -> list[Switch]:
        held = self.expected is not None
        switches = switches_of(samples, samples.binds, self.problem.equations.pure_state, span, tangent=held)
        if not self.regular:
            return switches
        # At a break in the data a control may jump after all, and a state meet its bound at an angle.
        at_break = np.append(np.isin(samples.nodes, self.given), False)
        return [
            switch._replace(time=samples.nodes[switch.node], error=0.0)
            if held and at_break[switch.node]
            else switch._replace(abrupt=False)
            for switch in held_together(switches, samples.nodes)
        ]

    def _expect(self, samples: Samples, switches: list[Switch], error: float, number: int) -> None:
        self.errors = [] if self.expected is None else [*self.errors, error]
        stalled = len(self.errors) > 2 and error > self.errors[-3] / 3
        self.setbacks += stalled
        clear = all(switch.clear or not switch.changes or switch.time in self.nodes for switch in switches)
        self.expected = None
        if self.regular and 0 < number < _FLUID_ROUNDS and clear and not stalled and self.setbacks < _MOST_SETBACKS:
            self.expected = binding_between(
                switches, samples.binds[0, 0], self.problem.equations.pure_state, self.nodes
            )

    def next(self, number: int) -> Round | None:
        problem, tol, sizes = self.problem, self.tol, Sizes.of(self.problem, self.near)
        if (solved := self._solve(sizes)) is None:
            return None
        samples, cell = solved
        wide, switches = samples.wide, self._switches(samples, sizes.span)
        near = paths_of(problem, samples, self.given, sizes, tol / 4)
        seen, errors = inspect(problem, near, sizes), np.zeros(len(wide))
        errors[wide], quiet = errors_of(problem, near, sizes, seen), np.diff(samples.nodes) > _ROOMY * sizes.span
        for switch in switches:
            errors[switch.first] = max(errors[switch.first], switch.error)
            quiet[max(switch.first - 1, 0) : switch.last + 2] = False
        hidden = hidden_arcs(seen, quiet[wide], ~problem.equations.path_equalities, 1e-3 * tol)
        error, early = float(errors.max()), number < _FLUID_ROUNDS
        if self.expected is not None and error > 1:  # The rows that were held contradict each other.
            self.expected, self.setbacks = None, self.setbacks + 1
            return self.next(number)
        trusting = (early and self.regular) or (number < 2 and len(switches) > _MANY_SWITCHES)
        remeshing = Remeshing(samples, errors, tol / 2, cell, Manner(early, early and self.regular, trusting))
        self.nodes, self.placed = remeshing.following(switches, self.given, self.placed, hidden)
        self.near = replace(near, objective=seen.objective)
        self.gaps = float(np.clip(1e-3 * error, 1e-10, 1e-5)), _ROUGH_GAP if self.regular and not number else _LAST_GAP
        self._expect(samples, remeshing.assigned, error, number)
        return Round(problem, samples, self.near, sizes, error, not len(hidden), wide & (errors <= tol))


def adapt(problem: Problem, rough: Solution, settings: Settings) -> Iterator[Round]:
    """Ever better solutions, from a direct one, until one is within `tol` or there is no way on."""
    if abs(problem.rate) * (rough.end - problem.start) > _MOST_DISCOUNTING:
        return
    rounds = _Rounds(problem, rough, settings)
    most = min(_MOST_UNKNOWNS / (DEGREE * problem.equations.layout.width), _MOST_GROWTH * len(rounds.nodes))
    for number in range(_ROUNDS):
        if len(rounds.nodes) > min(most, settings.max_intervals) or (found := rounds.next(number)) is None:
            return
        yield found
        if found.complete and found.error <= rounds.tol:
            return
