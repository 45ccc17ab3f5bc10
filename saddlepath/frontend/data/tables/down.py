"""Finds the tables in which time runs down the sheet, among titles, metadata and notes, stacked or side by side."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from saddlepath.frontend.data.cells import BLANK, NUMBER, TEXT, TIME, year_in
from saddlepath.frontend.data.headings import bare, is_aside, key, role
from saddlepath.frontend.data.sheets import Sheet
from saddlepath.frontend.data.tables.table import Table, carried_on, heading_in, sample, spill

_METADATA = re.compile(
    r"decimals?|dezimal\w*|nachkomma\w*|units?\b.*|einheit|scale|dimension|base\b.*|basis\b.*|code|id"
)


@dataclass(eq=False)
class _Stretch:
    """Rows that hold numbers or times. `profile` has what most of them hold in each column."""

    rows: list[int]
    profile: str

    @property
    def lead(self) -> int:
        """The column that every row of the table should fill: the first of times, or else of numbers."""
        return self.profile.index(TIME) if TIME in self.profile else self.profile.find(NUMBER)

    @property
    def values(self) -> list[int]:
        return [k for k, held in enumerate(self.profile) if held == NUMBER and k != self.lead]

    @property
    def is_solid(self) -> bool:
        """Whether it is more than a title or a few lines such as "Version, 2"."""
        if TIME in self.profile or self.values:
            return bool(self.values) and (len(self.rows) > 1 or self.profile[0] != TEXT)
        return len(self.rows) > (8 if TEXT in self.profile else 2)


def _profile(shapes: list[str]) -> str:
    columns = itertools.zip_longest(*sample(shapes), fillvalue=BLANK)
    counts = (Counter(held for held in column[::-1] if held != BLANK) for column in columns)
    return "".join(max(count, key=lambda held: (count[held], held != TEXT), default=BLANK) for count in counts)


def _at(shape: str, columns: list[int]) -> str:
    return "".join(shape[k : k + 1] or BLANK for k in columns)


class _Layout:
    """`shapes` has the kinds of the cells of each row that is neither empty nor a comment."""

    def __init__(self, sheet: Sheet, shapes: dict[int, str], heads: set[int], wanted: list[str]) -> None:
        self._sheet, self._shapes, self._heads, self._wanted = sheet, shapes, heads, set(map(key, wanted))

    def _is_record(self, row: int) -> bool:
        shape = self._shapes[row]
        if row in self._heads:
            return False
        return NUMBER in shape or TEXT not in shape or (TIME in shape and not role(self._sheet.rows[row][0]))

    def _between(self, after: int, before: int) -> list[int]:
        return [row for row in range(after + 1, before) if row in self._shapes]

    def _new_header(self, rows: list[int], stretch: _Stretch, header: list[Any]) -> int | None:
        """The row among these that names other columns than `header`, rather than being a faulty row or a remark."""
        for row in rows:
            cells, shape = self._sheet.rows[row], self._shapes[row]
            if cells == header or len(shape.replace(BLANK, "")) < 2:
                continue
            lead = cells[stretch.lead] if stretch.lead < len(cells) else ""
            if row in self._heads or role(lead) or cells[0] in header[:1] or not self._sheet.rows[row - 1]:
                return row
        return None

    def _is_title(self, stretch: _Stretch, header: list[Any]) -> bool:
        """Whether it is one line such as "2025" that stands above the header."""
        cells = self._sheet.rows[stretch.rows[0]]
        return len(stretch.rows) == 1 and (not header or (len(cells) == 1 and year_in(cells[0]) is not None))

    def end_of(self, stretch: _Stretch, following: _Stretch) -> int:
        """The row at which the notes under the last table end, because something else has a header there."""
        header = self._new_header(self._between(stretch.rows[-1], following.rows[0]), following, [])
        return len(self._sheet.rows) if header is None else header

    def stretches(self) -> list[_Stretch]:
        """Runs of records, joined across the rows of text that start no new table."""
        found: list[_Stretch] = []
        header: list[Any] = []
        for is_record, run in itertools.groupby(self._shapes, self._is_record):
            if not is_record:
                continue
            rows = list(run)
            new = _Stretch(rows, _profile([self._shapes[row] for row in rows]))
            between = self._between(found[-1].rows[-1] if found else -1, rows[0])
            if found and not self._is_title(found[-1], header) and self._new_header(between, new, header) is None:
                last = found[-1]
                alike = last.lead == new.lead and _at(last.profile, [0]) == _at(new.profile, [0])
                if alike or min(last.lead, new.lead) < 0 or (last.is_solid and new.is_solid):
                    last.rows += between + rows
                    last.profile = max(last.profile, new.profile, key=lambda held: held.count(NUMBER))
                    continue
            header = max((self._sheet.rows[row] for row in between[::-1]), key=len, default=[])
            found.append(new)
        return found

    def _belongs_above(self, row: int, stretch: _Stretch, head: list[int]) -> bool:
        """Whether the first row of a stretch is a header or metadata. A faulty row must stay, to be refused."""
        cells, shape = self._sheet.rows[row], self._shapes[row]
        lead, values = _at(shape, [stretch.lead]), _at(shape, stretch.values)
        label = cells[stretch.lead] if lead == TEXT else ""
        headers = [k for k in head if set(_at(self._shapes[k], stretch.values or [stretch.lead])) <= {TEXT, TIME}]
        if lead in (NUMBER, TIME):
            named = bool(values) and set(values) == {TEXT}
            return not headers and (named or (lead == TIME and not stretch.values and NUMBER in stretch.profile))
        if NUMBER not in values:
            return bool(shape.strip()) and (lead == TEXT or TEXT in values or TIME in values or not headers)
        if not headers or role(label) or _METADATA.fullmatch(bare(label)):
            return True
        return (
            lead == TEXT and not re.search(r"\d", label) and len(head) - head.index(headers[0]) > 2 and len(headers) > 2
        )

    def _header_rows(self, head: list[int], stretch: _Stretch) -> list[int]:
        """The rows that name most columns of numbers, the likeliest header first."""
        sheet = self._sheet
        numbers = [k for k in stretch.values if k] or [max(stretch.lead, 0)]
        covered = {row: sum(k < len(sheet.rows[row]) and sheet.rows[row][k] != "" for k in numbers) for row in head}
        most = max(covered.values(), default=0)
        full = [row for row in head if covered[row] == most > 0]

        def likelihood(row: int) -> tuple[Any, ...]:
            cells = sheet.rows[row]
            asked = any(self._wanted & {key(cell), bare(cell)} for cell in cells)
            timed = any(role(cell) for cell in cells[: stretch.lead + 1])
            width = min(len(cells), len(stretch.profile))
            attached = all(sheet.rows[k] for k in range(row, full[-1]))
            # Of two full rows of names the second gives units, and of two lone words the first is a title.
            return timed, asked, width, attached, -row if len(cells) > 1 else row

        return sorted(full, key=likelihood, reverse=True)

    def table(self, stretch: _Stretch, after: int, before: int) -> Table:
        """The stretch with its header, and with the notes that follow it up to the row `before`."""
        sheet, rows = self._sheet, stretch.rows + self._between(stretch.rows[-1], before)
        head = [row for row in range(after + 1, rows[0]) if sheet.rows[row]]
        # A commented line may be the header.
        self._shapes |= {
            row: "".join(TEXT if cell != "" else BLANK for cell in sheet.rows[row])
            for row in head
            if row not in self._shapes
        }
        head = [
            row
            for row in head
            if len(sheet.rows[row]) > 1 or not str(sheet.rows[row][0]).startswith(("#", "//", "```"))
        ]
        while len(rows) > 1 and self._belongs_above(rows[0], stretch, head):
            head.append(rows.pop(0))
        named = self._header_rows(head, stretch)
        top = sheet.rows[named[0]] if named else []
        width = len(top) or max(len(sheet.rows[row]) for row in sample(rows))
        header = [heading_in(cell) for cell in top] or [""] * width
        names = {
            k: [heading_in(sheet.rows[row][k]) for row in named[1:] if k < len(sheet.rows[row])] for k in range(width)
        }
        for upper, lower in itertools.pairwise(head):
            if lower in named and len(sheet.rows[upper]) > 1:
                # A heading over several columns, as North is over Demand and Price, stands in the first of them.
                groups = carried_on(sheet.rows[upper] + [""] * width)
                for k, group, cell in zip(range(width), groups, sheet.rows[lower], strict=False):
                    names[k].append(f"{heading_in(group)}, {heading_in(cell)}")
        sections, section, kept = {}, "", []
        for row in head + rows:
            if self._shapes[row] == TEXT and stretch.values and not re.match(r"\W*\d", str(sheet.rows[row][0])):
                section = heading_in(sheet.rows[row][0])
            elif row >= rows[0] and sheet.rows[row] != top:
                kept.append(row)
                sections[row] = section
        fault = next(filter(None, (spill(sheet, row, width) for row in kept if row <= stretch.rows[-1])), None)
        labels = {k: {"column": heading} for k, heading in enumerate(header)}
        return Table(sheet, header, kept, list(range(width)), names, labels, sections, fault=fault)


def _side_by_side(table: Table) -> list[Table]:
    """Tables next to each other, each with its own times: an empty column parts them, or the heading is repeated."""
    units, header = table.units, table.header
    clocks = [k for k in units if not is_aside(header[k])]
    if len(clocks) < 2:
        return [table]
    values = [k for k in table.columns if k not in units and table.is_numeric(k)]
    leading = bool(values) and clocks[0] < values[0]
    stems = {k: re.sub(r"[ .]*\d+$", "", key(header[k])) for k in clocks}
    cuts = [k for k in table.columns if not header[k] and not table.held(k)]
    cuts += [k + (not leading) for k in clocks if stems[k] == stems[clocks[0 if leading else -1]]]
    edges = [0]
    for cut in sorted(cuts):
        sides = range(edges[-1], cut), range(cut, len(header))
        if all(any(k in side for k in group) for side in sides for group in (clocks, values)):
            edges.append(cut)
    return [replace(table, columns=list(range(*ends))) for ends in itertools.pairwise([*edges, len(header)])]


def tables_down(sheet: Sheet, shapes: dict[int, str], heads: set[int], wanted: list[str]) -> list[Table]:
    """`heads` are rows of times, which name columns although they look like data."""
    layout = _Layout(sheet, dict(shapes), heads, wanted)
    stretches = [stretch for stretch in layout.stretches() if stretch.lead >= 0]
    if not stretches:
        top = max(shapes, key=lambda row: len(shapes[row]), default=None)
        header = [] if top is None else list(map(heading_in, sheet.rows[top]))
        rows = [row for row in shapes if top is not None and row > top]
        return [Table(sheet, header, rows, list(range(len(header))), secondary=True)]
    solid = [stretch for stretch in stretches if stretch.is_solid]
    solid = solid or [max(stretches[::-1], key=lambda stretch: (NUMBER in stretch.profile, len(stretch.rows)))]
    tables, after = [], -1
    for stretch, following in itertools.zip_longest(solid, solid[1:]):
        others = stretches[stretches.index(stretch) + 1 :]
        before = stretch.rows[-1] + 1 if following else layout.end_of(stretch, others[0]) if others else len(sheet.rows)
        tables += _side_by_side(layout.table(stretch, after, before))
        after = stretch.rows[-1]
    return tables
