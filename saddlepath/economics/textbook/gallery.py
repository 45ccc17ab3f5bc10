"""Writes the figures, their numbers and the page that shows them."""

from __future__ import annotations

import base64
import io
import re
import sys
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from saddlepath import ModelError, SolveError
from saddlepath.economics import figures as economic
from saddlepath.economics.textbook import algorithm_figures, control_figures, program_figures, variation_figures
from saddlepath.economics.textbook.example import Example
from saddlepath.economics.textbook.examples import entries
from saddlepath.economics.textbook.page import Item, Picture, page
from saddlepath.economics.textbook.plate import BookFigure
from saddlepath.frontend.data.disk import FileError, FilePath, check_writable, replacing
from saddlepath.frontend.display.style import figure_style, save_figure
from saddlepath.frontend.files.spreadsheets import write_csv

_FORMATS = ("png", "pdf", "svg")
_CHAPTERS = {
    "chachuat-(figure-)?1": "Nonlinear programming",
    "chachuat-(figure-)?2": "Calculus of variations",
    "chachuat-(figure-)?3": "Optimal control",
    "pannek-": "Pannek's examples and theorems",
    "nurminski|projected-gradient-": "Nurminski, and the projected-gradient excerpt",
    "": "Economic models",
}
_PIXELS_PER_INCH = 105


def book_figures() -> dict[str, BookFigure]:
    modules = program_figures, algorithm_figures, variation_figures, control_figures
    return {item.name: item for module in modules for item in vars(module).values() if isinstance(item, BookFigure)}


def _selected(names: Iterable[str] | str | None) -> set[str]:
    """The figures and examples meant. A book's figure and the example that it belongs to go together."""
    figures, known = book_figures(), [*book_figures(), *entries(), *economic.names()]
    chosen = set()
    for name in known if names is None else [names] if isinstance(names, str) else names:
        number = re.sub(r"^(chachuat-)?(fig(ure)?-)?", "", str(name).lower())
        meant = {name, f"chachuat-figure-{number}", *([f"chachuat-{number}"] if "fig" not in str(name) else [])}
        if not (found := {other for other in known if re.sub(r"(?<=\d)[ab]$", "", other) in meant or other in meant}):
            hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(str(name), known, n=1))
            raise ModelError(
                f"There is no figure or example {name!r}.{hint} Give a name from `saddlepath list`, "
                "or a figure of the book such as chachuat-figure-3.9."
            )
        chosen |= found
    pairs = [{figure.name, figure.example or figure.name} for figure in figures.values()]
    return chosen.union(*(pair for pair in pairs if pair & chosen))


def _saved(folder: Path, format: str, name: str, title: str, caption: str, drawn: Any) -> Picture:
    files = f"{name}.{format}", f"{name}.csv"
    save_figure(drawn.figure, folder / files[0])
    write_csv(drawn.numbers, folder / files[1])
    source = files[0]
    if format == "pdf":
        with figure_style():
            drawn.figure.savefig(preview := io.BytesIO(), format="png", dpi=_PIXELS_PER_INCH)
        source = f"data:image/png;base64,{base64.b64encode(preview.getvalue()).decode()}"
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(drawn.figure)
    return Picture(title, caption, source, round(_PIXELS_PER_INCH * drawn.figure.get_figwidth()), files)


def _tasks(chosen: set[str], save: Callable[..., Picture]) -> list[tuple[str, Item, Callable[[Item], None]]]:
    """What is to be computed, by name, and the item of the page that it fills."""

    def compare(example: Example, item: Item) -> None:
        item.rows = example.rows

    def paint(figure: BookFigure, item: Item) -> None:
        item.pictures.append(save(figure.name, figure.title, figure.caption, figure.draw()))

    def illustrate(item: Item) -> None:
        drawing = economic.draw(item.name)
        item.title = drawing.title
        item.pictures.append(save(item.name, drawing.title, drawing.caption, drawing))

    items = {name: Item(name, example.summary) for name, example in entries().items()}
    tasks: list[Any] = [(name, items[name], partial(compare, example)) for name, example in entries().items()]
    for name, figure in book_figures().items():
        tasks.append((name, items.get(figure.example or "") or Item(name, figure.title), partial(paint, figure)))
    tasks += [(name, Item(name, ""), illustrate) for name in economic.names()]
    return [task for task in tasks if task[0] in chosen]


def write_gallery(out: FilePath, names: Iterable[str] | str | None, format: str, progress: bool) -> Path:
    if format not in _FORMATS:
        raise ModelError(f"There is no format {format!r}. Choose from: {', '.join(_FORMATS)}.")
    folder = Path(out).expanduser()
    tasks = _tasks(_selected(names), partial(_saved, folder, format))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot make the folder {str(out)!r}: {error.strerror or error}.") from error
    index = check_writable(folder / "index.html")

    chapters, failures = {title: dict[str, Item]() for title in _CHAPTERS.values()}, []
    with tqdm(tasks, disable=not progress, bar_format="{n}/{total} {bar:20} {elapsed} {desc}") as bar:
        for name, item, task in bar:
            bar.set_description_str(name)
            try:
                task(item)
            except (SolveError, ModelError) as error:
                if isinstance(error, FileError):
                    raise
                item.errors.append(f"{name} could not be computed. {error}")
                failures.append(item.errors[-1])
            chapter = next(title for pattern, title in _CHAPTERS.items() if re.match(pattern, item.name))
            chapters[chapter][item.name] = item
    with replacing(index) as file:
        file.write(page({title: list(items.values()) for title, items in chapters.items() if items}).encode())
    if failures:
        raise SolveError("\n".join([*failures, f"All else is written, and shown in {index}."]))
    return index
