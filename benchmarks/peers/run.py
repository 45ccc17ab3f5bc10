"""Runs saddlepath and its peers on four problems, and prints time beside error.

python -m venv yapss-env && yapss-env/bin/pip install yapss
python -m venv peer-env && peer-env/bin/pip install rockit-meco gekko
python benchmarks/peers/run.py --yapss yapss-env/bin/python --peers peer-env/bin/python --plot errors.png
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from problems import PROBLEMS

TIGHT = 1e-11
"""The tolerance that saddlepath gives its own solver on a fixed mesh."""
LEVELS = (1e-3, 1e-6, 1e-9)
SLOW = 1.0
"""A run that takes more seconds than this is not repeated, unless it is a whole sweep."""
DEFAULT_TURNS = 5
"""The default settings of saddlepath and yapss are close, so each round runs both this often."""


class Entry(NamedTuple):
    tool: str
    label: str
    settings: dict


def entries(points):
    def mesh(tool, intervals, degree=None, tol=TIGHT):
        settings = {"intervals": intervals, "tol": tol} | ({"points": degree} if degree else {})
        return Entry(tool, f"{intervals} × {degree or 3}, tol {tol:g}", settings)

    return [
        Entry("saddlepath", "default", {}),
        Entry("saddlepath", "default, again", {"again": True}),
        Entry("yapss", "default", {}),
        *(Entry("saddlepath", f"tol {tol:g}", {"tol": tol}) for tol in (1e-3, 1e-9)),
        Entry("saddlepath", "1000 × 3", {"intervals": 1000}),
        *(mesh("yapss", intervals, 10) for intervals in (5, 10, 40, 160)),
        mesh("yapss", 1000),
        *(mesh("casadi", intervals, degree) for intervals, degree in ((20, 3), (100, 3), (40, 9), (1000, 3))),
        Entry("rockit", "100 × 3", {"intervals": 100}),
        mesh("rockit", 30),
        Entry("gekko", "100 × 3", {"intervals": 100}),
        mesh("gekko", 300),
        Entry("sweep", f"{points} points", {"points": points}),
    ]


class Worker:
    """A Python that stays alive, so that the tools take turns and a slow spell of the machine hits them alike."""

    def __init__(self, python):
        command = [python, str(Path(__file__).with_name("tools.py"))]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, entry, name):
        print(json.dumps([entry.tool, name, entry.settings]), file=self._process.stdin, flush=True)
        return json.loads(next(line for line in self._process.stdout if line.startswith("answer "))[7:])


def measured(workers, chosen, repeats):
    """The quickest run of each entry on each problem. A first run of each tool pays for its imports."""
    runs = {}
    for entry in {entry.tool: entry for entry in reversed(chosen) if entry.tool != "sweep"}.values():
        workers[entry.tool].run(entry, "ramsey")
    turns = chosen + (DEFAULT_TURNS - 1) * [entry for entry in chosen if entry.label == "default"]
    for _ in range(repeats):
        for name in PROBLEMS:
            for entry in turns:
                best = runs.setdefault((entry.tool, entry.label), {}).get(name)
                if best is None or best.get("seconds", math.inf) < SLOW or entry.tool == "sweep":
                    run = workers[entry.tool].run(entry, name)
                    quicker = best is None or run.get("seconds", math.inf) < best["seconds"]
                    runs[entry.tool, entry.label][name] = run if quicker else best
    return runs


def table(corner, rows):
    print(f"\n| {corner} |", " | ".join(PROBLEMS), "|\n" + "|---" * (len(PROBLEMS) + 1) + "|")
    for label, cells in rows:
        print(f"| {label} |", " | ".join(cells), "|")


def cell(run):
    return "fails" if "failure" in run else f"{1000 * run['seconds']:.0f} ms, {run['error']:.0e}"


def time_to(level, runs, tool, name):
    own = [row[name] for (used, label), row in runs.items() if used == tool and "again" not in label]
    times = [run["seconds"] for run in own if run.get("error", 1) <= level]
    return f"{1000 * min(times):.0f}" if times else "–"


def report(runs, points):
    solves = {key: row for key, row in runs.items() if key[0] != "sweep"}
    table("Tool and setting", ((", ".join(key), map(cell, row.values())) for key, row in solves.items()))
    tools = dict.fromkeys(tool for tool, _ in solves)
    table(
        "Milliseconds to errors of " + ", ".join(f"{level:g}" for level in LEVELS),
        (
            (tool, [" / ".join(time_to(level, runs, tool, name) for level in LEVELS) for name in PROBLEMS])
            for tool in tools
        ),
    )
    plain, usual = ("saddlepath", "default"), ("yapss", "default")
    ratios = {
        "A plain solve, over yapss's default": (plain, usual, 1),
        "The same with a model built anew in the same form": (("saddlepath", "default, again"), usual, 1),
        f"A point of a sweep of {points}, over yapss's default": (("sweep", f"{points} points"), usual, points),
        "1,000 intervals, over yapss on as many": (
            ("saddlepath", "1000 × 3"),
            ("yapss", f"1000 × 3, tol {TIGHT:g}"),
            1,
        ),
        "`tol=1e-9`, over a plain solve": (("saddlepath", "tol 1e-09"), plain, 1),
    }

    def seconds(key, name):
        return runs[key][name].get("seconds", math.nan)

    table(
        "Ratio of times",
        (
            (label, [f"{seconds(ours, name) / count / seconds(theirs, name):.2f}" for name in PROBLEMS])
            for label, (ours, theirs, count) in ratios.items()
            if ours in runs and theirs in runs
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--yapss", help="a Python that has yapss")
    parser.add_argument("--peers", help="a Python that has rockit and GEKKO")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--points", type=int, default=500, help="of the sweep")
    parser.add_argument("--defaults", action="store_true", help="only each tool's default settings")
    parser.add_argument("--plot", help="a file for the picture of error against time")
    options = parser.parse_args()
    pythons = dict.fromkeys(("saddlepath", "sweep", "casadi"), sys.executable)
    pythons |= {"yapss": options.yapss, "rockit": options.peers, "gekko": options.peers}
    workers = {tool: Worker(python) for tool, python in pythons.items() if python}
    chosen = [
        e
        for e in entries(options.points)
        if e.tool in workers and (e.label.startswith("default") or not options.defaults)
    ]
    runs = measured(workers, chosen, options.repeats)
    report(runs, options.points)
    if options.plot:
        from picture import draw

        draw(runs, options.plot)


if __name__ == "__main__":
    main()
