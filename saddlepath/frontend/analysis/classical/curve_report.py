"""`Model.check_curve`: the classical conditions of the calculus of variations, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from saddlepath.backends import checks
from saddlepath.backends.checks.report import Check, Errors, Report, worst
from saddlepath.backends.checks.variations import Extremal, hamiltonian, slope_columns
from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution, split
from saddlepath.frontend.analysis.classical.curves import given_curves
from saddlepath.frontend.modelling.arguments import Parameters
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.expression import name_of
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.results.plan import Plan, solved_of
from saddlepath.frontend.results.verification import check_tolerance


def _joined(name: str, *parts: Check) -> Check:
    """The one that is furthest from passing, under its classical name."""
    check = max(parts, key=lambda part: part.error / part.threshold)
    return Check(name, check.error, check.threshold, check.where)


class CurveReport:
    """`admissible`, `euler`, `erdmann`, `transversality`, `legendre`, `jacobi` and `weierstrass` are checks.

    Each has `.passed`, `.error` and `.where`, and `ok` says that all passed. `verdict` is what follows, locally.
    `curvature` is the eigenvalue of ∂²ℓ/∂x′² along the curve that is least favourable to Legendre's condition.
    """

    def __init__(self, problem: Problem, solution: Solution, tol: float) -> None:
        self._problem, self._solution, sense = problem, solution, problem.equations.sense
        found, extremal = checks.verify(problem, solution, tol), Extremal(problem, solution)
        turns = worst("", tol, Errors(extremal.hamiltonian_jumps(), ["ℓ − x′ ∂ℓ/∂x′"], extremal.corners))
        self.admissible = _joined("admissible", found["dynamics"], found["constraints"])
        self.euler = _joined("Euler", found["adjoint equation"], found["stationarity"], found["complementarity"])
        self.erdmann = _joined("Weierstrass–Erdmann", found["costate jumps"], turns)
        self.transversality = _joined("transversality", found["transversality"], found["multiplier signs"])
        self.legendre = _joined("Legendre", found["Legendre–Clebsch"])
        self.jacobi = _joined("Jacobi", found["second order"])
        self.weierstrass = _joined("Weierstrass", found["Hamiltonian minimum"])
        self.objective, self.curvature = sense * solution.objective + 0.0, sense * extremal.curvature
        self.corners: list[float] = extremal.corners.tolist()
        first = (self.admissible, self.euler, self.erdmann, self.transversality)
        self._checks = (*first, self.legendre, self.jacobi, self.weierstrass)
        self.ok = all(check.passed for check in self._checks)
        stationary = self.euler.passed and self.transversality.passed and found["costate jumps"].passed
        self.verdict = self._verdict(extremal, stationary).replace("minimum", "minimum" if sense > 0 else "maximum")

    def _verdict(self, extremal: Extremal, stationary: bool) -> str:
        if not self.admissible.passed:
            return "not admissible"
        if not stationary:
            return "not an extremal"
        if not (self.legendre.passed and self.jacobi.passed):
            return "no minimum"
        if not extremal.is_weak_minimum():
            return "necessary conditions hold" if self.ok else "no strong minimum"
        if not self.ok:
            return "weak minimum only"
        return "strong minimum" if extremal.is_regular() else "weak minimum"

    def excess(self, t: float, slopes: Mapping[Any, Any]) -> Any:
        """Weierstrass's ℓ(w) − ℓ(x′) − (w − x′)ᵀ∂ℓ/∂x′ at time t, for slopes w by curve: numbers or arrays."""
        problem, equations = self._problem, self._problem.equations
        if not problem.start <= t <= self._solution.end:
            raise ModelError(f"t = {t:g} lies outside the curve, from {problem.start:g} to {self._solution.end:g}.")
        columns = dict(zip((state.name for state in equations.states), slope_columns(equations), strict=False))
        shape = np.broadcast_shapes(*map(np.shape, slopes.values()))
        times = np.full(1 + int(np.prod(shape)), float(t))
        z = self._solution(times)
        for key, slope in slopes.items():
            if (name := name_of(key)) not in columns:
                raise unknown_name("curve", name, columns)
            split(equations, z).u[1:, columns[name]] = np.broadcast_to(slope, shape).ravel()
        values = equations.sense * hamiltonian(problem, times, z, times)
        return (values[1:] - values[0]).reshape(shape)[()]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        table = repr(Report("", self._checks)).splitlines()[1:]
        corners = [f"  corners at t = {', '.join(f'{t:.6g}' for t in self.corners)}"] if self.corners else []
        return "\n".join([f"{self._problem.name}: {self.verdict}; objective {self.objective:.10g}", *table, *corners])


def check_curve(
    model: Declarations, curves: Any, horizon: float | None, tol: float, parameters: Parameters | None
) -> CurveReport:
    check_tolerance(tol)
    slope_columns(instance_of(model, parameters).problem.equations)
    with np.errstate(all="ignore"):
        if isinstance(curves, Mapping):
            return CurveReport(*given_curves(model, curves, horizon, parameters), tol)
        if not isinstance(curves, Plan):
            raise ModelError("check_curve takes a result, or a mapping of curves' names to expressions in m.t.")
        if horizon is not None or parameters or curves.name != model.name:
            raise ModelError("A result is checked as it was solved: with its own model, parameters and horizon.")
        slope_columns(solved_of(curves).instance.problem.equations)
        return CurveReport(solved_of(curves).instance.problem, solved_of(curves).answer.solution, tol)
