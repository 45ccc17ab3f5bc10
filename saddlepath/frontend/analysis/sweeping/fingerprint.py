"""The mark by which a sweep knows its own file."""

from __future__ import annotations

import dis
import functools
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from saddlepath.frontend.analysis.sweeping.job import Job
from saddlepath.frontend.files.archive import describable
from saddlepath.frontend.files.records import Writer
from saddlepath.frontend.modelling.givens import specification_of

_WITHOUT_BEARING = ("time_limit", "max_iterations", "verbose", "guess")
_FIRST_FIELDS = {
    "model": "name kind time start horizon parameters series declarations dynamics definitions constraints objective "
    "calendar",
    "declaration": "symbol lower upper initial final guess",
    "objective": "sense running terminal discount",
    "free": "guess lower upper",
    "series": "name times values interpolation end",
    "calendar": "origin unit start zone month_end",
}
"""The fields that the records had in release 0.1, in their order. Sweep files depend on them: never change these."""
_BOOKKEEPING = re.compile(
    "RESUME|CACHE|NOP|NOT_TAKEN|PRECALL|CALL.*|KW_NAMES|PUSH_NULL|EXTENDED_ARG|COPY.*|MAKE_.*|SET_FUNCTION.*|TO_BOOL"
    "|RETURN_VALUE|POP_TOP|LOAD_CLOSURE"
)
"""Instructions that tell nothing of the formula, and that differ between versions of Python."""
_MUTATIONS = {"append", "extend", "add", "update", "setdefault", "STORE_SUBSCR"}


class Fingerprint(NamedTuple):
    """`earlier` is the mark that release 0.1 gave the same sweep. It differs if there are measures."""

    mark: str
    earlier: str


class _Essentials(Writer):
    """Leaves out where data came from, and newer fields while they have their defaults, so that old marks hold."""

    def plain(self, value: Any) -> Any:
        plain = super().plain(value)
        if not isinstance(plain, dict) or plain["type"] not in _FIRST_FIELDS:
            return plain
        kept = ["type", *_FIRST_FIELDS[plain["type"]].split()]
        for field in fields(value):
            if field.init and field.name not in (*kept, "source"):
                default = field.default if field.default_factory is MISSING else field.default_factory()
                if default is MISSING or plain[field.name] != Writer().plain(default):
                    kept.append(field.name)
        return {name: plain[name] for name in kept if name in plain}


def _mark(parts: list[Any]) -> str:
    writer = _Essentials()
    text = json.dumps([writer.plain(parts), writer.expressions])
    # The letter keeps a spreadsheet from reading it as a number.
    return "s" + hashlib.sha256(text.encode() + writer.numbers).hexdigest()[:12]


def _names_and_numbers(function: Any) -> list[str]:
    """All that release 0.1 noted of a measure."""
    code = getattr(function, "__code__", None)
    if code is None:
        return []
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    held += [*code.co_consts, *(function.__defaults__ or ()), *map(function.__globals__.get, code.co_names)]
    return [*code.co_names, *(repr(value) for value in held if isinstance(value, str | int | float))]


def _steps(code: CodeType) -> Iterator[str]:
    """The operands and operators of a function in their order, without the names of its variables."""
    variables: dict[str, int] = {}
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT", "RETURN_CONST", "KW_NAMES"):
            constant = code.co_consts[step.arg or 0] if step.opname == "KW_NAMES" else step.argval
            yield repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
        elif _BOOKKEEPING.fullmatch(step.opname):
            continue
        elif "FAST" in step.opname or "DEREF" in step.opname:
            names = step.argval if isinstance(step.argval, tuple) else [step.argval]
            yield from (f"#{variables.setdefault(name, len(variables))}" for name in names)
        elif "JUMP" in step.opname or step.opname == "FOR_ITER":
            yield re.sub("_(FOR|BACK)WARD", "", step.opname)
        elif step.opname in ("BINARY_OP", "BINARY_SUBSCR"):
            yield step.argrepr or "[]"
        else:
            yield step.argval if isinstance(step.argval, str) else f"{step.opname} {step.arg or ''}".strip()


def _described(value: Any, home: str | None, seen: set[int], containers: bool = True) -> Any:
    """A measure with all that it computes from: its constants, and the functions of its `home` module that it calls."""
    if value is None or isinstance(value, str | int | float | np.number):
        return repr(value)
    if id(value) in seen:
        return None
    seen = seen | {id(value)}
    if isinstance(value, FunctionType) and home in (None, value.__module__):
        steps = list(_steps(value.__code__))
        held = [cell.cell_contents for cell in value.__closure__ or ()] + [value.__defaults__, value.__kwdefaults__]
        held += [value.__globals__[name] for name in dict.fromkeys(steps) if name in value.__globals__]
        # A list to which a measure adds is its log, and no part of its formula.
        formula = _MUTATIONS.isdisjoint(steps)
        return [steps, *(_described(part, value.__module__, seen, formula) for part in held)]
    if isinstance(value, functools.partial):
        return [_described(part, home, seen) for part in (value.func, value.args, value.keywords)]
    if isinstance(value, MethodType):
        return [_described(part, home, seen) for part in (value.__func__, getattr(value.__self__, "__dict__", None))]
    if isinstance(value, tuple) or (containers and isinstance(value, list)):
        return [_described(part, home, seen) for part in value]
    if containers and isinstance(value, Mapping):
        return [[name, _described(part, home, seen)] for name, part in value.items() if isinstance(name, str | int)]
    if containers and hasattr(value, "__array__") and not isinstance(value, type):
        numbers = np.asarray(value)
        return numbers.astype(float) if numbers.dtype.kind in "biuf" else None
    if home is None and isinstance(call := type(value).__call__, FunctionType):
        return _described(MethodType(call, value), home, seen)
    # operator.attrgetter and its like say all in their repr.
    return repr(value) if type(value).__module__ == "operator" else str(getattr(value, "__name__", ""))


def fingerprint(job: Job) -> Fingerprint:
    """The same for two sweeps if they solve the same equations and data in one way, and measure the same."""
    options = {name: value for name, value in job.options.items() if name not in _WITHOUT_BEARING}
    parts = [
        specification_of(job.model),
        {name: value for name, value in job.model.parameters.items() if name not in job.names},
        describable(dict(sorted(options.items()))),
    ]
    measures = job.columns.measures.values()
    earlier = _mark([*parts, [_names_and_numbers(measure) for measure in measures]])
    return Fingerprint(
        _mark([*parts, [_described(m, None, set()) for m in measures]]) if measures else earlier, earlier
    )
