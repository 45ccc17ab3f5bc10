"""Second-order conditions of static and discrete problems (Chachuat §1.5–1.7)."""

from __future__ import annotations

from saddlepath.backends.checks.curvature import curvature_below
from saddlepath.backends.checks.program import Program
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def descent_direction(problem: Problem, solution: Solution) -> Array | None:
    """A direction in the critical cone along which the Lagrangian curves down, or None if none is found.

    It has a row (x, u) for each period, and its largest entry moves a variable by that variable's own size.
    """
    program = Program(problem, solution)
    step = curvature_below(program.hessian, *program.cone()).direction
    return None if step is None else program.direction(step)
