"""Closed forms for the far future of paths that grow or decay at constant rates."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes, term_sizes
from saddlepath.backends.problem.solution import Solution, Tail


def fitted_tail(problem: Problem, solution: Solution, sizes: Sizes, tol: float) -> Tail | None:
    """level + amplitude · e^(rate·t) in every column, if that fits the end of the paths and goes on to hold.

    A stock that runs down reaches its final rate only as it vanishes, so the last tenth is tried after the last third.
    """
    return _fitted(problem, solution, sizes, tol, 1 / 3) or _fitted(problem, solution, sizes, tol, 1 / 10)


def _fitted(problem: Problem, solution: Solution, sizes: Sizes, tol: float, share: float) -> Tail | None:
    discrete = problem.equations.discrete
    end = solution.end - discrete
    step = (end - max([end - share * (end - problem.start), *(arc.start for arc in solution.arcs)])) / 8
    step = step // 1 if discrete else 0.999 * step
    if step < (1 if discrete else 0.01 * (end - problem.start)):
        return None
    times = end - step * np.arange(8, -1, -1)
    values, size = solution.paths(times), sizes(times).z
    first, middle, last = values[[0, 4, 8]]
    zero = np.zeros_like(last)
    ratio = (last - middle) / (middle - first)
    amplitude = (last - middle) * ratio / (ratio - 1)
    forms = [
        (np.where(abs(last) < 1e-3 * tol * size[-1], 0, last), zero, zero),
        (zero, last, np.log(last / first) / (8 * step)),
        (last - amplitude, amplitude, np.log(ratio) / (4 * step)),
    ]
    fits = np.array([(abs(Tail(end, *form)(times) - values) < 0.05 * tol * size).all(axis=0) for form in forms])
    if not fits.any(axis=0).all():
        return None
    tail = Tail(end, *np.array(forms)[fits.argmax(axis=0), :, np.arange(len(last))].T)
    return tail if goes_on(problem, tail, sizes, tol) else None


def goes_on(problem: Problem, tail: Tail, sizes: Sizes, tol: float) -> bool:
    """Whether the tail satisfies the necessary conditions long after the part that it was fitted to."""
    equations, system = problem.equations, canonical(problem.equations)
    reach = min(20 * (tail.start - problem.start), 100 / max(abs(tail.rate).max(), 1e-300))
    times = tail.start + (np.arange(min(int(reach) + 1, 5000)) if equations.discrete else np.linspace(0, reach, 2000))
    z = tail(times)
    if equations.discrete:
        later = tail(times + 1)
        change = (later - z)[:, system.differential]
        prices = system.differential[equations.nx :]
        z[:, prices] = later[:, prices]
    else:
        change = ((z - tail.level) * tail.rate)[:, system.differential]
    rates, stationarity, path, _ = system.residuals(times, z, problem.data(times))
    size = sizes(np.array([tail.start]))
    scale = size.z * np.where(tail.amplitude != 0, abs(z) / np.maximum(abs(z[0]), 1e-300), 1.0)
    primal = equations.nx + equations.nu
    terms = term_sizes(equations)(
        times,
        z[:, :primal],
        problem.data(times),
        scale[:, :primal],
        scale[:, primal : primal + equations.nx],
        np.array([sizes.span]),
    )[0]
    slack, balance = terms[:, : equations.ng], terms[:, 2 * equations.ng :]
    binds = equations.path_equalities | (z[0, system.first_multiplier :] != 0)
    conditions = [
        abs(rates - change) * sizes.span <= 100 * tol * scale[:, system.differential],
        abs(stationarity) <= 100 * tol * np.where(np.isfinite(balance), balance, 0),
        np.where(binds, abs(path), path) <= tol * slack,
        (z[:, system.first_multiplier :] >= 0) | equations.path_equalities,
    ]
    return all(holds.all() for holds in conditions)
