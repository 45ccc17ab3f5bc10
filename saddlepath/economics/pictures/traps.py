"""The figures of the models in which history decides."""

from __future__ import annotations

from collections.abc import Callable

from saddlepath import Model
from saddlepath.economics.drawing import Picture, phases


def shallow_lake(build: Callable[..., Model]) -> Picture:
    """A lake is worth saving only up to a point.

    Below the threshold, loading is cut until the lake is clear. Above it the cure would cost too much, and loading
    jumps to the path on which the lake stays turbid.
    """
    return phases(build().phase_diagram(over=(0.1, 2), height=(0, 0.36)))


def skiba_growth(build: Callable[..., Model]) -> Picture:
    """A poverty trap that is optimal.

    Just above the threshold the economy saves most of its output to reach increasing returns. Just below it,
    the wait is too long, and it does better to eat its capital.
    """
    return phases(build().phase_diagram(over=(0.01, 1.5), height=(0, 0.35)))


FIGURES = [shallow_lake, skiba_growth]
