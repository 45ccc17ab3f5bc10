"""A continuous-time solution sampled between its mesh points, with the derivatives and sizes that the checks share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.backends.checks.derivatives import Expansion, Values, arguments, expansion_at, values_at
from saddlepath.backends.checks.sizes import (
    NEGLIGIBLE,
    local_sizes,
    ratio,
    relative_slacks,
    variable_sizes,
    worth_sizes,
)
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Cuts, Piecewise, gauss
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.scaling import finite_size
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.scales.sizes import terminal_stake
from saddlepath.backends.problem.solution import Solution, split

SLIVER = 1e-3
"""The share of the horizon, next to an end at which derivatives are infinite, that pointwise checks leave out."""

TOUCHING = 1e-4
"""A row with a smaller relative slack is held in the second-order checks, which only makes them more lenient."""
EMPTY = 1e-5
"""A variable below this share of its size at an end has run out there."""

_ROUNDING = 1e-13
"""Moving a variable by this share of its size changes no slack by more than rounding does."""
_EDGE = 1e-9
"""A lane's ends are sampled this share inside it, since the solution may jump at them."""


class Sample:
    """Cuts `paths` into lanes, on each of which the solution and the equations are smooth.

    Arrays are indexed by [lane, point, …] or, where they belong to a lane's middle, by [lane, …]. `members` has the
    one problem with its solution; see `together.py` for several.
    """

    def __init__(self, problem: Problem, solution: Solution, paths: Piecewise, least: int = 256) -> None:
        self.problem, self.solution, self.equations = problem, solution, problem.equations
        self.members = [(problem, solution)]
        start, end = paths.breaks[[0, -1]]
        nodes = np.unique(paths.breaks)
        extra = np.array([*problem.breaks(start, end), *(jump.time for jump in solution.jumps)])
        if len(extra := extra[(extra > start) & (extra < end)]):
            after = np.searchsorted(nodes, extra)
            nodes = np.union1d(
                nodes, extra[np.minimum(nodes[after] - extra, extra - nodes[after - 1]) > 1e-11 * (end - start)]
            )
        nodes = subdivide(nodes, np.ceil((nodes[1:] - nodes[:-1]) / (end - start) * least).clip(1))
        points, weights = gauss(paths.degree + 3)
        self.fractions, self.weights = np.array([_EDGE, *points, 1 - _EDGE]), np.array([0, *weights, 0])
        self.cuts = Cuts(paths, nodes, self.fractions), Cuts(paths, nodes, np.array([0, 0.5, 1]))
        self._lay_out(paths, nodes)

    def _lay_out(self, paths: Piecewise, nodes: Array) -> None:
        self.source, self.nodes = paths, nodes
        self.widths, self.middles = nodes[..., 1:] - nodes[..., :-1], (nodes[..., :-1] + nodes[..., 1:]) / 2
        self.data, marks = self.problem.data(self.middles), self.cuts[1].values(paths)
        self.lefts, self.centres, self.rights = (marks[..., k, :] for k in range(3))

    def each(self, measure: Callable[[Problem, Solution], Any]) -> Array:
        """What `measure` makes of the solution, as an array."""
        return np.asarray(measure(self.problem, self.solution))

    @cached_property
    def middle(self) -> list[Array]:
        return arguments(self.problem, self.middles, self.centres, self.data)

    @cached_property
    def paths(self) -> Piecewise:
        """The solution's polynomials, lane by lane."""
        fractions = gauss(self.source.degree + 1)[0]
        return Piecewise.through(self.nodes, (fractions, Cuts(self.source, self.nodes, fractions).values(self.source)))

    @cached_property
    def grid(self) -> tuple[Array, Array]:
        """Times and columns (x, u, λ, μ) at the `fractions` of every lane."""
        return self.cuts[0].times(self.source), self.cuts[0].values(self.source)

    def slopes(self, columns: slice) -> Array:
        """The rates of change of these columns on the grid."""
        return self.cuts[0].values(Piecewise(self.source.breaks, self.source.coefficients[..., columns]).derivative())

    @cached_property
    def inputs(self) -> list[Array]:
        """The `arguments` on the grid. The data have one point a lane."""
        return arguments(self.problem, *self.grid, self.data[..., None, :])

    @cached_property
    def values(self) -> Values:
        return values_at(self.problem, *self.inputs)

    @cached_property
    def expansion(self) -> Expansion:
        return expansion_at(self.problem, *self.middle)

    @cached_property
    def sizes(self) -> Array:
        return variable_sizes(self.problem, self.middles, self.middle[1], self.expansion.f[:, :, self.equations.nx :])

    def _terms(self, costates: Array) -> Array:
        expansion = self.expansion
        terms = finite_size(expansion.running) + np.einsum("ki,kij->kj", costates, finite_size(expansion.f))
        terms += np.einsum("ki,kij->kj", finite_size(self.middle[4]), finite_size(expansion.g))
        terms += np.einsum("kij,kj->ki", finite_size(expansion.hessian), self.sizes)
        return worth_sizes(self.middles, terms * self.sizes)

    @cached_property
    def costate_sizes(self) -> Array:
        """A costate that is negligible is judged against the payoff at stake while its state turns over."""
        sizes, costates = self.sizes[:, self.equations.layout.x], finite_size(self.middle[3])
        speeds = np.einsum("kij,kj->ki", finite_size(self.expansion.f), self.sizes) / sizes
        stake = self._terms(costates).max(axis=1, keepdims=True) / np.maximum(speeds, 1 / time_scale(self.problem))
        # At the very top of a terminal payoff, as in a perfect fit, nothing else is at stake.
        final = terminal_stake(self.problem, self.nodes[-1], self.rights[-1, : sizes.shape[1]], sizes[-1])
        stake = np.maximum(stake, NEGLIGIBLE * final * self.problem.discount(self.nodes[-1]))
        return np.asarray(
            np.maximum(local_sizes(self.middles, costates, 1e-100, prices=True), NEGLIGIBLE * stake / sizes)
        )

    @cached_property
    def worths(self) -> Array:
        """How much the terms of H change, to second order, when a variable moves by its own size."""
        return self._terms(local_sizes(self.middles, self.middle[3], 1e-100, prices=True))

    @cached_property
    def row_sizes(self) -> Array:
        sizes: Array = np.einsum("kij,kj->ki", finite_size(self.expansion.g), self.sizes)
        return np.maximum(sizes, NEGLIGIBLE * local_sizes(self.middles, sizes, 1e-100))

    @cached_property
    def leverage(self) -> Array:
        """The largest share that a unit of each multiplier has in a condition.

        That of a state constraint acts through the costate, over the problem's time scale.
        """
        prices, nx = self.worths / self.sizes, self.equations.nx
        prices[:, :nx] = np.maximum(prices[:, :nx], self.costate_sizes / time_scale(self.problem))
        leverage: Array = (finite_size(self.expansion.g) / prices[:, None]).max(axis=2)
        return leverage

    @cached_property
    def slacks(self) -> Array:
        """−g relative to its size, at the solution's own unclipped values."""
        equations, (times, columns), rows = self.equations, self.grid, self.values.g
        clipped = abs(columns[..., equations.layout.primal] - self.inputs[1]) / self.sizes[:, None]
        if not clipped.max(initial=0) < _ROUNDING:
            point = split(equations, columns)
            raw = equations.at_points.over(times[..., None], point.x, point.u, self.inputs[2])[2]
            rows = np.where(np.isnan(raw), rows, raw)
        return relative_slacks(rows, self.row_sizes[:, None])

    @cached_property
    def touching(self) -> Array:
        """The rows of g that are active, or nearly so, somewhere on each lane."""
        touching: Array = (self.slacks.min(axis=1) < TOUCHING) | self.equations.path_equalities
        return touching

    @cached_property
    def at_ends(self) -> Array:
        """The columns at the start and at the end."""
        return np.stack([self.lefts[..., 0, :], self.rights[..., -1, :]], axis=-2)

    @cached_property
    def singular_ends(self) -> list[bool]:
        """Whether a derivative is infinite at the start, and at the end, as that of k^0.3 is where k runs out."""
        ends = self.nodes[[0, -1]]
        inputs = arguments(self.problem, ends, self.at_ends, self.data[[0, -1]])
        inputs[1] = np.where(abs(inputs[1]) < EMPTY * self.sizes[[0, -1]], 0.0, inputs[1])
        expansion = expansion_at(self.problem, *inputs)
        parts = (expansion.f, expansion.running, expansion.in_time)
        return [not all(np.isfinite(part[end]).all() for part in parts) for end in (0, 1)]

    @cached_property
    def regular(self) -> Array:
        """The lanes that lie outside the slivers."""
        sliver = SLIVER * min(self.nodes[-1] - self.nodes[0], 10 * time_scale(self.problem))
        first, last = self.singular_ends
        early, late = self.nodes[:-1] < self.nodes[0] + sliver, self.nodes[1:] > self.nodes[-1] - sliver
        regular: Array = ~((first & early) | (last & late))
        return regular

    def masked(self, errors: Array) -> Array:
        """Errors by lane, without those in the slivers."""
        if not any(self.singular_ends):
            return errors
        return np.where(self.regular.reshape(-1, *[1] * (errors.ndim - 1)), errors, 0.0)

    @cached_property
    def jump_nodes(self) -> list[int]:
        """The node of each of the solution's jumps, or −1 beyond the sample."""
        first, last = self.nodes[0], self.nodes[-1] + _EDGE * self.widths[-1]
        return [
            int(abs(self.nodes - jump.time).argmin()) if first <= jump.time <= last else -1
            for jump in self.solution.jumps
        ]

    @cached_property
    def atoms(self) -> Array:
        """The atoms η of the multipliers, as [node, row]."""
        atoms = np.zeros((*self.nodes.shape, self.equations.ng))
        sizes = self.each(lambda _, solution: [jump.size for jump in solution.jumps])
        for k, (jump, node) in enumerate(zip(self.solution.jumps, self.jump_nodes, strict=True)):
            if node >= 0:
                atoms[..., node, jump.row] += sizes[..., k]
        return atoms

    @cached_property
    def at_atoms(self) -> tuple[Array, Array, Array]:
        """The nodes that have an atom, and there the slacks and ∂g/∂x; at a break, from the side where g is larger."""
        nodes, last = np.array(sorted(set(self.jump_nodes) - {-1}), int), len(self.regular) - 1
        if not len(nodes):
            return nodes, self.atoms[..., :0, :], np.zeros((*self.atoms[..., :0, :].shape, self.equations.nx))
        lanes, both = np.append(np.maximum(nodes - 1, 0), np.minimum(nodes, last)), np.append(nodes, nodes)
        columns = np.where((lanes < both)[:, None], self.rights[..., lanes, :], self.lefts[..., lanes, :])
        inputs, count = arguments(self.problem, self.nodes[..., both], columns, self.data[..., lanes, :]), len(nodes)
        slacks = ratio(values_at(self.problem, *inputs).g, self.row_sizes[lanes])
        slopes = expansion_at(self.problem, *inputs).g[..., self.equations.layout.x]
        before, after = slacks[..., :count, :], slacks[..., count:, :]
        tighter = np.where((before <= after)[..., None], slopes[..., :count, :, :], slopes[..., count:, :, :])
        return nodes, np.minimum(before, after), tighter

    @cached_property
    def atom_pushes(self) -> Array:
        """Σ η ∂g/∂x at each node."""
        nodes, _, slopes = self.at_atoms
        pushes = np.zeros((*self.nodes.shape, self.equations.nx))
        if len(nodes):
            pushes[..., nodes, :] = np.einsum("...i,...ij->...j", self.atoms[..., nodes, :], nan_to_num(slopes))
        return pushes
