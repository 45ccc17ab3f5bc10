"""Lengthens a solution by inserting time in its middle, as a start for a longer horizon."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, split

_INSERTED = 24
"""Slow paths get at most so many intervals for the inserted time; refinement adds what they turn out to need."""


def _turnpike(problem: Problem, solution: Solution) -> tuple[float, Array]:
    """A time far from both ends, and each column's growth rate there: 0 where it does not grow or decay steadily."""
    first, span = solution.paths.breaks[0], solution.end - solution.paths.breaks[0]
    cut, reach = (
        (max(span * 0.4 // 1, 1), max(span // 20, 1)) if problem.equations.discrete else (span * 0.4, span / 20)
    )
    values = solution.paths(first + cut - reach * np.arange(3, -1, -1))
    rates = np.log(values[1:] / values[:-1]) / reach
    steady = (abs(rates - rates[-1]) <= 0.5 * abs(rates[-1])).all(axis=0) & np.isfinite(rates).all(axis=0)
    return first + cut, np.where(steady, rates[-1], 0.0)


def trend(problem: Problem, solution: Solution, time: float) -> Array:
    """The columns at `time`, had they kept to the growth of the solution's middle."""
    cut, rates = _turnpike(problem, solution)
    values: Array = solution.paths(np.array([cut]))[0] * np.exp((rates * (time - cut)).clip(-300, 300))
    return values


def lengthened(problem: Problem, solution: Solution, extra: float) -> Solution:
    """Far from both ends, paths keep near a turnpike of balanced growth: it is followed for `extra` more time."""
    equations, paths = problem.equations, solution.paths
    breaks = paths.breaks
    cut, rates = _turnpike(problem, solution)
    rates = rates.clip(-100 / extra, 100 / extra)
    width = np.diff(breaks)[paths.interval(np.array([cut]))[0]]
    count = extra if equations.discrete else max(min(extra / width, _INSERTED), abs(rates).max() * extra / 2)
    middle = cut + np.linspace(0, extra, int(np.ceil(count)) + 1)
    fractions = gauss(paths.degree + 1)[0]
    elapsed = middle[:-1, None] - cut + np.diff(middle)[:, None] * (0 * fractions if equations.discrete else fractions)
    inserted = Piecewise.through(middle, (fractions, paths(np.array([cut])) * np.exp(elapsed[:, :, None] * rates)))
    rest, factors = paths.between(cut, breaks[-1]), np.exp(rates * extra)
    longer = (
        paths.between(breaks[0], cut).then(inserted).then(Piecewise(rest.breaks + extra, rest.coefficients * factors))
    )

    def moved(time: float) -> float:
        return time + extra * (time > cut)

    forces = split(equations, factors).multiplier
    return Solution(
        longer,
        solution.boundary_multipliers,
        solution.objective,
        solution.horizon + extra,
        tuple(replace(j, time=moved(j.time), size=j.size * forces[j.row] ** (j.time > cut)) for j in solution.jumps),
        tuple(replace(arc, start=moved(arc.start), end=moved(arc.end)) for arc in solution.arcs),
    )
