"""How far one result is from another, in shares of each quantity's own size."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes
from saddlepath.backends.problem.settings import BELLMAN
from saddlepath.backends.problem.solution import Solution, split
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

_SAMPLED_INTERVALS = 200
_BLURRED_INTERVALS = 2
"""A mesh blurs a junction over this many intervals on either side."""


class Difference(NamedTuple):
    objective: float = math.nan
    paths: float = math.nan
    shadow_prices: float = math.nan


def check_comparable(first: Specification, second: Specification) -> None:
    def outline(specification: Specification) -> tuple[str, list[str], list[str]]:
        specification = specification.as_stated
        decisions = specification.names("control", "algebraic", "variable")
        return specification.kind, sorted(specification.names("state")), sorted(decisions)

    if outline(first) != outline(second):
        one, other = (f"{kind} in {', '.join([*x, *u])}" for kind, x, u in (outline(first), outline(second)))
        raise ModelError(
            f"Results can be compared only for one model: {first.name!r} is {one}, and {second.name!r} is {other}."
        )


def _junctions(result: Result) -> Array:
    solution, dates = solved_of(result).answer.solution, solved_of(result).reading.dates
    return np.array([*(arc.start for arc in solution.arcs[1:]), *(jump.time for jump in solution.jumps), *dates])


def _near(times: Array, lower: Array, upper: Array) -> Array:
    """Which times lie in one of these stretches."""
    near: Array = np.searchsorted(np.sort(lower), times, "right") > np.searchsorted(np.sort(upper), times)
    return near


def _largest(found: Array, expected: Array, sizes: Array) -> float:
    """A value that is missing on one side only is infinitely far off."""
    gaps = np.where(np.isnan(found) & np.isnan(expected), 0, abs(found - expected) / sizes)
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0))


class Yardstick:
    """Measures results against `reference`, whose paths give the sizes."""

    def __init__(self, reference: Result) -> None:
        self.reference = reference
        self.problem, self.solution = solved_of(reference).instance.problem, solved_of(reference).answer.solution
        with np.errstate(all="ignore"):
            self.sizes = Sizes.of(self.problem, self.solution)

    @cached_property
    def _worth(self) -> float:
        """The objective's size. One that happens to be near zero is sized by what the stocks are worth."""
        size = split(self.problem.equations, self.sizes(np.array([self.problem.start])).z)
        return max(abs(self.reference.objective), 1e-2 * float((size.x * size.costate).max(initial=0))) or 1.0

    def _times(self, other: Solution) -> Array:
        """Times within both plans, and inside the intervals of both meshes."""
        start, both = self.problem.start, (self.solution, other)
        end = min([part.end for part in both if part.tail is None] or [max(part.end for part in both)])
        if self.problem.equations.discrete:
            return np.arange(start, end - 0.5)
        nodes = np.concatenate([*(part.paths.breaks for part in both), np.linspace(start, end, _SAMPLED_INTERVALS)])
        nodes = np.unique(nodes[(nodes >= start) & (nodes <= end)])
        inside = (nodes[:-1, None] + np.diff(nodes)[:, None] * gauss(2)[0])[np.diff(nodes) > 1e-9 * (end - start)]
        return np.concatenate([[start], inside.ravel(), [end]])

    def _blurred(self, result: Result, times: Array) -> Array:
        """The times so near a junction that a jump may fall on either side of them."""
        solution, problem = solved_of(result).answer.solution, self.problem
        if problem.equations.discrete:
            return np.zeros(len(times), bool)
        junctions = np.concatenate([_junctions(self.reference), _junctions(result)])
        junctions = junctions[(junctions > problem.start) & (junctions < solution.end)]
        # A stock that runs out at the horizon gives the paths an infinite slope there.
        edges = np.append(junctions, times[-1])
        margin = 100 * max(solved_of(result).settings.tol, solved_of(self.reference).settings.tol) * self.sizes.span
        blurred = _near(times, edges - margin, edges + margin)
        junctions = edges if problem.free else junctions
        for meshed in (part for part in (result, self.reference) if is_on_a_mesh(part) or part.method == BELLMAN):
            paths = solved_of(meshed).answer.solution.paths
            at, nodes = paths.interval(junctions), paths.breaks
            first, last = (at - _BLURRED_INTERVALS).clip(0), (at + 1 + _BLURRED_INTERVALS).clip(max=len(nodes) - 1)
            blurred |= _near(times, nodes[first], nodes[last])
        return blurred & (times > problem.start) if blurred.all() else blurred

    @cached_property
    def _compared(self) -> tuple[list[int], list[int], list[int]]:
        """The reference's places of the states, controls and shadow prices that the user declared."""
        equations, declared = (
            self.problem.equations,
            solved_of(self.reference).instance.specification.as_stated.declarations,
        )
        xs, us = (
            [k for k, one in enumerate(part) if one.name in declared] for part in (equations.states, equations.controls)
        )
        return xs, us, [k for k in xs if equations.states[k].kind == "state"]

    def _columns(self, result: Result, times: Array) -> tuple[Array, Array, Array]:
        """States, controls and shadow prices, in the order of the reference."""
        equations, own = self.problem.equations, solved_of(result).instance.problem.equations
        xs, us, priced = self._compared
        point = split(own, solved_of(result).reading.columns(times))
        states, controls = ({entry.name: k for k, entry in enumerate(part)} for part in (own.states, own.controls))
        return (
            point.x[:, [states[equations.states[k].name] for k in xs]],
            point.u[:, [controls[equations.controls[k].name] for k in us]],
            own.sense * point.costate[:, [states[equations.states[k].name] for k in priced]],
        )

    def _multipliers(self, result: Result) -> float:
        """A static problem's shadow prices are the multipliers of its constraints."""
        instance = solved_of(result).instance
        names = {
            row.name for row in instance.problem.equations.boundary_rows if not instance.specification.hides(row.name)
        }
        rows = {k: row.name for k, row in enumerate(self.problem.equations.boundary_rows) if row.name in names}
        found, expected = (np.array([r.multiplier(name) for name in rows.values()]) for r in (result, self.reference))
        sizes = boundary_sizes(self.problem, self.solution, self.sizes)[2][list(rows)]
        return _largest(found, expected, np.maximum(sizes, abs(expected)))

    def on_average(self, result: Result) -> Difference:
        """The differences of states and shadow prices as discounted means over time.

        These are small on any sound mesh, where the largest ones, next to a switch, need not be.
        """
        equations = self.problem.equations
        with np.errstate(all="ignore"):
            times = self._times(solved_of(result).answer.solution)
            weights = self.problem.discount(times) * (np.gradient(times) if len(times) > 1 else 1)
            size = split(equations, self.sizes(times).z)
            (states, _, prices), (true_states, _, true_prices) = (
                self._columns(r, times) for r in (result, self.reference)
            )
            gaps = [
                np.nan_to_num(abs(ours - theirs) / np.fmax(scale[:, : ours.shape[1]], abs(theirs)), nan=1.0)
                for ours, theirs, scale in ((states, true_states, size.x), (prices, true_prices, size.costate))
            ]
        return Difference(math.nan, *(float((weights @ gap).max(initial=0) / weights.sum()) for gap in gaps))

    def __call__(self, result: Result) -> Difference:
        equations, solution = self.problem.equations, solved_of(result).answer.solution
        objective = abs(result.objective - self.reference.objective) / self._worth
        if solved_of(result).instance.problem.start != self.problem.start:
            return Difference(objective, math.inf, math.inf)
        with np.errstate(all="ignore"):
            times = self._times(solution)
            size, clear = split(equations, self.sizes(times).z), ~self._blurred(result, times)
            found, expected = self._columns(result, times), self._columns(self.reference, times)
            sizes = [part[:, places] for part, places in zip(size[:3], self._compared, strict=True)]
            states, controls, prices = (
                _largest(ours[rows], theirs[rows], np.fmax(scale, abs(theirs))[rows])
                for ours, theirs, scale, rows in zip(
                    found, expected, sizes, (clear | (not solved_of(result).reading.dates), clear, clear), strict=True
                )
            )
            prices = self._multipliers(result) if equations.static else prices
        horizons = sorted(part.horizon - self.problem.start for part in (solution, self.solution))
        horizon = 0.0 if horizons[0] == horizons[1] else 1 - horizons[0] / horizons[1]
        return Difference(objective, max(states, controls, horizon), prices)


def is_on_a_mesh(result: Result) -> bool:
    """Whether it is a transcription's solution in continuous time, with an error that was not estimated."""
    continuous = not solved_of(result).instance.problem.equations.discrete
    return continuous and math.isnan(result.accuracy) and result.backend != "none"
