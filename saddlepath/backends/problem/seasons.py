"""Finds the cycle in which a model's equations repeat themselves."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import operations
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import ANCHOR, Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes, time_scale

_PERIODS = {ca.OP_SIN: 2 * math.pi, ca.OP_COS: 2 * math.pi, ca.OP_TAN: math.pi, ca.OP_FLOOR: 1.0, ca.OP_CEIL: 1.0}
_MOST_MULTIPLES = 60
"""Cycles such as weeks and years are taken to repeat together if they do so within so many of the longest."""
_LOOKAHEAD, _MOST_CYCLES, _SAMPLES = 60, 2000, 4000
"""The equations must repeat over the second half of so many time scales, or cycles if those are fewer."""
_EXACT = 1e-8
"""A relative difference between cycles that is taken for rounding."""


def _lengths(equations: Equations) -> Pointwise | None:
    """(t, d) → the length of the cycle of each periodic function of time."""
    terms = equations.path_terms
    if equations.operation_codes.isdisjoint(_PERIODS):
        return None
    clock = column([equations.t, equations.d[ANCHOR]])
    nodes = [node for node in operations(terms) if node.op() in _PERIODS and ca.depends_on(node, clock)]
    nodes = [node for node in nodes if not ca.depends_on(node, equations.primal)]
    lengths = [_PERIODS[node.op()] / ca.fabs(ca.sum1(ca.gradient(node.dep(0), clock))) for node in nodes]
    return Pointwise([equations.t, equations.d], [column(lengths)]) if lengths else None


def _last_change(problem: Problem, cycle: float) -> float | None:
    """The time from which the equations repeat in this cycle, or None if they do not."""
    equations = problem.equations
    reach = max(min(_LOOKAHEAD * time_scale(problem), _MOST_CYCLES * cycle), 4 * cycle)
    steps = np.arange(np.ceil(reach)) if equations.discrete else reach * (np.arange(_SAMPLES) + 1 / math.pi) / _SAMPLES
    natural, times = natural_sizes(problem), problem.start + steps
    x, u = np.hsplit(natural[None] * (0.6 + 0.3 * np.sin(1 + np.arange(len(natural)))), [equations.nx])
    now, later = (nan_to_num(np.hstack(equations.at_points(t, x, u, problem.data(t)))) for t in (times, times + cycle))
    differs = (abs(later - now) > _EXACT * abs(now).max(axis=0)).any(axis=1)
    last = times[min(np.flatnonzero(differs).max(initial=-1) + 1, len(times) - 1)] if differs.any() else problem.start
    # A short event may fall between the samples, but is a break.
    breaks = np.append(problem.breaks(problem.start, problem.start + reach + 2 * cycle), np.inf)
    early = breaks[breaks < problem.start + reach]
    lone = early[abs(breaks[np.searchsorted(breaks, early + cycle * (1 - _EXACT))] - early - cycle) > _EXACT * reach]
    last = max([last, *lone, *(series.x[-2] for series in problem.series)])
    return float(last) if last < problem.start + reach / 2 else None


def season_of(problem: Problem) -> tuple[float, float] | None:
    """The length of the cycle, and the time from which it holds. None where the equations have no cycle."""
    equations, start = problem.equations, np.array([problem.start])
    if (function := equations.cached("cycles", lambda: _lengths(equations))) is None:
        return None
    lengths = function(start, problem.data(start))[0][0]
    lengths = np.append(lengths[np.isfinite(lengths)], [1.0] * equations.discrete)
    if not len(lengths):
        return None
    cycles = lengths.max() * np.arange(1, _MOST_MULTIPLES + 1)
    counts = cycles[:, None] / lengths
    for cycle in cycles[(abs(counts - counts.round()) < _EXACT).all(axis=1)][:2]:
        cycle = round(cycle) if equations.discrete else cycle
        if (settled := _last_change(problem, cycle)) is not None:
            return float(cycle), settled
    return None
