"""Strategies that look for the best of several optima: before any other is tried, and as reviews of an answer."""

from saddlepath.backends.strategies.optima.scattered import SCATTERED_STARTS
from saddlepath.backends.strategies.run import Strategy

FIRST_SEARCHES: list[Strategy] = []
SEARCHES: list[Strategy] = [SCATTERED_STARTS]
