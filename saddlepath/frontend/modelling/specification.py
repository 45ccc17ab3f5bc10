"""A model as the user wrote it, frozen. Results keep it, so later changes to the model do not reach them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

from saddlepath.frontend.data.dates import Calendar
from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling.expression import Expression, Operand, Symbol, name_of

OWN_ROWS = ("lower", "upper", "initial", "final", "domain")
"""The constraints that come with a declaration x are named "x.lower" and so on."""


@dataclass(frozen=True, eq=False)
class Free:
    """A final time that is chosen optimally, starting the search from `guess`."""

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


@dataclass(frozen=True, eq=False)
class Objective:
    """`discount` is the rate r; in discrete time the factor is 1/(1+r)."""

    sense: Literal["maximize", "minimize"]
    running: Expression
    terminal: Expression
    discount: Expression


@dataclass(frozen=True, eq=False)
class Specification:
    """`horizon` is the final time, or the number of periods; None stands for infinity. Mappings are keyed by name.

    A rewrite lists in `hidden` the declarations and constraints that it added and that users are not to see,
    and keeps the model as the user wrote it in `stated`.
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
        """The same for one or several."""
        several = isinstance(keys, Iterable) and not isinstance(keys, str)
        return [str(self.label(key)) for key in (keys if several else [keys])]

    def __reduce__(self) -> tuple[Any, ...]:
        return Specification, tuple(getattr(self, entry.name) for entry in fields(self) if entry.init)
