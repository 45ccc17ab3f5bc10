"""The rates at which all quantities could grow together without changing the problem.

Let each decision grow at its own rate, zⱼ e^(γⱼt). The problem stays the same, but for its discount rate, if
each fᵢ then grows like xᵢ, and each ∂L/∂zⱼ at the rate d − γⱼ. Terms that are added must grow alike, and
rates add up in a product, so all this is linear in (γ, d). The model's own trends are its constant terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.arithmetic import POWERS
from saddlepath.backends.numerics.graph import Graph
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale

_LOOKAHEAD, _SAMPLES = 60, 2400
"""Trends are followed for so many time scales, and must be regular in the last quarter of that."""
_EXACT = 1e-10
"""A relative deviation from a trend, or from an equation between rates, that is taken for rounding."""
_ALIKE = ("add", "sub", "fmin", "fmax", "hypot")
_COMPARED = ("lt", "le", "eq", "ne")


@dataclass(frozen=True, eq=False)
class _Term:
    """`rate` has coefficients on (γ, d), then a constant; it is None for a term that is zero.

    It holds if the `conditions`, of the same form, are zero. `number` is the value of a constant.
    """

    rate: Array | None
    conditions: frozenset[tuple[float, ...]] = frozenset()
    number: float | None = None


@dataclass(frozen=True, eq=False)
class Symmetry:
    """From the time `settled` on, the problem is unchanged by growth at the rates `given` + `free` @ θ, for any θ.

    Both have a row for each of (x, u), then for d, then for each row of g. Only the `homogeneous` rows of g
    grow at a rate; the others must cease to bind.
    """

    given: Array
    free: Array
    homogeneous: Array
    settled: float


def _alike(first: _Term, second: _Term) -> _Term:
    conditions = first.conditions | second.conditions
    if first.rate is None or second.rate is None:
        return _Term(second.rate if first.rate is None else first.rate, conditions)
    return _Term(first.rate, conditions | {tuple(first.rate - second.rate)})


def _apply(level: _Term, name: str, *operands: _Term | float) -> _Term:
    terms = [o if isinstance(o, _Term) else _Term(level.rate if o else None, number=o) for o in operands]
    first, last = terms[0], terms[-1]
    conditions = first.conditions | last.conditions
    if name in _ALIKE:
        return _alike(first, last)
    if name in _COMPARED:
        return _Term(level.rate, _alike(first, last).conditions)
    if name == "if_else_zero":
        return _Term(first.rate if first.rate is None else last.rate, conditions)
    if name in ("mul", "div"):
        if first.rate is None or last.rate is None:
            return _Term(None)
        return _Term(first.rate + last.rate if name == "mul" else first.rate - last.rate, conditions)
    power = last.number if name in ("pow", "constpow") else POWERS.get(name)
    if power is not None:
        return _Term(first.rate if first.rate is None else power * first.rate, conditions)
    # Any other function keeps its meaning only if its arguments do not grow.
    return _Term(
        level.rate, conditions if name == "sign" else _alike(first, level).conditions | _alike(last, level).conditions
    )


def _parts(equations: Equations) -> tuple[Graph, Pointwise]:
    """f, ∇L and g in the decisions and in those of their parts that hold no decision; and those parts."""
    primal = equations.primal
    terms = column([equations.dynamics, ca.gradient(equations.running, primal), equations.path])
    terms, symbols, parts = ca.extract_parametric(terms, column([equations.t, equations.d]), {"extract_trivial": True})
    return Graph([primal, column(symbols)], [terms]), Pointwise([equations.t, equations.d], [column(parts)])


def _trends(problem: Problem, given: Pointwise, unit: Array) -> tuple[list[_Term], float] | None:
    """The parts that hold no decision, with their lasting rates of growth, and the time from which those hold."""
    if not problem.depends_on_time:
        start = np.array([problem.start])
        numbers = given(start, problem.data(start))[0][0]
        terms = [_Term(0 * unit if number else None, number=number) for number in numbers.tolist()]
        return (terms, float(problem.start)) if np.isfinite(numbers).all() else None
    reach = _LOOKAHEAD * time_scale(problem)
    times = problem.start + (
        np.arange(min(reach, 10 * _SAMPLES) + 8) if problem.equations.discrete else np.linspace(0, reach, _SAMPLES)
    )
    values, late = given(times, problem.data(times))[0], 3 * len(times) // 4
    vanishes = ~values[late:].any(axis=0)
    rates = np.where(vanishes, 0.0, np.log(values[-1] / values[late]) / (times[-1] - times[late]))
    trend = values[-1] * np.exp(rates * (times[:, None] - times[-1]))
    irregular = np.flatnonzero(~(abs(values - trend) <= _EXACT * abs(trend)).all(axis=1))
    first = int(irregular.max(initial=-1)) + 1
    settled = float(np.max(problem.breaks(problem.start, times[-1]), initial=times[min(first, late)]))
    if settled >= times[late]:
        return None
    rates[abs(rates) * reach < _EXACT] = 0.0
    return [
        _Term(None if gone else rate * unit, number=None if rate else float(value))
        for gone, rate, value in zip(np.atleast_1d(vanishes), rates, values[-1], strict=True)
    ], settled


def symmetry_of(problem: Problem) -> Symmetry | None:
    """None where nothing can grow."""
    from scipy.linalg import null_space

    equations, nx = problem.equations, problem.equations.nx
    graph, given = equations.cached("symmetry", lambda: _parts(equations))
    width = len(equations.decisions)
    units = np.eye(width + 2)
    if (trends := _trends(problem, given, units[-1])) is None:
        return None
    decisions, level = [_Term(unit) for unit in units[:width]], _Term(0 * units[0])
    found = graph.replay([decisions, trends[0]], lambda name, *operands: _apply(level, name, *operands))[0]
    terms = [_apply(level, "neg", term) for term in found]
    wanted = [*decisions[:nx], *(_Term(units[width] - unit) for unit in units[:width])]
    rows = terms[len(wanted) :]
    needed = [
        *map(_alike, terms, wanted),
        *(row for row, equal in zip(rows, equations.path_equalities, strict=True) if equal),
    ]

    def matrix(parts: list[_Term]) -> Array:
        return np.array([level.rate, *frozenset().union(*(part.conditions for part in parts))])

    system = matrix(needed)
    free = null_space(system[:, :-1], _EXACT)
    # A direction in which no state grows is a choice of the controls' units.
    free = free @ np.linalg.svd(free[:nx])[2][: np.linalg.matrix_rank(free[:nx], 1e-8)].T if free.size else free
    # The first column is the given growth, with its constant term of one.
    family = np.column_stack(
        [
            np.append(np.linalg.lstsq(system[:, :-1], -system[:, -1], _EXACT)[0], 1),
            np.vstack([free, np.zeros(free.shape[1])]),
        ]
    )
    family[abs(family) < 1e-13] = 0.0

    def holds(conditions: Array) -> bool:
        return bool((abs(conditions @ family) <= 10 * _EXACT).all())

    if not holds(system) or not family[:-1].any():
        return None
    homogeneous = np.array([holds(matrix([row])) for row in rows], bool)
    forms = np.array([level.rate if row.rate is None else row.rate for row in rows]).reshape(-1, width + 2)
    family = np.vstack([family[:-1], homogeneous[:, None] * (forms @ family)])
    return Symmetry(family[:, 0], family[:, 1:], homogeneous, trends[1])
