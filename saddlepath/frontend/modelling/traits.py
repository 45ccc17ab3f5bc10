"""What an expression holds, as bits that each node inherits when it is built, so that asking costs no walk."""

from __future__ import annotations

TIME, STATE, CONTROL, VARIABLE, PARAMETER, SERIES, DATE, AT_END, AT_DATE, INTEGRAL, LAG, VARYING, INSTANT = (
    1 << place for place in range(13)
)
"""VARYING is a path outside of all marks, and INSTANT a control that has no value at the ends."""

DECISION = STATE | CONTROL | VARIABLE
MARK = AT_END | AT_DATE | INTEGRAL

OF_SYMBOL = {
    "time": TIME | VARYING, "state": STATE | VARYING, "control": CONTROL | VARYING | INSTANT,
    "algebraic": CONTROL | VARYING | INSTANT, "series": SERIES | VARYING, "variable": VARIABLE,
    "parameter": PARAMETER, "date": DATE,
}  # fmt: skip

OF_OPERATION = {
    "initial": (AT_END, VARYING), "final": (AT_END, VARYING), "at": (AT_DATE, VARYING | INSTANT),
    "integral": (INTEGRAL, VARYING | INSTANT), "lag": (LAG | VARYING, INSTANT),
}  # fmt: skip
"""The bits that an operation adds, and those that it takes away."""
