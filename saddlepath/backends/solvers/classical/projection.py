"""The loop x ← P(x − ρg), with P the projection onto the bounds, and its rules for the step ρ."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array, Iteration
from saddlepath.backends.solvers import optimality
from saddlepath.backends.solvers.classical.descent import LEFT_THE_DOMAIN
from saddlepath.backends.solvers.line_search import ROUNDING, backtracking
from saddlepath.backends.solvers.optimality import largest
from saddlepath.backends.solvers.options import choice, function, number
from saddlepath.backends.solvers.run import Run, Stalled, Stop


@dataclass(frozen=True)
class StepOptions:
    line_search: str = choice("spectral", "armijo", "none")
    step: float = number(1.0)
    schedule: Callable[[int], float] | None = function("the iteration number")


@dataclass(frozen=True)
class Sample:
    """A feasible point, the gradient of the Lagrangian f + yᵀc there, and the vector g to step against."""

    point: Array
    objective: float
    gradient: Array
    ascent: Array
    multipliers: Array
    violation: float = 0.0
    weight: float = math.nan


def blocked(x: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Which variables the gradient presses against their bounds."""
    pressed: Array = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
    return pressed


def follow(run: Run, options: StepOptions, now: Sample | None, sample: Callable[[Array], Sample | None]) -> None:
    """`sample` evaluates a projected point, and gives None where that is impossible."""
    if now is None:
        raise Stop("failed", optimality.NOT_FINITE)
    lower, upper = run.nlp.lower, run.nlp.upper
    # The spectral step of Barzilai and Borwein needs leave to rise above the last value now and then.
    recent: deque[float] = deque(maxlen=10 if options.line_search == "spectral" else 1)
    step, proposal = math.nan, options.step
    while True:
        held = np.where(blocked(now.point, now.gradient, lower, upper), -now.gradient, 0)
        line = Iteration(now.objective, now.violation, largest(now.gradient + held), step, now.weight)
        run.record(line, now.point, now.multipliers, held)
        if optimality.stationary(now.point, now.gradient + held, run.tolerance):
            return
        run.check_limits()
        recent.append(now.objective)
        if options.line_search == "none" or options.schedule:
            step = options.schedule(len(run.log) - 1) if options.schedule else options.step
            if not 0 < step < math.inf:
                raise ModelError(f"The option 'schedule' must give positive steps, but gave {step!r}.")
            if (new := sample(np.clip(now.point - step * now.ascent, lower, upper))) is None:
                raise Stop("failed", LEFT_THE_DOMAIN)
        else:
            for step in backtracking(min(proposal, 100 * max(1, largest(now.point)) / line.stationarity), 1e-18):
                run.check_time()
                new = sample(np.clip(now.point - step * now.ascent, lower, upper))
                if new is not None and _lowers(now, new, max(recent)):
                    break
            else:
                raise Stalled("No step lowers the objective.")
            move = new.point - now.point
            curvature = move @ (new.ascent - now.ascent)
            spectral = options.line_search == "spectral" and curvature > 0
            proposal = move @ move / curvature if spectral else 2 * step
        now = new


def _lowers(now: Sample, new: Sample, reference: float) -> bool:
    """Armijo's condition, with the change taken from the slopes where rounding swamps that of the values."""
    move, change = new.point - now.point, new.objective - now.objective
    slope = now.gradient @ move
    if abs(change) <= 1e3 * ROUNDING * abs(now.objective):
        change = (slope + new.gradient @ move) / 2
    return bool(slope < 0 and change <= reference - now.objective + 0.1 * slope)
