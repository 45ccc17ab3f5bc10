"""The small auxiliary programs on which a failed solve is examined."""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.numerics.nlp import NLP, Outcome
from saddlepath.backends.numerics.scaling import Scaling
from saddlepath.backends.problem.guess import Guess
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.strategies.finishing.direct import run_solvers
from saddlepath.backends.strategies.run import Run
from saddlepath.backends.transcriptions import Transcription, transcribe

ITERATIONS = 150


def trial_program(problem: Problem, guess: Guess, intervals: int, run: Run) -> Transcription:
    """By collocation, whatever route failed, so that a fault of the route is not taken for one of the model."""
    horizon = guess.horizon if problem.free else problem.horizon
    return transcribe(problem, uniform_mesh(problem, intervals, horizon), guess, run.settings.as_default_route())


def solve_trial(nlp: NLP, scaling: Scaling | None, run: Run) -> Outcome:
    settings = replace(run.settings.as_default_route(), max_iterations=ITERATIONS)
    outcome = run_solvers(scaling.apply(nlp) if scaling else nlp, settings)[0]
    return scaling.invert(outcome) if scaling else outcome
