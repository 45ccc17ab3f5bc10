"""Reads files up to a limit, and writes them whole or not at all."""

from __future__ import annotations

import difflib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from saddlepath.backends.errors import ModelError

FilePath: TypeAlias = str | os.PathLike[str]


class FileError(ModelError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """There is no such file."""


def read_bytes(path: FilePath, limit: int) -> bytes:
    source = Path(path).expanduser()
    try:
        size = source.stat().st_size
        if size <= limit:
            with source.open("rb") as file:
                # A pipe tells no size beforehand.
                raw = file.read() if source.is_file() else file.read(limit + 1)
            if len(raw) <= limit:
                return raw
    except FileNotFoundError:
        neighbours = [entry.name for entry in source.parent.glob("*")]
        hint = "".join(
            f" Did you mean {name!r}?" for name in difflib.get_close_matches(source.name, neighbours, 1, 0.7)
        )
        raise MissingFileError(f"There is no file {str(path)!r}.{hint}") from None
    except OSError as error:
        raise FileError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from error
    raise FileError(f"{str(path)!r} is larger than the limit of {limit / 10**6:,.0f} MB for such a file.")


def check_writable(path: FilePath) -> Path:
    """The file that a write would replace. Called before long work, so that a mistyped path loses none."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise FileError(f"{str(path)!r} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {str(path)!r}: there is no folder {str(Path(path).parent)!r}.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise FileError(f"Cannot write {str(path)!r}: permission denied.")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block ends well. Otherwise `path` stays as it was."""
    target = check_writable(path)
    draft = target.with_name(f".{target.name[:80]}.{uuid.uuid4().hex[:8]}.part")
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device must be written to, not replaced.
            with Path(path).open("wb") as file:
                yield file
            return
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        advice = " If another program has it open, close it there." if isinstance(error, PermissionError) else ""
        raise FileError(f"Cannot write {str(path)!r}: {error.strerror or error}.{advice}") from error
    finally:
        draft.unlink(missing_ok=True)
