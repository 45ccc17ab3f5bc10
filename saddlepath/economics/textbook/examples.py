"""The worked examples by name."""

from __future__ import annotations

import re

from saddlepath.economics.textbook import algorithms, control, programs, variations
from saddlepath.economics.textbook.example import Example


def entries() -> dict[str, Example]:
    """The examples by book and number, such as "chachuat-3.28", in the books' order."""
    modules = programs, algorithms, variations, control
    found = [item for module in modules for item in vars(module).values() if isinstance(item, Example)]
    found.sort(key=lambda item: (item.name.rpartition("-")[0], [*map(int, re.findall(r"\d+", item.name))]))
    return {example.name: example for example in found}
