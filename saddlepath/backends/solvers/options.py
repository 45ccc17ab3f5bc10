"""A solver's options are a dataclass; this reads the user's mapping into one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import Field, field, fields
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from saddlepath.backends.errors import ModelError, unknown_name

T = TypeVar("T")


def choice(default: str, *others: str) -> Any:
    words = (default, *others)
    return _option(default, f"one of {', '.join(map(repr, words))}", lambda v: isinstance(v, str) and v in words)


def flag(default: bool) -> Any:
    return _option(default, "True or False", lambda value: isinstance(value, bool))


def number(default: float | None, above: float = 0, below: float = math.inf, closed: bool = False) -> Any:
    def fits(value: Any) -> bool:
        return _is_number(value) and (above <= value <= below if closed else above < value < below)

    wanted = f"a number above {above:g}" if below == math.inf else f"a number between {above:g} and {below:g}"
    return _option(default, wanted, fits)


def numbers(above: float = -math.inf) -> Any:
    def fits(values: Any) -> bool:
        listed = isinstance(values, list | tuple | range) or np.ndim(values) == 1
        return listed and len(values) > 0 and all(_is_number(value) and value > above for value in values)

    return _option(None, "a list of numbers" + (f" above {above:g}" if above > -math.inf else ""), fits)


def function(of: str) -> Any:
    return _option(None, f"a function of {of}", callable)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _option(default: Any, wanted: str, fits: Any) -> Any:
    return field(default=default, metadata={"wanted": wanted, "fits": fits})


def plain(value: Any) -> Any:
    """A NumPy number or truth value as Python's own, which is all that other projects' solvers take."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def rejected_option(solver: str, name: str, value: object) -> ModelError:
    return ModelError(f"{solver} has no option {name!r} that takes the value {value!r}. See its list of options.")


def read_options(kind: type[T], given: Mapping[str, Any], solver: str) -> T:
    known: dict[str, Field[Any]] = {option.name: option for option in fields(kind)}  # type: ignore[arg-type]
    for name, value in given.items():
        if name not in known:
            raise unknown_name(f"{solver} option", name, known)
        if not known[name].metadata["fits"](value):
            wanted = known[name].metadata["wanted"]
            raise ModelError(f"The {solver} option {name!r} must be {wanted}, not {value!r}.")
    return kind(**given)
