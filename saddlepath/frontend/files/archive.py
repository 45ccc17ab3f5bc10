"""A result as one ZIP file of JSON and numbers. docs/file-format.md describes the format."""

from __future__ import annotations

import io
import json
import math
import platform
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.frontend.data.disk import FileError, FilePath, read_bytes, replacing
from saddlepath.frontend.files.records import Reader, Writer
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Specification
from saddlepath.frontend.results.plan import Solved, solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

FORMAT, VERSION = "saddlepath result", 2
MAX_BYTES = {"result.json": 200_000_000, "numbers.bin": 2_000_000_000}
"""The members of the file, and how large each may be when unpacked."""

_PACKAGES = ("saddlepath", "casadi", "cyipopt", "cyipopt-wheels", "pyomo", "numpy", "scipy")


@cache
def current_versions() -> Mapping[str, str]:
    from importlib import metadata

    versions = {}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions | {"python": platform.python_version()}


def _layout(instance: Instance) -> dict[str, list[str]]:
    """What the columns of a solution stand for."""
    equations = instance.lowered.equations
    parts = ("states", "controls", "path_rows", "boundary_rows")
    return {part: [entry.name for entry in getattr(equations, part)] for part in parts}


def describable(options: Mapping[str, Any]) -> dict[str, Any]:
    """A solver's options, with those that are neither numbers nor text reduced to a description."""
    simple = str | int | float | np.number | np.bool_ | None
    return {str(name): value if isinstance(value, simple) else repr(value) for name, value in options.items()}


def _within(solved: Solved) -> list[Solved]:
    """What it was made from, each once, and each after its own parts."""
    return list(dict.fromkeys(one for part in (*solved.parts, *solved.lives) for one in (*_within(part), part)))


def _entry(
    solved: Solved, writer: Writer, earlier: dict[Solved, int], models: dict[Specification, int]
) -> dict[str, Any]:
    """`earlier` are the places of the entries in `inner`, and `models` the first of those that holds each model."""
    instance = solved.instance
    # A deadline reads a clock that means nothing to another process.
    settings = replace(solved.settings, deadline=math.inf, options=describable(solved.settings.options))
    return {
        "parameters": {name: writer.plain(value) for name, value in instance.parameters.items()},
        "layout": _layout(instance),
        "model": models[instance.specification]
        if instance.specification in models
        else writer.plain(instance.specification),
        "settings": writer.plain(settings),
        "answer": writer.plain(solved.answer),
        "parts": [earlier[part] for part in solved.parts],
        "lives": [earlier[life] for life in solved.lives],
    }


def save(result: Result, path: FilePath) -> None:
    writer, earlier, models, inner = Writer(), dict[Solved, int](), dict[Specification, int](), []
    for k, part in enumerate(_within(solved_of(result))):
        inner.append(_entry(part, writer, earlier, models))
        earlier[part] = k
        models.setdefault(part.instance.specification, k)
    document = {"format": FORMAT, "version": VERSION, "versions": result.versions, "inner": inner}
    document |= _entry(solved_of(result), writer, earlier, models) | {"expressions": writer.expressions}
    members = {"result.json": json.dumps(document, allow_nan=False).encode(), "numbers.bin": writer.numbers}
    _check_sizes(path, {name: len(content) for name, content in members.items()})
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def _check_sizes(path: FilePath, sizes: dict[str, int]) -> None:
    for name, size in sizes.items():
        if size > MAX_BYTES[name]:
            raise FileError(
                f"{str(path)!r} unpacks to more than the limit of {MAX_BYTES[name] // 10**6:,} MB for {name}."
            )


@contextmanager
def _reporting_damage(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:  # Damage shows as whatever the ZIP, JSON or model code then trips over.
        raise FileError(
            f"{str(path)!r} is damaged, or is not a result that saddlepath saved ({type(error).__name__}: "
            f"{str(error)[:200]}). Restore it from a copy, or solve and save again."
        ) from error


def _member(archive: zipfile.ZipFile, name: str, path: FilePath) -> bytes:
    size = archive.getinfo(name).file_size
    _check_sizes(path, {name: size})
    with archive.open(name) as member:
        # Reading to the end checks the CRC; the count keeps a false size from unpacking more.
        return member.read(size + 1)


def _check_version(document: dict[str, Any], path: FilePath) -> None:
    if document["format"] != FORMAT or document["version"] < 1:
        raise ValueError("it names another format")
    if document["version"] > VERSION:
        release = document.get("versions", {}).get("saddlepath", "of a later release")
        raise FileError(
            f"{str(path)!r} is in version {document['version']} of the format, from saddlepath {release}, and is "
            f"newer than this release can read (up to version {VERSION}). Upgrade saddlepath."
        )


def _check_fit(solved: Solved, layout: dict[str, list[str]]) -> None:
    """That the parts belong together, so that a faulty file fails now and not at some later use."""
    if layout != _layout(solved.instance):
        raise ValueError("its solution does not belong to its model")
    for solution in (solved.answer.solution, solved.direct.answer.solution):
        intervals, _, columns = solution.paths.coefficients.shape
        found = (intervals + 1, columns, len(solution.boundary_multipliers))
        if found != (
            len(solution.paths.breaks),
            solved.instance.problem.equations.layout.width,
            len(layout["boundary_rows"]),
        ):
            raise ValueError("its arrays have the wrong shapes")


def _solved(entry: dict[str, Any], reader: Reader, inner: list[Solved], versions: dict[str, str]) -> Solved:
    model = entry["model"]
    specification = inner[model].instance.specification if isinstance(model, int) else reader.value(model)
    instance = Instance(specification, {name: reader.value(value) for name, value in entry["parameters"].items()})
    parts, lives = (tuple(inner[k] for k in entry.get(key, ())) for key in ("parts", "lives"))
    solved = Solved(instance, reader.value(entry["settings"]), reader.value(entry["answer"]), versions, parts, lives)
    _check_fit(solved, entry["layout"])
    return solved


def read(path: FilePath, kind: type[Result]) -> Result:
    raw = read_bytes(path, sum(MAX_BYTES.values()))
    with _reporting_damage(path), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        document = json.loads(_member(archive, "result.json", path))
        _check_version(document, path)
        reader, inner = Reader(document["expressions"], _member(archive, "numbers.bin", path)), list[Solved]()
        for entry in (*document.get("inner", ()), document):
            inner.append(_solved(entry, reader, inner, dict(document["versions"])))
        result = kind(inner[-1])
        repr(result), repr(result.direct)
    return result
