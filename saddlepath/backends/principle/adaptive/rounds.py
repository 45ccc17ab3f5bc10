"""Solves on a mesh, measures the errors, moves the mesh to the switches, and solves again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.principle.adaptive.central_path import follow_path
from saddlepath.backends.principle.adaptive.collocated import DEGREE, FRACTIONS, LEEWAY, Collocated, Samples
from saddlepath.backends.principle.adaptive.reading import errors_of, paths_of
from saddlepath.backends.principle.adaptive.remeshing import Manner, Remeshing, hidden_arcs
from saddlepath.backends.principle.adaptive.sequence import Reading, sequence_of
from saddlepath.backends.principle.adaptive.switches import switches_of
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.inspection import inspect
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution, split

FINEST = 2e-8
"""The least error that is aimed at. Below it the leeway of the constraints and the barrier's bias would show."""
_ROUNDS, _FLUID_ROUNDS = 18, 8
"""After the first few, in which nodes also move, each round cuts the blur around a switch at least fourfold."""
_FIRST_GAP, _COLD_GAP = 1e-4, 1e-2
"""Where the central path is joined from the draft, and where once it has been lost."""
_QUICKEST = 1e4
"""A state that turns over more often than this within the time scale is taken to be mere noise."""
_NARROWEST = 1e-11
"""The share of the horizon below which the points of an interval would differ by little more than rounding."""
_MANY_SWITCHES = 40
"""With fewer, a round costs little more on a finer mesh, and estimates are not taken on trust."""
_MOST_UNKNOWNS = 3_000_000
_MOST_GROWTH = 25
"""A mesh that has grown by this factor chases something other than switches."""
_MOST_DISCOUNTING = 500
"""The conditions are solved in present value, and e to minus this power is near the smallest number there is."""


@dataclass(frozen=True, eq=False)
class Round:
    """A solution without arcs yet. Unless it is `complete`, some arc is still too short for the mesh."""

    problem: Problem
    samples: Samples
    solution: Solution
    sizes: Sizes
    error: float
    complete: bool

    @cached_property
    def reading(self) -> Reading:
        return sequence_of(self.problem, self.samples, self.solution, self.sizes)


def _gaps(error: float, regular: bool) -> tuple[float, float]:
    """Where to join and to leave the central path after a round with this error.

    The barrier's bias is about the root of its last gap. In a singular control, which follows from derivatives of the
    shadow prices, it is far larger.
    """
    return float(np.clip(1e-3 * error, 1e-10, 1e-5)), float(np.clip(1e-8 * error**2 * regular, 1e-17, 1e-12))


def _quickest(problem: Problem, solution: Solution, sizes: Sizes) -> float:
    """The time in which some state or shadow price moves by its size. A slip in time is measured against it."""
    system, times = canonical(problem.equations), solution.paths.grid(FRACTIONS[:-1])[0].ravel()
    z = solution(times)
    # The multipliers of state constraints may stand for atoms, which take no time.
    split(problem.equations, z).multiplier[:, problem.equations.pure_state] = 0
    rates = system.residuals(times, z, problem.data(times))[0] / sizes(times).z[:, system.differential]
    return float(sizes.span / np.clip(sizes.span * finite_size(rates).max(initial=0), 1, _QUICKEST))


def adapt(problem: Problem, rough: Solution, settings: Settings) -> Iterator[Round]:
    """Ever better solutions, from a direct one, until one is within `tol` or there is no way on."""
    equations, near, nodes, stop = problem.equations, rough, rough.paths.breaks, settings.out_of_time
    if abs(problem.rate) * (rough.end - problem.start) > _MOST_DISCOUNTING:
        return
    given = np.r_[problem.start, problem.breaks(problem.start, rough.end), rough.end]
    tol, placed = max(settings.tol, FINEST), np.zeros(len(nodes), bool)
    most = min(settings.max_intervals, _MOST_UNKNOWNS / (DEGREE * equations.layout.width), _MOST_GROWTH * len(nodes))
    # Where H is curved in every control, none jumps, and the estimates of the switches converge quickly.
    regular = len(canonical(equations).curved) == equations.nu
    first, last = _FIRST_GAP, _gaps(1.0, True)[1]
    for number in range(_ROUNDS):
        sizes = Sizes.of(problem, near)
        quickest = _quickest(problem, near, sizes)
        collocated = Collocated(
            problem, nodes, given, near, sizes, LEEWAY * float(np.clip(10 * quickest / sizes.span, 0.1, 1))
        )
        found = follow_path(collocated.program, first, last, stop)
        found = found if found or stop() else follow_path(collocated.program, _COLD_GAP, last, stop)
        if found is None or stop():
            return
        cell = max(min(0.05 * tol, 1e-7) * quickest, _NARROWEST * (nodes[-1] - nodes[0]))
        samples = collocated.read(found, 1.5 * cell)
        given[-1], wide = samples.nodes[-1], samples.wide
        if not (given[-1] > given[-2] and wide.any()) or (problem.free and len(problem.breaks(*given[-2:]))):
            return
        near = paths_of(problem, samples, given, sizes, tol / 4)
        seen, errors, quiet = inspect(problem, near, sizes), np.zeros(len(wide)), np.ones(len(wide), bool)
        errors[wide] = errors_of(problem, near, sizes, seen)
        switches = switches_of(samples, samples.binds, equations.pure_state, sizes.span)
        for switch in switches:
            errors[switch.first] = max(errors[switch.first], switch.error)
            quiet[max(switch.first - 1, 0) : switch.last + 2] = False
        hidden, error = hidden_arcs(seen, quiet[wide], ~equations.path_equalities, 1e-3 * tol), float(errors.max())
        yield Round(problem, samples, replace(near, objective=seen.objective), sizes, error, not len(hidden))
        early = number < _FLUID_ROUNDS
        manner = Manner(
            early, early and regular, (early and regular) or (number < 2 and len(switches) > _MANY_SWITCHES)
        )
        remeshing = Remeshing(samples, errors, tol / 2, cell, manner)
        (nodes, placed), (first, last) = remeshing.following(switches, given, placed, hidden), _gaps(error, regular)
        if (error <= tol and not len(hidden)) or len(nodes) > most:
            return
