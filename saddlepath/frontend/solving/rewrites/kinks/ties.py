"""Makes sure that the variables which stand for kinks equal them.

Where a kink has no price, as in a constraint that is slack, nothing holds its variable to its bounds. A small
cost then does, and Newton's method carries that solution, arcs and all, back to the problem without the cost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from saddlepath.backends.principle.canonical import canonical
from saddlepath.backends.problem.guess import Hints
from saddlepath.backends.problem.scales.sizes import Sizes, boundary_sizes, stock_worth
from saddlepath.backends.problem.status import Status
from saddlepath.backends.strategies.loop import solve_problem
from saddlepath.frontend.results.plan import Solved
from saddlepath.frontend.results.verification import judge_of

_ON_A_BOUND = 1e-5
"""The slack, relative to its size, up to which a variable counts as lying on its bound."""
_NUDGE = 1e-4
"""The share of the objective that breaks a tie: enough for a solver to see, and too little to change many arcs."""


@dataclass(frozen=True)
class Lift:
    """The variable for a maximum (`side` 1) or a minimum (−1), and the names of its two bounds.

    A `harmless` one is hidden, and can only make an inequality harder to meet, so it need not be tight.
    """

    name: str
    side: int
    rows: tuple[str, str]
    harmless: bool


def is_tight(solved: Solved, lifts: list[Lift]) -> bool:
    """Whether every added variable lies on one of its two bounds at all times."""
    problem, solution = solved.instance.problem, solved.answer.solution
    equations, breaks = problem.equations, solution.paths.breaks
    # Between its collocation points a direct solution says little about a kink.
    times = breaks[:-2] if equations.discrete else breaks[1:] - 1e-9 * np.diff(breaks)
    with np.errstate(all="ignore"):
        sizes = Sizes.of(problem, solution)
        along = canonical(equations).residuals(times, solution(times), problem.data(times))[2] / sizes(times).slack
        values, size, _ = boundary_sizes(problem, solution, sizes)
    rows = (*equations.path_rows, *equations.boundary_rows)
    excess = {row.name: value for row, value in zip(rows, (*along.T, *(values / size)), strict=True)}
    return all(
        (np.maximum(*(excess[row] for row in lift.rows)) > -_ON_A_BOUND).all() for lift in lifts if not lift.harmless
    )


def with_ties_broken(solved: Solved, lifts: list[Lift]) -> Solved | None:
    """An optimum of the relaxed model on which all its variables are tight, if there is one."""
    problem, settings, loose = solved.instance.problem, solved.settings, solved.answer
    equations = problem.equations
    if any(variable.integer for variable in equations.decisions):
        return None
    times = loose.solution.paths.breaks[:-1]
    with np.errstate(all="ignore"):
        sizes = Sizes.of(problem, loose.solution)
        worth = _NUDGE * (abs(loose.solution.objective) or stock_worth(problem, sizes)) / len(lifts)
        length = problem.discount(times) @ np.diff(loose.solution.paths.breaks)
    places = {variable.name: k for k, variable in enumerate(equations.decisions)}
    prices, largest = np.zeros(len(places)), sizes(times).z.max(axis=0)
    for lift in lifts:
        prices[places[lift.name]] = lift.side * worth / largest[places[lift.name]]
    once, always = ca.dot(equations.x, prices[equations.layout.x]), ca.dot(equations.u, prices[equations.layout.u])
    if problem.infinite:
        always, once = always + once, 0
    nudged = replace(equations, running=equations.running + always / length, terminal=equations.terminal + once)
    near = solve_problem(replace(problem, equations=nudged), settings, Hints(), None)
    if not near.status.converged or not is_tight(replace(solved, answer=near), lifts):
        return None
    newton = replace(settings.as_default_route(), tol=settings.tol, search=False)
    exact = solve_problem(problem, newton, Hints(solution=near.solution), judge_of(solved.instance, newton))
    attempts = (
        *loose.attempts,
        *(replace(row, strategy=f"breaking ties: {row.strategy}") for row in (*near.attempts, *exact.attempts)),
    )
    found = replace(
        solved,
        answer=replace(exact, solver=near.solver, iterations=near.iterations, direct=near.direct, attempts=attempts),
    )
    return found if exact.status is Status.OPTIMAL and is_tight(found, lifts) else None
