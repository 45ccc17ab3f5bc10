"""The worked examples and figures of the textbooks."""

from __future__ import annotations

import re

from saddlepath.economics.textbook import control, variations
from saddlepath.economics.textbook.example import Example, Row

__all__ = ["Example", "Row", "entries"]


def entries() -> dict[str, Example]:
    """The examples by book and number, such as "chachuat-3.28", in the books' order."""
    found = [item for module in (variations, control) for item in vars(module).values() if isinstance(item, Example)]
    found.sort(key=lambda item: (item.name.rpartition("-")[0], [*map(int, re.findall(r"\d+", item.name))]))
    return {example.name: example for example in found}
