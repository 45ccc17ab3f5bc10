import importlib.util
import os
import signal

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices are small, and threads only compete with the other test workers.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


# These ask for cyipopt without meeting the error that says what to install.
WITH_CYIPOPT = ("test_a_route_that_fails_is_a_row", "test_auto_prefers_ip_and_hands_options_to_ipopt")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Where cyipopt has no wheel, the tests that need it are skipped."""
    try:
        return (yield)
    except Exception as error:
        if ("needs cyipopt" in str(error) or item.name in WITH_CYIPOPT) and not importlib.util.find_spec("cyipopt"):
            pytest.skip("needs cyipopt")
        raise
