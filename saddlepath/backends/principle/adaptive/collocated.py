"""The problem at the Radau points of one mesh, with a start and a size for every variable and multiplier."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Assembly, Block, Counter, Kernel
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import interpolation, radau
from saddlepath.backends.numerics.symbolic import column, columns_with, pattern_of, pick
from saddlepath.backends.principle.adaptive.central_path import Iterate, Program
from saddlepath.backends.principle.adaptive.edges import edges_of
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.detection import binding_ends
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.guess import guess_from
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Size, Sizes, boundary_sizes
from saddlepath.backends.problem.solution import Solution, split

DEGREE = 6
FRACTIONS, WEIGHTS = radau(DEGREE)
NODES = np.append(0.0, FRACTIONS)
_SLOPES = interpolation(NODES, FRACTIONS, derivative=True)
LEEWAY = 1e-8
"""The relative amount by which rows on the controls that move the states may be broken.

Where an empty store stands idle, the bounds on its stock and on its flows imply each other, and any split of the price
among them would do. With this leeway only one binds at a time, and its multiplier is a smooth path.
"""
FINEST = 2e-8
"""The least error that is aimed at. Below it the leeway of the constraints and the barrier's bias would show."""
_NARROW = 12
"""With up to this many states and controls, a factorization with pivoting costs little more than one without."""
_INSIDE = 1e-6
"""An interval's last point is started from this share inside it, since the paths may jump at its end."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A collocated solution. Arrays are indexed by [interval, point, …], and the last point is the interval's end.

    The intervals that are not `wide` only hold a switch. `states` begin with the interval's left end.
    `slack` and `force` are −g and μ relative to their sizes.
    `atoms[node, row]` are the multipliers of the state constraints that were imposed at the left end of an interval.
    """

    nodes: Array
    wide: Array
    states: Array
    z: Array
    slack: Array
    force: Array
    binds: Array
    atoms: Array
    boundary_multipliers: Array

    @property
    def times(self) -> Array:
        times: Array = self.nodes[:-1, None] + np.diff(self.nodes)[:, None] * FRACTIONS
        return times


def _kernels(equations: Equations, free: bool) -> tuple[Kernel, Kernel, Kernel]:
    """At a point, at the left end of an interval, and at the two ends. A free horizon's `delay` moves the times."""
    delay, place, width = ca.SX.sym("delay", int(free)), ca.SX.sym("place", 2), ca.SX.sym("width", 2)
    weight, moved = ca.SX.sym("weight"), delay if free else 0
    time, step = place[0] + place[1] * moved, width[0] + width[1] * moved
    rows, cost, contacts, boundary, salvage = ca.substitute(
        [
            column([step * equations.dynamics, equations.path]),
            weight * step * equations.discount * equations.running,
            pick(equations.path, np.flatnonzero(equations.pure_state)),
            equations.boundary,
            equations.end_discount * equations.end_cost,
        ],
        [equations.t],
        [time],
    )
    return (
        Kernel(column([equations.x, equations.u, delay]), column([equations.d, place, width, weight]), rows, cost),
        Kernel(column([equations.x, delay]), column([equations.d, place]), contacts),
        Kernel(column([equations.x0, equations.x, delay]), column([equations.end_data, place]), boundary, salvage),
    )


def leeway_shares(equations: Equations) -> Array:
    """For each row of g: zero unless it has a control that moves the states, and unlike for unlike controls.

    With equal shares, the leeways of a store's inflow and outflow would cancel.
    """
    driving = columns_with(pattern_of(equations.dynamics, equations.u), slice(None))
    shares = np.append(np.zeros(equations.nx), driving * 2.0 * 0.2 ** (0.618 * np.arange(equations.nu) % 1))
    return np.asarray(equations.path_pattern @ shares / np.diff(equations.path_pattern.indptr).clip(1))


class Collocated:
    """`program` is in present value, and starts from the solution `near`. `given` are the nodes that cannot move."""

    def __init__(
        self, problem: Problem, nodes: Array, given: Array, near: Solution, sizes: Sizes, leeway: float
    ) -> None:
        self.problem, self.nodes, self.near, self.sizes, self.leeway = problem, nodes, near, sizes, leeway
        self.undefined = edges_of(problem, near).undefined
        equations, count = problem.equations, len(nodes) - 1
        variables, rows = Counter(), Counter()
        self._first = variables.take(equations.nx)
        self._points = variables.take(count, DEGREE, equations.layout.primal.stop)
        self._delay = variables.take(int(problem.free))
        self._lefts = np.vstack([self._first, self._points[:, -1, equations.layout.x]])
        self._rows = rows.take(count, DEGREE, equations.nx + equations.ng)
        self._path = self._rows[..., equations.nx :]
        self._boundary = rows.take(len(equations.boundary_rows))
        self._stretch = problem.free * np.maximum(nodes - given[-2], 0) / (nodes[-1] - given[-2])
        self._data = problem.data((nodes[:-1] + nodes[1:]) / 2)
        self._contacts = rows.where(self._wanted_contacts(np.searchsorted(nodes, given[1:-1])))
        self.program = self._program(self._assembly((rows.count, variables.count)))

    def _wanted_contacts(self, breaks: Array) -> Array:
        """No point lies at an interval's left end. That matters at the start, and where a state's bound tightens."""
        equations, times = self.problem.equations, self.nodes[breaks]
        wanted = np.zeros((len(self._data), equations.ng), bool)
        wanted[0] = equations.open_at("start")
        z = self.near(times)
        before, after = (canonical(equations).residuals(times, z, self._data[k])[2] for k in (breaks - 1, breaks))
        wanted[breaks] = equations.pure_state & (after - before > 1e-12 * self.sizes(times).slack)
        return wanted

    def _states(self) -> Array:
        return np.hstack([self._lefts[:-1, None], self._points[:, :, self.problem.equations.layout.x]])

    def _assembly(self, shape: tuple[int, int]) -> Assembly:
        problem, equations, nx = self.problem, self.problem.equations, self.problem.equations.nx
        point, contact, ends = equations.cached(("adaptive", problem.free), lambda: _kernels(equations, problem.free))
        places = np.column_stack([self.nodes, self._stretch])
        widths, count = np.diff(places, axis=0), len(self._data) * DEGREE
        inner = (places[:-1, None] + widths[:, None] * FRACTIONS[:, None]).reshape(count, 2)
        data = [np.repeat(self._data, DEGREE, 0), inner, np.repeat(widths, DEGREE, 0), np.resize(WEIGHTS, (count, 1))]
        touched = np.flatnonzero((self._contacts >= 0).any(axis=1))

        def block(kernel: Kernel, variables: Array, data: list[Array], rows: Array) -> Block:
            return Block(kernel, np.hstack([variables, np.tile(self._delay, (len(rows), 1))]), np.hstack(data), rows)

        contacts, both = self._contacts[touched][:, equations.pure_state], self._lefts[[0, -1]].reshape(1, -1)
        blocks = [
            block(point, self._points.reshape(count, -1), data, self._rows.reshape(count, -1)),
            block(contact, self._lefts[touched], [self._data[touched], places[touched]], contacts),
            block(ends, both, [problem.end_data(self.nodes[-1]), places[-1:]], self._boundary[None]),
        ]
        slopes = self._rows[:, :, None, :nx], self._states()[:, None], -_SLOPES[None, :, :, None]
        return Assembly(shape, blocks, [slopes])

    def _shares(self, nodes: Array) -> tuple[Array, Array]:
        """The times of the points, and their discounted quadrature weights as [interval, point, 1]."""
        times = nodes[:-1, None] + np.diff(nodes)[:, None] * FRACTIONS
        return times, (self.problem.discount(times) * WEIGHTS)[:, :, None]

    def _by_row(self, nodes: Array, shares: Array) -> Array:
        """What turns the points' λ and μ into multipliers of the program."""
        dynamic = np.arange(self._rows.shape[2]) < self.problem.equations.nx
        factors: Array = shares * np.where(dynamic, 1.0, np.diff(nodes)[:, None, None])
        return factors

    def _start(self, times: Array) -> Array:
        """The columns of `near`, but inside the domain of the model's functions."""
        equations, primal = self.problem.equations, self.problem.equations.layout.primal
        z = self.near(times)
        values = canonical(equations).residuals(times, z, self.problem.data(times))
        outside = ~np.isfinite(np.hstack(values)).all(axis=1) | (values[2][:, self.undefined] >= 0).any(axis=1)
        if outside.any():
            z[outside, primal] = guess_from(self.problem, self.near).paths(times[outside])
        return z

    def _variables(self, z: Array, size: Size, shares: Array) -> tuple[Array, Array, Array]:
        """The start, the sizes, and the sizes of the Lagrangian's derivatives; from arrays by [interval, point]."""
        layout, span, count = self.problem.equations.layout, self.sizes.span, self._points.size + len(self._first)
        point, sizes, forces = np.zeros((3, count + len(self._delay)))
        point[self._points], sizes[self._points] = z[..., layout.primal], size.z[..., layout.primal]
        durations = shares * np.diff(self.nodes)[:, None, None]
        forces[self._points] = np.dstack([size.z[..., layout.costate] * shares, size.stationarity * durations])
        point[self._first] = self.near(self.nodes[:1])[0, layout.x]
        for part in (sizes, forces):
            part[self._first] = part[self._points[0, 0, layout.x]]
        sizes[self._delay], forces[self._delay] = span, (sizes * forces).sum() / shares.size / span
        return point, sizes, forces

    def _multipliers(self, z: Array, shares: Array, count: int) -> Array:
        """The start. An atom goes to the point at its time."""
        equations, multipliers = self.problem.equations, np.zeros(count)
        multipliers[self._rows] = z[..., equations.layout.primal.stop :] * self._by_row(self.nodes, shares)
        multipliers[self._boundary] = self.near.boundary_multipliers
        for jump in self.near.jumps:
            node = int(np.rint(np.interp(jump.time, self.nodes, np.arange(len(self.nodes)))))
            place = self._contacts[node, jump.row] if node < len(z) else -1
            if place >= 0 or node:
                place = place if place >= 0 else self._rows[node - 1, -1, equations.nx + jump.row]
                multipliers[place] += jump.size * self.problem.discount(jump.time)
        return multipliers

    def _program(self, assembly: Assembly) -> Program:
        problem, equations, nodes, span = self.problem, self.problem.equations, self.nodes, self.sizes.span
        layout, count, path, (times, shares) = equations.layout, assembly.shape[0], self._path, self._shares(nodes)
        inside = (times - _INSIDE * np.diff(nodes)[:, None] * (FRACTIONS == 1)).ravel()
        z, *sizes = (part.reshape(*times.shape, part.shape[1]) for part in (self._start(inside), *self.sizes(inside)))
        size, of, (k, row) = Size(*sizes), split(equations, sizes[0]), np.nonzero(self._contacts >= 0)
        contacts = self._contacts[k, row]

        equalities, domain = np.ones(count, bool), np.zeros(count, bool)
        equalities[path], equalities[contacts] = equations.path_equalities, equations.path_equalities[row]
        equalities[self._boundary] = equations.boundary_equalities
        domain[path] = self.undefined
        row_sizes, prices, even, leeway = np.zeros((4, count))
        row_sizes[self._rows], row_sizes[contacts] = np.dstack([of.x, size.slack]), size.slack[k, 0, row]
        prices[self._rows] = size.z[..., layout.primal.stop :] * self._by_row(nodes, shares)
        prices[contacts] = of.multiplier[k, 0, row] * span * problem.discount(nodes[k])
        _, row_sizes[self._boundary], prices[self._boundary] = boundary_sizes(problem, self.near, self.sizes)
        leeway[path] = self.leeway * leeway_shares(equations) * size.slack.min(axis=(0, 1))

        # Equal weights make for long steps, and each row's own for a good start. Their geometric mean does best.
        stakes = np.dstack([of.x * of.costate / span, of.u * size.stationarity]).max(axis=2)
        stakes *= problem.discount(times) * (nodes[-1] - nodes[0]) / times.size
        even[self._rows], even[contacts] = stakes[..., None], stakes[k, 0]
        even[self._boundary] = np.minimum((row_sizes * prices)[self._boundary] / times.size, stakes[0, 0])
        point, variable_sizes, forces = self._variables(z, size, shares)
        unbounded = np.full(len(point), np.inf)
        return Program(
            assembly.program(point, -unbounded, unbounded, equalities, variable_sizes), equalities, domain,
            np.where(equalities | domain, 0.0, leeway), self._multipliers(z, shares, count), variable_sizes, forces,
            row_sizes, prices, np.sqrt(even) * np.sqrt(row_sizes * prices), layout.primal.stop <= _NARROW,
        )  # fmt: skip

    def active_rows(self, binds: Array) -> Array:
        """The rows of the program that bind if those of g do where `binds` says, and the others as in `near`."""
        active = self.program.multipliers > 0
        active[self._path] = binds
        active[self._boundary] = np.isin(
            np.arange(len(self._boundary)), [*binding_ends(self.problem, self.near, self.sizes)]
        )
        return np.asarray(active | self.program.equalities)

    def read(self, found: Iterate, narrow: float, binds: Array | None = None) -> Samples:
        """Intervals count as wide if they are wider than `narrow`. Unless told, rows bind where force exceeds slack."""
        program, nodes = self.program, self.nodes + self._stretch * found.point[self._delay].sum()
        duals = found.multipliers[self._rows] / self._by_row(nodes, self._shares(nodes)[1])
        slack, force = (found.slacks / program.row_sizes)[self._path], (found.multipliers / program.prices)[self._path]
        force[..., self.problem.equations.path_equalities] = 1.0
        atoms = np.append(found.multipliers, 0.0)[self._contacts] / self.problem.discount(nodes[:-1, None])
        return Samples(
            nodes, np.diff(nodes) > narrow, found.point[self._states()], np.dstack([found.point[self._points], duals]),
            slack, force, force > slack if binds is None else binds, np.pad(atoms, ((0, 1), (0, 0))),
            found.multipliers[self._boundary],
        )  # fmt: skip
