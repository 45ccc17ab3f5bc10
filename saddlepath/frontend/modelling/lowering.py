"""Lowers a specification to the equations that the backends solve. Maximization changes sign here, and only here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, pick, times
from saddlepath.backends.problem.equations import Constraint, Equations, Variable
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.data_coverage import data_end
from saddlepath.frontend.modelling.expression import Expression, apply, walk
from saddlepath.frontend.modelling.specification import Free, Specification
from saddlepath.frontend.modelling.translation import Translator, entries


@dataclass(frozen=True, eq=False)
class Lowered:
    """The equations, and by name the paths and the single numbers that a result can report."""

    equations: Equations
    paths: dict[str, SX]
    totals: dict[str, SX]
    integrals: tuple[Expression, ...]
    """The nodes that the last of the states stand for."""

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
    return bool(expression.holds & traits.VARYING)


class _Rows:
    """Sorts relations into rows of g and of b."""

    def __init__(self) -> None:
        self.path: list[tuple[Constraint, Expression]] = []
        self.boundary: list[tuple[Constraint, Expression]] = []

    def add(self, name: str, relation: Expression, variable: str | None = None, domain: bool = False) -> None:
        sign = -1 if relation.operation.startswith("greater") else 1
        row = Constraint(name, relation.operation == "equal", sign, variable, domain)
        difference = Expression("subtract", relation.operands[::sign])
        (self.path if varies(difference) else self.boundary).append((row, difference))

    def boundary_values(self, translator: Translator, static: bool) -> SX:
        """A row that does not look at the end takes the constant decisions from the start."""
        values, late = translator.ends([value for _, value in self.boundary]), ("final", "integral")
        early = [
            k
            for k, (_, value) in enumerate(self.boundary)
            if not static
            and value.holds & traits.VARIABLE
            and not any(node.operation in late for node in walk([value], holding=traits.MARK))
        ]
        if early:
            values[early] = ca.substitute(pick(values, early), translator.x, translator.x0)
        return values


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
    integrals = [n for n in walk(specification.formulas(), holding=traits.INTEGRAL) if n.operation == "integral"]
    translator = Translator(specification, integrals)
    states, constants = specification.names("state"), specification.names("variable")

    laws = translator.paths([specification.dynamics[name] for name in states])
    changes = column([ca.SX.zeros(len(constants)), translator.paths([node.operands[0] for node in integrals])])
    dynamics = column(
        [laws, changes + pick(translator.x, range(len(states), translator.x.numel())) if discrete else changes]
    )

    rows = _Rows()
    _declared_rows(specification, rows, positive)
    for name, relation in specification.constraints.items():
        rows.add(name, relation)
    path, boundary = translator.paths([value for _, value in rows.path]), rows.boundary_values(translator, static)
    gathering = [Constraint(f"{node}.initial", True, variable=str(node)) for node in integrals]
    from_zero = pick(translator.x0, range(len(states) + len(constants), translator.x0.numel()))

    sense = -1 if objective.sense == "maximize" else 1
    running, terminal = (
        times(ca.SX(sense), part)
        for part in (translator.paths([objective.running]), translator.ends([objective.terminal]))
    )
    switches = column(translator.switches)
    varying = {name: formula for name, formula in specification.definitions.items() if varies(formula)}
    once = {name: formula for name, formula in specification.definitions.items() if name not in varying}
    paths = {name: translator.leaves[name] for name in specification.series}
    paths |= zip(varying, entries(translator.paths(list(varying.values()))), strict=True)
    totals = dict(zip(once, entries(translator.ends(list(once.values()))), strict=True))

    def variables(*kinds: str) -> list[Variable]:
        declared = (specification.declarations[name] for name in specification.names(*kinds))
        return [Variable(e.symbol.name, e.symbol.kind, e.integer) for e in declared]  # type: ignore[arg-type]

    equations = Equations(
        discrete=discrete,
        static=static,
        sense=sense,
        states=(*variables("state", "variable"), *(Variable(str(node), "integral") for node in integrals)),
        controls=tuple(variables("control", "algebraic")),
        path_rows=tuple(row for row, _ in rows.path),
        boundary_rows=(*(row for row, _ in rows.boundary), *gathering),
        parameter_names=tuple(specification.parameters),
        t=translator.t,
        x=translator.x,
        u=translator.u,
        d=translator.d,
        x0=translator.x0,
        end_data=translator.end_data,
        dynamics=dynamics,
        running=column([running]),
        path=path,
        terminal=column([terminal]),
        boundary=column([boundary, from_zero]),
        pieces=column(translator.pieces),
        switches=switches,
    )
    return Lowered(equations, paths, totals, tuple(integrals))
