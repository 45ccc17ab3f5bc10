"""Scales a program for the solver, and the solver's outcome back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome
from saddlepath.backends.numerics.quick import nan_to_num


def _power_of_two(values: Array) -> Array:
    """Scaling by a power of two is exact, so a variable on its scaled bound is on its bound."""
    rounded: Array = np.exp2(np.round(np.log2(values)))
    return rounded


def finite_size(values: Array) -> Array:
    finite = np.isfinite(values)
    return np.abs(values) if finite.all() else np.where(finite, abs(values), 0.0)


def objective_size(nlp: NLP, point: Array, variables: Array) -> float:
    """How much the objective changes per variable, to second order, when each moves by its own size."""
    pattern = nlp.hessian_pattern
    curvature = nlp.hessian(point, 1.0, np.zeros(len(nlp.constraint_lower)))
    size = finite_size(nlp.derivatives(point)[0]) @ variables
    # Near the edge of a log's domain, curvature over a whole size overstates the change.
    reach = np.minimum(variables, np.maximum(np.minimum(point - nlp.lower, nlp.upper - point), 0.0))
    size += finite_size(curvature) @ (reach[pattern.rows] * reach[pattern.columns]) / 2
    return float(size) / max(len(point) / 3, 1)


@dataclass(frozen=True, eq=False)
class Scaling:
    """The solver sees z / variables, c / rows and f / objective."""

    variables: Array
    rows: Array
    objective: float

    @classmethod
    def of(cls, nlp: NLP) -> Scaling:
        """Brings the variables, each row's largest derivative and the objective's derivatives to about one."""
        variables = _power_of_two(np.ones(len(nlp.start)) if nlp.magnitude is None else nlp.magnitude)
        pattern = nlp.jacobian_pattern
        rows = np.zeros(pattern.shape[0])
        np.maximum.at(rows, pattern.rows, finite_size(nlp.derivatives(nlp.start)[1]) * variables[pattern.columns])
        # A row that is flat at the start is sized by its value.
        rows = np.maximum(
            rows, 1e-2 * finite_size(nlp.values(nlp.start)[1] - nan_to_num(nlp.constraint_upper, posinf=0))
        )
        objective = objective_size(nlp, nlp.start, variables) or 1.0
        return cls(variables, _power_of_two(np.where(rows > 0, rows, 1.0)), float(_power_of_two(np.array(objective))))

    def apply(self, nlp: NLP) -> NLP:
        variables, rows, objective = self.variables, self.rows, self.objective
        gradient_factors = variables / objective
        jacobian_factors = variables[nlp.jacobian_pattern.columns] / rows[nlp.jacobian_pattern.rows]
        hessian_factors = variables[nlp.hessian_pattern.rows] * variables[nlp.hessian_pattern.columns]

        def values(z: Array) -> tuple[float, Array]:
            cost, constraints = nlp.values(z * variables)
            return cost / objective, constraints / rows

        def derivatives(z: Array) -> tuple[Array, Array]:
            gradient, jacobian = nlp.derivatives(z * variables)
            return gradient * gradient_factors, jacobian * jacobian_factors

        def hessian(z: Array, weight: float, multipliers: Array) -> Array:
            entries: Array = nlp.hessian(z * variables, weight / objective, multipliers / rows) * hessian_factors
            return entries

        return replace(
            nlp, start=nlp.start / variables, lower=nlp.lower / variables, upper=nlp.upper / variables,
            constraint_lower=nlp.constraint_lower / rows, constraint_upper=nlp.constraint_upper / rows,
            values=values, derivatives=derivatives, hessian=hessian, magnitude=None,
        )  # fmt: skip

    def invert(self, outcome: Outcome) -> Outcome:
        """The outcome in the program's own units. Logged violation and stationarity stay as the solver saw them."""
        iterations = tuple(
            replace(
                line,
                objective=line.objective * self.objective,
                point=None if line.point is None else line.point * self.variables,
            )
            for line in outcome.iterations
        )
        return replace(
            outcome,
            point=outcome.point * self.variables,
            objective=outcome.objective * self.objective,
            multipliers=outcome.multipliers * self.objective / self.rows,
            bound_multipliers=outcome.bound_multipliers * self.objective / self.variables,
            iterations=iterations,
        )
