"""The calendar form of a continuous-time model with events, jumps, lump sums or values at dates.

Results are read in this form. Each event is a hidden parameter in it, and so is each at(…), whose node stands in
`readings`. Its equations then hold along the plan in calendar time. They leave out the jumps and lump sums, so it is
not what is solved: see solving/events.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.dates import moment
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import Expression, Substitution, Symbol, apply, as_expression
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Free, Specification


def _calendar_form(specification: Specification) -> Specification:
    added, readings = Additions(specification), dict[str, Expression]()
    dates = {name: added.symbol("parameter", f"date of {name}") for name in specification.events}

    def change(old: Expression, new: Expression) -> Expression:
        if new.operation == "at":
            symbol = added.symbol("parameter", str(old))
            readings[symbol.name] = new
            return symbol
        return dates.get(new.name, new) if isinstance(new, Symbol) else new

    changes = specification.mapped(Substitution(change, traits.VARIABLE | traits.AT_DATE))
    for name, date in dates.items():
        entry = changes["declarations"].pop(name)
        changes["definitions"] = changes["definitions"] | {name: date}
        if entry.lower is not None:
            changes["constraints"][f"{name}.lower"] = date >= entry.lower
        if entry.upper is not None:
            changes["constraints"][f"{name}.upper"] = date <= entry.upper
    return added.to(changes | {"readings": readings})


def date_parameter(specification: Specification, event: str) -> str:
    return str(specification.definitions[event])


def with_dates(instance: Instance, dates: Mapping[str, float], readings: Mapping[str, float] | None = None) -> Instance:
    """A calendar form with these dates for its events, and these values for its readings."""
    changes = {date_parameter(instance.specification, name): date for name, date in dates.items()}
    return replace(instance, parameters={**instance.parameters, **changes, **(readings or {})})


def dates_of(instance: Instance) -> dict[str, float]:
    specification = instance.specification
    return {name: instance.parameters[date_parameter(specification, name)] for name in specification.events}


def span_of(instance: Instance) -> tuple[float, float, float]:
    """The start, the horizon or its guess, and the latest that the horizon can be."""
    specification, number = instance.specification, instance.number
    start, horizon = number(specification.start), specification.horizon
    if isinstance(horizon, Free):
        return start, number(horizon.guess), math.inf if horizon.upper is None else number(horizon.upper)
    end = math.inf if horizon is None else number(horizon) + start * (specification.kind == "discrete")
    return start, end, end


def event_ranges(instance: Instance) -> dict[str, tuple[float, float]]:
    """The earliest and latest date of each event, by the bounds that do not depend on other events."""
    specification, (start, _, end) = instance.specification, span_of(instance)
    unknown = with_dates(instance, dict.fromkeys(specification.events, math.nan))

    def bound(name: str, side: str, otherwise: float) -> float:
        relation = specification.constraints.get(f"{name}.{side}")
        value = math.nan if relation is None else unknown.number(relation.operands[1])
        return otherwise if math.isnan(value) else value

    earliest, latest = dict[str, float](), dict[str, float]()
    for name in specification.events:
        earliest[name] = start = max(start, bound(name, "lower", start))
    for name in reversed(specification.events):
        latest[name] = end = min(end, bound(name, "upper", end))
    return {name: (earliest[name], latest[name]) for name in specification.events}


def check_fixed_dates(instance: Instance, dates: list[tuple[str, Expression]]) -> None:
    """That these dates, each with what happens then, lie within the plan, and that no state jumps twice at once."""
    specification, (start, _, end) = instance.specification, span_of(instance)
    calendar, seen = specification.calendar, set[tuple[str, float]]()
    jumps = [(f"The jump of {jump.state.name!r}", jump.date) for jump in specification.jumps]
    for k, (what, date) in enumerate([*jumps, *(("A lump sum", date) for date, _ in specification.lump_sums), *dates]):
        time = instance.number(date)
        if math.isnan(time):
            continue
        if not start <= time <= end:
            first, last, when = (moment(t, calendar) for t in (start, end, time))
            raise ModelError(f"{what} falls at {when}, outside the plan, from {first} to {last}. Change the date.")
        if specification.kind == "discrete" and (time - start) % 1:
            raise ModelError(f"{what} falls at {moment(time, calendar)}, which is not one of the periods.")
        if (what, time) in seen and k < len(jumps):
            raise ModelError(f"{what} at {moment(time, calendar)} is given twice. Write the two jumps as one.")
        seen.add((what, time))


def _guesses(stated: Instance, instance: Instance) -> dict[str, float]:
    """Within their ranges and in order. An event without a guess is put evenly between the others and the end."""
    specification, (start, end, _) = stated.specification, span_of(instance)
    rate = 0.0 if specification.objective is None else instance.number(specification.objective.discount)
    end = end if math.isfinite(end) else start + (2 / rate if rate > 0 else 20)
    guesses, ranges = dict[str, float](), event_ranges(instance)
    for k, (name, (earliest, latest)) in enumerate(ranges.items()):
        if earliest > latest:
            first, last = (moment(time, specification.calendar) for time in (earliest, latest))
            raise ModelError(
                f"The event {name!r} must fall no earlier than {first} and no later than {last}, by the bounds on it "
                "and on the horizon, and since events fall in the order declared. Change the bounds or the order."
            )
        guess = specification.declarations[name].guess
        date = start + (min(end, latest) - start) / (len(ranges) - k + 1) if guess is None else stated.number(guess)
        guesses[name] = start = min(max(date, earliest, start), latest)
    return guesses


def _paid_at_the_end(specification: Specification) -> Specification:
    objective = specification.objective
    assert objective is not None
    outlay = sum((apply("initial", payoff) for _, payoff in objective.lump_sums), as_expression(0))
    interest = apply("exp", objective.discount * (specification.time - specification.start))
    return specification.rewritten(
        objective=replace(objective, terminal=objective.terminal + interest * outlay, lump_sums=())
    )


def in_calendar_form(stated: Instance) -> Instance:
    """With the events at their guesses, and the readings at zero until a plan has given them values.

    A model whose only dates are those of lump sums at the start needs none: with interest, they are a terminal payoff.
    """
    given, start = stated.specification, stated.number(stated.specification.start)
    others = given.events or given.jumps or given.holds & traits.AT_DATE or given.horizon is None
    if not others and all(stated.number(date) == start for date, _ in given.lump_sums):
        return replace(stated, specification=given.cached("paid at the end", partial(_paid_at_the_end, given)))
    specification = stated.specification.cached("calendar form", partial(_calendar_form, stated.specification))
    instance = Instance(specification, dict.fromkeys(specification.parameters, 0.0) | stated.parameters)
    unknown = with_dates(instance, dict.fromkeys(specification.events, math.nan))
    check_fixed_dates(unknown, [(f"`{name}`", node.operands[1]) for name, node in specification.readings.items()])
    return with_dates(instance, _guesses(stated, instance))
