"""The part of the state space that the grid covers, chosen from the model's sizes and widened to fit a plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends.bellman.grid import Axis, Grid
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.quick import finite_part, nan_to_num
from saddlepath.backends.problem.bounds import end_box, given_ends, inner_box
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale

_REACH = {1: 20.0, 2: 5.0, 3: 3.0}
"""By the number of states: how many times its size each axis covers at first."""
_DEPTH = {1: 1e-3, 2: 1e-2, 3: 5e-2}
"""By the number of states: the share of its size down to which a stock that may dwindle gets geometric steps."""
_WIDENING = 8.0
_NEAR_EDGE = 0.6
"""A plan that goes this share of the way to an edge of the grid may have been held back by it."""
_MARGIN, _LEAST_MARGIN = 0.5, 0.08
"""Around a plan: as a share of its own range, and of the whole axis."""
_MOST_WHOLE = 5000
"""An integer state with more values than this is interpolated like any other."""
_FIRST_PRICE = 100.0
_CLOUD = 64


@dataclass(frozen=True, eq=False)
class Region:
    """`axes` cover the states as far as their bounds `lower` and `upper`, or less.

    `point` is a typical (x, u) and `sizes` are its sizes. `worth` is the size of the objective's changes over the
    time scale `span`, and
    `row_sizes` and `end_sizes` are those of g and b. A constraint may be broken at a `price`, in units of these,
    so that every value is finite; a price that is high enough changes nothing. A `proportional` state changes
    in proportion to itself, and can come back from however small a value.
    """

    axes: tuple[Axis, ...]
    lower: Array
    upper: Array
    point: Array
    sizes: Array
    span: float
    worth: float
    row_sizes: Array
    end_sizes: Array
    proportional: Array
    price: float = _FIRST_PRICE

    def grid(self, cells: int) -> Grid:
        def divided(axis: Axis) -> Axis:
            whole = axis.whole and axis.high - axis.low <= _MOST_WHOLE ** (1 / len(self.axes)) + 4 * cells
            return replace(axis, cells=round(axis.high - axis.low) if whole else cells, whole=whole)

        return Grid(tuple(map(divided, self.axes)))

    def focused(self, states: Array) -> Region:
        """With the nodes drawn together where these states lie, a row a time."""
        spans = zip(self.axes, states.min(axis=0), states.max(axis=0), strict=True)
        return replace(self, axes=tuple(replace(axis, focus=(low, high)) for axis, low, high in spans))

    def narrowed(self, states: Array) -> Region:
        """Cut down to the range of these states, with a margin."""
        axes = []
        for axis, path in zip(self.axes, states.T, strict=True):
            fine = replace(axis, cells=1, whole=False)
            first, last = fine.place(path.min()), fine.place(path.max())
            margin = max(_MARGIN * (last - first), _LEAST_MARGIN)
            low, high = fine.at(np.array([first - margin, last + margin])).clip(axis.low, axis.high).tolist()
            axes.append(axis if axis.whole else replace(axis, low=low, high=high))
        return replace(self, axes=tuple(axes))

    def widened(self, states: Array) -> Region:
        """With more room wherever these states come near an edge that is no bound; itself if they never do."""
        axes = []
        for k, axis in enumerate(self.axes):
            least, most, centre = states[:, k].min(), states[:, k].max(), self.point[k]
            low, high, scale = axis.low, axis.high, axis.scale
            if centre - least > _NEAR_EDGE * (centre - low):
                low = max(centre - _WIDENING * (centre - low), self.lower[k])
            if most - centre > _NEAR_EDGE * (high - centre):
                high = min(centre + _WIDENING * (high - centre), self.upper[k])
            rebounds = states[states[:, k].argmin() :, k].max() > 10 * scale
            if self.proportional[k] and least < scale and rebounds:
                scale /= _WIDENING**3
            axes.append(_rounded(replace(axis, low=low, high=high, scale=scale)))
        return self if tuple(axes) == self.axes else replace(self, axes=tuple(axes))


def _rounded(axis: Axis) -> Axis:
    low = float(np.ceil(axis.low))
    return replace(axis, low=low, high=max(float(np.floor(axis.high)), low + 1)) if axis.whole else axis


def _spread(values: Array) -> Array:
    """How much each column varies, leaving out its extremes and what is undefined."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
    last, each = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0), np.arange(values.shape[1])
    return np.asarray(nan_to_num(ordered[last - last // 8, each] - ordered[last // 8, each]))


def region_of(problem: Problem, point: Array, landmarks: Array) -> Region:
    """Around `point`, a typical (x, u) at the start, and the states in the rows of `landmarks`."""
    equations, nx, span = problem.equations, problem.equations.nx, time_scale(problem)
    span = max(span, 1.0) if equations.discrete else span
    end = problem.start + span if problem.infinite else problem.horizon
    times = np.linspace(problem.start, end, _CLOUD)
    times = np.floor(times) if equations.discrete else times
    sizes, data = np.maximum(natural_sizes(problem), abs(point)), problem.data(times)
    box = inner_box(problem, times, sizes, 0.0)
    lower, upper = box[0].min(axis=0)[:nx], box[1].max(axis=0)[:nx]
    given = given_ends(problem, end)
    point = np.append(np.where(equations.pinned[:nx] & np.isfinite(given[0]), given[0], point[:nx]), point[nx:])
    limits = finite_part(np.vstack([given, *(side[1:] for side in end_box(problem, end))]))
    marks = np.vstack([point[:nx], landmarks, limits])

    random = np.random.default_rng(0)
    cloud = np.clip(
        point + sizes * random.uniform(-0.9, 0.9, (_CLOUD, len(point))), *inner_box(problem, times, sizes, 0.01)
    )
    states, controls = np.hsplit(cloud, [nx])
    _, running, rows = equations.at_points(times, states, controls, data)
    terminal, end_rows = equations.at_ends(np.array([end]), states, states, problem.end_data(end))
    worth = float(_spread(running)[0] * span + _spread(terminal)[0])

    axes, proportional = [], np.zeros(nx, bool)
    for k, state in enumerate(equations.states):
        change = equations.at_points(times, states * (np.arange(nx) != k), controls, data)[0][:, k]
        proportional[k] = point[k] > 0 and state.kind == "state" and not change.any()
        if point[k] >= 0 and (change >= 0).all() and marks[:, k].min() >= 0 and _keeps_sign(problem, k, cloud, times):
            lower[k] = max(lower[k], 0.0)
        low = max(min(point[k] - _REACH[nx] * sizes[k], 2 * marks[:, k].min()), lower[k])
        high = min(max(point[k] + _REACH[nx] * sizes[k], 2 * marks[:, k].max()), upper[k])
        high = max(high, low + 1e-6 * sizes[k])
        dwindles = low == 0 and (proportional[k] or equations.positive.any())
        least = marks[marks[:, k] > 1e-9 * sizes[k], k].min(initial=sizes[k])
        scale = _DEPTH[nx] * least if dwindles else min(sizes[k], high - low) / 2
        axes.append(_rounded(Axis(low, high, float(np.clip(0, low, high)), scale, whole=state.integer)))
    row_sizes, end_sizes = (np.where(spread > 0, spread, 1.0) for spread in (_spread(rows), _spread(end_rows)))
    return Region(tuple(axes), lower, upper, point, sizes, span, worth or 1.0, row_sizes, end_sizes, proportional)


def _keeps_sign(problem: Problem, state: int, cloud: Array, times: Array) -> bool:
    """Whether, from zero, nothing takes the state below it: not even far other values of the other variables."""
    equations, nx = problem.equations, problem.equations.nx
    random = np.random.default_rng(1)
    far = cloud + natural_sizes(problem) * random.choice([-1e3, -10, 0, 10, 1e3], cloud.shape)
    far = np.clip(far, *inner_box(problem, times, natural_sizes(problem), 0.0))
    far[:, state] = 0.0
    return not (equations.at_points(times, *np.hsplit(far, [nx]), problem.data(times))[0][:, state] < 0).any()
