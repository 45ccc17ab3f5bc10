"""What a model remembers of its data, so that series and calendar may be given and changed in any order."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling.expression import evaluate
from saddlepath.frontend.modelling.labels import Axes
from saddlepath.frontend.modelling.panels import observe_panel
from saddlepath.frontend.modelling.specification import Specification

if TYPE_CHECKING:
    from saddlepath.frontend.data.observations import Observations


@dataclass(frozen=True, eq=False)
class Sources:
    """`origin` and `unit` are the parts of the calendar that do not follow the data."""

    data: dict[str, Observations] = field(default_factory=dict)
    origin: Any = None
    unit: str | None = None

    def with_series(
        self, specification: Specification, name: str, axes: Axes, data: Any, options: dict[str, Any]
    ) -> Sources:
        from saddlepath.frontend.data.observations import observe

        start, unit, added = float(evaluate(specification.start, {})), self.unit, {}
        for new in observe_panel(name, axes, data, start, options) if axes else [observe(name, data, start, options)]:
            if (old := self.data.get(new.name)) is not None:
                new = replace(new, interpolation=new.interpolation or old.interpolation)
                new = new if options.get("hold") is not None else replace(new, hold=new.hold or old.hold)
                unit = specification.calendar.unit if specification.calendar else unit
            added[new.name] = new
        return replace(self, data=self.data | added, unit=unit)

    def with_calendar(self, origin: Any, unit: str | None) -> Sources:
        return replace(self, origin=self.origin if origin is None else origin, unit=unit or self.unit)

    def placed_in(self, specification: Specification, before: Sources) -> Specification:
        """The specification with these series in place of those `before`."""
        from saddlepath.frontend.data.observations import choose_calendar

        if specification.kind == "static":
            raise ModelError("A calendar needs time. Give the model a horizon= or periods=.")
        start, discrete = float(evaluate(specification.start, {})), specification.kind == "discrete"
        calendar = choose_calendar(self.data, self.origin, self.unit, start, discrete)
        series, unmoved = dict(specification.series), calendar == specification.calendar
        placed: dict[tuple[Any, ...], GivenPath] = {}
        for name, data in self.data.items():
            if not (unmoved and data is before.data.get(name)):
                # The series of an array share their times.
                key = id(data.index), data.interpolation, data.hold, data.uneven
                placed[key] = placed.get(key) or data.path(calendar, start, discrete)
                series[name] = replace(placed[key], name=name, values=data.values)
        return replace(specification, series=series, calendar=calendar)
