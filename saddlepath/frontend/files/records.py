"""Models and solutions as JSON, with their arrays apart in one run of numbers.

Only the records and operations listed here are ever built from a file, so a file cannot run code.
Their tags and field names are the file format: a new field needs a default, and a field that is
renamed or changes its meaning needs a new `archive.VERSION` and a translation of the old one.
"""

from __future__ import annotations

import hashlib
import json
import math
import uuid
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array, Iteration
from saddlepath.backends.numerics.piecewise import Piecewise
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.solution import Answer, Arc, Attempt, Jump, Solution, Tail
from saddlepath.frontend.data.dates import Calendar
from saddlepath.frontend.data.given_path import GivenPath
from saddlepath.frontend.modelling.expression import BINARY, MARKS, UNARY, Expression, Symbol, walk
from saddlepath.frontend.modelling.labels import Axis
from saddlepath.frontend.modelling.specification import Declaration, Free, Objective, Specification, StateJump

_RECORDS: dict[str, Any] = {
    "model": Specification, "declaration": Declaration, "objective": Objective, "free": Free, "series": GivenPath,
    "calendar": Calendar, "settings": Settings, "answer": Answer, "solution": Solution, "piecewise": Piecewise,
    "arc": Arc, "jump": Jump, "tail": Tail, "iteration": Iteration, "attempt": Attempt, "axis": Axis,
    "state jump": StateJump,
}  # fmt: skip
_TAGS = {record: tag for tag, record in _RECORDS.items()}
_OPERANDS = {"where": 3} | dict.fromkeys((*UNARY, *MARKS), 1) | dict.fromkeys((*BINARY, "lag", "at"), 2)


class Writer:
    """`plain` gives the JSON form of a value, and collects what that refers to in `expressions` and `numbers`."""

    def __init__(self) -> None:
        self.expressions: list[list[Any]] = []
        self._places: dict[int, int] = {}
        self._arrays: list[Array] = []
        self._count = 0

    @property
    def numbers(self) -> bytes:
        return b"".join(array.tobytes() for array in self._arrays)

    def plain(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "value": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, tuple | list):
            return [self.plain(item) for item in value]
        if isinstance(value, Mapping):
            return {"type": "mapping", "items": {key: self.plain(item) for key, item in value.items()}}
        if isinstance(value, Expression):
            return {"type": "expression", "node": self._node(value)}
        if isinstance(value, np.ndarray):
            self._arrays.append(np.asarray(value, "<f8"))
            self._count += value.size
            return {"type": "array", "start": self._count - value.size, "shape": list(value.shape)}
        parts = {field.name: self.plain(getattr(value, field.name)) for field in fields(value) if field.init}
        return {"type": _TAGS[type(value)], **parts}

    def _node(self, root: Expression) -> int:
        """A node is written once however many expressions share it: an integral is one state, wherever it is used."""
        for node in walk([root], known=self._places):
            self._places[id(node)] = len(self.expressions)
            if isinstance(node, Symbol):
                self.expressions.append(["symbol", node.kind, node.name])
            elif node.operation == "number":
                self.expressions.append(["number", node.value])
            else:
                self.expressions.append([node.operation, *(self._places[id(operand)] for operand in node.operands)])
        return self._places[id(root)]


def digest(value: Any) -> str:
    """The same text for values that would be saved alike."""
    writer = Writer()
    text = json.dumps([writer.plain(value), writer.expressions])
    return hashlib.sha256(text.encode() + writer.numbers).hexdigest()


class Reader:
    """The inverse of `Writer`."""

    def __init__(self, expressions: list[list[Any]], numbers: bytes) -> None:
        self._numbers, owner = np.frombuffer(numbers, "<f8"), uuid.uuid4().hex
        self._nodes: list[Expression] = []
        for operation, *rest in expressions:
            if operation == "symbol":
                self._nodes.append(Symbol(rest[0], rest[1], owner))
            elif operation == "number":
                self._nodes.append(Expression("number", value=float(rest[0])))
            elif _OPERANDS.get(operation) == len(rest):
                self._nodes.append(Expression(operation, tuple(self._nodes[place] for place in rest)))
            else:
                raise ValueError(f"no operation {operation!r} takes {len(rest)} operands")

    def value(self, plain: Any) -> Any:
        if isinstance(plain, list):
            return tuple(map(self.value, plain))
        if not isinstance(plain, dict):
            return plain
        match plain["type"]:
            case "float":
                return float(plain["value"])
            case "mapping":
                return {key: self.value(item) for key, item in plain["items"].items()}
            case "expression":
                return self._nodes[plain["node"]]
            case "array":
                start, shape = plain["start"], plain["shape"]
                return self._numbers[start : start + math.prod(shape)].reshape(shape).astype(float)
            case tag:
                return _RECORDS[tag](**{name: self.value(part) for name, part in plain.items() if name != "type"})
