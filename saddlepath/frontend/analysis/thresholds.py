"""Skiba points: the states from which two different plans are equally good.

A grid shows where plans part ways. Each of the two is then followed as a local optimum, and Newton's method finds
where their objectives meet; the slope of each is its shadow price.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saddlepath.backends.bellman.formulas import objection
from saddlepath.backends.errors import AccuracyWarning, ModelError
from saddlepath.backends.problem.bounds import path_limits
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.strategies.optima.contest import distance
from saddlepath.backends.strategies.optima.partings import partings
from saddlepath.frontend.analysis.policy import Policy, interval
from saddlepath.frontend.analysis.remainder import starting_from
from saddlepath.frontend.analysis.steady import steady_states_or_none
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

_STEPS = 30
_LOCATED = 1e-8
"""The last step of Newton's method, as a share of the state's size."""
_NO_KINK = 1e-3
"""Where the two shadow prices differ by less than this share, the plans part without a choice between them."""


@dataclass
class _Branch:
    """One family of local optima, by its latest member: the `plan` from `state`. At first there is only a rough one."""

    solution: Solution
    guess: Any
    plan: Result | None = None

    @property
    def state(self) -> float:
        return float(self.solution(self.solution.paths.breaks[:1])[0, 0])


class _Pair:
    """The branches that are best below and above one threshold."""

    def __init__(self, model: Model, rough: tuple[Solution, Solution], options: dict[str, Any]) -> None:
        self.problem, self.options = instance_of(model).problem, options
        names = [variable.name for variable in self.problem.equations.decisions]
        self.name, self.model = names[0], starting_from(model, names[:1])
        self.branches = []
        for plan in rough:
            times = plan.paths.breaks[: -1 if self.problem.equations.discrete else None]
            guess = {name: pd.Series(path, times) for name, path in zip(names, plan(times).T, strict=False)}
            self.branches.append(_Branch(plan, guess))

    def reached(self, state: float) -> list[bool]:
        """Follows both branches to this state, and says which of them exist there."""
        found = [False, False]
        for side, branch in enumerate(self.branches):
            plan = self.model.solve(**self.options, parameters={f"{self.name}.initial": state}, guess=branch.guess)
            if plan.status in ("optimal", "inaccurate"):
                solution = solved_of(plan).answer.solution
                gaps = [distance(self.problem, solution, other.solution, by_ends=True) for other in self.branches]
                nearest = int(np.argmin(gaps))
                if nearest == side or not found[nearest]:
                    self.branches[nearest], found[nearest] = _Branch(solution, plan, plan), True
        return found

    def tangents(self) -> list[tuple[float, float]] | None:
        """The intercept and slope of each branch's objective at its latest member."""
        lines = []
        for branch in self.branches:
            if branch.plan is None:
                return None
            price = branch.plan.shadow_price(self.name, self.problem.start)
            lines.append((branch.plan.objective - price * branch.state, price))
        return lines

    def threshold(self) -> tuple[float, float] | None:
        """The state and the objective there; None where one plan gives way to the other without an overlap."""
        first, last = (branch.state for branch in self.branches)
        size, reach, low, high = max(abs(first), abs(last)), last - first, -math.inf, math.inf
        state = (first + last) / 2
        for _ in range(_STEPS):
            below, above = self.reached(state)
            if not (below or above):
                break
            low, high = (state if not above else low), (state if not below else high)
            crossing = math.nan
            if lines := self.tangents():
                (level, slope), (other_level, other_slope) = lines
                if abs(slope - other_slope) <= _NO_KINK * max(abs(slope), abs(other_slope)):
                    return None
                crossing = (other_level - level) / (slope - other_slope)
                if below and above and abs(crossing - state) <= _LOCATED * size:
                    return crossing, level + slope * crossing
            if high - low <= _LOCATED * size:
                return None
            if not low < crossing < high:
                crossing = (low + high) / 2 if high - low < math.inf else state + reach * (1 if below else -1)
            state = min(max(crossing, state - 2 * reach), state + 2 * reach)
        message = f"{self.model.name}: plans part ways near {self.name} = {state:.3g}, but no threshold was located."
        warnings.warn(message, AccuracyWarning, stacklevel=4)
        return None


def thresholds(model: Model, over: Any, options: dict[str, Any]) -> pd.DataFrame:
    model, options = model.copy(), dict(options)
    model.set(options.pop("parameters", None))
    problem = instance_of(model).problem
    equations = problem.equations
    if equations.static or [state.kind for state in equations.states] != ["state"]:
        raise ModelError(
            "Thresholds are for one state, without m.variable, lag or integral(…). With several they form curves: "
            "m.policy(state=…) shows where the controls jump along one of them."
        )
    if why := objection(problem):
        raise ModelError(f"Thresholds are looked for on a grid, and {why}.")
    if any(control.integer for control in equations.controls) or {"guess", "search"} & options.keys():
        raise ModelError("Thresholds follow each local optimum in turn, so they take no guess, search or integers.")
    name, start = equations.states[0].name, np.array([problem.start])
    if over is None:
        low, high = Policy(model, None, None, None, options).span([rest[name] for rest in steady_states_or_none(model)])
    else:
        low, high = interval("over", over)
    lower, upper = (side[0, 0] for side in path_limits(equations).box(start, problem.data(start)))
    if not (low < upper and high > lower):
        raise ModelError(f"over=({low:g}, {high:g}) lies outside the bounds of {name!r}, {lower:g} to {upper:g}.")
    rows: list[tuple[float, float]] = []
    for rough in partings(problem, max(low, lower), min(high, upper)):
        row = _Pair(model, rough, options | {"check": False}).threshold()
        if row and low <= row[0] <= high and not any(math.isclose(row[0], known[0], rel_tol=1e-5) for known in rows):
            rows.append(row)
    return pd.DataFrame(
        sorted(rows), columns=[name, "objective" if name != "objective" else "objective (plan)"], dtype=float
    )
