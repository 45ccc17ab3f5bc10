"""Spells out the words of the language that the backends do not know: calendar dates, what happens at dates, lags."""

from __future__ import annotations

import math
from functools import partial

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.dates import as_times
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.dated import in_calendar_form
from saddlepath.frontend.modelling.dated_periods import in_periods
from saddlepath.frontend.modelling.expression import Expression, Substitution, Symbol, as_expression
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lags import without_lags
from saddlepath.frontend.modelling.specification import Additions, Free, Specification


def _with_times(specification: Specification) -> Specification:
    def change(_: Expression, node: Expression) -> Expression:
        return as_expression(as_times(node.name, specification.calendar)[0]) if isinstance(node, Symbol) else node

    return specification.rewritten(**specification.mapped(Substitution(change, traits.DATE)))


def _with_a_state(specification: Specification) -> Specification:
    added = Additions(specification)
    added.placeholder()
    return added.to({})


def _check_chain(instance: Instance) -> None:
    specification, objective = instance.specification, instance.specification.objective
    if specification.horizon is None:
        raise ModelError("A life that lasts for ever cannot be repeated. Give it a horizon, such as Free(10).")
    if specification.repeat == math.inf and objective is not None and not instance.number(objective.discount) > 0:
        raise ModelError(
            "Without discounting, an infinite chain of lives has no finite value. Give the objective a positive "
            "discount=, or repeat a finite number of times."
        )


def expanded(specification: Specification, parameters: dict[str, float]) -> Instance:
    """The model at these parameters, in the form that results are read in."""
    guesses = [specification.declarations[name].guess for name in specification.events]
    if specification.holds & traits.DATE or any(guess is not None and guess.holds & traits.DATE for guess in guesses):
        specification = specification.cached("with times", partial(_with_times, specification))
    chooses_dates = specification.events or isinstance(specification.horizon, Free)
    if chooses_dates and len(specification.declarations) == len(specification.events):
        specification = specification.cached("with a state", partial(_with_a_state, specification))
    instance = Instance(specification, parameters)
    if specification.repeat != 1:
        _check_chain(instance)
    if specification.is_dated:
        instance = (in_periods if specification.kind == "discrete" else in_calendar_form)(instance)
    if (specification := instance.specification).holds & traits.LAG:
        instance = Instance(specification.cached("without lags", partial(without_lags, specification)), parameters)
    return instance
