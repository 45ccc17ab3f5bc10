"""What lies beyond the computed part of an infinite horizon."""

from __future__ import annotations

import math

import numpy as np

from saddlepath.backends.checks.report import Errors
from saddlepath.backends.checks.sizes import NEGLIGIBLE, ratio, reach
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution, Tail, by_period, split

_LANES = 32


def _fastest(tail: Tail) -> float:
    return float(np.where(tail.amplitude == 0, 0.0, abs(tail.rate)).max(initial=0))


def checked_until(problem: Problem, solution: Solution) -> float:
    """The end of the first stretch of the tail, which faces the same checks as the paths."""
    if solution.tail is None or not problem.infinite:
        return solution.end
    return solution.end + min((solution.end - problem.start) / 4, 2 / (_fastest(solution.tail) or 1e-300))


def with_tail(problem: Problem, solution: Solution) -> Piecewise:
    """The paths, followed by that stretch."""
    paths, tail, end = solution.paths, solution.tail, solution.end
    if tail is None or not problem.infinite:
        return paths
    length = checked_until(problem, solution) - end
    if problem.equations.discrete:
        return paths.then(by_period(end, tail(end + np.arange(max(np.ceil(length), 2)))))
    if not tail.amplitude.any():
        return paths.then(Piecewise(np.array([end, end + length]), tail.level[None, None]))
    breaks, fractions = np.linspace(end, end + length, _LANES + 1), gauss(5)[0]
    values = tail((breaks[:-1, None] + length / _LANES * fractions).ravel())
    return paths.then(Piecewise.through(breaks, (fractions, values.reshape(_LANES, len(fractions), -1))))


def _far_times(problem: Problem, tail: Tail, start: float) -> tuple[Array, Array]:
    """Quadrature points and weights from `start` to where the tail or the discount factor leaves floating point."""
    length = 200 / (max(_fastest(tail), problem.rate) or 1.0)
    if problem.equations.discrete:
        times = start + np.arange(min(np.ceil(length) + 2, 200_000))
        return times, np.ones(len(times))
    breaks, (points, weights) = start + length * np.linspace(0, 1, 201) ** 2, gauss(6)
    widths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + widths * points).ravel(), (widths * weights).ravel()


def _repeated_cost(problem: Problem, solution: Solution, start: float) -> float:
    paths = solution.paths.between(start - solution.cycle, start)
    fractions, weights = (np.zeros(1), np.ones(1)) if problem.equations.discrete else gauss(paths.degree + 3)
    times, values = paths.grid(fractions)
    point, data = split(problem.equations, values.reshape(times.size, -1)), problem.data(times.ravel())
    costs = problem.equations.at_points(times.ravel(), point.x, point.u, data)[1].reshape(times.shape)
    return float(np.diff(paths.breaks) @ (costs * problem.discount(times)) @ weights) / math.expm1(
        problem.rate * solution.cycle
    )


def _seam(problem: Problem, solution: Solution) -> Array:
    """How far the states are, after one cycle, from where they were. A plan that repeats itself is transversal."""
    paths, end, states = solution.paths, solution.end - problem.equations.discrete, problem.equations.layout.x
    before, after = paths(np.array([end - solution.cycle, end]))[:, states]
    return ratio(
        after - before,
        np.maximum(abs(paths(paths.breaks)[:, states]).max(axis=0), NEGLIGIBLE * natural_sizes(problem)[states]),
    )


def _rests(problem: Problem, solution: Solution) -> bool:
    """Whether nothing changes along the tail but a discount factor that falls."""
    still = solution.tail is not None and not solution.tail.amplitude.any()
    return still and problem.rate > 0 and not problem.depends_on_time


def remaining_cost(problem: Problem, solution: Solution, start: float) -> tuple[float, float]:
    """The present value of the cost from `start` on, and how far that may be off."""
    if solution.cycle:
        return _repeated_cost(problem, solution, start), 0.0
    if _rests(problem, solution):
        assert solution.tail is not None
        point, time = split(problem.equations, solution.tail.level[None]), np.array([start])
        cost = problem.equations.at_points(time, point.x, point.u, problem.data(time))[1][0, 0]
        patience = -math.expm1(-problem.rate) if problem.equations.discrete else problem.rate
        return float(cost * problem.discount(start) / patience), 0.0
    if solution.tail is None:
        times, weights = np.array([start - problem.equations.discrete]), np.zeros(1)
    else:
        times, weights = _far_times(problem, solution.tail, start)
    point = split(problem.equations, solution(times))
    costs = problem.equations.at_points(times, point.x, point.u, problem.data(times))[1][:, 0] * problem.discount(times)
    defined = np.logical_and.accumulate(np.isfinite(costs))
    last = max(int(defined.sum()) - 1, 0)
    total, (early, middle) = float(costs[defined] @ weights[defined]), np.array([0.6, 0.8]) * last // 1
    # A sum that converges slowly has by now come to shrink at a constant rate.
    samples = np.array([early, middle, last], int)
    decays = -np.diff(np.log(abs(costs[samples]))) / np.diff(times[samples])
    if solution.tail is not None and (decays > 0).all():
        gap = start + weights[defined].sum() - times[last]
        rests = costs[last] * np.exp(-decays * gap) / (-np.expm1(-decays) if problem.equations.discrete else decays)
        return total + float(rests[1]), 10 * float(abs(rests[1] - rests[0]))
    patience = max(times[last] - problem.start, 10 / problem.rate if problem.rate > 0 else 0.0)
    # Without discounting, the rounding error of a cost that has died out would add up for ever.
    return total, float(finite_size(costs[last]) * patience)


def unchecked_cost(problem: Problem, solution: Solution) -> tuple[float, float]:
    return remaining_cost(problem, solution, checked_until(problem, solution))


def _end_conditions(problem: Problem, solution: Solution, tail: Tail) -> tuple[Array, Array]:
    """The rows of b in the limit, relative to their sizes, and whether each concerns only states that have a limit."""
    equations, nx, path = problem.equations, problem.equations.nx, solution.paths(solution.paths.breaks)
    settles = ((tail.amplitude == 0) | (tail.rate < 0))[:nx]
    uses = equations.boundary_uses[:, nx:-1]
    ends, end = np.r_[path[0, :nx], tail.level[:nx]][None], np.array([solution.end])
    sizes = np.tile(np.maximum(abs(path[:, :nx]).max(axis=0), NEGLIGIBLE * natural_sizes(problem)[:nx]), 2)

    def rows(states: Array) -> Array:
        return equations.at_ends(end, *np.hsplit(states, 2), problem.end_data(solution.end))[1]

    shares = np.sign(rows(ends)[0]) * ratio(rows(ends), reach(rows, ends, sizes))[0]
    return shares, uses.any(axis=1) & ~(uses & ~settles).any(axis=1) & ~equations.boundary_uses[:, -1]


def transversality(problem: Problem, solution: Solution, stake: float) -> Errors:
    """lim e^(−r(t−t₀)) λx = 0 along the tail, relative to the `stake`, and the end conditions in the limit.

    Converging to a steady state is enough. A state that an end condition holds counts from its limit.
    """
    equations, tail = problem.equations, solution.tail
    names = [state.name for state in equations.states]
    if tail is None:
        return Errors(_seam(problem, solution) if solution.cycle else np.zeros(len(names)), names)
    if _rests(problem, solution) and not equations.at_the_end.any():
        return Errors(np.zeros(len(names)), names)
    # λ and x are each a level plus an exponential, so their product has four terms.
    sizes = split(equations, np.stack([tail.level, tail.amplitude]))
    rates = split(equations, np.stack([0 * tail.rate, np.where(tail.amplitude == 0, 0.0, tail.rate)]))
    growth, values = rates.x[:, None] + rates.costate, abs(sizes.x[:, None] * sizes.costate)
    shares, judged = _end_conditions(problem, solution, tail)
    held = equations.boundary_uses[judged & (abs(shares) < 1e-4), equations.nx : -1].any(axis=0)
    values[0, :, held] = 0.0
    missed = np.where(judged, np.where(equations.boundary_equalities, abs(shares), shares), 0.0)
    lasting = (growth > 0) & (growth > (1 - 1e-5) * problem.rate) if problem.rate >= 0 else growth >= problem.rate
    left = (values * lasting).sum(axis=(0, 1)) * problem.discount(tail.start)
    labels = [f"{name} as t → ∞" for name in (*names, *(row.name for row in equations.boundary_rows))]
    return Errors(np.r_[ratio(left, np.array(stake)), missed], labels)


def notes(problem: Problem, solution: Solution, end: float) -> list[str]:
    if not problem.infinite:
        return []
    beyond = (
        "; the transversality condition at infinity was not" if solution.tail is None and not solution.cycle else ""
    )
    return [f"The paths were checked up to t = {end:.6g}{beyond}."]
