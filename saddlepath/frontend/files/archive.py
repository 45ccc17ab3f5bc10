"""A result as one ZIP file of JSON and numbers. docs/results.md describes the format."""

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
from saddlepath.frontend.results.plan import Solved, solved_of

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result

FORMAT, VERSION = "saddlepath result", 1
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


def save(result: Result, path: FilePath) -> None:
    writer, instance = Writer(), solved_of(result).instance
    # A deadline reads a clock that means nothing to another process.
    settings = replace(
        solved_of(result).settings, deadline=math.inf, options=describable(solved_of(result).settings.options)
    )
    document = {
        "format": FORMAT,
        "version": VERSION,
        "versions": result.versions,
        "parameters": instance.parameters,
        "layout": _layout(instance),
        "model": writer.plain(instance.specification),
        "settings": writer.plain(settings),
        "answer": writer.plain(solved_of(result).answer),
        "expressions": writer.expressions,
    }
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


def _check_fit(result: Result, layout: dict[str, list[str]]) -> None:
    """That the parts belong together, so that a faulty file fails now and not at some later use."""
    equations = solved_of(result).instance.problem.equations
    if layout != _layout(solved_of(result).instance):
        raise ValueError("its solution does not belong to its model")
    for part in (result, result.direct):
        solution = solved_of(part).answer.solution
        intervals, _, columns = solution.paths.coefficients.shape
        found = (intervals + 1, columns, len(solution.boundary_multipliers))
        if found != (
            len(solution.paths.breaks),
            2 * equations.nx + equations.nu + equations.ng,
            len(layout["boundary_rows"]),
        ):
            raise ValueError("its arrays have the wrong shapes")
        repr(part)


def read(path: FilePath, kind: type[Result]) -> Result:
    raw = read_bytes(path, sum(MAX_BYTES.values()))
    with _reporting_damage(path), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        document = json.loads(_member(archive, "result.json", path))
        _check_version(document, path)
        reader = Reader(document["expressions"], _member(archive, "numbers.bin", path))
        instance = Instance(reader.value(document["model"]), dict(document["parameters"]))
        settings, answer = reader.value(document["settings"]), reader.value(document["answer"])
        result = kind(Solved(instance, settings, answer, dict(document["versions"])))
        _check_fit(result, document["layout"])
    return result
