"""A result made of paths that were derived on paper. It is called optimal only if `verify` agrees."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem import implied_multipliers as implied
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Arc, Jump, Solution, split
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.analysis.fitting import (
    Columns,
    accumulated,
    fit,
    interpolated,
    nodes_of,
    settling,
    tail_through,
)
from saddlepath.frontend.modelling.expression import is_function, keyed_by_name
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.results.verification import judge_of
from saddlepath.frontend.solving.request import as_path

_SCAN = 1500
_FORGOTTEN = 45.0
"""Payoffs later than this many times 1/r after the tail begins are below rounding."""


def _vectorized(instance: Instance, name: str, given: Any) -> Columns:
    """Tries the user's function on whole arrays, and calls it time by time if it does not take them."""
    one_by_one = as_path(instance, name, given)

    def path(times: Array) -> Array:
        if is_function(given):
            try:
                values = np.asarray(given(times), float)
            except (TypeError, ValueError, IndexError, KeyError):
                return one_by_one(times)
            if values.shape == times.shape and np.isfinite(values).all():
                return values
        return one_by_one(times)

    return path


def _columns(instance: Instance, paths: Mapping[Any, Any], prices: Mapping[Any, Any]) -> Columns:
    """(x, u, λ) as one function of time."""
    equations, functions = instance.problem.equations, []
    if equations.static or any(state.kind != "state" for state in equations.states):
        raise ModelError(
            "A candidate is for dynamic models without m.variable or integral(…). Write those as states, whose shadow "
            "prices you can then give; for a static problem use m.classify(point)."
        )
    states = [state.name for state in equations.states]
    everything = [*states, *(control.name for control in equations.controls)]
    for argument, given, names in (("paths", paths, everything), ("shadow_prices", prices, states)):
        named = keyed_by_name(given)
        for name in named.keys() - set(names):
            raise unknown_name("state or control" if argument == "paths" else "state", name, names)
        if missing := [name for name in names if name not in named]:
            raise ModelError(
                f"The candidate's {argument} lack {', '.join(map(repr, missing))}. "
                "To value a policy without knowing its states and shadow prices, use m.simulate."
            )
        functions += [_vectorized(instance, name, named[name]) for name in names]
    signs = np.repeat([1, equations.sense], [len(everything), len(states)])
    return lambda times: signs * np.column_stack([function(times) for function in functions])


def _junctions(problem: Problem, columns: Columns, edges: Array) -> Array:
    """Where a row starts or stops binding, other than next to one of the `edges`."""
    size = problem.equations.nx + problem.equations.nu
    counts = np.ceil(_SCAN * np.diff(edges) / (edges[-1] - edges[0])).astype(int).clip(4)
    grids = [np.linspace(a, b, n + 2)[1:-1] for (a, b), n in zip(pairwise(edges), counts, strict=True)]
    times = np.concatenate(grids)
    values = columns(times)[:, :size]
    sizes = abs(values).max(axis=0)
    binds = implied.binding(problem, times, values, sizes, 1e-13)
    changes = binds[1:] != binds[:-1]
    changes[np.cumsum(counts)[:-1] - 1] = False
    where, row = np.nonzero(changes)
    left, right = times[where], times[where + 1]
    for _ in range(44 if len(row) else 0):
        middle = (left + right) / 2
        now = implied.binding(problem, middle, columns(middle)[:, :size], sizes, 1e-13)[np.arange(len(row)), row]
        same = now == binds[where, row]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return right


def _distinct(times: Array, fixed: Array) -> Array:
    """`fixed`, and those of `times` between them that are not within rounding of another."""
    close = 1e-9 * (fixed[-1] - fixed[0])
    times = np.sort(times[(times > fixed[0]) & (times < fixed[-1])])
    times = times[(np.diff(times, prepend=-np.inf) > close) & (abs(times[:, None] - fixed).min(axis=1) > close)]
    return np.union1d(times, fixed)


def _fitted(problem: Problem, columns: Columns, edges: Array) -> Piecewise:
    """On breaks that also resolve ∂H/∂u, which the multipliers follow even where the paths are constant."""
    equations = problem.equations

    def switching(times: Array) -> Array:
        point = split(equations, columns(times))
        slopes = implied.slopes_of(problem).hamiltonian(times, point.x, point.u, problem.data(times), point.costate)[1]
        return np.nan_to_num(slopes[:, equations.nx :], posinf=0, neginf=0)

    fitted = fit(columns, edges, 1e-10)
    times = nodes_of(fitted.breaks).ravel()
    point = split(equations, fitted(times))
    # Where ∂H/∂u vanishes it is rounding noise, so it is judged beside what the control is worth.
    stake = abs(point.costate).max(axis=0) @ abs(point.x).max(axis=0) / (edges[-1] - edges[0])
    offset = stake / np.where(point.u.any(axis=0), abs(point.u).max(axis=0), 1)
    breaks = fit(lambda at: switching(at) + offset, fitted.breaks, 1e-8).breaks
    return interpolated(breaks, columns(nodes_of(breaks).ravel()))


def _in_continuous_time(problem: Problem, columns: Columns, switches: Array, end: float) -> Solution:
    equations, nx = problem.equations, problem.equations.nx
    edges = _distinct(switches, np.concatenate([[problem.start], problem.breaks(problem.start, end), [end]]))
    edges = _distinct(_junctions(problem, columns, edges), edges)
    fitted = _fitted(problem, columns, edges)
    times = nodes_of(fitted.breaks).ravel()
    values = fitted(times)
    point, z = split(equations, values), values[:, :-nx] if nx else values
    sizes = abs(z).max(axis=0)
    binds = implied.binding(problem, times, z, sizes)
    bends = implied.slopes_of(problem).hamiltonian(times, point.x, point.u, problem.data(times), point.costate)[2]

    arcs: list[Arc] = []
    for start, stop in pairwise(edges.tolist()):
        within = (times > start) & (times < stop)
        binds[within] = rows = binds[within].all(axis=0)
        singular = ~equations.path_uses[rows, nx:].any(axis=0) & (bends[within] == 0).all(axis=0)
        singular &= not (rows & equations.pure_state).any()
        kind = (
            tuple(np.flatnonzero(rows & ~equations.path_equalities).tolist()),
            tuple(np.flatnonzero(singular).tolist()),
        )
        same = (
            bool(arcs) and (arcs[-1].active, arcs[-1].singular) == kind and not _leaps(fitted, start, switches, sizes)
        )
        arcs.append(Arc(arcs.pop().start if same else start, stop, *kind))

    wanted = problem.rate * point.costate - split(equations, fitted.derivative()(times)).costate
    multipliers = implied.path_multipliers(problem, times, point, wanted, binds)
    paths = interpolated(fitted.breaks, np.hstack([values, multipliers]))
    before, after = paths(edges, "left"), paths(edges, "right")
    jumps: list[Jump] = []
    for k, edge in enumerate(edges[1:-1].tolist(), 1):
        jumps += implied.jumps_at(problem, edge, split(equations, before[k]), split(equations, after[k]), sizes)
    ends, atoms = implied.end_multipliers(problem, end, split(equations, after[0]), split(equations, before[-1]), sizes)
    return Solution(paths, ends, math.nan, end, tuple(sorted(jumps + atoms, key=lambda j: j.time)), tuple(arcs))


def _leaps(paths: Piecewise, moment: float, switches: Array, sizes: Array) -> bool:
    """Whether a control jumps at one of the switching times that the user named."""
    gap = (paths(np.array([moment]), "left") - paths(np.array([moment]), "right"))[0, : len(sizes)]
    return bool(moment in switches and (abs(gap) > 1e-6 * sizes).any())


def _objective(problem: Problem, columns: Columns, solution: Solution) -> float:
    equations, end = problem.equations, solution.horizon

    def payoff(times: Array) -> Array:
        point = split(equations, columns(times))
        flows: Array = equations.at_points(times, point.x, point.u, problem.data(times))[1]
        return flows * problem.discount(times)[:, None]  # type: ignore[no-any-return]

    last = end + _FORGOTTEN / problem.rate if problem.infinite and problem.rate > 0 else end
    if equations.discrete:
        total = payoff(np.arange(problem.start, last - 0.5)).sum()
    else:
        total = accumulated(fit(payoff, np.union1d(solution.paths.breaks, [last])))(np.array([last]))[0, 0]
    if not problem.infinite:
        first, final = split(equations, solution(np.array([problem.start, end]))).x
        ends = np.array([end]), first[None], final[None], problem.end_data(end)
        total += problem.discount(end) * equations.at_ends(*ends)[0][0, 0]
    return float(total)


def solution_of(problem: Problem, columns: Columns, switches: Array, horizon: float, tol: float) -> Solution:
    discrete, cut, step = problem.equations.discrete, horizon, 0.0
    if problem.infinite:
        knots = problem.breaks(problem.start, problem.start + (_FORGOTTEN / problem.rate if problem.rate > 0 else 100))
        last = np.max([problem.start, *switches, *knots])
        cut, step = settling(columns, problem.start, float(last), problem.rate, tol * 1e-3)
    end = cut + 3 * step
    solution = (
        implied.with_period_multipliers(problem, columns(np.arange(problem.start, end + 0.5)))
        if discrete
        else _in_continuous_time(problem, columns, switches, end)
    )
    solution = replace(solution, objective=_objective(problem, columns, solution))
    if not problem.infinite:
        return solution
    paths, arcs = solution.paths, [arc for arc in solution.arcs if arc.start < cut]
    tail = tail_through(cut, step, paths(cut + step * np.arange(3.0)))
    arcs[-1:] = [replace(arc, end=math.inf) for arc in arcs[-1:]]
    paths = paths.between(problem.start, cut + discrete)
    return replace(solution, paths=paths, horizon=math.inf, arcs=tuple(arcs), tail=tail)


def candidate(
    instance: Instance,
    paths: Mapping[Any, Any],
    shadow_prices: Mapping[Any, Any],
    switching_times: Iterable[float],
    horizon: float | None,
    settings: Settings,
) -> Solved:
    began, problem = time.perf_counter(), instance.problem
    columns = _columns(instance, paths, shadow_prices)
    if problem.free == (horizon is None) and horizon != problem.horizon:
        raise ModelError("Give horizon= to a candidate if, and only if, the model's horizon is free.")
    horizon = problem.horizon if horizon is None else float(horizon)
    switches = np.array(list(switching_times), float)
    if not (horizon > problem.start and ((switches >= problem.start) & (switches <= horizon)).all()):
        raise ModelError(f"The switching times must lie between the start, {problem.start:g}, and a later horizon.")
    solution = solution_of(problem, columns, switches[np.isfinite(switches)], horizon, settings.tol)
    timings = {"total": time.perf_counter() - began}
    given = Answer(solution, Status.CONVERGED, "The given paths pass the optimality checks.", "none", timings=timings)
    with np.errstate(all="ignore"):
        answer = judge_of(instance, settings)(given)
    if answer.status is not Status.OPTIMAL:
        message = "The given paths fail the optimality checks. `verify()` shows which, and where."
        answer = replace(given, status=Status.FAILED, message=message)
    return Solved(instance, settings, answer)
