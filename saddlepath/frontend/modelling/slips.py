"""What people type from habit, and what to write in its place."""

from __future__ import annotations

import sys
from typing import Any

from saddlepath.backends.errors import ModelError


class SlipError(ModelError, TypeError):
    """A symbol used as a function, a list or an index. Code that probes for such abilities expects a TypeError."""


def timed(path: Any, arguments: tuple[Any, ...], brackets: str) -> SlipError:
    """For x(2), x[t] and u(m.t - 1). pandas calls whatever callable it is indexed with, so data[m.t] ends here too."""
    if arguments and type(arguments[0]).__module__.startswith("pandas"):
        return as_index(path)
    name = getattr(path, "name", None) or f"({path})"
    typed = f"`{name}{brackets[0]}{', '.join(map(str, arguments))[:60]}{brackets[1]}`"
    if getattr(path, "kind", "") in ("parameter", "variable", "time"):
        return SlipError(
            f"{typed} treats {name!r} as a function or a list, and it is one number. For a product write *, and "
            "for several such numbers declare it with over=."
        )
    return SlipError(
        f"{typed} cannot be written: {name} stands for its value at each time, so write it alone, and * for a "
        f"product. Its value at one time is initial({name}), final({name}) or at({name}, date). In discrete time "
        f"lag({name}, 1) is last period's value, and m.dynamics gives a state's next one. After solving, read it with "
        "result.value(name, t). For an array, declare it with over=."
    )


def as_index(index: Any) -> SlipError:
    return SlipError(
        f"`{index}` is a symbol, so it cannot pick an entry of a list or table, or count a range. Declare data over "
        'time as a series, d = m.series("d", data), and write d alone. Choose between formulas with where.'
    )


def instruction() -> tuple[int, int]:
    """Identifies the step of the Python code that has called the caller's method."""
    frame = sys._getframe(2)
    return id(frame.f_code), frame.f_lasti
