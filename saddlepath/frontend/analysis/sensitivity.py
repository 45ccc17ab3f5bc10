"""Comparative dynamics: how an optimal plan responds to a parameter."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import AccuracyWarning, ModelError, unknown_name
from saddlepath.backends.strategies.neighbours import neighbours, same_arcs
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import amended, solved_of
from saddlepath.frontend.results.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result


class Sensitivity:
    """Derivatives with respect to one parameter. Paths are differentiated at a fixed time t.

    `objective`, `horizon` and `switching_times` are numbers; `value`, `shadow_price` and `multiplier`
    are called as on a result.
    """

    def __init__(self, result: Result, parameter: Any) -> None:
        name, values = name_of(parameter), result.parameters
        if name not in values:
            raise unknown_name("parameter", name, values)
        if not solved_of(result).answer.status.has_plan:
            raise ModelError(f"Only an optimum has sensitivities, and this result is {result.status}.")

        def instance(shift: float) -> Instance:
            return Instance(solved_of(result).instance.specification, values | {name: values[name] + shift})

        base, around = neighbours(
            lambda shift: instance(shift).problem, abs(values[name]), solved_of(result).answer.solution
        )
        self.parameter: str = name
        self._result = result
        self._terms = [
            (
                n.weight,
                amended(
                    result, instance=instance(n.shift), answer=replace(solved_of(result).answer, solution=n.aligned)
                ),
            )
            for n in around
        ]
        self.objective: float = self._slope(lambda near: near.objective)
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
            warnings.warn(f"{message} {given}", AccuracyWarning, stacklevel=3)

    def _slope(self, read: Callable[[Result], Any]) -> Any:
        return sum(weight * read(near) for weight, near in self._terms)

    def value(self, name: Any, t: Any = None) -> Any:
        return self._slope(lambda near: near.value(name, t))

    def shadow_price(self, state: Any, t: Any = None, present_value: bool = False) -> Any:
        return self._slope(lambda near: near.shadow_price(state, t, present_value))

    def multiplier(self, name: str, t: Any = None) -> Any:
        return self._slope(lambda near: near.multiplier(name, t))

    @property
    def frame(self) -> pd.DataFrame:
        """The derivative of each column of the result's `frame`."""
        return self._slope(lambda near: near.at(solved_of(self._result).reading.grid()))

    def __repr__(self) -> str:
        lines = [f"{self._result.name}: derivatives with respect to {self.parameter}"]
        lines += [f"  objective        {self.objective:.7g}"]
        lines += [f"  horizon          {self.horizon:.7g}"] * bool(self.horizon)
        lines += [f"  switching times  {', '.join(f'{v:.7g}' for v in self.switching_times)}"] * len(
            self.switching_times[:1]
        )
        return "\n".join(lines)
