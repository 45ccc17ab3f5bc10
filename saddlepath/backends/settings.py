"""How a problem is to be solved."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

MAX_INTERVALS = 1_000_000
"""The largest mesh or number of periods that a user may ask for."""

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
    deadline: float = math.inf
    verbose: bool = False

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline
