"""Lowers a specification to the equations that the backends solve. Maximization changes sign here, and only here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from saddlepath.backends.numerics.pointwise import SX, Pointwise, column
from saddlepath.backends.problem.equations import Constraint, Equations, Variable
from saddlepath.frontend.modelling.data_coverage import data_end
from saddlepath.frontend.modelling.expression import MARKS, Expression, apply, symbols_in, walk
from saddlepath.frontend.modelling.specification import Free, Specification
from saddlepath.frontend.modelling.translation import Translator

VARYING = ("time", "state", "control", "algebraic", "series")


@dataclass(frozen=True, eq=False)
class Lowered:
    """The equations, and by name the paths and the single numbers that a result can report."""

    equations: Equations
    paths: dict[str, SX]
    totals: dict[str, SX]

    @cached_property
    def path_values(self) -> Pointwise:
        """(t, x, u, d) → all of `paths`."""
        equations = self.equations
        return Pointwise([equations.t, equations.x, equations.u, equations.d], [column(list(self.paths.values()))])

    @cached_property
    def total_values(self) -> Pointwise:
        """(T, x0, xT, end_data) → all of `totals`."""
        equations = self.equations
        inputs = [equations.t, equations.x0, equations.x, equations.end_data]
        return Pointwise(inputs, [column(list(self.totals.values()))])


def varies(expression: Expression) -> bool:
    """Whether it is a path, rather than one number."""
    return any(symbol.kind in VARYING for symbol in symbols_in([expression], stop=MARKS))


def expressions_of(specification: Specification) -> list[Expression]:
    """Every expression that bears on the optimum."""
    objective = specification.objective
    found = [*specification.dynamics.values(), *specification.constraints.values()]
    found += [objective.running, objective.terminal] if objective else []
    for entry in specification.declarations.values():
        found += [part for part in (entry.lower, entry.upper, entry.initial, entry.final) if part is not None]
    return found


class _Rows:
    """Sorts relations into rows of g and of b."""

    def __init__(self, translator: Translator, static: bool) -> None:
        self.translator, self.static = translator, static
        self.path: list[tuple[Constraint, SX]] = []
        self.boundary: list[tuple[Constraint, SX]] = []

    def add(self, name: str, relation: Expression, variable: str | None = None, domain: bool = False) -> None:
        translator = self.translator
        sign = -1 if relation.operation.startswith("greater") else 1
        row = Constraint(name, relation.operation == "equal", sign, variable, domain)
        difference = apply("subtract", *relation.operands[::sign])
        if varies(difference):
            self.path.append((row, translator.path(difference)))
            return
        value = translator.ends(difference)
        if not self.static and not any(node.operation in ("final", "integral") for node in walk([difference])):
            value = ca.substitute(value, translator.x, translator.x0)
        self.boundary.append((row, value))


def _declared_rows(specification: Specification, rows: _Rows, positive: frozenset[str]) -> None:
    for name, entry in specification.declarations.items():
        symbol, edge = entry.symbol, name in positive
        if entry.lower is not None:
            rows.add(f"{name}.lower", symbol >= entry.lower, name, edge)
        elif edge:
            rows.add(f"{name}.domain", symbol >= 0, name, edge)
        if entry.upper is not None:
            rows.add(f"{name}.upper", symbol <= entry.upper, name)
        for end, value in (("initial", entry.initial), ("final", entry.final)):
            if value is not None:
                rows.add(f"{name}.{end}", apply(end, symbol) == apply(end, value), name)
    if isinstance(specification.horizon, Free):
        time, horizon = apply("final", specification.time), specification.horizon
        rows.add("horizon.lower", time >= (specification.start if horizon.lower is None else horizon.lower), "horizon")
        latest = horizon.upper
        if math.isfinite(end_of_data := data_end(specification)):
            latest = end_of_data if latest is None else apply("minimum", latest, end_of_data)
        if latest is not None:
            rows.add("horizon.upper", time <= latest, "horizon")


def lower(specification: Specification, positive: frozenset[str] = frozenset()) -> Lowered:
    """`positive` names the states and controls under a log, root or fractional power, which cannot be negative."""
    objective = specification.objective
    assert objective is not None
    static, discrete = specification.kind == "static", specification.kind != "continuous"
    everything = [*expressions_of(specification), *specification.definitions.values()]
    integrals = [node for node in walk(everything) if node.operation == "integral"]
    translator = Translator(specification, integrals)
    named = specification.names("state", "variable")

    dynamics = [translator.path(specification.dynamics[name]) for name in specification.names("state")]
    changes = [ca.SX(0)] * len(specification.names("variable")) + [translator.path(n.operands[0]) for n in integrals]
    dynamics += [change + discrete * translator.x[len(dynamics) + k] for k, change in enumerate(changes)]

    rows = _Rows(translator, static)
    _declared_rows(specification, rows, positive)
    for name, relation in specification.constraints.items():
        rows.add(name, relation)
    rows.boundary += [
        (Constraint(f"{node}.initial", True, variable=str(node)), translator.x0[len(named) + k])
        for k, node in enumerate(integrals)
    ]

    sense = -1 if objective.sense == "maximize" else 1
    running, terminal = sense * translator.path(objective.running), sense * translator.ends(objective.terminal)
    switches = column(translator.switches)
    paths = {name: translator.leaves[name] for name in specification.series}
    totals = {}
    for name, definition in specification.definitions.items():
        if varies(definition):
            paths[name] = translator.path(definition)
        else:
            totals[name] = translator.ends(definition)

    def variables(*kinds: str) -> list[Variable]:
        entries = (specification.declarations[name] for name in specification.names(*kinds))
        return [Variable(e.symbol.name, e.symbol.kind, e.integer) for e in entries]  # type: ignore[arg-type]

    equations = Equations(
        discrete=discrete,
        static=static,
        sense=sense,
        states=(*variables("state", "variable"), *(Variable(str(node), "integral") for node in integrals)),
        controls=tuple(variables("control", "algebraic")),
        path_rows=tuple(row for row, _ in rows.path),
        boundary_rows=tuple(row for row, _ in rows.boundary),
        parameter_names=tuple(specification.parameters),
        t=translator.t,
        x=translator.x,
        u=translator.u,
        d=translator.d,
        x0=translator.x0,
        end_data=translator.end_data,
        dynamics=column(dynamics),
        running=column([running]),
        path=column([value for _, value in rows.path]),
        terminal=column([terminal]),
        boundary=column([value for _, value in rows.boundary]),
        pieces=column(translator.pieces),
        switches=switches,
    )
    return Lowered(equations, paths, totals)
