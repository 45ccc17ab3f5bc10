"""The figures of the models of advertising."""

from __future__ import annotations

from saddlepath.economics.drawing import Picture
from saddlepath.economics.pictures.plans import Build, approach


def nerlove_arrow(build: Build) -> Picture:
    """A campaign, or a pause, and then steady advertising.

    Goodwill is brought to the level at which its marginal profit equals the cost of keeping it up.
    """
    return approach(build, (10, 70), "goodwill", "advertising", 7)


FIGURES = (nerlove_arrow,)
