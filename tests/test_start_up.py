"""Heavy imports happen only when they are needed."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("program", ["import saddlepath", "from saddlepath.cli import main; main(['--help'])"])
def test_starting_up_loads_nothing_heavy(program):
    probe = f"import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); {program}"
    loaded = set(
        subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stderr.split()
    )
    assert "saddlepath" in loaded
    assert not loaded & {"pyomo", "matplotlib", "sympy", "cyipopt", "pandas"}
