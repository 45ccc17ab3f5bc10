"""Strategies that look for the best of several optima: before any other is tried, and as reviews of an answer."""

from saddlepath.backends.strategies.optima.basins import AMONG_ENDS, BEST_BASIN
from saddlepath.backends.strategies.optima.dynamic_programming import DYNAMIC_PROGRAMMING, ENDLESS_INTEGERS
from saddlepath.backends.strategies.optima.other_horizons import OTHER_HORIZONS
from saddlepath.backends.strategies.optima.scattered import SCATTERED_STARTS
from saddlepath.backends.strategies.run import Strategy

FIRST_SEARCHES: list[Strategy] = [DYNAMIC_PROGRAMMING, ENDLESS_INTEGERS, AMONG_ENDS]
SEARCHES: list[Strategy] = [BEST_BASIN, SCATTERED_STARTS, OTHER_HORIZONS]
