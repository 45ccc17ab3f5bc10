"""What a sweep reports of each point."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from saddlepath.backends.errors import unknown_name
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lowering import varies
from saddlepath.frontend.modelling.specification import Free
from saddlepath.frontend.results.plan import solved_of
from saddlepath.frontend.results.reading import shadow_price_label

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result

Measures = Mapping[str, Callable[["Result"], float]]

SOLVED = ("optimal", "inaccurate")
TEXTS = ("message", "warning")
_SWITCHES = ("switches", "first_switch", "last_switch")
_HEADLINES = 4


class Row(NamedTuple):
    """`numbers` follow `Columns.names`, and start with the objective."""

    status: str
    numbers: tuple[float, ...]
    message: str
    warning: str = ""


class Columns:
    """The objective, the user's measures, a free horizon, constants, switching times, and the paths at their ends."""

    def __init__(self, instance: Instance, measures: Measures) -> None:
        specification = instance.specification
        self.measures, self._timed = dict(measures), specification.kind != "static"
        self._free = isinstance(specification.horizon, Free)
        self._chain = specification.repeat != 1
        self._totals = specification.shown("variable")
        self._totals += [
            name
            for name, definition in specification.definitions.items()
            if not varies(definition) and not specification.hides(name)
        ]
        self._states = specification.shown("state")
        self._initial = [*specification.shown("control"), *map(shadow_price_label, self._states)]
        self.names = [
            "objective", *measures, *["horizon"] * self._free, *["first_life"] * self._chain,
            *self._totals, *_SWITCHES * self._timed,
            *(f"initial({name})" for name in self._initial), *(f"final({name})" for name in self._states),
        ]  # fmt: skip

    def failure(self, status: str, message: str, warning: str = "") -> Row:
        return Row(status, (math.nan,) * len(self.names), message, warning)

    def row(self, result: Result, warning: str) -> Row:
        if result.status not in SOLVED:
            return self.failure(result.status, result.message, warning)
        numbers, reading = [result.objective], solved_of(result).reading
        for name, measure in self.measures.items():
            try:
                numbers.append(float(measure(result)))
            except Exception as error:  # The user's code, such as switching_times[0] where nothing switches.
                numbers.append(math.nan)
                warning = f"{warning} The measure {name!r} failed: {type(error).__name__}: {error}".strip()
        numbers += [result.horizon] * self._free + ([result.lives["length"].iloc[0]] if self._chain else [])
        numbers += [reading.totals[name] for name in self._totals]
        if self._timed:
            switches = result.switching_times
            numbers += [len(switches), min(switches, default=math.nan), max(switches, default=math.nan)]
            known = math.isfinite(result.horizon) or solved_of(result).answer.solution.tail is not None
            start = solved_of(result).instance.problem.start
            with np.errstate(all="ignore"):
                ends = reading.paths(np.array([start, result.horizon if known else start]))
            numbers += [ends[name][0] for name in self._initial]
            numbers += [ends[name][1] if known else math.nan for name in self._states]
        return Row(result.status, tuple(map(float, numbers)), result.message, warning)


def named_outcomes(names: Iterable[str], outcomes: list[str]) -> list[str]:
    """The outcomes of these names. One without labels, such as final(stock), stands for all the array's elements."""
    chosen = []
    for name in names:
        found = [name] if name in outcomes else [own for own in outcomes if re.sub(r"\[.*\]", "", own) == name]
        if not found:
            raise unknown_name("outcome", name, outcomes)
        chosen += found
    return chosen


def headline(table: pd.DataFrame, names: Any) -> list[str]:
    """The named outcomes of a sweep's table, or else the objective and the first few others that vary."""
    outcomes = [name for name in table.columns[table.columns.get_loc("status") + 1 :] if table[name].dtype.kind in "if"]
    if names is not None:
        return named_outcomes([names] if isinstance(names, str) else names, outcomes)
    chosen = ["objective"]
    for name in outcomes:
        values = table[name].to_numpy(float)
        finite = values[np.isfinite(values)]
        moves = len(finite) > 0 and np.ptp(finite) > 1e-6 * abs(finite).max() + 1e-8
        if len(chosen) == _HEADLINES:
            break
        if moves and name != "switches" and not any(table[name].equals(table[other]) for other in chosen):
            chosen.append(name)
    return chosen
