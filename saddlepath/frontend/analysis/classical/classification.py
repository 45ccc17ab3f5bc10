"""`Model.classify`: what kind of point of a static problem the user has in hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.checks import classification
from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.modelling.expression import keyed_by_name
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Plan
from saddlepath.frontend.results.verification import check_tolerance

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result


@dataclass(frozen=True, repr=False)
class Classification:
    """`kind` says what the point is for the objective as written, locally, and `reason` why.

    `kkt` is whether the first-order conditions of the stated problem hold, and `optimal` whether the
    point is shown to solve it locally. `multipliers` have the signs of `Result.multiplier`; they are
    None where the point is stationary for neither a minimum nor a maximum.
    """

    kind: classification.Kind
    reason: str
    point: dict[str, float]
    objective: float
    feasible: bool
    kkt: bool
    optimal: bool
    licq: bool
    mfcq: bool
    multipliers: dict[str, float] | None
    active: tuple[str, ...]
    violated: tuple[str, ...]

    def __repr__(self) -> str:
        def listed(values: Mapping[str, float]) -> str:
            return ", ".join(f"{name} = {value:.8g}" for name, value in values.items())

        flags = {"KKT": self.kkt, "LICQ": self.licq, "MFCQ": self.mfcq} if self.feasible else {}
        rows = {
            "objective": f"{self.objective:.10g}",
            "violated": ", ".join(self.violated),
            "active": ", ".join(self.active),
            "multipliers": listed({name: value for name, value in (self.multipliers or {}).items() if value}),
            **{name: "holds" if holds else "fails" for name, holds in flags.items()},
        }
        lines = [f"  {label:<12} {text}" for label, text in rows.items() if text]
        return "\n".join([f"{listed(self.point)}: {self.kind}", *lines, f"  {self.reason}"])


def _coordinates(names: list[str], point: Any) -> Array:
    if isinstance(point, Plan):
        point = {name: point.value(name) for name in names}
    if hasattr(point, "items"):
        given = keyed_by_name(point)
        for name in given.keys() - names:
            raise unknown_name("variable", name, names)
        if missing := [name for name in names if name not in given]:
            raise ModelError(f"The point gives no value for {', '.join(map(repr, missing))}.")
        point = [given[name] for name in names]
    try:
        values = np.asarray(point, float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise ModelError(f"A point is one finite number for each of {', '.join(names)}; got {point!r}.")
    return values


def classify(instance: Instance, point: Mapping[Any, float] | Sequence[float] | Result, tol: float) -> Classification:
    if instance.specification.kind != "static":
        raise ModelError("classify is for static problems. Check a plan over time with result.verify().")
    check_tolerance(tol)
    equations = instance.problem.equations
    names, rows, sense = [state.name for state in equations.states], equations.boundary_rows, equations.sense
    values = _coordinates(names, point)
    with np.errstate(all="ignore"):
        found = classification.classify(instance.problem, values, tol)
    kind = found.kind
    if sense < 0 and kind in ("minimum", "maximum"):
        kind = "maximum" if kind == "minimum" else "minimum"
    multipliers = None
    if found.multipliers is not None:
        pairs = zip(rows, found.multipliers.tolist(), strict=True)
        multipliers = {row.name: -sense * row.sign * value + 0.0 for row, value in pairs}
    active, violated = (tuple(rows[k].name for k in np.flatnonzero(which)) for which in (found.active, found.violated))
    return Classification(
        kind, found.reason, dict(zip(names, values.tolist(), strict=True)), sense * found.objective + 0.0,
        not violated, found.kkt, found.kind == "minimum", found.licq, found.mfcq, multipliers, active, violated,
    )  # fmt: skip
