"""Chachuat §2.5.1 and §2.7.1: the variations of a functional. The interval [0, 1] is ours where the book has [a, b]."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from saddlepath import Model, exp, integral
from saddlepath.economics.textbook.checks import without_minimum
from saddlepath.economics.textbook.example import Row, derived, formula, negated, worked, yes


def functional(name: str, integrand: Any = np.square) -> Model:
    """∫₀¹ integrand(x) dt. The parameter eta is the size of a variation."""
    m = Model(name, horizon=1)
    m.parameter("eta", 0)
    m.minimize(integrand(m.control("x")))
    return m


def _gateaux(m: Model, curve: Any, direction: Any) -> float:
    """δJ(x; ξ), the derivative of J(x + ηξ) at η = 0."""
    return float(m.gradient({"x": curve + m["eta"] * direction}, wrt="eta", method="adjoint").frame.iloc[0, 0])


def _quotient(m: Model, curve: Any, direction: Any, size: float) -> float:
    """(J(x + ηξ) − J(x))/η."""
    varied, original = (m.simulate({"x": curve + eta * direction}).objective for eta in (size, 0))
    return (varied - original) / size


@worked(
    "chachuat-2.7",
    "The Gâteaux derivative of ∫x² dt at x = t in the direction ξ = t²",
    partial(functional, "chachuat-2.7"),
)
def example_2_7(m: Model) -> Iterator[Row]:
    yield formula("δJ, from 2∫xξ dt", 0.5, _gateaux(m, m.t, m.t**2))
    for size in (0.1, -0.1):
        yield formula(
            f"difference quotient for η = {size}, δJ + η∫ξ² dt", 0.5 + size / 5, _quotient(m, m.t, m.t**2, size)
        )


@worked(
    "chachuat-2.8",
    "∫|x| dt has no Gâteaux derivative at x = 0 in the direction ξ = t",
    partial(functional, "chachuat-2.8", abs),
)
def example_2_8(m: Model) -> Iterator[Row]:
    for size in (0.1, 0.001, -0.001, -0.1):
        yield Row(f"difference quotient for η = {size}", np.sign(size) / 2, _quotient(m, 0, m.t, size))


@worked(
    "chachuat-2.11",
    "x = t² is no minimum of ∫x² dt, which falls in the direction ξ = −eᵗ",
    partial(functional, "chachuat-2.11"),
)
def example_2_11(m: Model) -> Iterator[Row]:
    slope = _gateaux(m, m.t**2, -exp(m.t))
    yield Row("δJ is negative", "yes", yes(slope < 0))
    yield formula("δJ, from 2∫xξ dt = 4 − 2e", 4 - 2 * np.e, slope)
    yield Row("a small step that way lowers J", "yes", yes(_quotient(m, m.t**2, -exp(m.t), 0.01) < 0))


def cubed_slope(end: float = 1.0, moment: float = -1.0) -> Model:
    m = Model("chachuat-2.50", start=-1, horizon=0)
    _, slope = m.curve("x", initial=0, final=end)
    m.constrain(integral(m.t * slope) == moment, name="G")
    m.minimize(slope**3)
    return m


@worked(
    "chachuat-2.50",
    "End points and an integral constraint together; the book poses it and leaves it unsolved",
    cubed_slope,
)
def example_2_50(m: Model) -> Iterator[Row]:
    # The slope 1 + 3z + k(3z² − 1)/2 in z = −2t − 1 meets all three constraints, whatever k is.
    z = -2 * m.t - 1
    for k in (0, -100):
        report = m.check_curve({"x": (1 - z) / 2 + 3 * (1 - z**2) / 4 + k * (z - z**3) / 4})
        yield derived(f"the cubic curve with k = {k} is admissible", "yes", yes(report.admissible.passed))
        yield derived(
            "its cost, 10 + 18k/5 + 3k²/5 + 2k³/35", 10 + 3.6 * k + 0.6 * k**2 + 2 * k**3 / 35, report.objective, 1e-5
        )
    yield replace(without_minimum(m), derived=True)

    # Euler's equation is 3x′² + λt = const, and these end values belong to its solution x′ = √(t + 2).
    other = cubed_slope(2 / 3 * (np.sqrt(8) - 1), (14 - 16 * np.sqrt(2)) / 15)
    verdict = other.check_curve({"x": 2 / 3 * ((other.t + 2) ** 1.5 - 1)}).verdict
    yield derived("with the end values of x′ = √(t + 2), that curve is a", "weak minimum only", verdict)
    other.constrain(other["x'"] >= 0)
    result = other.solve()
    yield derived("among rising curves it is the best: x′(−½)", np.sqrt(1.5), result.value("x'", -0.5))
    yield negated(derived("λ", -3, result.multiplier("G"), 1e-5))
