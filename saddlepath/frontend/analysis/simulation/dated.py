"""Follows a policy through the jumps, lump sums and readings of a model with dates."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.frontend.analysis.simulation.motion import Motion
from saddlepath.frontend.analysis.simulation.rules import Policy
from saddlepath.frontend.modelling.calculus import as_function
from saddlepath.frontend.modelling.dated import with_dates
from saddlepath.frontend.modelling.expression import Expression
from saddlepath.frontend.modelling.instance import Instance


class DatedMotion(Motion):
    """`paid` is the present value of the lump sums so far, as a cost."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy)
        self.paid, self._readings = 0.0, dict[str, float]()
        instance, specification = policy.instance, policy.instance.specification
        self._names = specification.names("state", "variable")
        events = [specification.definitions[name] for name in specification.events]
        dates = [*(jump.date for jump in specification.jumps), *(date for date, _ in specification.lump_sums)]
        dates += [node.operands[1] for node in specification.readings.values()]
        # What happens at one time happens at once, but events that fall together keep their order.
        self._moments = {
            id(date): (instance.number(date), max((k for k, event in enumerate(events, 1) if event is date), default=0))
            for date in dates
        }
        self._waiting = sorted({moment for moment in self._moments.values() if self.time <= moment[0] < math.inf})

    @property
    def instance(self) -> Instance:
        """With the readings that have been taken."""
        return with_dates(self.policy.instance, {}, self._readings)

    def _value(self, formula: Expression) -> float:
        specification = self.policy.instance.specification
        symbols = [specification.time, *(specification.declarations[name].symbol for name in self._names)]
        return float(as_function(self.policy.instance, formula, symbols)(self.time, *self.state[: len(self._names)]))

    def _happen(self, moment: tuple[float, int]) -> None:
        specification, problem, after = self.policy.instance.specification, self.problem, self.state.copy()
        for date, payoff in specification.lump_sums:
            if self._moments[id(date)] == moment:
                self.paid += problem.equations.sense * problem.discount(self.time) * self._value(payoff)
        for jump in specification.jumps:
            if self._moments[id(jump.date)] == moment:
                after[self._names.index(jump.state.name)] = self._value(jump.value)
        self.state = after
        for name, node in specification.readings.items():
            if self._moments[id(node.operands[1])] == moment:
                self._readings[name] = self._value(node.operands[0])

    def _instant(self) -> Piecewise:
        times = np.array([self.time])
        return Piecewise(np.repeat(times, 2), self.columns(times, self.state[None])[:, None])

    def advance(self, end: float) -> Piecewise | None:
        """A jump at either end of the plan adds an interval without length, for the states on its far side."""
        parts: list[Piecewise | None] = []
        while self._waiting and self._waiting[0][0] <= end and self.fault is None:
            moment = self._waiting.pop(0)
            parts += [super().advance(moment[0])] if self.time < moment[0] else []
            if self.fault is None:
                parts += [self._instant()] if self.time == self.problem.start and not parts else []
                self._happen(moment)
                parts += [self._instant()] if self.time == self.problem.horizon else []
        parts += [super().advance(end)] if self.time < end and self.fault is None else []
        followed = [part for part in parts if part is not None]
        return reduce(Piecewise.then, followed) if followed else None
