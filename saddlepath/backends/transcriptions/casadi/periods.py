"""Full discretization of a discrete-time problem (Pannek §1.3.1), and static problems, which have no periods."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Block, Kernel
from saddlepath.backends.numerics.nlp import Outcome, Stages
from saddlepath.backends.numerics.symbolic import column, pick
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.transcriptions import Transcription
from saddlepath.backends.transcriptions.casadi.builder import Builder
from saddlepath.backends.transcriptions.period_multipliers import discrete_solution


def _kernels(equations: Equations) -> tuple[Kernel, Kernel]:
    """One period's rows (f, g) and cost, and the pure-state rows alone for the last."""
    data = column([equations.d, equations.t])
    rows = column([equations.dynamics, equations.path])
    period = Kernel(equations.primal, data, rows, ca.SX(equations.discount * equations.running))
    return period, Kernel(equations.x, data, pick(equations.path, np.flatnonzero(equations.pure_state)))


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    equations, nx = problem.equations, problem.equations.nx
    times = mesh.nodes
    builder = Builder(problem, mesh)
    start, magnitudes = guess.paths(times), guess.magnitudes(times)
    periods = builder.variables(start[:-1], magnitudes[:-1])
    last = builder.variables(start[-1, :nx], magnitudes[-1, :nx])
    points = np.vstack([periods, np.append(last, np.full(equations.nu, -1))])
    recursion = builder.equations(mesh.intervals, nx)
    builder.linear.append((recursion, points[1:, :nx], -1.0))

    wanted = np.ones((len(times), equations.ng), bool)
    wanted[0] = ~equations.pure_state | equations.open_at("start")
    wanted[-1] = equations.open_at("end")
    limits, data = path_limits(equations), problem.data(times)
    rows, read_path = builder.constraints(wanted, equations.path_equalities, limits, limits.values(times, data), points)
    data = np.column_stack([data, times])
    period, final = equations.cached("periods", lambda: _kernels(equations))
    builder.blocks.append(Block(period, periods, data[:-1], np.hstack([recursion, rows[:-1]])))
    builder.blocks.append(Block(final, last[None], data[-1:], rows[-1:, equations.pure_state]))
    read_ends = builder.ends(points[0, :nx], last)

    def read(outcome: Outcome) -> Solution:
        values = np.append(outcome.point, 0.0)[points]
        return discrete_solution(
            problem, values, outcome.multipliers[recursion], read_path(outcome), read_ends(outcome), outcome.objective
        )

    stages = None if equations.static else Stages(points[:, :nx], periods[:, nx:], recursion)
    return Transcription(
        builder.program(stages), read, builder.native(times, points), algebra=lambda: (builder.assembly(), points)
    )
