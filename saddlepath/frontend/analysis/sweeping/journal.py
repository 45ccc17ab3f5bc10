"""A sweep's CSV file, to which each point is added as it is finished, and from which a sweep resumes."""

from __future__ import annotations

import csv
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from saddlepath.backends.problem.status import Status
from saddlepath.frontend.analysis.sweeping.columns import Row
from saddlepath.frontend.analysis.sweeping.fingerprint import Fingerprint
from saddlepath.frontend.data.disk import FileError, FilePath, check_writable, read_bytes, replacing
from saddlepath.frontend.files.spreadsheets import csv_text

Point: TypeAlias = tuple[float, ...]

_MAX_BYTES = 2_000_000_000


def _line(cells: Iterable[Any]) -> str:
    """One line, whatever the cells hold, so that a write which was cut short spoils only itself."""
    text = io.StringIO()
    cleaned = (csv_text(" ".join(cell.split())) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(text).writerow("" if isinstance(cell, float) and math.isnan(cell) else cell for cell in cleaned)
    return text.getvalue()


class Journal:
    """The columns are labels, parameters, status, numbers, message, warning, and last the sweep's fingerprint."""

    def __init__(self, path: FilePath, header: list[str], labels: int, parameters: int, marks: Fingerprint) -> None:
        self.path, (self._mark, self._earlier) = Path(path), marks
        self._header = _line([*header, "fingerprint"])
        self._labels, self._status, self._width = labels, labels + parameters, len(header) + 1
        self.rows: dict[Point, Row] = {}
        self._lines: dict[Point, str] = {}
        self._target = check_writable(path)
        if self._target.is_file():
            self._read(read_bytes(path, _MAX_BYTES).decode("utf-8-sig", "replace"))

    def _read(self, text: str) -> None:
        first, *lines = text.splitlines() or [self._header]
        if first.strip() != self._header.strip():
            raise self._refusal("does not have the columns of this sweep")
        unchecked = False
        for line in lines:
            try:
                cells = next(csv.reader([line]), [])
                whole = len(cells) == self._width and len(cells[-1]) == len(self._mark)
                if not whole or cells[self._status] not in list(Status):
                    continue
                point = tuple(map(float, cells[self._labels : self._status]))
                numbers = tuple(float(cell or "nan") for cell in cells[self._status + 1 : -3])
            except (ValueError, csv.Error):
                continue
            if cells[-1] not in (self._mark, self._earlier):
                raise self._refusal("holds a sweep with another model, data, fixed parameters, measures or options")
            unchecked |= cells[-1] != self._mark
            texts = [cell[1:] if csv_text(cell[1:]) == cell else cell for cell in cells[-3:-1]]
            self.rows[point], self._lines[point] = Row(cells[self._status], numbers, *texts), line + "\r\n"
        if unchecked:
            warnings.warn(
                f"{str(self.path)!r} is from a release that did not record the operators in measures. Its points are "
                "taken over; if you have changed a measure since, delete the file and sweep again.",
                stacklevel=5,
            )

    def _refusal(self, fault: str) -> FileError:
        return FileError(f"{str(self.path)!r} {fault}, and is left as it is. Choose another name, or delete it.")

    def line(self, labels: Sequence[Any], point: Point, row: Row) -> str:
        return _line([*labels, *point, row.status, *row.numbers, row.message, row.warning, self._mark])

    def rewrite(self, lines: Iterable[str], points: Iterable[Point]) -> None:
        """These lines, and after them what the file held for other points than these."""
        covered = set(points)
        kept = (line for point, line in self._lines.items() if point not in covered)
        text = "".join([self._header, *lines, *kept])
        with replacing(self.path) as file:
            file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))

    @contextmanager
    def appending(self) -> Iterator[Any]:
        """A function that adds a line. Nothing is buffered, so the line is safe even if the process is killed."""
        self.rewrite([], [])

        def append(line: str) -> None:
            try:
                file.write(line.encode("utf-8", "replace"))
            except OSError as error:
                raise FileError(f"Cannot write {str(self.path)!r}: {error.strerror or error}.") from error

        with self._target.open("ab", buffering=0) as file:
            yield append
