"""The worked examples and figures of the textbooks."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from saddlepath.economics.textbook.example import Example, Row
from saddlepath.economics.textbook.examples import entries
from saddlepath.frontend.data.disk import FilePath

__all__ = ["Example", "Row", "entries", "write_figures"]


def write_figures(
    out: FilePath, names: Iterable[str] | str | None = None, format: str = "png", *, progress: bool = True
) -> Path:
    """Writes each figure and a CSV of its numbers into the folder `out`, and returns the path of index.html there.

    `names` are figures ("chachuat-figure-3.8"), examples ("chachuat-3.28") or economic models; by default all.
    A bare number, or "chachuat-3.8", means both the figure and the example of that number. What cannot be
    computed is noted on the page, and raises `SolveError` once all the rest is written.
    """
    from saddlepath.economics.textbook.gallery import write_gallery

    return write_gallery(out, names, format, progress)
