"""Which shooting methods suit a problem, judged by the linearized dynamics along one solution of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from saddlepath.backends.numerics.quick import finite_part
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution, split
from saddlepath.backends.transcriptions.shooting.plan import linearization
from saddlepath.backends.transcriptions.tuning import SHOOTING

_SAMPLES = 64
_STIFF = 3000.0  # the horizon in units of the fastest motion; explicit steps are shorter than three such units
_UNSTABLE = np.log(1e4)
_DENSE = 600


class Suitability:
    def __init__(self, problem: Problem, solution: Solution) -> None:
        equations, nx = problem.equations, problem.equations.nx
        self.problem, span = problem, solution.end - equations.discrete - problem.start
        times = problem.start + span * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        times = problem.start + np.floor(times - problem.start) if equations.discrete else times
        point = split(equations, solution(times))
        jacobians = linearization(equations)(times, point.x, point.u, problem.data(times))[0][:, :nx, :nx]
        rates = np.linalg.eigvals(finite_part(jacobians))
        growth = np.log(np.maximum(abs(rates), 1e-16)) if equations.discrete else rates.real
        self.stiff = not equations.discrete and span * np.median(abs(rates).max(axis=1, initial=0)) > _STIFF
        self.amplification = span * float(growth.max(axis=1, initial=0).mean())
        self.stages = span if equations.discrete else len(problem.breaks(problem.start, solution.end))

    def objection(self, settings: Settings) -> str | None:
        """Why the route is not one for this problem, if it is not."""
        if settings.method in SHOOTING and self.problem.equations.integers.any():
            return "it takes no integers."
        if settings.method in SHOOTING and self.stiff and settings.backend != "casadi":
            return "the dynamics are too stiff for RK4."
        if settings.method != "single-shooting":
            return None
        if self.problem.infinite:
            return "the horizon is infinite."
        if self.amplification > _UNSTABLE:
            return f"the dynamics are unstable: errors grow by a factor of 1e{self.amplification / np.log(10):.0f}."
        equations = self.problem.equations
        stages = self.stages if equations.discrete else 2 * max(self.stages, settings.intervals or 60)
        if stages * equations.nu > _DENSE:
            return f"it would make a dense program of about {stages * equations.nu:,.0f} variables."
        return None

    def tuning(self, settings: Settings) -> dict[str, Any]:
        """What a route that applies needs beyond the user's settings."""
        explicit = settings.method in SHOOTING and settings.integrator == "rk4" and settings.substeps is None
        return {"integrator": "cvodes"} if self.stiff and explicit else {}
