"""Recognizes an optimal control that switches infinitely often, as in Fuller's problem.

A singular control of order two first appears in the fourth derivative of ∂H/∂u. By the theorem of Kelley, Kopp and
Moyer, a control that rests on a bound cannot jump to such an arc: it gets there by ever quicker switches.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from saddlepath.backends.principle.local import Local
from saddlepath.backends.principle.reduction import law_at
from saddlepath.backends.principle.structure import Structure
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.scales.sizes import Sizes
from saddlepath.backends.problem.solution import Solution

_SECOND_ORDER = 4
"""The invariants of a singular arc of order two: ∂H/∂u and three of its derivatives."""
_LASTING = 0.02
"""A shorter phase, as a share of the time scale, may be only the blur around a switch."""


class Chatter(NamedTuple):
    """The control, and about when its switches pile up."""

    control: int
    time: float


def chatter_in(problem: Problem, structure: Structure, solution: Solution, sizes: Sizes) -> Chatter | None:
    """Looks for a singular arc of order two that adjoins an arc with the same control on a bound."""
    equations, phases = problem.equations, structure.phases
    for k, (start, end) in enumerate(pairwise(structure.times)):
        active, at = tuple(sorted(phases[k].active)), np.array([(start + end) / 2])
        if end - start < _LASTING * sizes.span or equations.pure_state[list(active)].any():
            continue
        z, data, size = solution(at)[0], problem.data(at), sizes(at)
        singular = Local.at(equations, at[0], z, data, size).singular(active)
        if len(singular) != 1:
            continue
        bounds = set(np.flatnonzero(equations.path_uses[:, equations.nx + singular[0]]).tolist()) - set(active)
        beside = [(time, j) for time, j in ((start, k - 1), (end, k + 1)) if 0 <= j < len(phases)]
        junctions = [float(time) for time, j in beside if phases[j].active & bounds]
        law = law_at(equations, active, at[0], z, data, size.z[0], sizes.span) if junctions else None
        if law is not None and law.unique and law.invariants.numel() == _SECOND_ORDER:
            return Chatter(singular[0], junctions[0])
    return None
