"""Makes sure that no answer rests on data that is not there."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import column, depends
from saddlepath.backends.problem.equations import FIRST_PARAMETER
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Answer
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.data.dates import moment
from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling.specification import Free, Specification

if TYPE_CHECKING:
    from saddlepath.frontend.modelling.instance import Instance


def data_end(specification: Specification) -> float:
    """The time up to which every series is known. It bounds a free horizon."""
    return min((series.end for series in specification.series.values()), default=math.inf)


def _places(specification: Specification) -> dict[str, slice]:
    """Where each series stands in the data vector."""
    place, places = FIRST_PARAMETER + len(specification.parameters), {}
    for name, series in specification.series.items():
        places[name] = slice(place, place + 1 + series.order)
        place += 1 + series.order
    return places


def _used_at_end(instance: Instance) -> Array:
    """The entries of the data vector that count at period N, which has no controls."""
    equations, size = instance.lowered.equations, instance.lowered.equations.d.numel()
    ends = column([equations.terminal, equations.boundary, *instance.lowered.totals.values()])
    in_ends = depends(ends, equations.end_data)[:, size : 2 * size].any(axis=0)
    return np.asarray(in_ends | depends(equations.path, equations.d)[equations.pure_state].any(axis=0))


def _remedy(series: GivenPath, problem: Problem, needed: float) -> str:
    if not series.times[0] <= problem.start + 1e-9:
        numbered = f", or give first={problem.start:g} if its first value belongs to the start"
        return f"Add the earlier data or start the model later{numbered}."
    stepped = series.interpolation != "step" and needed <= series.end + np.diff(series.times)[-1] + 1e-9
    step = ' With interpolation="step" each value would last through its period.' * bool(stepped)
    return f"Add the later data, shorten the horizon, or give hold=True to keep the last value from then on.{step}"


def check_covered(instance: Instance, problem: Problem) -> None:
    specification, equations = instance.specification, problem.equations
    for name, place in _places(specification).items():
        series, needed, why = specification.series[name], problem.horizon, ""
        if equations.discrete:
            at_end = equations.cached("data at end", lambda: _used_at_end(instance))[place].any()
            needed -= not at_end
            why = ", as a terminal term or a constraint on states uses it after the last period" * bool(at_end)
        if series.times[0] > problem.start + 1e-9 or not series.reaches(needed, equations.discrete):
            last = series.times[-1] if equations.discrete else series.end
            times = series.times[0], last, problem.start, needed
            first, last, start, end = (moment(time, specification.calendar) for time in times)
            raise ModelError(
                f"The series {name!r} covers {first} to {last}, and is needed from {start} to {end}{why}. "
                + _remedy(series, problem, needed)
            )


def known_data(specification: Specification, times: Array, data: Array) -> Array:
    """`data` with NaN where a series has ended, as it may have at period N."""
    for name, place in _places(specification).items() if specification.kind == "discrete" else ():
        data[~specification.series[name].reaches(times, True), place] = np.nan
    return data


def within_data(instance: Instance, answer: Answer) -> Answer:
    """A free horizon that the end of the data has stopped is not the optimum of the model."""
    specification, end = instance.specification, data_end(instance.specification)
    horizon = specification.horizon
    if not isinstance(horizon, Free) or end >= (math.inf if horizon.upper is None else instance.number(horizon.upper)):
        return answer
    name = next(name for name, series in specification.series.items() if series.end == end)
    note = (
        f"The series {name!r} ends at {moment(end, specification.calendar)}, and the horizon cannot pass that. "
        "Add later data, give hold=True to keep its last value, or make the limit part of the model with "
        f"Free(…, upper={end:g})."
    )
    if answer.status is Status.INFEASIBLE:
        return replace(answer, message=f"{answer.message} {note}")
    stopped = end - answer.solution.horizon < 1e-5 * (end - instance.problem.start)
    if stopped and answer.status.has_plan:
        return replace(answer, status=Status.LIMIT, message=f"The horizon runs into the end of the data. {note}")
    return answer
