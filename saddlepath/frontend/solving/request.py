"""Checks the arguments of `solve`, and turns the user's guesses into starting paths."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.scales.envelope import Paths
from saddlepath.backends.problem.settings import MAX_INTERVALS, Settings
from saddlepath.backends.solvers import solver_named
from saddlepath.backends.transcriptions import check_route
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.expression import Expression
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.panels import by_element
from saddlepath.frontend.modelling.validation import check_kinds, check_symbols
from saddlepath.frontend.results.plan import SIMULATION, Plan, solved_of
from saddlepath.frontend.results.reading import shadow_price_label
from saddlepath.frontend.results.verification import check_tolerance

_COUNTS = {
    "intervals": (1, MAX_INTERVALS), "max_intervals": (1, MAX_INTERVALS), "degree": (1, 30), "substeps": (1, 10_000),
    "max_iterations": (0, 10**9),
}  # fmt: skip


def settings_from(time_limit: float | None = None, **given: Any) -> Settings:
    known = [field.name for field in fields(Settings) if field.name not in ("deadline", "shooter")]
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name not in known:
            raise unknown_name("argument", name, [*known, "time_limit"])
        if name in _COUNTS:
            least, most = _COUNTS[name]
            if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
                raise ModelError(f"{name} must be a whole number from {least} to {most:,}; it is {value!r}.")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
        raise ModelError(f"time_limit must be a positive number; it is {time_limit!r}.")
    if "gap" in given and (
        isinstance(given["gap"], bool) or not (isinstance(given["gap"], numbers.Real) and 0 <= float(given["gap"]) < 1)
    ):
        raise ModelError(f"gap is a share of the objective, from 0 to below 1; it is {given['gap']!r}.")
    given |= {name: int(value) for name, value in given.items() if name in _COUNTS}
    if not isinstance(given.get("search", True), bool | np.bool_):
        raise ModelError(f"search must be True or False; it is {given['search']!r}.")
    if "tol" in given:
        check_tolerance(given["tol"])
    for name in ("backend", "method", "solver"):
        if not isinstance(given.get(name, ""), str):
            raise ModelError(f"{name} must be a name in quotes; it is {given[name]!r}.")
    if not isinstance(given.get("options", {}), Mapping):
        raise ModelError(f"options must be a mapping of the solver's options to values; it is {given['options']!r}.")
    settings = Settings(**given, deadline=math.inf if time_limit is None else time.monotonic() + time_limit)
    check_route(settings.backend, settings.method)
    if settings.solver != "auto":
        solver_named(settings.solver)
    return settings


def as_path(instance: Instance, name: str, given: Any) -> Paths:
    """A number, an expression in time, a function of time, a pandas Series or a value a period, as a function."""
    problem, calendar = instance.problem, instance.specification.calendar

    def path(times: Array) -> Array:
        if isinstance(given, Expression):
            check_symbols(instance.specification, given, f"the path given for {name!r}")
            check_kinds(given, ("parameter", "time", "series"), f"the path given for {name!r}")
            values = as_function(instance, given, [instance.specification.time])(times)
        elif callable(given):
            values = [given(time) for time in times.tolist()]
        elif np.ndim(given) == 1 and len(given):
            indexed = not isinstance(given, list | tuple | np.ndarray)
            end = problem.start + len(given) - 1 if problem.equations.discrete or problem.infinite else problem.horizon
            knots = as_times(given.index, calendar) if indexed else np.linspace(problem.start, end, len(given))
            values = np.interp(times, knots, np.asarray(given, float))
        else:
            values = given
        try:
            finite = np.broadcast_to(np.asarray(values, float), times.shape)
        except (TypeError, ValueError):
            raise ModelError(f"The path given for {name!r} must be one number at each time.") from None
        if not np.isfinite(finite).all():
            raise ModelError(f"The path given for {name!r} is not finite at t = {times[~np.isfinite(finite)][0]:g}.")
        return finite

    return path


def _held(result: Plan, name: str, times: Array) -> Array:
    """An earlier result's path, held at its ends."""
    problem = solved_of(result).instance.problem
    solution = solved_of(result).answer.solution
    last = solution.end - problem.equations.discrete if result.method == SIMULATION else solution.horizon
    last = min(last, solution.horizon - (problem.equations.discrete and not problem.equations.static))
    times = np.clip(np.round(times) if problem.equations.discrete else times, problem.start, last)
    values: Array = np.nan_to_num(result.value(name, times))
    return values


def hints_from(instance: Instance, guess: Plan | Mapping[Any, Any] | None) -> Hints:
    equations = instance.problem.equations
    places = {variable.name: k for k, variable in enumerate(equations.decisions)}
    declared = instance.specification.declarations
    paths = {name: as_path(instance, name, entry.guess) for name, entry in declared.items() if entry.guess is not None}
    horizon = solution = None
    labels, prices = {shadow_price_label(name): places[name] for name in instance.specification.names("state")}, {}
    if isinstance(guess, Plan):
        earlier = solved_of(guess).instance.lowered.equations
        horizon = guess.horizon if math.isfinite(guess.horizon) and guess.horizon > instance.problem.start else None
        parts = ("states", "controls", "path_rows", "boundary_rows", "discrete")
        if guess.method != SIMULATION and all(getattr(earlier, part) == getattr(equations, part) for part in parts):
            solution = solved_of(guess).answer.solution
        else:
            theirs = solved_of(guess).instance.specification
            shared = [name for name in declared if name in theirs.declarations and not theirs.hides(name)]
            paths |= {name: partial(_held, guess, name) for name in shared}
    elif isinstance(guess, Mapping):
        for name, value in by_element(instance.specification, guess).items():
            if name in declared:
                paths[name] = as_path(instance, name, value)
            elif name in labels:
                prices[labels[name]] = float(as_path(instance, name, value)(np.array([instance.problem.start]))[0])
            elif name == "horizon" and instance.problem.free:
                if not (isinstance(value, numbers.Real) and instance.problem.start < float(value) < math.inf):
                    raise ModelError(f"The guess for the horizon must be a time after the start; it is {value!r}.")
                horizon = float(value)
            else:
                raise unknown_name("state, control or variable", name, instance.specification.as_stated.declarations)
    elif guess is not None:
        raise ModelError("guess takes an earlier result, or a mapping of names to numbers or functions of time.")
    return Hints({places[name]: path for name, path in paths.items()}, horizon, solution, prices)
