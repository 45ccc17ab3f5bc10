"""The errors and warnings that users meet."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class ModelError(ValueError):
    """The model, its data or a request about it is faulty. The message says how to mend it."""


class SolveError(RuntimeError):
    """A solve found no optimum. `result` holds its status and the last point reached."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class AccuracyWarning(UserWarning):
    """A solve returned its best solution, which does not meet `tol`."""


class AssumptionWarning(UserWarning):
    """An assumption of the model's theory fails. The model is solved all the same."""


class UnknownNameError(ModelError, KeyError):
    """A name that the model or the library does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """The error for a misspelt name, with the nearest one that exists."""
    names = list(known)
    near = [other for other in names if other.lower() == str(name).lower()]
    near = near or difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    return UnknownNameError(f"There is no {kind} {name!r}.{hint}" + (f" Choose from: {listed}." if names else ""))
