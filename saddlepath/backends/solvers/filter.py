"""The filter of Wächter and Biegler (2006, §2.3): a step must lower the violation θ or the barrier function φ."""

from __future__ import annotations

from saddlepath.backends.solvers.line_search import ROUNDING

_MARGIN = 1e-5


class Filter:
    def __init__(self, violation: float) -> None:
        self._small, self._ceiling = 1e-4 * max(1, violation), 1e4 * max(1, violation)
        self._corners: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._corners.clear()

    def forbid(self, violation: float, value: float) -> None:
        """Exclude all points that are no better than this one in either measure."""
        self._corners.append(((1 - _MARGIN) * violation, value - _MARGIN * violation))

    def allows(self, violation: float, value: float) -> bool:
        return violation <= self._ceiling and all(violation < θ or value < φ for θ, φ in self._corners)

    def accepts(self, current: tuple[float, float], trial: tuple[float, float], slope: float, step: float) -> bool:
        """Judge a trial pair (θ, φ), and remember the current pair if the step was taken for feasibility's sake."""
        (violation, value), noise = current, ROUNDING * abs(current[1])
        if not (self.allows(*trial) and trial[1] - value < 1e5 * max(1, abs(value))):
            return False
        if slope < 0 and violation <= self._small and step * min(-slope, 1e100) ** 2.3 > violation**1.1:
            return trial[1] <= value + 1e-8 * step * slope + noise
        if trial[0] <= (1 - _MARGIN) * violation or trial[1] <= value - 1e-8 * violation + noise:
            self.forbid(violation, value)
            return True
        return False
