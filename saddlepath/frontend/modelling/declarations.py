"""The part of `Model` that takes down dynamics, events, jumps, assumptions and the objective."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.assumptions import Assumption, failures
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.expression import (
    Expression,
    Operand,
    Symbol,
    as_expression,
    is_zero,
)
from saddlepath.frontend.modelling.functions import as_date
from saddlepath.frontend.modelling.givens import is_number
from saddlepath.frontend.modelling.indexed import Indexed, each
from saddlepath.frontend.modelling.payoffs import sorted_payoffs
from saddlepath.frontend.modelling.quantities import Quantities
from saddlepath.frontend.modelling.specification import Objective, StateJump
from saddlepath.frontend.modelling.validation import (
    check_date,
    check_no_control,
    check_no_relation,
    check_path,
)


class Declarations(Quantities):
    def curve(self, name: str, *ends: Any, **others: Any) -> tuple[Any, Any]:
        """For the calculus of variations: a state x, declared as by `state`, and its slope, the control named x'."""
        if self._draft.kind != "continuous":
            raise ModelError(f"The curve {name!r} needs continuous time. Give the model a horizon=.")
        self._check_new(f"{name}'")
        path, slope = self.state(name, *ends, **others), self.control(f"{name}'", over=others.get("over"))
        self.dynamics(path, slope)
        return path, slope

    def dynamics(self, state: Any, rate: Any, *, replace: bool = False) -> None:
        """x′ = `rate`; in discrete time, the next value. Pass `replace=True` to change earlier dynamics."""
        laws = {}
        for symbol, value in self._paired(state, rate, "dynamics"):
            place = f"the dynamics of {symbol.name!r}"
            laws[symbol.name] = law = self._expression(value, place)
            check_path(law, place)
            check_no_relation(law, place)
            if symbol.name in self._draft.dynamics and not replace:
                raise ModelError(f"The state {symbol.name!r} already has dynamics. Pass replace=True to change them.")
        for name, law in laws.items():
            self._add("dynamics", name, law)

    def _paired(self, states: Any, values: Any, what: str) -> list[tuple[Symbol, Any]]:
        """Each of the states, which must be this model's, with its value."""
        symbols, axes = (states.flat, states.axes) if isinstance(states, Indexed) else ([states], ())
        for symbol in symbols:
            if not isinstance(symbol, Symbol) or symbol.kind != "state":
                raise ModelError(f"Only a state has {what}, and `{symbol}` is none. Declare it with m.state.")
            self._expression(symbol, f"{what} of {symbol.name!r}")
        return list(zip(symbols, self._each(values, axes, f"{what} of {str(states)!r}"), strict=True))

    def dynamics_of(self, state: Any) -> Any:
        """The right side of a state's dynamics, to build on: `m.dynamics(x, m.dynamics_of(x) - loss, replace=True)`."""
        name, laws = str(state), self._draft.dynamics
        if isinstance(state, Indexed) or name in self._draft.arrays:
            return each(self.dynamics_of, state if isinstance(state, Indexed) else self[name])
        if name not in laws:
            raise unknown_name("state with dynamics", name, laws)
        return laws[name]

    def function(self, expression: Operand, *arguments: Expression) -> Callable[..., Any]:
        """The expression as a NumPy function of the given symbols, at the parameters' present values."""
        return as_function(self._instance(), self._expression(expression, "the function"), arguments)

    def assume(
        self,
        statement: str,
        *conditions: Expression,
        rising: Iterable[Operand] = (),
        falling: Iterable[Operand] = (),
        over: Mapping[Any, tuple[Operand, Operand]] | None = None,
    ) -> None:
        """Has every solve warn, with `statement`, if a condition fails or a path is not monotone in time.

        They are tried on a grid over the horizon and the ranges in `over`, such as {k: (0, 10)}. A state or
        control without a range takes its values from the solution.
        """
        if not isinstance(statement, str):
            raise ModelError('An assumption starts with its statement in words: m.assume("r is positive", r > 0).')
        place = f"the assumption {statement!r}"
        groups = [
            tuple(
                self._expression(one, place)
                for part in group
                for one in (part.flat if isinstance(part, Indexed) else [part])
            )
            for group in (conditions, rising, falling)
        ]
        for part in itertools.chain(*groups):
            check_path(part, place)
        ranges = []
        for key, (low, high) in (over or {}).items():
            symbol = self[str(key)]
            if not isinstance(symbol, Symbol):
                raise ModelError(f"In {place}, a range belongs to a symbol, and {key!r} is a definition.")
            ranges.append((symbol, self._constant(low, place), self._constant(high, place)))
        self._assumptions += (Assumption(statement, groups[0], groups[1], groups[2], tuple(ranges)),)

    def failed_assumptions(self) -> list[str]:
        """A message for each assumption that can be seen to fail without solving."""
        return list(failures(self._assumptions, self._instance()).values())

    def maximize(
        self,
        running: Operand = 0,
        terminal: Operand = 0,
        discount: Operand = 0,
        discount_factor: Operand | None = None,
        *,
        lump_sums: Mapping[Any, Operand] | None = None,
    ) -> None:
        """max ∫ e^(−r(t−t₀)) running dt + e^(−r(T−t₀)) terminal; in discrete time the factor is (1+r)^−(t−t₀).

        Terms of `running` that are written in `final`, `initial` or `integral` count once, as `terminal` does.
        `lump_sums` maps dates or events to what is paid then, once, with the states just before.
        """
        self._aim("maximize", running, terminal, discount, discount_factor, lump_sums)

    def minimize(
        self,
        running: Operand = 0,
        terminal: Operand = 0,
        discount: Operand = 0,
        discount_factor: Operand | None = None,
        *,
        lump_sums: Mapping[Any, Operand] | None = None,
    ) -> None:
        """Like `maximize`. Either replaces an earlier objective."""
        self._aim("minimize", running, terminal, discount, discount_factor, lump_sums)

    def _aim(
        self,
        sense: Literal["maximize", "minimize"],
        running: Any,
        terminal: Any,
        rate: Any,
        factor: Any,
        lump_sums: Any,
    ) -> None:
        kind = self._draft.kind
        if kind == "static" and not is_number(rate, 0):
            raise ModelError("A static model has nothing to discount. Give it a horizon= or periods=.")
        if factor is not None:
            if kind != "discrete" or not is_number(rate, 0):
                raise ModelError("discount_factor= is for discrete time, and takes the place of discount=.")
            rate = 1 / self._constant(factor, "the discount factor") - 1
        running, terminal = (
            self._expression(running, "the objective"),
            self._expression(terminal, "the terminal payoff"),
        )
        check_no_relation(running, "the objective")
        check_no_relation(terminal, "the terminal payoff")
        running, terminal = sorted_payoffs(running, terminal, discounted=not is_number(rate, 0))
        check_path(running, "the running payoff")
        check_no_control(terminal, "the terminal payoff")
        if kind == "static":
            running, terminal = as_expression(0), running if is_zero(terminal) else running + terminal
        if not (lump_sums is None or hasattr(lump_sums, "items")):
            raise ModelError(f"lump_sums takes a mapping of dates or events to payoffs, and got {lump_sums!r}.")
        paid = tuple(
            (self._date(date, "a lump sum"), self._momentary(payoff, f"the lump sum at {date}"))
            for date, payoff in ({} if lump_sums is None else lump_sums).items()
        )
        self._change(objective=Objective(sense, running, terminal, self._constant(rate, "the discount rate"), paid))

    def event(self, name: str, guess: Any = None, lower: Any = None, upper: Any = None) -> Any:
        """A date that is chosen, from about `guess`. Events fall in the order in which they are declared.

        It stands in conditions such as `m.t < event`, in formulas such as `m.t - event`, in constraints, and as the
        date of a jump, a lump sum or `at`. It may turn out to be the start or the end, or `inf` for never.
        """
        if self._draft.kind != "continuous":
            raise ModelError(
                f"The event {name!r} needs continuous time. Give the model a horizon=; in discrete time, choose the "
                "period with a binary control."
            )
        guess, lower, upper = (
            None if date is None or is_number(date, unbounded) else self._date(date, f"the event {name!r}")
            for date, unbounded in ((guess, math.nan), (lower, -math.inf), (upper, math.inf))
        )
        symbol = self._declare("variable", name, None, guess, lower=lower, upper=upper)
        self._change(events=(*self._draft.events, name))
        return symbol

    def jump(self, state: Any, value: Any, at: Any) -> None:
        """The state becomes `value` at a time, a calendar date or an event. States in it are those just before."""
        pairs, date = self._paired(state, value, "a jump"), self._date(at, f"the jump of {str(state)!r}")
        earlier = {jump.state.name for jump in self._draft.jumps if str(jump.date) == str(date)}
        for symbol in (symbol for symbol, _ in pairs if symbol.name in earlier):
            raise ModelError(f"The state {symbol.name!r} already jumps at {date}. Write the two jumps as one.")
        added = [StateJump(x, self._momentary(new, f"the jump of {x.name!r}"), date) for x, new in pairs]
        self._change(jumps=(*self._draft.jumps, *added))

    def _date(self, given: Any, place: str) -> Expression:
        if self._draft.kind == "static":
            raise ModelError(f"A static model has no date for {place}. Give it a horizon= or periods=.")
        date = self._expression(as_date(given), f"the date of {place}")
        check_date(self._draft, date, place)
        return date

    def _momentary(self, value: Any, place: str) -> Expression:
        """A quantity in the states of one moment."""
        expression = self._expression(value, place)
        check_no_relation(expression, place)
        check_path(expression, place)
        if expression.holds & traits.INSTANT or expression.holds & traits.LAG:
            raise ModelError(
                f"{place[0].upper()}{place[1:]} happens in an instant, in which a control or a lag has no value. "
                "Declare a size that is chosen with m.variable."
            )
        return expression
