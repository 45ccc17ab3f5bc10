"""An infinite horizon with dates, as a finite head that holds them all and an ordinary infinite tail.

The head hands over z: the states, and the constants that it has chosen and that still matter. By Bellman's principle it
is optimal if its terminal payoff has the slope of the tail's value V(z). It gets a quadratic model of V, whose slope
comes from the tail's shadow prices and whose curvature is learnt from the slopes, until the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.numerics.pointwise import Pointwise, pick
from saddlepath.backends.principle.detection import merged_arcs
from saddlepath.backends.problem.equations import FIRST_PARAMETER
from saddlepath.backends.problem.solution import split
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Substitution,
    Symbol,
    apply,
    as_expression,
    is_zero,
    symbols_in,
    walk,
)
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Additions, Specification, expressions_of
from saddlepath.frontend.results.layouts import in_layout
from saddlepath.frontend.results.plan import Plan, Solved
from saddlepath.frontend.solving.events.timeline import FORGOTTEN, Arrangement, Timeline
from saddlepath.frontend.solving.events.trials import Record, Trial

_ROUNDS, _PROBE = 30, 1e-2
"""The most rounds, and the relative change of z that shows the first curvature."""
_CLOSE, _SETTLED = 1e-4, 0.1
"""The mismatch of the slopes below which both parts are judged, and the share of `tol` at which it is settled."""
_FIRST_CUT = 3.0
"""The first z is read from a plan that goes on for so many times 1/r."""


@dataclass(frozen=True, eq=False)
class _Handed:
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


class _Split:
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
        self.handed: list[_Handed] = []
        self.constant, self.later = cache(self._constant), Substitution(self._later, stop=("initial",))
        self.start = self.added.symbol("parameter", "start of the tail")
        self.tail = self._tail()
        used = {symbol.name for symbol in symbols_in(expressions_of(self.tail))}
        self.kept, self.handed = self.handed, [entry for entry in self.handed if entry.parameter in used]
        self.head, self.terms = self._head()

    def _hand(self, name: str, value: Expression, read: Any, state: str | None = None) -> Symbol:
        symbol = self.added.symbol("parameter", f"{name}, handed over")
        self.handed.append(_Handed(symbol.name, value, read, state))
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
            self.added.state("nothing", as_expression(0), initial=as_expression(1))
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


def _slopes(tail: Solved, handed: list[_Handed]) -> Array:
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


class _Handover:
    def __init__(self, record: Record, arrangement: Arrangement, stretch: tuple[float, float]) -> None:
        timeline = arrangement.timeline
        self.record, self.timeline, self.stretch = record, timeline, stretch
        latest = max(place for mark in arrangement.stops if (place := arrangement.places[mark]) < math.inf)
        self.time = latest + max(timeline.span, latest - timeline.start) / 2
        self.arrangement, self.sense = arrangement.cut(self.time), timeline.instance.problem.equations.sense
        index, passed = arrangement.order.index, dict[int, bool]()
        for key, crossing in timeline.conditions.crossings.items():
            now = timeline.last if crossing.moment is None else timeline.mark_of[id(crossing.moment)]
            passed[key] = (index(timeline.mark_of[id(crossing.date)]) <= index(now)) == (
                timeline.instance.number(crossing.slope) > 0
            )
        self.parts = timeline.specification.cached(("split", *passed.values()), lambda: _Split(timeline, passed))

    def _read(self, plan: Solved) -> dict[str, float]:
        return {entry.parameter: entry.read(plan, self.time) for entry in self.parts.kept}

    def _tail(self, handed: dict[str, float], earlier: Solved | None, judged: bool) -> Solved | None:
        """None where the tail is not even defined, as beyond a bound."""
        known = self.timeline.instance.parameters | handed | {self.parts.start.name: self.time}
        instance = Instance(self.parts.tail, {name: known[name] for name in self.parts.tail.parameters})
        try:
            return self.record.solve(f"the tail from {self.time:.6g}", instance, earlier and Plan(earlier), judged)
        except ModelError:
            if earlier is None:
                raise
            return None

    def _curvature(self, handed: dict[str, float], tail: Solved, slopes: Array, sizes: Array) -> Array:
        columns = np.zeros((len(sizes), len(sizes)))
        for k, entry in enumerate(self.parts.handed):
            for step in (_PROBE * sizes[k], -_PROBE * sizes[k]):
                near = self._tail(handed | {entry.parameter: handed[entry.parameter] + step}, tail, False)
                if near is not None and near.answer.status.has_plan:
                    columns[k] = (_slopes(near, self.parts.handed) - slopes) / step
                    break
        return (columns + columns.T) / 2

    def solve(self, guess: Any) -> Trial:
        record, entries, tol = self.record, self.parts.handed, self.record.settings.tol
        span = self.timeline.span
        head = record.trial(self.arrangement.cut(self.time + _FIRST_CUT * span), guess, self.stretch, rough=True)
        if (
            not head.has_plan
            or max((date for date in head.dates.values() if date < math.inf), default=-math.inf) > self.time
        ):
            fixed = self.arrangement.cut(self.time + _FIRST_CUT * span)
            head = record.trial(fixed, guess, (0.999, 1.001) if head.has_plan else self.stretch)
            if not head.has_plan:
                return head
        handed = self._read(head.solved())
        tail = self._tail(handed, None, True)
        assert tail is not None
        if not tail.answer.status.has_plan:
            return head.with_standing(tail.answer.status, tail.answer.message)

        def vector(values: dict[str, float]) -> Array:
            return np.array([values[entry.parameter] for entry in entries])

        visited = [
            abs(entry.read(head.solved(), time))
            for entry in entries
            for time in np.linspace(self.timeline.start, self.time, 9)
        ]
        sizes = np.reshape(visited, (len(entries), 9)).max(axis=1, initial=0)
        sizes, slopes = np.where(sizes > 1e-9, sizes, 1.0), _slopes(tail, entries)
        curvature, start, mismatch = self._curvature(handed, tail, slopes, sizes), Plan(head.solved()), math.inf
        earlier: Any = start
        for _ in range(_ROUNDS):
            judged, value = mismatch < _CLOSE, tail.answer.solution.objective
            terms = np.r_[self.sense * value, vector(handed), self.sense * slopes, self.sense * curvature.ravel()]
            ending = self.parts.head, dict(zip(self.parts.terms, terms.tolist(), strict=True))
            head = earlier = record.trial(self.arrangement, earlier, self.stretch, judged=judged, ending=ending)
            if not head.has_plan:
                return head
            reached = self._read(head.solved())
            for share in (1, 0.5, 0.25, 0.1):
                tried = {
                    name: old + share * (reached[name] - old) if math.isfinite(old) else old
                    for name, old in handed.items()
                }
                following = self._tail(tried, tail, judged)
                if following is not None and following.answer.status.has_plan:
                    break
            else:
                return head.with_standing(
                    Status.FAILED, f"No plan was found that goes on for ever from t = {self.time:.6g}."
                )
            step, new = vector(tried) - vector(handed), _slopes(following, entries)
            surprise = new - slopes - curvature @ step
            worths = np.maximum(abs(new), abs(curvature) @ sizes)
            worths = np.maximum(worths, 1e-2 * (worths * sizes).max(initial=0) / sizes).clip(1e-300)
            before, mismatch = mismatch, float((abs(surprise) / worths).max(initial=0)) if share == 1 else math.inf
            stalled = before / 2 < mismatch < tol
            if (judged and (mismatch < _SETTLED * tol or stalled)) or record.settings.out_of_time():
                break
            if (abs(step) > 1e-7 * sizes).any():
                # Powell's symmetric update, in the sizes of z.
                way = step / sizes**2 / (step @ (step / sizes**2))
                curvature = (
                    curvature
                    + np.outer(surprise, way)
                    + np.outer(way, surprise)
                    - (surprise @ step) * np.outer(way, way)
                )
            handed, tail, slopes = tried, following, new
        assert following is not None
        promised = value + slopes @ step + step @ curvature @ step / 2
        return self._joined(head, following, promised, mismatch)

    def _joined(self, head: Trial, tail: Solved, promised: float, mismatch: float) -> Trial:
        """`promised` is what the head took the tail to cost."""
        weight = math.exp(-self.timeline.rate * (self.time - self.timeline.start))
        objective = head.cost + weight * (tail.answer.solution.objective - promised)
        answers = head.answer, tail.answer
        worst = max(answers, key=lambda answer: (answer.status is not Status.OPTIMAL, np.nan_to_num(answer.accuracy)))
        answer = replace(
            head.answer, status=worst.status, message=worst.message, accuracy=max(worst.accuracy, mismatch)
        )
        if not (mismatch <= self.record.settings.tol and answer.status is not Status.CONVERGED):
            message = (
                f"The plans before and after t = {self.time:.6g} agree on the shadow prices only to {mismatch:.0e}."
            )
            answer = replace(answer, status=Status.INACCURATE, message=message)
        answer = replace(answer, solution=replace(answer.solution, objective=objective))

        def solved() -> Solved:
            early = head.solved()
            equations, first = early.instance.problem.equations, early.answer.solution
            own = tail.instance.lowered
            offset = own.equations.nx - len(own.integrals)
            later = in_layout(
                tail,
                equations,
                states={
                    k: offset + [id(one) for one in own.integrals].index(id(node))
                    for k, node in self.parts.integrals.items()
                },
            )
            # Constants keep their values, and integrals go on from theirs.
            carried = np.zeros(equations.layout.width)
            carried[: equations.nx] = np.where(
                [state.kind == "state" for state in equations.states],
                0,
                first.paths(np.array([self.time]))[0, : equations.nx],
            )
            later.paths.coefficients[:, 0] += carried
            rest = later.tail and replace(later.tail, level=later.tail.level + carried)
            late = np.array(
                [
                    row.name in tail.reading.rows and not row.name.endswith(".initial")
                    for row in equations.boundary_rows
                ],
                bool,
            )
            solution = replace(
                later,
                paths=first.paths.then(later.paths),
                boundary_multipliers=np.where(late, weight * later.boundary_multipliers, first.boundary_multipliers),
                objective=objective,
                jumps=first.jumps + later.jumps,
                arcs=merged_arcs(equations, [*first.arcs, *later.arcs]),
                tail=rest,
            )
            whole = replace(early.answer, solution=solution, direct=None, optimum="local", bound=math.nan)
            return replace(early, answer=whole, parts=(*early.parts, tail))

        return replace(head, answer=answer, solved=cache(solved))


def endless_trial(record: Record, arrangement: Arrangement, guess: Any, stretch: tuple[float, float]) -> Trial:
    objective = arrangement.timeline.specification.objective
    if objective is not None and not is_zero(objective.terminal):
        raise ModelError("An infinite horizon has no end at which a terminal payoff could be paid. Use lump_sums=.")
    return _Handover(record, arrangement, stretch).solve(guess)
