"""What the ready-made models share: numbers become parameters, and forms and paths can be replaced."""

from __future__ import annotations

import functools
import inspect
import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, cast

from saddlepath import AssumptionWarning, Free, Model, ModelError, log, where
from saddlepath.frontend.data.advice import options_go_to_the_reader
from saddlepath.frontend.modelling.arguments import Data, Formula

Arguments = ParamSpec("Arguments")
Form: TypeAlias = Callable[..., Any]
"""A Python function of symbols. It may leave out arguments from the right, such as time."""
Path: TypeAlias = Formula | Callable[..., Any] | Data | None
"""A number, a function of time, or anything that `Model.series` takes."""


def ready_made(build: Callable[Arguments, Model]) -> Callable[Arguments, Model]:
    """Refuses arguments that are misspelt or have no effect, and warns of the assumptions that fail."""
    known = inspect.signature(build).parameters

    @functools.wraps(build)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Model:
        for name in kwargs.keys() - known.keys():
            raise ModelError(f"{build.__name__} takes no {name!r}. Choose from: {', '.join(known)}.")
        m = build(*args, **kwargs)
        for name, value in kwargs.items():
            # A switch or a count shapes the model, and is no parameter of it.
            shapes = str(known[name].annotation).startswith(("bool", "int"))
            if _is_number(value) and not shapes and name not in m:
                raise ModelError(
                    f"{name}={value} has no effect on {m.name} with the other arguments given: it belongs to a form or "
                    "path that is not in use. Leave it out, or write the number into your own function."
                )
        for message in m.failed_assumptions():
            warnings.warn(f"{m.name}: {message}", AssumptionWarning, stacklevel=2)
        return m

    return checked


def continuous(name: str, horizon: float | Free | None, guess: float = 10.0) -> Model:
    """A model whose final time is the parameter T where it is a finite number, and optimal where it is None."""
    m = Model(name, horizon=math.inf)
    if horizon is None or isinstance(horizon, Free):
        m.set_horizon(horizon or Free(guess))
    elif horizon != math.inf:
        m.set_horizon(m.parameter("T", horizon))
    return m


def parameters(m: Model, **values: float) -> list[Any]:
    return [m.parameter(name, value) for name, value in values.items()]


def given(m: Model, name: str, path: Path) -> Any:
    """A number as a parameter, a function of time as a definition, and data as a series."""
    if isinstance(path, numbers.Real):
        return m.parameter(name, float(path))
    if callable(path):
        return m.define(name, called(name, path, m.t))
    with options_go_to_the_reader(path):
        return m.series(name, cast(Data, path))


def limit(m: Model, name: str, path: Path) -> Any:
    """A given path that bounds something; None and infinity mean no bound."""
    return None if path is None or (isinstance(path, float) and math.isinf(path)) else given(m, name, path)


def called(name: str, form: Form, *arguments: Any) -> Any:
    """The user's function on as many of the arguments as it asks for."""
    if not callable(form):
        raise ModelError(f"{name} must be a function of ({', '.join(map(str, arguments))}), and is {form!r}.")
    count = getattr(form, "nin", None)
    if count is None:
        asked = inspect.signature(form).parameters.values()
        count = sum(p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in asked)
        count = count or (len(arguments) if any(p.kind is p.VAR_POSITIONAL for p in asked) else 0)
    if count > len(arguments):
        raise ModelError(f"{name} takes {count} arguments, and is called with ({', '.join(map(str, arguments))}).")
    try:
        return form(*arguments[:count])
    except ModelError as error:
        raise ModelError(f"In the function given as {name}: {error}") from None


def isoelastic(m: Model, consumption: Any, theta: float) -> Any:
    """c^(1−θ)/(1−θ), and ln c at θ = 1, so that the parameter can be set to either."""
    aversion = m.parameter("theta", theta)
    is_log = where(aversion == 1, 1, 0)
    return (1 - is_log) * consumption ** (1 - aversion) / (1 - aversion + is_log) + is_log * log(consumption)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_endless(horizon: object) -> bool:
    return isinstance(horizon, float) and math.isinf(horizon)
