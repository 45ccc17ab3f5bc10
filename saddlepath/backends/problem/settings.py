"""How a problem is to be solved."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

MAX_INTERVALS = 1_000_000
"""The largest mesh or number of periods that a user may ask for."""

INDIRECT, BELLMAN = "indirect-shooting", "dynamic-programming"
"""The methods that have no transcription."""

MAX_VARIABLES = 20_000_000
"""The largest program that is built."""


@dataclass(frozen=True)
class Settings:
    """The arguments of `Model.solve`, with None where the library chooses; `deadline` reads `time.monotonic`."""

    backend: str = "casadi"
    method: str = "collocation"
    solver: str = "auto"
    tol: float = 1e-6
    intervals: int | None = None
    degree: int = 3
    integrator: str = "rk4"
    substeps: int | None = None
    controls: str | None = None
    continuous: bool = False
    relax: float | None = None
    scale: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    max_iterations: int | None = None
    max_intervals: int = 20_000
    gap: float | None = None
    search: bool | None = None
    """Whether to look for better optima than the nearest; by default, unless a guess has chosen one."""
    deadline: float = math.inf
    verbose: bool = False
    shooter: Any = None
    """Set inside indirect shooting, where it solves the maximum principle's boundary problems."""

    @property
    def solver_tolerance(self) -> float:
        # On a given mesh nothing sharpens the solver's answer, and the automatic solvers can go further,
        # unless the mesh is so fine that rounding stops them.
        share = 1e-5 if 0 < (self.intervals or 0) <= 5000 and self.solver == "auto" and not self.options else 1e-3
        return min(max(self.tol * share, 1e-11), 1e-6)

    @property
    def check_tolerance(self) -> float:
        """For the optimality conditions. They involve derivatives of the paths, whose errors exceed the paths' own."""
        return min(max(10 * self.tol, 1e-7), 0.1)

    @property
    def is_default_route(self) -> bool:
        return (self.backend, self.method, self.solver) == ("casadi", "collocation", "auto") and not self.options

    @property
    def may_resume(self) -> bool:
        """Whether Newton's method from an earlier result may stand in for the route: only if the user named none."""
        return self.is_default_route and self.intervals is None and self.max_iterations is None

    def as_default_route(self) -> Settings:
        """For the auxiliary solves that only prepare a start."""
        return Settings(deadline=self.deadline)

    def for_a_trial(self) -> Settings:
        """For the rough solves of which any may fail, and should do so soon."""
        return Settings(solver="ip", tol=1e-3, max_iterations=50, deadline=self.deadline)

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline
