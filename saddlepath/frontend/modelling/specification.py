"""A model as the user wrote it, frozen. Results keep it, so later changes to the model do not reach them."""

from __future__ import annotations

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import Any, Literal, TypeVar, cast

from saddlepath.frontend.data.dates import Calendar
from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import (
    Expression,
    Operand,
    Several,
    Symbol,
    SymbolKind,
    as_expression,
    name_of,
)
from saddlepath.frontend.modelling.labels import Axes, element_names

Built = TypeVar("Built")

OWN_ROWS = ("lower", "upper", "initial", "final", "domain")
"""The constraints that come with a declaration x are named "x.lower" and so on."""


@dataclass(frozen=True, eq=False)
class Free:
    """A final time that is chosen optimally.

    Attributes:
        guess: Where the search starts.
        lower: The earliest final time.
        upper: The latest final time.

    Examples:
        >>> m = Model("wine", horizon=Free(10))
        >>> m.maximize(terminal=m.t, discount=0.05)
        >>> m.solve().horizon
        20.0
    """

    guess: Operand
    lower: Operand | None = None
    upper: Operand | None = None


@dataclass(frozen=True, eq=False)
class Declaration:
    """A state, control, algebraic variable or constant decision. `guess` is a number or an expression in time."""

    symbol: Symbol
    lower: Expression | None = None
    upper: Expression | None = None
    initial: Expression | None = None
    final: Expression | None = None
    guess: Expression | None = None
    integer: bool = False
    positive: bool = False
    """Set by a rewrite that has taken it from under a log or root, where it must still not be negative."""


@dataclass(frozen=True, eq=False)
class StateJump:
    """At `date` the state becomes `value`, in which states are those just before."""

    state: Symbol
    value: Expression
    date: Expression


@dataclass(frozen=True, eq=False)
class Objective:
    """`discount` is the rate r; in discrete time the factor is 1/(1+r)."""

    sense: Literal["maximize", "minimize"]
    running: Expression
    terminal: Expression
    discount: Expression
    lump_sums: tuple[tuple[Expression, Expression], ...] = ()
    """Pairs of a date and what is paid then."""


@dataclass(frozen=True, eq=False)
class Specification:
    """`horizon` is the final time, or the number of periods; None stands for infinity. Mappings are keyed by name.

    The elements of arrays stand among the others, by names such as stock[bolts]; `arrays` and `constraint_arrays`
    have their labels. `events` names the variables that are dates, in their order. `readings` is for the calendar form
    of a model, in dated.py.

    A rewrite lists in `hidden` the declarations and constraints that it added and that users are not to see,
    and keeps the model as the user wrote it in `stated`. Where it has cut one of the user's constraints into
    several, `branches` has the user's name for each hidden one.
    """

    name: str
    kind: Literal["continuous", "discrete", "static"]
    time: Symbol
    start: Expression
    horizon: Expression | Free | None
    parameters: dict[str, Symbol] = field(default_factory=dict)
    series: dict[str, GivenPath] = field(default_factory=dict)
    declarations: dict[str, Declaration] = field(default_factory=dict)
    dynamics: dict[str, Expression] = field(default_factory=dict)
    definitions: dict[str, Expression] = field(default_factory=dict)
    constraints: dict[str, Expression] = field(default_factory=dict)
    objective: Objective | None = None
    calendar: Calendar | None = None
    hidden: tuple[str, ...] = ()
    stated: Specification | None = None
    arrays: dict[str, Axes] = field(default_factory=dict)
    constraint_arrays: dict[str, Axes] = field(default_factory=dict)
    branches: dict[str, str] = field(default_factory=dict)
    events: tuple[str, ...] = ()
    jumps: tuple[StateJump, ...] = ()
    readings: dict[str, Expression] = field(default_factory=dict)
    repeat: float = 1
    lowered: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def names(self, *kinds: str) -> list[str]:
        """The declared names of these kinds, kind by kind."""
        return [name for kind in kinds for name, entry in self.declarations.items() if entry.symbol.kind == kind]

    def shown(self, *kinds: str) -> list[str]:
        """The same without the hidden ones."""
        return [name for name in self.names(*kinds) if name not in self._hidden]

    def hides(self, name: str) -> bool:
        """Whether it names something hidden, or a bound or end value of that, such as "x.lower"."""
        owner, _, part = name.rpartition(".")
        return name in self._hidden or (part in OWN_ROWS and owner in self._hidden)

    @cached_property
    def _hidden(self) -> frozenset[str]:
        return frozenset(self.hidden)

    @property
    def as_stated(self) -> Specification:
        return self.stated or self

    def rewritten(self, hidden: Iterable[str] = (), **changes: Any) -> Specification:
        """With these changes and more names hidden, and with the user's own model kept."""
        return replace(self, hidden=(*self.hidden, *hidden), stated=self.as_stated, **changes)

    def label(self, key: Any) -> Any:
        """The name under which results report a symbol, or an expression that `define` returned."""
        if isinstance(key, Symbol) and key.kind != "time":
            return key.name
        definitions = self.as_stated.definitions
        return next((name for name, defined in definitions.items() if defined is key), name_of(key))

    def labels(self, keys: Any) -> list[str]:
        """The same for one or several. An array, or its shadow price, stands for all its elements."""
        if not isinstance(keys, Iterable) or isinstance(keys, str) or getattr(keys, "name", None) in self.arrays:
            keys = [keys]
        labels = []
        for key in keys:
            name = self.label(key)
            priced = re.fullmatch(r"shadow_price\((.*)\)", name) if isinstance(name, str) else None
            if isinstance(name, Several):
                labels += self.labels(name.elements.ravel())
            elif priced and priced[1] in self.arrays:
                labels += [f"shadow_price({element})" for element in self.elements(priced[1])]
            else:
                labels += self.elements(str(name))
        return labels

    def elements(self, name: str) -> list[str]:
        """The names of an array's elements. Anything else is its own only element."""
        return element_names(name, self.arrays[name]) if name in self.arrays else [name]

    def grouped(self, names: Iterable[str]) -> list[str]:
        """The names, with the elements of each array replaced by its own."""
        return list(dict.fromkeys(self.owners.get(name, name) for name in names))

    @cached_property
    def owners(self) -> dict[str, str]:
        """For each element, the name of its array."""
        return {element: array for array in self.arrays for element in self.elements(array)}

    def mapped(self, change: Callable[[Expression], Expression]) -> dict[str, Any]:
        """The fields that hold formulas in time or in the decisions, with `change` applied to each formula."""

        def declared(entry: Declaration) -> Declaration:
            parts = {part: getattr(entry, part) for part in ("lower", "upper", "initial", "final", "guess")}
            changed: dict[str, Any] = {part: change(old) for part, old in parts.items() if old is not None}
            return entry if all(new is parts[part] for part, new in changed.items()) else replace(entry, **changed)

        changes: dict[str, Any] = {"declarations": {name: declared(entry) for name, entry in self.declarations.items()}}
        for group in ("dynamics", "definitions", "constraints"):
            changes[group] = {name: change(formula) for name, formula in getattr(self, group).items()}
        if (objective := self.objective) is not None:
            payoffs: dict[str, Any] = {part: change(getattr(objective, part)) for part in ("running", "terminal")}
            lump_sums = tuple((change(date), change(payoff)) for date, payoff in objective.lump_sums)
            changes["objective"] = replace(objective, lump_sums=lump_sums, **payoffs)
        changes["jumps"] = tuple(StateJump(jump.state, change(jump.value), change(jump.date)) for jump in self.jumps)
        return changes

    def formulas(self) -> list[Expression]:
        """Every expression that bears on the optimum, and the definitions."""
        return [*expressions_of(self), *self.definitions.values()]

    @cached_property
    def holds(self) -> int:
        """The traits of all its formulas together."""
        return reduce(operator.or_, (formula.holds for formula in self.formulas()), 0)

    def cached(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """What `build` derives from this specification, built once."""
        if key not in self.lowered:
            self.lowered[key] = build()
        return cast(Built, self.lowered[key])

    @property
    def lump_sums(self) -> tuple[tuple[Expression, Expression], ...]:
        return () if self.objective is None else self.objective.lump_sums

    @property
    def is_dated(self) -> bool:
        """Whether something happens at a date, which the lowered equations alone do not show."""
        return bool(self.events or self.jumps or self.lump_sums or self.readings or self.holds & traits.AT_DATE)

    def uses(self, name: str) -> bool:
        groups = self.declarations, self.parameters, self.series, self.definitions, self.arrays
        return any(name in group for group in groups)

    def __reduce__(self) -> tuple[Any, ...]:
        return Specification, tuple(getattr(self, entry.name) for entry in fields(self) if entry.init)


def expressions_of(specification: Specification) -> list[Expression]:
    """Every expression that bears on the optimum."""
    objective = specification.objective
    found = [*specification.dynamics.values(), *specification.constraints.values()]
    found += [objective.running, objective.terminal] if objective else []
    found += [part for jump in specification.jumps for part in (jump.value, jump.date)]
    found += [part for pair in specification.lump_sums for part in pair]
    for entry in specification.declarations.values():
        found += [part for part in (entry.lower, entry.upper, entry.initial, entry.final) if part is not None]
    return found


class Additions:
    """Collects the hidden quantities that a rewrite adds, each under a name that is still free."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        self._names: dict[str, None] = {}
        self._groups: dict[str, dict[str, Any]] = defaultdict(dict)

    def add(self, group: str, name: str, build: Callable[[str], Any]) -> Any:
        """Puts `build(free name)` into that field of the specification."""
        stem, count, specification = name, 1, self._specification
        while name in self._names or specification.uses(name) or name in specification.constraints:
            count += 1
            name = f"{stem} ({count})"
        self._names[name] = None
        self._groups[group][name] = build(name)
        return self._groups[group][name]

    def symbol(self, kind: SymbolKind, name: str, **parts: Any) -> Symbol:
        """A parameter, or a decision with these parts of a `Declaration`."""
        owner = self._specification.time.owner
        if kind == "parameter":
            return cast(Symbol, self.add("parameters", name, lambda free: Symbol(kind, free, owner)))
        return cast(
            Symbol, self.add("declarations", name, lambda free: Declaration(Symbol(kind, free, owner), **parts)).symbol
        )

    def state(self, name: str, law: Expression, **parts: Any) -> Symbol:
        symbol = self.symbol("state", name, **parts)
        self._groups["dynamics"][symbol.name] = law
        return symbol

    def placeholder(self) -> None:
        """A state that does nothing, since the backends need at least one decision."""
        self.state("nothing", as_expression(0), initial=as_expression(1))

    def constrain(self, name: str, relation: Expression) -> None:
        self.add("constraints", name, lambda _: relation)

    def to(self, changes: dict[str, Any]) -> Specification:
        """The specification with these changes of its own fields, and with the additions."""
        specification = self._specification
        merged = {group: changes.get(group, getattr(specification, group)) | new for group, new in self._groups.items()}
        return specification.rewritten(self._names, **(changes | merged))
