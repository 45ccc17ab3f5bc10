"""Lot sizing with 20 products over 24 periods, from model to result, beside the same formulation handed to HiGHS.

    python benchmarks/lot_sizing.py

The time of a search swings with the order of its rows, so each side solves several demands, to the same gap.
Times are processor seconds.
"""

import time

import highspy
import numpy as np
from scipy import sparse

from saddlepath.economics import lot_sizing

PRODUCTS, PERIODS, CAPACITY, GAP = 20, 24, 2000.0, 0.005
K = np.arange(PRODUCTS)
FEES, DELAYS, HOLDING = 150.0 + 47 * K, 10.0 + 2 * K, 1 + 0.3 * K


def by_highs(demand):
    """The variables are output, closing stocks and set-ups, each period by period."""
    size = demand.size
    one, share = sparse.identity(size), sparse.kron(sparse.identity(PERIODS), np.ones((1, PRODUCTS)))
    rows = sparse.bmat([
        [one, sparse.eye(size, k=-PRODUCTS) - one, None],
        [one, None, -CAPACITY * one],
        [share, None, share @ sparse.diags(np.tile(DELAYS, PERIODS))],
    ], "csr")  # fmt: skip
    lower = np.r_[demand.ravel(), np.full(size + PERIODS, -np.inf)]
    upper = np.r_[demand.ravel(), np.zeros(size), np.full(PERIODS, CAPACITY)]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", GAP)
    highs.addVars(3 * size, np.zeros(3 * size), np.repeat([np.inf, np.inf, 1], size))
    highs.changeColsCost(2 * size, size + np.arange(2 * size), np.r_[np.tile(HOLDING, PERIODS), np.tile(FEES, PERIODS)])
    highs.changeColsIntegrality(size, 2 * size + np.arange(size), np.ones(size, np.uint8))
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.run()
    return highs.getInfo().objective_function_value


def by_saddlepath(demand):
    m = lot_sizing(demand=demand, capacity=CAPACITY, setup_cost=FEES, setup_time=DELAYS, holding=HOLDING)
    return m.solve(gap=GAP).objective


def main():
    lot_sizing().solve()  # pays for the imports
    print("| Demand | HiGHS: objective | seconds | saddlepath: objective | seconds |\n" + "|---" * 5 + "|")
    totals = {by_highs: 0.0, by_saddlepath: 0.0}
    for seed in range(5):
        demand, cells = np.random.default_rng(seed).integers(20, 91, (PERIODS, PRODUCTS)).astype(float), []
        for solve in totals:
            began = time.process_time()
            cells.append(f"{solve(demand):,.0f} | {time.process_time() - began:.2f}")
            totals[solve] += time.process_time() - began
        print(f"| {seed} | {' | '.join(cells)} |", flush=True)
    print(f"\nIn all, saddlepath takes {totals[by_saddlepath] / totals[by_highs]:.2f} times as long.")


if __name__ == "__main__":
    main()
