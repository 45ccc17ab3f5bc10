"""Bounds that follow from the declared ones and the constraints, by interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.solvers.programs.factorable import Atom, Factorable, Form, as_matrix, rounded_inwards

Interval: TypeAlias = tuple[float, float]

_SWEEPS = 2000
"""Each sweep carries a bound across one more period."""
_PROGRESS = 1e-3
_ROUNDING = 1e-14
_CROSSED = 1e-6
_HUGE = 1e13
"""A bound beyond this stands for none."""


def range_of(form: Form, lower: Sequence[float], upper: Sequence[float]) -> Interval:
    low = high = form.constant
    for column, value in form.terms.items():
        low += value * (lower if value > 0 else upper)[column]
        high += value * (upper if value > 0 else lower)[column]
    return low, high


def _image(atom: Atom, lower: Sequence[float], upper: Sequence[float]) -> Interval:
    (low, high), last = (range_of(atom.operands[k], lower, upper) for k in (0, -1))
    if atom.operation == "mul":
        values = [a and b and a * b for a in (low, high) for b in last]
    elif atom.operation in ("pow", "fabs"):
        exponent = last[0] if atom.operation == "pow" else 1.0
        ends = np.array([low, high, *([-0.0, 0.0] if low < 0 < high else [])])
        ends = abs(ends) if atom.operation == "fabs" else np.maximum(ends, 0.0) if exponent % 1 else ends
        if exponent < 0 and low < 0 <= high:
            return -math.inf, math.inf
        values = np.power(ends, exponent).tolist()
    elif atom.operation in ("exp", "log", "tanh", "atan", "sinh"):
        ends = np.maximum([low, high], 0.0) if atom.operation == "log" else np.array([low, high])
        values = getattr(np, atom.operation)(ends).tolist()
    else:
        values = [-1.0, 1.0] if atom.operation in ("sin", "cos") else [-math.inf, math.inf]
    return min(values), max(values)


def _from_rows(rows: sparse.coo_array, limits: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """What rows·z ≤ limits leaves for each variable when the others are where they help most."""
    row, column, slope = rows.row, rows.col, rows.data
    least = slope * np.where(slope > 0, lower[column], upper[column])
    endless = np.isinf(least)
    least[endless] = 0.0
    total, size, open_ends = (np.bincount(row, terms, len(limits))[row] for terms in (least, abs(least), endless))
    room = np.where(open_ends > endless, np.inf, limits[row] - total + least + _ROUNDING * size) / slope
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, column[slope < 0], room[slope < 0])
    np.minimum.at(upper, column[slope > 0], room[slope > 0])
    return lower, upper


def tightened(program: Factorable) -> Factorable | None:
    """With bounds on every column that hold at all feasible points. None if they show that there are none."""
    matrix, constants = as_matrix(program.rows, len(program.lower))
    rows = sparse.coo_array(sparse.vstack([matrix, -matrix[program.equalities]]))
    limits = np.append(-constants, constants[program.equalities])
    lower, upper = program.lower, program.upper
    for _ in range(_SWEEPS):
        earlier = np.array([lower, upper])
        lows, highs = np.where(lower < -_HUGE, -np.inf, lower).tolist(), np.where(upper > _HUGE, np.inf, upper).tolist()
        for column, atom in program.atoms.items():
            low, high = _image(atom, lows, highs)
            lows[column], highs[column] = max(lows[column], low), min(highs[column], high)
        lower, upper = rounded_inwards(*_from_rows(rows, limits, np.array(lows), np.array(highs)), program.whole)
        lower, upper = np.where(lower < -_HUGE, -np.inf, lower), np.where(upper > _HUGE, np.inf, upper)
        if (lower - upper > _CROSSED * (1 + np.minimum(abs(lower), abs(upper)))).any():
            return None
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        if not (abs([lower, upper] - earlier) > _PROGRESS * (np.abs([lower, upper]) + _PROGRESS)).any():
            break
    return replace(program, lower=lower, upper=upper)
