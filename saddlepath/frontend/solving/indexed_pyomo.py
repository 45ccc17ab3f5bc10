"""Gathers the components of an exported Pyomo model that belong to one array into one indexed component."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from saddlepath.frontend.modelling.labels import element_names
from saddlepath.frontend.modelling.specification import Specification


def _flat(parts: Any) -> Iterator[Any]:
    for part in parts:
        yield from _flat(part) if isinstance(part, tuple) else () if part is None else (part,)


def _families(model: Any, specification: Specification) -> dict[tuple[str, Any], dict[Any, Any]]:
    """By name and kind, the entries of all components named after elements, keyed by labels and then by time."""
    elements = {
        element: (name, labels)
        for arrays in (specification.arrays, specification.constraint_arrays)
        for name, axes in arrays.items()
        for element, labels in zip(
            element_names(name, axes), itertools.product(*(axis.labels for axis in axes)), strict=True
        )
    }
    families: dict[tuple[str, Any], dict[Any, Any]] = defaultdict(dict)
    for component in list(model.component_objects((pyo.Param, pyo.Var, pyo.Expression, pyo.Constraint))):
        whole = component.local_name
        end = whole.rfind("]") + 1
        # Pyomo.DAE's derivatives are named like dx[a]_dt.
        start = int(whole.startswith("d") and whole[end:].startswith("_d"))
        if whole[start:end] in elements:
            name, labels = elements[whole[start:end]]
            for index in component:
                key = tuple(_flat((labels, index)))
                entry = component[index] if component.is_indexed() else component
                families[whole[:start] + name + whole[end:], component.ctype][key if len(key) > 1 else key[0]] = entry
            model.del_component(component)
    return families


def with_indexed_components(model: Any, specification: Specification) -> Any:
    families, replaced = _families(model, specification), dict[int, Any]()
    for (name, kind), entries in families.items():
        while hasattr(model, name):
            name += "_"
        if kind is pyo.Param:
            values = {key: pyo.value(old) for key, old in entries.items()}
            mutable = any(old.parent_component().mutable for old in entries.values())
            component = pyo.Param(list(entries), initialize=values, mutable=mutable, within=pyo.Reals)
        else:
            component = kind(list(entries))
        model.add_component(name, component)
        for key, old in entries.items():
            if kind is pyo.Var:
                new = component[key]
                new.domain, new.lower, new.upper = old.domain, old.lower, old.upper
                new.set_value(old.value, skip_validation=True)
            elif kind is not pyo.Param:
                component[key] = old.expr
            replaced[id(old)] = component[key]
    if replaced:
        _substitute(model, replaced)
    return model


def _substitute(model: Any, replaced: dict[int, Any]) -> None:
    visitor = ExpressionReplacementVisitor(
        replaced, descend_into_named_expressions=False, remove_named_expressions=False
    )
    for entry in model.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective)):
        entry.set_value(visitor.walk_expression(entry.expr))
    for single in [one for one in model.component_objects((pyo.Expression, pyo.Objective)) if not one.is_indexed()]:
        # It remembers the formula that it was made with, which could no longer be cloned.
        name, sense = single.local_name, {"sense": single.sense} if single.ctype is pyo.Objective else {}
        model.del_component(single)
        model.add_component(name, single.ctype(expr=single.expr, **sense))
    for variable in model.component_data_objects(pyo.Var):
        variable.lower, variable.upper = (
            None if side is None else visitor.walk_expression(side) for side in (variable.lower, variable.upper)
        )
