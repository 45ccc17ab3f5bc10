"""Evaluates the necessary conditions between the points at which they were imposed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.quick import differences, nan_to_num, row_maxima
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Size, Sizes
from saddlepath.backends.problem.solution import Solution, split

_CELLS = 120


@dataclass(frozen=True, eq=False)
class Inspection:
    """Relative quantities at sample `times`, each in mesh interval `intervals`, and the objective by quadrature.

    `defects[sample]` has the errors that the residuals of the state and costate equations imply,
    `stationarity` is ∂H/∂u, `path` is g and `force` is μ. Each interval's ends are among the samples,
    and are marked as not `inner`.
    """

    times: Array
    intervals: Array
    inner: Array
    defects: Array
    stationarity: Array
    path: Array
    force: Array
    objective: float

    def by_interval(self, errors: Array) -> Array:
        """The largest of errors[sample, column] inside each interval; what is not a number counts as one."""
        worst = row_maxima(nan_to_num(abs(errors), nan=1.0)) * self.inner
        largest: Array = np.maximum.reduceat(worst, np.flatnonzero(np.append(1, differences(self.intervals))))
        return largest


def sampling(problem: Problem, paths: Piecewise) -> tuple[Array, Array, Array]:
    """The nodes of cells that are finer than the mesh, and the fractions and quadrature weights of points in each."""
    widths = paths.widths
    parts = np.maximum(_CELLS * widths / widths.sum(), np.minimum(abs(problem.rate) * widths / 2, 100))
    fractions, weights = gauss(min(paths.degree + 3, 9))
    cells = subdivide(paths.breaks, np.maximum(np.ceil(parts), 1))
    return cells, np.array([1e-9, *fractions, 1 - 1e-9]), np.array([0, *weights, 0])


def _samples(problem: Problem, paths: Piecewise) -> tuple[Array, Array, Array, Array]:
    """Times, quadrature weights, mesh intervals and data at those points."""
    breaks, (cells, fractions, weights) = paths.breaks, sampling(problem, paths)
    lengths = (cells[1:] - cells[:-1])[:, None]
    intervals = np.repeat(paths.interval(cells[:-1] + lengths[:, 0] / 2), len(fractions))
    data = problem.data((breaks[:-1] + breaks[1:]) / 2)[intervals]
    return (cells[:-1, None] + lengths * fractions).ravel(), (lengths * weights).ravel(), intervals, data


def _total(problem: Problem, solution: Solution, times: Array, weights: Array, running: Array) -> float:
    equations = problem.equations
    end = solution.end - equations.discrete
    first, last = solution.paths(np.array([problem.start, end]))[:, equations.layout.x]
    terminal = equations.at_ends(np.array([end]), first[None], last[None], problem.end_data(end))[0][0, 0]
    counted = weights > 0
    return float((weights * problem.discount(times))[counted] @ running[counted, 0] + problem.discount(end) * terminal)


def objective_of(problem: Problem, solution: Solution, rough: bool = False) -> float:
    """The objective of these paths, by quadrature. `rough` ones may leave its domain between their points."""
    if problem.equations.discrete:
        times = solution.paths.breaks[:-2]
        weights, data = np.ones(len(times)), problem.data(times)
    else:
        times, weights, _, data = _samples(problem, solution.paths)
    running = canonical(problem.equations).residuals(times, solution.paths(times), data)[3]
    return _total(problem, solution, times, weights, np.where(np.isnan(running), 0.0, running) if rough else running)


def state_defects(problem: Problem, solution: Solution, sizes: Sizes) -> Array:
    """Each interval's largest of the states' `defects`, which is all that a draft is asked for at first."""
    equations, paths, nx = problem.equations, solution.paths, problem.equations.nx
    fractions = gauss(min(paths.degree + 3, 9))[0]
    times, values = paths.grid(fractions)
    point, data = split(equations, values), problem.data(paths.breaks[:-1] + paths.widths / 2)[:, None]
    rates = equations.at_points.over(times[..., None], point.x, point.u, data)[0]
    slopes = replace(paths, coefficients=paths.coefficients[..., :nx]).derivative().grid(fractions)[1]
    size = sizes(times.ravel()).z[:, :nx].reshape(rates.shape)
    errors = nan_to_num(abs(slopes - rates) / size, nan=1.0).max(axis=(1, 2), initial=0)
    return np.asarray(errors * paths.widths / max(paths.degree, 1))


def hidden_peaks(times: Array, intervals: Array, excess: Array) -> tuple[Array, Array]:
    """When, and which, columns rise above zero between samples that stay below it, by parabolas through three."""
    gaps = differences(times)
    apart = np.flatnonzero(np.append(True, gaps > 5e-5 * np.append(gaps[1:], gaps[-1])))
    times, intervals, excess = times[apart], intervals[apart], excess[apart]
    tops = (excess[1:-1] < 0) & (excess[1:-1] > excess[:-2]) & (excess[1:-1] >= excess[2:])
    k, column = np.nonzero(tops & (intervals[:-2] == intervals[2:])[:, None])
    if not len(k):
        return times[k], column
    before, after = ((excess[j + 1, column] - excess[j, column]) / (times[j + 1] - times[j]) for j in (k, k + 1))
    bend = (after - before) / (times[k + 2] - times[k])
    peaks = (times[k] + times[k + 1]) / 2 - before / (2 * bend)
    heights = excess[k + 1, column] - bend * (peaks - times[k + 1]) ** 2
    return peaks[heights > 1e-10], column[heights > 1e-10]


def inspect(problem: Problem, solution: Solution, sizes: Sizes) -> Inspection:
    equations, paths = problem.equations, solution.paths
    system = canonical(equations)
    times, weights, intervals, data = _samples(problem, paths)
    both = paths.with_slopes(system.differential)
    for again in (False, True):
        columns, size = np.asfortranarray(both.within(intervals, times)), Size(*map(np.asfortranarray, sizes(times)))
        values, slopes = columns[:, : equations.layout.width], columns[:, equations.layout.width :]
        rates, stationarity, path, running = system.residuals.over(times[:, None], values, data)
        force = split(equations, values / size.z).multiplier
        if again or not len(peaks := hidden_peaks(times, intervals, np.hstack([path / size.slack, -force]))[0]):
            break
        peaks = np.unique(peaks)
        at = np.searchsorted(times, peaks)
        times, weights = np.insert(times, at, peaks), np.insert(weights, at, 0)
        intervals, data = np.insert(intervals, at, intervals[at]), np.insert(data, at, data[at], axis=0)
    reach = paths.widths[intervals, None] / max(paths.degree, 1)
    return Inspection(
        times,
        intervals,
        weights > 0,
        (slopes - rates) * reach / size.z[:, system.differential],
        stationarity / size.stationarity,
        path / size.slack,
        force,
        _total(problem, solution, times, weights, running),
    )


def costate_gaps(problem: Problem, solution: Solution, sizes: Sizes) -> Array:
    """|λ(t−) − λ(t+) − η ∂g/∂x| at each inner node, relative to the size of λ."""
    equations, paths = problem.equations, solution.paths
    inner = paths.breaks[1:-1]
    before, after = paths(inner, "left"), paths(inner, "right")
    gaps, atoms = split(equations, before - after).costate, split(equations, before).multiplier
    atoms[:] = 0
    for jump in solution.jumps:
        if problem.start < jump.time < solution.end:
            atoms[np.searchsorted(inner, jump.time), jump.row] += jump.size
    at = np.flatnonzero(atoms.any(axis=1))
    data = problem.data((paths.breaks[at] + inner[at]) / 2)
    gaps[at] -= canonical(equations).state_slopes(inner[at], before[at], data)[0]
    relative: Array = abs(gaps) / split(equations, sizes(inner).z).costate
    return relative
