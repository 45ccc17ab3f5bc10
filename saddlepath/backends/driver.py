"""Solves a problem from start to finish."""

from __future__ import annotations

from dataclasses import replace

from saddlepath.backends.direct import Run, solve_direct
from saddlepath.backends.guess import Hints, first_guess, guess_from
from saddlepath.backends.mesh import uniform_mesh
from saddlepath.backends.problem import Problem
from saddlepath.backends.settings import Settings
from saddlepath.backends.solution import Answer
from saddlepath.backends.transcriptions import check_route


def solve_problem(problem: Problem, settings: Settings, hints: Hints) -> Answer:
    check_route(settings.backend, settings.method)
    run = Run(settings)
    guess = first_guess(problem, hints)
    if hints.solution is not None:
        guess = guess_from(problem, hints.solution, guess.natural)
    answer = solve_direct(problem, uniform_mesh(problem, settings.intervals or 200, guess.horizon), guess, run)
    return replace(answer, timings=dict(run.timings))
