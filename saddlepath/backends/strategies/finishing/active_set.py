"""Sharpens a large discrete-time or static solution, at a cost in proportion to the nonzeros.

This is Newton's method on the conditions of the constraints that bind. Its system is symmetric, so it is
ordered and factored as a solver's own is, and variables on their bounds drop out of it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from saddlepath.backends.checks.program import Program
from saddlepath.backends.numerics.definite import factorized
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.periods import arcs_of
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution

_STEPS, _REFINEMENTS = 8, 6
_ROUNDING = 1e-12
_PROXIMAL = 1e-8
"""Keeps what the conditions leave undetermined, such as the plan among equally good ones, near where it is."""
_BINDS = 1e-7
"""A constraint with less slack than this share of its size counts as binding in the arcs."""


def _active(program: Program) -> Array:
    """Rows whose force exceeds their slack. Within rounding of both being zero, a row stays as it is."""
    margin = np.where(program.multipliers == 0, _ROUNDING, -_ROUNDING)
    pressed = program.forces * np.sign(program.multipliers) - program.slacks > margin
    active: Array = program.imposed & (program.equalities | pressed)
    return active


def _error(program: Program, active: Array) -> float:
    wrong = ~program.equalities & (program.multipliers < 0)
    rows = np.where(active, abs(program.slacks), 0) + np.where(wrong | ~active, program.forces, 0)
    return float(max(program.stationarity.max(initial=0), rows.max(initial=0)))


def _newton_step(program: Program, active: Array) -> Solution:
    gradient, values, multipliers = program.scaled()
    jacobian, hessian = program.jacobian, program.hessian
    if program.integers.any():
        jacobian = jacobian @ sparse.diags(1.0 - program.integers)
        jacobian.eliminate_zeros()
    changes, step = np.where(active, 0.0, -multipliers), np.zeros(program.size)
    counts = np.diff(jacobian.indptr)
    bounds = np.flatnonzero(active & (counts == 1))
    held, first = np.unique(jacobian.indices[jacobian.indptr[bounds]], return_index=True)
    bounds = bounds[first]
    slopes = jacobian.data[jacobian.indptr[bounds]]
    step[held] = -values[bounds] / slopes
    free, general = ~program.integers, active & (counts > 1)
    free[held] = False

    rows = jacobian[general]
    inner = rows[:, free]
    system = sparse.bmat([[hessian[free][:, free], inner.T], [inner, None]], "csr")
    target = -np.append((gradient + jacobian.T @ changes + hessian @ step)[free], values[general] + rows @ step)
    found = np.zeros(len(target))
    if len(target):
        guard = sparse.diags(np.repeat([_PROXIMAL, -_PROXIMAL], inner.shape[::-1]))
        factors = factorized(sparse.triu(system + guard, format="csc"))
        for _ in range(_REFINEMENTS):
            found += factors.solve(target - system @ found)
    step[free], changes[general] = np.split(found, [free.sum()])
    changes[bounds] = -(gradient + hessian @ step + jacobian.T @ changes)[held] / slopes
    return program.moved(step, np.where(active, multipliers + changes, 0.0))


def _finished(program: Program) -> Solution:
    solution = program.completed()
    binds = program.slacks[program.path_rows[:-1]] < _BINDS
    return replace(solution, arcs=arcs_of(program.problem.equations, program.times[:-1], binds))


def by_active_set(problem: Problem, rough: Solution, settings: Settings) -> tuple[Solution, Solution, float]:
    """`rough` with its arcs, the best solution that Newton's method reaches from it, and that one's relative error."""
    program = best = Program(problem, rough)
    active = _active(program)
    rough, least = _finished(program), _error(program, active)
    for _ in range(_STEPS):
        if not least > _ROUNDING or settings.out_of_time():
            break
        try:
            program = Program(problem, _newton_step(program, active))
        except (RuntimeError, ValueError):  # a zero pivot
            break
        earlier, active = active, _active(program)
        error = _error(program, active)
        stalled = not error < least / 2 and (active == earlier).all()
        if error < least:
            best, least = program, error
        if stalled:
            break
    return rough, _finished(best), least
