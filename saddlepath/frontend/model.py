"""The model, and what can be asked of it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

from saddlepath.backends.errors import AccuracyWarning, ModelError, SolveError
from saddlepath.frontend.analysis.whole_plans import is_best_so_far
from saddlepath.frontend.data.provenance import sources_table
from saddlepath.frontend.modelling.arguments import (
    Formula,
    Name,
    Names,
    Parameters,
    Range,
    Rule,
    Rules,
    SolveOptions,
    Time,
    Tuning,
)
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
    from saddlepath.frontend.modelling.instance import Instance
    from saddlepath.frontend.results.plan import Solved


class Model(Declarations):
    """An optimization problem as it stands in the paper.

    Give `horizon` for continuous time, `periods` for discrete time, or neither for a static problem. `m["name"]`
    returns any symbol that was declared.

    Examples:
        >>> m = Model("growth", horizon=inf)
        >>> k, c = m.state("k", initial=1), m.control("c")
        >>> m.dynamics(k, k**0.3 - 0.05 * k - c)
        >>> m.maximize(log(c), discount=0.04)
        >>> m.solve().status
        'optimal'
    """

    def solve(
        self,
        backend: str = "casadi",
        method: str = "collocation",
        solver: str = "auto",
        tol: float = 1e-6,
        intervals: int | None = None,
        parameters: Parameters | None = None,
        guess: Result | Rules | None = None,
        check: bool = True,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        gap: float | None = None,
        **tuning: Unpack[Tuning],
    ) -> Result:
        """Finds the optimal plan. Most models need none of the arguments.

        Args:
            backend: "casadi" or "pyomo".
            method: "collocation", "multiple-shooting", "single-shooting", "indirect-shooting" or "dynamic-programming".
            solver: The name of a solver, which is then never swapped for another, or "auto".
            tol: The relative accuracy of paths and shadow prices.
            intervals: Solves once on a uniform mesh of this many intervals, without estimating the error.
            parameters: Values of parameters for this call only.
            guess: An earlier result, or numbers or functions of time by name, to start from.
            check: If false, a result is returned whatever its status, without a warning.
            options: The solver's own options.
            time_limit: The most seconds to spend.
            verbose: Whether to print the solver's iterations.
            gap: With integer decisions, the relative gap at which the search stops. By default it is `tol`.
            **tuning: Settings of the methods, such as `degree`, `max_iterations` and `search`.

        Raises:
            ModelError: If the model or an argument is faulty.
            SolveError: If no optimum was found, unless `check` is false.

        Examples:
            >>> result = economics.jorgenson().solve(parameters={"x0": 10})
            >>> result.status, result.switching_times
            ('optimal', [7.98508])
        """
        began = time.perf_counter()
        settings = settings_from(
            backend=backend, method=method, solver=solver, tol=tol, intervals=intervals,
            options=options, time_limit=time_limit, verbose=verbose, gap=gap, **tuning,
        )  # fmt: skip
        instance = self._instance(parameters)
        solved = solve_model(instance, settings, guess)
        result = self._result(instance, solved, time.perf_counter() - began)
        if check and (result.status == "inaccurate" or is_best_so_far(solved)):
            warnings.warn(f"{self.name}: {result.message}", AccuracyWarning, stacklevel=2)
        elif check and not result.success:
            raise SolveError(f"{self.name}: {result.status}. {result.message}", result)
        return result

    def _result(self, instance: Instance, solved: Solved, seconds: float) -> Result:
        timings = {**solved.answer.timings, "total": seconds}
        result = Result(replace(solved, answer=replace(solved.answer, timings=timings)))
        warn_of_failures(self._assumptions, instance, result, stacklevel=4)
        return result

    def simulate(
        self, controls: Result | Rules | Rule = MappingProxyType({}), parameters: Parameters | None = None
    ) -> Result:
        """Follows a policy of your own, and returns its paths and objective with the status `feasible` or `infeasible`.

        Args:
            controls: An earlier result, or a rule for each control: a number, a list, a pandas Series, a formula in
                time and the states, or a function whose arguments are named t or after states. It also gives numbers to
                variables, events, free initial states and a free "horizon".
            parameters: Values of parameters for this call only.

        Examples:
            >>> m = economics.ramsey()
            >>> solow = m.simulate({"consumption": 0.8 * m["output"]})
            >>> solow.status, solow.objective < m.solve().objective
            ('feasible', True)
        """
        from saddlepath.frontend.analysis.simulation.simulate import simulate

        return Result(simulate(self, controls, parameters))

    def classify(
        self,
        point: Mapping[Any, float] | Sequence[float] | Result,
        tol: float = 1e-6,
        parameters: Parameters | None = None,
    ) -> Classification:
        """Says whether a point of a static problem is a minimum, a maximum, a saddle or none of those.

        Args:
            point: The variables' values, by name or in the order declared, or a result.
            tol: How exactly the conditions must hold.
            parameters: Values of parameters for this call only.

        Examples:
            >>> m = Model("saddle")
            >>> m.minimize(m.variable("x") * m.variable("y"))
            >>> m.classify({"x": 0, "y": 0}).kind
            'saddle'
        """
        from saddlepath.frontend.analysis.classical.classification import classify

        return classify(self._instance(parameters), point, tol)

    def steady_state(self, parameters: Parameters | None = None) -> SteadyState:
        """The steady state, as a pandas Series with `.eigenvalues` and `.saddle`.

        Of several, it is the one that the plan heads for.

        Args:
            parameters: Values of parameters for this call only.

        Examples:
            >>> steady = economics.ramsey().steady_state()
            >>> print(steady["capital"], steady.saddle)
            5.58431 True
        """
        from saddlepath.frontend.analysis.steady import steady_state

        self._check_plain("A steady state")
        return steady_state(self._instance(parameters))

    def steady_states(self, parameters: Parameters | None = None) -> list[SteadyState]:
        """All the steady states that a search from many starts finds, in the order of their states.

        Args:
            parameters: Values of parameters for this call only.

        Examples:
            >>> [steady.saddle for steady in economics.brock_mirman().steady_states()]
            [True]
        """
        from saddlepath.frontend.analysis.steady import all_steady_states

        self._check_plain("A steady state")
        return all_steady_states(self._instance(parameters))

    def policy(
        self,
        over: Range | None = None,
        state: Name | None = None,
        points: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> Policy:
        """The optimal controls, shadow price and objective as functions of a state.

        Args:
            over: The range of the state. By default it lies around the model's own plan.
            state: Which state varies, if there are several. The others keep their initial values.
            points: The number of rows in the policy's `frame`.
            **options: The arguments of `solve`.

        Examples:
            >>> policy = economics.ramsey().policy(over=(1, 8))
            >>> print(policy.value("consumption", 4))
            1.0
        """
        from saddlepath.frontend.analysis.policy import Policy

        self._check_plain("A policy function")
        return Policy(self, over, state, points, dict(options))

    def thresholds(self, over: Range | None = None, **options: Unpack[SolveOptions]) -> pd.DataFrame:
        """The values of a lone state from which two plans are equally good (Skiba points).

        The table has a row for each, with the state and the `objective` there.

        Args:
            over: The range of the state to search.
            **options: The arguments of `solve`.

        Examples:
            >>> m = Model("shallow lake", horizon=inf)
            >>> x, a = m.state("phosphorus", initial=0.5, lower=0), m.control("loading")
            >>> m.dynamics(x, a - 0.65 * x + x**2 / (1 + x**2))
            >>> m.maximize(log(a) - x**2 / 2, discount=0.03)
            >>> m.thresholds(over=(0, 2)).round(3)
               phosphorus  objective
            0       0.818    -76.637
        """
        from saddlepath.frontend.analysis.thresholds import thresholds

        self._check_plain("A threshold")
        return thresholds(self, over, dict(options))

    def phase_diagram(
        self,
        vertical: Name | None = None,
        over: Range | None = None,
        height: Range | None = None,
        points: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> PhaseDiagram:
        """The isoclines, steady states and saddle path of a model with one state, in which time does not enter.

        Args:
            vertical: A control, or "shadow_price", for the vertical axis.
            over: The range of the state.
            height: The range of the vertical axis.
            points: The number of points on the saddle path.
            **options: The arguments of `solve`.

        Examples:
            >>> diagram = economics.ramsey().phase_diagram()
            >>> figure = diagram.plot("phases.png")
        """
        from saddlepath.frontend.analysis.phase import phase_diagram

        self._check_plain("A phase diagram")
        return phase_diagram(self, vertical, over, height, points, dict(options))

    def replan(
        self,
        news: News | None = None,
        every: float | None = None,
        window: float | None = None,
        until: Time | None = None,
        **options: Unpack[SolveOptions],
    ) -> Replanning:
        """Follows the optimal plan, and plans again from where it has led.

        Each plan assumes that what it knows will hold for good.

        Args:
            news: Maps a time to new values of parameters, series or states, or is a function of time that returns them.
            every: Also plans again at these intervals.
            window: How far ahead each plan looks.
            until: When to stop.
            **options: The arguments of `solve`.

        Examples:
            >>> run = economics.ramsey().replan({10: {"capital": 2}})
            >>> run.value("consumption", 10)
            0.5
        """
        from saddlepath.frontend.analysis.replanning import replan

        self._check_plain("Re-planning")
        return replan(self, news, every, window, until, dict(options))

    def check_curve(
        self,
        curves: Result | Rules,
        horizon: float | None = None,
        tol: float = 1e-5,
        parameters: Parameters | None = None,
    ) -> CurveReport:
        """Checks the conditions of Euler, Legendre, Jacobi and Weierstrass along a curve.

        Args:
            curves: A result, or for each curve a formula in `m.t` or a function of it.
            horizon: The final time, if it is free and the curves are formulas.
            tol: How exactly the conditions must hold.
            parameters: Values of parameters for this call only.

        Examples:
            >>> m = Model("line", horizon=1)
            >>> x, slope = m.curve("x", initial=0, final=2)
            >>> m.minimize(slope**2)
            >>> m.check_curve({"x": 2 * m.t}).verdict
            'strong minimum'
        """
        from saddlepath.frontend.analysis.classical.curve_report import check_curve

        self._check_plain("The check of a curve")
        return check_curve(self, curves, horizon, tol, parameters)

    def riccati(self, parameters: Parameters | None = None) -> Regulator:
        """The optimal feedback law and value function of a model with linear dynamics and a quadratic payoff.

        Args:
            parameters: Values of parameters for this call only.

        Examples:
            >>> m = Model("regulator", horizon=inf)
            >>> x, u = m.state("x", initial=1), m.control("u")
            >>> m.dynamics(x, u)
            >>> m.minimize(4 * x**2 + u**2)
            >>> m.riccati().gain()
            array([[2.]])
        """
        from saddlepath.frontend.analysis.classical.regulator import Regulator

        self._check_plain("The Riccati sweep")
        return Regulator(self._instance(parameters))

    def gradient(
        self,
        controls: Rules | None = None,
        wrt: Names | None = None,
        of: Formula | None = None,
        method: str | None = None,
        integrator: str = "DOP853",
    ) -> Gradient:
        """The derivatives of the objective under controls that you give.

        For those of the optimum, use `Result.sensitivity`.

        Args:
            controls: For each control a number, a list of values on equal stages, or a formula.
            wrt: What to differentiate by. By default it is every parameter and every number given.
            of: Another quantity to differentiate, such as `final(x)`.
            method: "finite-differences", "forward" or "adjoint". By default all three are run.
            integrator: The name of one of SciPy's integrators.

        Examples:
            >>> m = Model("effort", horizon=2)
            >>> x, u = m.state("x", initial=0), m.control("u")
            >>> m.dynamics(x, u)
            >>> m.maximize(x - u**2 / 2)
            >>> m.gradient({"u": 0.5}, method="adjoint").frame.round(4)
               adjoint
            u      1.0
        """
        from saddlepath.frontend.analysis.classical.gradient import gradient

        self._check_plain("The gradient")
        return gradient(self, controls, wrt, of, method, integrator)

    def candidate(
        self,
        paths: Rules,
        shadow_prices: Rules,
        switching_times: Iterable[float] = (),
        horizon: float | None = None,
        *,
        method: str = "candidate",
        tol: float = 1e-6,
        parameters: Parameters | None = None,
    ) -> Result:
        """Makes a result of a solution that you derived by hand.

        It is `optimal` if it passes `verify()`, and `failed` if not.

        Args:
            paths: The states and controls, as numbers or functions of time.
            shadow_prices: The current-value shadow price of each state, in the same form.
            switching_times: The times at which the regime changes.
            horizon: The final time, if it is free.
            method: Labels the result in a comparison.
            tol: The accuracy to check for, as in `solve`.
            parameters: Values of parameters for this call only.

        Examples:
            >>> m = Model("cake", horizon=4)
            >>> cake, c = m.state("cake", initial=8, final=0), m.control("c")
            >>> m.dynamics(cake, -c)
            >>> m.maximize(log(c))
            >>> m.candidate({"cake": lambda t: 8 - 2 * t, "c": 2}, {"cake": 0.5}).status
            'optimal'
        """
        from saddlepath.frontend.analysis.candidate import candidate

        self._check_plain("A candidate")
        settings = replace(settings_from(tol=tol), backend="none", method=method, solver="none")
        return Result(candidate(self._instance(parameters), paths, shadow_prices, switching_times, horizon, settings))

    def to_pyomo(
        self,
        method: str = "collocation",
        intervals: int | None = None,
        parameters: Parameters | None = None,
        guess: Result | Rules | None = None,
        horizon: float | None = None,
        **tuning: Unpack[Tuning],
    ) -> Any:
        """The model on a mesh, as a Pyomo `ConcreteModel` in your names and with starting values.

        Args:
            method: "collocation" or "multiple-shooting".
            intervals: The intervals of the mesh; by default 100.
            parameters: Values of parameters for this call only.
            guess: The starting values, as in `solve`.
            horizon: Where to cut an infinite horizon.
            **tuning: Settings of the method, as in `solve`.

        Examples:
            >>> model = economics.ramsey().to_pyomo(intervals=20, horizon=100)
            >>> model.rho.value
            0.04
        """
        from saddlepath.frontend.solving.native import native

        self._check_plain("A Pyomo model")
        return native(self._instance(parameters), "pyomo", method, intervals, horizon, guess, dict(tuning))

    def to_casadi(
        self,
        method: str = "collocation",
        intervals: int | None = None,
        parameters: Parameters | None = None,
        guess: Result | Rules | None = None,
        horizon: float | None = None,
        **tuning: Unpack[Tuning],
    ) -> Any:
        """The model on a mesh, as a `casadi.Opti` that is ready to solve.

        It has `.paths` and `.times` by name, and `.objective`.

        Args:
            method: "collocation" or "multiple-shooting".
            intervals: The intervals of the mesh; by default 100.
            parameters: Values of parameters for this call only.
            guess: The starting values, as in `solve`.
            horizon: Where to cut an infinite horizon.
            **tuning: Settings of the method, as in `solve`.

        Examples:
            >>> opti = economics.arrow_karlin().to_casadi(intervals=24)
            >>> sorted(opti.paths)
            ['production', 'stock']
        """
        from saddlepath.frontend.solving.native import native

        self._check_plain("A CasADi model")
        return native(self._instance(parameters), "casadi", method, intervals, horizon, guess, dict(tuning))

    def conditions(self) -> Conditions:
        """The Hamiltonian, first-order conditions, costate equations and transversality, as text and LaTeX.

        Examples:
            >>> economics.brock_mirman().conditions().first_order["consumption"]
            -beta*λ(t+1) - μ2 + 1/consumption
        """
        from saddlepath.frontend.display.conditions import conditions

        return conditions(self._instance())

    def statement(self) -> Sheet:
        """The model as mathematics, with `.text` and `.latex`. A notebook shows the model this way.

        Examples:
            >>> m = Model("order size")
            >>> lot = m.variable("lot", lower=1)
            >>> m.minimize(200 / lot + lot / 2)
            >>> print(m.statement().text)
            order size
            <BLANKLINE>
            minimize
              lot/2 + 200/lot
            <BLANKLINE>
            by choice of
              lot
            <BLANKLINE>
            subject to
              lot ≥ 1
        """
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
