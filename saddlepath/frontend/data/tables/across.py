"""Finds the tables in which time runs across the sheet, and turns them so that it runs down."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from saddlepath.frontend.data.cells import BLANK, NUMBER, TEXT, TIME, kind, kinds, season, year_in
from saddlepath.frontend.data.clock import amounts, is_monotone, unit_told
from saddlepath.frontend.data.headings import is_aside, is_total, role
from saddlepath.frontend.data.sheets import Sheet
from saddlepath.frontend.data.tables.table import Table, heading_in, spill

_BARE_ROW = re.compile(r"xn{3}")


@dataclass(eq=False)
class _Block:
    """The rows of times, the coarsest first; the columns that they date; and the rows of numbers under them."""

    times: list[tuple[int, str]]
    columns: list[int]
    rows: list[int] = field(default_factory=list)
    sections: dict[int, str] = field(default_factory=dict)
    captions: list[int] = field(default_factory=list)


def _cell(cells: list[Any], column: int) -> Any:
    return cells[column] if column < len(cells) else ""


def _times_in(cells: list[Any], shape: str) -> tuple[list[int], str] | None:
    """The columns and the role of the times, if the row is labels followed by times."""
    first = len(shape) - len(shape.lstrip(TEXT + BLANK))
    columns = [k for k in range(first, len(shape)) if shape[k] in (NUMBER, TIME)]
    label = cells[first - 1] if first else ""
    if len(columns) < 2:
        return None
    if all(shape[k] == TIME or year_in(cells[k]) for k in columns):
        times = [cells[k] for k in columns]
        if TIME in shape or role(label) == "year" or is_monotone(amounts(times)):
            return columns, unit_told("year", times) or "date"
    if first and TIME not in shape:
        times = [cells[k] for k in columns]
        if unit := unit_told(label, times) if role(label) else None:
            return columns, unit
    return None


def _coarser(sheet: Sheet, above: int | None, columns: list[int], unit: str) -> list[tuple[int, str]]:
    """The row of years over a row of quarters, or of days over hours."""
    if above is None or unit in ("date", "year", "t", "period"):
        return []
    cells = [cell for k in columns if (cell := _cell(sheet.rows[above], k)) != ""]
    if 0 < len(set(cells)) < len(columns) and all(year_in(cell) or kind(cell) == TIME for cell in cells):
        return [(above, unit_told("year", cells) or "date")]
    return []


def _heads_a_table(sheet: Sheet, new: _Block, above: int | None, old: _Block | None) -> bool | None:
    """Whether a row that could be times is a header, and not a series such as 2000, 2010, 2020. None if unclear."""
    (row, unit), first = new.times[-1], new.columns[0]
    cells = sheet.rows[row]
    times = [cells[k] for k in new.columns]
    numbered, apart = TIME not in kinds(times), not sheet.rows[row - 1]
    yearly = numbered and unit == "year" and bool((abs(np.diff(amounts(times))) == 1).all())
    named = first > 0 and role(cells[first - 1]) == "year"
    if above is None or len(new.times) > 1 or named:
        return True
    if old is None:
        over = kinds(_cell(sheet.rows[above], k) for k in new.columns)
        if not numbered or unit != "year" or (NUMBER not in over and BLANK in over):
            return True
        return yearly and first > 0 and over.count(NUMBER) < len(over)
    top = sheet.rows[old.times[-1][0]]
    if is_aside(cells[0]) or not old.rows:
        return apart or (not numbered and unit == "date" and not is_aside(cells[0]))
    if not any(cells[:first]) or cells[0] == top[0] or (apart and (yearly or not numbered or unit != "year")):
        return True
    if not numbered:
        return True if re.sub(r"\d", "", str(times[0])) == re.sub(r"\d", "", str(top[old.columns[0]])) else None
    later = unit == "year" and not (amounts(times) % 5).any()
    later = later and max(amounts([top[k] for k in old.columns]), default=np.inf) < min(amounts(times))
    return None if yearly or later or (apart and unit == "year") else False


def _blocks(sheet: Sheet, shapes: dict[int, str]) -> list[_Block]:
    """Where it is unclear whether a row starts a new block, the rows under it belong to the old one as well."""
    blocks: list[_Block] = []
    current: list[_Block] = []
    section, above = "", None
    for row, shape in shapes.items():
        cells = sheet.rows[row]
        new, verdict = None, None
        if found := _times_in(cells, shape):
            new = _Block([*_coarser(sheet, above, *found), (row, found[1])], found[0])
            verdict = _heads_a_table(sheet, new, above, next(iter(current), None))
            current = [] if verdict else current
        if shape.strip() == TEXT:
            section = heading_in(cells[-1])
        elif NUMBER not in shape and shape.count(TEXT) > 1 and any(_ends(cells, shape, block) for block in current):
            current = []
        for block in current:
            dated = {shape[k : k + 1] for k in block.columns}
            if NUMBER in dated or (len(shape.strip()) > 1 and TEXT not in dated and TIME not in dated):
                block.rows.append(row)
                block.sections[row] = section
            elif not block.rows:
                block.captions.append(row)
        if new and verdict is not False:
            blocks.append(new)
            current = [*current, new]
        above = row
    return [block for block in blocks if any(NUMBER in shapes[row] for row in block.rows)]


def _ends(cells: list[Any], shape: str, block: _Block) -> bool:
    """Whether a row of text is the header of another table."""
    covered = sum(shape[k : k + 1] == TEXT for k in block.columns) > len(block.columns) / 2
    return bool(role(cells[0])) or (covered and bool(block.rows))


def _labels(headings: list[str], cells: list[Any]) -> dict[str, str]:
    """A row's labels by heading. Eurostat packs several into one cell, under freq,unit,geo\\TIME_PERIOD."""
    labels: dict[str, str] = {}
    for heading, cell in zip(headings, map(heading_in, cells), strict=False):
        names, parts = heading.partition("\\")[0].split(","), cell.split(",")
        labels |= dict(zip(names, parts, strict=True)) if len(names) == len(parts) else {heading: cell}
    return labels


def _turned(sheet: Sheet, block: _Block) -> Table:
    top, first = sheet.rows[block.times[-1][0]], block.columns[0]
    # Between the times stand totals and columns of flags, which are left out, and faulty times, which are refused.
    columns = [
        k
        for k in range(first, block.columns[-1] + 1)
        if not is_total(top[k])
        and (top[k] != "" or any(kind(_cell(sheet.rows[row], k)) == NUMBER for row in block.rows))
    ]
    counts = len(block.times) == 1 and [heading_in(top[k]) for k in columns] == [
        str(k + 1) for k in range(len(columns))
    ]
    times = [] if counts else block.times
    caption = next((sheet.rows[row] for row in block.captions if role(_cell(top, 0))), top)
    headings = [heading_in(_cell(caption, k)) or f"column {k + 1}" for k in range(first)]
    corners = [heading_in(_cell(sheet.rows[row], first - 1)) if first else "" for row, _ in times]
    header = [corner if role(corner) else "time" for corner in corners]
    names: dict[int, list[str]] = {k: [corner, heading_in(_cell(top, 0))] for k, corner in enumerate(corners)}
    labels, parts = {}, [[heading_in(_cell(sheet.rows[row], k)) for k in range(first)] for row in block.rows]
    # A row goes by the first of its labels that tells it from the others.
    telling = max(
        range(first),
        key=lambda k: (len({own[k] for own in parts} - {""}), any(kind(own[k]) == TEXT for own in parts)),
        default=None,
    )
    for k, (row, own) in enumerate(zip(block.rows, parts, strict=True), len(times)):
        header.append("" if telling is None else own[telling])
        labels[k] = _labels(headings, own) | {
            "section": block.sections[row] or heading_in(top[0]),
            "row": str(sheet.numbers[row]),
        }
        names[k] = [*own, ", ".join(own), *_labels(headings, own).values(), f"{block.sections[row]}, {header[k]}"]
    rows = [row for row, _ in times] + block.rows
    cells = [[_cell(sheet.rows[row], k) for row in rows] for k in columns]
    return Table(
        replace(sheet, rows=cells, numbers=[k + 1 for k in columns]), header, list(range(len(cells))),
        list(range(len(rows))), names, labels, clock=tuple((k, unit) for k, (_, unit) in enumerate(times)),
        turned={k: sheet.numbers[row] for k, row in enumerate(rows)},
        fault=next(filter(None, (spill(sheet, row, len(top)) for row in block.rows)), None),
    )  # fmt: skip


def _unfolded(sheet: Sheet, block: _Block) -> Table | None:
    """One series from a row for each year and a column for each month or quarter."""
    top, first = sheet.rows[block.times[-1][0]], block.columns[0]
    seasons = [found for k in block.columns if (found := season(top[k]))]
    rows = [row for row in block.rows if not is_total(sheet.rows[row][0])]
    if not first or not seasons or len(set(seasons)) != seasons[0][1] or len(seasons) < len(block.columns):
        return None
    if unit_told("year", [sheet.rows[row][first - 1] for row in rows]) != "year":
        return None
    pairs = list(itertools.product(rows, block.columns))
    cells = [[sheet.rows[row][first - 1], top[k], _cell(sheet.rows[row], k)] for row, k in pairs]
    unit = block.times[-1][1]
    long = replace(sheet, rows=cells, numbers=[sheet.numbers[row] for row, _ in pairs])
    header = [heading_in(top[first - 1]), unit, f"{top[first]} to {top[block.columns[-1]]}"]
    return Table(long, header, list(range(len(cells))), [0, 1, 2], clock=((0, "year"), (1, unit)))


def tables_across(sheet: Sheet, shapes: dict[int, str]) -> tuple[list[Table], set[int], set[int]]:
    """The tables, the rows that head them with times, and the rows that they account for."""
    tables, heads, taken = [], set(), set()
    for block in _blocks(sheet, shapes):
        firsts = [sheet.rows[row][0] for row in block.rows]
        corner = sheet.rows[block.times[-1][0]][0]
        # Under "Month, 2023, 2024" or "Date, M1, M2", time runs down after all.
        downward = sum(kind(cell) == TIME for cell in firsts) > len(firsts) / 2 or unit_told(corner, firsts)
        table = _unfolded(sheet, block) or (None if downward else _turned(sheet, block))
        if table:
            tables.append(table)
            taken |= set(block.rows)
        if table or (block.columns[0] and shapes[block.times[-1][0]][0] != TIME):
            heads.add(block.times[-1][0])
    return tables, heads, taken


def bare_rows(sheet: Sheet, shapes: dict[int, str], taken: set[int]) -> list[Table]:
    """A name followed by numbers, under no row of times, may be a series with one value for each period."""
    rows = [row for row, shape in shapes.items() if row not in taken and _BARE_ROW.match(shape)]
    if not rows:
        return []
    cells = [list(column) for column in itertools.zip_longest(*(sheet.rows[row][1:] for row in rows), fillvalue="")]
    turned = replace(sheet, rows=cells, numbers=list(range(2, len(cells) + 2)))
    numbers = {k: sheet.numbers[row] for k, row in enumerate(rows)}
    header, labels = [heading_in(sheet.rows[row][0]) for row in rows], {k: {"row": str(n)} for k, n in numbers.items()}
    return [Table(turned, header, list(range(len(cells))), list(numbers), {}, labels, {}, (), numbers, secondary=True)]
