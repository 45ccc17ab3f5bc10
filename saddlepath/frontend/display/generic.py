"""A model as a paper writes it: one formula for all the elements of an array, and each lag as one term.

The elements' formulas are walked side by side. Where they differ only in their labels and their numbers, one formula in
an index stands for all. It has two operations of its own: "total" of a term over an index, and "delay" of a path by a
number of periods.
"""

from __future__ import annotations

import itertools
import math
import re
import string
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.expression import Expression, Symbol, Total, apply, as_expression, walk
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.labels import Axes, Axis, element_names, objects
from saddlepath.frontend.modelling.lags import without_lags
from saddlepath.frontend.modelling.printing import lagged
from saddlepath.frontend.modelling.specification import Declaration, Specification, StateJump


@dataclass(frozen=True, eq=False)
class Written:
    """`indices` has the labels that each letter runs over, and `data` the names that stand for numbers by label."""

    instance: Instance
    indices: dict[str, Axis] = field(default_factory=dict)
    data: tuple[str, ...] = ()


class _Irregular(Exception):
    """The elements have no one formula."""


def _each(function: Any, nodes: Any) -> Any:
    return objects([function(node) for node in nodes.ravel()], nodes.shape)


class _Generic:
    def __init__(self, specification: Specification, by_index: bool) -> None:
        self.specification, self.by_index = specification, by_index
        self.arrays = specification.arrays if by_index else {}
        self.indices: dict[str, Axis] = {}
        self.data: list[str] = []
        self._done: dict[tuple[Any, ...], Expression] = {}
        self._kept: list[Any] = []
        groups = specification.declarations, specification.parameters, specification.series, specification.definitions
        names = [name for group in groups for name in group if not (by_index and name in specification.owners)]
        self._taken = {*names, *self.arrays, *(part for name in names for part in re.split(r"[][,]", name))}

    def _free(self, first: str) -> Iterator[str]:
        numbered = (f"{first[0]}{count}" for count in itertools.count(1))
        return (name for name in itertools.chain(first, numbered) if name not in self._taken)

    def letters(self, axes: Axes) -> str:
        found = []
        for axis in axes:
            letter = next((key for key, known in self.indices.items() if known.has_labels_of(axis)), None)
            if letter is None:
                self._taken.add(letter := next(self._free("ijklmn")))
                self.indices[letter] = axis
            found.append(letter)
        if len(set(found)) < len(found):
            raise _Irregular
        return ",".join(found)

    def name(self, array: str, axes: Axes) -> str:
        return f"{array}[{self.letters(axes)}]" if axes else array

    def _numbers(self, values: Any, axes: Axes) -> Expression:
        kept = tuple(axis for k, axis in enumerate(axes) if (values != values.take([0], k)).any())
        if not kept:
            return Expression("number", value=float(values.flat[0]))
        key = ("numbers", values.tobytes(), self.letters(axes))
        if key not in self._done:
            self._taken.add(stem := next(self._free(string.ascii_lowercase[:8])))
            self.data.append(self.name(stem, kept))
            self._done[key] = Symbol("parameter", self.data[-1], "")
        return self._done[key]

    def _symbol(self, nodes: Any, axes: Axes) -> Expression:
        first = nodes.flat[0]
        array = self.specification.owners.get(first.name) if self.by_index else None
        own = self.arrays.get(array or "", ())
        order = [next((k for k, axis in enumerate(axes) if axis.has_labels_of(one)), None) for one in own]
        if None in order or len(set(order)) < len(order):
            raise _Irregular
        for node, labels in zip(nodes.ravel(), itertools.product(*(axis.places for axis in axes)), strict=True):
            wanted = f"{array}[{','.join(labels[k or 0] for k in order)}]" if array else first.name
            if node.name != wanted:
                raise _Irregular
        return Symbol(first.kind, self.name(array or first.name, own), first.owner)

    def _total(self, nodes: Any, axes: Axes) -> Expression:
        along, count = nodes.flat[0].axis, len(nodes.flat[0].factors)
        if any(node.axis.labels != along.labels or len(node.factors) != count for node in nodes.ravel()):
            raise _Irregular
        factors = []
        for k in range(count):
            entries = [as_expression(entry) for node in nodes.ravel() for entry in node.factors[k]]
            factors.append(self.of(objects(entries, (*nodes.shape, len(along))), (*axes, along)))
        index = Symbol("parameter", self.letters((*axes, along)).split(",")[-1], "")
        return Expression("total", (factors[0] if count == 1 else apply("multiply", *factors), index))

    def of(self, nodes: Any, axes: Axes = ()) -> Expression:
        """The one formula for these, which stand along the axes."""
        nodes = nodes if isinstance(nodes, np.ndarray) else objects([nodes], ())
        ids = np.array([id(node) for node in nodes.ravel()]).reshape(nodes.shape)
        kept = [len(axis) == 1 or bool((ids != ids.take([0], k)).any()) for k, axis in enumerate(axes)]
        nodes = nodes[(*(slice(None) if keep else 0 for keep in kept), ...)]
        axes = tuple(itertools.compress(axes, kept))
        key = (*map(id, nodes.ravel()), *map(id, axes))
        if key not in self._done:
            self._kept.append((nodes, axes))
            self._done[key] = self._built(nodes, axes)
        return self._done[key]

    def _built(self, nodes: Any, axes: Axes) -> Expression:
        first, flat = nodes.flat[0], nodes.ravel()
        if any(node.operation == "lag" for node in flat):
            periods = self._numbers(_each(lambda node: lagged(node)[1], nodes).astype(float), axes)
            return Expression("delay", (self.of(_each(lambda node: lagged(node)[0], nodes), axes), periods))
        if self.by_index and all(isinstance(node, Total) for node in flat):
            return self._total(nodes, axes)
        if any(node.operation != first.operation for node in flat):
            raise _Irregular
        if first.operation == "number":
            return self._numbers(_each(lambda node: node.value, nodes).astype(float), axes)
        if isinstance(first, Symbol):
            return self._symbol(nodes, axes)
        operands = (_each(lambda node, k=k: node.operands[k], nodes) for k in range(len(first.operands)))
        return Expression(first.operation, tuple(self.of(operand, axes) for operand in operands))

    def _groups(self, entries: dict[str, Any], arrays: dict[str, Axes]) -> Iterator[tuple[str, Any, Axes]]:
        """Each array or single entry, with its generic name."""
        owners = {element: name for name, axes in arrays.items() for element in element_names(name, axes)}
        for name in dict.fromkeys(owners.get(key, key) for key in entries):
            axes = arrays.get(name, ())
            elements = element_names(name, axes) if axes else [name]
            if any(element not in entries for element in elements):
                raise _Irregular
            yield self.name(name, axes), objects([entries[key] for key in elements], tuple(map(len, axes))), axes

    def _declared(self, entries: Any, axes: Axes) -> Declaration:
        parts: dict[str, Any] = {}
        for part, missing in (
            ("symbol", None),
            ("lower", -math.inf),
            ("upper", math.inf),
            ("initial", None),
            ("final", None),
        ):
            given = [getattr(entry, part) for entry in entries.ravel()]
            if any(one is not None for one in given):
                if missing is None and any(one is None for one in given):
                    raise _Irregular
                filled = [Expression("number", value=missing or 0.0) if one is None else one for one in given]
                parts[part] = self.of(objects(filled, entries.shape), axes)
        if len({entry.integer for entry in entries.ravel()}) > 1:
            raise _Irregular
        return Declaration(integer=entries.flat[0].integer, **parts)

    def build(self, parameters: dict[str, float]) -> Written:
        model, arrays, objective = self.specification, self.arrays, self.specification.objective
        changes: dict[str, Any] = {
            "declarations": {name: self._declared(*group) for name, *group in self._groups(model.declarations, arrays)},
            "series": {name: paths.flat[0] for name, paths, _ in self._groups(model.series, arrays)},
        }
        for group in ("parameters", "dynamics", "definitions", "constraints"):
            known = model.constraint_arrays if group == "constraints" and self.by_index else arrays
            changes[group] = {name: self.of(*rest) for name, *rest in self._groups(getattr(model, group), known)}
        jumps = []
        for date in {id(jump.date): jump.date for jump in model.jumps}.values():
            values = {jump.state.name: jump.value for jump in model.jumps if jump.date is date}
            jumps += [
                StateJump(changes["declarations"][name].symbol, self.of(*rest), date)
                for name, *rest in self._groups(values, arrays)
            ]
        if objective is not None:
            lump_sums = tuple((date, self.of(payoff)) for date, payoff in objective.lump_sums)
            payoffs: dict[str, Any] = {
                part: self.of(getattr(objective, part)) for part in ("running", "terminal", "discount")
            }
            changes["objective"] = replace(objective, lump_sums=lump_sums, **payoffs)
        numbers = {name: value for name, value in parameters.items() if name in changes["parameters"]}
        data = (*(name for name in changes["parameters"] if name not in numbers), *self.data)
        changes["parameters"] |= {name: Symbol("parameter", name, "") for name in self.data}
        return Written(Instance(replace(model, jumps=tuple(jumps), arrays={}, **changes), numbers), self.indices, data)


def as_written(specification: Specification, parameters: dict[str, float]) -> Written:
    """By index if all arrays allow that, and otherwise element by element."""
    own = {name: value for name, value in parameters.items() if name in specification.parameters}
    for by_index in (True, False)[not (specification.arrays or specification.constraint_arrays) :]:
        try:
            if by_index or specification.holds & traits.LAG:
                return _Generic(specification, by_index).build(own)
        except (_Irregular, RecursionError):
            continue
    return Written(Instance(without_lags(specification) if specification.holds & traits.LAG else specification, own))


def has_plain_lags(specification: Specification) -> bool:
    """Whether no lag holds another, and none counts after the last period. Then each is one term of a later period."""
    objective, constraints = specification.objective, specification.constraints.values()
    late = [relation for relation in constraints if not relation.holds & traits.INSTANT]
    for entry in specification.declarations.values():
        parts = [part for part in (entry.lower, entry.upper, entry.initial, entry.final) if part is not None]
        late += parts * (entry.symbol.kind == "state")
    lags = (node for node in walk(specification.formulas(), holding=traits.LAG) if node.operation == "lag")
    roots = [*late, *([objective.terminal] if objective else []), *(lagged(node)[0] for node in lags)]
    return not any(root.holds & traits.LAG for root in roots)
