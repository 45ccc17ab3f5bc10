"""Newton's method: ∇²f d = −∇f, which converges quadratically near a minimum with a positive definite Hessian.

With a line search, the Hessian is shifted where it is not positive definite. Without one it is taken as it is, and
the method is Newton's for the equations ∇f = 0 (Chachuat §1.8.2).
"""

from __future__ import annotations

import numpy as np

from saddlepath.backends.numerics.nlp import NLP, Array, Outcome, Pattern, Request
from saddlepath.backends.solvers.classical.descent import DescentOptions, Rule, descend
from saddlepath.backends.solvers.kkt import KKT
from saddlepath.backends.solvers.options import read_options


def solve(nlp: NLP, request: Request) -> Outcome:
    options = read_options(DescentOptions, request.options, "newton")

    def rule(nlp: NLP) -> Rule:
        none = np.zeros(0, dtype=int)
        system = KKT(nlp.hessian_pattern, Pattern(none, none, (0, len(nlp.start))))

        def direction(x: Array, gradient: Array) -> Array:
            system.load(nlp.hessian(x, 1.0, np.zeros(len(nlp.constraint_lower))), none, x)
            (system.factor if options.line_search == "none" else system.factor_convex)(0.0)
            return system.solve(-gradient, none)[0]

        return direction

    return descend("newton", nlp, request, options, rule, 500)
