"""A result as tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import gauss
from saddlepath.backends.problem.settings import MAX_INTERVALS
from saddlepath.frontend.results.lives import costs_from_each, length_of
from saddlepath.frontend.results.plan import solved_of

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result


def table_at(result: Result, times: Array) -> pd.DataFrame:
    """Every path and constant at these times; indexed by date where the model has a calendar."""
    import pandas as pd

    reading, specification = solved_of(result).reading, solved_of(result).instance.specification
    if specification.kind == "static":
        return pd.DataFrame([reading.totals])
    paths = reading.paths(times)
    totals = {name: value for name, value in reading.totals.items() if name not in paths}
    constants = np.broadcast_to(list(totals.values()), (len(times), len(totals)))
    values = np.vstack([np.reshape(list(paths.values()), (len(paths), len(times))), constants.T])
    table = pd.DataFrame(values.T, reading.index(times), [*paths, *totals])
    if specification.calendar is not None and "t" not in table:
        table.insert(0, "t", reading.clock(times))
    return table


def period_table(result: Result) -> pd.DataFrame:
    """A row for each unit of time: states and shadow prices at its start, and the other paths as means over it."""
    problem, reading = solved_of(result).instance.problem, solved_of(result).reading
    if problem.equations.discrete:
        return result.frame
    end = reading.grid()[-1]
    if end - problem.start > MAX_INTERVALS:
        raise ModelError(f"The plan has more than {MAX_INTERVALS:,} units of time. Choose times with result.at(…).")
    edges = np.append(problem.start + np.arange(math.ceil(end - problem.start - 1e-9)), end)
    cuts, (points, weights) = np.union1d(edges, reading.grid()), gauss(6)
    values = reading.paths((cuts[:-1, None] + np.diff(cuts)[:, None] * points).ravel())
    table, firsts = table_at(result, edges), np.searchsorted(cuts, edges[:-1])
    for name in set(reading.path_names) - set(solved_of(result).instance.specification.names("state")):
        areas = values[name].reshape(-1, len(points)) @ weights * np.diff(cuts)
        table[name] = np.append(np.add.reduceat(areas, firsts) / np.diff(edges), np.nan)
    return table


def round_times(result: Result, steps: int) -> Array:
    """The start, the end, and at most `steps` − 1 round times between them."""
    problem, solution = solved_of(result).instance.problem, solved_of(result).answer.solution
    span = (solved_of(result).reading.grid()[-1] if solution.horizon == math.inf else solution.horizon) - problem.start
    if not 0 < span < math.inf:
        return np.array([problem.start])
    power = 10.0 ** math.floor(math.log10(span / steps))
    step = next(size * power for size in (1, 2, 5, 10) if size * power * steps >= span * (1 - 1e-9))
    step = max(step, 1) if problem.equations.discrete else step
    counts = np.arange(math.ceil(span / step - 1e-6))
    return problem.start + np.append([float(f"{count * step:.12g}") for count in counts], span)


def arc_lines(result: Result, most: int) -> list[str]:
    """The first arcs in words, with their dates if the model has a calendar."""
    arcs, calendar = result.arcs, solved_of(result).instance.specification.calendar
    shown = arcs if len(arcs) <= most else arcs[: most - 2]
    lines = [
        f"{arc}" + (f" ({calendar.label(arc.start)} to {calendar.label(arc.end)})" if calendar else "") for arc in shown
    ]
    return lines + [f"… and {len(arcs) - len(shown)} more"] * (len(shown) < len(arcs))


def summary(result: Result) -> list[tuple[str, Any]]:
    """The facts that are one number or one line."""
    lines: list[tuple[str, Any]] = [("model", result.name), ("status", result.status), ("objective", result.objective)]
    if solved_of(result).instance.specification.kind != "static":
        lines.append(("horizon", float(result.horizon)))
    if math.isfinite(result.accuracy):
        lines.append(("accuracy", float(f"{result.accuracy:.2g}")))
    lines += [("route", f"{result.backend}, {result.method}, {result.solver}"), ("message", result.message)]
    return [*lines, *solved_of(result).reading.totals.items()]


def life_table(result: Result) -> pd.DataFrame:
    """A row for each life; for an infinite chain, for the first."""
    import pandas as pd

    solved = solved_of(result)
    lives, problem = solved.lives or (solved,), solved.instance.problem
    lengths = np.array([length_of(life) for life in lives])
    births = problem.start + np.append(0, np.cumsum(lengths))
    costs = costs_from_each(lives, result.horizon == math.inf) if solved.lives else [solved.answer.solution.objective]
    columns = {
        "start": births[:-1],
        "end": births[1:],
        "length": lengths,
        "value": problem.equations.sense * np.array(costs),
    }
    if solved.instance.specification.calendar is not None and np.isfinite(births).all():
        columns |= {f"{side} date": result.date(columns[side]) for side in ("start", "end")}
    constants = pd.DataFrame([life.reading.totals for life in lives])
    table = pd.DataFrame(columns).join(constants.rename(columns={name: f"{name} (constant)" for name in columns}))
    return table.set_axis(pd.RangeIndex(1, len(lives) + 1, name="life"))


def attempt_table(result: Result) -> pd.DataFrame:
    import pandas as pd

    solved = solved_of(result)
    sense = solved.instance.lowered.equations.sense
    rows = [(row.strategy, row.outcome, sense * row.objective, row.seconds) for row in solved.answer.attempts]
    return pd.DataFrame(rows, columns=["strategy", "outcome", "objective", "seconds"])
