"""The phase diagram of a model with one state: isoclines, steady states and the saddle path."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.symbolic import depends
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.phase_field import Field
from saddlepath.backends.strategies.optima.contest import APART, distance
from saddlepath.frontend.analysis.policy import Policy, interval, is_autonomous, widened
from saddlepath.frontend.analysis.steady import SteadyState, steady_states_or_none
from saddlepath.frontend.analysis.thresholds import thresholds
from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.modelling.expression import as_expression, name_of
from saddlepath.frontend.modelling.givens import instance_of, respecify, specification_of
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.reading import shadow_price_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

_CELLS, _ARROWS = 42, 3
_SECTIONS, _ROUNDS = 8, 6


@dataclass(frozen=True, eq=False, repr=False)
class PhaseDiagram:
    """Each table has the columns `axes`: the state, and a control or its shadow price.

    `isoclines` maps each of the two to the curves on which it does not move, with a row of NaN between branches.
    `saddle_path` is the optimal policy under an infinite horizon, and `plan` the model's own optimal path.
    `arrows` adds the two rates of change on a grid. `thresholds` are the states at which the saddle path breaks.
    """

    name: str
    axes: tuple[str, str]
    limits: tuple[tuple[float, float], tuple[float, float]]
    isoclines: dict[str, pd.DataFrame]
    steady_states: tuple[SteadyState, ...]
    saddle_path: pd.DataFrame
    plan: pd.DataFrame
    arrows: pd.DataFrame
    _endless: bool
    thresholds: tuple[float, ...] = ()

    def plot(self, path: FilePath | None = None) -> Figure:
        """The diagram as a matplotlib figure; also written to `path`."""
        from saddlepath.frontend.display.diagrams import plot_phases

        return plot_phases(self, path)

    def _repr_png_(self) -> Any:
        return getattr(self.plot(), "_repr_png_", lambda: None)()

    def __repr__(self) -> str:
        lines = [f"{self.name}: phase diagram of {self.axes[1]} against {self.axes[0]}"]
        spans = list(zip(self.axes, self.limits, strict=True))
        for steady in self.steady_states:
            shown = [steady[name] * (abs(steady[name]) > 1e-12 * np.ptp(ends)) + 0.0 for name, ends in spans]
            place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.axes, shown, strict=True))
            lines.append(f"  {'saddle point' if steady.saddle else 'steady state, no saddle'} at {place}")
        lines += [f"  threshold at {self.axes[0]} = {value:.6g}" for value in self.thresholds]
        return "\n".join(lines)


def _for_ever(model: Model) -> Model:
    """The same equations without an end, and so without anything that is paid or required there."""
    endless, specification = model.copy(), specification_of(model)
    assert specification.objective is not None
    if specification.horizon is not None:
        respecify(
            endless,
            horizon=None,
            objective=replace(specification.objective, terminal=as_expression(0)),
            declarations={name: replace(entry, final=None) for name, entry in specification.declarations.items()},
            constraints={name: relation for name, relation in specification.constraints.items() if varies(relation)},
        )
    return endless


def _vertical(model: Model, asked: Any) -> int | None:
    """The place of the control on the vertical axis, or None for the shadow price."""
    equations, specification = instance_of(model).problem.equations, specification_of(model)
    controls, price = specification.names("control", "algebraic"), shadow_price_label(equations.states[0].name)
    steering = depends(equations.dynamics, equations.u)[0]
    suitable = [k for k in canonical(equations).curved if steering[k]]
    if asked is None:
        return suitable[0] if suitable and steering.sum() == 1 else None
    name = name_of(asked)
    if name in (price, "shadow_price"):
        return None
    if name not in controls:
        raise unknown_name("control or shadow price", name, [*controls, price])
    if controls.index(name) not in suitable:
        raise ModelError(
            f"{name!r} enters linearly or does not move the state, so its value does not tell the shadow price and "
            f"makes no phase plane. Use {price!r}, and m.policy() for {name!r} against the state."
        )
    return controls.index(name)


def _zeros(rate: Callable[[Array, Array], Array], xs: Array, ys: Array, values: Array) -> Array:
    """The curves on which `rate` changes sign, given its values[y, x] on a grid. It may jump there."""
    from contourpy import contour_generator

    signs = np.ma.masked_invalid(np.where(values > 0, 1.0, -1.0) + 0 * values)
    lines: Any = contour_generator(z=signs, corner_mask=False, line_type="Separate").lines(0.0)
    if not lines:
        return np.empty((0, 2))
    # Each vertex is halfway along an edge of the grid, and is moved to the change of sign on that edge.
    vertices = np.vstack(lines)
    low, high = (side(vertices.round(6)).astype(int) for side in (np.floor, np.ceil))
    positive = values[low[:, 1], low[:, 0]] > 0
    left, right = (np.column_stack([xs[ends[:, 0]], ys[ends[:, 1]]]) for ends in (low, high))
    shares = np.arange(1, _SECTIONS)[:, None, None] / _SECTIONS
    for _ in range(_ROUNDS):
        trials = left + shares * (right - left)
        same = (rate(*trials.reshape(-1, 2).T).reshape(_SECTIONS - 1, -1) > 0) == positive
        step = (right - left) / _SECTIONS
        left = left + step * same.cumprod(axis=0).sum(axis=0)[:, None]
        right = left + step
    return np.insert((left + right) / 2, np.cumsum([len(line) for line in lines[:-1]], dtype=int), np.nan, axis=0)


def phase_diagram(
    model: Model, vertical: Any, over: Any, height: Any, points: int | None, options: dict[str, Any]
) -> PhaseDiagram:
    model = model.copy()
    model.set(options.pop("parameters", None))
    equations = instance_of(model).problem.equations
    if equations.static or [state.kind for state in equations.states] != ["state"]:
        raise ModelError(
            "A phase diagram is for one state, without m.variable or integral(…). "
            "m.policy(state=…) shows the controls against one of several states."
        )
    endless, state, control = _for_ever(model), equations.states[0].name, _vertical(model, vertical)
    if not is_autonomous(specification_of(endless)):
        raise ModelError(
            "Time or a series enters this model, so its phase diagram would change from one moment to the next. "
            "Write a growing model per unit of its trend, and discounting with discount=."
        )
    height = None if height is None else interval("height", height)
    axes = state, shadow_price_label(state) if control is None else equations.controls[control].name
    own = Policy(model, over, None, points, options)
    steadies = steady_states_or_none(model)
    plan = own._plan.frame[list(axes)].dropna()
    xs = np.linspace(*own.span([steady[state] for steady in steadies]), _CELLS + 1)
    saddle_path, plans = plan.iloc[:0].reset_index(drop=True), []
    if any(steady.saddle for steady in steadies):
        policy = Policy(_summable(endless, steadies), (xs[0], xs[-1]), None, points, options)
        table = policy.frame.reset_index()
        rests = pd.DataFrame([steady[list(axes)] for steady in steadies if steady.saddle], columns=list(axes))
        saddle_path = _through(table[list(axes)], rests.astype(float))
        plans = [found for found in policy._plans.values() if found.success]
    breaks = _breaks(endless, plans, (xs[0], xs[-1]), options)
    field = Field(instance_of(endless).problem, control, _in_view([own._plan, *plans], xs[0], xs[-1]))
    sign = equations.sense if control is None else 1

    def rates(x: Array, y: Array) -> Array:
        return field(x, sign * y) * [1, sign]

    if height is None:
        core = np.append(plan[axes[1]], [steady[axes[1]] for steady in steadies])
        if not np.isfinite(core).all():
            # The price of a stock that runs out rises without limit.
            core = np.append(core[len(plan) :][np.isfinite(core[len(plan) :])], core[0])
        # Toward a bound a shadow price may grow without limit, and would flatten all the rest.
        reach = 2 * max(np.ptp(core), abs(core).max() / 2) or math.inf
        shown = saddle_path[axes[1]].dropna().clip(core.min() - reach, core.max() + reach).to_numpy(float)
        if over is None or not len(shown):
            shown = np.append(shown, core)
        height = widened(shown, 0.3, *([] if control is None else [side[1 + control] for side in own._bounds()]))
    ys = np.linspace(height[0], height[1], _CELLS + 1)
    # On the very edge a bound may leave no room for the controls.
    xs, ys = (grid + 1e-6 * (grid.mean() - grid) for grid in (xs, ys))
    mesh = np.meshgrid(xs, ys)
    motion = rates(mesh[0].ravel(), mesh[1].ravel()).reshape(len(ys), len(xs), 2)
    isoclines = {
        name: pd.DataFrame(_zeros(lambda x, y, k=k: rates(x, y)[:, k], xs, ys, motion[:, :, k]), columns=list(axes))  # type: ignore[misc]
        for k, name in enumerate(axes)
    }
    coarse = np.dstack([*mesh, motion])[1::_ARROWS, 1::_ARROWS].reshape(-1, 4)
    arrows = pd.DataFrame(coarse, columns=[*axes, *(f"rate({name})" for name in axes)]).dropna()
    limits = (float(xs[0]), float(xs[-1])), height
    return PhaseDiagram(
        model.name,
        axes,
        limits,
        isoclines,
        tuple(steadies),
        saddle_path,
        plan,
        arrows,
        model.horizon == math.inf,
        breaks,
    )


def _breaks(
    endless: Model, plans: list[Result], over: tuple[float, float], options: dict[str, Any]
) -> tuple[float, ...]:
    """The thresholds, where a search has found plans that end in different places."""
    searched = [solved_of(plan).answer.solution for plan in plans if plan.optimum == "searched"]
    problem = instance_of(endless).problem
    if not any(distance(problem, searched[0], other, by_ends=True) > APART for other in searched):
        return ()
    allowed = {name: value for name, value in options.items() if name not in ("guess", "search")}
    return tuple(thresholds(endless, over, allowed).iloc[:, 0])


def _in_view(plans: list[Result], left: float, right: float) -> Array:
    """Rows (x, u, λ, μ) along the plans, in the order of x; only those between the two values if there are any."""
    rows = np.vstack([solved_of(plan).reading.columns(solved_of(plan).reading.grid()) for plan in plans])
    rows = rows[np.isfinite(rows).all(axis=1)]
    shown = (rows[:, 0] >= left) & (rows[:, 0] <= right)
    rows = rows[shown] if shown.any() else rows
    return np.asarray(rows[np.argsort(rows[:, 0])])


def _summable(endless: Model, steadies: list[SteadyState]) -> Model:
    """Ramsey's device: without discounting, the payoff is counted from that of the best saddle point."""
    objective = endless.objective
    if objective is None or instance_of(endless).problem.rate > 0:
        return endless
    symbols = [entry.symbol for entry in specification_of(endless).declarations.values()]
    payoff = endless.function(objective.running, *symbols)
    payoffs = [payoff(*(steady[symbol.name] for symbol in symbols)) for steady in steadies if steady.saddle]
    best, shifted = max(payoffs) if objective.sense == "maximize" else min(payoffs), endless.copy()
    respecify(shifted, objective=replace(objective, running=objective.running - best))
    return shifted


def _through(path: pd.DataFrame, rests: pd.DataFrame) -> pd.DataFrame:
    """The path with the saddle points in it that it runs into; one that no optimal path reaches is left out."""
    x, y = path.to_numpy().T
    steps = np.nan_to_num(abs(np.diff(y)))
    for rest in rests.to_numpy():
        place = np.searchsorted(x, rest[0])
        if 0 < place < len(x) and abs(y[place] - rest[1]) <= 2 * steps[max(place - 2, 0) : place + 1].max():
            path = pd.concat([path, pd.DataFrame([rest], columns=path.columns)])
    return path.sort_values(path.columns[0], ignore_index=True)
