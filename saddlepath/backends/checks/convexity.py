"""Points far from a solution, at which to test convexity and from which to start again."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from saddlepath.backends.checks.concavity import is_convex
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.bounds import inner_box
from saddlepath.backends.problem.domain import into_domain
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.form import poles
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution

_SAMPLES = 48
MOST_VARIABLES = 30
"""In more dimensions a few points would prove little, and cost much."""


def _curvatures(equations: Equations) -> Pointwise:
    """The Hessians in (x, u) of H and of the boundary Lagrangian, and the factors whose zeros are poles."""
    primal, chosen = equations.primal, ca.SX.sym("multipliers", len(equations.boundary_rows))
    ends = ca.substitute(equations.terminal + ca.dot(chosen, equations.boundary), equations.x0, equations.x)
    singular = poles(column([equations.hamiltonian, ends]))
    outputs = [ca.hessian(equations.hamiltonian, primal)[0], ca.hessian(ends, primal)[0], singular]
    return Pointwise([*canonical(equations).inputs, equations.end_data, chosen], outputs, [0, 1])


class Scatter:
    """Points (x, u) spread over the bounds, or over a few times the size that the solution has."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        natural = natural_sizes(problem)
        self.problem, self.solution, self.width = problem, solution, len(problem.equations.decisions)
        breaks = solution.paths.breaks
        self.times = np.quantile(breaks[:-1], np.linspace(0, 0.9, _SAMPLES), method="lower")
        self.sizes = np.maximum(abs(solution(breaks[:-1])[:, : self.width]).max(axis=0), natural)
        box = inner_box(problem, self.times, self.sizes, 0.02)
        lower, upper = np.maximum(box[0], -3 * self.sizes), np.minimum(box[1], 3 * self.sizes)
        # Each coordinate steps by the golden ratio, so that any first few points already cover its range.
        offsets, signs = np.random.default_rng(0).random((2, self.width))
        shares = (offsets + np.arange(_SAMPLES)[:, None] * (0.618034 + np.arange(self.width) % 3 * 0.1 * signs)) % 1
        self.points = into_domain(problem, self.times, lower + shares * (upper - lower), self.sizes, box)

    def at(self, points: Array) -> list[Array]:
        problem, equations, z = self.problem, self.problem.equations, self.solution(self.times)
        z[:, : self.width] = points
        ends = problem.end_data(self.solution.end), self.solution.boundary_multipliers[None]
        return equations.cached("curvatures", lambda: _curvatures(equations))(
            self.times, z, problem.data(self.times), *ends
        )

    def _farther(self) -> Array:
        """The points with their states from a hundredth to ten times as large: increasing returns set in early."""
        points, nx = self.points.copy(), self.problem.equations.nx
        points[:, :nx] *= np.geomspace(0.01, 10, _SAMPLES)[:, None]
        box = inner_box(self.problem, self.times, self.sizes, 1e-3)
        return into_domain(self.problem, self.times, np.clip(points, *box), self.sizes, box)

    def is_convex(self) -> bool:
        if self.problem.equations.switches.numel():
            return False
        sides = self.at(self.solution(self.times)[:, : self.width])[2]
        found = [self.at(points) for points in (self.points, self._farther())]
        hessians = np.vstack([part[~(poles * sides < 0).any(axis=1)] for *parts, poles in found for part in parts])
        hessians = finite_part(hessians)
        roots = np.linalg.eigvalsh(hessians * self.sizes * self.sizes[:, None])
        return bool((roots[:, 0] >= -1e-8 * roots[:, -1].clip(0)).all())

    def lies_beyond_a_pole(self, other: Solution) -> bool:
        """Past a pole, as with c < 0 in −1/c, the formulas no longer mean what the user meant."""
        ours, theirs = (self.at(solution(self.times)[:, : self.width])[2] for solution in (self.solution, other))
        return bool((ours * theirs < 0).any())

    def start(self, guess: Guess, point: Array) -> Guess:
        """Constant controls, and states on a line from their given initial values."""
        problem, equations = self.problem, self.problem.equations
        first = np.where(
            np.pad(equations.pinned[: equations.nx], (0, equations.nu)), guess.paths(self.times[:1]), point
        )

        def paths(times: Array) -> Array:
            line = first + (point - first) * ((times - problem.start) / (guess.horizon - problem.start or 1))[:, None]
            box = inner_box(problem, times, self.sizes, 0.01)
            return into_domain(problem, times, np.clip(line, *box), self.sizes, box)

        return replace(guess, paths=paths)


def looks_convex(problem: Problem, solution: Solution) -> bool:
    """Whether H and the end terms are convex by their form, or at every point tried, so that no other optimum is
    to be expected.
    """
    if is_convex(problem, solution):
        return True
    return len(problem.equations.decisions) <= MOST_VARIABLES and Scatter(problem, solution).is_convex()
