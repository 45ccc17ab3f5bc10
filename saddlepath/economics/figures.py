"""One figure for each ready-made model, which shows its economic point."""

from __future__ import annotations

import inspect

from saddlepath.economics import pictures
from saddlepath.economics.catalogue import MODELS
from saddlepath.economics.drawing import Drawing
from saddlepath.frontend.display.style import figure_style

_FIGURES = {function.__name__.replace("_", "-"): function for function in pictures.FIGURES}


def names() -> list[str]:
    """The models that have a figure."""
    return list(_FIGURES)


def draw(name: str) -> Drawing:
    """Solves the model, and the variants that the figure sets beside it."""
    title, _, caption = (inspect.getdoc(_FIGURES[name]) or name).partition("\n\n")
    figure, numbers = _FIGURES[name](MODELS[name].build)
    with figure_style():
        figure.suptitle(title.removesuffix("."))
    return Drawing(name, title.removesuffix("."), " ".join(caption.split()), figure, numbers)
