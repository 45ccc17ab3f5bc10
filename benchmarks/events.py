"""What events and chains cost, as multiples of a plain `thompson` in the same run. Building counts.

python benchmarks/events.py
"""

import math
import time
from functools import partial

from saddlepath import economics

RUNS = 5
MODELS = {
    "technology_adoption": economics.technology_adoption,
    "machine_chain, 3 machines": economics.machine_chain,
    "machine_chain, for ever": partial(economics.machine_chain, machines=math.inf),
    "faustmann": economics.faustmann,
    "lumpy_investment": economics.lumpy_investment,
    "retirement": economics.retirement,
    "machine_chain, 30 machines": partial(economics.machine_chain, machines=30),
}


def seconds(build):
    began = time.process_time()
    assert build().solve().status == "optimal"
    return time.process_time() - began


def main():
    builds = {"thompson": economics.thompson, **MODELS}
    runs = [{name: seconds(build) for name, build in builds.items()} for _ in range(RUNS)]
    best = {name: min(run[name] for run in runs) for name in builds}
    print("| Model | CPU seconds | × thompson |\n|---|---|---|")
    for name, time_taken in best.items():
        print(f"| {name} | {time_taken:.2f} | {time_taken / best['thompson']:.1f} |")
    print(f"\n30 machines cost {best['machine_chain, 30 machines'] / best['machine_chain, 3 machines']:.1f} times 3.")


if __name__ == "__main__":
    main()
