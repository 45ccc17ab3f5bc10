"""The conditions at a point of an arc, at a junction and at the two ends, as kernels."""

from __future__ import annotations

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.blocks import Kernel
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.pointwise import Pointwise
from saddlepath.backends.numerics.symbolic import SX, column, dense, depends, dot, minus, over, pick, plus, times
from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.principle.reduction import Law
from saddlepath.backends.problem.equations import RATE, Equations
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.solution import Solution


def _in_a_phase(law: Law) -> tuple[SX, SX, SX, SX]:
    """The variables and data of a point, its time, and the width of its interval."""
    start, end, place, width = map(ca.SX.sym, ("start", "end", "place", "width"))
    # This form of the time is exact at both ends.
    (_, z, data), time = law.system.inputs, plus(times(minus(ca.SX(1), place), start), times(place, end))
    return column([z, start, end]), column([data, place, width]), time, times(width, minus(end, start))


def point_kernel(law: Law) -> Kernel:
    """Variables (z, the phase's ends), data (d, place and width as shares of the phase); rows h·y′, then algebraic."""
    if "point" not in law.derived:
        variables, data, moment, width = law.system.equations.cached("place in a phase", lambda: _in_a_phase(law))
        rows = column([times(width, law.rates), law.algebraic])
        timed = law.system.equations.holds_time
        law.derived["point"] = Kernel(
            variables, data, ca.substitute(rows, law.system.inputs[0], moment) if timed else rows
        )
    kernel: Kernel = law.derived["point"]
    return kernel


def invariants_kernel(law: Law) -> Kernel:
    """Variables (z, t), data d; what must hold at the entry of an arc."""
    if "invariants" not in law.derived:
        time, z, data = law.system.inputs
        law.derived["invariants"] = Kernel(column([z, time]), data, law.invariants)
    kernel: Kernel = law.derived["invariants"]
    return kernel


def junction_kernel(
    equations: Equations, contacts: tuple[tuple[int, bool], ...], free: bool, continuous: tuple[int, ...]
) -> Kernel:
    """Variables (z−, z+, τ, η), data (d−, d+). `contacts` are rows of g, each with whether d+ applies.

    The rows are x− = x+, λ− = λ+ + η ∂g/∂x and g = 0 for the contacts. A free junction adds
    H− = H+ − η ∂g/∂t. Where the controls are continuous that condition has a double root, and locates
    τ badly. But a convex function has the same gradient at all its minimizers, so for the
    `continuous` controls ∂H/∂u(u−) = ∂H/∂u(u+) holds too, and that has a simple root.
    """

    def build() -> Kernel:
        system, nx = canonical(equations), equations.nx
        time, before, data = system.inputs
        after, later = ca.SX.sym("after", before.numel()), ca.SX.sym("later", data.numel())
        atoms = ca.SX.sym("atoms", len(contacts))
        sides = [(pick(equations.path, [row]), right) for row, right in contacts]
        touched = column([ca.substitute(row, data, later) if right else row for row, right in sides])
        gap, pushes = pick(minus(before, after), system.differential), ca.SX.zeros(nx + 1)
        if contacts:
            pushes = dense(ca.gradient(dot(atoms, touched), column([equations.x, time])))
        rows = [minus(gap, column([ca.SX.zeros(nx), pick(pushes, range(nx))])), touched]
        if free:
            rows.append(plus(minus(system.payoff, ca.substitute(system.payoff, before, after)), pick(pushes, [nx])))
        if free and contacts:
            # H− = H+ says η ġ = 0, and η = 0 is no touch. Where ġ holds no control, ġ = 0 is imposed itself.
            speeds = ca.jtimes(touched, column([time, equations.x]), column([ca.SX(1), equations.dynamics]))
            rows.append(pick(speeds, np.flatnonzero(~depends(speeds, equations.u).any(axis=1))))
        if free and continuous:
            columns = range(equations.layout.width)
            both = plus(equations.multiplier, pick(after, columns[equations.layout.multiplier]))
            slope = ca.substitute(pick(system.stationarity, continuous), equations.multiplier, both)
            rows.append(minus(slope, ca.substitute(slope, equations.u, pick(after, columns[equations.layout.u]))))
        return Kernel(column([before, after, time, atoms]), column([data, later]), column(rows))

    return equations.cached(("junction", contacts, free, continuous), build)


def in_current_value(equations: Equations) -> Array:
    """The rows of b that concern the end alone. Their multipliers are solved for in current value."""
    uses = equations.boundary_uses
    return np.asarray(~uses[:, : equations.nx].any(axis=1))


def transversality(equations: Equations, multipliers: SX) -> tuple[SX, SX, SX]:
    """−λ(t₀), λ(T) and −H(T), as the boundary Lagrangian prescribes them."""
    late = in_current_value(equations)
    early_terms, late_terms = (
        dot(pick(multipliers, rows), pick(equations.boundary, rows))
        for rows in (np.flatnonzero(~late), np.flatnonzero(late))
    )
    cost, discount, nx = equations.end_cost, equations.end_discount, equations.nx
    own, early = (dense(ca.gradient(terms, equations.ends)) for terms in (plus(cost, late_terms), early_terms))
    # The late rows hold no initial state. Where the early ones hold no final one, no zero is divided by the discount.
    initial, final = plus(times(discount, own), early), plus(own, over(early, discount))
    timing = minus(pick(final, [2 * nx]), times(equations.end_data[RATE], cost))
    return pick(initial, range(nx)), pick(final, range(nx, 2 * nx)), timing


def timing_imbalance(problem: Problem, solution: Solution) -> float:
    """The condition for a free horizon, relative to its own terms at the end and just before.

    Where all of them fade, as when nothing is left to gain or lose, it holds to any absolute
    tolerance at every late date, and singles out none.
    """
    equations, layout, end = problem.equations, problem.equations.layout, solution.end
    moments, ends = end - np.array([0, 0.01]) * (end - problem.start), problem.end_data(end)
    z, first = solution(moments), solution(np.full(2, problem.start))[:, layout.x]
    data = ends[:, equations.nd : 2 * equations.nd]
    rates, running, _ = equations.at_points(moments, z[:, layout.x], z[:, layout.u], data)
    rows, columns, evaluate = equations.end_slopes
    costs, _, slopes, gradient = evaluate(np.column_stack([first, z[:, layout.x], moments]), ends)
    dated = columns == 2 * equations.nx
    timing = gradient[:, -1] + slopes[:, dated] @ solution.boundary_multipliers[rows[dated]] / problem.discount(end)
    terms = [running, z[:, layout.costate] * rates, timing, -problem.rate * costs]
    if atoms := [jump for jump in solution.jumps if jump.time == end]:
        inputs = canonical(equations).inputs
        drift = equations.cached("drift of g", lambda: Pointwise(inputs, [ca.jacobian(equations.path, equations.t)]))
        terms.append(drift(moments, z, data)[0][:, [jump.row for jump in atoms]] @ [jump.size for jump in atoms])
    table = np.column_stack(terms)
    return float(abs(table[0].sum()) / (np.nansum(abs(table)) or 1))


def ends_kernel(
    equations: Equations, binding: tuple[int, ...], initial: tuple[int, ...], final: tuple[int, ...], free: bool
) -> Kernel:
    """Variables (z(t₀), z(T), t₀, T, ν, η(t₀), η(T)), data `end_data`; transversality, b = 0 and the contacts."""

    def build() -> Kernel:
        system, nx, size = canonical(equations), equations.nx, equations.d.numel()
        first = column([equations.x0, ca.SX.sym("first", system.z.numel() - nx)])
        start, chosen = ca.SX.sym("start"), ca.SX.sym("multipliers", len(binding))
        multipliers = ca.SX.zeros(len(equations.boundary_rows))
        for place, row in enumerate(binding):
            multipliers[row] = chosen[place]
        opening, closing, timing = transversality(equations, multipliers)
        early, late = pick(equations.path, initial), pick(equations.path, final)
        early_atoms, late_atoms = ca.SX.sym("early", len(initial)), ca.SX.sym("late", len(final))
        at_start, at_end = (pick(equations.end_data, range(k * size, (k + 1) * size)) for k in (0, 1))
        if initial:
            here, there = column([equations.t, equations.x, equations.d]), column([start, equations.x0, at_start])
            early = ca.substitute(early, here, there)
            opening = plus(opening, ca.gradient(dot(early_atoms, early), equations.x0))
        if final:
            late = ca.substitute(late, equations.d, at_end)
            closing = plus(closing, ca.gradient(dot(late_atoms, late), equations.x))
        rows = [
            plus(pick(first, system.differential[nx:]), opening),
            minus(equations.costate, closing),
            pick(equations.boundary, binding),
            early,
            late,
        ]
        if free:
            timing = plus(timing, ca.gradient(dot(late_atoms, late), equations.t)) if final else timing
            rows.append(plus(ca.substitute(system.payoff, equations.d, at_end), timing))
        variables = column([first, system.z, start, equations.t, chosen, early_atoms, late_atoms])
        return Kernel(variables, equations.end_data, column(rows))

    return equations.cached(("transversality", binding, initial, final, free), build)
