"""Solves one model by several routes."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any, Unpack

from saddlepath.backends.errors import ModelError, SolveError
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.transcriptions import ROUTES, check_route, load
from saddlepath.backends.transcriptions.tuning import TUNING, applicable, check_tuning
from saddlepath.frontend.analysis.comparing.differences import check_comparable
from saddlepath.frontend.analysis.comparing.table import Attempt, Comparison
from saddlepath.frontend.modelling.arguments import Effort, Parameters, Rules
from saddlepath.frontend.modelling.declarations import Declarations
from saddlepath.frontend.modelling.givens import instance_of
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.plan import Plan, solved_of
from saddlepath.frontend.solving.request import hints_from, settings_from

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model
    from saddlepath.frontend.result import Result

Names = str | Iterable[str] | None


def _listed(argument: str, given: Names, default: Iterable[str]) -> list[str]:
    names = [given] if isinstance(given, str) else default if given is None else given
    if not isinstance(names, Iterable) or not (listed := list(dict.fromkeys(names))):
        raise ModelError(f"{argument} takes a name or a list of names; it is {given!r}.")
    return listed


def _pairs(backends: list[str], methods: list[str]) -> list[tuple[str, str]]:
    """The combinations that exist. Every name must be known, and the default backend has every method."""
    for backend, method in (*product(backends, [Settings.method]), *product([Settings.backend], methods)):
        check_route(backend, method)
    pairs = [
        (backend, method)
        for method, backend in product(methods, backends)
        if backend == Settings.backend or (backend, method) in ROUTES
    ]
    if not pairs:
        check_route(backends[0], methods[0])
    return pairs


def _arguments(
    instance: Instance, pairs: list[tuple[str, str]], solvers: list[str], given: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """The arguments of `solve` for each route, with the tuning that bears on it. Faulty ones raise before any solve."""
    equations, routes = instance.problem.equations, []
    for (backend, method), solver in product(pairs, solvers):
        adaptive = given.get("integrator") if backend == "casadi" else None
        usable = applicable(equations, method, adaptive or Settings.integrator) - (
            set() if adaptive else {"integrator"}
        )
        own = {name: value for name, value in given.items() if name not in TUNING or name in usable}
        routes.append({"backend": backend, "method": method, "solver": solver, **own})
        check_tuning(equations, settings_from(**routes[-1]))
    for name in given.keys() - {name for route in routes for name in route}:
        check_tuning(equations, settings_from(**routes[0], **{name: given[name]}))
    return routes


def _attempt(model: Model, route: dict[str, Any], **shared: Any) -> Attempt:
    try:
        load(route["backend"])  # so that the time shown is that of the solve alone
        return Attempt.of(model.solve(check=False, **route, **shared))
    except Exception as error:  # whatever stops one route is a finding of the comparison
        text = str(error) if isinstance(error, ModelError | SolveError) else f"{type(error).__name__}: {error}"
        return Attempt(route["backend"], route["method"], route["solver"], None, text)


def _run(
    model: Model, routes: list[dict[str, Any]], choose: bool, **shared: Any
) -> tuple[list[Attempt], dict[str, str]]:
    """With `choose`, the first solution shows which of the later routes do not suit the model."""
    from saddlepath.backends.transcriptions.suitability import Suitability

    attempts, skipped, suitability = [], {}, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for route in routes:
            if suitability is not None:
                settings = settings_from(**route)
                if why := suitability.objection(settings):
                    skipped[f"{settings.backend}, {settings.method}"] = why
                    continue
                route = route | suitability.tuning(settings)
            attempts.append(_attempt(model, route, **shared))
            if choose and suitability is None and (result := attempts[-1].solved):
                suitability = Suitability(solved_of(result).instance.problem, solved_of(result).answer.solution)
    for warning in {str(warning.message): warning.message for warning in caught}.values():
        warnings.warn(warning, stacklevel=3)
    return attempts, skipped


def compare(
    *subjects: Model | Result | Iterable[Result],
    backends: Names = None,
    methods: Names = None,
    solvers: Names = None,
    within: float | None = None,
    parameters: Parameters | None = None,
    guess: Result | Rules | None = None,
    **settings: Unpack[Effort],
) -> Comparison:
    """Solves a model by several routes, and sets the results side by side.

    A route that fails is a row, not an exception.

    Args:
        *subjects: A model, results of it such as a textbook's solution or a loaded one, or both.
        backends: The backends to use. By default all are used.
        methods: The methods to use. By default they are all that suit the model.
        solvers: The solvers to use. By default the choice is automatic.
        within: The relative difference up to which rows agree. By default it follows `tol` or the mesh.
        parameters: Values of parameters for this call only.
        guess: Where every route starts.
        **settings: Other arguments of `Model.solve`. Each goes to the routes that it bears on.

    Examples:
        >>> m = economics.ramsey()
        >>> compare(m.solve(), economics.text_solution(m)).agree
        True
    """
    flat = [item for subject in subjects for item in (subject if isinstance(subject, Iterable) else [subject])]
    models = [item for item in flat if isinstance(item, Declarations)]
    results = [item for item in flat if isinstance(item, Plan)]
    if len(models) > 1 or len(models) + len(results) != len(flat) or (not models and len(results) < 2):
        raise ModelError("compare takes a model, a model and results of it, or at least two results.")
    if within is not None and not (isinstance(within, int | float) and within > 0):
        raise ModelError(f"within must be a positive number; it is {within!r}.")
    for name in settings.keys() & {"backend", "method", "solver"}:
        raise ModelError(f"compare takes {name}s=[…], not {name}=.")
    chosen = {name: value for name, value in settings.items() if value is not None}
    instances = [
        *(instance_of(model, parameters) for model in models),
        *(solved_of(result).instance for result in results),
    ]
    for other in instances[1:]:
        check_comparable(instances[0].specification, other.specification)
    given = list(map(Attempt.of, results))
    if not models:
        if chosen or any(argument is not None for argument in (backends, methods, solvers, parameters, guess)):
            raise ModelError("Without a model nothing is solved. Give the model first, or leave out the settings.")
        return Comparison(given, {}, within)

    instance = instances[0]
    if not instance.specification.is_dated:
        hints_from(instance, guess)
    every = [Settings.method] if instance.problem.equations.static else [method for _, method in ROUTES]
    pairs = _pairs(_listed("backends", backends, (name for name, _ in ROUTES)), _listed("methods", methods, every))
    routes = _arguments(instance, pairs, _listed("solvers", solvers, [Settings.solver]), chosen)
    attempts, skipped = _run(models[0], routes, methods is None, parameters=parameters, guess=guess)
    return Comparison([*attempts, *given], skipped, within)
