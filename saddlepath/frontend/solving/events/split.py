"""Splits a model with dates on an infinite horizon into a finite head and an infinite tail without dates.

The head hands over z: the states, and the constants that it has chosen and that still matter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import pick
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.equations import FIRST_PARAMETER
from saddlepath.backends.problem.solution import Solution, split
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Substitution,
    Symbol,
    apply,
    as_expression,
    symbols_in,
    walk,
)
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Additions, Specification, expressions_of
from saddlepath.frontend.results.layouts import in_layout
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.events.timeline import FORGOTTEN, Arrangement, Timeline


@dataclass(frozen=True, eq=False)
class Handed:
    """One entry of z: its `parameter` in the tail, its `value` at the head's end, and how to `read` it from a plan."""

    parameter: str
    value: Expression
    read: Callable[[Solved, float], float]
    state: str | None = None


def _is_late(relation: Expression) -> bool:
    return any(node.operation in ("final", "integral") for node in walk([relation], holding=traits.MARK))


def _column(place: int, at_start: bool, plan: Solved, time: float) -> float:
    paths = plan.answer.solution.paths
    return float(paths(np.array([paths.breaks[0] if at_start else time]), "left")[0, place])


class Split:
    """The `head` and the `tail` of a model whose conditions on events end up as `passed` has them, by id."""

    def __init__(self, timeline: Timeline, passed: dict[int, bool]) -> None:
        self.model, self.passed = timeline.specification, passed
        lowered, normal = timeline.instance.lowered, timeline.conditions.normal
        self.places = {state.name: k for k, state in enumerate(lowered.equations.states)}
        first = lowered.equations.nx - len(lowered.integrals)
        self.gathered = {id(normal(node)): first + k for k, node in enumerate(lowered.integrals)}
        self.integrals: dict[int, Expression] = {}
        """The tail's own integrals, by their column in the calendar form."""
        self.added, self.chosen = Additions(self.model), {*timeline.guesses, *self.model.readings}
        self.handed: list[Handed] = []
        self.constant, self.later = cache(self._constant), Substitution(self._later, stop=("initial",))
        self.start = self.added.symbol("parameter", "start of the tail")
        self.tail = self._tail()
        used = {symbol.name for symbol in symbols_in(expressions_of(self.tail))}
        self.kept, self.handed = self.handed, [entry for entry in self.handed if entry.parameter in used]
        self.head, self.terms = self._head()

    def _hand(self, name: str, value: Expression, read: Any, state: str | None = None) -> Symbol:
        symbol = self.added.symbol("parameter", f"{name}, handed over")
        self.handed.append(Handed(symbol.name, value, read, state))
        return symbol

    def _constant(self, name: str, kind: str) -> Symbol:
        """A date, a reading, a variable, or the initial value of a state."""
        if kind == "parameter":
            return self._hand(name, self.model.parameters[name], lambda plan, _: plan.instance.parameters[name])
        symbol = self.model.declarations[name].symbol
        return self._hand(name, apply("initial", symbol), partial(_column, self.places[name], True))

    def _later(self, old: Expression, new: Expression) -> Expression:
        if id(old) in self.passed:
            return as_expression(float(self.passed[id(old)]))
        if new.operation == "where" and new.operands[0].operation == "number":
            return new.operands[1 if new.operands[0].value else 2]
        if old.operation == "initial":
            return Substitution(self._at_start)(old.operands[0])
        if old.operation == "integral":
            self.integrals[self.gathered[id(old)]] = new
            return self._hand("an integral", old, partial(_column, self.gathered[id(old)], False)) + new
        if isinstance(old, Symbol) and (old.kind == "variable" or old.name in self.chosen):
            return self.constant(old.name, old.kind)
        return new

    def _at_start(self, old: Expression, new: Expression) -> Expression:
        if not isinstance(old, Symbol):
            return new
        if old.kind == "series":
            return as_expression(float(self.model.series[old.name].polynomial(self.model.start.value)))
        return (
            self.model.start
            if old.kind == "time"
            else self.constant(old.name, "state")
            if old.kind == "state"
            else self.later(old)
        )

    def _tail(self) -> Specification:
        model, objective = self.model, self.model.objective
        assert objective is not None
        declarations = {
            name: replace(entry, initial=None, guess=None)
            for name, entry in model.declarations.items()
            if entry.symbol.kind != "variable"
        }
        constraints = {
            name: relation for name, relation in model.constraints.items() if varies(relation) or _is_late(relation)
        }
        integrals = {
            f"integral {k}": node
            for k, node in enumerate(walk(model.formulas(), holding=traits.INTEGRAL))
            if id(node) in self.gathered
        }
        rest = replace(
            model,
            declarations=declarations,
            constraints=constraints,
            definitions=integrals,
            jumps=(),
            objective=replace(objective, lump_sums=()),
        )
        changes = rest.mapped(self.later)
        for name in model.names("state"):
            entry = changes["declarations"][name]
            opening = self._hand(name, entry.symbol, partial(_column, self.places[name], False), name)
            changes["declarations"][name] = replace(entry, initial=opening)
        if not declarations:
            self.added.placeholder()
        whole = self.added.to(changes | {"start": self.start})
        roots = [*whole.formulas(), whole.start, objective.discount]
        parameters = {symbol.name: symbol for symbol in symbols_in(roots) if symbol.kind == "parameter"}
        return replace(whole, parameters=parameters, hidden=(), stated=None, events=(), readings={}, calendar=None)

    def _head(self) -> tuple[Specification, list[str]]:
        """With the names of the parameters of its terminal payoff: the value, z, the slopes and the curvatures."""
        model, objective, added = self.model, self.model.objective, Additions(self.model)
        assert objective is not None
        count = len(self.handed)
        terms = [added.symbol("parameter", f"term {k} of the tail's value") for k in range(1 + count * (2 + count))]
        steps = [entry.value - centre for entry, centre in zip(self.handed, terms[1:], strict=False)]
        terminal: Expression = terms[0]
        for k, step in enumerate(steps):
            curvatures = terms[1 + count * (2 + k) :]
            terminal += step * (
                terms[1 + count + k] + sum(c * other for c, other in zip(curvatures, steps, strict=False)) / 2
            )
        changes = {
            "declarations": {name: replace(entry, final=None) for name, entry in model.declarations.items()},
            "constraints": {name: relation for name, relation in model.constraints.items() if not _is_late(relation)},
            "objective": replace(objective, terminal=terminal),
        }
        return added.to(changes), [term.name for term in terms]


def slopes_of(tail: Solved, handed: list[Handed]) -> Array:
    """Of the minimized value in z. For a parameter it is ∫ e^(−r(t−t₀)) ∂H/∂p dt, with the terms of the constraints."""
    problem, solution, reading = tail.instance.problem, tail.answer.solution, tail.reading
    equations = problem.equations
    slopes = np.array(
        [
            0.0 if entry.state is None else -solution.boundary_multipliers[reading.rows[f"{entry.state}.initial"].place]
            for entry in handed
        ]
    )
    others = [k for k, entry in enumerate(handed) if entry.state is None]
    if not others:
        return slopes
    places = [FIRST_PARAMETER + equations.parameter_names.index(handed[k].parameter) for k in others]

    def build() -> tuple[Pointwise, Pointwise]:
        inputs = [equations.t, equations.x, equations.u, equations.costate, equations.multiplier, equations.d]
        along = [ca.jacobian(part, pick(equations.d, places)) for part in (equations.hamiltonian, equations.path)]
        at_ends = sum(
            ca.jacobian(equations.boundary, pick(equations.end_data, np.add(places, shift)))
            for shift in (0, equations.d.numel())
        )
        return Pointwise(inputs, along, [1]), Pointwise(
            [equations.t, equations.x0, equations.x, equations.end_data], [at_ends], [0]
        )

    along, at_ends = equations.cached(("slopes in parameters", *places), build)

    def at(times: Array) -> list[Array]:
        return along(times, *split(equations, reading.columns(times)), problem.data(times))

    end = problem.start + 1.3 * FORGOTTEN / problem.rate if problem.rate > 0 else solution.end
    breaks, (points, weights) = (
        np.union1d(solution.paths.breaks, np.linspace(min(solution.end, end), end, 40)),
        gauss(6),
    )
    times = (breaks[:-1, None] + np.diff(breaks)[:, None] * points).ravel()
    slopes[others] = ((np.diff(breaks)[:, None] * weights).ravel() * problem.discount(times)) @ at(times)[0]
    for atom in solution.jumps:
        slopes[others] += atom.size * problem.discount(atom.time) * at(np.array([atom.time]))[1][0, atom.row]
    first, last = (
        solution.paths(breaks[:1])[:, : equations.nx],
        solution.paths(np.array([solution.end]))[:, : equations.nx],
    )
    slopes[others] += (
        solution.boundary_multipliers
        @ at_ends(np.array([solution.end]), first, last, problem.end_data(solution.end))[0][0]
    )
    return slopes


def split_of(arrangement: Arrangement) -> Split:
    timeline, index, passed = arrangement.timeline, arrangement.order.index, dict[int, bool]()
    for key, crossing in timeline.conditions.crossings.items():
        now = timeline.last if crossing.moment is None else timeline.mark_of[id(crossing.moment)]
        is_past = index(timeline.mark_of[id(crossing.date)]) <= index(now)
        passed[key] = is_past == (timeline.instance.number(crossing.slope) > 0)
    return timeline.specification.cached(("split", *passed.values()), lambda: Split(timeline, passed))


def joined(parts: Split, head: Solved, tail: Solved, objective: float) -> Solved:
    """The whole plan, from the head's in calendar time and the tail's."""
    problem, first, own = head.instance.problem, head.answer.solution, tail.instance.lowered
    equations, time = problem.equations, tail.instance.problem.start
    places = {id(node): own.equations.nx - len(own.integrals) + k for k, node in enumerate(own.integrals)}
    later = in_layout(tail, equations, states={k: places[id(node)] for k, node in parts.integrals.items()})
    # Constants keep their values, and integrals go on from theirs.
    carried = [k for k, state in enumerate(equations.states) if state.kind != "state"]
    levels = np.zeros(equations.layout.width)
    levels[carried] = first.paths(np.array([time]))[0, carried]
    later.paths.coefficients[:, 0] += levels
    late = [row.name in tail.reading.rows and not row.name.endswith(".initial") for row in equations.boundary_rows]
    solution = Solution(
        first.paths.then(later.paths),
        np.where(late, problem.discount(time) * later.boundary_multipliers, first.boundary_multipliers),
        objective,
        math.inf,
        first.jumps + later.jumps,
        merged_arcs(equations, [*first.arcs, *later.arcs]),
        later.tail and replace(later.tail, level=later.tail.level + levels),
    )
    answer = replace(head.answer, solution=solution, direct=None, optimum="local", bound=math.nan)
    return replace(head, answer=answer, parts=(*head.parts, tail))
