"""The part of `Model` that takes down decisions, equations, constraints and the objective."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.modelling.assumptions import Assumption, failures
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.expression import (
    Expression,
    Operand,
    Symbol,
    SymbolKind,
    apply,
    as_expression,
    is_function,
    is_zero,
    symbols_in,
)
from saddlepath.frontend.modelling.givens import Givens, is_number
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.payoffs import sorted_payoffs
from saddlepath.frontend.modelling.specification import OWN_ROWS, Declaration, Objective
from saddlepath.frontend.modelling.validation import (
    check_kinds,
    check_no_control,
    check_no_relation,
    check_path,
    check_relation,
    check_whole,
)


class Declarations(Givens):
    def state(
        self,
        name: str,
        initial: Operand | None = None,
        final: Operand | None = None,
        lower: Operand | None = None,
        upper: Operand | None = None,
        guess: Any = None,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> Symbol:
        """A stock that moves by its `dynamics`. An end that is left out is free.

        In discrete time it may be `integer`, or `binary`: 0 or 1.
        """
        return self._declare(
            "state", name, guess, integer, binary, lower=lower, upper=upper, initial=initial, final=final
        )

    def control(
        self,
        name: str,
        lower: Operand | None = None,
        upper: Operand | None = None,
        guess: Any = None,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> Symbol:
        """A decision at each time. It may be `integer`, or `binary`: 0 or 1."""
        return self._declare("control", name, guess, integer, binary, lower=lower, upper=upper)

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
        self,
        name: str,
        lower: Operand | None = None,
        upper: Operand | None = None,
        guess: Any = None,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> Symbol:
        """A decision that is constant in time. It may be `integer`, or `binary`: 0 or 1."""
        return self._declare("variable", name, guess, integer, binary, lower=lower, upper=upper)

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
        check_no_relation(law, place)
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
        check_relation(relation)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise ModelError(
                f"A constraint's name must be text, and `{name}` is not. Give each relation its own m.constrain."
            )
        place = f"the constraint `{name or relation}`"
        self._expression(relation, place)
        if varies(relation):
            check_path(relation, place)
        taken = self._specification.constraints
        if name is None:
            names = (f"{relation} ({count})" if count > 1 else str(relation) for count in itertools.count(1))
            name = next(candidate for candidate in names if candidate not in taken)
        owner, _, part = str(name).rpartition(".")
        if name in taken or (part in OWN_ROWS and (owner in self._specification.declarations or owner == "horizon")):
            raise ModelError(f"The constraint name {name!r} is already taken. Choose another.")
        self._add("constraints", str(name), relation)
        return name

    def maximize(
        self, running: Operand = 0, terminal: Operand = 0, discount: Operand = 0, discount_factor: Operand | None = None
    ) -> None:
        """max ∫ e^(−r(t−t₀)) running dt + e^(−r(T−t₀)) terminal; in discrete time the factor is (1+r)^−(t−t₀).

        Terms of `running` that are written in `final`, `initial` or `integral` count once, as `terminal` does.
        """
        self._aim("maximize", running, terminal, discount, discount_factor)

    def minimize(
        self, running: Operand = 0, terminal: Operand = 0, discount: Operand = 0, discount_factor: Operand | None = None
    ) -> None:
        """Like `maximize`. Either replaces an earlier objective."""
        self._aim("minimize", running, terminal, discount, discount_factor)

    def _aim(self, sense: Literal["maximize", "minimize"], running: Any, terminal: Any, rate: Any, factor: Any) -> None:
        kind = self._specification.kind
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
        self._change(objective=Objective(sense, running, terminal, self._constant(rate, "the discount rate")))

    def _declare(
        self, kind: SymbolKind, name: str, guess: Any, integer: bool = False, binary: bool = False, **given: Any
    ) -> Symbol:
        symbol = self._symbol(kind, name)
        check_whole(self._specification, symbol, integer, binary)
        parts: dict[str, Any] = {}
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
        self._add("declarations", name, Declaration(symbol, integer=bool(integer or binary), **parts))
        for relation in relations:
            self.constrain(relation)
        return symbol

    def _in_time(self, function: Callable[..., Any], place: str) -> Any:
        try:
            return function(self.t)
        except ModelError as error:
            raise ModelError(f"In {place}: {error} Or pass the function to solve(guess={{name: function}}).") from None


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
