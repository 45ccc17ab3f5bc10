"""Radau collocation (Chachuat §3.6.3.2).

On an interval of width h the state is the polynomial through its left end and s Radau points τⱼ,
and Σᵢ Dⱼᵢ xᵢ = h f(tⱼ, xⱼ, uⱼ) at each point. The running cost is summed with the Radau weights wⱼ.
Dividing the multipliers by the discount factor and wⱼ gives λ, and by wⱼh gives μ.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Block, Kernel
from saddlepath.backends.numerics.nlp import Array, Outcome
from saddlepath.backends.numerics.piecewise import Piecewise, interpolation, radau
from saddlepath.backends.numerics.symbolic import column, dense, pick, plus, times
from saddlepath.backends.problem.bounds import end_limits, given_ends, path_limits
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Doubt, Transcription
from saddlepath.backends.transcriptions.casadi.builder import Builder
from saddlepath.backends.transcriptions.end_atoms import split_end_atoms


def _kernels(equations: Equations, free: bool) -> tuple[Kernel, Kernel]:
    """Rows (h f, g) with cost w h e^(−rt) L, and the pure-state rows alone; t and h are affine in a free horizon."""
    horizon, geometry = ca.SX.sym("T", int(free)), ca.SX.sym("geometry", 5)
    time, width, time_slope, width_slope, weight = geometry.nonzeros()
    if free:
        time, width = plus(time, times(time_slope, horizon)), plus(width, times(width_slope, horizon))
    cost = times(times(times(weight, width), equations.discount), equations.running)
    terms = ca.substitute(column([times(width, equations.dynamics), equations.path, cost]), equations.t, time)
    count, inputs = equations.nx + equations.ng, (column([equations.primal, horizon]), column([equations.d, geometry]))
    pure = pick(terms, equations.nx + np.flatnonzero(equations.pure_state))
    return Kernel(*inputs, pick(terms, range(count)), pick(terms, [count])), Kernel(*inputs, pure)


def _exhausted(problem: Problem, mesh: Mesh, earlier: Array, last: Array) -> Array:
    """The states under a root or log that end at zero: by their end condition, or by their last two nodes."""
    equations, nx = problem.equations, problem.equations.nx
    highest = end_limits(equations).box(problem.end_data(mesh.nodes[-1]))[1][0, nx : 2 * nx]
    ending: Array = equations.positive[:nx] & ((last < 0.02 * earlier) | (highest <= 0))
    return ending


def _kept_signs(problem: Problem, horizon: float) -> Array:
    """±1 for the states that cannot cross zero, since their rate vanishes with them, and 0 for the others."""
    equations = problem.equations

    def build() -> Array:
        pairs = zip(dense(equations.dynamics).nonzeros(), equations.x.nonzeros(), strict=True)
        return np.array([ca.substitute(rate, state, 0).is_zero() for rate, state in pairs], bool)

    trapped = equations.cached("stuck at zero", build) & equations.pinned[: equations.nx]
    return np.where(trapped, np.sign(given_ends(problem, horizon)[0]), 0.0)


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    equations, nx = problem.equations, problem.equations.nx
    count, degree = mesh.intervals, settings.degree
    fractions, weights = radau(degree)
    nodes = np.append(0.0, fractions)

    def at_points(values: Array) -> Array:
        """Point 0 is the initial time: it has states and their constraints, but no dynamics."""
        return np.append(values[0], values[:-1, None] + np.diff(values)[:, None] * fractions)

    def widths(values: Array) -> Array:
        return np.append(0.0, np.repeat(np.diff(values), degree))

    moments, quadrature = at_points(mesh.nodes), np.append(0.0, np.tile(weights, count))
    anchors = np.append(mesh.anchors[0], np.repeat(mesh.anchors, degree))
    data = problem.data(anchors)
    builder = Builder(problem, mesh)
    inside = moments + 1e-9 * (anchors - moments)
    start, magnitudes = guess.paths(inside), guess.magnitudes(moments)
    first = builder.variables(start[0, :nx], magnitudes[0, :nx])
    later = builder.variables(start[1:], magnitudes[1:])
    points = np.vstack([np.append(first, later[0, nx:]), later])
    time = builder.final_time()
    if problem.keeps_signs and not settings.intervals:
        # A step that takes a dwindled state across zero finds a mirror image of the model, and does not come back.
        signs = _kept_signs(problem, mesh.nodes[-1])
        builder.lower[later[:, :nx][:, signs > 0]] = builder.upper[later[:, :nx][:, signs < 0]] = 0.0

    defects = builder.equations(count, degree, nx)
    states = points[np.arange(count)[:, None] * degree + np.arange(degree + 1), :nx]
    slopes = interpolation(nodes, fractions, derivative=True)
    builder.linear.append((defects[:, :, None, :], states[:, None, :, :], -slopes[None, :, :, None]))

    wanted = np.ones((len(moments), equations.ng), bool)
    wanted[0] = equations.open_at("start")
    wanted[-1] = (
        ~equations.pure_state | equations.open_at("end") | np.array([r.domain for r in equations.path_rows], bool)
    )
    limits = path_limits(equations, problem.free)
    rows, read_path = builder.constraints(
        wanted, equations.path_equalities, limits, limits.values(moments, data), points
    )
    geometry = [
        at_points(mesh.offsets),
        widths(mesh.offsets),
        at_points(mesh.stretch),
        widths(mesh.stretch),
        quadrature,
    ]
    variables, data = np.hstack([points, np.tile(time, (len(points), 1))]), np.column_stack([data, *geometry])
    # A stock that runs out at T has an infinite marginal product there, so the last point uses the one before.
    exhausted = _exhausted(problem, mesh, start[-1 - degree, :nx], start[-1, :nx])
    variables[-1, :nx][exhausted] = variables[-2, :nx][exhausted]
    kernel, state_kernel = equations.cached(("collocation", problem.free), lambda: _kernels(equations, problem.free))
    builder.blocks.append(
        Block(kernel, variables[1:], data[1:], np.hstack([defects.reshape(count * degree, nx), rows[1:]]))
    )
    if (rows[0] >= 0).any():
        builder.blocks.append(Block(state_kernel, variables[:1], data[:1], rows[:1, equations.pure_state]))
    read_ends = builder.ends(first, points[-1, :nx])

    def read(outcome: Outcome) -> Solution:
        horizon = builder.horizon(outcome)
        breaks = mesh.at(horizon)
        shape = (count, degree, -1)
        with np.errstate(all="ignore"):
            worth = (problem.discount(at_points(breaks)) * quadrature)[1:].reshape(shape)
            masses = read_path(outcome)
            costates = outcome.multipliers[defects] / worth
            densities = masses[1:].reshape(count, degree, equations.ng) / (worth * np.diff(breaks)[:, None, None])
            controls = outcome.point[later[:, nx:]].reshape(count, degree, equations.nu)
            densities, jumps = split_end_atoms(problem, breaks, fractions, weights, densities, masses[0])
            rest = np.concatenate([controls, costates, densities], axis=2)
            paths = Piecewise.through(breaks, (nodes, outcome.point[states]), (fractions, rest))
        return Solution(paths, read_ends(outcome), outcome.objective, horizon, jumps)

    own = np.vstack([np.append(first, np.full(equations.nu, -1)), later])

    def review(solution: Solution) -> Doubt | None:
        missed = _exhausted(problem, mesh, *solution.paths(solution.paths.breaks[-2:])[:, :nx]) & ~exhausted
        return Doubt(None, retry=True) if missed.any() else None

    return Transcription(
        builder.program(),
        read,
        builder.native(moments, own),
        review if equations.positive[:nx].any() else None,
        algebra=lambda: (builder.assembly(), own),
    )
