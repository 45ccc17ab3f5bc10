"""Finds jumps of the model's functions in its decisions, which derivatives cannot see."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.quick import nan_to_num
from saddlepath.backends.numerics.symbolic import column
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.mesh import subdivide
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import Solution


def _functions(equations: Equations) -> tuple[Pointwise, Pointwise, Pointwise]:
    z = equations.primal
    inputs = [equations.t, z, equations.d, equations.x0, equations.end_data]
    switches = Pointwise(inputs, [equations.switches, ca.jacobian(equations.switches, z)], [1])
    along = equations.path_terms
    return switches, Pointwise(inputs, [along]), Pointwise(inputs, [column([equations.terminal, equations.boundary])])


def jump_met(problem: Problem, solution: Solution) -> tuple[float | None, bool]:
    """The first time at which the solution meets a jump, if any, and whether the model has one within reach."""
    equations = problem.equations
    if not equations.switches.numel():
        return None, False
    switches, along, at_end = equations.cached("switches", lambda: _functions(equations))
    breaks = solution.paths.breaks
    times = breaks[:-1] if equations.discrete else subdivide(breaks, np.full(len(breaks) - 1, 8))
    z = solution.paths(times)[:, : len(problem.equations.decisions)]
    if equations.discrete and len(times) > 1:
        z[-1, equations.nx :] = z[-2, equations.nx :]
    sizes = np.maximum(abs(z).max(axis=0), 1e-3 * natural_sizes(problem))
    fixed = z[:1, : equations.nx], problem.end_data(float(times[-1]))
    data = problem.data(times)
    values, slopes = switches(times, z, data, *fixed)
    distances = values / np.linalg.norm(slopes * sizes, axis=2)

    met, exists = [], False
    for switch, distance in enumerate(distances.T):
        crossed = np.append(distance[:-1] * distance[1:] < 0, False) & (not equations.discrete)
        touching = crossed | (abs(distance) < 1e-6)
        nearest = int(touching.argmax() if touching.any() else nan_to_num(abs(distance), nan=np.inf).argmin())
        for function, sample, reached in ((along, nearest, touching.any()), (at_end, len(times) - 1, touching[-1])):
            at, point = slice(sample, sample + 1), z[sample]
            for _ in range(20):
                value, slope = (out[0, switch] for out in switches(times[at], point[None], data[at], *fixed))
                normal = slope * sizes**2 / np.sum((slope * sizes) ** 2)
                point = point - value * normal
            normal *= np.linalg.norm(slope * sizes)
            sides = function(
                times[at], point + np.array([[-1e-10], [1e-10], [-1e-5], [1e-5]]) * normal, data[at], *fixed
            )[0]
            # Across a jump the difference does not shrink with the distance.
            near, far = abs(sides[1] - sides[0]), abs(sides[3] - sides[2])
            if ((near > 0.5 * far) & (near > 1e-9 * abs(sides).max(axis=0))).any():
                exists = True
                met += [float(times[sample])] * bool(reached)
    return min(met, default=None), exists
