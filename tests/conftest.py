import importlib.util
import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices are small, and threads only compete with the other test workers.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where cyipopt has no wheel, a test that asks for it is skipped at the error that says what to install."""
    try:
        return (yield)
    except Exception as error:
        if "needs cyipopt" in str(error) and not importlib.util.find_spec("cyipopt"):
            pytest.skip("needs cyipopt")
        raise
