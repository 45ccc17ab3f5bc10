"""For the calls that take a file but no options for reading it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from saddlepath.backends.errors import ModelError

_OPTION = re.compile(r"\w+=")


@contextmanager
def options_go_to_the_reader(data: Any) -> Iterator[None]:
    """An error that recommends an option then also says where to give it."""
    try:
        yield
    except ModelError as error:
        if isinstance(data, str | os.PathLike) and _OPTION.search(str(error)):
            advice = "Such options go to read_series(path, …), whose result may be given here in place of the file."
            error.args = (f"{error} {advice}",)
        raise
