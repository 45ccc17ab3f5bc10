"""Steady states in the user's names."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.principle.exhaustion import all_ends
from saddlepath.backends.principle.steady import Steady, settling_time
from saddlepath.backends.problem.guess import with_scales
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import split
from saddlepath.backends.strategies.loop import solve_problem
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.results.reading import named_paths
from saddlepath.frontend.solving.request import hints_from

if TYPE_CHECKING:
    from saddlepath.frontend.model import Model

_STARTS = 96


class SteadyState(pd.Series):  # type: ignore[misc]
    """States, controls, definitions and shadow prices at rest, by name.

    `eigenvalues` are those of the state and costate equations there, the most stable first. On a
    singular or constrained arc there are fewer than two a state, because the other directions are
    reached in finite time. `saddle` says that half of them are stable. `active` names the constraints
    that bind, and `others` holds the model's other steady states. Where plans can end with their stocks run
    out, that end counts as a saddle point without eigenvalues, and its shadow prices may be infinite.
    """

    _metadata: ClassVar[list[str]] = ["_name", "eigenvalues", "saddle", "active", "others"]
    eigenvalues: Array
    saddle: bool
    active: tuple[str, ...]
    others: tuple[SteadyState, ...]

    def __repr__(self) -> str:
        roots = (
            ", ".join(f"{root:.6g}" for root in self.eigenvalues)
            or "none (it is reached in finite time, or by running out)"
        )
        lines = [self.to_string(), f"{'a' if self.saddle else 'not a'} saddle point; eigenvalues: {roots}"]
        lines += [f"binding: {', '.join(self.active)}"] * bool(self.active)
        lines += [f"other steady states, in .others: {len(self.others)}"] * bool(self.others)
        return "\n".join(lines)


def _named(instance: Instance, steady: Steady, time: float) -> SteadyState:
    problem, times = instance.problem, np.array([time + 1.0])
    paths = named_paths(instance, times, split(problem.equations, steady.z[None]), problem.data(times))
    named = SteadyState({name: float(values[0]) for name, values in paths.items()}, name=problem.name)
    rows = [problem.equations.path_rows[row] for row in steady.active]
    named.eigenvalues, named.saddle, named.others = steady.eigenvalues, steady.saddle, ()
    named.active = tuple(row.name for row in rows if not row.equality)
    return named


def _late_point(instance: Instance) -> Array | None:
    """(x, u, λ, μ) where the optimal plan has had the most time to settle."""
    answer = solve_problem(instance.problem, Settings(), hints_from(instance, None), None)
    solution = answer.solution
    if not answer.status.has_plan:
        return None
    share = 1.0 if instance.problem.infinite else 0.5
    return solution(np.array([instance.problem.start + share * (solution.end - instance.problem.start)]))


def all_steady_states(instance: Instance) -> list[SteadyState]:
    problem = instance.problem
    if not instance.specification.names("state"):
        raise ModelError("The model has no states, so it has no steady state.")
    if any(state.kind != "state" for state in problem.equations.states):
        raise ModelError("With a constant decision or an integral, a steady state depends on the whole plan. Solve it.")
    with np.errstate(all="ignore"):
        problem = with_scales(problem, hints_from(instance, None))
        time = settling_time(replace(problem, horizon=math.inf))
        if time is None:
            raise ModelError("The model's equations keep changing with time, so it has no steady state.")
        found = all_ends(problem, time, _STARTS)
        if (
            not any(steady.saddle and not steady.empty for steady in found)
            and (seed := _late_point(instance)) is not None
        ):
            found = all_ends(problem, time, _STARTS, seed)
    named = [_named(instance, steady, time) for steady in found if steady.isolated]
    if found and not named:
        raise ModelError("The steady states form a continuum: where the model comes to rest depends on its start.")
    for steady in named:
        steady.others = tuple(other for other in named if other is not steady)
    return named


def steady_states_or_none(model: Model) -> list[SteadyState]:
    """Those of a model that has some, and not a continuum."""
    try:
        return model.steady_states()
    except ModelError:
        return []


def steady_state(instance: Instance) -> SteadyState:
    """The saddle point; of several, the one nearest to where the optimal plan goes."""
    found = all_steady_states(instance)
    if not found:
        raise ModelError("No steady state was found: the model may grow or run down for ever. Solve it to see.")
    candidates = [steady for steady in found if steady.saddle] or found
    late = _late_point(instance) if len(candidates) > 1 else None
    if late is None:
        return candidates[0]
    names = instance.specification.shown("state")
    states: Any = np.array([steady[names] for steady in candidates])
    distances = abs(states - late[0, : len(names)]) / np.maximum(abs(states).max(axis=0), 1e-300)
    return candidates[int(distances.max(axis=1).argmin())]
