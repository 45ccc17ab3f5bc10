"""What a model takes as given: its time, its parameters and given paths, and the names in use."""

from __future__ import annotations

import copy
import math
import numbers
import uuid
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal, Self

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling.assumptions import Assumption
from saddlepath.frontend.modelling.expression import Expression, Operand, Symbol, SymbolKind, as_expression
from saddlepath.frontend.modelling.instance import Instance, parameter_value, updated
from saddlepath.frontend.modelling.sources import Sources
from saddlepath.frontend.modelling.specification import Declaration, Free, Objective, Specification
from saddlepath.frontend.modelling.validation import check_kinds, check_symbols


def is_number(value: object, number: float) -> bool:
    """`value == number`, which on an expression would build an equation."""
    return isinstance(value, numbers.Real) and value == number


class Givens:
    """Holds the specification, which every change replaces, so that copies and results stay as they were."""

    def __init__(
        self, name: str = "model", horizon: float | Free | None = None, start: float = 0, periods: float | None = None
    ) -> None:
        if horizon is not None and periods is not None:
            raise ModelError("Give horizon= for continuous time or periods= for discrete time, not both.")
        if not isinstance(name, str):
            raise ModelError(f'A model starts with its name, as in Model("growth", horizon=10), and got {name!r}.')
        time = Symbol("time", "t", uuid.uuid4().hex)
        kind: Literal["continuous", "discrete", "static"]
        kind = "continuous" if horizon is not None else "static" if periods is None else "discrete"
        self._specification = Specification(name, kind, time, as_expression(0), None)
        self._parameters: dict[str, float] = {}
        self._sources = Sources()
        self._assumptions: tuple[Assumption, ...] = ()
        self._change(start=self._constant(start, "the start"))
        if kind != "static":
            self.set_horizon(periods if horizon is None else horizon)

    @property
    def name(self) -> str:
        return self._specification.name

    @property
    def t(self) -> Symbol:
        """Time; in a terminal payoff, the final time."""
        return self._specification.time

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters' values by name. `set` changes them."""
        return MappingProxyType(self._parameters)

    @property
    def start(self) -> float:
        """The initial time."""
        return self._instance().number(self._specification.start)

    @property
    def horizon(self) -> float | Free:
        """The final time at the parameters' present values: a number, `inf`, or `Free` with numbers."""
        horizon, number = self._specification.horizon, self._instance().number
        if isinstance(horizon, Free):
            lower, upper = (None if end is None else number(end) for end in (horizon.lower, horizon.upper))
            return Free(number(horizon.guess), lower, upper)
        if horizon is None:
            return self.start if self._specification.kind == "static" else math.inf
        return number(horizon) + (self.start if self._specification.kind == "discrete" else 0)

    @property
    def objective(self) -> Objective | None:
        """The objective as stated, with `.sense`, `.running`, `.terminal` and `.discount`."""
        return self._specification.objective

    def __getitem__(self, name: str) -> Expression:
        """The symbol or definition with this name."""
        known = self._named()
        if name not in known:
            raise unknown_name("name", name, known)
        return known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._named()

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and (name in self or name in ("horizon", "parameters")):
            raise ModelError(
                f"Assigning to m.{name} would not change the model. Use m.set(name=value) for a parameter, "
                "and m.set_horizon for the horizon."
            )
        super().__setattr__(name, value)

    def copy(self) -> Self:
        """An independent model that accepts the same symbols."""
        return copy.copy(self)

    def set(self, values: Mapping[Any, float] | None = None, /, **named: float) -> None:
        """Changes parameters without rebuilding the model."""
        self._parameters = updated(self._parameters, {**(values or {}), **named})

    def set_horizon(self, horizon: Operand | Free | None) -> None:
        """Replaces the horizon, or the number of periods. It may now be written in the model's parameters."""
        kind = self._specification.kind
        if kind == "static" or (kind == "discrete" and isinstance(horizon, Free)):
            raise ModelError(
                f"A {kind} model cannot have this horizon. Use Model(name, horizon=…) for continuous time."
            )

        def constant(value: Any) -> Expression:
            return self._constant(value, "the horizon")

        if isinstance(horizon, Free):
            lower = None if horizon.lower is None else constant(horizon.lower)
            upper = None if horizon.upper is None or is_number(horizon.upper, math.inf) else constant(horizon.upper)
            self._change(horizon=Free(constant(horizon.guess), lower, upper))
        else:
            self._change(horizon=None if is_number(horizon, math.inf) else constant(horizon))

    def parameter(self, name: str, value: float) -> Symbol:
        """A number that can be changed later, by `set` or in `solve(parameters=…)`."""
        symbol = self._symbol("parameter", name)
        self._parameters = {**self._parameters, name: parameter_value(name, value)}
        self._add("parameters", name, symbol)
        return symbol

    def series(self, name: str, data: Any, interpolation: str | None = None, **options: Any) -> Symbol:
        """A given path: a pandas Series indexed by time or date, one value for each period, or a file.

        `interpolation` is "step" (the default), "linear" or "smooth". `first=` moves numbered times so that
        they begin there, `hold=True` keeps the last value for ever, and `column=` and the other options
        are those of `read_series`.
        """
        symbol = self._symbol("series", name)
        self._place(self._sources.with_series(self._specification, name, data, interpolation, options))
        return symbol

    def set_series(self, name: str, data: Any, interpolation: str | None = None, **options: Any) -> None:
        """Gives a series other data. Its interpolation and the unit of time stay unless they are changed."""
        if name not in self._specification.series:
            raise unknown_name("series", name, self._specification.series)
        self._place(self._sources.with_series(self._specification, name, data, interpolation, options))

    def set_calendar(self, start: Any = None, unit: str | None = None) -> None:
        """The date at which the model starts, and its unit of time, such as "month" or "15 minutes".

        What is left out follows the first series that has dates.
        """
        self._place(self._sources.with_calendar(start, unit))

    def _place(self, sources: Sources) -> None:
        self._specification, self._sources = sources.placed_in(self._specification, self._sources), sources

    def _instance(self, parameters: Mapping[Any, float] | None = None) -> Instance:
        return Instance(self._specification, updated(self._parameters, parameters))

    def _change(self, **changes: Any) -> None:
        self._specification = replace(self._specification, **changes)

    def _add(self, group: str, name: str, value: Any) -> None:
        self._change(**{group: {**getattr(self._specification, group), name: value}})

    def _named(self) -> dict[str, Expression]:
        specification = self._specification
        series = {name: Symbol("series", name, self.t.owner) for name in specification.series}
        declared = {name: entry.symbol for name, entry in specification.declarations.items()}
        return {**declared, **specification.parameters, **series, **specification.definitions}

    def _check_new(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"A name must be text that is not empty, and {name!r} is not.")
        if name in self:
            raise ModelError(f"The name {name!r} is already used in the model {self.name!r}. Choose another.")

    def _symbol(self, kind: SymbolKind, name: str) -> Symbol:
        self._check_new(name)
        if self._specification.kind == "static" and kind not in ("parameter", "variable"):
            raise ModelError(
                f"The {kind} {name!r} needs time. Give the model a horizon= or periods=, or use m.variable."
            )
        return Symbol(kind, name, self.t.owner)

    def _expression(self, value: Any, place: str) -> Expression:
        try:
            expression = as_expression(value)
        except ModelError as error:
            raise ModelError(f"In {place}: {error}") from None
        check_symbols(self._specification, expression, place)
        return expression

    def _constant(self, value: Any, place: str) -> Expression:
        expression = self._expression(value, place)
        check_kinds(expression, ("parameter",), place)
        return expression


# The library's own access to a model, kept off the class so that users see only its public names.


def specification_of(model: Givens) -> Specification:
    return model._specification


def instance_of(model: Givens, parameters: Mapping[Any, float] | None = None) -> Instance:
    """The model with its parameters' present values, or with some of them changed."""
    return model._instance(parameters)


def expression_in(model: Givens, value: Any, place: str) -> Expression:
    """`value` as an expression in this model's symbols. `place` names it in an error."""
    return model._expression(value, place)


def respecify(model: Givens, specification: Specification | None = None, /, **changes: Any) -> None:
    """Changes parts of the model's specification, or of another that takes its place."""
    model._specification = replace(specification or model._specification, **changes)


def redeclare(model: Givens, name: str, declaration: Declaration) -> None:
    model._add("declarations", name, declaration)
