"""Strategies for problems that are one linear, quadratic or mixed-integer program."""

from saddlepath.backends.strategies.programs.convex import QUADRATIC_PROGRAM
from saddlepath.backends.strategies.run import Strategy

PROGRAMS: list[Strategy] = [QUADRATIC_PROGRAM]
