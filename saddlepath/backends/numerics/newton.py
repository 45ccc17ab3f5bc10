"""Newton's method for consistent systems that may have redundant equations and undetermined unknowns.

The step minimizes ‖soft residuals‖² + ‖damping · step‖² subject to the linearized hard rows. Junction
conditions are soft: all that are known to hold are imposed, whether or not others imply them, so no
counting of equations can go wrong. A wrong structure shows as a residual that does not vanish.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from saddlepath.backends.numerics.blocks import Assembly
from saddlepath.backends.numerics.elimination import Elimination
from saddlepath.backends.numerics.nlp import Array

_STEPS = 25
_CONVERGED = 1e-11
_ROUNDING = 1e-8
"""A relative correction below this that does not shrink is rounding, and no shorter step would help."""
_FIRST_REACH = 20.0
"""The longest first step, in sizes of an unknown."""
_LEAST_DAMPING = 1e-3
_FAST = 0.02
"""While the old factors shrink the correction by this factor, they are cheaper than new ones."""
_FEW_MORE = 5
"""They are too where so many more steps with them will be the last."""
_SLOW = 0.6
"""Where shared factors shrink a correction by less than this, they belong to another solution."""


class Equation(NamedTuple):
    """`soft` rows may be redundant, and `loose` unknowns undetermined. An unknown of size zero keeps its value."""

    assembly: Assembly
    start: Array
    sizes: Array
    soft: Array
    loose: Array
    stop: Callable[[Array], bool]
    elimination: Elimination


@dataclass(frozen=True)
class Root:
    """`step` is the next relative correction, which estimates the error; `residual` is relative too.

    `defect` is the largest residual in its own units, and `damping` the share of a full step that led here.
    """

    point: Array
    step: float
    residual: float
    defect: float = math.nan
    damping: float = math.nan


class Shooting(NamedTuple):
    """Only the `unknown` entries are corrected, and `integrate` supplies the others, or None if it cannot.

    This is the method of the texts: new derivatives at each iterate, and a full step first or only.
    """

    unknown: Array
    integrate: Callable[[Array], Array | None]
    full_steps: bool


def _factor(
    equation: Equation, point: Array, data: Sequence[Array] | None = None
) -> tuple[Array, Callable[[Array], Array]]:
    """Row weights, and the map from residuals to a scaled step."""
    pattern = equation.assembly.jacobian_pattern
    entries = equation.assembly.derivatives(point, data)[1] * equation.sizes[pattern.columns]
    if not np.isfinite(entries).all():
        raise ArithmeticError
    largest = np.zeros(pattern.shape[0])
    np.maximum.at(largest, pattern.rows, abs(entries))
    weights = np.divide(1, largest, out=np.zeros(len(largest)), where=largest > 0)
    solve = equation.elimination.factor(entries * weights[pattern.rows], equation.soft, equation.loose)
    return weights, lambda residuals: solve((-residuals.T * weights).T)


def _largest(values: Array) -> float:
    largest = float(abs(values).max(initial=0))
    return largest if math.isfinite(largest) else math.inf


def iterates(equation: Equation, shooting: Shooting | None = None) -> Iterator[Root]:
    """Newton's iterates, damped by Deuflhard's natural monotonicity test, until they converge or get no further."""
    point, residuals = equation.start, equation.assembly.values(equation.start)[1]
    judged, reach = (slice(None), _FIRST_REACH) if shooting is None else (shooting.unknown, math.inf)
    damping, reusable = math.nan, False
    while True:
        if not reusable:
            try:
                weights, solve = _factor(equation, point)
            except ArithmeticError:
                yield Root(point, math.inf, math.inf)
                return
            step = solve(residuals)
        length, norm = _largest(step[judged]), np.linalg.norm(step[judged])
        yield Root(point, length, _largest(residuals * weights), _largest(residuals), damping)
        if not _CONVERGED < length < math.inf or equation.stop(point):
            return
        forced = shooting is not None and shooting.full_steps and length > _ROUNDING
        damping = min(1.0, reach / length)
        while damping > _LEAST_DAMPING * min(1.0, 100 * reach / length):
            moved = point + damping * equation.sizes * step
            trial = moved if shooting is None else shooting.integrate(moved)
            if trial is not None:
                trial_residuals = equation.assembly.values(trial)[1]
                following = solve(trial_residuals)
                contraction = np.linalg.norm(following[judged]) / norm
                if contraction < (math.inf if forced else 1 - damping / 4):
                    break
            damping = 0 if reusable or forced or length < _ROUNDING else damping / 2
        else:
            if not reusable:
                return
            reusable = False
            continue
        # Equations that have proved linear this far, as in the multipliers, are trusted further.
        if np.linalg.norm(following - (1 - damping) * step) < 0.1 * damping * norm:
            reach = max(reach, 10 * damping * length)
        point, residuals, step = trial, trial_residuals, following
        suffices = contraction < _FAST or (contraction < 10 * _FAST and length * contraction**_FEW_MORE < _CONVERGED)
        reusable = bool(shooting is None and damping == 1 and suffices)


def find_root(equation: Equation) -> Root:
    *_, last = islice(iterates(equation), _STEPS + 1)
    return last


def find_roots(equation: Equation, starts: Array, data: Sequence[Array], around: int | None = None) -> list[Root]:
    """The roots of the same equations with other `data`, for each column of `starts`; see `Assembly.rows_at`.

    All columns share one factorization: that of the equation itself, and after the first step that of the column
    `around`, if one is named. The iteration then converges linearly, and the faster the closer a root lies to that
    one. A column whose corrections do not shrink is left where it is.
    """
    points, (lengths, misses) = starts.copy(), np.full((2, starts.shape[1]), math.inf)
    going, sizes = np.arange(starts.shape[1]), equation.sizes[:, None]
    try:
        weights, solve = _factor(equation, equation.start)
        for count in range(2 * _STEPS):
            residuals = equation.assembly.rows_at(points[:, going], [part[:, going] for part in data])
            if count == 1 and around is not None and around in going:
                weights, solve = _factor(equation, points[:, around], [part[:, around] for part in data])
            steps = solve(residuals)
            before, length = lengths[going], abs(steps).max(axis=0)
            lengths[going], misses[going] = length, (abs(residuals) * weights[:, None]).max(axis=0)
            shrinks = length < (_SLOW if count > 2 else 2) * before
            points[:, going[shrinks]] += sizes * steps[:, shrinks]
            going = going[shrinks & (length > _CONVERGED)]
            if not len(going) or equation.stop(equation.start):
                break
    except ArithmeticError:
        lengths[going] = math.inf
    lengths[np.isnan(lengths)] = math.inf
    return [Root(*found) for found in zip(points.T, lengths.tolist(), misses.tolist(), strict=True)]
