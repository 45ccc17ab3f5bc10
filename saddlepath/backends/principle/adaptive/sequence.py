"""The sequence of arcs that a collocated solution shows."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.adaptive.collocated import DEGREE, LEEWAY, Samples, leeway_shares
from saddlepath.backends.principle.adaptive.edges import edges_of
from saddlepath.backends.principle.adaptive.switches import switches_of
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.detection import binding_ends, runs
from saddlepath.backends.principle.structure import Phase, Rows, Structure
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Solution, split

_NO_ROOM = 30 * LEEWAY
"""A row whose relative slack stays below this binds, even where other rows carry its price."""
_HELD_OFF = 1e-4
"""The relative distance from its bound within which a control that enters linearly counts as resting on it."""
_AT_ONCE = 1e-6
"""A stretch below this share of the time scale is no arc."""


class Reading(NamedTuple):
    """The structure is `whole` if it has every switch that was seen; others may still hide in a blur."""

    structure: Structure
    whole: bool


class _Stretch(NamedTuple):
    """The intervals from `first` up to `stop`, at all of whose inner points the same rows are `active`."""

    first: int
    stop: int
    active: Rows


def _binding(samples: Samples, steep: Array, span: float) -> Array:
    """Where each row binds, with or without force."""
    times = samples.times.ravel()
    binds, slack = (part.reshape(len(times), len(steep)) for part in (samples.binds.copy(), samples.slack))
    for row in range(len(steep)):
        for first, last in runs(~binds[:, row]):
            # On a short arc any slack is small, and the leeway has had no time to add up.
            length = (times[last - 1] - times[first]) / span
            binds[first:last, row] = slack[first:last, row].max() < _NO_ROOM * min(0.1 + 10 * length, 1)
    return np.asarray(binds.reshape(samples.slack.shape) & ~steep)


def _rows(flags: ArrayLike) -> Rows:
    return frozenset(np.flatnonzero(flags).tolist())


def _stretches(samples: Samples, binds: Array, pure: Array, span: float) -> list[_Stretch]:
    """Those that can be believed: a stretch that is much shorter than the blur beside it may be part of that blur."""
    nodes, found, inner = samples.nodes, list[_Stretch](), binds[:, :-1]
    for k in np.flatnonzero((inner == inner[:, :1]).all(axis=(1, 2)) & samples.wide).tolist():
        active = _rows(inner[k, 0])
        # Since an interval's last point is its end, a state may touch its bound there.
        if found and found[-1][1:] == (k, active) and _rows(binds[k - 1, -1] & pure) <= active:
            found[-1] = found[-1]._replace(stop=k + 1)
        else:
            found.append(_Stretch(k, k + 1, active))
    lengths = np.diff(nodes[[0, *(k for stretch in found for k in stretch[:2]), -1]])
    blurs = np.maximum(np.maximum(lengths[:-1:2], lengths[2::2]) / 4, _AT_ONCE * span)
    believed = [stretch for stretch, length, blur in zip(found, lengths[1::2], blurs, strict=True) if length > blur]
    return believed or [_Stretch(0, len(binds), _rows(binds.mean(axis=(0, 1)) > 0.5))]


def sequence_of(problem: Problem, samples: Samples, solution: Solution, sizes: Sizes, right: Array) -> Reading:
    """What lies between two stretches is one junction, dated by the surest of the switches in it.

    An interval that is `right` to the tolerance holds no switch, whatever a stray point in it says.
    """
    binds = _binding(samples, edges_of(problem, solution).steep, sizes.span)
    # A control that jumps between its bounds, and pays almost equally at both, is held off them by the barrier.
    equations, limits = problem.equations, path_limits(problem.equations)
    jumping = np.setdiff1d(np.arange(equations.nu), canonical(equations).curved) + equations.nx
    bounds = limits.rows[np.isin(limits.variables, jumping) & (leeway_shares(equations)[limits.rows] > 0)]
    binds[:, :-1, bounds] |= samples.slack[:, :-1, bounds].max(axis=1, keepdims=True) < _HELD_OFF
    binds[right, :-1] = binds[right, :-1].mean(axis=1, keepdims=True) > 0.5
    nodes, pure = samples.nodes, problem.equations.pure_state
    dated = defaultdict(list)
    for switch in switches_of(samples, binds, pure, sizes.span):
        dated[switch.row].append(switch)
    # Where a bound tightens at a break, the contact shows only as an atom.
    binds[:, -1] |= samples.atoms[1:] > _NO_ROOM * sizes.span * split(problem.equations, sizes(nodes[1:]).z).multiplier
    stretches = _stretches(samples, binds, pure, sizes.span)
    by_point = binds.reshape(samples.times.size, -1) & pure

    def touching(first: int, stop: int) -> Rows:
        return _rows(by_point[max(first * DEGREE - 1, 0) : stop * DEGREE].any(axis=0))

    opening = frozenset(jump.row for jump in solution.jumps if jump.time == problem.start)
    phases, ranges = (
        [Phase(problem.start, stretches[0].active, True, opening - stretches[0].active)],
        [(problem.start, problem.start)],
    )
    for before, after in pairwise(stretches):
        earliest, latest = nodes[[before.stop, after.first]].tolist()
        touches = touching(before.stop, after.first) - before.active - after.active
        rows = before.active ^ after.active | touches
        dates = [(s.doubt, s.time) for row in rows for s in dated[row] if earliest < s.time < latest]
        doubt, time = min(dates, default=((latest - earliest) / 2, (earliest + latest) / 2))
        phases.append(Phase(time, after.active, touches=touches))
        ranges.append((max(time - doubt, earliest), min(time + doubt, latest)))
    closing = touching(stretches[-1].stop, len(binds)) - stretches[-1].active
    binding = binding_ends(problem, solution, sizes)
    structure = Structure(tuple(phases), solution.end, problem.free, binding, closing, dated=True)
    breaks = problem.breaks(problem.start, solution.end)
    nearest = np.rint(np.interp(breaks, structure.times[:-1], np.arange(len(phases)))).astype(int)
    # A junction moves to a break only if that lies within its range.
    lows, highs = np.array(ranges)[nearest].T
    reach = np.where((lows <= breaks) & (breaks <= highs), highs - lows, 0.0)
    structure = structure.with_breaks(breaks, reach + _AT_ONCE * sizes.span)
    changes = sum(len(before.active ^ after.active) for before, after in pairwise(stretches))
    # A change that shows only at the very last point is no switch.
    seen = sum(switch.changes for row in dated.values() for switch in row) - (binds[-1, -1] != binds[-1, -2]).sum()
    return Reading(structure.tidied(), bool(changes >= seen))
