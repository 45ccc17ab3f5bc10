"""The meshes of the direct solutions, and how far such a solution is from the maximum principle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import Piecewise, gauss
from saddlepath.backends.numerics.quick import differences, finite_part, nan_to_num
from saddlepath.backends.principle.boundary_problem import DEGREE
from saddlepath.backends.principle.detection import Activity
from saddlepath.backends.principle.inspection import Inspection, costate_gaps
from saddlepath.backends.principle.meshes import mesh_target, refined
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import mesh_through, subdivide, uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Jump, Solution, split
from saddlepath.backends.strategies.finishing.windows import WINDOW

_FIRST_INTERVALS = 36
_ROUNDING = 1e-11
"""A coefficient below this share of its term says nothing."""
_FEW_VALUES = 600
"""With fewer values at the nodes than this, twice the intervals cost less than a second round of refinement."""
_PATIENT_POINTS = 30_000
"""Beyond this many unknowns a direct solution is refined no further; more would not settle its arcs."""


def _terms_in_time(problem: Problem, nodes: Array, point: Array) -> Array:
    """The Legendre coefficients of (f, L, g) at one (x, u), as [interval, degree, term], over the terms' ranges."""
    nx, fractions, widths = problem.equations.nx, gauss(DEGREE + 1)[0], differences(nodes)
    times = (nodes[:-1, None] + widths[:, None] * fractions).ravel()
    data = problem.data(nodes[:-1] + widths / 2).repeat(len(fractions), axis=0)
    values = finite_part(np.hstack(problem.equations.at_points(times, point[:, :nx], point[:, nx:], data)))
    series = Piecewise.through(nodes, (fractions, values.reshape(len(widths), len(fractions), -1)))
    lowest, highest, terms = values.min(axis=0), values.max(axis=0), abs(series.coefficients)
    relative: Array = np.where(terms > _ROUNDING * np.maximum(highest, -lowest), terms / (highest - lowest), 0.0)
    return relative


def thinned_nodes(problem: Problem, rough: Solution, first: bool, tol: float) -> Array:
    """For the maximum principle, whose polynomials have a higher degree than the draft's, and need fewer intervals.

    Where the model's own dependence on time shows that these will not do, they are cut before they are tried.
    """
    nodes, equations = rough.paths.breaks, problem.equations
    small = len(nodes) * equations.layout.width < _FEW_VALUES
    nodes = np.append(nodes[: -1 : 2 if first and (small or len(nodes) >= 200) else 4], nodes[-1])
    if not (first and small and problem.depends_on_time) or len(problem.breaks(problem.start, rough.end)):
        return nodes
    point = rough.paths.coefficients[None, :, 0, equations.layout.primal].mean(axis=1)
    return refined(nodes, _terms_in_time(problem, nodes, point)[:, -1].max(axis=1), mesh_target(tol), nodes[[0, -1]])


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
    if not problem.depends_on_time:
        return nodes
    point = guess.paths(np.array([problem.start + span / 2]))
    while len(nodes) < settings.max_intervals / 4:
        rough = (_terms_in_time(problem, nodes, point)[:, 3:].sum(axis=1) > 0.01).any(axis=1)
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
    return float(nan_to_num(max(pointwise, drift), nan=1.0).clip(max=1.0))
