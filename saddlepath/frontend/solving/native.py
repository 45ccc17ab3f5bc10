"""Hands a transcribed model over to Pyomo or CasADi."""

from __future__ import annotations

import math
import numbers
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from saddlepath.backends.errors import AccuracyWarning, ModelError, unknown_name
from saddlepath.backends.numerics.symbolic import depends
from saddlepath.backends.problem.equations import FIRST_PARAMETER
from saddlepath.backends.problem.guess import first_guess, guess_from, with_scales
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.natural import time_scale
from saddlepath.backends.transcriptions import Export, export
from saddlepath.backends.transcriptions.tuning import TUNING, check_tuning
from saddlepath.frontend.modelling.expression import as_expression, symbols_in
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.solving.request import hints_from, settings_from

_INTERVALS = 100
_CUT = 14.0
"""An infinite horizon is cut after this many time scales, where the discount factor is below 1e-6."""


def _finite(problem: Problem, horizon: float | None) -> Problem:
    if not problem.infinite:
        if horizon is not None:
            raise ModelError("horizon= says where to cut an infinite horizon, and this model has none. Leave it out.")
        return problem
    if horizon is None:
        horizon = problem.start + math.ceil(_CUT * time_scale(problem))
        message = (
            f"{problem.name}: the infinite horizon is cut at {horizon:g}, which distorts the paths near that time."
        )
        warnings.warn(f"{message} Choose the cut with horizon=.", AccuracyWarning, stacklevel=4)
    later = isinstance(horizon, numbers.Real) and problem.start < horizon < math.inf
    if not later or (problem.equations.discrete and (horizon - problem.start) % 1):
        kind = "period" if problem.equations.discrete else "finite time"
        raise ModelError(f"horizon must be a {kind} after the start, {problem.start:g}; it is {horizon!r}.")
    return replace(problem, horizon=float(horizon))


def _changeable(instance: Instance) -> set[str]:
    """The parameters that are not built into the mesh or the discount factors."""
    specification, equations = instance.specification, instance.problem.equations
    assert specification.objective is not None
    horizon = None if isinstance(specification.horizon, Free) else specification.horizon
    fixed = [part for part in (specification.start, horizon, specification.objective.discount) if part is not None]
    in_breaks = depends(equations.pieces, equations.d).T[FIRST_PARAMETER:]
    names = {name for name, used in zip(equations.parameter_names, in_breaks, strict=False) if not used.any()}
    return names - {symbol.name for symbol in symbols_in([as_expression(part) for part in fixed])}


def native(
    instance: Instance,
    backend: str,
    method: str,
    intervals: int | None,
    horizon: float | None,
    guess: Any,
    tuning: dict[str, Any],
) -> Any:
    for name in tuning.keys() - set(TUNING):
        raise unknown_name("argument", name, ["method", "intervals", "horizon", "parameters", "guess", *TUNING])
    settings = settings_from(backend=backend, method=method, intervals=intervals, **tuning)
    check_tuning(instance.problem.equations, settings)
    problem, hints = _finite(instance.problem, horizon), hints_from(instance, guess)
    with np.errstate(all="ignore"):
        problem = with_scales(problem, hints)
        start = first_guess(problem, hints)
        if hints.solution is not None:
            start = guess_from(problem, hints.solution)
        mesh = uniform_mesh(problem, intervals or _INTERVALS, start.horizon)
        wanted = Export(_changeable(instance), instance.lowered.paths, instance.lowered.totals)
        model = export(problem, mesh, start, settings, wanted)
    if backend != "pyomo":
        return model
    from saddlepath.frontend.solving.indexed_pyomo import with_indexed_components

    return with_indexed_components(model, instance.specification)
