"""The part of `Model` that takes down decisions, definitions and constraints."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.arguments import Formulas, Labels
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
        initial: Formulas | None = None,
        final: Formulas | None = None,
        lower: Formulas | None = None,
        upper: Formulas | None = None,
        guess: Formulas | Callable[..., Any] | None = None,
        *,
        over: Labels | None = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """Declares a stock that moves by its `dynamics`, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages.
            initial: Its value at the start. If left out, that value is chosen.
            final: Its value at the horizon. If left out, the end is free.
            lower: Its lower bound, which may be a formula.
            upper: Its upper bound, which may be a formula.
            guess: Where the search starts. It only matters if there are several optima.
            over: Makes an array with these labels. The other arguments may then differ by label.
            integer: In discrete time, whether it takes whole numbers only.
            binary: In discrete time, whether it is 0 or 1.

        Examples:
            >>> m = Model("cake", horizon=4)
            >>> cake, c = m.state("cake", initial=8, final=0), m.control("c")
            >>> m.dynamics(cake, -c)
            >>> m.maximize(log(c))
            >>> m.solve().value("cake", 1)
            6.0
        """
        return self._declare(
            "state", name, over, guess, integer, binary, lower=lower, upper=upper, initial=initial, final=final
        )

    def control(
        self,
        name: str,
        lower: Formulas | None = None,
        upper: Formulas | None = None,
        guess: Formulas | Callable[..., Any] | None = None,
        *,
        over: Labels | None = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """Declares a decision that is made at each time, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages.
            lower: Its lower bound, which may be a formula.
            upper: Its upper bound, which may be a formula.
            guess: Where the search starts. It only matters if there are several optima.
            over: Makes an array with these labels. The other arguments may then differ by label.
            integer: Whether it takes whole numbers only.
            binary: Whether it is 0 or 1.

        Examples:
            >>> m = Model("hiring", periods=3)
            >>> workers = m.control("workers", lower=0, upper=9, integer=True)
            >>> m.minimize((workers - 1.8 * m.t) ** 2)
            >>> m.solve().value("workers", [0, 1, 2])
            array([0., 2., 4.])
        """
        return self._declare("control", name, over, guess, integer, binary, lower=lower, upper=upper)

    def algebraic(
        self,
        name: str,
        lower: Formulas | None = None,
        upper: Formulas | None = None,
        guess: Formulas | Callable[..., Any] | None = None,
        *,
        over: Labels | None = None,
    ) -> Any:
        """Declares a quantity that an equality constraint fixes at each time, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages.
            lower: Its lower bound, which may be a formula.
            upper: Its upper bound, which may be a formula.
            guess: Where the search starts. It only matters if there are several optima.
            over: Makes an array with these labels. The other arguments may then differ by label.

        Examples:
            >>> m = Model("monopoly", horizon=1)
            >>> sales, price = m.control("sales"), m.algebraic("price")
            >>> market = m.constrain(sales == 10 - price)
            >>> m.maximize((price - 2) * sales)
            >>> m.solve().value("price", 0.5)
            6.0
        """
        return self._declare("algebraic", name, over, guess, lower=lower, upper=upper)

    def variable(
        self,
        name: str,
        lower: Formulas | None = None,
        upper: Formulas | None = None,
        guess: Formulas | Callable[..., Any] | None = None,
        *,
        over: Labels | None = None,
        integer: bool = False,
        binary: bool = False,
    ) -> Any:
        """Declares a decision that is constant in time, such as a capacity, and returns its symbol.

        Args:
            name: Its name in tables, figures and messages.
            lower: Its lower bound, which may be a formula.
            upper: Its upper bound, which may be a formula.
            guess: Where the search starts. It only matters if there are several optima.
            over: Makes an array with these labels. The other arguments may then differ by label.
            integer: Whether it takes whole numbers only.
            binary: Whether it is 0 or 1.

        Examples:
            >>> m = Model("order size")
            >>> lot = m.variable("lot", lower=1)
            >>> m.minimize(200 / lot + lot / 2)
            >>> m.solve().value("lot")
            20.0
        """
        return self._declare("variable", name, over, guess, integer, binary, lower=lower, upper=upper)

    def define(self, name: str, expression: Formulas, *, over: Labels | None = None) -> Any:
        """Names a derived quantity, which results then report, and returns it for use in other formulas.

        Args:
            name: Its name in tables, figures and messages.
            expression: Its formula. An array gives an array.
            over: The labels, where the formula is given as a mapping or a list.

        Examples:
            >>> m = economics.ramsey()
            >>> rate = m.define("saving rate", 1 - m["consumption"] / m["output"])
            >>> m.solve().value("saving rate", 0)
            0.75
        """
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

    def constrain(self, relation: Expression | Indexed, name: str | None = None) -> str:
        """Imposes a constraint, and returns its name.

        Args:
            relation: A comparison with <=, >= or ==. It holds at all times, or once if it is written in `initial`,
                `final`, `integral` or `at`. A comparison of arrays is a constraint for each label.
            name: The name for `Result.multiplier` and for messages. By default it is the relation's text.

        Examples:
            >>> m = Model("consumer")
            >>> x, y = m.variable("x"), m.variable("y")
            >>> m.constrain(x + 2 * y <= 8, name="budget")
            'budget'
            >>> m.maximize(log(x) + log(y))
            >>> m.solve().multiplier("budget")
            0.25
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
