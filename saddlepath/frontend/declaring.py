"""The half of `Model` that takes down what the user writes."""

from __future__ import annotations

import copy
import itertools
import math
import numbers
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal, Self

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.assumptions import Assumption, failures
from saddlepath.frontend.calculus import as_function
from saddlepath.frontend.expression import COMPARISONS, Expression, Operand, Symbol, SymbolKind, as_expression
from saddlepath.frontend.instance import Instance, parameter_value, updated
from saddlepath.frontend.lowering import varies
from saddlepath.frontend.sources import Sources
from saddlepath.frontend.specification import Declaration, Free, Objective, Specification
from saddlepath.frontend.validation import check_kinds, check_no_control, check_path, check_symbols

_OWN_ROWS = ("lower", "upper", "initial", "final", "domain")


def _is(value: object, number: float) -> bool:
    return isinstance(value, numbers.Real) and value == number


class Declarations:
    def __init__(
        self, name: str, horizon: float | Free | None = None, start: float = 0, periods: float | None = None
    ) -> None:
        if horizon is not None and periods is not None:
            raise ModelError("Give horizon= for continuous time or periods= for discrete time, not both.")
        time = Symbol("time", "t", uuid.uuid4().hex)
        kind: Literal["continuous", "discrete", "static"]
        kind = "continuous" if horizon is not None else "static" if periods is None else "discrete"
        self._specification = Specification(str(name), kind, time, as_expression(start), None)
        self._parameters: dict[str, float] = {}
        self._sources = Sources()
        self._assumptions: tuple[Assumption, ...] = ()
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
            upper = None if horizon.upper is None or _is(horizon.upper, math.inf) else constant(horizon.upper)
            self._change(horizon=Free(constant(horizon.guess), lower, upper))
        else:
            self._change(horizon=None if _is(horizon, math.inf) else constant(horizon))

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

    def state(
        self,
        name: str,
        initial: Operand | None = None,
        final: Operand | None = None,
        lower: Operand | None = None,
        upper: Operand | None = None,
        guess: Any = None,
    ) -> Symbol:
        """A stock that moves by its `dynamics`. An end that is left out is free."""
        return self._declare("state", name, guess, lower=lower, upper=upper, initial=initial, final=final)

    def control(
        self, name: str, lower: Operand | None = None, upper: Operand | None = None, guess: Any = None
    ) -> Symbol:
        """A decision at each time."""
        return self._declare("control", name, guess, lower=lower, upper=upper)

    def curve(self, name: str, *ends: Operand | None, **others: Any) -> tuple[Symbol, Symbol]:
        """For the calculus of variations: a state x, declared as by `state`, and its slope, the control named x'."""
        if self._specification.kind != "continuous":
            raise ModelError(f"The curve {name!r} needs continuous time. Give the model a horizon=.")
        self._check_new(f"{name}'")
        path, slope = self.state(name, *ends, **others), self.control(f"{name}'")
        self.dynamics(path, slope)
        return path, slope

    def algebraic(
        self, name: str, lower: Operand | None = None, upper: Operand | None = None, guess: Any = None
    ) -> Symbol:
        """A quantity that an equality constraint fixes at each time."""
        return self._declare("algebraic", name, guess, lower=lower, upper=upper)

    def variable(
        self, name: str, lower: Operand | None = None, upper: Operand | None = None, guess: Any = None
    ) -> Symbol:
        """A decision that is constant in time."""
        return self._declare("variable", name, guess, lower=lower, upper=upper)

    def define(self, name: str, expression: Operand) -> Expression:
        """Names a derived quantity, which results then report."""
        self._check_new(name)
        place = f"the definition of {name!r}"
        defined = self._expression(expression, place)
        if varies(defined):
            check_path(defined, place)
        self._add("definitions", name, defined)
        return defined

    def dynamics(self, state: Expression, rate: Operand, *, replace: bool = False) -> None:
        """x′ = `rate`; in discrete time, the next value. Pass `replace=True` to change earlier dynamics."""
        if not isinstance(state, Symbol) or state.kind != "state":
            raise ModelError(f"Only a state has dynamics, and `{state}` is none. Declare it with m.state.")
        place = f"the dynamics of {state.name!r}"
        self._expression(state, place)
        law = self._expression(rate, place)
        check_path(law, place)
        if state.name in self._specification.dynamics and not replace:
            raise ModelError(f"The state {state.name!r} already has dynamics. Pass replace=True to change them.")
        self._add("dynamics", state.name, law)

    def dynamics_of(self, state: Expression | str) -> Expression:
        """The right side of a state's dynamics, to build on: `m.dynamics(x, m.dynamics_of(x) - loss, replace=True)`."""
        name, laws = str(state), self._specification.dynamics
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
        groups = [tuple(self._expression(part, place) for part in group) for group in (conditions, rising, falling)]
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

    def constrain(self, relation: Expression, name: str | None = None) -> str:
        """Imposes <=, >= or == at all times, or once if written in initial, final or integral. Returns its name."""
        if not isinstance(relation, Expression) or relation.operation not in COMPARISONS[:-1]:
            raise ModelError(f"A constraint is one comparison of symbols by <=, >= or ==, and `{relation}` is not.")
        place = f"the constraint `{name or relation}`"
        self._expression(relation, place)
        if varies(relation):
            check_path(relation, place)
        taken = self._specification.constraints
        if name is None:
            names = (f"{relation} ({count})" if count > 1 else str(relation) for count in itertools.count(1))
            name = next(candidate for candidate in names if candidate not in taken)
        owner, _, part = str(name).rpartition(".")
        if name in taken or (part in _OWN_ROWS and (owner in self._specification.declarations or owner == "horizon")):
            raise ModelError(f"The constraint name {name!r} is already taken. Choose another.")
        self._add("constraints", str(name), relation)
        return name

    def maximize(
        self, running: Operand = 0, terminal: Operand = 0, discount: Operand = 0, discount_factor: Operand | None = None
    ) -> None:
        """max ∫ e^(−r(t−t₀)) running dt + e^(−r(T−t₀)) terminal; in discrete time the factor is (1+r)^−(t−t₀)."""
        self._aim("maximize", running, terminal, discount, discount_factor)

    def minimize(
        self, running: Operand = 0, terminal: Operand = 0, discount: Operand = 0, discount_factor: Operand | None = None
    ) -> None:
        """Like `maximize`. Either replaces an earlier objective."""
        self._aim("minimize", running, terminal, discount, discount_factor)

    def _aim(self, sense: Literal["maximize", "minimize"], running: Any, terminal: Any, rate: Any, factor: Any) -> None:
        kind = self._specification.kind
        if factor is not None:
            if kind != "discrete" or not _is(rate, 0):
                raise ModelError("discount_factor= is for discrete time, and takes the place of discount=.")
            rate = 1 / self._constant(factor, "the discount factor") - 1
        running, terminal = (
            self._expression(running, "the objective"),
            self._expression(terminal, "the terminal payoff"),
        )
        check_path(running, "the running payoff")
        check_no_control(terminal, "the terminal payoff")
        if kind == "static":
            running, terminal = as_expression(0), running if _is_zero(terminal) else running + terminal
        self._change(objective=Objective(sense, running, terminal, self._constant(rate, "the discount rate")))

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

    def _declare(self, kind: SymbolKind, name: str, guess: Any, **given: Any) -> Symbol:
        symbol = self._symbol(kind, name)
        parts = {}
        for part, value in given.items():
            if value is None or _is(value, {"lower": -math.inf, "upper": math.inf}.get(part, math.nan)):
                continue
            place = f"the {part} {'bound' if part in ('lower', 'upper') else 'value'} of {name!r}"
            parts[part] = self._expression(value, place)
            if part in ("initial", "final"):
                check_no_control(parts[part], place)
            else:
                check_path(parts[part], place)
        lower, upper = given["lower"], given["upper"]
        if isinstance(lower, numbers.Real) and isinstance(upper, numbers.Real) and upper < lower:
            raise ModelError(f"The bounds on {name!r} cross: the lower is {lower} and the upper {upper}.")
        if guess is not None:
            place = f"the guess for {name!r}"
            parts["guess"] = self._expression(guess(self.t) if callable(guess) else guess, place)
            check_kinds(parts["guess"], ("parameter", "time", "series"), place)
        self._add("declarations", name, Declaration(symbol, **parts))
        return symbol


def _is_zero(expression: Expression) -> bool:
    return expression.operation == "number" and expression.value == 0
