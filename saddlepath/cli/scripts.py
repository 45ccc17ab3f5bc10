"""Finds the model in a user's Python file."""

from __future__ import annotations

import inspect
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from saddlepath.backends.errors import ModelError, SolveError, unknown_name
from saddlepath.frontend.data.disk import read_bytes
from saddlepath.frontend.model import Model

_MAX_BYTES = 100_000_000
_USUAL_NAMES = ("model", "m", "build", "build_model", "make_model")
_MODULE = "saddlepath_model_file"


@contextmanager
def _located(path: str) -> Iterator[None]:
    """Turns whatever the file's code raises into one message with its line."""
    try:
        yield
    except SyntaxError as error:
        if error.lineno is None:
            raise ModelError(f"{path} is not Python source text ({error.msg}). Save it as UTF-8.") from error
        raise ModelError(f"{error.filename or path}, line {error.lineno}: {error.msg}.") from error
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        kind = "" if isinstance(error, ModelError | SolveError) else f"{type(error).__name__}: "
        raise ModelError(f"{path}{f', line {lines[-1]}' if lines else ''}: {kind}{error}") from error


def _only_model(path: str, names: dict[str, Any]) -> Any:
    models: dict[str, Any] = {name: value for name, value in names.items() if isinstance(value, Model)}
    functions = {
        name: value
        for name, value in names.items()
        if inspect.isfunction(value) and value.__module__ == _MODULE and not name.startswith("_")
    }
    if len(set(map(id, models.values()))) == 1:
        return next(iter(models.values()))
    if "model" in models:
        return models["model"]
    candidates = models or {name: functions[name] for name in _USUAL_NAMES if name in functions} or functions
    if not candidates:
        raise ModelError(f"{path} defines no model. Assign a Model to a name, or write a function that returns one.")
    if len(candidates) > 1:
        raise ModelError(f"{path} defines {', '.join(candidates)}. Choose one, as in {path}:{next(iter(candidates))}.")
    return next(iter(candidates.values()))


def builder_in(path: str, name: str | None) -> Callable[..., Model]:
    """Runs the file, apart from its `__main__` block, and returns a function that gives its model.

    That is the model or function called `name`, or else the only one.
    """
    read_bytes(path, _MAX_BYTES)
    # As under `python model.py`, the file may import its neighbours.
    sys.path.insert(0, str(Path(path).resolve().parent))
    with _located(path):
        names = runpy.run_path(path, run_name=_MODULE)
    if name is not None and name not in names:
        known = [key for key, value in names.items() if isinstance(value, Model) or inspect.isfunction(value)]
        raise unknown_name(f"model or function in {path} named", name, known)
    found = _only_model(path, names) if name is None else names[name]

    def build(**arguments: Any) -> Model:
        with _located(path):
            model = found(**arguments) if callable(found) else found
        if not isinstance(model, Model):
            label = name or found.__name__
            raise ModelError(f"In {path}, {label} gives {type(model).__name__}, and not a Model.")
        return model.copy()

    build.__signature__ = inspect.signature(found) if callable(found) else inspect.Signature()  # type: ignore[attr-defined]
    return build
