"""Differentiates the solution of the optimality system with respect to numbers in the problem.

By the implicit function theorem that solution is smooth as long as its arcs stay the same. The system's Jacobian is
factorized once, at the solution, and those factors carry it to both sides of every parameter at once, to within
rounding. The derivative of any quantity is then its difference quotient. Junctions move, so each side's arcs are
continued to the original junctions first. A side on which the arcs change gets a solve of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from saddlepath.backends.errors import ModelError, SolveError
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.tails import fitted_tail
from saddlepath.backends.problem.guess import Hints, with_scales
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.horizons.longer import CUT_FROM, up_to
from saddlepath.backends.strategies.loop import solve_problem
from saddlepath.backends.strategies.together import carried_over, room_beside

_SETTINGS = Settings(tol=1e-9)
_REFINED: WeakKeyDictionary[Solution, Solution | None] = WeakKeyDictionary()
"""All the parameters of one result start from the same accurate solution."""
_CHANGE = 1e-4
"""The relative change of the solution that one step should bring about."""
_STEP_TRIALS = 4

Sides = dict[int, Solution]
"""The solutions above and below a parameter, by the sign of the shift."""


class Variation(NamedTuple):
    """The `problem` with a parameter shifted, and that parameter's `size`, or 0 if that is unknown."""

    problem: Callable[[float], Problem]
    size: float


@dataclass(frozen=True)
class Neighbour:
    """The derivative of any quantity is Σ weight · quantity over the neighbours."""

    shift: float
    weight: float
    solution: Solution
    aligned: Solution


def _solved(problem: Problem, near: Solution) -> Solution | None:
    try:
        answer = solve_problem(problem, _SETTINGS, Hints(solution=near), None)
    except ModelError:
        return None
    return answer.solution if answer.status.converged or answer.accuracy < 1e-6 else None


def same_arcs(first: Solution, second: Solution) -> bool:
    return [(a.active, a.singular) for a in first.arcs] == [(a.active, a.singular) for a in second.arcs]


def _distance(problem: Problem, base: Solution, other: Solution) -> float:
    """The largest relative change of the objective, a state or a costate."""
    equations = problem.equations
    times = problem.start + (min(base.end, other.end) - problem.start) * np.linspace(0.01, 0.99, 25)
    columns = np.r_[: equations.nx, equations.nx + equations.nu : 2 * equations.nx + equations.nu]
    before, after = (np.append(s(times)[:, columns], np.full((25, 1), s.objective), axis=1) for s in (base, other))
    sizes = np.maximum(abs(before), abs(after)).max(axis=0)
    changes = np.median(abs(after - before), axis=0) / np.where(sizes > 0, sizes, 1)
    # A column that is zero up to rounding changes by its whole size, whatever the step.
    return float(changes[changes < 0.05].max(initial=0) or changes.max())


def _aligned(problem: Problem, base: Solution, other: Solution) -> Solution:
    """`other` with the polynomials next to its junctions and ends continued to those of `base`."""
    if problem.equations.discrete:
        return other
    paths, breaks = other.paths, other.paths.breaks.copy()
    pairs = [(paths.breaks[0], base.paths.breaks[0])] + [(other.end, base.end)] * bool(np.isfinite(base.horizon))
    if same_arcs(base, other):
        pairs += [(theirs.start, ours.start) for theirs, ours in zip(other.arcs[1:], base.arcs[1:], strict=True)]
    for theirs, ours in pairs:
        place = abs(paths.breaks - theirs).argmin()
        breaks[:place], breaks[place:] = breaks[:place].clip(max=ours), breaks[place:].clip(ours)
        breaks[place] = ours
    kept, fractions = np.flatnonzero(np.diff(breaks) > 0), gauss(paths.degree + 1)[0]
    times = breaks[kept, None] + np.diff(breaks)[kept, None] * fractions
    values = paths.within(np.repeat(kept, len(fractions)), times.ravel()).reshape(*times.shape, -1)
    return replace(other, paths=Piecewise.through(np.unique(breaks), (fractions, values)), horizon=base.horizon)


def _around(problem: Problem, base: Solution, wanted: Sequence[tuple[Variation, float]]) -> list[Solution | None]:
    """The solution at each of these shifts, or None where there is none."""
    others: dict[int, Problem] = {}
    for k, (variation, shift) in enumerate(wanted):
        with suppress(ModelError):
            others[k] = variation.problem(shift)
    if base in CUT_FROM:
        return _around_an_endless(base, others, len(wanted))
    return _followed(problem, base, others, len(wanted))


def _followed(problem: Problem, base: Solution, others: dict[int, Problem], count: int) -> list[Solution | None]:
    found: list[Solution | None] = [None] * count
    scaled, places = with_scales(problem, Hints()), list(others)
    room = room_beside(scaled, base, _SETTINGS)
    for first in range(0, len(places), room) if room else ():
        group = places[first : first + room]
        members = [replace(others[k], natural=scaled.natural, fading=scaled.fading) for k in group]
        for k, answer in zip(group, carried_over(scaled, base, members, _SETTINGS, spread=False), strict=True):
            found[k] = None if answer is None else answer.solution
    for k, other in others.items():
        found[k] = found[k] or _solved(other, base)
    return found


def _around_an_endless(base: Solution, others: dict[int, Problem], count: int) -> list[Solution | None]:
    """Where ever longer horizons were tried, the longest serves the neighbours too."""
    part, longest = CUT_FROM[base]
    parts = {k: replace(one, horizon=part.horizon, salvage=part.salvage, depth=part.depth) for k, one in others.items()}
    found, end = _followed(part, longest, parts, count), base.end - part.equations.discrete
    with np.errstate(all="ignore"):
        sizes = Sizes.of(part, longest)
        for k, other in others.items():
            if (finite := found[k]) is not None and finite.end > end:
                early = up_to(other, finite, end)
                tail = base.tail and fitted_tail(other, early, sizes, _SETTINGS.tol)
                found[k] = replace(early, tail=tail) if tail or not base.tail else None
            found[k] = found[k] or _solved(other, base)
    return found


def _quotient(problem: Problem, base: Solution, variation: Variation, step: float, sides: Sides) -> list[Neighbour]:
    """On one side only where the other has different arcs."""
    sides = {sign: found for sign, found in sides.items() if same_arcs(base, found)} or sides
    if len(sides) == 2:
        terms = [(sign, sign / 2, found) for sign, found in sides.items()]
    else:
        sign, near = next(iter(sides.items()), (0, base))
        far = _around(problem, base, [(variation, 2 * sign * step)])[0] if sign else None
        if far is None:
            raise SolveError("The model has no optimum at neighbouring values of the parameter.")
        terms = [(0, -1.5 * sign, base), (sign, 2 * sign, near), (2 * sign, -sign / 2, far)]
    return [Neighbour(k * step, weight / step, s, _aligned(problem, base, s)) for k, weight, s in terms]


def neighbours(
    problem: Problem, solution: Solution, variations: Sequence[Variation]
) -> tuple[Solution, list[list[Neighbour]]]:
    """The `solution` made accurate, and its neighbours for each variation."""
    if solution not in _REFINED:
        _REFINED[solution] = _solved(problem, solution)
    if (base := _REFINED[solution]) is None:
        raise SolveError("The solution cannot be made accurate enough to differentiate it.")
    steps = {k: _CHANGE * (variation.size or 1.0) for k, variation in enumerate(variations)}
    done: dict[int, list[Neighbour]] = {}
    for attempt in range(_STEP_TRIALS):
        pending = [k for k in steps if k not in done]
        found = _around(problem, base, [(variations[k], sign * steps[k]) for k in pending for sign in (1, -1)])
        for k, above, below in zip(pending, found[::2], found[1::2], strict=True):
            sides = {sign: side for sign, side in ((1, above), (-1, below)) if side is not None}
            moved = min((_distance(problem, base, side) for side in sides.values()), default=1.0)
            factor = float(np.clip(_CHANGE / max(moved, 1e-300), 1e-3, 1 if variations[k].size else 1e3))
            if attempt + 1 == _STEP_TRIALS or 0.1 < factor < 100:
                done[k] = _quotient(problem, base, variations[k], steps[k], sides)
            steps[k] *= factor
        if len(done) == len(steps):
            break
    return base, [done[k] for k in steps]
