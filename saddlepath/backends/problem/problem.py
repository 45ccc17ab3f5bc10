"""The frozen problem description: equations together with the numbers of one instance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.equations import ANCHOR, FIRST_PARAMETER, RATE, START, Equations
from saddlepath.backends.problem.timeline import Timeline, around, timeline, timing_parameters

_CLOSE = 1e-9
"""Breaks that are closer than this share of the horizon are one; a mesh could not tell them apart."""
SHALLOW = 1e-2
"""The usual `depth`: what has fallen below this share of its peak no longer weighs in the objective."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One instance of `equations`.

    `horizon` is the final time: a guess where it is `free`, and possibly infinite. `series` are the
    given paths as SciPy PPolys. Two fields serve the pieces into which long horizons are cut:
    `salvage` = (c, s) adds c + sᵀx(T) to φ, and `restart` is the initial state of restarted equations.
    `fading` is a rate of discount that is written into L itself. That, `natural` and `depth` are the
    problem's account of its scales, which its pieces inherit; see `scales`. With `keeps_signs`, drafts bound
    the states that cannot cross zero.
    """

    name: str
    equations: Equations
    parameters: Array
    rate: float
    start: float
    horizon: float
    free: bool = False
    series: tuple[Any, ...] = ()
    salvage: Array | None = None
    restart: Array | None = None
    fading: float = 0.0
    natural: Array | None = None
    depth: float = SHALLOW
    keeps_signs: bool = False

    @property
    def infinite(self) -> bool:
        return math.isinf(self.horizon)

    @property
    def depends_on_time(self) -> bool:
        """Other than by discounting: through a given path, a condition or a formula."""
        return bool(self.series) or self.equations.holds_time

    @property
    def time_frame(self) -> object:
        """Start, horizon and given paths. What was shown of one problem carries over to another only if these agree."""
        return self.start, self.horizon, self.free, self.series

    def discount(self, times: Array | float) -> Any:
        return np.exp(-self.rate * (times - self.start))

    def data(self, anchors: Array) -> Array:
        """The data vector d of the smooth piece that holds each anchor, a row each."""
        data = self._constants.repeat(len(anchors), axis=0)
        data[:, ANCHOR] = anchors
        for knots, table, columns in self._tables:
            piece = np.clip(np.searchsorted(knots, anchors, "right") - 1, 0, len(knots) - 2)
            data[:, columns] = table[piece]
        return data

    @cached_property
    def _constants(self) -> Array:
        data = np.zeros((1, self.equations.nd))
        data[0, RATE], data[0, START] = self.rate, self.start
        data[0, FIRST_PARAMETER : FIRST_PARAMETER + len(self.parameters)] = self.parameters
        return data

    @cached_property
    def _tables(self) -> list[tuple[Array, Array, Array]]:
        """For the series that share their knots: those, their entries of d piece by piece, and the places in d."""
        groups: dict[bytes, tuple[Array, list[Array], list[int]]] = {}
        place = FIRST_PARAMETER + len(self.parameters)
        for series in self.series:
            knots, coefficients = series.x, series.c
            _, rows, columns = groups.setdefault(knots.tobytes(), (knots, [], []))
            rows += [knots[:-1], *coefficients]
            columns += range(place, place + 1 + len(coefficients))
            place += 1 + len(coefficients)
        return [(knots, np.array(rows).T, np.array(columns)) for knots, rows, columns in groups.values()]

    def end_data(self, horizon: float) -> Array:
        """The data of the boundary functions, as one row."""
        equations = self.equations
        inside = 0.0 if equations.discrete else 1e-10 * (horizon - self.start)
        ends = self.data(np.array([self.start + inside, horizon - inside])).ravel()
        salvage = np.zeros(equations.nx + 1) if self.salvage is None else self.salvage
        restart = np.zeros(equations.nx) if self.restart is None else self.restart
        return np.concatenate([ends, salvage, restart])[None]

    def breaks(self, start: float, end: float) -> Array:
        """The times strictly between `start` and `end` at which the equations or the data change abruptly."""
        if self.equations.discrete or not end > start or not self.depends_on_time:
            return np.empty(0)
        times = self._timeline(start, end).changes
        if not (self.series or len(times)):
            return times
        times = np.union1d(self._knots(start, end), times)
        close = _CLOSE * (end - start)
        times = times[(times > start + close) & (times < end - close)]
        return times[np.diff(times, prepend=-np.inf) > close]

    def check_resolved(self, start: float, end: float) -> None:
        """That a mesh with the `breaks` as nodes misses nothing that matters."""
        equations, span = self.equations, end - start
        if equations.discrete or not equations.pieces.numel() or not span > 0:
            return
        found = self._timeline(start, end)
        if not found.complete:
            raise ModelError(
                f"Between t = {start:g} and {end:g}, a condition on time changes too often, or is too close to a tie, "
                "for all its changes to be found. Simplify it, or give its values as a series."
            )
        times = np.r_[start, found.changes[(found.changes > start) & (found.changes < end)], end]
        widths = np.diff(times)
        merged = np.flatnonzero((widths <= _CLOSE * span) & (widths > 10 * np.spacing(abs(times[1:]))))
        with np.errstate(all="ignore"):
            before, during, after = around(equations, self.data, times[merged] + widths[merged] / 2, 4 * _CLOSE * span)
        impulse = abs(during) * widths[merged, None] > 100 * _CLOSE * span * np.maximum(abs(before), abs(after))
        impulse[:, equations.nx + 1 :] = (during > np.maximum(before, after))[
            :, equations.nx + 1 :
        ] & equations.pure_state
        for k in merged[impulse.any(axis=1)][:1]:
            raise ModelError(
                f"A condition on time holds only for an instant near t = {times[k]:.6g}, which is too short a "
                "part of the horizon to be resolved. Let it last longer, or state it with m.jump or at(…)."
            )

    def _knots(self, start: float, end: float) -> Array:
        if not self.series:
            return np.empty(0)
        knots = np.unique(np.concatenate([series.x[1:-1] for series in self.series]))
        return knots[(knots > start) & (knots < end)]

    def _timeline(self, start: float, end: float) -> Timeline:
        """The pieces of a problem share its equations and data, and so the last timeline that was worked out."""
        last: dict[str, Any] = self.equations.cached("timeline", dict)
        numbers = self.parameters[timing_parameters(self.equations)].tobytes(), *map(id, self.series)
        known: Timeline | None = last.get("timeline") if last.get("numbers") == numbers else None
        if known is None or not known.complete or start < known.start or end > known.end:
            if known is not None and known.complete and start < known.end and end > known.start:
                start, end = min(start, known.start), max(end, known.end)
            known = timeline(self.equations, self.data, start, end, self._knots(start, end))
            last.update(timeline=known, numbers=numbers, series=self.series)
        return known
