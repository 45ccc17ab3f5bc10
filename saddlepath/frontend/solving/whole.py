"""Solves a model as the user stated it: a chain of lives, a model with dates, or a plain one."""

from __future__ import annotations

from typing import Any

from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.solving.events.chain import solve_chain
from saddlepath.frontend.solving.events.search import solve_dated
from saddlepath.frontend.solving.solve import in_time, solve


def solve_model(instance: Instance, settings: Settings, guess: Any, looking: bool = True) -> Solved:
    """Without `looking`, dates are sought only near their guesses."""

    def solve_life(life: Instance, settings: Settings, guess: Any, wanted: bool) -> Solved:
        return solve_model(life, settings, guess, looking and wanted)

    with in_time(instance, settings):
        if instance.specification.repeat != 1:
            return solve_chain(instance, settings, guess, solve_life)
        if instance.specification.is_dated:
            return solve_dated(instance, settings, guess, looking and settings.search is not False)
        return solve(instance, settings, guess)
