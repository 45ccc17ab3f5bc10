"""The command line: runs a command, and turns its outcome into one message and an exit status."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from saddlepath import ModelError, SolveError
from saddlepath.cli.arguments import in_flags, parser

_FAILED, _FAULTY, _INTERRUPTED = 1, 2, 130


def _say(text: object) -> None:
    print(f"saddlepath: {in_flags(str(text))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 1 if no optimum was found or routes disagree, 2 for faulty input and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A redirected stream on Windows has no Greek letters.
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    said: set[str] = set()

    def show_once(message: object, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    try:
        from saddlepath.cli.actions import ACTIONS

        with warnings.catch_warnings():
            warnings.showwarning = show_once
            ACTIONS[arguments.command](arguments)
        sys.stdout.flush()
    except (ModelError, SolveError) as error:
        if arguments.traceback:
            raise
        _say(error)
        return _FAILED if isinstance(error, SolveError) else _FAULTY
    except KeyboardInterrupt as interrupt:
        _say(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]))
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. This keeps Python from reporting that again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if arguments.traceback:
            raise
        _say(f"{type(error).__name__}: {error} (--traceback shows where)")
        return _FAILED
    return 0
