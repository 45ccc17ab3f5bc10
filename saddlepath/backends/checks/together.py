"""The checks of a continuous-time solution, for a family of problems at once.

They are the same checks at the same points of every solution, each with its own numbers. Only the sizes against which
errors are judged are those of one typical member. So the others must lie close to it, and pass with room to spare.
What is not shown here is not refuted, and is left to the checks of a lone solution.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from saddlepath.backends.checks.by_parts import has_many_parts
from saddlepath.backends.checks.concavity import is_convex, prove_together
from saddlepath.backends.checks.conclusion import conclude, with_proof
from saddlepath.backends.checks.continuous import first_order
from saddlepath.backends.checks.ends import Ends
from saddlepath.backends.checks.infinity import with_tail
from saddlepath.backends.checks.report import Check, Report
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.checks.shortcuts import hold_closely
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import stacked
from saddlepath.backends.problem.family import CLOSE, Family
from saddlepath.backends.problem.form import has_constant_objective, is_smooth
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution

Member = tuple[Problem, Solution]

_AT_ONCE = 700_000
"""So many values on the grid are worked on together. More would no longer fit the processor's cache."""


class Samples(Sample):
    """The lanes of `typical` in each member. Arrays of times and values have a first axis for the members."""

    def __init__(self, typical: Sample, members: Sequence[Member]) -> None:
        self.problem, self.members = Family.of([problem for problem, _ in members], typical.problem), list(members)
        self.solution, self.equations, self.cuts = typical.solution, typical.equations, typical.cuts
        self.fractions, self.weights, self.jump_nodes = typical.fractions, typical.weights, typical.jump_nodes
        self.sizes, self.costate_sizes, self.worths = typical.sizes, typical.costate_sizes, typical.worths
        self.row_sizes, self.leverage = typical.row_sizes, typical.leverage
        self.singular_ends, self.regular = typical.singular_ends, typical.regular
        paths = stacked([with_tail(*member) for member in members])
        self._lay_out(paths, np.hstack([self.cuts[1].times(paths)[..., 0], paths.breaks[:, -1:]]))

    def each(self, measure: Callable[[Problem, Solution], Any]) -> Array:
        return np.array([measure(*member) for member in self.members])

    def are_close_to(self, typical: Sample) -> bool:
        """In (x, u, λ), and in the rows of g that bind in either."""
        sizes = np.hstack([self.sizes, self.costate_sizes])
        gaps = abs(self.centres - typical.centres)[..., : sizes.shape[1]]
        slacks, own = self.slacks[:, :, len(self.fractions) // 2], typical.slacks[:, len(self.fractions) // 2]
        return bool((gaps <= CLOSE * sizes).all() and (abs(slacks - own) <= CLOSE * np.maximum(abs(own), 1)).all())


def _shape(solution: Solution) -> object:
    tail = solution.tail
    lasting = solution.cycle, tail is None or bool(tail.amplitude.any())
    return solution.paths.coefficients.shape, [jump.row for jump in solution.jumps], lasting


def _first_order(typical: Sample, members: Sequence[Member], tol: float) -> Iterator[list[Check] | None]:
    """For each member the checks that it has passed, each with the largest error among those checked with it."""
    samples = Samples(typical, members)
    checks = first_order(samples, Ends(samples), tol, thorough=False) if samples.are_close_to(typical) else None
    if checks is not None and hold_closely(checks):
        yield from [checks] * len(members)
    elif len(members) == 1:
        yield None
    else:
        yield from _first_order(typical, members[: len(members) // 2], tol)
        yield from _first_order(typical, members[len(members) // 2 :], tol)


def can_be_checked_together(problem: Problem) -> bool:
    equations = problem.equations
    plain = is_smooth(equations) and not (equations.discrete or equations.integers.any())
    return plain and not has_constant_objective(equations) and not has_many_parts(problem)


def verify_together(members: Sequence[Member], tol: float, others: Sequence[Check] = ()) -> list[Report | None]:
    """A report for each solution that is shown to pass. They lie on meshes with the same shares of the same arcs.

    The second-order conditions must follow from a proof that H is convex. The `others` count for all members.
    """
    problem, solution = members[len(members) // 2]
    reports: list[Report | None] = [None] * len(members)
    if not can_be_checked_together(problem) or any(_shape(other) != _shape(solution) for _, other in members):
        return reports
    with np.errstate(all="ignore"):
        prove_together([one for one, _ in members], solution.paths.coefficients[0, 0, problem.equations.layout.primal])
        if not is_convex(problem, solution):
            return reports
        typical = Sample(problem, solution, with_tail(problem, solution))
        count = max(_AT_ONCE // (len(typical.widths) * len(typical.fractions) * problem.equations.layout.width), 1)
        for first in () if any(typical.singular_ends) else range(0, len(members), count):
            for k, checks in enumerate(_first_order(typical, members[first : first + count], tol), first):
                if checks is not None and is_convex(*members[k]):
                    reports[k] = with_proof(*members[k], conclude(members[k][0], [*checks, *others], False, []))
    return reports
