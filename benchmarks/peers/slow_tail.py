"""Times the slowest models as multiples of yapss's Ramsey solve, with and without the search for other optima.

python benchmarks/peers/slow_tail.py --yapss yapss-env/bin/python [FILE]

The models are the ready-made ones. A FILE has its own in a list `MODELS`, of functions that return a model, or a tuple
that begins with one. Models with more than ten states are left out.
"""

import argparse
import runpy
import statistics
import time

from run import Entry, Worker

from saddlepath.economics.catalogue import MODELS
from saddlepath.frontend.modelling.sharing import forget

MOST_STATES = 10
REPEATS = 3


def timed(build, **settings):
    forget()
    start = time.perf_counter()
    built = build()
    result = (built[0] if isinstance(built, tuple) else built).solve(check=False, **settings)
    return time.perf_counter() - start, result


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--yapss", required=True, help="a Python that has yapss")
    parser.add_argument("file", nargs="?")
    options = parser.parse_args()
    builders = {name: entry.build for name, entry in MODELS.items()}
    if options.file:
        builders = {build.__name__: build for build in runpy.run_path(options.file)["MODELS"]}
    yapss, rows = Worker(options.yapss), []
    for name, build in builders.items():
        result = timed(build)[1]
        if sum(str(column).startswith("shadow_price(") for column in result.frame) > MOST_STATES:
            continue
        # The yardstick is timed beside each model, so that a slow spell of the machine hits both.
        rounds = [
            (yapss.run(Entry("yapss", "", {}), "ramsey")["seconds"], timed(build, search=False)[0], timed(build)[0])
            for _ in range(REPEATS)
        ]
        unit, alone, searching = map(min, zip(*rounds, strict=True))
        rows.append((alone / unit, searching / unit, name, result.status))
    print("| Model | Status | Without the search | With it |\n|---|---|---|---|")
    for alone, searching, name, status in sorted(rows, reverse=True):
        print(f"| {name} | {status} | {alone:.1f} | {searching:.1f} |")
    medians = (statistics.median(row[k] for row in rows) for k in range(2))
    print(f"| The median of {len(rows)} | |", " | ".join(f"{median:.1f}" for median in medians), "|")


if __name__ == "__main__":
    main()
