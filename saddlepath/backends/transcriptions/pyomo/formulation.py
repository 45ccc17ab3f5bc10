"""A Pyomo model under construction: the user's names, bounds and constraints, and the way back to multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from saddlepath.backends.numerics.nlp import Array, Outcome
from saddlepath.backends.numerics.symbolic import SX, depends, pick
from saddlepath.backends.problem.bounds import Limits, end_limits, inner_box, path_limits
from saddlepath.backends.problem.equations import FIRST_PARAMETER, Constraint
from saddlepath.backends.problem.mesh import Mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.transcriptions import Export
from saddlepath.backends.transcriptions.pyomo.arithmetic import Formulas


class _Family:
    """The rows of g or of b: their Pyomo constraints, and which of them are plain bounds."""

    def __init__(self, rows: Sequence[Constraint], limits: Limits) -> None:
        self.rows, self.components = rows, dict[int, Any]()
        columns = zip(limits.rows.tolist(), limits.variables.tolist(), limits.slopes.tolist(), strict=True)
        self.limits = {row: (place, variable, slope) for place, (row, variable, slope) in enumerate(columns)}
        self.written: list[tuple[int, int, int]] = []
        self.bounds: dict[tuple[int, int], tuple[int, int, float]] = {}


class Formulation:
    """`variables` and `constraints` list the model's entries in the order that the program has them."""

    def __init__(self, problem: Problem, mesh: Mesh, export: Export | None) -> None:
        equations = problem.equations
        self.problem, self.mesh, self.export = problem, mesh, export
        self.model = pyo.ConcreteModel(name=problem.name)
        self.variables: list[Any] = []
        self.magnitudes: dict[int, float] = {}
        self.constraints: list[Any] = []
        self._places: dict[int, int] = {}
        named: tuple[Any, ...] = (
            *equations.states,
            *equations.controls,
            *equations.path_rows,
            *equations.boundary_rows,
        )
        self._reserved = {entry.name for entry in named} | set(equations.parameter_names)
        self._reserved |= {*export.paths, *export.totals} if export else set()
        self.path = _Family(equations.path_rows, path_limits(equations, problem.free))
        self.boundary = _Family(equations.boundary_rows, end_limits(equations))
        self._shared = self.add("intermediate", pyo.Expression(pyo.Any), own=True)
        self._zero: Any = None
        self.parameters: list[Any] = problem.parameters.tolist()
        for k, name in enumerate(equations.parameter_names if export else ()):
            mutable = export is not None and name in export.parameters
            component = self.add(name, pyo.Param(initialize=self.parameters[k], mutable=mutable, within=pyo.Reals))
            if mutable:
                self.parameters[k] = component
        self.horizon: Any = float(mesh.nodes[-1])
        if problem.free:
            reach = [side if np.isfinite(side) else None for side in mesh.reach]
            variable = self.add("horizon", pyo.Var(bounds=tuple(reach)), own=True)
            self.declare([variable], [self.horizon], [self.horizon - problem.start])
            self.horizon = variable

    def add(self, name: str, component: Any, own: bool = False) -> Any:
        """Adds a component. Underscores are appended to a name that Pyomo uses, or to our `own` that the user does."""
        while hasattr(self.model, name) or (own and {name, f"{name}_disc_eq"} & self._reserved):
            name, own = f"{name}_", True
        self.model.add_component(name, component)
        return component

    def share(self, expression: Any) -> Any:
        if type(expression) is float or not expression.is_expression_type():
            return expression
        key = len(self._shared)
        self._shared[key] = expression
        return self._shared[key]

    def declare(self, variables: Sequence[Any], starts: Sequence[float], sizes: Sequence[float]) -> None:
        """Makes them variables of the program, or gives those that are a new start and size."""
        for variable, start, size in zip(variables, starts, sizes, strict=True):
            variable.set_value(start, skip_validation=True)
            place = self._places.setdefault(id(variable), len(self.variables))
            if place == len(self.variables):
                self.variables.append(variable)
            self.magnitudes[place] = size

    def places(self, variables: Sequence[Sequence[Any]]) -> Array:
        """Where a table of variables stands in the program; −1 for anything else."""
        table = [[self._places.get(id(variable), -1) for variable in row] for row in variables]
        return np.array(table, int).reshape(len(variables), -1 if table and table[0] else 0)

    def state(self, index: int, times: Any) -> Any:
        """A state's variable. The user gets a constant decision as one number; the solver needs its costate."""
        state = self.problem.equations.states[index]
        single = self.problem.equations.static or (self.export is not None and state.kind == "variable")
        return self.add(state.name, pyo.Var(*([] if single else [times]), domain=self._domain(index)))

    def control(self, index: int, times: Any) -> Any:
        equations = self.problem.equations
        return self.add(equations.controls[index].name, pyo.Var(times, domain=self._domain(equations.nx + index)))

    def _domain(self, index: int) -> Any:
        """For the user's model. Our own solve knows its integers, and wants the same program with them held."""
        problem = self.problem
        if self.export is None or not problem.equations.integers[index]:
            return pyo.Reals
        lower, upper = inner_box(problem, self.mesh.nodes, np.zeros(1), 0.0)
        return pyo.Binary if (lower[:, index] == 0).all() and (upper[:, index] == 1).all() else pyo.Integers

    def write(self, component: Any, key: Any, body: Any, equality: bool = True) -> int:
        """Sets component[key] to body = 0 or body ≤ 0, and returns its row of the program."""
        if type(body) is float:
            # Pyomo refuses a constraint on plain numbers, and a violated one must still make the program infeasible.
            if self._zero is None:
                self._zero = self.add("zero", pyo.Param(initialize=0.0, mutable=True), own=True)
            body = self._zero + body
        component[key] = (body, 0.0) if equality else (None, body, 0.0)
        self.constraints.append(component[key])
        return len(self.constraints) - 1

    def data(self, anchors: Array) -> list[list[Any]]:
        rows: list[list[Any]] = self.problem.data(anchors).tolist()
        for row in rows if self.export else ():
            row[FIRST_PARAMETER : FIRST_PARAMETER + len(self.parameters)] = self.parameters
        return rows

    def times(self, offsets: Array, stretch: Array) -> list[Any]:
        """offsets + stretch · T, as plain numbers where they do not move."""
        pairs = zip(offsets.tolist(), stretch.tolist(), strict=True)
        return [offset + slope * self.horizon if slope else offset for offset, slope in pairs]

    def labels(self, closest: float = 1.0) -> list[float]:
        """What the nodes are indexed by: their times, or their shares of a free horizon.

        Pyomo.DAE rounds to six decimals. Where points a share `closest` of an interval apart would then
        merge, the nodes are numbered instead.
        """
        nodes = self.mesh.nodes
        labels = (nodes - nodes[0]) / (nodes[-1] - nodes[0]) if self.problem.free else nodes
        distinct = np.diff(labels).min() * closest > 1e-5 * max(1, 1e-6 * abs(labels).max())
        return [round(label, 6) for label in (labels if distinct else np.arange(len(nodes) + 0.0)).tolist()]

    def evaluate(self, key: Any, outputs: Sequence[SX], point: Sequence[Sequence[Any]]) -> list[list[Any]]:
        """The outputs at point = ([t], x, u, d). `key` stands for them in the cache."""
        equations = self.problem.equations
        inputs = [equations.t, equations.x, equations.u, equations.d]
        return equations.cached(("pyomo", key), lambda: Formulas(inputs, outputs))(point, self.share)

    def rates(self, point: Sequence[Sequence[Any]]) -> tuple[list[Any], Any]:
        """f and the discounted running cost."""
        equations = self.problem.equations
        cost = equations.cached("discounted cost", lambda: equations.discount * equations.running)
        rates, (running,) = self.evaluate("rates", [equations.dynamics, cost], point)
        return rates, running

    def path_rows(self, rows: Sequence[int], point: Sequence[Sequence[Any]]) -> list[Any]:
        equations, key = self.problem.equations, ("rows", *rows)
        return self.evaluate(key, [equations.cached(key, lambda: pick(equations.path, rows))], point)[0]

    def _bound(self, family: _Family, number: int, row: int, variable: Any, value: Any) -> bool:
        """Tightens the variable's bounds to say what the row says, if that can be done."""
        place, slope = self._places.get(id(variable)), family.limits[row][2]
        sides = (-1, 1) if family.rows[row].equality else (1 if slope > 0 else -1,)
        if place is None:
            return False
        if self.export:
            # The user's constraints keep their names and duals. Only declared bounds become bounds.
            taken = (variable.lower if slope < 0 else variable.upper) if variable.is_continuous() else None
            if family.rows[row].variable is None or len(sides) > 1 or taken is not None:
                return False
        for side in sides:
            current = variable.lb if side < 0 else variable.ub
            if current is None or side * value <= side * current:
                (variable.setlb if side < 0 else variable.setub)(value)
                self.path.bounds.pop((place, side), None)
                family.bounds[place, side] = number, row, slope
        return True

    def impose(
        self, number: int, key: Any, rows: Sequence[int], point: Sequence[Sequence[Any]], limits: Sequence[Any]
    ) -> None:
        """Imposes rows of g at the point of that `number`, indexed by `key`. `limits` come from `path_limits`."""
        family, variables, general = self.path, [*point[1], *point[2]], []
        for row in rows:
            if row in family.limits:
                place, variable, slope = family.limits[row]
                value = limits[place]
                if self.export:
                    origin = point[0], [0.0] * len(point[1]), [0.0] * len(point[2]), point[3]
                    value = -self.path_rows([row], origin)[0] / slope + 0.0
                if self._bound(family, number, row, variables[variable], value):
                    continue
            general.append(row)
        for row, body in zip(general, self.path_rows(general, point) if general else (), strict=True):
            if row not in family.components:
                family.components[row] = self.add(family.rows[row].name, pyo.Constraint(pyo.Any))
            family.written.append(
                (number, row, self.write(family.components[row], key, body, family.rows[row].equality))
            )

    def define(
        self, keys: Sequence[Any], points: Sequence[Sequence[Sequence[Any]]], last_controls: bool = True
    ) -> None:
        """Gives an exported model the user's definitions and series at these points."""
        equations = self.problem.equations
        for name, path in self.export.paths.items() if self.export else ():
            formulas = Formulas([equations.t, equations.x, equations.u, equations.d], [path])
            component = self.add(name, pyo.Expression(pyo.Any))
            count = len(keys) - int(not last_controls and depends(path, equations.u).any())
            for key, point in zip(keys[:count], points, strict=False):
                component[key] = formulas(point, self.share)[0][0]

    def finish(self, first: Sequence[Any], last: Sequence[Any], costs: Sequence[Any]) -> None:
        """Adds the boundary conditions and the objective."""
        problem, equations, family = self.problem, self.problem.equations, self.boundary
        inputs, numbers = (
            [equations.t, equations.x0, equations.x, equations.end_data],
            problem.end_data(self.mesh.nodes[-1]),
        )
        data = numbers[0].tolist()
        for start in (FIRST_PARAMETER, equations.d.numel() + FIRST_PARAMETER):
            data[start : start + len(self.parameters)] = self.parameters
        outputs = [equations.end_discount * equations.end_cost, equations.boundary]
        formulas = equations.cached("pyomo ends", lambda: Formulas(inputs, outputs))
        point = [self.horizon], first, last, data
        (terminal,), bodies = formulas(point, self.share)
        limits = end_limits(equations).values(numbers)[0].tolist()
        offsets = formulas(([0.0], [0.0] * len(first), [0.0] * len(last), data), self.share)[1] if self.export else None
        variables = [*first, *last, self.horizon]
        for row, body in enumerate(bodies):
            if row in family.limits:
                place, variable, slope = family.limits[row]
                # A final value stays an equation: the edge of a root's domain cannot be started from.
                final = family.rows[row].equality and equations.nx <= variable < 2 * equations.nx
                value = -offsets[row] / slope + 0.0 if offsets else limits[place]
                if (equations.static or not final) and self._bound(family, 0, row, variables[variable], value):
                    continue
            component = self.add(family.rows[row].name, pyo.Constraint(expr=pyo.Constraint.Skip))
            family.written.append((0, row, self.write(component, None, body, family.rows[row].equality)))

        total = pyo.quicksum([*costs, terminal])
        maximize = self.export is not None and equations.sense < 0
        objective = pyo.Objective(expr=-total if maximize else total, sense=pyo.maximize if maximize else pyo.minimize)
        self.add("objective", objective, own=True)
        for name, value in self.export.totals.items() if self.export else ():
            self.add(name, pyo.Expression(expr=Formulas(inputs, [value])(point, self.share)[0][0]))
        if not len(self._shared):
            self.model.del_component(self._shared)

    def final_time(self, outcome: Outcome) -> float:
        return float(outcome.point[0] if self.problem.free else self.horizon)

    @staticmethod
    def multipliers(family: _Family, outcome: Outcome, points: int = 1) -> Array:
        """[point, row], whether the row became a constraint or a bound."""
        found = np.zeros((points, len(family.rows)))
        numbers, rows, places = np.array(family.written, int).reshape(-1, 3).T
        found[numbers, rows] = outcome.multipliers[places]
        pushes = outcome.bound_multipliers.tolist()
        for (place, side), (number, row, slope) in family.bounds.items():
            if side * pushes[place] > 0:
                found[number, row] = pushes[place] / slope
        return found
