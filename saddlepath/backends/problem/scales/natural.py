"""Typical sizes of the variables, read from the equations before anything is solved.

Terms that are added to each other are of comparable size, and so are a state and its change over
the problem's time scale. In logarithms these statements are linear in the unknown sizes. They are
fitted in the ℓ1 norm, which ignores the odd huge bound or tiny regularizer. A change of units shifts
every statement alike, so the estimate changes with the units as the solution does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.arithmetic import POWERS, on_arrays
from saddlepath.backends.numerics.graph import Graph
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import pick
from saddlepath.backends.problem.bounds import given_ends, path_limits
from saddlepath.backends.problem.problem import Problem

_BOUND = 0.4
"""The weight of a bound, which may lie far from where its variable goes."""
_OVERSHOOT = 10
"""A fitted size may exceed a variable's largest bound by this factor, since bounds can widen later."""
_FITTED: WeakKeyDictionary[Problem, Array] = WeakKeyDictionary()
_MOST_TERMS = 12
"""Along a long sum the weight of earlier terms halves at each step. Only this many of the heaviest are kept."""
_LARGEST_DENSE = 150


class _Size(NamedTuple):
    """A log-size: a constant, and coefficients on the unknown log-sizes."""

    constant: float
    terms: dict[int, float]

    def times(self, factor: float) -> _Size:
        return _Size(factor * self.constant, {k: factor * value for k, value in self.terms.items()})

    def plus(self, other: _Size, factor: float = 1.0) -> _Size:
        terms = self.terms.copy()
        for k, value in other.terms.items():
            terms[k] = terms.get(k, 0.0) + factor * value
        return _Size(self.constant + factor * other.constant, terms)

    def mean(self, other: _Size) -> _Size:
        total = self.plus(other)
        if len(total.terms) <= 2 * _MOST_TERMS:
            return total.times(0.5)
        heaviest = sorted(total.terms.items(), key=lambda term: -abs(term[1]))[:_MOST_TERMS]
        return _Size(total.constant, dict(heaviest)).times(0.5)


_ONE = _Size(0.0, {})


def _size(value: Any) -> _Size | None:
    if isinstance(value, _Size):
        return value
    largest = abs(value) if isinstance(value, float) else np.abs(value).max()
    return _Size(math.log(largest), {}) if 0 < largest < math.inf else None


class _Balance:
    """Statements that two sizes are alike, as the entries of a sparse matrix, its targets and their weights."""

    def __init__(self, count: int) -> None:
        self.count, self.weight = count, 1.0
        self.columns: list[int] = []
        self.entries: list[float] = []
        self.ends = [0]
        self.targets: list[float] = []
        self.weights: list[float] = []

    def alike(self, first: _Size | None, second: _Size | None, weight: float) -> None:
        if first is not None and second is not None:
            difference = first.plus(second, -1.0)
            self.columns += difference.terms
            self.entries += difference.terms.values()
            self.ends.append(len(self.columns))
            self.targets.append(-difference.constant)
            self.weights.append(weight)

    def apply(self, name: str, *operands: Any) -> Any:
        if not (isinstance(operands[0], _Size) or isinstance(operands[-1], _Size)):
            function = on_arrays(name)
            return np.asarray(function(*operands) if function else 1.0, float)
        first, last = _size(operands[0]), _size(operands[-1])
        decided = [operand for operand in operands if isinstance(operand, _Size)]
        if name in ("fmin", "fmax") and len(decided) == 1:  # a cap is a bound, and may be as distant
            self.alike(first, last, _BOUND)
            return decided[0]
        if name in ("add", "sub", "fmin", "fmax", "lt", "le", "hypot"):
            self.alike(first, last, self.weight)
            return 1.0 if name in ("lt", "le") else first.mean(last) if first and last else first or last
        if name == "if_else_zero":
            return operands[1]
        if first is None or last is None:
            return 0.0 if name == "mul" or first is None else 1.0
        if name in POWERS:
            return first.times(POWERS[name])
        if name in ("mul", "div"):
            return first.plus(last, 1.0 if name == "mul" else -1.0)
        if name in ("pow", "constpow") and not isinstance(operands[1], _Size):
            return first.times(float(np.mean(operands[1])))
        # The argument of exp or sin is a pure number; that of log need not be.
        self.alike(last, _ONE, 0.01 if name == "log" else 0.5 * self.weight)
        return _ONE

    def fit(self, known: Array, weight: float, without: float = 0.0) -> Array:
        """With the `known` sizes at this weight, and `without` the statements of another."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        given = np.flatnonzero((known > 0) & (known < np.inf))
        singles = np.append(given, np.arange(self.count))
        ends = np.append(self.ends, self.ends[-1] + 1 + np.arange(len(singles)))
        entries, columns = np.append(self.entries, np.ones(len(singles))), np.r_[np.array(self.columns, int), singles]
        shape = len(ends) - 1, self.count
        matrix: Any
        if self.count <= _LARGEST_DENSE:
            matrix, solve = np.zeros(shape), np.linalg.solve
            matrix[np.repeat(np.arange(shape[0]), np.diff(ends)), columns] = entries
        else:
            matrix, solve = sparse.csr_array((entries, columns, ends), shape), spsolve
        target = np.concatenate([self.targets, np.log(known[given]), np.zeros(self.count)])
        weights = np.concatenate([self.weights, np.full(len(given), weight), np.full(self.count, 1e-4)])
        weights[weights == without] = 0
        trust = weights
        for _ in range(12):  # iteratively reweighted least squares
            weighted = matrix.T * trust
            logs = solve(weighted @ matrix, weighted @ target)
            earlier, trust = trust, weights / np.maximum(abs(matrix @ logs - target), 1.0)
            if (abs(trust - earlier) <= 0.02 * trust).all():
                break
        return np.asarray(np.exp(logs.clip(-100, 100)))


def time_scale(problem: Problem) -> float:
    """The time over which the states may be expected to change by their own size."""
    span = problem.horizon - problem.start
    rate = problem.rate + problem.fading
    patience = 1 / rate if rate > 0 else (np.inf if np.isfinite(span) else 10.0)
    return float(min(span, patience))


def with_fading(problem: Problem, point: Callable[[], Array]) -> Problem:
    """Notes the rate at which L, at a fixed (x, u), fades or grows exponentially: discounting written out by hand."""
    equations = problem.equations
    if equations.static or not ca.depends_on(equations.running, equations.t):
        return problem
    times = problem.start + (min(problem.horizon - problem.start, 64) * np.arange(8) / 8).round(
        0 if equations.discrete else 9
    )
    with np.errstate(all="ignore"):
        running = equations.at_points(times, *np.hsplit(point()[None], [equations.nx]), problem.data(times))[1][:, 0]
        rates = -np.diff(np.log(abs(running))) / np.diff(times)
        regular = np.ptp(rates) < 0.2 * abs(rates.mean())
    return replace(problem, fading=float(rates.mean())) if regular and problem.rate + rates.mean() > 0 else problem


def natural_sizes(problem: Problem) -> Array:
    """A size for each of (x, u): the one that a solve has settled on, or else the one that the equations suggest."""
    if problem.natural is not None:
        return problem.natural
    if problem not in _FITTED:
        _FITTED[problem] = fitted_sizes(problem, {})
    return _FITTED[problem]


def fitted_sizes(problem: Problem, guessed: Mapping[int, float]) -> Array:
    """The fit to the equations, the given end values, and the sizes of the paths that the user has `guessed`."""
    equations, nx = problem.equations, problem.equations.nx
    known = np.full(len(equations.decisions), np.nan)
    end = problem.start + time_scale(problem) if problem.infinite else problem.horizon
    known[:nx] = abs(given_ends(problem, end)).max(axis=0)
    known[list(guessed)] = list(guessed.values())
    points = [equations.t, equations.x, equations.u, equations.d]
    ends = [equations.t, equations.x0, equations.x, equations.end_data]

    def build() -> list[Graph]:
        equal, equal_ends = equations.path_equalities, equations.boundary_equalities
        # Declared initial and final values are among the known ones.
        stated = equal_ends & np.array([row.variable is None for row in equations.boundary_rows], bool)
        return [
            Graph(points, [equations.dynamics, equations.running, pick(equations.path, np.flatnonzero(equal))]),
            Graph(points, [pick(equations.path, np.flatnonzero(~equal))]),
            Graph(ends, [ca.vertcat(equations.terminal, pick(equations.boundary, np.flatnonzero(stated)))]),
            Graph(ends, [pick(equations.boundary, np.flatnonzero(~equal_ends))]),
        ]

    graphs = equations.cached("magnitude graphs", build)
    scale = time_scale(problem)
    times = problem.start + scale * np.linspace(0.03, 0.97, 7)
    balance = _Balance(nx + equations.nu)
    sizes = [_Size(0.0, {k: 1.0}) for k in range(balance.count)]
    at_points: list[Any] = [[times], sizes[:nx], sizes[nx:], problem.data(times).T]
    at_ends = [[problem.start + scale], sizes[:nx], sizes[:nx], problem.end_data(problem.start + scale)[0]]
    with np.errstate(all="ignore"):
        rates = graphs[0].replay(at_points, balance.apply)[0]
        balance.weight = _BOUND
        graphs[1].replay(at_points, balance.apply)
        graphs[3].replay(at_ends, balance.apply)
        balance.weight = 1.5
        graphs[2].replay(at_ends, balance.apply)
        period = _Size(0.0 if equations.discrete else np.log(scale), {})
        for state, rate in zip(sizes, rates, strict=False):
            balance.alike(state.plus(period, -1.0), _size(rate), 0.5)
    # A stock that starts at a rounding error says nothing about the flows that fill it.
    negligible = known < 1e-5 * balance.fit(known, 0.1, without=_BOUND)
    known = np.where(negligible, np.nan, known)
    fitted, room = (
        balance.fit(known, 4.0),
        abs(np.vstack(path_limits(equations).box(times, problem.data(times)))).max(axis=0),
    )
    # A huge constant in the objective can suggest a size that the bounds rule out, and beside which all would be zero.
    beyond = (fitted > _OVERSHOOT * room) & (room > 0)
    return np.where(beyond, room, balance.fit(np.where(beyond, room, known), 4.0)) if beyond.any() else fitted
