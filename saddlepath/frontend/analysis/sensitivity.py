"""Comparative dynamics: how an optimal plan responds to a parameter."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import AccuracyWarning, ModelError, SolveError, unknown_name
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Solution
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.neighbours import Neighbour, Variation, neighbours, same_arcs
from saddlepath.frontend.analysis.whole_plans import check_differentiable, warn_of_change_of_plan
from saddlepath.frontend.modelling.arguments import Name, Times
from saddlepath.frontend.modelling.expansion import expanded
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import amended, solved_of
from saddlepath.frontend.results.reading import Reading
from saddlepath.frontend.solving.whole import solve_model

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

_SETTINGS, _STEP = Settings(tol=1e-9), 1e-5
"""How plans with dates are solved again, and at what relative change of the parameter."""

Surroundings = tuple[Solution, list[Neighbour]]
"""An accurate solution, and its neighbours along one parameter."""


def _shifted(instance: Instance, name: str, shift: float) -> Instance:
    return Instance(instance.specification, instance.parameters | {name: instance.parameters[name] + shift})


def surroundings(result: Result, names: Sequence[str]) -> list[Surroundings | None]:
    """For all these parameters at once. Plans with dates or lives have none, and are solved again."""
    solved = solved_of(result)
    for name in names:
        if name not in result.parameters:
            raise unknown_name("parameter", name, result.parameters)
    if not solved.answer.status.has_plan:
        raise ModelError(f"Only an optimum has sensitivities, and this result is {result.status}.")
    check_differentiable(solved)
    if solved.parts or solved.lives or not names:
        return [None] * len(names)

    def problem(name: str, shift: float) -> Problem:
        return _shifted(solved.instance, name, shift).problem

    variations = [Variation(partial(problem, name), abs(solved.instance.parameters[name])) for name in names]
    base, around = neighbours(solved.instance.problem, solved.answer.solution, variations)
    return [(base, own) for own in around]


class Sensitivity:
    """Derivatives with respect to one parameter. Paths are differentiated at a fixed time t.

    `objective`, `horizon` and `switching_times` are numbers; `value`, `shadow_price` and `multiplier`
    are called as on a result.
    """

    def __init__(self, result: Result, parameter: Any, around: Surroundings | None = None) -> None:
        self.parameter: str = name_of(parameter)
        self._result, self._junctions = result, np.empty((0, 2))
        if (around := around or surroundings(result, [self.parameter])[0]) is None:
            self._by_solving_again()
        else:
            self._from_neighbours(*around)
        self.objective: float = self._slope(lambda near: near.objective)

    def _from_neighbours(self, base: Solution, around: list[Neighbour]) -> None:
        result, name, values = self._result, self.parameter, solved_of(self._result).instance.parameters
        instance = partial(_shifted, solved_of(result).instance, name)
        self._terms = [
            (
                n.weight,
                amended(
                    result, instance=instance(n.shift), answer=replace(solved_of(result).answer, solution=n.aligned)
                ),
            )
            for n in around
        ]
        warn_of_change_of_plan(result, name, (near for _, near in self._terms))
        self.horizon = (
            sum(n.weight * (n.solution.horizon - base.horizon) for n in around) if base.horizon < math.inf else 0.0
        )
        regular = all(same_arcs(base, n.solution) for n in around)
        shown = {arc.start for arc in Reading(solved_of(result).instance, base).arcs}
        self.switching_times = np.array([
            sum(n.weight * (n.solution.arcs[k].start - base.arcs[k].start) for n in around) if regular else math.nan
            for k in range(1, len(base.arcs)) if base.arcs[k].start in shown
        ])  # fmt: skip
        if len(around) > 2 or not regular:
            side = "above" if around[1].shift > 0 else "below"
            given = f"These are the derivatives from {side}." if len(around) > 2 else "The two sides are averaged."
            message = f"At {name} = {values[name]:g} the arcs change, or the model ends, so the plan may have a kink."
            warnings.warn(f"{message} {given}", AccuracyWarning, stacklevel=4)

    def _by_solving_again(self) -> None:
        """For plans with dates or lives. Next to a date or junction that moves, paths are read a little way off it."""
        result, name, values = self._result, self.parameter, self._result.parameters
        stated, step = solved_of(result).instance.specification.as_stated, _STEP * (abs(values[name]) or 1.0)
        sides = {}
        for shift in (step, -step):
            with suppress(ModelError):
                near = solve_model(
                    expanded(stated, values | {name: values[name] + shift}), _SETTINGS, result, looking=False
                )
                if near.answer.status is Status.OPTIMAL or near.answer.accuracy < 1e-6:
                    sides[shift] = type(result)(near)
        if not sides:
            raise SolveError("The model has no optimum at neighbouring values of the parameter.")
        (high, above), (low, below) = [*sides.items(), (0.0, result)][:2]
        self._terms = [(1 / (high - low), above), (1 / (low - high), below)]
        self.horizon = self._slope(lambda near: near.horizon) if result.horizon < math.inf else 0.0
        marks = [[*solved_of(plan).reading.dates, *plan.switching_times] for plan in (result, above, below)]
        regular = (
            len(sides) == 2
            and len({(len(times), len(plan.arcs)) for times, plan in zip(marks, (result, above, below), strict=True)})
            == 1
        )
        self.switching_times = (
            self._slope(lambda near: np.array(near.switching_times))
            if regular
            else np.full(len(result.switching_times), math.nan)
        )
        closed = result.horizon < math.inf or solved_of(result).lives
        ends = [[solved_of(plan).answer.solution.end] if closed else [] for plan in (result, above, below)]
        moved = np.array([times * regular + end for times, end in zip(marks, ends, strict=True)])
        self._junctions = np.column_stack([moved[0], 1.01 * abs(moved - moved[0]).max(axis=0)])
        if not regular:
            message = f"At {name} = {values[name]:g} the arcs or the dates change, so the plan may have a kink."
            warnings.warn(message, AccuracyWarning, stacklevel=4)

    def _clear(self, t: Any) -> Any:
        """The times, moved off the junctions to the side that they are on."""
        if t is None or not len(self._junctions):
            return t
        times = solved_of(self._result).reading.times(t)
        for junction, reach in self._junctions:
            side = np.where((times >= junction) & (junction < solved_of(self._result).answer.solution.end), 1, -1)
            times = np.where(abs(times - junction) < reach, junction + side * reach, times)
        return times.reshape(np.shape(t))

    def _slope(self, read: Callable[[Result], Any]) -> Any:
        return sum(weight * read(near) for weight, near in self._terms)

    def value(self, name: Name, t: Times | None = None) -> Any:
        """The derivative of `Result.value`.

        Args:
            name: The quantity.
            t: A time or several.
        """
        return self._slope(lambda near: near.value(name, self._clear(t)))

    def shadow_price(self, state: Name, t: Times | None = None, present_value: bool = False) -> Any:
        """The derivative of `Result.shadow_price`.

        Args:
            state: The state.
            t: A time or several.
            present_value: Whether the price is discounted to the start.
        """
        return self._slope(lambda near: near.shadow_price(state, self._clear(t), present_value))

    def multiplier(self, name: str, t: Times | None = None) -> Any:
        """The derivative of `Result.multiplier`.

        Args:
            name: The constraint.
            t: A time or several.
        """
        return self._slope(lambda near: near.multiplier(name, self._clear(t)))

    @property
    def frame(self) -> pd.DataFrame:
        """The derivative of each column of the result's `frame`."""
        reading = solved_of(self._result).reading
        times = reading.grid()
        return self._slope(lambda near: near.at(self._clear(times)).set_axis(reading.index(times)))

    @property
    def lives(self) -> pd.DataFrame:
        """The derivative of each number in the result's `lives`."""
        return self._slope(lambda near: near.lives.select_dtypes("number"))

    def __repr__(self) -> str:
        lines = [f"{self._result.name}: derivatives with respect to {self.parameter}"]
        lines += [f"  objective        {self.objective:.7g}"]
        if solved_of(self._result).lives:
            lines += [f"  lives            {', '.join(f'{length:.7g}' for length in self.lives['length'][:8])}"]
        lines += [f"  horizon          {self.horizon:.7g}"] * bool(self.horizon)
        lines += [f"  switching times  {', '.join(f'{v:.7g}' for v in self.switching_times)}"] * len(
            self.switching_times[:1]
        )
        return "\n".join(lines)
