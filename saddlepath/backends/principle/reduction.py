"""The law of motion on one arc, by index reduction.

With the active rows A, the unknowns w = (u, μ_A) must satisfy F = (∂H/∂u, g_A) = 0. On singular and
state-constrained arcs ∂F/∂w is singular: some rows N depend on w only through the others, R. Such a
row is an invariant of y = (x, λ). It is imposed where the arc begins, and replaced along the arc by
its time derivative Ḟ_N − F_N,w F_R,w⁻¹ Ḟ_R, where the dot moves t and y alone. Repeating this until
∂F/∂w is regular gives singular controls and state-constraint multipliers of any order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, pick
from saddlepath.backends.principle.canonical import Canonical, canonical
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.equations import Equations

RANK = 1e-9
"""A scaled row that lies this close to the span of others depends on them; rounding stays well below it."""
_IMPLIED, _BROKEN = 1e-8, 1e-7
"""The same for a row and the invariants, and the relative value above which such a row contradicts them."""
_NEAR, _PLAIN = 1e-3, 0.1
"""Within the first distance of the manifold, a least singular value above the second settles the rank."""
_MOST_DIFFERENTIATIONS = 7
_MOST_NODES = 5000
"""Formulas larger than this are not differentiated again; they grow manyfold each time."""


@dataclass(frozen=True, eq=False)
class Law:
    """y′ = `rates` with `algebraic` = 0 along the arc, and `invariants` = 0 at its start; all in (t, z, d).

    `unknowns` are the columns of z that the algebraic rows fix. `silent` rows bind, but others imply
    them, and their multipliers are set to zero. With fewer rows than unknowns the controls are not unique.
    """

    system: Canonical
    unknowns: Array
    rates: SX
    algebraic: SX
    invariants: SX
    silent: tuple[int, ...] = ()
    derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def unique(self) -> bool:
        return bool(self.algebraic.numel() == len(self.unknowns))

    @cached_property
    def is_regular(self) -> bool:
        """Whether ∂H/∂u = 0 and the active rows determine the controls as they stand, so that none is singular."""
        return self.unique and not self.invariants.numel() and not self.silent

    @cached_property
    def linearized(self) -> Pointwise:
        """(t, z, d) → the algebraic rows followed by the invariants, and their Jacobian in z."""
        rows, z = column([self.algebraic, self.invariants]), self.system.z
        return Pointwise(self.system.inputs, [rows, ca.jacobian(rows, z)], [1])

    def differentiated(self, kept: list[int], pivots: list[int], dependent: list[int]) -> Law:
        """Replaces the `dependent` rows by their derivatives and leaves out those that are neither that nor `kept`."""
        system, z = self.system, self.system.z
        moving = column([system.equations.t, pick(z, system.differential)])
        drift = ca.jtimes(self.algebraic, moving, column([ca.SX(1), self.rates]))
        derivatives, pivoted = pick(drift, dependent), pick(z, self.unknowns[pivots])
        if kept and dependent and (coupling := ca.jacobian(pick(self.algebraic, dependent), pivoted)).nnz():
            weights = ca.solve(ca.jacobian(pick(self.algebraic, kept), pivoted).T, coupling.T)
            derivatives -= ca.mtimes(weights.T, pick(drift, kept))
        return replace(
            self,
            algebraic=column([pick(self.algebraic, kept), derivatives]),
            invariants=column([self.invariants, pick(self.algebraic, dependent)]),
        )


def _first_law(equations: Equations, active: tuple[int, ...]) -> Law:
    system = canonical(equations)
    slack = pick(equations.multiplier, [row for row in range(equations.ng) if row not in active])
    rates, stationarity = system.rates, system.stationarity
    if count := slack.numel():
        both = ca.substitute(column([rates, stationarity]), slack, ca.SX.zeros(count))
        rates, stationarity = pick(both, range(2 * equations.nx)), pick(both, range(2 * equations.nx, both.numel()))
    # Rows that come first are kept as they are, so the simplest go first.
    order = sorted(active, key=lambda row: (equations.pure_state[row], equations.path_uses[row].sum()))
    mixed = [row for row in order if not equations.pure_state[row]]
    rows = column([pick(equations.path, mixed), stationarity, pick(equations.path, order[len(mixed) :])])
    unknowns = np.array(
        [*range(equations.nx, equations.nx + equations.nu), *(system.first_multiplier + row for row in active)], int
    )
    return Law(system, unknowns, rates, rows, ca.SX(0, 1))


def independent_rows(matrix: Array, threshold: float) -> list[int]:
    """The rows that lie further than `threshold` from the span of the rows before them."""
    spanned, kept = np.zeros_like(matrix), list[int]()
    for index, row in enumerate(matrix):
        for _ in range(2 if kept else 0):
            row = row - spanned[: len(kept)].T @ (spanned[: len(kept)] @ row)
        length = math.sqrt(row @ row)
        if length > threshold:
            spanned[len(kept)] = row / length
            kept.append(index)
    return kept


def _is_plainly_regular(law: Law, rows: Array) -> bool:
    """Whether the algebraic rows determine the unknowns by so wide a margin that they will on the manifold too."""
    count = len(law.unknowns)
    return law.unique and bool(np.linalg.svd(rows[:count, law.unknowns], compute_uv=False).min(initial=1) > _PLAIN)


def _on_manifold(law: Law, time: Array, z: Array, data: Array, size: Array, floor: Array) -> tuple[Array, Array, Array]:
    """Projects z on the law's equations, where alone their rank means something. Returns z, F and scaled ∂F/∂z."""
    movable = np.zeros(len(z))
    movable[law.system.differential] = movable[law.unknowns] = 1
    best, least = None, np.concatenate([floor, np.zeros(law.invariants.numel())])
    for _ in range(6):
        values, slopes = (out[0] for out in law.linearized(time, z[None], data))
        slopes = slopes * size * movable
        norms = np.sqrt((slopes * slopes).sum(axis=1))
        norms[~(norms > least)] = np.inf
        distance = math.hypot(*(values / norms).tolist())
        if not np.isfinite(slopes).all() or not np.isfinite(distance) or (best is not None and distance > best[0]):
            break
        best = distance, z, values, slopes
        if distance < 1e-12 or (distance < _NEAR and _is_plainly_regular(law, slopes / norms[:, None])):
            break
        step = np.linalg.lstsq(slopes / norms[:, None], -values / norms, rcond=1e-7)[0]
        z = z + size * step / max(1, 3 * abs(step).max())
    return (z, values, slopes) if best is None else best[1:]


def _holds_every_control(equations: Equations, active: tuple[int, ...]) -> bool:
    """Whether the rows are plain bounds, one on each control, so that the first law is regular everywhere."""
    limits = path_limits(equations)
    bounded = dict(zip(limits.rows.tolist(), limits.variables.tolist(), strict=True))
    return sorted(bounded.get(row, -1) for row in active) == list(range(equations.nx, len(equations.decisions)))


def law_at(
    equations: Equations, active: tuple[int, ...], time: float, z: Array, data: Array, size: Array, span: float
) -> Law | None:
    """The law of an arc through a point near z, with ranks decided there. None if no arc has these rows active."""
    from scipy.linalg.lapack import dgeqp3

    law = equations.cached(("law", active), lambda: _first_law(equations, active))
    if _holds_every_control(equations, active):
        return law
    floor = np.zeros(law.algebraic.numel())
    for _ in range(_MOST_DIFFERENTIATIONS):
        count = law.algebraic.numel()
        z, values, slopes = _on_manifold(law, np.array([time]), z, data, size, floor)
        if not np.isfinite(slopes[:count]).all():
            return None
        norms = np.linalg.norm(slopes[:count], axis=1)
        void = [int(row) for row in np.flatnonzero(norms <= floor)]
        if (abs(values[void]) > 100 * floor[void]).any():
            return None
        coupling = slopes[:count, law.unknowns] / np.where(norms > floor, norms, np.inf)[:, None]
        kept = independent_rows(coupling, RANK)
        if len(kept) == count:
            return law if law.unique else _closed(law, coupling)
        dependent = [row for row in range(count) if row not in kept and row not in void]
        if earlier := list(range(count, len(slopes))):
            # A row that the invariants already imply, as x′ = 0 at x = 0, would be differentiated for ever.
            order = [*earlier, *kept, *dependent]
            lengths = np.maximum(np.linalg.norm(slopes[order], axis=1), 1e-300)
            news = {order[k] for k in independent_rows(slopes[order] / lengths[:, None], _IMPLIED)}
            if any(abs(values[row]) > _BROKEN * norms[row] for row in dependent if row not in news):
                return None
            dependent = [row for row in dependent if row in news]
        pivots = sorted((dgeqp3(coupling[kept])[1][: len(kept)] - 1).tolist()) if kept else []
        key = tuple(kept), tuple(pivots), tuple(dependent)
        if key not in law.derived:
            if ca.n_nodes(law.algebraic) > _MOST_NODES:
                return None
            law.derived[key] = law.differentiated(kept, pivots, dependent)
        law, floor = law.derived[key], np.concatenate([floor[kept], RANK * norms[dependent] / span])
    return None


def _closed(law: Law, coupling: Array) -> Law:
    """Sets multipliers that nothing determines to zero.

    Those of mixed rows go first. The state constraint then carries the price, and λ is the value of
    one more unit of an exhausted stock rather than some larger number.
    """
    system = law.system
    places = [k for k, unknown in enumerate(law.unknowns) if unknown >= system.first_multiplier]
    rows = {k: int(law.unknowns[k]) - system.first_multiplier for k in places}
    places.sort(key=lambda k: (system.equations.path_equalities[rows[k]], system.equations.pure_state[rows[k]]))
    added = independent_rows(np.vstack([coupling, np.eye(len(law.unknowns))[places]]), RANK)[len(coupling) :]
    silent = tuple(rows[places[index - len(coupling)]] for index in added)
    if silent not in law.derived:
        zeros = pick(system.equations.multiplier, silent)
        law.derived[silent] = replace(law, algebraic=column([law.algebraic, zeros]), silent=silent)
    closed: Law = law.derived[silent]
    return closed
