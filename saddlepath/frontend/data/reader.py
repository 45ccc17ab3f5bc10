"""Reads a file as a series, as a series for each label, or as a table of scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from saddlepath.backends.errors import ModelError, unknown_name
from saddlepath.frontend.data.disk import FilePath

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.data.tables.choice import Request

TABLE_OPTIONS = ("sheet", "decimal", "delimiter", "encoding")
"""The options for any table."""
SERIES_OPTIONS = (*TABLE_OPTIONS, "column", "time", "select", "missing", "dayfirst", "date_format", "zone", "uneven")


def _check_decimal(decimal: Any) -> None:
    if decimal not in (None, ".", ","):
        raise ModelError(f'The decimal mark is decimal="." or decimal=",", and not {decimal!r}.')


def _request(options: dict[str, Any]) -> Request:
    from saddlepath.frontend.data.clock import Spelling
    from saddlepath.frontend.data.tables.choice import Request
    from saddlepath.frontend.data.tables.selection import checked

    for name in options.keys() - {*SERIES_OPTIONS, "name"}:
        raise unknown_name("option for reading a file", name, SERIES_OPTIONS)
    _check_decimal(options.get("decimal"))
    spelling = Spelling(*(options.pop(name, None) for name in Spelling._fields))
    column, select = options.pop("column", None), checked(options.pop("select", None))
    return Request(None if column is None else str(column), select=select, spelling=spelling, **options)


def read_series(
    path: FilePath,
    column: str | None = None,
    *,
    time: str | Literal[False] | None = None,
    select: Mapping[str, Any] | None = None,
    missing: Literal["previous", "linear", "drop"] | None = None,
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
    r"""Reads a column or a row of a text, Excel, Stata or Parquet file as a pandas Series, indexed by time.

    Most files need no options. Where a file can be read in two ways, the error names the option that settles it.
    `attrs["source"]` of the result says what was read.

    Args:
        path: The file.
        column: The heading of the column or row of numbers. By default it is the one called `name`, or the only one.
        time: The heading of the times, or False if each row is one period.
        select: Keeps the rows of a panel that have these values, as in `{"REF_AREA": "FRA"}`.
        missing: Fills gaps with the "previous" value or along a straight line ("linear"), or leaves them out ("drop").
        sheet: The sheet of a workbook.
        decimal: The decimal mark, "." or ",".
        delimiter: The character between cells.
        encoding: The encoding of a text file, such as "cp1251".
        dayfirst: Whether 03/04/2025 is the third of April.
        date_format: Any other spelling of dates, such as "%y-%m-%d".
        zone: The time zone of local times, such as "Europe/Berlin".
        uneven: Whether the times may be unevenly spaced.
        name: The heading to look for if `column` is left out.

    Examples:
        >>> from pathlib import Path
        >>> size = Path("sales.csv").write_text("Quarter;Units\nQ1 2027;8,5\nQ2 2027;12")
        >>> read_series("sales.csv").tolist()
        [8.5, 12.0]
    """
    from saddlepath.frontend.data.tables.choice import tables_in
    from saddlepath.frontend.data.tables.series import one_series

    request = _request({
        "column": column, "time": time, "select": select, "missing": missing, "sheet": sheet, "decimal": decimal,
        "delimiter": delimiter, "encoding": encoding, "dayfirst": dayfirst, "date_format": date_format, "zone": zone,
        "uneven": uneven, "name": name,
    })  # fmt: skip
    return one_series(tables_in(path, request), request)


def read_panel(path: FilePath, labels: tuple[tuple[Any, ...], ...], **options: Any) -> pd.DataFrame:
    """A column for each label, or for each combination of labels, indexed by time as in `read_series`.

    The file has a column or a row for each label, or columns of labels beside a column of times and one of values.
    """
    from saddlepath.frontend.data.tables.choice import tables_in
    from saddlepath.frontend.data.tables.panel import panel

    request = _request(options)
    return panel(tables_in(path, request, [label for axis in labels for label in axis[:20]]), labels, request)


def read_scenarios(
    path: FilePath,
    parameters: list[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A table whose columns are parameters, under their own names, and labels. An empty cell is NaN."""
    from saddlepath.frontend.data.sheets import read_sheets
    from saddlepath.frontend.data.tables.scenarios import scenario_table

    _check_decimal(decimal)
    return scenario_table(read_sheets(path, sheet, delimiter, encoding, parameters), parameters, decimal)
