"""What the tests of the ready-made models share."""

import numpy as np
from pytest import approx

from saddlepath.economics import text_solution


def inside(result, count=60, until=None):
    """Times that avoid the ends and all round numbers."""
    return (until or result.horizon) * (np.arange(count) + 1 / np.pi) / count


def solved_as_in_the_text(model, until=None):
    """`solve()`, once its paths, shadow prices and dates have been found to be those of the text's construction."""
    result, text = model.solve(), text_solution(model)
    assert result.success and text.success
    assert result.objective == approx(text.objective, rel=1e-7)
    assert result.horizon == approx(text.horizon, rel=1e-6)
    assert result.switching_times == approx(text.switching_times, abs=1e-5)
    times = inside(result, until=until)
    ours, theirs = result.at(times), text.at(times)
    for name in theirs:
        assert ours[name].to_numpy() == approx(theirs[name].to_numpy(), abs=1e-5 * theirs[name].abs().max() + 1e-9), (
            name
        )
    return result


def active(result):
    return [set(arc.active) for arc in result.arcs]
