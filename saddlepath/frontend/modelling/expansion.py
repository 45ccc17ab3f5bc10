"""Spells out the words of the language that the backends do not know. Each step is exact, and has no inverse to run."""

from __future__ import annotations

from saddlepath.frontend.modelling import traits
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.lags import without_lags
from saddlepath.frontend.modelling.specification import Specification


def expanded(specification: Specification, parameters: dict[str, float]) -> Instance:
    if specification.holds & traits.LAG:
        specification = specification.cached("without lags", lambda: without_lags(specification))
    return Instance(specification, parameters)
