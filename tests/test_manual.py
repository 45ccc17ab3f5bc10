"""The manual's examples run and print what it shows, its links hold, and its reference is complete."""

import inspect
import re
import tomllib
from typing import Any

import pytest
from manual import ROOT, agrees, for_display, page_at

import saddlepath
from saddlepath import Model, Result
from saddlepath.backends.problem.settings import Settings
from saddlepath.frontend.data.reader import SERIES_OPTIONS
from saddlepath.frontend.modelling.arguments import SeriesOptions, SolveOptions, Tuning

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md")), *(ROOT / "docs").glob("*.ipynb")]
SOURCES = [path for path in sorted((ROOT / "saddlepath").rglob("*.py")) if ">>> " in path.read_text(encoding="utf-8")]


@pytest.mark.filterwarnings("error::saddlepath.AccuracyWarning")
@pytest.mark.parametrize(
    "path", [path for path in PAGES + SOURCES if page_at(path).examples], ids=lambda path: str(path.relative_to(ROOT))
)
def test_examples_print_what_is_shown(path):
    outdated = page_at(path).run()
    report = "\n".join(f"{one.code}\nis shown with\n\n{one.shown}\nbut prints\n\n{one.printed}" for one in outdated)
    assert not outdated, f"{report}\nIf that is right, run: python tests/manual.py {path.relative_to(ROOT)}"


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("9.16291 True", "9.162907318741551 True", True),
        ("9.16291 True", "9.162907318741551 False", False),
        ("9.16293", "9.162907318741551", False),
        ("9.162907301", "9.162907318741551", False),
        ("9.0", "8.99999999998", True),
        ("9.0", "9.04", False),
        ("0.1", "0.2", False),
        ("1234567", "1234568", False),
        ("[-7. -9.]", "[ -7.00000001  -9.  ]", True),
        ("7.0", "-7.0", False),
        ("1 2", "12", False),
        ("0.0", "-0.0", True),
        ("an error of 5e-10.", "an error of 0.", True),
        ("an error of 5e-10.", "an error of 5e-04.", False),
        ("a long\nsentence", "a long sentence\n", True),
        ("first\n…\nlast 3", "first\nsecond 2\nlast 3", True),
        ("first\n…\nlast 3", "first\nsecond 3\nlast 4", False),
        ("", "anything", False),
        ("1", "1\n2", False),
    ],
)
def test_outputs_are_compared_to_the_digits_shown(shown, printed, same):
    assert agrees(shown, printed) == same
    assert agrees(for_display(printed), printed)


@pytest.mark.parametrize(
    ("name", "text", "updated"),
    [
        (
            "page.md",
            "```python\nprint(2 / 3)\n```\nNext\n",
            "```python\nprint(2 / 3)\n```\n\n```text\n0.666667\n```\nNext\n",
        ),
        ("page.md", "```sh\necho 1\n```\n\n```text\n2\n```\n", "```sh\necho 1\n```\n\n```text\n1\n```\n"),
        ("module.py", '"""\n  >>> 1 + 1\n  3\n"""\n', '"""\n  >>> 1 + 1\n  2\n"""\n'),
    ],
)
def test_a_missing_or_wrong_output_is_found_and_written(name, text, updated, tmp_path):
    path = tmp_path / name
    path.write_text(text)
    assert page_at(path).run()
    page_at(path).update()
    assert path.read_text() == updated


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    members = [name for name in (*dir(saddlepath.Model), *dir(saddlepath.Result)) if not name.startswith("_")]
    assert {*saddlepath.__all__, *members} - listed == set()


def public_callables():
    members = {f"{kind.__name__}.{name}": getattr(kind, name) for kind in (Model, Result) for name in dir(kind)}
    members |= {name: getattr(saddlepath, name) for name in saddlepath.__all__}
    return {name: member for name, member in members.items() if "._" not in name and inspect.isfunction(member)}


@pytest.mark.parametrize("name", public_callables())
def test_a_public_function_has_typed_and_described_arguments_and_an_example(name):
    function = public_callables()[name]
    arguments = {key: one for key, one in inspect.signature(function).parameters.items() if key != "self"}
    described = re.search(r"^Args:\n(.*?)\n\n|\Z", inspect.getdoc(function), re.MULTILINE | re.DOTALL)[1] or ""
    assert re.findall(r"^    \**(\w+):", described, re.MULTILINE) == list(arguments)
    assert not [key for key, one in arguments.items() if one.annotation in ("Any", Any, one.empty)]
    assert ">>> " in function.__doc__


def test_the_typed_options_are_those_that_the_functions_take():
    solve = {*inspect.signature(Model.solve).parameters, *Tuning.__annotations__} - {"self", "tuning"}
    assert set(SolveOptions.__annotations__) == solve
    assert solve - {"parameters", "guess", "check", "time_limit"} == {*vars(Settings())} - {"deadline", "shooter"}
    assert set(SeriesOptions.__annotations__) == {*SERIES_OPTIONS, "first", "hold"}


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
