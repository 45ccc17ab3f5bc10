"""Strategies that look for the best of several optima."""

from saddlepath.backends.strategies.optima.scattered import SCATTERED_STARTS
from saddlepath.backends.strategies.run import Strategy

SEARCHES: list[Strategy] = [SCATTERED_STARTS]
