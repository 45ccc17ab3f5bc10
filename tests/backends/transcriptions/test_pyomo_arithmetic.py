import os
import subprocess
import sys

import pytest
from pytest import approx

from saddlepath import Model, exp, maximum, minimum, where


@pytest.mark.parametrize("capped", [lambda u: minimum(u, 1e20), lambda u: maximum(-1e20, u)])
def test_a_distant_cap_costs_no_digits(capped):
    m = Model("cap", periods=3)
    x, u = m.state("x", initial=0, final=3 * 1.2345), m.control("u")
    m.dynamics(x, x + capped(u))
    m.minimize(u**2)
    assert m.solve("pyomo").value("u", range(3)) == approx(1.2345, rel=1e-9)
    m = Model("as written")
    m.minimize((capped(m.variable("u", guess=1)) - 1.2345) ** 2)
    assert m.solve("pyomo", solver="bfgs").value("u") == approx(1.2345, rel=1e-9)


@pytest.mark.parametrize("huge", [lambda x: exp(900 * x), lambda x: 9 ** (900 * x), lambda x: (x + 9) ** 900])
def test_the_branch_that_is_not_taken_may_overflow(huge):
    m = Model("overflow")
    x = m.variable("x", guess=2)
    m.minimize(where(x < -5, huge(x), (x - 3) ** 2))
    assert m.solve("pyomo", solver="ip").value("x") == approx(3)


def test_a_model_named_in_cyrillic_in_an_ascii_locale():
    name = ascii("запас")
    code = f"""
from saddlepath import Model
m = Model({name})
m.minimize((m.variable({name}) - 2) ** 2 + 1)
print(round(m.solve("pyomo").objective, 6))
"""
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | locale, capture_output=True, text=True, check=False
    )
    assert done.stdout.strip() == "1.0", done.stderr
