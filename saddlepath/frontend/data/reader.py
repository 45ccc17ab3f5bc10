"""Reads a column of a file as a series, or a whole file as a table of scenarios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.data.disk import FilePath

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.data.layout import Table


def _table(path: FilePath, names: list[str], decimal: str | None, **options: Any) -> Table:
    """The one table that has the column `names[0]`; without names, the one table with numbers."""
    from saddlepath.frontend.data.layout import find_table
    from saddlepath.frontend.data.sheets import read_sheets

    if decimal not in (None, ".", ","):
        raise ModelError(f'The decimal mark is decimal="." or decimal=",", and not {decimal!r}.')
    tables = [find_table(sheet, names[0] if names else None) for sheet in read_sheets(path, wanted=names, **options)]
    numeric = [table for table in tables if any(map(table.is_numeric, range(len(table.header))))]
    fitting = [table for table in tables if names and table.matches(names[0])] or numeric or tables[:1]
    if len(fitting) > 1:
        listed = "; ".join(f"{table.sheet.source} has {', '.join(table.header[:10])}" for table in fitting[:5])
        raise ModelError(f'It is ambiguous which sheet is meant: {listed}. Choose one with sheet="…".')
    fitting[0].check_widths()
    return fitting[0]


def _only_column(table: Table, time: str | Literal[False] | None) -> int:
    from saddlepath.frontend.data.clock import role, time_columns

    times = [] if time is False else time_columns(table, None) if time is None else [table.find(time)]
    others = [k for k, name in enumerate(table.header) if k not in times and not role(name) and table.is_numeric(k)]
    others = [k for k in others if table.header[k]] or others
    if not others:
        raise ModelError(f"{table.sheet.source} has no column of numbers.")
    if len(others) > 1:
        listed = ", ".join(table.header[k] or "one without a name" for k in others[:20])
        raise ModelError(f'{table.sheet.source} has several columns of numbers: {listed}. Choose one with column="…".')
    return others[0]


def _check_no_empty_row(table: Table) -> None:
    """In a lone column, an empty row is how a missing value looks."""
    sheet, first = table.sheet, table.rows[0]
    if sum(map(bool, table.header)) > 1:
        return
    top = max((row for row in range(first) if sheet.rows[row]), default=first)
    empty = [row for row in range(top, table.rows[-1]) if not sheet.rows[row]]
    double_spaced = len(empty) > 1 and empty == list(range(top + 1, table.rows[-1], 2))
    if empty and not double_spaced:
        raise ModelError(
            f"{sheet.source}, row {sheet.numbers[empty[0]]} is empty, and without a time column that is ambiguous: it "
            "may be a gap. Enter the number, or give uneven=True to skip empty rows."
        )


def read_series(
    path: FilePath,
    column: str | None = None,
    *,
    time: str | Literal[False] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    zone: str | None = None,
    uneven: bool = False,
    name: str | None = None,
) -> pd.Series:
    """A column of a CSV, TSV or Excel file, indexed by its times or dates in order.

    Without `column` it is the column called `name` if there is one, and otherwise the only column of
    numbers. `time` names the column of times; False takes one row for each period. The other options
    settle what a file leaves ambiguous, and the error names the one that is needed.
    """
    import pandas as pd

    from saddlepath.frontend.data.clock import joined, read_times, time_columns
    from saddlepath.frontend.data.spacing import in_order
    from saddlepath.frontend.data.times import in_zone

    wanted = name if column is None else str(column)
    names = [str(text) for text in (wanted, time) if text] if wanted else []
    table = _table(path, names, decimal, sheet=sheet, delimiter=delimiter, encoding=encoding)
    named = wanted is not None and (column is not None or table.matches(wanted))
    value = table.find(str(wanted)) if named else _only_column(table, time)
    times = [] if time is False else time_columns(table, value) if time is None else [table.find(str(time))]
    table = table.without_notes(value, times[0] if times else None)
    values = table.numbers(value, decimal)
    if times:
        heading = table.header[times[0]]
        index, relative = read_times(
            joined(table, times), heading, table.place(times[0]), decimal, dayfirst, date_format
        )
        index = (in_zone(index, zone) if zone and isinstance(index, pd.DatetimeIndex) else index).rename(heading)
    else:
        if not uneven:
            _check_no_empty_row(table)
        index, relative = pd.RangeIndex(len(values)), True
    order = in_order(index, table.sheet.source, lambda k: f"row {table.sheet.numbers[table.rows[k]]}", uneven)
    series = pd.Series(values, index, name=table.header[value] or name).iloc[order]
    series.attrs = {"uneven": uneven, "from_start": relative}
    return series


def read_scenarios(
    path: FilePath,
    parameters: list[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A table whose columns are parameters, under their own names, and labels."""
    import pandas as pd

    from saddlepath.frontend.data.layout import key

    table = _table(path, [], decimal, sheet=sheet, delimiter=delimiter, encoding=encoding).without_margins()
    columns = {}
    for k, heading in enumerate(table.header):
        names = [heading] if heading in parameters else [name for name in parameters if key(name) == key(heading)]
        name = names[0] if len(names) == 1 else heading
        if name in columns:
            raise ModelError(f"{table.sheet.source} has two columns for {name!r}. Remove one.")
        if heading:
            columns[name] = (
                table.numbers(k, decimal) if names or table.is_numeric(k) else list(map(str, table.cells(k)))
            )
    return pd.DataFrame(columns)


def read_panel(path: FilePath, labels: tuple[tuple[Any, ...], ...], **options: Any) -> pd.DataFrame:
    """A column for each label, or for each combination of labels, indexed by time as in `read_series`.

    The file has a column or a row for each label, or columns of labels beside a column of times and one of values.
    """
    import itertools

    import pandas as pd

    from saddlepath.frontend.data.clock import joined, read_times, time_columns
    from saddlepath.frontend.data.layout import Table, key

    decimal, time, column = options.get("decimal"), options.get("time"), options.get("column")
    table = _table(path, [], decimal, **{name: options.get(name) for name in ("sheet", "delimiter", "encoding")})
    wanted = list(itertools.product(*labels))
    names = [", ".join(map(str, label)) for label in wanted]
    places = {key(heading): k for k, heading in enumerate(table.header)}
    if not any(key(name) in places for name in names):
        width = range(len(table.header))
        keys = [max(width, key=lambda k: len({*map(key, axis)} & {*map(key, table.cells(k))})) for axis in labels]
        times = time_columns(table, None) if time is None else [table.find(time)]
        value = table.find(column) if column else max(k for k in width if k not in keys + times)
        groups: dict[str, list[int]] = {}
        for row in table.rows:
            groups.setdefault(key(", ".join(str(table.cell(row, k)) for k in keys)), []).append(row)
        parts = {name: (Table(table.sheet, table.header, rows), value) for name, rows in groups.items()}
    else:
        times = time_columns(table, None) if time is None else [table.find(time)] if time else []
        parts = {name: (table, k) for name, k in places.items() if k not in times and table.is_numeric(k)}
    for name in (name for name in names if key(name) not in parts):
        raise ModelError(f"{table.sheet.source} has no data for {name!r}.")
    for name in parts.keys() - set(map(key, names)):
        raise ModelError(f"{table.sheet.source} has data for {name!r}, which is none of the labels.")
    columns, indexes = [], {}
    for part, value in (parts[key(name)] for name in names):
        cells = tuple(joined(part, times)) if times else ()
        if cells not in indexes:
            settled = decimal, options.get("dayfirst"), options.get("date_format")
            indexes[cells] = (
                read_times(cells, part.header[times[0]], part.place(times[0]), *settled)
                if times
                else (pd.RangeIndex(len(part.rows)), True)
            )
        columns.append(pd.Series(part.numbers(value, decimal), indexes[cells][0]))
    frame = pd.concat(columns, axis=1).sort_index()
    frame.columns = pd.Index(labels[0]) if len(labels) == 1 else pd.MultiIndex.from_tuples(wanted)
    frame.attrs = {"uneven": bool(options.get("uneven")), "from_start": indexes[cells][1]}
    return frame
