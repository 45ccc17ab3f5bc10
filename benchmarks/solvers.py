"""Compares the built-in solvers with IPOPT on the reference models of tests/cases.py.

python benchmarks/solvers.py speed       time in the solver, on 1000 intervals of three Radau points
python benchmarks/solvers.py agreement   objectives on one mesh, for both backends and two methods
"""

import argparse
import itertools
import runpy
import sys
from pathlib import Path

CASES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "cases.py"))["CASES"]
IPOPTS = ["casadi-ipopt", "ipopt"]


def speed(cases, intervals, repeats):
    print(f"{'':18}{'ip':>16}" + "".join(f"{name:>16}{'÷ ip':>7}" for name in IPOPTS))
    for name in cases or ["arrow-karlin", "thompson", "jorgenson", "ramsey"]:
        model, runs = CASES[name](), {solver: [] for solver in ["ip", *IPOPTS]}
        for _, solver in itertools.product(range(repeats), runs):
            runs[solver].append(model.solve(solver=solver, intervals=intervals or 1000))
        seconds = {solver: min(result.timings["solver"] for result in results) for solver, results in runs.items()}
        line = f"{name:18}"
        for solver, results in runs.items():
            line += f"{len(results[0].iterations) - 1:5} it{seconds[solver]:6.2f} s"
            line += "" if solver == "ip" else f"{seconds[solver] / seconds['ip']:7.1f}"
        print(line, flush=True)
    return 0


def agreement(cases, intervals, _):
    worst, routes = 0.0, list(itertools.product(["casadi", "pyomo"], ["collocation", "multiple-shooting"]))
    for name, (backend, method) in itertools.product(cases or CASES, routes):
        model, line = CASES[name](), f"{name:27}{backend:8}{method:19}"
        reference, *ours = (
            model.solve(backend, method, solver, intervals=intervals or 30, check=False).direct
            for solver in ["casadi-ipopt", "ip", "sqp"]
        )
        for result in ours:
            gap = abs(result.objective - reference.objective) / max(1, abs(reference.objective))
            worst = max(worst, gap if result.success and reference.success else float("inf"))
            line += f"  {result.solver} {result.status} {gap:.0e}"
        print(line + ("" if reference.success else f"  (IPOPT: {reference.status})"), flush=True)
    print(f"Largest relative difference from IPOPT's objective: {worst:.1e}")
    return int(worst > 1e-6)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "agreement"], nargs="?", default="speed")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), metavar="NAME")
    parser.add_argument("--intervals", type=int)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    compare = speed if arguments.what == "speed" else agreement
    return compare(arguments.cases, arguments.intervals, arguments.repeats)


if __name__ == "__main__":
    sys.exit(main())
