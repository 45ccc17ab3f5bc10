"""Solves drawn models, and counts how many are right. From the folder above: python -m drawn FIRST_SEED COUNT."""

import sys
import warnings

import pandas as pd

from drawn.trial import trial

warnings.simplefilter("ignore")
first, count = map(int, sys.argv[1:3])
trials = []
for seed in range(first, first + count):
    trials.append(trial(seed))
    if trials[-1].verdict not in ("right", "no reference"):
        print(*trials[-1], flush=True)
table = pd.DataFrame(trials)
print(
    pd.crosstab(table.family, table.verdict, margins=True).join(
        table.groupby("family").seconds.agg(["median", "max"]).round(2)
    )
)
sys.exit(table.verdict.isin(["wrong", "crash"]).any().item())
