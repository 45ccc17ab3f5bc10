"""One drawn model, solved with no guess or option, against its independent answer."""

import time
from typing import NamedTuple

import numpy as np

from drawn import closed_forms, finite
from drawn.reference import least_cost
from drawn.sketch import model_of

FAMILIES = [
    finite.plant, finite.plant_in_periods, finite.kinks, finite.storage, finite.nonlinear,
    closed_forms.regulator, closed_forms.growth, closed_forms.rapid_approach, closed_forms.endogenous_growth,
    closed_forms.growing_firm, closed_forms.deposits, closed_forms.project, closed_forms.mine,
]  # fmt: skip
EXACT, ON_A_MESH = 1e-6, 2e-4
"""The relative errors that count as right, against an exact answer and against the reference's mesh."""


class Trial(NamedTuple):
    seed: int
    family: str
    verdict: str
    seconds: float = 0.0
    note: str = ""


def draw(seed):
    """The sketch, the model, and the factor between their objectives."""
    random = np.random.default_rng(seed)
    sketch = FAMILIES[seed % len(FAMILIES)](random)
    return sketch, *model_of(sketch, random)


def trial(seed, reference=least_cost):
    """The verdict is "right", "wrong" (and optimal), "crash", "no reference", or the status."""
    family, (sketch, model, money) = FAMILIES[seed % len(FAMILIES)].__name__, draw(seed)
    expected = reference(sketch) if sketch.answer is None else sketch.answer
    if expected is None:
        return Trial(seed, family, "no reference")
    began = time.process_time()
    try:
        result = model.solve(check=False, time_limit=60)
    except Exception as error:
        return Trial(seed, family, "crash", time.process_time() - began, repr(error))
    seconds, found = time.process_time() - began, result.objective / money
    error = abs(found - expected) / max(abs(expected), 1)
    if result.status != "optimal":
        return Trial(seed, family, result.status, seconds, f"off by {error:.0e}. {result.message}")
    allowed = ON_A_MESH if sketch.answer is None and not sketch.discrete else EXACT
    return Trial(
        seed, family, "right" if error <= allowed else "wrong", seconds, f"{found:.10g} against {expected:.10g}"
    )
