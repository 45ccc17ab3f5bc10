"""Runs saddlepath and its peers on four problems, and prints time beside error.

python -m venv yapss-env && yapss-env/bin/pip install yapss
python -m venv peer-env && peer-env/bin/pip install rockit-meco gekko
python benchmarks/peers/run.py --yapss yapss-env/bin/python --peers peer-env/bin/python
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from problems import PROBLEMS

SWEPT = {
    "arrow-karlin": ("c_inv", 0.7, 1.5),
    "thompson": ("r", 0.04, 0.06),
    "jorgenson": ("r", 0.04, 0.08),
    "ramsey": ("rho", 0.02, 0.06),
}


def timed(python, tool, repeats, *meshes):
    command = [python, str(Path(__file__).with_name("tools.py")), tool, str(repeats), *map(str, meshes)]
    found = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
    return {(tool, int(mesh)): runs for mesh, runs in found.items()}


def swept(points):
    from saddlepath import economics, sweep

    runs = {}
    for name, (parameter, *ends) in SWEPT.items():
        build = getattr(economics, name.replace("-", "_"))
        sweep(build(), {parameter: ends}, progress=False)
        began = time.perf_counter()
        table = sweep(build(), {parameter: np.linspace(*ends, points)}, progress=False)
        solved = (table["status"] == "optimal").all()
        runs[name] = {"seconds": (time.perf_counter() - began) / points} if solved else {"failure": "a point failed"}
    return {("sweep", 0): runs}


def cell(run):
    if "failure" in run:
        return "fails"
    return f"{1000 * run['seconds']:.0f} ms" + (f", {run['error']:.0e}" if "error" in run else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--yapss", help="a Python that has yapss")
    parser.add_argument("--peers", help="a Python that has rockit and GEKKO")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--points", type=int, default=200)
    options = parser.parse_args()
    runs = timed(sys.executable, "saddlepath", options.repeats, 0, 100, 1000) | swept(options.points)
    runs |= timed(options.yapss, "yapss", options.repeats, 100, 1000) if options.yapss else {}
    runs |= timed(sys.executable, "casadi", options.repeats, 100, 1000)
    for tool in ("rockit", "gekko") if options.peers else ():
        runs |= timed(options.peers, tool, 1, 100)

    print("| Tool, intervals |", " | ".join(PROBLEMS), "|\n" + "|---" * 5 + "|")
    for (tool, mesh), row in runs.items():
        print(f"| {tool}, {mesh or 'default'} |", " | ".join(cell(row[name]) for name in PROBLEMS), "|")
    if options.yapss:
        print("\n| Times as fast as yapss | Target |", " | ".join(PROBLEMS), "|\n" + "|---" * 6 + "|")
        pairs = [
            ("saddlepath", 1000, 1000, 3),
            ("saddlepath", 100, 100, 1),
            ("saddlepath", 0, 1000, 2),
            ("sweep", 0, 100, 5),
        ]
        for tool, mesh, theirs, target in pairs:
            ours, peer = runs[tool, mesh], runs["yapss", theirs]
            ratios = [peer[name].get("seconds", np.nan) / ours[name].get("seconds", np.nan) for name in PROBLEMS]
            print(
                f"| {tool}, {mesh or 'default'}, against {theirs} | {target} |",
                " | ".join(f"{r:.1f}" for r in ratios),
                "|",
            )


if __name__ == "__main__":
    main()
