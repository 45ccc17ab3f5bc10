"""The symbolic half of a problem, which all parameter values share.

    minimize    ∫ e^(−r(t−t₀)) L(t, x, u) dt + e^(−r(T−t₀)) φ(x(t₀), x(T), T)
    subject to  x′ = f(t, x, u),   g(t, x, u) ≤ 0 or = 0,   b(x(t₀), x(T), T) ≤ 0 or = 0.

In discrete time the integral is a sum over t₀ … T−1, f gives the next state, and e^(−r) is the
discount factor. A static problem is a discrete one with no periods. Constant decisions and
integrals are states, algebraic variables are controls, and bounds are rows of g or b.

The current-value Hamiltonian is H = L + λᵀf + μᵀg, with μ ≥ 0 on inequalities; in discrete time
H = L + e^(−r) λ₊ᵀf + μᵀg. The boundary Lagrangian is e^(−r(T−t₀)) φ + νᵀb, so ν is a present value.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, TypeVar

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.graph import operation_codes
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import (
    SX,
    column,
    columns_with,
    dot,
    jacobian_of,
    minus,
    nonzeros,
    pattern_of,
    plus,
    rows_with,
    times,
)

Built = TypeVar("Built")

RATE, START, ANCHOR, FIRST_PARAMETER = range(4)
"""Places in the data vector. The parameters are followed by each series' knot and local coefficients."""


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Literal["state", "variable", "integral", "control", "algebraic"]
    integer: bool = False


@dataclass(frozen=True)
class Constraint:
    """A row of g or b. Adding c to the user's right side changes the minimum by −`sign`·μ·c.

    `variable` names the variable on which the row was declared as a bound or an end value.
    A `domain` row is a bound at the edge of the domain of a log, root or power.
    """

    name: str
    equality: bool = False
    sign: int = 1
    variable: str | None = None
    domain: bool = False


class Layout(NamedTuple):
    """Where each role stands among the columns z = (x, u, λ, μ) of a solution. `primal` is (x, u)."""

    x: slice
    u: slice
    costate: slice
    multiplier: slice
    primal: slice
    width: int


def _discount(time: SX, data: SX) -> SX:
    return ca.SX.unary(ca.OP_EXP, times(data[RATE], minus(data[START], time)))


@dataclass(frozen=True, eq=False)
class Equations:
    """Expressions in the symbols t, x, u and d (the data at t), and at the ends in x0, x, t and `end_data`.

    Conditions on time alone are evaluated at the anchor d[ANCHOR], a time inside the current mesh
    interval, so each interval sees smooth functions up to and including its ends. `pieces` are the
    values of those conditions: the problem has a break wherever one changes. `switches` are the
    conditions on decisions, each as an expression whose sign picks the branch.

    `end_data` is d at the start, d at the end, a salvage value's constant and slope, and a restart
    state; see `Problem`. `sense` is −1 where the user maximizes.
    """

    discrete: bool
    static: bool
    sense: int
    states: tuple[Variable, ...]
    controls: tuple[Variable, ...]
    path_rows: tuple[Constraint, ...]
    boundary_rows: tuple[Constraint, ...]
    parameter_names: tuple[str, ...]
    t: SX
    x: SX
    u: SX
    d: SX
    x0: SX
    end_data: SX
    dynamics: SX
    running: SX
    path: SX
    terminal: SX
    boundary: SX
    pieces: SX
    switches: SX
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """What `build` derives from these equations, built once."""
        if key not in self._cache:
            self._cache[key] = build()
        built: Built = self._cache[key]
        return built

    @property
    def nx(self) -> int:
        return len(self.states)

    @property
    def nu(self) -> int:
        return len(self.controls)

    @property
    def ng(self) -> int:
        return len(self.path_rows)

    @cached_property
    def nd(self) -> int:
        return int(self.d.numel())

    @cached_property
    def holds_time(self) -> bool:
        """Whether time enters other than by discounting and the given paths."""
        return bool(self.pieces.numel() or ca.depends_on(self.all_terms, self.t))

    @cached_property
    def layout(self) -> Layout:
        edges = list(accumulate([0, self.nx, self.nu, self.nx, self.ng]))
        x, u, costate, multiplier = (slice(*ends) for ends in pairwise(edges))
        return Layout(x, u, costate, multiplier, slice(0, u.stop), multiplier.stop)

    @property
    def decisions(self) -> tuple[Variable, ...]:
        """The variables of (x, u), in their order."""
        return (*self.states, *self.controls)

    @cached_property
    def primal(self) -> SX:
        """(x, u)."""
        return column([self.x, self.u])

    @cached_property
    def ends(self) -> SX:
        """(x0, xT, T)."""
        return column([self.x0, self.x, self.t])

    @cached_property
    def path_terms(self) -> SX:
        """(f, L, g)."""
        return column([self.dynamics, self.running, self.path])

    @cached_property
    def discount(self) -> SX:
        """e^(−r(t−t₀)), in t and d."""
        return _discount(self.t, self.d)

    @cached_property
    def end_discount(self) -> SX:
        """The same in t and `end_data`."""
        return _discount(self.t, self.end_data)

    @cached_property
    def end_cost(self) -> SX:
        """φ plus the salvage value that stands for what follows a truncated horizon; not discounted."""
        salvage = 2 * self.d.numel()
        slope = self.end_data[salvage + 1 : salvage + 1 + self.nx]
        return plus(plus(self.terminal, self.end_data[salvage]), dot(slope, self.x))

    @cached_property
    def at_points(self) -> Pointwise:
        """(t, x, u, d) → f, L, g."""
        return Pointwise([self.t, self.x, self.u, self.d], [self.dynamics, self.running, self.path])

    @cached_property
    def at_ends(self) -> Pointwise:
        """(T, x0, xT, end_data) → φ with salvage, b."""
        return Pointwise([self.t, self.x0, self.x, self.end_data], [self.end_cost, self.boundary])

    @cached_property
    def dynamics_slopes(self) -> SX:
        """∂f/∂(x, u)."""
        return jacobian_of(self.dynamics, self.primal)

    @cached_property
    def path_slopes(self) -> SX:
        """∂g/∂(x, u)."""
        return jacobian_of(self.path, self.primal)

    @cached_property
    def end_slopes(self) -> tuple[Array, Array, Pointwise]:
        """The rows and columns of b's slopes, and (`ends`, end_data) → φ with salvage, b, those slopes, ∇φ."""
        rows, columns, slopes = nonzeros(jacobian_of(self.boundary, self.ends))
        outputs = [self.end_cost, self.boundary, slopes, ca.gradient(self.end_cost, self.ends)]
        return rows, columns, Pointwise([self.ends, self.end_data], outputs)

    @cached_property
    def costate(self) -> SX:
        return ca.SX.sym("costate", self.nx)

    @cached_property
    def multiplier(self) -> SX:
        return ca.SX.sym("multiplier", self.ng)

    @cached_property
    def hamiltonian(self) -> SX:
        """H, in t, x, u, d, `costate` and `multiplier`. In discrete time `costate` is next period's."""
        worth = dot(self.costate, self.dynamics)
        worth = ca.exp(-self.d[RATE]) * worth if self.discrete else worth
        return plus(plus(self.running, worth), dot(self.multiplier, self.path))

    @cached_property
    def path_equalities(self) -> Array:
        return np.array([row.equality for row in self.path_rows], bool)

    @cached_property
    def boundary_equalities(self) -> Array:
        return np.array([row.equality for row in self.boundary_rows], bool)

    @cached_property
    def integers(self) -> Array:
        """Which of (x, u) take whole numbers only."""
        return np.array([variable.integer for variable in self.decisions], bool)

    @cached_property
    def all_terms(self) -> SX:
        """(f, L, g, φ, b)."""
        return column([self.path_terms, self.terminal, self.boundary])

    @cached_property
    def operation_codes(self) -> frozenset[int]:
        """CasADi's codes of the operations that occur in `all_terms`."""
        return operation_codes(self.all_terms)

    @cached_property
    def path_pattern(self) -> Any:
        """Which of (x, u) each row of g contains, as a sparse array."""
        return pattern_of(self.path, self.primal)

    @cached_property
    def boundary_pattern(self) -> Any:
        """Which of (x0, xT, T) each row of b contains, as a sparse array."""
        return pattern_of(self.boundary, self.ends)

    @cached_property
    def path_uses(self) -> Array:
        """`path_pattern` as a dense table."""
        return np.asarray(self.path_pattern.toarray())

    @cached_property
    def boundary_uses(self) -> Array:
        """`boundary_pattern` as a dense table."""
        return np.asarray(self.boundary_pattern.toarray())

    @cached_property
    def pure_state(self) -> Array:
        """The rows of g that contain no control."""
        return ~rows_with(self.path_pattern, slice(self.nx, None))

    @cached_property
    def at_the_end(self) -> Array:
        """The rows of b that contain a final state or the final time."""
        return rows_with(self.boundary_pattern, slice(self.nx, None))

    @cached_property
    def pinned(self) -> Array:
        """Which of (x0, xT) an equality of its own fixes."""
        alone = self.boundary_equalities & (np.diff(self.boundary_pattern.indptr) == 1)
        return columns_with(self.boundary_pattern, alone)[:-1]

    @cached_property
    def positive(self) -> Array:
        """Which of (x, u) stand bare under a log, root or fractional power."""
        return columns_with(self.path_pattern, np.array([row.domain for row in self.path_rows], bool))

    def open_at(self, end: Literal["start", "end"]) -> Array:
        """The pure-state rows of g that still restrict something at that end; fixed states make others redundant."""
        fixed = self.pinned[: self.nx] if end == "start" else self.pinned[self.nx :]
        rows: Array = self.pure_state & rows_with(self.path_pattern, np.flatnonzero(~fixed))
        return rows
