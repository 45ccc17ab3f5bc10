"""The standing of an answer."""

from __future__ import annotations

from enum import StrEnum


class Status(StrEnum):
    """Users read these as plain strings. Only the judge gives `OPTIMAL`.

    Two stay inside a solve: a `CONVERGED` candidate has yet to be judged, and a `STATIONARY` one meets the
    first-order conditions but is no optimum. `FEASIBLE` is for simulated policies.
    """

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    STATIONARY = "stationary"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    FAILED = "failed"
    FEASIBLE = "feasible"

    @property
    def converged(self) -> bool:
        return self in (Status.OPTIMAL, Status.CONVERGED)

    @property
    def has_plan(self) -> bool:
        """Whether the paths are those of an optimum, if perhaps not to the tolerance."""
        return self.converged or self is Status.INACCURATE
