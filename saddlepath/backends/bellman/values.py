"""The value function: by policy iteration where time no longer matters, and backward from there or from the end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from saddlepath.backends.bellman.choice import Chooser, Values
from saddlepath.backends.bellman.grid import Grid, Table
from saddlepath.backends.bellman.moves import Move, Mover, Stage
from saddlepath.backends.numerics.nlp import Array

_SETTLED = 1e-10
"""Policy iteration has converged when values change by less than this share, at the finest choice of controls."""
_MOST_COARSE, _MOST_FINE = 300, 20
"""Policy iterations. A threshold between two basins moves by one cell in each."""
_BATCH = 200_000
"""Moves that are evaluated at once."""


class OutOfTimeError(Exception):
    """The time limit was reached before there were any values."""


@dataclass(frozen=True)
class Effort:
    """`cells` along each axis, and `steps` in time at the least. The lattice has about `choices` controls, and the
    closer look is `gain` times finer. Values are interpolated by cubics where `cubic` is set.
    """

    cells: int
    steps: int
    choices: int
    gain: float
    cubic: bool


@dataclass(frozen=True, eq=False)
class Rule:
    """At one stage, the `values` at the nodes, the `shares` chosen there, and the values that follow."""

    stage: Stage
    values: Table
    shares: Array
    later: Values


def _transitions(grid: Grid, move: Move, smooth: Array | None = None) -> Any:
    """The discounted weights of the nodes after each move, a row a move."""
    stencil = grid.stencil(move.next, smooth)
    nodes = np.stack([nodes for nodes, _ in stencil], axis=-1).clip(0, grid.size - 1)
    weights = np.stack([move.factor * weight for _, weight in stencil], axis=-1)
    firsts = np.arange(0, nodes.size + 1, len(stencil))
    return sparse.csr_matrix((weights.ravel(), nodes.ravel(), firsts), (len(firsts) - 1, grid.size))


def _for_ever(transitions: Any, costs: Array) -> Array:
    """The values of keeping to one policy: (I − P) V = cost."""
    from scipy.sparse.linalg import spsolve

    system = sparse.identity(len(costs), format="csr") - transitions
    values: Array = spsolve(system, costs, use_umfpack=False)
    return values


class _Menu:
    """Every choice of the lattice at every node. It serves for as long as the stage stays the same."""

    def __init__(self, chooser: Chooser, stage: Stage) -> None:
        grid, self.lattice = chooser.mover.grid, chooser.lattice
        batches = np.array_split(grid.nodes, -(-grid.size * self.lattice.shape[1] // _BATCH), axis=1)
        moves = (chooser.mover(stage, nodes[:, :, None], self.lattice[:, None]) for nodes in batches)
        costs, charges, blocks = zip(
            *((move.cost, move.charge, _transitions(grid, move)) for move in moves), strict=True
        )
        self.costs, self.charges = np.vstack(costs), np.vstack(charges)
        self.transitions = sparse.vstack(blocks, "csr") if len(blocks) > 1 else blocks[0]

    def outlooks(self, values: Array) -> Array:
        return np.asarray(self.charges + (self.transitions @ values).reshape(self.charges.shape))

    def best(self, values: Array) -> Array:
        return self.lattice[:, self.outlooks(values).argmin(axis=1)]


class Solver:
    """Solves Bellman's equation on the mover's grid."""

    def __init__(self, mover: Mover, first: Stage, effort: Effort, out_of_time: Callable[[], bool]) -> None:
        self.mover, self.grid, self.effort, self.out_of_time = mover, mover.grid, effort, out_of_time
        self.chooser = Chooser(mover, first, effort.choices)
        self._last_menu: tuple[Any, _Menu] | None = None

    def _menu(self, stage: Stage) -> _Menu:
        if self.out_of_time():
            raise OutOfTimeError
        timeless = self.mover.formulas.timeless and not self.mover.problem.series
        key = (stage.length and float(f"{stage.length:.9g}")) if timeless else stage
        if self._last_menu is None or self._last_menu[0] != key:
            self._last_menu = key, _Menu(self.chooser, stage)
        return self._last_menu[1]

    def _improved(self, stage: Stage, later: Values, at_nodes: Array, shares: Array | None, gain: float) -> Array:
        """The best of the lattice, of the present choice and of the neighbours' choices, looked at more closely."""
        nodes, best = self.grid.nodes, self._menu(stage).best(at_nodes)
        if shares is not None:
            rivals = np.dstack([shares[:, self.grid.neighbours], best])
            best = self.chooser.best_of(stage, nodes, later, rivals)[0]
        return self.chooser.closer(stage, nodes, later, best, gain)

    def _on_the_lattice(self, stage: Stage, values: Array | None) -> tuple[Array, Array]:
        """Howard's policy iteration. With linear interpolation it is monotone, and converges from any start."""
        menu, each = self._menu(stage), np.arange(self.grid.size)
        places = (menu.charges if values is None else menu.outlooks(values)).argmin(axis=1)
        for _ in range(_MOST_COARSE):
            values = _for_ever(menu.transitions[each * menu.costs.shape[1] + places], menu.costs[each, places])
            outlooks = menu.outlooks(values)
            better = outlooks.argmin(axis=1)
            gains = outlooks[each, places] - outlooks[each, better] > _SETTLED * (abs(values) + self.mover.region.worth)
            if not gains.any() or self.out_of_time():
                break
            places = np.where(gains, better, places)
        return np.asarray(values), menu.lattice[:, places]

    def _between(self, rule: Rule, gain: float) -> tuple[Rule, bool]:
        """Policy iteration with controls between those of the lattice, and whether it has converged."""
        stage, table, shares = rule.stage, rule.values, rule.shares
        # An error in the controls costs its square.
        enough = max((self.chooser.spacing.max(initial=0) / gain) ** 2, _SETTLED)
        for _ in range(_MOST_FINE):
            shares = self._improved(stage, table, table.values, shares, gain)
            move = self.mover(stage, self.grid.nodes, shares)
            values = _for_ever(_transitions(self.grid, move, table.smooth), move.cost)
            changes = abs(values - table.values) / (abs(values) + self.mover.region.worth)
            table = replace(table, values=values)
            # A few nodes at a wall or a kink may go on changing without moving the rest.
            if np.quantile(changes, 0.98) <= enough:
                break
        return Rule(stage, table, shares, table), bool(np.quantile(changes, 0.9) <= np.sqrt(enough) / 10 + 1e-6)

    def lasting(self, stage: Stage, rough: Values | None) -> Rule:
        """The rule for ever at a stage that repeats, starting from the `rough` values of another grid."""
        values, shares = self._on_the_lattice(stage, None if rough is None else rough(list(self.grid.nodes)))
        table = Table(self.grid, values)
        rule = Rule(stage, table, shares, table)
        if any(self.chooser.refined):
            rule = self._between(rule, min(self.effort.gain, 16))[0]
        if not self.effort.cubic:
            return rule
        # Cubics are not monotone, so nothing ensures that this converges.
        sharper, converged = self._between(replace(rule, values=rule.values.smoothed()), self.effort.gain)
        return sharper if converged else rule

    def backward(self, stages: Sequence[Stage], last: Rule | None) -> list[Rule]:
        """A rule for each stage, before the `last` one that holds for ever, or else before the horizon."""
        nodes = self.grid.nodes
        rules: list[Rule] = []
        if last is None:
            later: Values = partial(_at_horizon, self.mover, stages[-1].time + (stages[-1].length or 0))
            at_nodes, shares = later(list(nodes)), None
        else:
            later, at_nodes, shares = last.values, last.values.values, last.shares
        for stage in reversed(stages):
            # A final condition is a kink, at which an error in the controls costs more than its square.
            gain = self.effort.gain ** (1 if rules or last else 2)
            shares = self._improved(stage, later, at_nodes, shares, gain)
            move = self.mover(stage, nodes, shares)
            table = Table(self.grid, move.cost + move.factor * later(move.next))
            table = table.smoothed() if self.effort.cubic else table
            rules.append(Rule(stage, table, shares, later))
            later, at_nodes = table, table.values
        return rules[::-1]


def _at_horizon(mover: Mover, end: float, x: Sequence[Any]) -> Any:
    return mover.at_end(x, end)[0]
