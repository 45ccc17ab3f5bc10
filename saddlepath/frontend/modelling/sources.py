"""What a model remembers of its data, so that series and calendar may be given and changed in any order."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling.expression import evaluate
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
        self, specification: Specification, name: str, data: Any, interpolation: str | None, options: dict[str, Any]
    ) -> Sources:
        from saddlepath.frontend.data.observations import observe

        start = float(evaluate(specification.start, {}))
        new, unit = observe(name, data, start, {**options, "interpolation": interpolation}), self.unit
        if name in self.data:
            old = self.data[name]
            new = replace(new, interpolation=new.interpolation or old.interpolation)
            new = new if options.get("hold") is not None else replace(new, hold=new.hold or old.hold)
            unit = specification.calendar.unit if specification.calendar else unit
        return replace(self, data={**self.data, name: new}, unit=unit)

    def with_calendar(self, origin: Any, unit: str | None) -> Sources:
        return replace(self, origin=self.origin if origin is None else origin, unit=unit or self.unit)

    def placed_in(self, specification: Specification, before: Sources) -> Specification:
        """The specification with these series in place of those `before`."""
        from saddlepath.frontend.data.observations import choose_calendar

        if specification.kind == "static":
            raise ModelError("A calendar needs time. Give the model a horizon= or periods=.")
        start, discrete = float(evaluate(specification.start, {})), specification.kind == "discrete"
        calendar = choose_calendar(self.data, self.origin, self.unit, start, discrete)
        series = {
            name: specification.series[name]
            if data is before.data.get(name) and calendar == specification.calendar
            else data.path(calendar, start, discrete)
            for name, data in self.data.items()
        }
        return replace(specification, series=series, calendar=calendar)
