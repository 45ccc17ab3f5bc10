"""Differentiates the solution of the optimality system with respect to a number in the problem.

By the implicit function theorem that solution is smooth as long as its arcs stay the same. Newton's
method carries it to both sides of the parameter, to within rounding, and the derivative is the
difference quotient. Junctions move, so each side's arcs are continued to the original junctions first.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from saddlepath.backends.errors import ModelError, SolveError
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.loop import solve_problem

_SETTINGS = Settings(tol=1e-9)
_REFINED: WeakKeyDictionary[Solution, Solution | None] = WeakKeyDictionary()
"""All the parameters of one result start from the same accurate solution."""
_CHANGE = 1e-4
"""The relative change of the solution that one step should bring about."""


@dataclass(frozen=True)
class Neighbour:
    """The derivative of any quantity is Σ weight · quantity over the neighbours."""

    shift: float
    weight: float
    solution: Solution
    aligned: Solution


def _solved(family: Callable[[float], Problem], shift: float, near: Solution) -> Solution | None:
    try:
        answer = solve_problem(family(shift), _SETTINGS, Hints(solution=near), None)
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


def neighbours(family: Callable[[float], Problem], size: float, solution: Solution) -> tuple[Solution, list[Neighbour]]:
    """The solution of `family(0)` and its neighbours, on one side only where the other has different arcs.

    `size` is the parameter's, or 0 if that is unknown.
    """
    if solution not in _REFINED:
        _REFINED[solution] = _solved(family, 0.0, solution)
    problem, base = family(0.0), _REFINED[solution]
    if base is None:
        raise SolveError("The solution cannot be made accurate enough to differentiate it.")
    step = _CHANGE * (size or 1.0)
    for attempt in range(4):
        sides = {sign: found for sign in (1, -1) if (found := _solved(family, sign * step, base)) is not None}
        regular = {sign: found for sign, found in sides.items() if same_arcs(base, found)}
        moved = min((_distance(problem, base, found) for found in sides.values()), default=1.0)
        factor = float(np.clip(_CHANGE / max(moved, 1e-300), 1e-3, 1 if size else 1e3))
        if attempt == 3 or 0.1 < factor < 100:
            break
        step *= factor
    sides = regular or sides
    if len(sides) == 2:
        terms = [(sign, sign / 2, found) for sign, found in sides.items()]
    else:
        sign, near = next(iter(sides.items()), (0, base))
        far = _solved(family, 2 * sign * step, near) if sign else None
        if far is None:
            raise SolveError("The model has no optimum at neighbouring values of the parameter.")
        terms = [(0, -1.5 * sign, base), (sign, 2 * sign, near), (2 * sign, -sign / 2, far)]
    return base, [Neighbour(k * step, weight / step, s, _aligned(problem, base, s)) for k, weight, s in terms]
