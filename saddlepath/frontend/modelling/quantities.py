"""The part of `Model` that takes down decisions, definitions and constraints."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.expression import (
    Expression,
    Symbol,
    SymbolKind,
    apply,
    as_expression,
    is_function,
    symbols_in,
)
from saddlepath.frontend.modelling.givens import Givens, is_number
from saddlepath.frontend.modelling.indexed import Indexed
from saddlepath.frontend.modelling.labels import axes_over, element_names
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import OWN_ROWS, Declaration
from saddlepath.frontend.modelling.validation import (
    check_kinds,
    check_no_control,
    check_no_relation,
    check_path,
    check_relation,
    check_whole,
)


class Quantities(Givens):
    def state(
        self,
        name: str,
        initial: Any = None,
        final: Any = None,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        *,
        over: Any = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """A stock that moves by its `dynamics`. An end that is left out is free.

        In discrete time it may be `integer`, or `binary`: 0 or 1. `over` makes an array: it takes a count, labels, or
        a tuple of those, and the other arguments may then differ by label. So it does on every declaration.
        """
        return self._declare(
            "state", name, over, guess, integer, binary, lower=lower, upper=upper, initial=initial, final=final
        )

    def control(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        *,
        over: Any = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """A decision at each time. It may be `integer`, or `binary`: 0 or 1."""
        return self._declare("control", name, over, guess, integer, binary, lower=lower, upper=upper)

    def algebraic(self, name: str, lower: Any = None, upper: Any = None, guess: Any = None, *, over: Any = None) -> Any:
        """A quantity that an equality constraint fixes at each time."""
        return self._declare("algebraic", name, over, guess, lower=lower, upper=upper)

    def variable(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        *,
        over: Any = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """A decision that is constant in time. It may be `integer`, or `binary`: 0 or 1."""
        return self._declare("variable", name, over, guess, integer, binary, lower=lower, upper=upper)

    def define(self, name: str, expression: Any, *, over: Any = None) -> Any:
        """Names a derived quantity, or an array of them, which results then report."""
        axes = axes_over(over, name) if over is not None else expression.axes if isinstance(expression, Indexed) else ()
        names, defined = self._new_names(name, axes), []
        for element, value in zip(names, self._each(expression, axes, f"the definition of {name!r}"), strict=True):
            place = f"the definition of {element!r}"
            defined.append(self._expression(value, place))
            if varies(defined[-1]):
                check_path(defined[-1], place)
        for element, formula in zip(names, defined, strict=True):
            self._add("definitions", element, formula)
        return self._named(name, defined, axes)

    def _declare(
        self,
        kind: SymbolKind,
        name: str,
        over: Any,
        guess: Any,
        integer: Any = False,
        binary: Any = False,
        **given: Any,
    ) -> Any:
        symbols, axes = self._symbols(kind, name, over)
        guess = self._in_time(guess, f"the guess for {name!r}") if is_function(guess) else guess
        given |= {"guess": guess, "integer": integer, "binary": binary}
        columns = [self._each(value, axes, f"{part}= for {name!r}") for part, value in given.items()]
        declared = [
            self._declaration(symbol, **dict(zip(given, values, strict=True)))
            for symbol, *values in zip(symbols, *columns, strict=True)
        ]
        for entry, relations in declared:
            self._add("declarations", entry.symbol.name, entry)
            for relation in relations:
                self.constrain(relation)
        return self._named(name, symbols, axes)

    def _declaration(
        self, symbol: Symbol, guess: Any, integer: Any, binary: Any, **given: Any
    ) -> tuple[Declaration, list[Expression]]:
        """With the constraints that go with it."""
        check_whole(self._draft, symbol, integer, binary)
        name, parts = symbol.name, dict[str, Any]()
        for part, value in given.items():
            if value is None or is_number(value, {"lower": -math.inf, "upper": math.inf}.get(part, math.nan)):
                continue
            place = f"the {part} {'bound' if part in ('lower', 'upper') else 'value'} of {name!r}"
            parts[part] = self._expression(value, place)
            check_no_relation(parts[part], place)
            if part in ("initial", "final"):
                check_no_control(parts[part], place)
            else:
                check_path(parts[part], place)
        relations = _within_zero_and_one(symbol, parts) if binary else []
        lower, upper = parts.get("lower", symbol), parts.get("upper", symbol)
        if lower.operation == upper.operation == "number" and upper.value < lower.value:
            raise ModelError(
                f"The bounds on {name!r} cross: the lower is {lower} and the upper {upper}. Swap or change them."
            )
        if guess is not None:
            place = f"the guess for {name!r}"
            parts["guess"] = self._expression(self._in_time(guess, place) if is_function(guess) else guess, place)
            check_kinds(parts["guess"], ("parameter", "time", "series"), place)
        return Declaration(symbol, integer=bool(integer or binary), **parts), relations

    def _in_time(self, function: Callable[..., Any], place: str) -> Any:
        try:
            return function(self.t)
        except ModelError as error:
            raise ModelError(f"In {place}: {error} Or pass the function to solve(guess={{name: function}}).") from None

    def constrain(self, relation: Any, name: str | None = None) -> str:
        """Imposes <=, >= or == at all times, or once if written in initial, final or integral. Returns its name.

        A comparison of arrays is a constraint for each label.
        """
        relations, axes = (relation.flat, relation.axes) if isinstance(relation, Indexed) else ([relation], ())
        for part in relations:
            check_relation(part)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise ModelError(
                f"A constraint's name must be text, and `{name}` is not. Give each relation its own m.constrain."
            )
        text = name or str(relation)
        for part in relations:
            self._expression(part, f"the constraint `{text}`")
            if varies(part):
                check_path(part, f"the constraint `{text}`")
        if name is None:
            names = (f"{text} ({count})" if count > 1 else text for count in itertools.count(1))
            name = next(candidate for candidate in names if not self._names_a_constraint(candidate))
        elements = element_names(name, axes) if axes else [name]
        for taken in filter(self._names_a_constraint, (name, *elements)):
            raise ModelError(f"The constraint name {taken!r} is already taken. Choose another.")
        for element, part in zip(elements, relations, strict=True):
            self._add("constraints", element, part)
        if axes:
            self._add("constraint_arrays", name, axes)
        return name

    def _names_a_constraint(self, name: str) -> bool:
        draft, (owner, _, part) = self._draft, name.rpartition(".")
        declared = owner in draft.declarations or owner in draft.arrays or owner == "horizon"
        return name in draft.constraints or name in draft.constraint_arrays or (part in OWN_ROWS and declared)


def _within_zero_and_one(symbol: Symbol, bounds: dict[str, Expression]) -> list[Expression]:
    """Narrows the bounds of a binary. One that holds decisions would gain a kink, and is returned as a constraint."""
    relations = []
    for side, edge, tighter in (("lower", 0, "maximum"), ("upper", 1, "minimum")):
        given, bounds[side] = bounds.get(side), as_expression(edge)
        if given is None:
            continue
        if given.operation == "number":
            bounds[side] = as_expression(getattr(np, tighter)(given.value, edge))
        elif all(part.kind in ("parameter", "time", "series") for part in symbols_in([given])):
            bounds[side] = apply(tighter, given, edge)
        else:
            relations.append(symbol >= given if side == "lower" else symbol <= given)
    return relations
