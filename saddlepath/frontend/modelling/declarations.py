"""The part of `Model` that takes down dynamics, events, jumps, assumptions and the objective."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Unpack, cast

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.arguments import CurveOptions, Date, Formula, Formulas, Name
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
    def curve(self, name: str, *ends: Formulas | None, **others: Unpack[CurveOptions]) -> tuple[Any, Any]:
        """For the calculus of variations, declares a state x and its slope, the control named x', and returns both.

        Args:
            name: The name of the curve.
            *ends: Its initial and final values, as for `state`.
            **others: The other arguments of `state`.

        Examples:
            >>> m = Model("shortest path", horizon=4)
            >>> y, slope = m.curve("y", initial=0, final=3)
            >>> m.minimize(sqrt(1 + slope**2))
            >>> m.solve().objective
            5.0
        """
        if self._draft.kind != "continuous":
            raise ModelError(f"The curve {name!r} needs continuous time. Give the model a horizon=.")
        self._check_new(f"{name}'")
        path, slope = self.state(name, *cast(Any, ends), **others), self.control(f"{name}'", over=others.get("over"))
        self.dynamics(path, slope)
        return path, slope

    def dynamics(self, state: Expression | Indexed, rate: Formulas, *, replace: bool = False) -> None:
        """Gives a state its law of motion.

        Args:
            state: A state, or an array of states.
            rate: Its rate of change in continuous time, and its next value in discrete time.
            replace: Whether this takes the place of earlier dynamics.

        Examples:
            >>> m = Model("interest", periods=2)
            >>> wealth = m.state("wealth", initial=100)
            >>> m.dynamics(wealth, 1.1 * wealth)
            >>> m.maximize(terminal=wealth)
            >>> m.solve().objective
            121.0
        """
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

    def dynamics_of(self, state: Name) -> Any:
        """The right side of a state's dynamics, to build on.

        Args:
            state: The state.

        Examples:
            >>> m = economics.arrow_karlin()
            >>> stock = m["stock"]
            >>> m.dynamics(stock, m.dynamics_of(stock) - 0.02 * stock, replace=True)
        """
        name, laws = str(state), self._draft.dynamics
        if isinstance(state, Indexed) or name in self._draft.arrays:
            return each(self.dynamics_of, state if isinstance(state, Indexed) else self[name])
        if name not in laws:
            raise unknown_name("state with dynamics", name, laws)
        return laws[name]

    def function(self, expression: Operand, *arguments: Expression) -> Callable[..., Any]:
        """Turns a formula into a NumPy function, at the parameters' present values.

        Args:
            expression: The formula.
            *arguments: The symbols that become the function's arguments, in order.

        Examples:
            >>> m = economics.ramsey(alpha=0.5)
            >>> m.function(m["output"], m["capital"])([1, 4, 9])
            array([1., 2., 3.])
        """
        return as_function(self._instance(), self._expression(expression, "the function"), arguments)

    def assume(
        self,
        statement: str,
        *conditions: Expression | Indexed,
        rising: Iterable[Operand] = (),
        falling: Iterable[Operand] = (),
        over: Mapping[Any, tuple[Operand, Operand]] | None = None,
    ) -> None:
        """States an assumption. Every solve checks it on a grid, and warns if it fails.

        Args:
            statement: The assumption in words, for the warning.
            *conditions: Comparisons that must hold.
            rising: Paths that must not fall over time.
            falling: Paths that must not rise over time.
            over: Ranges of states and controls, such as `{k: (0, 10)}`. One without a range takes its values from the
                solution.

        Examples:
            >>> m = Model("saving", horizon=inf)
            >>> m.assume("Interest is positive", m.parameter("r", 0.03) > 0)
            >>> m.failed_assumptions()
            []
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
        """A message for each assumption that can be seen to fail without solving.

        Examples:
            >>> m = Model("saving", horizon=inf)
            >>> m.assume("Interest is positive", m.parameter("r", -0.01) > 0)
            >>> len(m.failed_assumptions())
            1
        """
        return list(failures(self._assumptions, self._instance()).values())

    def maximize(
        self,
        running: Formula = 0,
        terminal: Formula = 0,
        discount: Operand = 0,
        discount_factor: Operand | None = None,
        *,
        lump_sums: Mapping[Any, Formula] | None = None,
    ) -> None:
        """Sets the objective: the discounted running payoff over the horizon, plus the discounted terminal payoff.

        Both are discounted to the start, by e^(−rt) in continuous time and by (1 + r)⁻ᵗ in discrete time. This replaces
        any earlier objective.

        Args:
            running: The payoff per unit of time. Terms in `final`, `initial` or `integral` count once.
            terminal: The payoff at the horizon. States in it are their final values.
            discount: The discount rate r.
            discount_factor: In discrete time, 1/(1 + r), in place of `discount`.
            lump_sums: Payoffs by date or event. Each is paid once, with the states just before.

        Examples:
            >>> m = Model("cake", horizon=inf)
            >>> cake, c = m.state("cake", initial=100, lower=0), m.control("c")
            >>> m.dynamics(cake, -c)
            >>> m.maximize(log(c), discount=0.05)
            >>> m.solve().value("c", 0)
            5.0
        """
        self._aim("maximize", running, terminal, discount, discount_factor, lump_sums)

    def minimize(
        self,
        running: Formula = 0,
        terminal: Formula = 0,
        discount: Operand = 0,
        discount_factor: Operand | None = None,
        *,
        lump_sums: Mapping[Any, Formula] | None = None,
    ) -> None:
        """Sets a cost as the objective, in the same way as `maximize`. A useful stock then has a negative shadow price.

        Args:
            running: The cost per unit of time.
            terminal: The cost at the horizon.
            discount: The discount rate r.
            discount_factor: In discrete time, 1/(1 + r), in place of `discount`.
            lump_sums: Costs by date or event, each paid once.

        Examples:
            >>> m = Model("delivery", horizon=4)
            >>> made, u = m.state("made", initial=0, final=8), m.control("u")
            >>> m.dynamics(made, u)
            >>> m.minimize(u**2)
            >>> m.solve().objective
            16.0
        """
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

    def event(self, name: str, guess: Date | None = None, lower: Date | None = None, upper: Date | None = None) -> Any:
        """Declares a date that is chosen, in continuous time, and returns its symbol.

        It can stand in conditions such as `m.t < event`, in formulas, in constraints, and as the date of a jump, a lump
        sum or `at`. Events fall in the order declared. One may turn out to be the start or the end, or `inf` for never.

        Args:
            name: Its name in tables, figures and messages.
            guess: Where the search starts.
            lower: The earliest date.
            upper: The latest date.

        Examples:
            >>> m = Model("shop", horizon=10)
            >>> close = m.event("close")
            >>> m.maximize(where(m.t < close, 6 - m.t, 0))
            >>> m.solve().value("close")
            6.0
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

    def jump(self, state: Expression | Indexed, value: Formulas, at: Date) -> None:
        """Makes a state jump to a new value at a date.

        Args:
            state: A state, or an array of states.
            value: The value just after. States in it are those just before.
            at: A time, a calendar date or an event.

        Examples:
            >>> m = Model("inheritance", horizon=10)
            >>> wealth, c = m.state("wealth", initial=20, final=0), m.control("c")
            >>> m.dynamics(wealth, -c)
            >>> m.jump(wealth, wealth + 10, at=5)
            >>> m.maximize(log(c))
            >>> m.solve().value("c", 0)
            3.0
        """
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
