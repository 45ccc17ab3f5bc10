"""Steepest descent: d = −∇f.

With exact line searches on a quadratic of condition κ, each step multiplies f − f* by at most ((κ − 1)/(κ + 1))².
"""

from __future__ import annotations

from saddlepath.backends.numerics.nlp import NLP, Outcome, Request
from saddlepath.backends.solvers.classical.descent import DescentOptions, descend
from saddlepath.backends.solvers.options import read_options


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(DescentOptions, request.options, "gradient-descent")
    return descend("gradient-descent", nlp, request, options, lambda _: lambda _, gradient: -gradient, 50_000)
