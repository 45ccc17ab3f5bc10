"""Meshes in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Mesh:
    """With a free horizon T, node k lies at nodes[k] + stretch[k]·(T − nodes[−1]), and T stays within `reach`.

    Every break of the problem is a node, and does not move. In discrete time the nodes are the periods.
    """

    nodes: Array
    stretch: Array
    reach: tuple[float, float]

    @property
    def intervals(self) -> int:
        return len(self.nodes) - 1

    @property
    def anchors(self) -> Array:
        """A time inside each interval, for `Problem.data`."""
        middles: Array = (self.nodes[:-1] + self.nodes[1:]) / 2
        return middles

    @property
    def offsets(self) -> Array:
        """The nodes are offsets + stretch · T."""
        offsets: Array = self.nodes - self.stretch * self.nodes[-1]
        return offsets

    def at(self, horizon: float) -> Array:
        nodes: Array = self.nodes + self.stretch * (horizon - self.nodes[-1])
        return nodes


def mesh_through(problem: Problem, nodes: Array) -> Mesh:
    """The mesh with these nodes and the problem's breaks, which take the place of nodes very near them."""
    start, end = float(nodes[0]), float(nodes[-1])
    problem.check_resolved(start, end)
    breaks = problem.breaks(start, end)
    if len(breaks):
        after = np.searchsorted(breaks, nodes).clip(max=len(breaks) - 1)
        distance = np.minimum(abs(nodes - breaks[after]), abs(nodes - breaks[(after - 1).clip(0)]))
        keep = distance > 0.05 * np.gradient(nodes)
        keep[[0, -1]] = True
        nodes = np.union1d(nodes[keep], breaks)
    if not problem.free:
        return Mesh(nodes, np.zeros(len(nodes)), (end, end))
    last = float(breaks[-1]) if len(breaks) else start
    later = problem.breaks(last, start + 100 * (end - start))
    stretch = np.maximum(nodes - last, 0) / (end - last)
    return Mesh(nodes, stretch, (last, float(later[0]) if len(later) else np.inf))


def uniform_mesh(problem: Problem, intervals: int, horizon: float) -> Mesh:
    if problem.equations.discrete:
        periods = np.arange(problem.start, horizon + 0.5)
        return Mesh(periods, np.zeros(len(periods)), (horizon, horizon))
    return mesh_through(problem, np.linspace(problem.start, horizon, intervals + 1))


def subdivide(nodes: Array, parts: Array) -> Array:
    """Cuts interval k into parts[k] equal pieces."""
    counts = np.concatenate([[0], np.cumsum(parts)])
    finer: Array = np.interp(np.arange(counts[-1] + 1), counts, nodes)
    return finer
