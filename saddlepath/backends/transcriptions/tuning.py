"""Which settings belong to which route. One that a route would ignore is refused."""

from __future__ import annotations

import math
import numbers

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.problem.equations import Equations
from saddlepath.backends.problem.settings import BELLMAN, INDIRECT, Settings

CONTROL_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
INTEGRATORS = ("rk4", "cvodes", "idas")
SHOOTING = ("multiple-shooting", "single-shooting")
_USES = {
    "degree": "collocation in continuous time",
    "integrator": "multiple and single shooting in continuous time",
    "substeps": "RK4 in multiple and single shooting, and to multiple shooting in discrete time",
    "controls": "multiple and single shooting in continuous time",
    "continuous": "multiple and single shooting in continuous time",
    "relax": "multiple and single shooting in continuous time",
}
TUNING = tuple(_USES)


def applicable(equations: Equations, method: str, integrator: str = "rk4") -> set[str]:
    """The names in `TUNING` that bear on this method and kind of model."""
    if equations.discrete:
        return {"substeps"} if method == "multiple-shooting" and not equations.static else set()
    if method not in SHOOTING:
        return set() if method in (INDIRECT, BELLMAN) else {"degree"}
    return {"integrator", "controls", "continuous", "relax"} | ({"substeps"} if integrator == "rk4" else set())


def periods_per_segment(settings: Settings, periods: int) -> int:
    """How many periods partial discretization simulates between its breaking points."""
    return settings.substeps or max(1, min(4, math.isqrt(periods)))


def check_tuning(equations: Equations, settings: Settings) -> None:
    if settings.integrator not in INTEGRATORS:
        raise unknown_name("integrator", settings.integrator, INTEGRATORS)
    if settings.controls not in (None, *CONTROL_DEGREES):
        raise unknown_name("kind of controls", settings.controls, CONTROL_DEGREES)
    if settings.continuous not in (True, False):
        raise ModelError(f"continuous must be True or False; it is {settings.continuous!r}.")
    relax = settings.relax
    if relax is not None and (relax is True or not isinstance(relax, numbers.Real) or not 0 < relax < math.inf):
        raise ModelError(f"relax must be a positive number, the ε in ∫ max(0, g)² dt ≤ ε; it is {relax!r}.")
    for name in TUNING:
        value = getattr(settings, name)
        if value != getattr(Settings, name) and name not in applicable(equations, settings.method, settings.integrator):
            raise ModelError(f"{name}={value!r} would have no effect: it applies to {_USES[name]}. Leave it out.")
    if settings.continuous and settings.controls == "constant":
        raise ModelError("Controls that are piecewise constant cannot be continuous. Use controls='linear'.")
    if settings.integrator != "rk4" and settings.backend != "casadi":
        raise ModelError(f"The integrator {settings.integrator!r} is part of CasADi; use backend='casadi'.")
