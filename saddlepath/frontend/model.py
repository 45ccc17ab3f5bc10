"""The model, and what can be asked of it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from saddlepath.backends.errors import AccuracyWarning, ModelError, SolveError
from saddlepath.frontend.analysis.whole_plans import is_best_so_far
from saddlepath.frontend.data.provenance import sources_table
from saddlepath.frontend.modelling.assumptions import warn_of_failures
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.result import Result
from saddlepath.frontend.solving.request import settings_from
from saddlepath.frontend.solving.whole import solve_model

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.analysis.classical.classification import Classification
    from saddlepath.frontend.analysis.classical.curve_report import CurveReport
    from saddlepath.frontend.analysis.classical.gradient import Gradient
    from saddlepath.frontend.analysis.classical.regulator import Regulator
    from saddlepath.frontend.analysis.phase import PhaseDiagram
    from saddlepath.frontend.analysis.policy import Policy
    from saddlepath.frontend.analysis.replanning import News, Replanning
    from saddlepath.frontend.analysis.steady import SteadyState
    from saddlepath.frontend.display.conditions import Conditions
    from saddlepath.frontend.display.typesetting import Sheet


class Model(Declarations):
    """An optimization problem as it stands in the paper.

    `Model(name, horizon=T)` is in continuous time from `start` to T, which may be `inf` or `Free(guess)`.
    `Model(name, periods=N)` is in discrete time, with controls at 0 … N−1 and states at 0 … N.
    `Model(name)` is static. With `repeat=n` the plan is lived n times in a row, or `inf` times, each from the initial
    states and with `m.t` from `start` again.
    """

    def solve(
        self,
        backend: str = "casadi",
        method: str = "collocation",
        solver: str = "auto",
        tol: float = 1e-6,
        intervals: int | None = None,
        parameters: Mapping[Any, float] | None = None,
        guess: Result | Mapping[Any, Any] | None = None,
        check: bool = True,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        gap: float | None = None,
        **tuning: Any,
    ) -> Result:
        """Solves to the relative accuracy `tol`, or once on a uniform mesh of `intervals`.

        `options` go to the solver. `tuning` takes `degree`, `integrator`, `substeps`, `controls`,
        `continuous`, `relax`, `scale`, `max_iterations`, `max_intervals` and `search`, which if True looks for the
        best optimum even with a guess, and if False never does. With `check`, a solve that
        finds no optimum raises `SolveError`, and one that misses `tol` warns. With integer decisions the search
        stops at the relative `gap`, which by default is `tol`.
        """
        began = time.perf_counter()
        settings = settings_from(
            backend=backend, method=method, solver=solver, tol=tol, intervals=intervals,
            options=options, time_limit=time_limit, verbose=verbose, gap=gap, **tuning,
        )  # fmt: skip
        instance = self._instance(parameters)
        solved = solve_model(instance, settings, guess)
        timings = {**solved.answer.timings, "total": time.perf_counter() - began}
        result = Result(replace(solved, answer=replace(solved.answer, timings=timings)))
        warn_of_failures(self._assumptions, instance, result)
        if check and (result.status == "inaccurate" or is_best_so_far(solved)):
            warnings.warn(f"{self.name}: {result.message}", AccuracyWarning, stacklevel=2)
        elif check and not result.success:
            raise SolveError(f"{self.name}: {result.status}. {result.message}", result)
        return result

    def simulate(self, controls: Any = MappingProxyType({}), parameters: Mapping[Any, float] | None = None) -> Result:
        """The paths and the objective under a policy of your own, with status `feasible` or `infeasible`.

        `controls` is an earlier result, or maps each control to a number, a list, a pandas Series, an expression
        in time and the states, or a function whose arguments are named t or after states. It also gives numbers
        to variables, events, free initial states and a free "horizon". `result.violations` names broken constraints.
        """
        from saddlepath.frontend.analysis.simulation.simulate import simulate

        return Result(simulate(self, controls, parameters))

    def classify(self, point: Any, tol: float = 1e-6, parameters: Mapping[Any, float] | None = None) -> Classification:
        """Whether a point of a static problem is feasible, a KKT point, and a minimum, maximum or saddle."""
        from saddlepath.frontend.analysis.classical.classification import classify

        return classify(self._instance(parameters), point, tol)

    def steady_state(self, parameters: Mapping[Any, float] | None = None) -> SteadyState:
        """The steady state by name, with `.eigenvalues` and `.saddle`; of several, the one that the plan heads for."""
        from saddlepath.frontend.analysis.steady import steady_state

        self._check_plain("A steady state")
        return steady_state(self._instance(parameters))

    def steady_states(self, parameters: Mapping[Any, float] | None = None) -> list[SteadyState]:
        """All the steady states that a search from many starts finds, in the order of their states."""
        from saddlepath.frontend.analysis.steady import all_steady_states

        self._check_plain("A steady state")
        return all_steady_states(self._instance(parameters))

    def policy(self, over: Any = None, state: Any = None, points: int | None = None, **options: Any) -> Policy:
        """The optimal controls, shadow price and objective as functions of a state, for values `over` (low, high).

        Other states keep their initial values. `options` are those of `solve`.
        """
        from saddlepath.frontend.analysis.policy import Policy

        self._check_plain("A policy function")
        return Policy(self, over, state, points, options)

    def thresholds(self, over: Any = None, **options: Any) -> pd.DataFrame:
        """The states at which two plans are equally good (Skiba points), for values `over` (low, high) of a lone state.

        A row for each, with the state and the `objective` there. `options` are those of `solve`.
        """
        from saddlepath.frontend.analysis.thresholds import thresholds

        self._check_plain("A threshold")
        return thresholds(self, over, options)

    def phase_diagram(
        self, vertical: Any = None, over: Any = None, height: Any = None, points: int | None = None, **options: Any
    ) -> PhaseDiagram:
        """Isoclines, steady states and the saddle path of a model with one state, in which time does not enter.

        `vertical` is a control or "shadow_price". `over` and `height` are the ranges (low, high) of the two axes.
        """
        from saddlepath.frontend.analysis.phase import phase_diagram

        self._check_plain("A phase diagram")
        return phase_diagram(self, vertical, over, height, points, options)

    def replan(
        self,
        news: News | None = None,
        every: float | None = None,
        window: float | None = None,
        until: Any = None,
        **options: Any,
    ) -> Replanning:
        """Follows the optimal plan, and plans again from where it has led: at each piece of news, and `every` so often.

        `news` maps a time to new values of parameters, series or states, or is a function of time that returns them.
        Each plan takes what it knows to hold for good, and looks at most `window` ahead.
        `options` are those of `solve`.
        """
        from saddlepath.frontend.analysis.replanning import replan

        self._check_plain("Re-planning")
        return replan(self, news, every, window, until, options)

    def check_curve(
        self,
        curves: Result | Mapping[Any, Any],
        horizon: float | None = None,
        tol: float = 1e-5,
        parameters: Mapping[Any, float] | None = None,
    ) -> CurveReport:
        """The conditions of Euler, Legendre, Jacobi and Weierstrass along a result, or along expressions in `t`."""
        from saddlepath.frontend.analysis.classical.curve_report import check_curve

        self._check_plain("The check of a curve")
        return check_curve(self, curves, horizon, tol, parameters)

    def riccati(self, parameters: Mapping[Any, float] | None = None) -> Regulator:
        """The optimal feedback law and value function of a linear-quadratic model, by the Riccati sweep."""
        from saddlepath.frontend.analysis.classical.regulator import Regulator

        self._check_plain("The Riccati sweep")
        return Regulator(self._instance(parameters))

    def gradient(
        self,
        controls: Mapping[Any, Any] | None = None,
        wrt: Any = None,
        of: Any = None,
        method: str | None = None,
        integrator: str = "DOP853",
    ) -> Gradient:
        """Under given controls, the objective's gradient by finite differences, forward sensitivities and adjoints."""
        from saddlepath.frontend.analysis.classical.gradient import gradient

        self._check_plain("The gradient")
        return gradient(self, controls, wrt, of, method, integrator)

    def candidate(
        self,
        paths: Mapping[Any, Any],
        shadow_prices: Mapping[Any, Any],
        switching_times: Iterable[float] = (),
        horizon: float | None = None,
        *,
        method: str = "candidate",
        tol: float = 1e-6,
        parameters: Mapping[Any, float] | None = None,
    ) -> Result:
        """A solution derived by hand, as a result: `optimal` if it passes `verify()`, and `failed` if not.

        States, controls and current-value shadow prices are numbers or functions of time. `method` labels it.
        """
        from saddlepath.frontend.analysis.candidate import candidate

        self._check_plain("A candidate")
        settings = replace(settings_from(tol=tol), backend="none", method=method, solver="none")
        return Result(candidate(self._instance(parameters), paths, shadow_prices, switching_times, horizon, settings))

    def to_pyomo(
        self,
        method: str = "collocation",
        intervals: int | None = None,
        parameters: Mapping[Any, float] | None = None,
        guess: Result | Mapping[Any, Any] | None = None,
        horizon: float | None = None,
        **tuning: Any,
    ) -> Any:
        """A Pyomo `ConcreteModel` in the user's names, discretized and initialized. `horizon` cuts an infinite one."""
        from saddlepath.frontend.solving.native import native

        self._check_plain("A Pyomo model")
        return native(self._instance(parameters), "pyomo", method, intervals, horizon, guess, tuning)

    def to_casadi(
        self,
        method: str = "collocation",
        intervals: int | None = None,
        parameters: Mapping[Any, float] | None = None,
        guess: Result | Mapping[Any, Any] | None = None,
        horizon: float | None = None,
        **tuning: Any,
    ) -> Any:
        """The same as a `casadi.Opti` that is ready to solve, with `.paths` and `.times` by name, and `.objective`."""
        from saddlepath.frontend.solving.native import native

        self._check_plain("A CasADi model")
        return native(self._instance(parameters), "casadi", method, intervals, horizon, guess, tuning)

    def conditions(self) -> Conditions:
        """The Hamiltonian, first-order conditions, costate equations and transversality, as text and LaTeX."""
        from saddlepath.frontend.display.conditions import conditions

        return conditions(self._instance())

    def statement(self) -> Sheet:
        """The model as mathematics, with `.text` and `.latex`. A notebook shows the model this way."""
        from saddlepath.frontend.display.mathematics import statement

        return statement(self._instance())

    @property
    def sources(self) -> pd.DataFrame:
        """A row for each series that came from a file, which says what was read."""
        return sources_table(self._specification.series)

    def _check_plain(self, wanted: str) -> None:
        specification = self._instance().specification
        if specification.is_dated or specification.repeat != 1:
            raise ModelError(
                f"{wanted} is not available for a model with repeat=, or in continuous time with events, jumps, lump "
                "sums or at(…). Use solve, simulate, sweep or the result's sensitivity, or state one phase on its own."
            )

    def _repr_latex_(self) -> str | None:
        from saddlepath.frontend.display.mathematics import READABLE, size_of, stated

        return self.statement()._repr_latex_() if size_of(stated(self._instance()).instance) <= READABLE else None

    def __repr__(self) -> str:
        specification = self._specification
        groups = {
            kind: specification.grouped(specification.names(kind))
            for kind in ("state", "control", "algebraic", "variable")
        }
        listed = "".join(f"; {kind}s {', '.join(names)}" for kind, names in groups.items() if names)
        return f"<Model {self.name!r}: {specification.kind}{listed}>"
