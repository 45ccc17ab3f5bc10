"""Where a collocated solution says that each constraint starts or stops binding.

Each row of g is read on its own, so switches of unrelated rows pass each other freely.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import basis, interpolation
from saddlepath.backends.principle.adaptive.collocated import DEGREE, FRACTIONS, WEIGHTS, Samples


def _taylor(points: Array) -> Array:
    """[end, order, point]: from an interval's values to their polynomial's value and two derivatives at either end."""
    slopes, ends = interpolation(points, points, derivative=True), interpolation(points, np.array([0.0, 1.0]))
    return np.stack([ends, ends @ slopes, ends @ slopes @ slopes], axis=1)


_FROM_ALL, _FROM_INNER = _taylor(FRACTIONS), _taylor(FRACTIONS[:-1])
_TAIL = np.linalg.inv(basis(FRACTIONS[:-1], DEGREE - 2))[3:]
_NEAR = 0.25
"""How far beyond the points that show a switch it may be placed, as a share of an interval."""
_NEIGHBOURS = 3
"""A switch disturbs the interval next to it, and hardly the second. So few are worth asking."""
_AT_REST = 0.1
"""A switch that moves by less than this share of another's move is at rest beside it."""
_ROUNDING = 1e-14
_INSTANT = 1e-6
"""Changes within this share of the time scale are one switch, however many points lie between them."""


class Switch(NamedTuple):
    """A change of a row's activity among the points of the intervals from `first` to `last`.

    Its `time` is known to about `doubt`. The row may only leave its state for a few points and return, and then
    nothing `changes`. A `clear` switch was placed by extrapolation. `node` is the node that stands for it so far, or
    −1. At an `abrupt` one a control jumps. `error` is what the distance to that node costs, where no residual shows it.
    A switch is `beyond` the interval from which it was placed, or else inside it.
    """

    row: int
    time: float
    doubt: float
    first: int
    last: int
    changes: bool = True
    clear: bool = True
    abrupt: bool = False
    node: int = -1
    error: float = 0.0
    beyond: bool = False


def _contact(value: float, slope: float, bend: float) -> tuple[float, bool]:
    """How far ahead a slack with these derivatives meets zero, and whether at an angle; else where it is least."""
    room = slope**2 - 2 * value * bend
    if slope < 0 and room > slope**2 / 2:
        return 2 * value / (np.sqrt(room) - slope), True
    return (-slope / bend if bend > 0 else np.nan), False


class _Row:
    """The points of one row of g in one sequence. `way` is 1 where the row starts to bind, and −1 where it stops."""

    def __init__(self, samples: Samples, binds: Array, row: int, pure: bool, span: float, tangent: bool) -> None:
        self.tangent = tangent
        self.nodes, self.widths, self.wide = samples.nodes, np.diff(samples.nodes), samples.wide
        self.slack, self.force, self.binds = samples.slack[..., row], samples.force[..., row], binds[..., row].ravel()
        self.times, self.row, self.pure, self.span = samples.times.ravel(), row, pure, span
        inner = binds[:, :-1, row]
        self.free, self.held = ~inner.any(axis=1) & self.wide, inner.all(axis=1) & self.wide

    def switches(self) -> list[Switch]:
        """Changes that fewer points than an interval's separate are the ringing around one switch."""
        points = np.flatnonzero(self.binds[1:] != self.binds[:-1])
        lasting = self.times[points[1:] + 1] - self.times[points[:-1]] > _INSTANT * self.span
        groups = np.split(points, 1 + np.flatnonzero((np.diff(points) >= DEGREE - 1) & lasting))
        return [self._switch(int(group[0]), int(group[-1]), len(group)) for group in groups if len(group)]

    def _switch(self, first: int, last: int, count: int) -> Switch:
        way, middle = -1 if self.binds[first] else 1, (self.times[first] + self.times[last + 1]) / 2
        # An interval's last point is its end, where the next one starts.
        reach = min((last + 2) // DEGREE, len(self.widths) - 1)
        vague = Switch(
            self.row, middle, self.times[last + 1] - middle, first // DEGREE, reach, bool(count % 2), clear=False
        )
        touch = self.pure and way > 0 and last == first + 1 and last % DEGREE == DEGREE - 1
        if not (vague.changes or touch):
            return vague
        at_node = first % DEGREE >= DEGREE - 2 and last - first <= touch
        found = self._from_neighbour(vague, way, first // DEGREE + 1) if at_node else None
        if found is not None:
            return found._replace(node=first // DEGREE + 1)
        if count > 1 or not self.pure:
            found = self._from_neighbour(vague, way, (first + 2) // DEGREE if way > 0 else last // DEGREE + 1)
        if count == 1 and (found is None or found.abrupt):
            return self._between_points(vague, first, way)
        return found or vague

    def _from_neighbour(self, vague: Switch, way: int, node: int) -> Switch | None:
        """By the intervals on the slack side of `node`. The switch may disturb the nearest, so the surest is taken."""
        nearest = node - (way > 0)
        if not (0 <= nearest < len(self.widths) and self.free[nearest]):
            return None
        found = []
        for k in range(nearest, nearest - way * _NEIGHBOURS, -way):
            if not (0 <= k < len(self.widths) and self.free[k]):
                break
            found += [switch] if (switch := self._extrapolated(vague, way, k)) else []
        if found:
            return min(found, key=lambda switch: switch.doubt)
        return None if self.pure else self._by_multiplier(vague, way, nearest)

    def _extrapolated(self, vague: Switch, way: int, k: int) -> Switch | None:
        side, width, slack = int(way > 0), self.widths[k], self.slack[k]
        value, slope, bend = (_FROM_ALL[side] @ slack if self.pure else _FROM_INNER[side] @ slack[:-1]) * (1, way, 1)
        ahead, angled = _contact(value, slope, bend)
        if self.pure and self.tangent and bend > 0:
            ahead, angled = -slope / bend, False
        hidden = 2 * WEIGHTS[-1] * self.widths[[vague.first, vague.last]].max() / width
        if self.pure and angled and ahead < -slope / bend < ahead + hidden:
            # An arc's last point can hide a late exit, and the slack then seems to rise at a slight angle.
            ahead, angled, tangent = -slope / bend, False, False
        else:
            tangent = self.pure and not angled
        time = self.nodes[k + side] + way * ahead * width
        inside = self.nodes[vague.first] < time < self.nodes[vague.last + 1]
        if not (
            (self.pure or angled) and abs(ahead) < 1 + _NEAR and (inside or abs(time - vague.time) < _NEAR * width)
        ):
            return None
        noise = abs(_TAIL @ slack[:-1]).sum() * (1 + 4 * abs(ahead)) ** 3 + _ROUNDING
        doubt = width * (noise / abs(slope + bend * ahead) if angled else 10 * noise / bend)
        distance = abs(self.nodes[vague.first : vague.last + 2] - time).min()
        error = tangent * distance / self.span * min(bend * (self.span / width) ** 2, 1)
        doubt = min(doubt, _NEAR * width) + 0.02 * distance
        abrupt = self.pure and angled
        return vague._replace(time=time, doubt=doubt, clear=True, abrupt=abrupt, error=error, beyond=ahead > 0)

    def _by_multiplier(self, vague: Switch, way: int, k: int) -> Switch | None:
        """A control's jump clings to a node until the multiplier beyond it, which should be zero there, is negative."""
        k += way
        while 0 <= k < len(self.wide) and not self.wide[k]:
            k += way
        if not (0 <= k < len(self.wide) and self.held[k]):
            return None
        side = int(way < 0)
        value, slope, _ = _FROM_INNER[side] @ self.force[k, :-1] * (1, way, 1)
        if not -_NEAR * slope < value < -1e-9 * slope:
            return None
        shift = -value / slope * self.widths[k]
        return vague._replace(time=self.nodes[k + side] + way * shift, doubt=0.1 * shift, clear=True, abrupt=True)

    def _between_points(self, vague: Switch, point: int, way: int) -> Switch:
        """By the nearest points at which the row is slack."""
        times, gap = self.times, self.times[point + 1] - self.times[point]
        near = [point + (way < 0)]
        other = near[0] - way
        while len(near) < 3 and 0 <= other < len(times) and not self.binds[other]:
            near += [other] * bool(abs(times[other] - times[near[-1]]) > 0.1 * gap)
            other -= way
        if len(near) < 3:
            return vague
        ahead, values = way * (times[near] - times[near[0]]) / gap, self.slack.ravel()[near]
        slopes, clear = np.diff(values) / np.diff(ahead), vague._replace(clear=True, doubt=0.3 * gap)
        if self.pure:
            bend = 2 * (slopes[1] - slopes[0]) / ahead[2]
            reach, angled = _contact(values[0], slopes[0] - bend * ahead[1] / 2, bend)
            return clear._replace(time=times[near[0]] + way * gap * reach, abrupt=angled) if 0 <= reach < 1.5 else clear
        expected = values[1] - slopes[1] * ahead[1]
        if slopes[0] < 0 and expected + 2 * slopes[1] < 0.3 * values[1]:
            return clear._replace(time=times[near[0]] + way * gap * min(-values[0] / slopes[0], 1.0))
        # A control that jumps takes a value in between at one point, so as to have the right integral.
        k, place = divmod(near[0], DEGREE)
        share = float(np.clip(values[0] / expected, 0, 1))
        edge = WEIGHTS[:place].sum() + WEIGHTS[place] * (share if way > 0 else 1 - share)
        return clear._replace(time=self.nodes[k] + edge * self.widths[k], abrupt=True)


def switches_of(samples: Samples, binds: Array, pure: Array, span: float, tangent: bool = False) -> list[Switch]:
    """The switches in `binds[interval, point, row]`.

    `pure` marks the state constraints, and `tangent` says that the states meet them so. `span` is the time scale.
    """
    changing = np.flatnonzero(binds.any(axis=(0, 1)) & ~binds.all(axis=(0, 1))).tolist()
    rows = (_Row(samples, binds, row, bool(pure[row]), span, tangent) for row in changing)
    return [switch for row in rows for switch in row.switches()]


def held_together(switches: list[Switch], nodes: Array) -> list[Switch]:
    """Keeps a switch at a node where another has come to rest, while a third there still moves and may mislead it.

    Rows that switch together often do so because neither arc would be possible alone.
    """
    moves, at_node = [abs(switch.time - nodes[switch.node]) for switch in switches], defaultdict(list)
    for index, switch in enumerate(switches):
        at_node[switch.node].append(index)
    kept = list(switches)
    for together in (group for node, group in at_node.items() if node >= 0 and len(group) > 2):
        resting, *others = sorted(together, key=moves.__getitem__)
        for index in others:
            unrest = max(moves[other] for other in others if other != index)
            if switches[index].beyond and moves[resting] < _AT_REST * moves[index] < unrest:
                kept[index] = switches[index]._replace(time=switches[resting].time, doubt=moves[index])
    return kept


def binding_between(switches: list[Switch], first: Array, pure: Array, nodes: Array) -> Array:
    """[interval, point, row]: where rows bind that do so at `first`, and switch at the nodes nearest to `switches`."""
    flips, touches = np.zeros((2, len(nodes), len(first)), bool)
    flips[0] = first
    places = np.rint(np.interp([switch.time for switch in switches], nodes, np.arange(len(nodes)))).astype(int)
    for switch, node in zip(switches, places, strict=True):
        flips[node, switch.row] ^= switch.changes
        touches[node, switch.row] |= switch.clear and pure[switch.row]
    binds = np.repeat(np.logical_xor.accumulate(flips)[:-1, None], DEGREE, axis=1)
    binds[:, -1] |= touches[1:]
    return binds
