"""The constraints that a plan breaks."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.checks.violations import Violation, violations
from saddlepath.backends.problem.solution import Solution
from saddlepath.frontend.modelling.expression import is_constant, symbols_in
from saddlepath.frontend.modelling.instance import Instance

_TOLERANCE = 1e-6


def breaches(instance: Instance, solution: Solution) -> dict[str, Violation]:
    """By name. In calendar form a constraint on dates and readings holds no decision that would give it a size."""
    specification, names = instance.specification, [state.name for state in instance.problem.equations.states]
    with np.errstate(all="ignore"):
        found = violations(instance.problem, solution)
    largest = dict(zip(names, abs(solution.paths.coefficients[:, 0]).max(axis=0), strict=False))
    for name in [name for name in found if name in specification.constraints and specification.is_dated]:
        if is_constant(relation := specification.constraints[name]):
            read = [specification.readings[s.name] for s in symbols_in([relation]) if s.name in specification.readings]
            sizes = [abs(instance.number(side)) for side in relation.operands]
            sizes += [largest.get(symbol.name, 0.0) for symbol in symbols_in(node.operands[0] for node in read)]
            time = instance.number(read[0].operands[1]) if read else np.nan
            found[name] = Violation(found[name].amount, time, time)
            if found[name].amount <= _TOLERANCE * max(sizes):
                del found[name]
    return found
