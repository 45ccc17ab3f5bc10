"""Imports run one way, and the heavy ones happen only when they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import saddlepath

PACKAGE = Path(saddlepath.__file__).parent
LAYERS = ["backends", "frontend", "__init__", "economics", "commands", "cli"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for parts in (name.split(".") for name in names):
            if parts[0] == "saddlepath":
                yield parts[1] if len(parts) > 1 and parts[1] in LAYERS else "__init__"


def test_no_layer_imports_from_one_above_it():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py").replace("__main__", "cli")
        assert set(imported_layers(path)) <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_ready_made_models_do_not_reach_into_the_backends():
    for path in (PACKAGE / "economics").rglob("*.py"):
        assert "backends" not in set(imported_layers(path)), path


@pytest.mark.parametrize("program", ["import saddlepath", "from saddlepath.cli import main; main(['--help'])"])
def test_starting_up_loads_nothing_heavy(program):
    probe = f"import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); {program}"
    loaded = set(
        subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stderr.split()
    )
    assert "saddlepath" in loaded
    assert not loaded & {"pyomo", "matplotlib", "sympy", "cyipopt", "pandas"}
