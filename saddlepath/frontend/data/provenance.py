"""The record of what was read from a file: plain text and numbers by name, which are saved with a result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

from saddlepath.backends.numerics.nlp import Array
from saddlepath.frontend.data.given_path import GivenPath

Record: TypeAlias = dict[str, Any]

FIELDS = ("file", "sheet", "column", "time column", "values", "first", "first value", "last", "last value", "notes")


def extent(index: Any, values: Array) -> Record:
    from saddlepath.frontend.data.spacing import shown

    ends = {"first": shown(index[0]), "first value": float(values[0]), "last": shown(index[-1])}
    return {"values": len(values), **ends, "last value": float(values[-1])}


def as_used(record: Any, index: Any, values: Array) -> Record | None:
    """The record for the data that reach a model. pandas hands it on to whatever is computed from a Series."""
    if not isinstance(record, Mapping) or "file" not in record:
        return None
    now = extent(index, values)
    changed = any(record.get(name, value) != value for name, value in now.items())
    notes = "; ".join(filter(None, [record.get("notes"), "changed after reading" * changed]))
    whole = {**record, **now, "notes": notes or None}
    return {name: whole.get(name) for name in FIELDS}


def in_words(record: Mapping[str, Any]) -> str:
    parts = [record["file"], *(f"{name} {record[name]!r}" for name in FIELDS[1:4] if record.get(name))]
    first, last = (f"{record[f'{end} value']:.15g} at {record[end]}" for end in ("first", "last"))
    notes = f" ({record['notes']})" if record.get("notes") else ""
    return f"{', '.join(parts)}: {record['values']:,} values from {first} to {last}{notes}"


def records(series: Mapping[str, GivenPath]) -> dict[str, Mapping[str, Any]]:
    """By name, for the series that came from files."""
    # The elements of an array share one record, but for their values.
    return {
        name: {**path.source, "first value": float(path.values[0]), "last value": float(path.values[-1])}
        for name, path in series.items()
        if path.source
    }


def accounts(series: Mapping[str, GivenPath], owners: Mapping[str, str]) -> dict[str, str]:
    """A line for each series that came from a file. An array, which `owners` tell, is shown by its first element."""
    groups = defaultdict(list)
    for name, record in records(series).items():
        groups[owners.get(name, name)].append((name, record))
    return {
        owner: in_words(record) + f", for {name} and alike for {len(rest):,} more" * bool(rest)
        for owner, ((name, record), *rest) in groups.items()
    }


def sources_table(series: Mapping[str, GivenPath]) -> Any:
    """A DataFrame with a row for each series that came from a file."""
    import pandas as pd

    read = records(series)
    return pd.DataFrame(list(read.values()), pd.Index(list(read), name="series"), list(FIELDS))
