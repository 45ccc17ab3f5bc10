"""The next mesh: a node at each switch, and shorter intervals where that does not account for the error."""

from __future__ import annotations

from bisect import bisect
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.principle.adaptive.collocated import DEGREE, Samples
from saddlepath.backends.principle.adaptive.switches import Switch
from saddlepath.backends.principle.inspection import Inspection
from saddlepath.backends.problem.mesh import subdivide

_AMPLIFIED = 100
"""A switch that is off by a share of an interval can cause an error of up to this many times that share."""
_SPILLED = 1e-3
"""Errors below this share of the largest may be mere effects of it, and wait until it is gone."""
_SLIVER = 0.15
"""A node makes way for a switch within this share of its intervals, since a sliver beside one blurs its estimate."""
_SEARCHING = 8
"""The parts into which an interval is cut whose switches could not be placed."""
_GRADED = np.array([0.15, 0.03])
"""Further cuts towards a switch or an end, where paths may have infinite derivatives; in shares of the interval."""


def hidden_arcs(seen: Inspection, quiet: Array, signed: Array, floor: float) -> Array:
    """Nodes around each dip of a slack or a multiplier below zero between the points of a `quiet` interval."""
    excess = nan_to_num(np.hstack([seen.path[:, signed], -seen.force[:, signed]]))
    firsts = np.flatnonzero(np.diff(seen.intervals, prepend=-1))
    highest, lowest = np.maximum.reduceat(excess, firsts), np.minimum.reduceat(excess, firsts)
    nodes = []
    # Noise is as often above zero as below it.
    for k, column in np.argwhere(quiet[:, None] & (highest > floor) & (lowest < -3 * highest)):
        inside = np.flatnonzero(seen.intervals == k)
        peak = seen.times[inside[excess[inside, column].argmax()]]
        reach = np.ptp(seen.times[inside]) * np.sqrt(highest[k, column] / -lowest[k, column]) / 2
        nodes += [peak - reach, peak + reach]
    return np.array(nodes)


class Manner(NamedTuple):
    """Shortcuts that keep the mesh small, but may go round in circles. Without them every wrong interval is cut.

    `moving` a node to a better estimate of its switch; `forgetting` all earlier estimates next to an error;
    `trusting` that an estimate will remove the errors around it, and also stands for any that it cannot be told from.
    """

    moving: bool
    forgetting: bool
    trusting: bool


class Remeshing:
    """One change of the mesh, for the intervals whose `errors` exceed the `target`.

    A control's jump gets a `cell` of its own, an interval so narrow that nothing in it matters, and which takes up what
    the estimate is off. `assigned` has the switches with the times that they were given.
    """

    def __init__(self, samples: Samples, errors: Array, target: float, cell: float, manner: Manner) -> None:
        self.nodes, self.widths, self.wide = samples.nodes, np.diff(samples.nodes), np.flatnonzero(samples.wide)
        self.errors, self.target, self.wrong, self.cell, self.manner = errors, target, errors > target, cell, manner
        self._switching, self._explained, self._murky, self._lost = np.zeros((4, len(errors)), bool)
        self._moved, self._needed = np.zeros((2, len(self.nodes)), bool)
        self.assigned: list[Switch] = []
        self._dates: list[float] = []
        self._new: list[float] = []
        self._edges = {(0, 0), (len(errors) - 1, 1)}

    def _place(self, switch: Switch) -> float:
        """Returns the time that the switch gets on the new mesh."""
        # The intervals next to a cell share in its switch.
        before = self.wide[max(int(np.searchsorted(self.wide, switch.first, "right")) - 1, 0)]
        after = self.wide[min(int(np.searchsorted(self.wide, switch.last)), len(self.wide) - 1)]
        first, last = sorted((int(before), int(after)))
        beside, distances = slice(first, last + 1), abs(self.nodes[first : last + 2] - switch.time)
        if not self.wrong[beside].any():
            self._needed[first + distances.argmin()] |= switch.changes or switch.clear
            return switch.time
        self._switching[beside] = True
        place = bisect(self._dates, switch.time)
        near = min(self._dates[max(place - 1, 0) : place + 1], key=lambda date: abs(date - switch.time), default=np.inf)
        shared = abs(near - switch.time) < max(switch.doubt * self.manner.trusting, 0.01 * distances.min(), self.cell)
        if not switch.clear:
            self._murky[switch.first : switch.last + 1] = True
            self._lost[switch.first : switch.last + 1] |= switch.changes and not shared
            return near if shared else switch.time
        self._explained[beside] |= self.errors[beside] < _AMPLIFIED * distances.min() / self.widths[beside]
        self._edges |= {(first, 1), (last, 0)} if first < last else set()
        if switch.node >= 0 and not switch.abrupt:
            self._moved[switch.node] = True
        nearest = first + int(distances.argmin())
        if self.manner.forgetting and distances.min() < _SLIVER * self.widths[max(nearest - 1, 0) : nearest + 1].max():
            self._moved[nearest] = True
        if not shared:
            self._dates.insert(place, switch.time)
            self._new += [switch.time - self.cell / 2, switch.time + self.cell / 2] if switch.abrupt else [switch.time]
        return near if shared else switch.time

    def _cuts(self) -> Array:
        errors, widths = self.errors, self.widths
        cut = self.wrong & ~(
            (self.manner.trusting & self._explained) | (self.manner.moving & (errors < _SPILLED * errors.max()))
        )
        by_order = np.ceil((2 * errors / self.target) ** (1 / (DEGREE - 1))).clip(2, 4)
        parts = np.where(cut, np.where(self._switching, 4, by_order), 1)
        parts[self._murky & (cut | (self._lost & (errors > 0.1 * errors.max())))] = _SEARCHING
        parts = np.minimum(parts, np.ceil(widths / self.cell)).astype(int)
        graded = [
            self.nodes[k + side] + (1 - 2 * side) * widths[k] * _GRADED
            for k, side in self._edges
            if cut[k] and not self._murky[k]
        ]
        return np.concatenate([np.setdiff1d(subdivide(self.nodes, parts), self.nodes), *graded])

    def following(self, switches: list[Switch], given: Array, placed: Array, more: Array) -> tuple[Array, Array]:
        """The new nodes, with `more` among them, and which of them were `placed` at a switch. `given` nodes stay."""
        for switch in sorted(switches, key=lambda switch: (not switch.clear, switch.doubt)):
            self.assigned.append(switch._replace(time=self._place(switch)))
        outdated = self._moved | (
            self.manner.forgetting & placed & (np.append(self.wrong, False) | np.append(False, self.wrong))
        )
        kept = self.nodes[self._needed | np.isin(self.nodes, given) | ~(outdated & self.manner.moving)]
        added = np.unique(np.concatenate([self._new, self._cuts(), more]))
        added = added[(added > kept[0]) & (added < kept[-1])]
        after = np.searchsorted(kept, added)
        room = np.minimum.reduce([kept[after] - added, added - kept[after - 1], np.diff(added, prepend=-np.inf)])
        nodes = np.union1d(kept, added[room > 0.3 * self.cell])
        return nodes, np.isin(nodes, np.append(self.nodes[placed], self._new))
