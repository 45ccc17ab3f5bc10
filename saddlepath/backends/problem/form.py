"""What the form of the equations alone says about their curvature."""

from __future__ import annotations

import casadi as ca

from saddlepath.backends.numerics.graph import operations
from saddlepath.backends.numerics.symbolic import SX, column, entries_of, jacobian_of
from saddlepath.backends.problem.equations import Equations

_KINKS = (ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX)


def poles(expressions: SX) -> SX:
    """The factors of all denominators and the bases of negative powers: where one changes sign, there is a pole."""
    nodes = [(node, node.op()) for node in operations(expressions)]
    pending = [node.dep(node.n_dep() - 1) for node, code in nodes if code in (ca.OP_DIV, ca.OP_INV)]
    powers = [node for node, code in nodes if code in (ca.OP_POW, ca.OP_CONSTPOW) and not node.dep(1).is_nonnegative()]
    found = [ca.if_else(node.dep(1) < 0, node.dep(0), 1) for node in powers]
    while pending:
        node = pending.pop()
        if not node.is_leaf() and node.op() in (ca.OP_SQ, ca.OP_MUL, ca.OP_POW, ca.OP_CONSTPOW):
            pending += [node.dep(k) for k in range(1 + (node.op() == ca.OP_MUL))]
        else:
            found.append(node)
    return column(found)


def _decisions(equations: Equations) -> SX:
    return equations.cached("decisions", lambda: column([equations.x0, equations.primal]))


def is_smooth(equations: Equations) -> bool:
    """No condition, absolute value, maximum or minimum involves a decision."""

    def build() -> bool:
        nodes = () if equations.operation_codes.isdisjoint(_KINKS) else operations(equations.all_terms)
        kinked = [node for node in nodes if node.op() in _KINKS]
        return not equations.switches.numel() and not (kinked and ca.depends_on(column(kinked), _decisions(equations)))

    return equations.cached("smooth", build)


def is_linear_in_controls(equations: Equations) -> bool:
    def build() -> bool:
        return is_smooth(equations) and not any(ca.which_depends(equations.all_terms, equations.u, 2, True))

    return equations.cached("linear in controls", build)


def has_linear_rows(equations: Equations) -> bool:
    """Whether the dynamics and all the constraints are linear in the decisions."""

    def build() -> bool:
        rows = column([equations.dynamics, equations.path, equations.boundary])
        return not any(ca.which_depends(rows, _decisions(equations), 2, True))

    return equations.cached("all rows linear", build)


def is_quadratic(equations: Equations) -> bool:
    """Whether second derivatives are the same at every value of the decisions."""

    def build() -> bool:
        terms = column([equations.running, equations.terminal]) if has_linear_rows(equations) else equations.all_terms
        slopes = entries_of(jacobian_of(terms, _decisions(equations)))
        return is_smooth(equations) and not any(ca.which_depends(slopes, _decisions(equations), 2, True))

    return equations.cached("quadratic", build)


def is_quadratic_program(equations: Equations) -> bool:
    """Whether the constraints are linear and the objective at most quadratic."""
    return has_linear_rows(equations) and is_quadratic(equations)


def has_constant_objective(equations: Equations) -> bool:
    """Whether it only asks for a feasible point, as when a model is used to solve equations."""

    def build() -> bool:
        return not any(ca.depends_on(part, _decisions(equations)) for part in (equations.running, equations.terminal))

    return equations.cached("constant objective", build)
