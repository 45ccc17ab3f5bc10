"""The command line's arguments."""

from __future__ import annotations

import argparse
import json
import re
import shlex
from typing import Any, NoReturn

from saddlepath.frontend.data.reader import TABLE_OPTIONS

TIMING = ("time", "missing", "dayfirst", "date_format", "zone", "uneven")
"""Options for reading a series, beside those for any table. Those in `PLACING` put it into a model."""
PLACING = ("interpolation", "first", "hold")
SOLVING = ("backend", "method", "solver", "tol", "intervals", "degree", "time_limit", "max_iterations", "verbose")

_ROUTES = {
    "backend": "casadi or pyomo",
    "method": "collocation, multiple-shooting, single-shooting or indirect-shooting",
    "solver": "auto, ipopt, casadi-ipopt, ip, sqp and others",
}
_EXAMPLES = """examples:
  saddlepath list
  saddlepath solve thompson r=0.06 --plot out.png --csv out.csv
  saddlepath solve arrow-karlin --data demand=sales.xlsx:Units --excel plan.xlsx
  saddlepath solve my_model.py
  saddlepath compare thompson
  saddlepath sweep thompson r=0.03:0.07:9 --out sweep.csv --plot sweep.png
  saddlepath figures --out figures"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


class _Command(_Parser):
    """Takes its positional arguments before, between and after the options."""

    _inside = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._inside:
            return super().parse_known_args(args, namespace)
        self._inside = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._inside = False


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"saddlepath {version('saddlepath')}")
        parser.exit()


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = (part.strip() for part in text.partition("="))
    if not (name and sign and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value


def _add_model(command: argparse.ArgumentParser, values: bool = False) -> None:
    command.add_argument("model", help="a name from `saddlepath list`, a Python file, or FILE.py:NAME")
    if values:
        command.add_argument("values", nargs="*", type=assignment, metavar="NAME=VALUE", help="the same as --set")
    repeated: dict[str, Any] = {"type": assignment, "action": "append", "default": []}
    command.add_argument("--set", metavar="NAME=VALUE", help="change a parameter; repeat for more", **repeated)
    data = command.add_argument_group("data")
    add = data.add_argument
    add(
        "--data",
        metavar="NAME=FILE[:COLUMN]",
        help="read a given path from a text, Excel, Stata or Parquet file",
        **repeated,
    )
    add("--select", metavar="[NAME:]COLUMN=VALUE", help="keep these rows of a panel; repeat for more", **repeated)
    add("--missing", choices=("previous", "linear", "drop"), help="what becomes of missing values (default: an error)")
    add("--interpolation", choices=("step", "linear", "smooth"), help="between observations (default: step)")
    add("--sheet", help="the workbook's sheet")
    add("--time", metavar="COLUMN", help="the column of times")
    add("--no-time", dest="time", action="store_const", const=False, help="take one row for each period")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--delimiter", metavar="MARK", help="what separates cells, such as ';' or tab")
    add("--encoding", help="the code page, such as cp1252")
    add("--dayfirst", action="store_const", const=True, help="03/04/2025 is 3 April")
    add("--monthfirst", dest="dayfirst", action="store_const", const=False, help="03/04/2025 is March 4")
    add("--date-format", metavar="FORMAT", help="the spelling of dates, such as %%d/%%m/%%Y")
    add("--zone", help="the time zone of local times, such as Europe/Berlin")
    add("--uneven", action="store_const", const=True, help="the times are meant to be unevenly spaced")
    add("--hold", action="store_const", const=True, help="keep the last value after the data end")
    add("--first", type=float, metavar="TIME", help="the model time of the first numbered observation")
    add("--start-date", metavar="DATE", help="the date at which the model starts (default: the data's first)")
    add("--unit", help="the model's unit of time, such as month (default: the data's step)")


def _add_solving(command: argparse.ArgumentParser, one_route: bool = True) -> None:
    add = command.add_argument_group("solving").add_argument
    for name, known in _ROUTES.items():
        if one_route:
            add(f"--{name}", help=f"{known}; the first is the default")
        else:
            add(f"--{name}", action="append", dest=f"{name}s", metavar="NAME", help=f"{known}; repeat for more")
    add("--tol", type=float, help="relative accuracy (default: 1e-6)")
    add("--intervals", type=int, metavar="N", help="solve once on this uniform mesh")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    if one_route:
        add("--degree", type=int, metavar="N", help="collocation points in an interval (default: 3)")
        add("--max-iterations", type=int, metavar="N", help="of the solver")
        add("--option", type=assignment, action="append", metavar="NAME=VALUE", help="passed to the solver")
        add("--verbose", action="store_const", const=True, help="show the solver's log")


def _add_outputs(command: argparse.ArgumentParser) -> Any:
    add = command.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="a figure: .png, .pdf or .svg")
    add("--csv", metavar="FILE", help="the paths and shadow prices")
    add("--excel", "--xlsx", metavar="FILE", help="a workbook with the paths, the plan by period and a summary")
    add("--latex", metavar="FILE", help="a booktabs table")
    add("--verify", action="store_true", help="check the optimality conditions independently")
    return add


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="saddlepath",
        description="Optimal control for economists: paths, shadow prices and switching dates.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND", parser_class=_Command)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.add_argument("--traceback", action="store_true", help="show where an error arose")
        return added

    command("list", "the ready-made models, or one model's statement and parameters").add_argument("model", nargs="?")

    solve = command("solve", "solve a model")
    _add_model(solve, values=True)
    _add_solving(solve)
    solve.add_argument("--guess", metavar="FILE", help="start from a saved result")
    _add_outputs(solve)("--save", metavar="FILE", help="the whole result, for `show`, --guess and saddlepath.load")

    show = command("show", "print, plot or export a saved result")
    show.add_argument("file")
    _add_outputs(show)

    compare = command("compare", "solve a model on every route that applies, and compare the answers")
    _add_model(compare, values=True)
    _add_solving(compare, one_route=False)
    compare.add_argument("--csv", metavar="FILE", help="write the table")

    sweep = command("sweep", "solve a model for a grid or a table of scenarios")
    _add_model(sweep)
    add = sweep.add_argument
    add("grid", nargs="*", type=assignment, metavar="NAME=VALUES", help="r=0.03,0.05 or r=FIRST:LAST:COUNT")
    add("--scenarios", metavar="FILE", help="a table with a column for each parameter and a row for each scenario")
    add("--out", "--csv", metavar="FILE", help="a .csv or .xlsx file; the same command resumes from it")
    add("--plot", metavar="FILE", help="a figure: .png, .pdf or .svg")
    add("--show", action="append", metavar="COLUMN", help="a column to print and plot; repeat for more")
    add("--workers", type=int, metavar="N", help="the number of processes")
    add("--dask", metavar="ADDRESS", help="the scheduler of a Dask cluster")
    add("--cold", action="store_true", help="solve each point on its own, and not from its neighbour")
    add("--quiet", action="store_true", help="show no progress")
    _add_solving(sweep)

    add = command("figures", "draw the figures of the textbooks and of the economic models").add_argument
    add("names", nargs="*", metavar="NAME", help="such as chachuat-figure-3.8 or ramsey (default: all)")
    add("--out", required=True, metavar="DIR", help="the folder to write to")
    add("--format", choices=("png", "pdf", "svg"), default="png", help="of the pictures (default: png)")
    return main


def in_flags(message: str) -> str:
    """A message of the library, with the keyword arguments that it advises spelt as options."""
    fixed = {
        "dayfirst=False": "--monthfirst", "time=False": "--no-time", 'column="…"': "--data NAME=FILE:COLUMN",
        "warm=False": "--cold",
    }  # fmt: skip
    for keyword, flag in fixed.items():
        message = message.replace(keyword, flag)

    def selections(match: re.Match[str]) -> str:
        try:
            chosen = json.loads(match[1].replace("[…]", '["…", "…"]'))
        except ValueError:
            return match[0]
        pairs = [
            f"{name}={one}" for name, value in chosen.items() for one in (value if isinstance(value, list) else [value])
        ]
        return " ".join(f"--select {shlex.quote(pair)}" for pair in pairs)

    message = re.sub(r"select=(\{.*?[\"\]\d]\})", selections, message)
    message = re.sub(r'column=("[^"]*")', lambda match: f"--data NAME=FILE:{match[1]}", message)

    def flag_for(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}" + ("" if match[2] == "True" else f" {match[2]}")

    keywords = "|".join((*TABLE_OPTIONS, *TIMING, *PLACING, *SOLVING))
    return re.sub(
        rf"""(?<![\w-])({keywords})=(True|"[^"]*"|'[^']*'|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)""", flag_for, message
    )
