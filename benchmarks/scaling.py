"""How time and memory grow with the mesh and with the number of independent products. Each run gets its own process,
and the quickest of three counts.

python benchmarks/scaling.py
"""

import resource
import subprocess
import sys
import time

from saddlepath import Model, pi, sin

REPEATS = 3
SERIES = [
    [(1, 1000), (1, 10_000), (1, 100_000)],
    [(1, 0), (10, 0), (100, 0)],
    [(1, 100), (10, 100), (100, 100)],
]


def factory(products):
    """Arrow and Karlin's model for each product, with seasons of its own."""
    m, cost = Model("factory", horizon=12), 0
    for k in range(products):
        x, u = m.state(f"x{k}", initial=0, lower=0), m.control(f"u{k}", lower=0, upper=20)
        m.dynamics(x, u - 10 - (4 - k / products) * sin(pi * (m.t - 5 - k / products) / 6))
        cost = cost + u**2 / 2 + x
    m.minimize(cost)
    return m


def measure(products, intervals):
    factory(2).solve()  # pays for the imports
    began = time.perf_counter()
    factory(products).solve(intervals=intervals or None)
    print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main():
    print("| Products | Intervals | Seconds | × | Peak MB | × |\n" + "|---" * 6 + "|")
    for series in SERIES:
        before = None
        for products, intervals in series:
            command = [sys.executable, __file__, str(products), str(intervals)]
            outputs = (subprocess.run(command, capture_output=True, check=True).stdout for _ in range(REPEATS))
            now = min([float(word) for word in output.split()] for output in outputs)
            growth = [f"{new / old:.1f}" for new, old in zip(now, before, strict=True)] if before else ["", ""]
            mesh = f"{intervals:,}" if intervals else "default"
            print(f"| {products} | {mesh} | {now[0]:.2f} | {growth[0]} | {now[1]:.0f} | {growth[1]} |", flush=True)
            before = now


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
