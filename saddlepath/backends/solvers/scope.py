"""Refusals of programs that lie outside a solver's class, each naming a solver that fits."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import NLP, Array

MAX_DENSE = 2000
"""The most variables for which a dense quasi-Newton matrix is kept."""


def limited_rows(nlp: NLP) -> Array:
    limited: Array = np.isfinite(nlp.constraint_lower) | np.isfinite(nlp.constraint_upper)
    return limited


def refuse_constraints(nlp: NLP, solver: str) -> None:
    if limited_rows(nlp).any():
        raise ModelError(
            f"The solver {solver!r} cannot handle constraints, and this problem has some. Use solver='sqp' or 'ip'."
            " Dynamics count as constraints except with method='single-shooting'."
        )


def refuse_bounds(nlp: NLP, solver: str, instead: str) -> None:
    if np.isfinite(nlp.lower).any() or np.isfinite(nlp.upper).any():
        raise ModelError(
            f"The solver {solver!r} cannot handle bounds, and this problem has some. Use solver={instead!r}."
        )


def refuse_inequalities(nlp: NLP, solver: str) -> None:
    if (limited_rows(nlp) & (nlp.constraint_lower < nlp.constraint_upper)).any():
        raise ModelError(
            f"The solver {solver!r} cannot handle inequalities, and this problem has some. Use solver='sqp'."
        )


def refuse_equations(nlp: NLP, solver: str) -> None:
    if (nlp.constraint_lower == nlp.constraint_upper).any():
        raise ModelError(
            f"The solver {solver!r} cannot handle equations or discretized dynamics, which leave no interior."
            " Use solver='ip'."
        )


def refuse_large(nlp: NLP, method: str, instead: str) -> None:
    if len(nlp.start) > MAX_DENSE:
        raise ModelError(
            f"{method} keeps a dense matrix and takes at most {MAX_DENSE:,} variables; this problem has"
            f" {len(nlp.start):,}. Use {instead}."
        )


def given_multipliers(nlp: NLP, values: list[float], solver: str) -> Array:
    count = len(nlp.constraint_lower)
    if len(values) != count:
        raise ModelError(f"The {solver} option 'multipliers' needs one number for each of the {count} constraints.")
    return np.array(values, dtype=float)
