"""Recursive and partial discretization (Pannek §1.3.2): states are simulated, throughout or between breaking points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.transcriptions import Transcription
from saddlepath.backends.transcriptions.casadi import periods
from saddlepath.backends.transcriptions.casadi.condensing import Condensed
from saddlepath.backends.transcriptions.shooting.start import period_steering
from saddlepath.backends.transcriptions.tuning import periods_per_segment


def transcribe(problem: Problem, mesh: Mesh, guess: Guess, settings: Settings) -> Transcription:
    full = periods.transcribe(problem, mesh, guess, settings)
    count, stages, single = mesh.intervals, full.nlp.stages, settings.method == "single-shooting"
    length = count if single else min(periods_per_segment(settings, count), count)
    if stages is None or not problem.equations.nx or (length == 1 and not single):
        return full
    reached = np.arange(1, count + 1)
    simulated = reached if single else reached[(reached % length > 0) & (reached < count)]
    by_depth = [simulated[(simulated - 1) % length == depth] - 1 for depth in range(length)]

    start = full.nlp.start.copy()
    points = np.hstack([start[stages.states], start[np.vstack([stages.controls, stages.controls[-1:]])]])
    steering = period_steering(problem, mesh.nodes, points, guess.magnitudes(mesh.nodes))
    steering.simulate(length)
    start[stages.controls] = steering.controls[:, 0]

    def simulate(z: Array) -> None:
        for now in by_depth:
            z[stages.states[now + 1]] = steering.advance(now, z[stages.states[now]], z[stages.controls[now, None]])[
                :, :-1
            ]

    nlp = replace(full.nlp, start=start)
    if settings.solver == "projected-gradient":
        # It takes bounds only, and its line search keeps to the domain without being told the edge.
        edges = {row.variable for row in problem.equations.path_rows if row.name.endswith(".domain")}
        nlp = replace(nlp, lower=nlp.lower.copy())
        columns = np.flatnonzero([state.name in edges for state in problem.equations.states])
        loose = stages.states[simulated][:, columns].ravel()
        nlp.lower[loose[nlp.lower[loose] == 0]] = -np.inf
    condensed = Condensed(nlp, stages.states[simulated], stages.dynamics[simulated - 1], length, simulate)
    return Transcription(condensed.program(), lambda outcome: full.read(condensed.expand(outcome)))
