"""What the site needs beyond the files in docs/: the README as its home page, the notebook as a page, and MathJax."""

import json
import re
from importlib.metadata import distribution
from pathlib import Path
from types import FunctionType

from mkdocs.structure.files import File

import saddlepath

ROOT = Path(__file__).parents[2]
FROM_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CITATION.cff": "CITATION.cff"}
NOTEBOOK = "figure-for-a-paper"


def _cell(cell):
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    parts = [f"```python\n{source}\n```"]
    for output in cell["outputs"]:
        data = {kind: "".join(text) for kind, text in output.get("data", {"text/plain": output.get("text")}).items()}
        if "image/png" in data:
            parts.append(f"![The figure that this code draws](data:image/png;base64,{data['image/png']})")
        else:
            parts.append(data.get("text/latex") or f"```text\n{data['text/plain'].rstrip()}\n```")
    return "\n\n".join(parts)


def _notebook_page():
    cells = json.loads((ROOT / "docs" / f"{NOTEBOOK}.ipynb").read_text(encoding="utf-8"))["cells"]
    return "\n\n".join([*map(_cell, cells), f"[Download this notebook](./{NOTEBOOK}.ipynb){{ .md-button download }}"])


def on_files(files, config):
    for name, address in FROM_THE_ROOT.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, address, content=text))
    files.append(File.generated(config, f"{NOTEBOOK}.md", content=_notebook_page()))
    # This package holds MathJax and nothing else, so the site loads nothing from other hosts.
    mathjax = Path(distribution("django-static-mathjax").locate_file("mathjax/static/mathjax"))
    for name in ("es5/tex-svg-full.js", "LICENSE"):
        files.append(File.generated(config, f"mathjax/{Path(name).name}", abs_src_path=str(mathjax / name)))


def _linked(section):
    """A section of the list of public names, with those in a first column linked to the reference."""
    owner = re.match(r"`(Model|Result)`", section)
    holder, prefix = (getattr(saddlepath, owner[1]), f"saddlepath.{owner[1]}") if owner else (saddlepath, "saddlepath")

    def link(name):
        member = getattr(holder, name[1], None)
        has_entry = isinstance(member, FunctionType | property | type)
        return f"[{name[0]}][{prefix}.{name[1]}]" if has_entry else name[0]

    return re.sub(r"^\|[^|]*", lambda cell: re.sub(r"`(\w+)`", link, cell[0]), section, flags=re.MULTILINE)


def on_page_markdown(markdown, page, **_):
    for name, address in (FROM_THE_ROOT | {f"{NOTEBOOK}.ipynb": f"{NOTEBOOK}.md"}).items():
        markdown = re.sub(rf"\]\((\.\./)?{re.escape(name)}", f"]({address}", markdown)
    if page.file.src_uri == "api.md":
        return "\n## ".join(map(_linked, markdown.split("\n## ")))
    return markdown
