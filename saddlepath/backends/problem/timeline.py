"""Finds the times at which the equations change abruptly, from the formulas and not from samples.

An interval is cut only while interval arithmetic cannot rule out a change within it, so no event is too short
to be seen.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.enclosure import Enclosure, enclose
from saddlepath.backends.numerics.graph import Graph
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import SX, column, dense, depends, pick
from saddlepath.backends.problem.equations import ANCHOR, FIRST_PARAMETER, Equations

Data = Callable[[Array], Array]
"""Anchors → the data vector, a row each."""

_CUTS = 8
_FINEST = 1e-13
"""The share of the dates below which two times differ only by rounding."""
_MOST_CELLS = 2_000_000
_BRIEF = 1e-6
"""An event shorter than this share of the range may be an artefact of rounding, as where sin t touches 1."""
_BUMP_CELLS, _BUMP_LEVELS, _MOST_BUMPS = 509, 8, 20
"""A bump that is wider than one of so many cells shows in any mesh, and many bumps are an oscillation."""
_VISIBLE = 1e-6
"""The least height of a bump, relative to its formula's usual size."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The `changes` between `start` and `end`. They are all that there are if it is `complete`."""

    start: float
    end: float
    changes: Array
    complete: bool = True


def _split(left: Array, right: Array) -> tuple[Array, Array]:
    edges = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, _CUTS + 1)
    edges[:, -1] = right
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _bounds(graph: Graph, left: Array, right: Array, data: Array, anchored: bool) -> tuple[Array, Array]:
    """The least and the greatest value of each output on each cell. If `anchored`, the anchor moves with time."""
    time, columns = Enclosure((left + right) / 2, (right - left) / 2), [Enclosure(entry) for entry in data.T]
    if anchored:
        columns[ANCHOR] = time
    terms = graph.replay([[time], columns], enclose)[0]
    found = [term if isinstance(term, Enclosure) else Enclosure(term) for term in terms]
    low, high = ([np.broadcast_to(getattr(term, side), left.shape) for term in found] for side in ("low", "high"))
    return np.column_stack(low), np.column_stack(high)


def _condition_changes(equations: Equations, data: Data, edges: Array) -> tuple[Array, bool]:
    """Where a condition on time changes its value, between the first and the last of the `edges`."""
    graph, pieces = equations.cached(
        "pieces",
        lambda: (Graph([equations.t, equations.d], [equations.pieces]), Pointwise([equations.d], [equations.pieces])),
    )
    left, right, seen, finest = edges[:-1], edges[1:], [edges], _FINEST * abs(edges).max()
    while 0 < len(left) <= _MOST_CELLS / _CUTS:
        left, right = _split(left, right)
        seen.append(left)
        low, high = _bounds(graph, left, right, data((left + right) / 2), anchored=True)
        undecided = (low < high).any(axis=1) & (right - left > finest)
        left, right = left[undecided], right[undecided]
    complete, grid = not len(left), np.unique(np.concatenate(seen))
    values = nan_to_num(pieces(data(grid))[0])
    where, which = np.nonzero(values[1:] != values[:-1])
    left, right, before = grid[where], grid[where + 1], values[where, which]
    while (right - left > np.maximum(np.spacing(abs(left)), 1e-9 * finest)).any():
        middle = (left + right) / 2
        same = nan_to_num(pieces(data(middle))[0][np.arange(len(which)), which]) == before
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    # Of the numbers between the two, the user wrote the shortest.
    return np.unique(
        [
            min(a, b, 0.0 if a <= 0 <= b else a, key=lambda t: len(repr(t)))
            for a, b in zip(left.tolist(), right.tolist(), strict=True)
        ]
    ), complete


def around(equations: Equations, data: Data, middles: Array, reach: Array | float) -> tuple[Array, Array, Array]:
    """(f, L, g) at some fixed decisions in the middle of each event, by the formulas before, during and after it."""
    x, u = np.hsplit(0.6 + 0.3 * np.sin(1 + np.arange(len(equations.decisions)))[None], [equations.nx])
    before, during, after = (
        np.hstack(equations.at_points(middles, x, u, data(middles + way * reach))) for way in (-1, 0, 1)
    )
    return before, during, after


def _without_artefacts(equations: Equations, data: Data, changes: Array, span: float) -> Array:
    """Without the brief events that change nothing."""
    widths = np.diff(changes)
    brief = np.flatnonzero((widths < _BRIEF * span) & (widths > 100 * _FINEST * abs(changes[1:])))
    before, during, after = around(equations, data, changes[brief] + widths[brief] / 2, widths[brief])
    idle = brief[(np.maximum(abs(during - before), abs(during - after)) <= _FINEST * abs(during)).all(axis=1)]
    return np.delete(changes, np.r_[idle, idle + 1])


def _curves(equations: Equations) -> tuple[Graph, Pointwise, SX] | None:
    """The parts of the equations that hold no decision and are curved in time."""
    terms, inputs = equations.path_terms, [equations.t, equations.d]
    if not ca.depends_on(terms, equations.t):
        return None
    parts = column(ca.extract_parametric(terms, column(inputs))[2])
    curved = [int(k) for k in np.flatnonzero(depends(dense(ca.jacobian(parts, equations.t)), equations.t))]
    parts = pick(parts, curved)
    return (Graph(inputs, [parts]), Pointwise(inputs, [parts]), parts) if curved else None


def timing_parameters(equations: Equations) -> Array:
    """Which of the parameters can bear on the timeline."""

    def build() -> Array:
        count, curves = len(equations.parameter_names), equations.cached("curves in time", lambda: _curves(equations))
        if equations.pieces.numel() or curves is None:
            return np.full(count, equations.pieces.numel() > 0)
        return np.asarray(depends(curves[2], equations.d)[:, FIRST_PARAMETER : FIRST_PARAMETER + count].any(axis=0))

    return equations.cached("timing parameters", build)


def _bumps(equations: Equations, data: Data, edges: Array) -> Array:
    """Times within and on both sides of each smooth bump, such as exp(−(t − 5)²/10⁻⁶), that a mesh could step over."""
    if (curves := equations.cached("curves in time", lambda: _curves(equations))) is None:
        return np.empty(0)
    graph, function, _ = curves
    edges = np.union1d(edges, edges[0] + (edges[-1] - edges[0]) * (np.arange(_BUMP_CELLS) + 1 / math.pi) / _BUMP_CELLS)
    left, right, fixed = edges[:-1], edges[1:], data((edges[:-1] + edges[1:]) / 2)
    ends = function.over(np.stack([left, right])[..., None], fixed)[0]
    rises = nan_to_num(abs(ends[1] - ends[0]))
    mirrored = np.concatenate([rises[4:0:-1], rises, rises[-2:-6:-1]])
    medians = np.sort(mirrored[np.arange(len(rises))[:, None] + np.arange(9)], axis=1)[:, 4]
    usual = 4 * medians + _VISIBLE * nan_to_num(abs(ends).max(axis=0))
    least, most, cell = ends.min(axis=0) - usual, ends.max(axis=0) + usual, np.arange(len(left))

    def excess(times: Array, cells: Array) -> Array:
        values = function(times, fixed[cells])[0]
        return np.asarray(nan_to_num(np.maximum(values - most[cells], least[cells] - values)).max(axis=1))

    peaks: dict[int, tuple[float, float]] = {}
    for _ in range(_BUMP_LEVELS):
        low, high = _bounds(graph, left, right, fixed[cell], anchored=False)
        suspect = ((low < least[cell]) | (high > most[cell])).any(axis=1)
        if not 0 < suspect.sum() <= _BUMP_CELLS * _CUTS:
            break
        (left, right), cell = _split(left[suspect], right[suspect]), np.repeat(cell[suspect], _CUTS)
        heights = excess((left + right) / 2, cell)
        for k in np.flatnonzero(heights > 0):
            peaks[cell[k]] = max(peaks.get(cell[k], (0.0, 0.0)), (heights[k], (left[k] + right[k]) / 2))
        # Once a bump is found, only its top is followed further.
        kept = heights >= np.array([peaks.get(own, (-np.inf,))[0] for own in cell.tolist()])
        left, right, cell = left[kept], right[kept], cell[kept]
    found = []
    for own, (height, time) in peaks.items() if len(peaks) <= _MOST_BUMPS else ():
        distances = (edges[own + 1] - edges[own]) * 2.0 ** np.arange(-30, 3, 0.5)
        for way in (-1, 1):
            over = excess(time + way * distances, np.full(len(distances), own)) > _VISIBLE * height
            found += [time, time + 2 * way * distances[-1 if over.all() else over.argmin()]]
    return np.array(found)


def timeline(equations: Equations, data: Data, start: float, end: float, knots: Array) -> Timeline:
    """Between the `knots`, the given paths are polynomials."""
    edges, changes, complete = np.r_[start, knots, end], np.empty(0), True
    with np.errstate(all="ignore"):
        if equations.pieces.numel():
            changes, complete = _condition_changes(equations, data, edges)
            changes = _without_artefacts(equations, data, changes, end - start)
        return Timeline(start, end, np.union1d(changes, _bumps(equations, data, np.union1d(edges, changes))), complete)
