"""How the time of a continuous-time solve grows with the number of states whose switches interact.

    python benchmarks/switches.py

Each time is CPU time from the model to the result, with the checks that `optimal` needs and one more `verify()`.
It is the least of a few runs, each on a model built anew.
"""

import time

import numpy as np

from saddlepath import Model, sin


def plant(products):
    """Products with seasonal demands share one capacity, and each runs out of stock at dates of its own."""
    m, cost, total = Model("plant", horizon=12), 0, 0
    for k in range(products):
        stock, output = m.state(f"stock {k}", initial=2, lower=0, upper=30), m.control(f"output {k}", lower=0)
        m.dynamics(stock, output - 10 - (3 + k % 3) * sin(np.pi * m.t / 6 - 2 - 0.9 * k / products))
        cost += 0.05 * output**2 + (1 + 0.01 * k) * output + (0.1 + 0.3 * k / products) * stock
        total += output
    m.constrain(total <= 11.8 * products, name="capacity")
    m.minimize(cost)
    return m


def cascade(reservoirs):
    """Each reservoir releases into the next, and the price of power falls with their joint output."""
    m, above, power = Model("cascade", horizon=12), 0, 0
    for k in range(reservoirs):
        volume = m.state(f"volume {k}", initial=5, final=5, lower=1, upper=7 + 0.3 * k)
        release = m.control(f"release {k}", lower=0, upper=3 * (k + 1))
        m.dynamics(volume, 1.5 + 1.2 * sin(np.pi * m.t / 6) + above - release)
        above, power = release, power + release - 0.01 * release**2
    m.maximize((30 - 8 * sin(np.pi * m.t / 6)) * power - 0.1 * power**2)
    return m


def timed(build, size, runs):
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        result = build(size).solve()
        assert result.status == "optimal" and result.verify().ok
        seconds.append(time.process_time() - began)
    return min(seconds), len(result.switching_times)


if __name__ == "__main__":
    for build, sizes in ((plant, (3, 10, 30)), (cascade, (3, 10))):
        rows = [(size, *timed(build, size, 3 if size == 3 else 1)) for size in sizes]
        for size, seconds, switches in rows:
            print(
                f"{build.__name__:8}{size:3} states {switches:3} switches {seconds:6.2f} s {seconds / rows[0][1]:5.1f}×"
            )
