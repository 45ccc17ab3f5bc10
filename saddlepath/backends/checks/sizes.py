"""The sizes against which `verify` judges errors. They are its own, so that it shares no blind spot with the solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import differences, quantile
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.numerics.symbolic import SX, column, jacobian_of, nonzeros
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale

NEGLIGIBLE = 1e-3
"""A quantity below this share of its peers is judged against that share, not against itself."""

_WINDOWS = 24
_CLIMB = 14.0
"""The logarithm of a rise, without its two largest steps, beside whose end its beginning is lost in the tolerance."""
_NUDGE = 1e-6


def ratio(errors: Array, sizes: Array) -> Array:
    """|errors| / sizes, where no error is 0 and an undefined one is infinite."""
    with np.errstate(all="ignore"):
        shares = np.asarray(abs(errors) / sizes)
    undefined = np.isnan(shares)
    return np.where(undefined, np.where(errors == 0, 0.0, np.inf), shares) if undefined.any() else shares


def relative_slacks(rows: Array, sizes: Array) -> Array:
    """−rows / sizes, where an undefined row is broken without limit."""
    with np.errstate(all="ignore"):
        slacks: Array = rows / -sizes
    return ratio(rows, sizes) * np.where(rows < 0, 1, -1) if np.isnan(slacks).any() else slacks


def reach(rows: Callable[[Array], Array], points: Array, sizes: Array) -> Array:
    """How much each row changes, to first order, when the variables move by their sizes; a row a point."""
    here, steps = rows(points), 1e-6 * np.eye(points.shape[1])
    return finite_size(sum(finite_size(rows(points + step * sizes) - here) for step in steps) / 1e-6 + 0 * here)


class Reach:
    """`reach` for many variables at once, from the nonzeros of the rows' Jacobian in `variables`."""

    def __init__(self, rows: SX, variables: SX, others: list[SX]) -> None:
        from scipy import sparse

        places, self._columns, slopes = nonzeros(jacobian_of(rows, variables))
        self._sums = sparse.csr_array(
            (np.ones(len(places)), (places, np.arange(len(places)))), (rows.numel(), len(places))
        )
        self._slopes = Pointwise([variables, *others], [slopes])

    def __call__(self, points: Array, sizes: Array, *others: Array) -> Array:
        # A little off the point, since a root's slope is infinite at zero.
        slopes = self._slopes(points + _NUDGE * sizes, *others)[0]
        return np.asarray(self._sums @ finite_size(slopes * sizes[..., self._columns]).T).T


def path_reach(problem: Problem, times: Array, data: Array, points: Array, sizes: Array) -> Array:
    """Of the rows of g, at points (x, u)."""
    equations = problem.equations

    def build() -> Reach:
        return Reach(equations.path, equations.primal, [equations.t, equations.d])

    return equations.cached("path reach", build)(points, sizes, times, data)


def end_reach(problem: Problem, ends: Array, sizes: Array) -> Array:
    """Of the rows of b, at one point (T, x0, xT)."""
    equations = problem.equations

    def build() -> Reach:
        return Reach(equations.boundary, column([equations.t, equations.x0, equations.x]), [equations.end_data])

    return np.asarray(equations.cached("end reach", build)(ends[None], sizes, problem.end_data(ends[0]))[0])


def local_sizes(times: Array, values: Array, floor: Array | float = NEGLIGIBLE, prices: bool = False) -> Array:
    """Each column's size around each of the sorted times.

    Steady growth is followed, and steady decay down to `floor` times the peak. A column that
    starts at zero, passes through it or drops to it gets its largest value. But `prices` that climb steadily
    over many orders of magnitude are followed whatever comes after, or early decisions would go unchecked.
    """
    size = finite_size(values)
    span = times[-1] - times[0]
    window = np.minimum(((times - times[0]) * (_WINDOWS / (span or 1))).astype(int), _WINDOWS - 1)
    counts = np.bincount(window)
    counts = counts[counts > 0]
    peaks = np.maximum.reduceat(size, counts.cumsum() - counts)
    so_far = np.maximum.accumulate(peaks)
    hull = np.minimum(so_far, np.maximum.accumulate(peaks[::-1])[::-1])
    steps = abs(differences(np.log(np.maximum(hull, 1e-300))))
    if len(steps) < 3:
        return np.tile(so_far[-1], (len(times), 1))
    steepest = steps.max(axis=0)
    gradual = steepest < 1 + 2 * quantile(steps, 0.5)
    # A few periods have no typical step to tell a trend from a drop to rounding noise.
    if len(steps) < _WINDOWS / 2:
        gradual &= steepest < 7
    otherwise = so_far[-1]
    if prices and not gradual.all():
        rises = differences(np.log(np.maximum(so_far, 1e-300)))
        otherwise = np.where(np.sort(rises, axis=0)[:-2].sum(axis=0) > _CLIMB, so_far, otherwise)
    return np.where(gradual, np.maximum(hull, floor * so_far), otherwise).repeat(counts, axis=0)


def variable_sizes(problem: Problem, times: Array, points: Array, slopes: Array | None = None) -> Array:
    """Sizes for rows (x, u). One that is zero throughout, up to a solver's noise, has its natural size.

    The `slopes` ∂f/∂u may be at hand.
    """
    equations, natural = problem.equations, natural_sizes(problem)
    # Under a log or a root, small values matter as much as large ones.
    edged = {row.variable for row in (*equations.path_rows, *equations.boundary_rows) if row.domain}
    positive = np.array([variable.name in edged for variable in equations.decisions], bool)
    sizes = local_sizes(times, points, np.where(positive, 1e-100, NEGLIGIBLE))
    sizes = np.where(sizes.max(axis=0) > np.where(positive, 1e-7, NEGLIGIBLE) * natural, sizes, natural)
    # A start of 1e-16 makes a state's natural size tiny too, though the controls can move it by far more.
    nx = equations.nx
    if slopes is None or not np.isfinite(slopes).all():
        others = [equations.t, equations.x, equations.d]
        steering = equations.cached("steering", lambda: Reach(equations.dynamics, equations.u, others))
        pushes = steering(points[:, nx:], sizes[:, nx:], times, points[:, :nx], problem.data(times))
    else:
        pushes = np.einsum("kij,kj->ki", abs(slopes), sizes[:, nx:])
    moves = quantile(pushes, 0.5) * (1 if equations.discrete else time_scale(problem))
    sizes[:, :nx] = np.where(sizes[:, :nx].max(axis=0) < 1e-7 * moves, moves, sizes[:, :nx])
    return sizes


def worth_sizes(times: Array, terms: Array) -> Array:
    """The payoff at stake in each variable, from `terms[time, variable]`, with the negligible ones raised."""
    largest = terms.max(axis=1, keepdims=True, initial=0)
    inner = abs(times - (times[0] + times[-1]) / 2) < 0.49 * (times[-1] - times[0])
    if inner.sum() > _WINDOWS:
        # A marginal product that explodes at an end says nothing about the rest of the path.
        largest = np.minimum(largest, 100 * largest[inner].max() or np.inf)
    largest = local_sizes(times, largest, prices=True)
    return np.maximum(terms, NEGLIGIBLE * np.where(largest > 0, largest, 1.0))
