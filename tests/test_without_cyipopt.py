"""cyipopt has no wheel for some platforms. There everything works but the one solver."""

import subprocess
import sys

PROGRAM = """
import sys
sys.modules["cyipopt"] = None
from saddlepath import Model, ModelError, compare

m = Model("journey", horizon=1)
x, u = m.state("x", initial=0, final=2), m.control("u")
m.dynamics(x, u)
m.minimize(u**2)
for arguments in ({}, {"options": {"mu_strategy": "monotone"}}, {"backend": "pyomo"}):
    assert abs(m.solve(**arguments).objective - 4) < 1e-6, arguments
comparison = compare(m, backends="casadi", methods="collocation")
assert comparison.agree, comparison
try:
    m.solve(solver="ipopt")
except ModelError as error:
    print(error)
"""


def test_only_that_solver_is_refused_and_says_what_to_install():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "install" in run.stdout and "cyipopt" in run.stdout
