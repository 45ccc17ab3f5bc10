"""Problems that differ only in their numbers, as the points of a sweep do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.problem.problem import Problem

CLOSE = 0.5
"""Solutions that differ by at most this share of their sizes can share those, which then hold within a factor of 2."""


@dataclass(frozen=True, eq=False)
class Family(Problem):
    """Its fields are those of one typical member. Times, and the data at them, have a first axis for the `members`."""

    members: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, members: Sequence[Problem], typical: Problem) -> Family:
        return cls(**{entry.name: getattr(typical, entry.name) for entry in fields(Problem)}, members=tuple(members))

    def discount(self, times: Any) -> Any:
        rates = np.array([member.rate for member in self.members])
        return np.exp(-rates.reshape(-1, *[1] * (times.ndim - 1)) * (times - self.start))

    def data(self, anchors: Array) -> Array:
        return np.array([member.data(own) for member, own in zip(self.members, anchors, strict=True)], order="F")

    def end_data(self, horizon: Any) -> Array:
        return np.concatenate([member.end_data(end) for member, end in zip(self.members, horizon, strict=True)])


def are_akin(one: Problem, other: Problem) -> bool:
    """Whether the two can belong to one family."""
    same = one.equations is other.equations and all(a is b for a, b in zip(one.series, other.series, strict=True))
    return same and (one.start, one.free, one.infinite) == (other.start, other.free, other.infinite)
