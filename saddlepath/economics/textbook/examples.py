"""The worked examples by name."""

from __future__ import annotations

import re

from saddlepath.economics.textbook import (
    algorithms,
    control,
    functionals,
    gradient_methods,
    inventories,
    investments,
    machines,
    programs,
    state_constraints,
    variations,
)
from saddlepath.economics.textbook.example import Example

_BOOKS = ("chachuat", "pannek", "nurminski", "projected")


def _place(example: Example) -> tuple[int, list[int]]:
    """Chachuat's go by their numbers. The others stand in their modules in the order of their text."""
    book = example.name.partition("-")[0]
    return _BOOKS.index(book), [*map(int, re.findall(r"\d+", example.name))] if book == "chachuat" else []


def entries() -> dict[str, Example]:
    """The examples by book and number, such as "chachuat-3.28", in the books' order."""
    general = programs, algorithms, gradient_methods, variations, functionals, control, state_constraints
    modules = *general, inventories, machines, investments
    found = [item for module in modules for item in vars(module).values() if isinstance(item, Example)]
    return {example.name: example for example in sorted(found, key=_place)}
