"""A model taken up again at another time or state, as Bellman's principle has it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.scales.natural import natural_sizes
from saddlepath.backends.problem.solution import split
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.expression import (
    MARKS,
    Expression,
    Symbol,
    apply,
    as_expression,
    fold,
    symbols_in,
    walk,
)
from saddlepath.frontend.modelling.givens import redeclare, respecify, specification_of
from saddlepath.frontend.modelling.specification import Free, Specification, expressions_of
from saddlepath.frontend.results.plan import amended, solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

START, END = "horizon.start", "horizon.end"


def _rewritten(specification: Specification, change: Callable[[Expression], Expression]) -> Specification:
    """With `change` applied to every initial(…), final(…) and integral(…), inner ones first."""

    def combine(node: Expression, operands: list[Expression]) -> Expression:
        if any(new is not old for new, old in zip(operands, node.operands, strict=True)):
            node = apply(node.operation, *operands)
        return change(node) if node.operation in MARKS else node

    objective = specification.objective
    assert objective is not None
    return replace(
        specification,
        definitions={name: fold(part, combine) for name, part in specification.definitions.items()},
        constraints={name: fold(part, combine) for name, part in specification.constraints.items()},
        declarations={
            name: entry if entry.final is None else replace(entry, final=fold(entry.final, combine))
            for name, entry in specification.declarations.items()
        },
        objective=replace(objective, terminal=fold(objective.terminal, combine)),
    )


def looks_back(specification: Specification) -> bool:
    """Whether the rest of a plan depends on more of its past than the present states."""
    remembered = any(
        node.operation in ("initial", "integral", "lag", "at") for node in walk(expressions_of(specification))
    )
    return remembered or bool(specification.names("variable"))


def starting_from(model: Model, states: list[str]) -> Model:
    """A copy in which each of these states starts at a parameter named like "capital.initial"."""
    copy = model.copy()
    for name in states:
        key = f"{name}.initial"
        symbol = copy[key] if key in copy.parameters else copy.parameter(key, 0)
        redeclare(copy, name, replace(specification_of(copy).declarations[name], initial=symbol))
    return copy


class Restart:
    """The rest of a plan as a model of its own, whose parameters hold all that the past has settled.

    These are the dates, the states, the constant decisions, each initial(…), and what each integral(…) has
    gathered so far. Constraints on the past alone are dropped. With `cut`, the parameter END ends the plan early.
    """

    def __init__(self, model: Model, cut: bool) -> None:
        original = specification_of(model)
        self.model = rest = starting_from(model, original.names("state", "variable"))
        self.openings: dict[str, Expression] = {}
        self.integrals: dict[str, str] = {}

        def settled(node: Expression) -> Expression:
            key = f"{node}.past"
            if node.operation == "final":
                return node
            symbol: Expression = rest[key] if key in rest else rest.parameter(key, 0)
            if node.operation == "initial":
                self.openings[key] = node.operands[0]
                return symbol
            self.integrals[key] = str(node)
            return symbol + node

        rewritten = _rewritten(specification_of(rest), settled)
        declarations = {
            name: replace(entry, lower=None, upper=None) if entry.symbol.kind == "variable" else entry
            for name, entry in rewritten.declarations.items()
        }
        constraints = {
            name: relation
            for name, relation in rewritten.constraints.items()
            if any(symbol.kind not in ("parameter", "variable") for symbol in symbols_in([relation]))
        }
        start, end = rest.parameter(START, 0), rest.parameter(END, 0) if cut else None
        respecify(
            rest,
            rewritten,
            parameters=specification_of(rest).parameters,
            declarations=declarations,
            constraints=constraints,
            start=start,
            horizon=_remaining(original, start, end),
        )

    def opening_values(self, first: Result) -> dict[str, float]:
        """Each initial(…) of the first plan."""
        instance, start = solved_of(first).instance, solved_of(first).instance.problem.start
        specification = instance.specification
        names = specification.names("state", "variable")
        symbols = [specification.time, *(specification.declarations[name].symbol for name in names)]
        values = solved_of(first).reading.columns(np.array([start]))[0, : len(names)]
        return {key: float(as_function(instance, part, symbols)(start, *values)) for key, part in self.openings.items()}

    def reached(self, plan: Result, time: float) -> dict[str, float]:
        """The parameters at which the rest of `plan` begins."""
        problem, times = solved_of(plan).instance.problem, np.array([time])
        equations = problem.equations
        lower, upper = (side[0, : equations.nx] for side in path_limits(equations).box(times, problem.data(times)))
        states = np.clip(split(equations, solved_of(plan).reading.columns(times)).x[0], lower, upper)
        # A state that is zero or at a bound up to rounding is there exactly.
        visited = abs(split(equations, solved_of(plan).reading.columns(solved_of(plan).reading.grid())).x).max(axis=0)
        noise = 1e-12 * np.maximum(visited, natural_sizes(problem)[: equations.nx])
        for exact in (0, lower, upper):
            states = np.where(abs(states - exact) <= noise, exact, states)
        found = {state.name: float(value) for state, value in zip(equations.states, states, strict=True)}
        values = {
            f"{name}.initial": found[name] for name in solved_of(plan).instance.specification.names("state", "variable")
        }
        values |= {key: plan.parameters.get(key, 0.0) + found[name] for key, name in self.integrals.items()}
        return values | {START: time}


def _remaining(specification: Specification, start: Symbol, end: Symbol | None) -> Expression | Free | None:
    horizon = specification.horizon
    if isinstance(horizon, Free):
        lower = None if horizon.lower is None else apply("maximum", horizon.lower, start)
        guess = apply("maximum", horizon.guess, start + (as_expression(horizon.guess) - specification.start) / 10)
        if end is None:
            return Free(guess, lower, horizon.upper)
        upper = end if horizon.upper is None else apply("minimum", horizon.upper, end)
        return Free(guess, None if lower is None else apply("minimum", lower, upper), upper)
    discrete = specification.kind == "discrete"
    last = specification.start + horizon if discrete and horizon is not None else horizon
    if end is not None:
        last = end if last is None else apply("minimum", last, end)
    return last - start if discrete and last is not None else last


def remainder(plan: Result, time: float) -> Result:
    """What is left of a plan at that time, to start the next solve from."""
    solution = solved_of(plan).answer.solution
    if not time < solution.end - solved_of(plan).instance.problem.equations.discrete:
        return plan
    rest = replace(
        solution,
        paths=solution.paths.between(time, solution.end),
        jumps=tuple(jump for jump in solution.jumps if jump.time > time),
        arcs=tuple(replace(arc, start=max(arc.start, time)) for arc in solution.arcs if arc.end > time + 1e-9),
    )
    return amended(plan, answer=replace(solved_of(plan).answer, solution=rest))
