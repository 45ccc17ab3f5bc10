"""Runs the manual's examples, and holds what they print against what the manual shows.

`python tests/manual.py PAGE…` writes the outputs that are missing or out of date. A page is a Markdown file, a
notebook, or a source file with examples in its docstrings.
"""

import ast
import base64
import contextlib
import doctest
import io
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

ROOT = Path(__file__).parents[1]

DIGITS = 6
"""A plain solve promises this many, so further ones may differ between machines."""
NOISE = 10.0**-DIGITS
"""Smaller numbers are error estimates and blurred zeros. Only their smallness is compared."""
WIDTH = 100
PRELUDE = "from saddlepath import *\nfrom saddlepath import economics"
"""What the examples in docstrings take for granted."""

_NUMBER = r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
_BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)


def _same_number(shown, printed):
    expected, found = float(shown), float(printed)
    if abs(expected) < NOISE:
        return abs(found) < NOISE
    digits, _, exponent = shown.partition("e")
    last_shown = int(exponent or 0) - len(digits.partition(".")[2])
    unit = 10.0 ** min(last_shown, math.floor(math.log10(abs(expected))) + 1 - DIGITS)
    # A value next to a tie may round either way, but a count is exact.
    return abs(found - expected) <= (1.01 if last_shown < 0 else 0.5) * unit


def agrees(shown, printed):
    """Whether the words are the same and the numbers agree. Spacing is free, and … stands for any text."""
    parts = re.split(_NUMBER + r"\.?", shown)
    words = [
        ".*?".join(r"\s*".join(map(re.escape, ["", *bit.split(), ""])) for bit in w.split("…")) for w in parts[::2]
    ]
    found = re.fullmatch(rf"(?>{_NUMBER})\.?".join(words).replace(r"\s*", r"\s*+"), printed, re.DOTALL)
    return bool(found) and all(map(_same_number, parts[1::2], found.groups()))


def _shortened(line):
    """The line with its numbers cut to `DIGITS`. A table keeps its columns, and a long sentence is wrapped."""
    indent = " " * (len(line) - len(line.lstrip()))
    is_table = "  " in line.strip()

    def rounded(match):
        if float(match[0]) == 0:
            return match[0].replace("-", " " * is_table)
        short = repr(float(f"{float(match[0]):.{DIGITS}g}"))
        if len(short) >= len(match[0]) or len(re.sub(r"^[-0.]*|\.|e.*", "", match[0])) <= DIGITS:
            return match[0]
        if not is_table:
            return short
        return match[0] if float(short) == float(match[0]) else short.ljust(len(match[0]))

    line = re.sub(r"-?\d+\.\d+(?:e[-+]?\d+)?", rounded, line).rstrip()
    return line if is_table else textwrap.fill(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def for_display(printed):
    return "".join(_shortened(line) + "\n" for line in printed.rstrip().splitlines())


@dataclass
class Example:
    """`place` is where its output stands, or belongs, in the file."""

    code: str
    shown: str
    place: object
    language: str = "python"
    namespace: str = ""
    printed: str = ""

    @property
    def current(self):
        return agrees(self.shown, self.printed)


class Page:
    """A Markdown file. The output of a `python` or `sh` block is the `text` block right after it."""

    prelude = ""

    def __init__(self, path):
        self.path, self.text = path, path.read_text(encoding="utf-8")
        self.examples = list(self.find())

    def find(self):
        for block in _BLOCK.finditer(self.text):
            start = block.start(3) if block[3] else block.end()
            yield Example(block[2], block[4] or "", slice(start, block.end()), block[1])

    def execute(self, example, names):
        exec(compile(example.code, self.path.name, "exec"), names)

    def run(self):
        """Runs the examples in order, in an empty directory, and returns those whose output is not as shown."""
        namespaces = {}
        wide = pd.option_context("display.width", WIDTH + 20, "display.max_columns", 20)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), wide:
            for example in self.examples:
                if example.namespace not in namespaces:
                    exec(self.prelude, namespaces.setdefault(example.namespace, {"__name__": "__main__"}))
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    if example.language == "sh":
                        print(_shell(example.code), end="")
                    else:
                        self.execute(example, namespaces[example.namespace])
                example.printed = output.getvalue()
                plt.close("all")
        return [example for example in self.examples if not example.current]

    def written(self, example):
        return f"\n```text\n{for_display(example.printed)}```\n" if example.printed else ""

    def update(self):
        for example in reversed(self.run()):
            self.text = self.text[: example.place.start] + self.written(example) + self.text[example.place.stop :]
        self.path.write_text(self.text, encoding="utf-8")


def _shell(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, code + done.stderr
    return done.stdout


class Source(Page):
    """A module. Its examples are written as at Python's prompt, and each docstring has its own namespace."""

    prelude = PRELUDE

    def find(self):
        lines = self.text.splitlines(keepends=True)
        texts = [node.value for node in ast.walk(ast.parse(self.text)) if isinstance(node, ast.Expr)]
        for node in sorted(texts, key=lambda node: node.lineno):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                for found in doctest.DocTestParser().get_examples(node.value):
                    first = node.lineno - 1 + found.lineno + found.source.count("\n")
                    start, stop = (len("".join(lines[:k])) for k in (first, first + found.want.count("\n")))
                    shown = found.want.replace(doctest.BLANKLINE_MARKER, "")
                    yield Example(found.source, shown, slice(start, stop), namespace=str(node.lineno))

    def execute(self, example, names):
        exec(compile(example.code, self.path.name, "single"), names)

    def written(self, example):
        indent = re.match(" *", self.text[: example.place.start].splitlines()[-1])[0]
        lines = for_display(example.printed).splitlines()
        return "".join(f"{indent}{line or doctest.BLANKLINE_MARKER}\n" for line in lines)


class Notebook(Page):
    """Its outputs are what each cell prints, its last expression and its figures. The plain text is compared."""

    def find(self):
        self.content = json.loads(self.text)
        for cell in self.content["cells"]:
            if cell["cell_type"] == "code":
                texts = [out.get("text") or out["data"].get("text/plain", "") for out in cell["outputs"]]
                yield Example("".join(cell["source"]), "".join(map("".join, texts)), cell)

    def execute(self, example, names):
        cell, body, value = example.place, ast.parse(example.code).body, None
        last = body.pop().value if isinstance(body[-1], ast.Expr) else None
        exec(compile(ast.Module(body, []), self.path.name, "exec"), names)
        if last:
            value = eval(compile(ast.Expression(last), self.path.name, "eval"), names)
        cell["execution_count"], cell["outputs"] = self.examples.index(example) + 1, []
        if printed := sys.stdout.getvalue():
            cell["outputs"].append({"output_type": "stream", "name": "stdout", "text": for_display(printed)})
        displays = [] if value is None else [_representations(value)]
        displays += [{"image/png": _picture(plt.figure(number))} for number in plt.get_fignums()]
        cell["outputs"] += [{"output_type": "display_data", "data": data, "metadata": {}} for data in displays]
        if value is not None:
            print(repr(value))

    def update(self):
        self.run()
        self.path.write_text(json.dumps(self.content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _representations(value):
    rich = {f"text/{kind}": getattr(value, f"_repr_{kind}_", lambda: None)() for kind in ("html", "latex")}
    return {"text/plain": for_display(repr(value)), **{kind: text for kind, text in rich.items() if text}}


def _picture(figure):
    figure.savefig(file := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(file.getvalue()).decode()


def page_at(path):
    return {".md": Page, ".py": Source, ".ipynb": Notebook}[path.suffix](path.resolve())


if __name__ == "__main__":
    for name in sys.argv[1:]:
        page_at(Path(name)).update()
