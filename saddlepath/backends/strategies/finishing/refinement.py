"""The meshes of the direct solutions, and how far such a solution is from the maximum principle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.principle.detection import Activity
from saddlepath.backends.principle.inspection import Inspection, costate_gaps
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import mesh_through, subdivide, uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Jump, Solution, split
from saddlepath.backends.strategies.finishing.windows import WINDOW

_FIRST_INTERVALS = 36
_PATIENT_POINTS = 30_000
"""Beyond this many unknowns a direct solution is refined no further; more would not settle its arcs."""


def first_nodes(problem: Problem, guess: Guess, settings: Settings, early: bool = False) -> Array:
    """A mesh that resolves the model's own dependence on time. `early` packs it towards the start."""
    equations, horizon = problem.equations, guess.horizon if problem.free else problem.horizon
    if equations.discrete:
        return uniform_mesh(problem, 0, horizon).nodes
    span = horizon - problem.start
    count = (
        _FIRST_INTERVALS
        * max(1, span / (WINDOW * time_scale(problem)))
        * (1 if settings.method == "collocation" else 1.5)
    )
    shares = np.linspace(0, 1, min(int(count), settings.max_intervals) + 1)
    nodes = mesh_through(problem, problem.start + span * (shares * (0.1 + 0.9 * shares) if early else shares)).nodes
    nodes[-1] = horizon
    x, u = np.hsplit(guess.paths(np.array([problem.start + span / 2])), [equations.nx])
    fractions = gauss(9)[0]
    while len(nodes) < settings.max_intervals / 4:
        times = (nodes[:-1, None] + np.diff(nodes)[:, None] * fractions).ravel()
        data = np.repeat(problem.data((nodes[:-1] + nodes[1:]) / 2), len(fractions), axis=0)
        values = np.nan_to_num(np.hstack(equations.at_points(times, x, u, data)), posinf=0, neginf=0)
        series = Piecewise.through(nodes, (fractions, values.reshape(len(nodes) - 1, len(fractions), -1)))
        variation = np.ptp(values, axis=0) + 1e-9 * abs(values).max(axis=0)
        rough = (abs(series.coefficients[:, 3:]).sum(axis=1) > 0.01 * variation).any(axis=1)
        rough &= np.diff(nodes) > 1e-4 * span
        if not rough.any():
            break
        nodes = subdivide(nodes, 1 + rough)
    return nodes


def refined_nodes(activity: Activity, defects: Array, settings: Settings) -> Array | None:
    """Finer where the defects are large, where the active rows change, and at the ends. None at the size limit."""
    equations, paths = activity.problem.equations, activity.solution.paths
    count = len(defects)
    changes = paths.interval(activity.times[[first for first, _, _ in activity.stretches()]], "left")
    marked = np.zeros(count)
    marked[changes] = marked[-1] = 1
    parts = np.where(np.convolve(marked, np.ones(3))[1:-1] > 0, 4, 2 if count < 150 else 1)
    parts = np.maximum(
        parts, np.ceil((defects / max(1e-4 * defects.max(), settings.tol)) ** 0.2).clip(1, 4) * (defects > 1e-5)
    )
    parts = parts.astype(int)
    unknowns = parts.sum() * settings.degree * (equations.nx + equations.nu)
    if parts.sum() > settings.max_intervals or (unknowns > _PATIENT_POINTS and count > 150):
        return None
    return subdivide(paths.breaks, parts)


def with_atoms(problem: Problem, solution: Solution, sizes: Sizes) -> Solution:
    """Reads an implicit Euler solution's state-constraint multipliers as atoms at the nodes where they were imposed."""
    equations, paths = problem.equations, solution.paths
    coefficients = paths.coefficients.copy()
    densities = split(equations, coefficients).multiplier
    masses = densities[:, 0] * np.diff(paths.breaks)[:, None] * equations.pure_state
    for jump in solution.jumps:
        if jump.time == solution.end:
            masses[-1, jump.row] += jump.size
    densities[:, :, equations.pure_state] = 0
    noise = 1e-12 * sizes.span * split(equations, sizes(paths.breaks[1:]).z).multiplier
    jumps = [
        Jump(float(paths.breaks[k + 1]), int(row), float(masses[k, row])) for k, row in np.argwhere(abs(masses) > noise)
    ]
    first = [jump for jump in solution.jumps if jump.time == problem.start]
    return replace(solution, paths=Piecewise(paths.breaks, coefficients), jumps=(*first, *jumps))


def direct_error(problem: Problem, solution: Solution, sizes: Sizes, seen: Inspection) -> float:
    """The largest relative residual of the maximum principle, with the differential equations' summed over time."""
    equations = problem.equations
    equal = equations.path_equalities
    signs = np.where(equal, abs(seen.path), abs(np.minimum(-seen.path, seen.force)))
    pointwise = seen.by_interval(np.hstack([seen.stationarity, signs])).max()

    gaps = costate_gaps(problem, solution, sizes)
    drift = seen.by_interval(seen.defects).sum() + gaps.max(axis=1, initial=0).sum()
    return float(np.nan_to_num(max(pointwise, drift), nan=1.0).clip(max=1.0))
