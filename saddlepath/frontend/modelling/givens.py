"""What a model takes as given: its time, its parameters and given paths, and the names in use."""

from __future__ import annotations

import copy
import math
import numbers
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any, Literal, Self, Unpack

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling.arguments import Data, Labels, Name, Numbers, Parameters, SeriesOptions, Time
from saddlepath.frontend.modelling.assumptions import Assumption
from saddlepath.frontend.modelling.expansion import expanded
from saddlepath.frontend.modelling.expression import (
    Expression,
    Operand,
    Symbol,
    SymbolKind,
    as_expression,
    evaluate,
    name_of,
)
from saddlepath.frontend.modelling.indexed import Indexed
from saddlepath.frontend.modelling.instance import Instance, parameter_value, updated
from saddlepath.frontend.modelling.labels import Axes, axes_over, element_names, fitted
from saddlepath.frontend.modelling.panels import by_element
from saddlepath.frontend.modelling.sources import Sources
from saddlepath.frontend.modelling.specification import Declaration, Free, Objective, Specification
from saddlepath.frontend.modelling.validation import check_kinds, check_symbols

_MOST_LIVES = 10_000


def is_number(value: object, number: float) -> bool:
    """`value == number`, which on an expression would build an equation."""
    return isinstance(value, numbers.Real) and value == number


def _lives(repeat: Any, kind: str) -> float:
    whole = isinstance(repeat, numbers.Real) and 1 <= float(repeat) <= _MOST_LIVES and not float(repeat) % 1
    if isinstance(repeat, bool) or not (whole or is_number(repeat, math.inf)):
        raise ModelError(f"repeat must be a whole number from 1 to {_MOST_LIVES:,}, or inf; it is {repeat!r}.")
    if kind == "static" and repeat != 1:
        raise ModelError("A static model has no life to repeat. Give it a horizon= or periods=.")
    return float(repeat)


class Givens:
    """Holds the specification. Declarations go into a draft of it, in place, so that each takes constant time.

    Once the draft has been handed out, as `_specification`, the next one copies it first. So copies and results stay
    as they were.
    """

    def __init__(
        self,
        name: str = "model",
        horizon: float | Free | None = None,
        start: float = 0,
        periods: float | None = None,
        *,
        repeat: float = 1,
    ) -> None:
        """Starts an empty model.

        Args:
            name: Labels its results and messages.
            horizon: The final time in continuous time: a number, `inf`, or `Free(guess)` if it is chosen.
            start: The first time.
            periods: The number of periods in discrete time, or `inf`. Controls are in 0 … N−1 and states in 0 … N.
            repeat: How often the plan is lived in a row, or `inf`. Each life begins from the initial states, with `m.t`
                from `start` again.
        """
        if horizon is not None and periods is not None:
            raise ModelError("Give horizon= for continuous time or periods= for discrete time, not both.")
        if not isinstance(name, str):
            raise ModelError(f'A model starts with its name, as in Model("growth", horizon=10), and got {name!r}.')
        time = Symbol("time", "t", uuid.uuid4().hex)
        kind: Literal["continuous", "discrete", "static"]
        kind = "continuous" if horizon is not None else "static" if periods is None else "discrete"
        self._draft, self._handed_out = Specification(name, kind, time, as_expression(0), None), False
        self._checked: dict[int, Expression] = {}
        self._parameters: dict[str, float] = {}
        self._sources = Sources()
        self._assumptions: tuple[Assumption, ...] = ()
        self._change(start=self._constant(start, "the start"), repeat=_lives(repeat, kind))
        if kind != "static":
            self.set_horizon(periods if horizon is None else horizon)

    @property
    def _specification(self) -> Specification:
        self._handed_out = True
        return self._draft

    def __getstate__(self) -> dict[str, Any]:
        # `copy` and `pickle` both come through here. Ids mean nothing to a copy, which may declare other names.
        self._handed_out = True
        return self.__dict__ | {"_checked": {}}

    @property
    def name(self) -> str:
        """The name that the model was given."""
        return self._draft.name

    @property
    def t(self) -> Symbol:
        """Time; in a terminal payoff, the final time."""
        return self._draft.time

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters' values by name. `set` changes them."""
        return MappingProxyType(self._parameters)

    @property
    def start(self) -> float:
        """The initial time."""
        return self._number(self._draft.start)

    @property
    def horizon(self) -> float | Free:
        """The final time at the parameters' present values: a number, `inf`, or `Free` with numbers."""
        horizon, number = self._draft.horizon, self._number
        if isinstance(horizon, Free):
            lower, upper = (None if end is None else number(end) for end in (horizon.lower, horizon.upper))
            return Free(number(horizon.guess), lower, upper)
        if horizon is None:
            return self.start if self._draft.kind == "static" else math.inf
        return number(horizon) + (self.start if self._draft.kind == "discrete" else 0)

    @property
    def objective(self) -> Objective | None:
        """The objective as stated, with `.sense`, `.running`, `.terminal` and `.discount`."""
        return self._draft.objective

    def __getitem__(self, name: str) -> Any:
        """The symbol, array or definition with this name."""
        draft = self._draft
        if name in draft.arrays:
            return Indexed([self[element] for element in draft.elements(name)], draft.arrays[name], name)
        if name in draft.declarations:
            return draft.declarations[name].symbol
        if name in draft.series:
            return Symbol("series", name, self.t.owner)
        if name not in self:
            known = [*draft.arrays, *draft.declarations, *draft.parameters, *draft.series, *draft.definitions]
            raise unknown_name("name", name, known)
        return draft.parameters[name] if name in draft.parameters else draft.definitions[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._draft.uses(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and (name in self or name in ("horizon", "parameters")):
            raise ModelError(
                f"Assigning to m.{name} would not change the model. Use m.set(name=value) for a parameter, "
                "and m.set_horizon for the horizon."
            )
        super().__setattr__(name, value)

    def copy(self) -> Self:
        """An independent model that accepts the same symbols.

        Examples:
            >>> base = economics.ramsey()
            >>> patient = base.copy()
            >>> patient.set(rho=0.02)
            >>> base.parameters["rho"], patient.parameters["rho"]
            (0.04, 0.02)
        """
        return copy.copy(self)

    def set(self, values: Parameters | None = None, /, **named: Numbers) -> None:
        """Changes parameters without rebuilding the model.

        Args:
            values: New values by name or symbol. Use this for names such as "cost[bolts]".
            **named: New values as keywords. An array takes one number, or one for each label.

        Examples:
            >>> m = economics.ramsey()
            >>> m.set(rho=0.03)
            >>> m.parameters["rho"]
            0.03
        """
        self._parameters = self._updated({**(values or {}), **named})

    def set_horizon(self, horizon: Operand | Free | None) -> None:
        """Replaces the horizon, or the number of periods.

        Args:
            horizon: A number, `inf` or `Free(guess)`. It may be written in the model's parameters, so that a sweep can
                vary it.

        Examples:
            >>> m = Model("plan", horizon=10)
            >>> m.set_horizon(2 * m.parameter("T", 15))
            >>> m.horizon
            30.0
        """
        kind = self._draft.kind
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

    def parameter(self, name: str, value: Numbers, *, over: Labels | None = None) -> Any:
        """Declares a number that can be changed later, by `set` or in `solve(parameters=…)`, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages.
            value: Its value for now.
            over: Makes an array with these labels. The other arguments may then differ by label.

        Examples:
            >>> m = Model("plant", periods=12)
            >>> cost = m.parameter("cost", {"bolts": 2, "nuts": 1}, over=["bolts", "nuts"])
            >>> dict(m.parameters)
            {'cost[bolts]': 2.0, 'cost[nuts]': 1.0}
        """
        symbols, axes = self._symbols("parameter", name, over)
        given = self._each(value, axes, f"the value of {name!r}")
        values = [parameter_value(symbol.name, number) for symbol, number in zip(symbols, given, strict=True)]
        for symbol, number in zip(symbols, values, strict=True):
            self._add("parameters", symbol.name, symbol)
            self._parameters[symbol.name] = number
        return self._named(name, symbols, axes)

    def series(
        self,
        name: str,
        data: Data,
        interpolation: str | None = None,
        *,
        over: Labels | None = None,
        **options: Unpack[SeriesOptions],
    ) -> Any:
        """Declares a given path, such as demand or a price, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages. In a file it also chooses the column, if one has this
                heading.
            data: A file, a pandas Series indexed by times or dates, or one value for each period.
            interpolation: "step" (the default), "linear" or "smooth".
            over: Makes a path for each label. The data are then a file or DataFrame in wide or long form, a mapping, or
                an array with a row for each period.
            **options: Those of `read_series`, such as `column` and `sheet`, and `first` and `hold`.

        Examples:
            >>> m = Model("shop", horizon=3)
            >>> demand = m.series("demand", [10, 14, 12])
            >>> print(m.function(demand, m.t)(1.5))
            14.0
        """
        symbols, axes = self._symbols("series", name, over)
        self._place(
            self._sources.with_series(self._draft, name, axes, data, {**options, "interpolation": interpolation})
        )
        return self._named(name, symbols, axes)

    def set_series(
        self, name: Name, data: Data, interpolation: str | None = None, **options: Unpack[SeriesOptions]
    ) -> None:
        """Gives a series other data. The unit of time stays as it is.

        Args:
            name: The series.
            data: The new data, as for `series`.
            interpolation: A new interpolation. By default the earlier one stays.
            **options: As for `series`.

        Examples:
            >>> m = Model("shop", horizon=3)
            >>> demand = m.series("demand", [10, 14, 12])
            >>> m.set_series("demand", [10, 20, 12])
            >>> print(m.function(demand, m.t)(1.5))
            20.0
        """
        draft, label = self._draft, name_of(name)
        if draft.elements(label)[0] not in draft.series:
            raise unknown_name("series", label, draft.series)
        reading = {**options, "interpolation": interpolation}
        self._place(self._sources.with_series(draft, label, draft.arrays.get(label, ()), data, reading))

    def set_calendar(self, start: Time | None = None, unit: str | None = None) -> None:
        """Gives the model's times dates. What is left out follows the first series that has dates.

        Args:
            start: The date at which the model starts.
            unit: The unit of time, such as "month" or "15 minutes".

        Examples:
            >>> m = economics.arrow_karlin()
            >>> m.set_calendar("2027-01-01", "month")
            >>> print(m.solve().date(6))
            2027-07-01 00:00:00
        """
        self._place(self._sources.with_calendar(start, unit))

    def _place(self, sources: Sources) -> None:
        self._draft, self._sources = sources.placed_in(self._draft, self._sources), sources

    def _number(self, expression: Operand) -> float:
        return float(evaluate(as_expression(expression), self._parameters))

    def _updated(self, changes: Mapping[Any, Any] | None) -> dict[str, float]:
        if changes is not None and not hasattr(changes, "items"):
            raise ModelError(f"parameters must be a mapping of names to numbers; it is {changes!r}.")
        return updated(self._parameters, {} if changes is None else by_element(self._draft, changes, timed=False))

    def _instance(self, parameters: Parameters | None = None) -> Instance:
        return expanded(self._specification, self._updated(parameters))

    def _change(self, **changes: Any) -> None:
        self._draft = replace(self._draft, **changes)

    def _add(self, group: str, name: str, value: Any) -> None:
        if self._handed_out:
            parts = {entry.name: getattr(self._draft, entry.name) for entry in fields(self._draft) if entry.init}
            self._change(**{key: dict(part) for key, part in parts.items() if isinstance(part, dict)})
            self._parameters, self._handed_out = dict(self._parameters), False
        getattr(self._draft, group)[name] = value

    def _check_new(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"A name must be text that is not empty, and {name!r} is not.")
        if name in self:
            raise ModelError(f"The name {name!r} is already used in the model {self.name!r}. Choose another.")

    def _new_names(self, name: str, axes: Axes) -> list[str]:
        """The name, or those of an array's elements, if they are free."""
        self._check_new(name)
        names = element_names(name, axes) if axes else [name]
        for element in names:
            self._check_new(element)
        if len(set(names)) < len(names):
            raise ModelError(f"Two elements of {name!r} would have the same name. Take the commas out of its labels.")
        return names

    def _symbols(self, kind: SymbolKind, name: str, over: Any) -> tuple[list[Symbol], Axes]:
        axes = () if over is None else axes_over(over, name)
        names = self._new_names(name, axes)
        if self._draft.kind == "static" and kind not in ("parameter", "variable"):
            raise ModelError(
                f"The {kind} {name!r} needs time. Give the model a horizon= or periods=, or use m.variable."
            )
        return [Symbol(kind, element, self.t.owner) for element in names], axes

    @staticmethod
    def _each(value: Any, axes: Axes, place: str) -> list[Any]:
        return fitted(value, axes, place) if axes else [value]

    def _named(self, name: str, elements: Sequence[Expression], axes: Axes) -> Any:
        """What a declaration returns: its one symbol, or its array, which is taken down."""
        if not axes:
            return elements[0]
        self._add("arrays", name, axes)
        return Indexed(list(elements), axes, name)

    def _expression(self, value: Any, place: str) -> Expression:
        try:
            expression = as_expression(value)
        except ModelError as error:
            raise ModelError(f"In {place}: {error}") from None
        if expression.holds:
            check_symbols(self._draft, expression, place, self._checked)
        return expression

    def _constant(self, value: Any, place: str) -> Expression:
        expression = self._expression(value, place)
        check_kinds(expression, ("parameter",), place)
        return expression


# The library's own access to a model, kept off the class so that users see only its public names.


def specification_of(model: Givens) -> Specification:
    return model._specification


def instance_of(model: Givens, parameters: Parameters | None = None) -> Instance:
    """The model with its parameters' present values, or with some of them changed."""
    return model._instance(parameters)


def expression_in(model: Givens, value: Any, place: str) -> Expression:
    """`value` as an expression in this model's symbols. `place` names it in an error."""
    return model._expression(value, place)


def respecify(model: Givens, specification: Specification | None = None, /, **changes: Any) -> None:
    """Changes parts of the model's specification, or of another that takes its place."""
    model._draft, model._checked = replace(specification or model._draft, **changes), {}
    model._handed_out = True


def redeclare(model: Givens, name: str, declaration: Declaration) -> None:
    model._add("declarations", name, declaration)
