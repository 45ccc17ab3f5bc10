"""A few dozen of the drawn models in benchmarks/drawn, each against its independent answer."""

import importlib
from pathlib import Path

import pytest


@pytest.mark.parametrize("seed", range(9000, 9039))
def test_a_drawn_model_is_right(seed, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    outcome = importlib.import_module("drawn.trial").trial(seed)
    assert outcome.verdict == "right", outcome
