"""Takes the solution for an order of the dates back to calendar time, as a solution of the calendar form."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.solution import Arc, Jump, Solution
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.events.phases import Phased
from saddlepath.frontend.solving.events.timeline import HORIZON, Arrangement

_EXTRA_DEGREE, _GROWTH = 4, 0.1
"""Prices gain the factor e^(r(t−s)). With so many more degrees, and its logarithm changing by at most so much within an
interval, they lose nothing to it."""


def dates_found(arrangement: Arrangement, phased: Phased, inner: Solved) -> dict[str, float]:
    """Those of a solve that has no plan are the ones that it started from."""
    if not inner.answer.status.has_plan:
        return {key: arrangement.places[mark] for mark in arrangement.order if (key := mark.parameter)}
    return arrangement.dates | {key: inner.reading.totals[name] for key, name in phased.decisions.items()}


class _Inverse:
    def __init__(self, arrangement: Arrangement, phased: Phased, inner: Solved) -> None:
        timeline, self.phased = arrangement.timeline, phased
        dates = dates_found(arrangement, phased, inner)
        stops, moved = arrangement.stops, arrangement.at(dates) if inner.answer.status.has_plan else arrangement
        self.first, self.last = stops.index(timeline.first), stops.index(timeline.last)
        self.places = np.array([arrangement.places[mark] for mark in stops])
        self.times = np.array([(moved if arrangement.moves(mark) else arrangement).places[mark] for mark in stops])
        for k in range(self.first + 1, self.last + 1):
            # Dates that were tied are equal to the last digit.
            if stops[k] in arrangement.ties and arrangement.moves(stops[k]):
                self.times[k] = self.times[k - 1]
                dates |= {key: self.times[k] for key in [stops[k].parameter] if key}
        self.live = [k for k in range(self.first, self.last) if not arrangement.is_short(*stops[k : k + 2])]
        self.live = self.live or [self.first]
        readings = {name: inner.reading.totals[name] for name in timeline.specification.readings}
        found = {name: float(np.nan_to_num(value)) for name, value in readings.items()}
        found |= {key: float(date) for key, date in dates.items() if key != HORIZON}
        self.instance = Instance(timeline.instance.specification, timeline.instance.parameters | found)
        self.rate, self.own, self.theirs = (
            timeline.rate,
            self.instance.lowered.equations,
            inner.instance.lowered.equations,
        )
        self.rows = {row.name: k for k, row in enumerate(self.own.path_rows)}
        wholes = inner.instance.specification.branches
        self.row_names = [wholes.get(row.name, row.name) for row in self.theirs.path_rows]

    def _speed(self, k: int) -> float:
        length = self.places[k + 1] - self.places[k]
        return float((self.times[k + 1] - self.times[k]) / length) if length > 0 else 1.0

    def _phase(self, s: float) -> int:
        return next((k for k in self.live if s < self.places[k + 1]), self.live[-1])

    def _time(self, s: Array, k: int) -> Array:
        times = self.times[k] + self._speed(k) * (s - self.places[k])
        return np.asarray(np.where(s >= self.places[k + 1], self.times[k + 1], times))

    def _moment(self, s: float) -> float:
        return float(self._time(np.array(s), self._phase(s)))

    def _sources(self, k: int) -> list[list[int]]:
        """For each column, those that add up to it in phase k."""
        own, theirs, phased = self.own, self.theirs, self.phased
        groups: tuple[Any, ...] = theirs.states, theirs.controls
        x, u = ({one.name: j for j, one in enumerate(group)} for group in groups)
        integrals = [[phased.integrals[id(node)]] for node in self.instance.lowered.integrals]
        named = own.states[: own.nx - len(integrals)]
        moving = phased.carriers(k)
        carriers = [moving[one.name] if one.kind == "state" else [one.name] for one in named] + integrals
        at_x, at_u, at_costate, at_multiplier = (part.start or 0 for part in theirs.layout[:4])
        # The bound at the edge of a root's domain stays with each copy of a state.
        current = {one.name: names[0] for one, names in zip(own.states, carriers, strict=True)}
        bounds = [
            (row.name, f"{current.get(row.variable or '')}.domain") if row.domain else (row.name,)
            for row in own.path_rows
        ]
        return [
            *([at_x + x[names[0]]] for names in carriers),
            *([at_u + u[one.name]] for one in own.controls),
            *([at_costate + x[name] for name in names] for names in carriers),
            *([at_multiplier + j for j, name in enumerate(self.row_names) if name in names] for names in bounds),
        ]

    def _converted(self, values: Array, s: Array, k: int) -> Array:
        """Rows of the inner columns at the times s, as rows of the own."""
        columns = np.column_stack([values[:, sources].sum(axis=1) for sources in self._sources(k)])
        layout, interest = self.own.layout, np.exp(self.rate * (self._time(s, k) - s))[:, None]
        columns[:, layout[2]] *= interest
        columns[:, layout[3]] *= interest / self._speed(k)
        return columns

    def _stretch(self, paths: Piecewise, k: int) -> Piecewise:
        start = self.places[k] if k > self.live[0] else paths.breaks[0]
        end = self.places[k + 1] if k < self.live[-1] else paths.breaks[-1]
        breaks, drift = paths.between(start, end).breaks, abs(self.rate * (self._speed(k) - 1))
        breaks = subdivide(breaks, np.ceil(np.diff(breaks) * drift / _GROWTH).clip(1, 100))
        fractions = gauss(paths.degree + 1 + _EXTRA_DEGREE * (drift > 0))[0]
        s = (breaks[:-1, None] + np.diff(breaks)[:, None] * fractions).ravel()
        values = self._converted(paths(s), s, k).reshape(len(breaks) - 1, len(fractions), -1)
        return Piecewise.through(self._time(breaks, k), (fractions, values))

    def _instant(self, paths: Piecewise, end: int) -> list[Piecewise]:
        """An interval without length for the states before a jump at the start, or after one at the end."""
        k, near = (self.last - 1, self.live[-1]) if end else (self.first, self.live[0])
        there, here = self.phased.carriers(k), self.phased.carriers(near)
        if all(there[name][0] == names[0] for name, names in here.items()):
            return []
        s = paths.breaks[[end]]
        return [Piecewise(np.repeat(self._time(s, near), 2), self._converted(paths(s), s, k)[:, None])]

    def _boundary(self, solution: Solution, paths: Piecewise) -> Array:
        """A row on fixed dates alone has no multiplier of its own: it is zero if the row is slack, and else unknown."""
        problem, ends = self.instance.problem, paths.breaks[[0, -1]]
        first, last = paths(ends)[:, None, : self.own.nx]
        slack = self.own.at_ends(ends[1:], first, last, problem.end_data(float(ends[1])))[1][0] < -1e-9
        known = dict(zip((row.name for row in self.theirs.boundary_rows), solution.boundary_multipliers, strict=True))
        gathering = self.own.boundary_rows[len(self.own.boundary_rows) - len(self.phased.integrals) :]
        known |= {
            row.name: known[f"{name}.initial"]
            for row, name in zip(gathering, self.phased.integrals.values(), strict=True)
        }
        return np.array(
            [
                known.get(row.name, 0.0 if free else math.nan)
                for row, free in zip(self.own.boundary_rows, slack, strict=True)
            ]
        )

    def solution(self, inner: Solution) -> Solution:
        parts = [self._stretch(inner.paths, k) for k in self.live]
        paths = reduce(Piecewise.then, [*self._instant(inner.paths, 0), *parts, *self._instant(inner.paths, -1)])
        names = self.row_names
        arcs = [
            Arc(
                self._moment(arc.start),
                self._moment(arc.end),
                tuple({self.rows[names[row]] for row in arc.active if names[row] in self.rows}),
                tuple(k for k in arc.singular if k < self.own.nu),
            )
            for arc in inner.arcs
        ]
        atoms = [
            Jump(time, self.rows[names[atom.row]], atom.size * math.exp(self.rate * (time - atom.time)))
            for atom in inner.jumps
            if names[atom.row] in self.rows
            for time in [self._moment(atom.time)]
        ]
        horizon = float(self.times[self.last])
        multipliers = self._boundary(inner, paths)
        return Solution(paths, multipliers, inner.objective, horizon, tuple(atoms), merged_arcs(self.own, arcs))


def in_calendar_time(arrangement: Arrangement, phased: Phased, inner: Solved) -> Solved:
    """What was solved stays with it, as its one part."""
    with np.errstate(all="ignore"):
        inverse, answer = _Inverse(arrangement, phased, inner), inner.answer
        solution, direct = inverse.solution(answer.solution), answer.direct and inverse.solution(answer.direct)
    answer = replace(answer, solution=solution, direct=direct, others=())
    if arrangement.dates:
        answer = replace(answer, optimum="local", bound=math.nan)
    return Solved(inverse.instance, inner.settings, answer, parts=(inner,))
