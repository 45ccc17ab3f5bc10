"""The frozen problem description: equations together with the numbers of one instance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.problem.equations import ANCHOR, FIRST_PARAMETER, RATE, START, Equations

_BREAK_SAMPLES = 4096
SHALLOW = 1e-2
"""The usual `depth`: what has fallen below this share of its peak no longer weighs in the objective."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One instance of `equations`.

    `horizon` is the final time: a guess where it is `free`, and possibly infinite. `series` are the
    given paths as SciPy PPolys. Two fields serve the pieces into which long horizons are cut:
    `salvage` = (c, s) adds c + sᵀx(T) to φ, and `restart` is the initial state of restarted equations.
    `fading` is a rate of discount that is written into L itself. That, `natural` and `depth` are the
    problem's account of its scales, which its pieces inherit; see `scales`.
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

    @property
    def infinite(self) -> bool:
        return math.isinf(self.horizon)

    def discount(self, times: Array | float) -> Any:
        return np.exp(-self.rate * (times - self.start))

    def data(self, anchors: Array) -> Array:
        """The data vector d of the smooth piece that holds each anchor, a row each."""
        data = np.empty((len(anchors), self.equations.d.numel()))
        data[:, RATE], data[:, START], data[:, ANCHOR] = self.rate, self.start, anchors
        place = FIRST_PARAMETER + len(self.parameters)
        data[:, FIRST_PARAMETER:place] = self.parameters
        for series in self.series:
            piece = np.clip(np.searchsorted(series.x, anchors, "right") - 1, 0, len(series.x) - 2)
            data[:, place] = series.x[piece]
            data[:, place + 1 : place + 1 + len(series.c)] = series.c[:, piece].T
            place += 1 + len(series.c)
        return data

    def end_data(self, horizon: float) -> Array:
        """The data of the boundary functions, as one row."""
        equations = self.equations
        inside = 0.0 if equations.discrete else 1e-10 * (horizon - self.start)
        ends = self.data(np.array([self.start + inside, horizon - inside])).ravel()
        salvage = np.zeros(equations.nx + 1) if self.salvage is None else self.salvage
        restart = np.zeros(equations.nx) if self.restart is None else self.restart
        return np.concatenate([ends, salvage, restart])[None]

    def breaks(self, start: float, end: float) -> Array:
        """The times strictly between `start` and `end` at which the equations or the data are not smooth."""
        if self.equations.discrete:
            return np.empty(0)
        knots = np.concatenate([np.empty(0), *(series.x[1:-1] for series in self.series)])
        knots = knots[(knots > start) & (knots < end)]
        times = np.unique(np.concatenate([knots, self._piece_changes(start, end, knots)]))
        close = 1e-9 * (end - start)
        times = times[(times > start + close) & (times < end - close)]
        return times[np.diff(times, prepend=-np.inf) > close]

    def _piece_changes(self, start: float, end: float, knots: Array) -> Array:
        equations = self.equations
        if not equations.pieces.numel():
            return np.empty(0)
        pieces = equations.cached("pieces", lambda: Pointwise([equations.d], [equations.pieces]))

        def piece(times: Array) -> Array:
            return pieces(self.data(times))[0]

        # Irrational spacing keeps the samples off the round times at which conditions change.
        count = _BREAK_SAMPLES + int(min(16 * (end - start), 64 * _BREAK_SAMPLES))
        grid = start + (end - start) * (np.arange(count) + 1 / math.pi) / count
        grid = np.unique(np.concatenate([[start, end], grid, knots]))
        values = piece(grid)
        where, which = np.nonzero(values[1:] != values[:-1])
        left, right, before = grid[where], grid[where + 1], values[where, which]
        for _ in range(60):
            middle = (left + right) / 2
            same = piece(middle)[np.arange(len(which)), which] == before
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        # Of the two neighbouring floats, the user wrote the shorter.
        return np.array([min(pair, key=lambda time: len(repr(time))) for pair in zip(left, right, strict=True)])
