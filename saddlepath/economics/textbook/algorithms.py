"""Static problems that show an algorithm at work: Chachuat §1.8, Pannek §2.1 and the projected-gradient excerpt."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from saddlepath import Model, Result, arctan, exp, log
from saddlepath.economics.textbook.example import Row, derived, formula, in_words, negated, worked, yes
from saddlepath.economics.textbook.programs import variables

CYCLE = 1.3917452002707
"""The start from which Newton's method for arctan x = 0 returns to it, as Chachuat prints it."""
PENALTIES, BARRIERS = (0.5, 1.5, 5.0), (1.0, 0.25, 0.04)


def full_newton(m: Model, start: float, steps: int | None = None) -> Result:
    return m.solve(
        solver="newton", guess={"x": start}, options={"line_search": "none"}, max_iterations=steps, check=False
    )


def arctangent() -> Model:
    """The objective's derivative is arctan x, so Newton's method for its minimum is the book's for the root."""
    m = Model("chachuat-1.69")
    x = m.variable("x", guess=1)
    m.minimize(x * arctan(x) - log(1 + x**2) / 2)
    return m


@worked("chachuat-1.69", "Newton's method for arctan x = 0 converges, diverges or cycles", arctangent)
def example_1_69(m: Model) -> Iterator[Row]:
    iterates = full_newton(m, 1).iterations["x"]
    printed = ((-0.570796, 1e-6), (0.116860, 1e-6), (-1.061022e-3, 1e-9), (7.963096e-10, 1e-16))
    for k, (value, digit) in enumerate(printed, 1):
        yield Row(f"iterate {k} from x₀ = 1", value, iterates[k], digit)
    yield Row("converges from x₀ = 1.5", "no", yes(full_newton(m, 1.5).success))
    yield Row("iterate 2 from x₀ = α", CYCLE, full_newton(m, CYCLE, 2).iterations["x"][2], 1e-11)


def rosenbrock(c: float = 105.0) -> Model:
    m = Model("chachuat-1.70")
    x1, x2 = variables(m, 5, 5)
    m.minimize((1 - x1) ** 2 + m.parameter("c", c) * (x2 - x1**2) ** 2)
    return m


@worked("chachuat-1.70", "BFGS on Rosenbrock's function, from (5, 5)", rosenbrock)
def example_1_70(m: Model) -> Iterator[Row]:
    result = m.solve(solver="bfgs")
    yield Row("x₁", 1, result.value("x1"))
    yield Row("x₂", 1, result.value("x2"))
    distances = np.hypot(result.iterations["x1"] - 1, result.iterations["x2"] - 1)
    slow, fast = (distances > 0.1).sum(), distances.between(1e-7, 0.1).sum()
    yield Row("more iterations to get within 0.1 than from there to 1e-7", "yes", yes(slow > fast))


def half_line(name: str = "chachuat-1.71", start: float = 0.0) -> Model:
    m = Model(name)
    x = m.variable("x", guess=start)
    m.constrain(2 - x <= 0, name="g")
    m.minimize(x)
    return m


def half_line_from_inside() -> Model:
    return half_line("chachuat-1.75", 4.0)


def penalized(m: Model, weights: Sequence[float]) -> Result:
    """Minimizes f + (η/2)·violation² for each weight η. The iterates from row 1 on are the minimizers."""
    return m.solve(solver="penalty", options={"weights": list(weights), "bounds": "penalize"}, check=False)


def barred(m: Model, weights: Sequence[float]) -> Result:
    return m.solve(solver="barrier", options={"weights": list(weights), "kind": "inverse"}, check=False)


@worked("chachuat-1.71", "The penalty method approaches x = 2 from outside", half_line)
def example_1_71(m: Model) -> Iterator[Row]:
    result = penalized(m, [2 * mu for mu in PENALTIES])
    for mu, x in zip(PENALTIES, result.iterations["x"][1:], strict=True):
        yield formula(f"x for μ = {mu:g}, 2 − 1/2μ", 2 - 1 / (2 * mu), x)
    yield formula("auxiliary minimum there, 2 − 1/4μ", 2 - 1 / (4 * mu), x + mu * (2 - x) ** 2)
    yield negated(Row("multiplier (Example 1.73)", 1, result.multiplier("g")))
    yield Row("limit", 2, m.solve(solver="penalty").value("x"))


@worked("chachuat-1.75", "The barrier method approaches x = 2 from inside", half_line_from_inside)
def example_1_75(m: Model) -> Iterator[Row]:
    result = barred(m, BARRIERS)
    for mu, x in zip(BARRIERS, result.iterations["x"][1:], strict=True):
        yield formula(f"x for μ = {mu:g}, 2 + √μ", 2 + mu**0.5, x)
    yield formula("auxiliary minimum there", 2 - 2 * mu**0.5, x + mu / (x - 2), corrected=2 + 2 * mu**0.5)
    yield negated(Row("multiplier", 1, result.multiplier("g")))
    yield Row("limit", 2, m.solve(solver="barrier").value("x"))


def hyperbola() -> Model:
    """The bounds are those of the book's program; its statement has 0 for 0.1."""
    m = Model("chachuat-1.76")
    x1, x2 = m.variable("x1", lower=0.1, upper=10, guess=2), m.variable("x2", lower=0.1, upper=10, guess=1)
    m.constrain(1 - x1 * x2 <= 0, name="g")
    m.minimize(x1**2 + x2**2 + log(x1 * x2))
    return m


def quasi_newton_sqp(m: Model) -> Result:
    return m.solve(solver="sqp", options={"hessian": "bfgs"}, scale=False)


@worked("chachuat-1.76", "SQP with BFGS updates, from (2, 1)", hyperbola)
def example_1_76(m: Model) -> Iterator[Row]:
    result = quasi_newton_sqp(m)
    yield Row("x₁", 1, result.value("x1"))
    yield Row("x₂", 1, result.value("x2"))
    yield Row("all iterates are feasible", "no", yes((result.iterations.eval("x1 * x2") > 1 - 1e-3).all()))
    yield negated(derived("ν", 3, result.multiplier("g")))


def parabola() -> Model:
    m = Model("pannek-2.1")
    z1, z2 = m.variable("z1", guess=1), m.variable("z2", guess=1)
    m.constrain(z1**2 - z2 == 0, name="H")
    m.minimize(z1 + z2)
    return m


@worked("pannek-2.1", "The penalty method on a parabola", parabola)
def pannek_2_1(m: Model) -> Iterator[Row]:
    weights, result = (1, 10, 100), m.solve(solver="penalty")
    iterates = penalized(m, weights).iterations
    for k, weight in enumerate(weights, 1):
        yield Row(f"z₁ for η = {weight}", -0.5, iterates["z1"][k])
        yield formula(f"z₂ for η = {weight}, ¼ − 1/η", 0.25 - 1 / weight, iterates["z2"][k])
    yield Row("z₂ in the limit", 0.25, result.value("z2"))
    yield negated(Row("λ", 1, result.multiplier("H"), 1e-5))


def log_cosh() -> Model:
    m = Model("projected-gradient-49.11")
    x = m.variable("x", guess=1)
    m.minimize(log(exp(x) + exp(-x)))
    return m


@worked("projected-gradient-49.11", "Full Newton steps converge from 1 and diverge from 1.1", log_cosh)
def problem_49_11(m: Model) -> Iterator[Row]:
    yield Row("minimum", 0, full_newton(m, 1).value("x"))
    for start in (1, 1.1):
        x, iterates = start, full_newton(m, start, 3).iterations["x"]
        for k in (1, 2, 3):
            x -= np.sinh(2 * x) / 2
            yield derived(f"iterate {k} from {start}, by x − ½ sinh 2x", x, iterates[k])
    yield derived("converges from 1.1", "no", yes(full_newton(m, 1.1).success))
    yield derived("with a line search it does", "yes", yes(m.solve(solver="newton", guess={"x": 1.1}).success))


def tridiagonal(right_side: Sequence[float] = (1.0,) * 20) -> Model:
    """½xᵀAx − bᵀx, where A has 2 on its diagonal and −1 beside it."""
    m = Model("projected-gradient-49.12")
    x = variables(m, *[0] * len(right_side))
    m.minimize(sum(v**2 - b * v for v, b in zip(x, right_side, strict=True)) - sum(a * b for a, b in pairwise(x)))
    return m


@worked("projected-gradient-49.12", "Conjugate gradients on the matrix of second differences", tridiagonal)
def problem_49_12(m: Model) -> Iterator[Row]:
    result, steps = m.solve(solver="conjugate-gradient"), []
    yield derived("x₁₀ for n = 20 and b = 1, i(n + 1 − i)/2", 55, result.value("x10"))
    yield derived("iterations, n/2 by symmetry", 10, len(result.iterations) - 1)
    for size in (20, 80):
        steps.append(len(tridiagonal([1] + [0] * (size - 1)).solve(solver="conjugate-gradient").iterations) - 1)
        yield derived(f"iterations for n = {size} and b = e₁", size, steps[-1])
    yield in_words("work grows as n to the power", 1.5, 1 + np.log(steps[1] / steps[0]) / np.log(4), corrected=2)
