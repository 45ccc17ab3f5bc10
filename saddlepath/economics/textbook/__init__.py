"""The worked examples and figures of the textbooks."""

from saddlepath.economics.textbook.example import Example, Row
from saddlepath.economics.textbook.examples import entries

__all__ = ["Example", "Row", "entries"]
