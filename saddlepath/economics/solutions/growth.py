"""The two growth models that have a closed form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from saddlepath import Model, Result
from saddlepath.economics.solutions.numerics import require


def _constants(m: Model, *names: str) -> list[float]:
    require(all(name in m.parameters for name in names), "the default technology and utility, with a constant A")
    require(m.horizon == math.inf, "an infinite horizon")
    return [m.parameters[name] for name in names]


def proportional_consumption(m: Model) -> Result:
    """Where theta = alpha, c = share·k, and k^(1−alpha) obeys a linear equation."""
    alpha, theta, rho, delta, productivity, k0 = _constants(m, "alpha", "theta", "rho", "delta", "A", "k0")
    require(theta == alpha < 1, "theta = alpha < 1")
    share = (rho + delta * (1 - alpha)) / alpha
    steady = productivity / (delta + share)

    def capital(t: Any) -> Any:
        fading = np.exp(-(1 - alpha) * (delta + share) * (t - m.start))
        return (steady + (k0 ** (1 - alpha) - steady) * fading) ** (1 / (1 - alpha))

    paths = {"capital": capital, "consumption": lambda t: share * capital(t)}
    return m.candidate(paths, {"capital": lambda t: (share * capital(t)) ** -alpha}, method="closed form")


def constant_saving(m: Model) -> Result:
    """The share alpha·beta of output is saved, and ln k obeys a linear recursion."""
    alpha, beta, productivity, k0 = _constants(m, "alpha", "beta", "A", "k0")
    require(0 < alpha < 1 and beta < 1, "0 < alpha < 1 and beta < 1")
    saved = alpha * beta
    steady = (saved * productivity) ** (1 / (1 - alpha))

    def capital(t: Any) -> Any:
        return steady * (k0 / steady) ** (alpha ** (t - m.start))

    paths = {"capital": capital, "consumption": lambda t: (1 - saved) * productivity * capital(t) ** alpha}
    return m.candidate(paths, {"capital": lambda t: alpha / (1 - saved) / capital(t)}, method="closed form")
