"""Chains of lives. Each begins from the same states, so it depends on its successors only through their value.

With W the value of all that follows, a life solves max J + e^(−rL) W, where L is its length (Preinreich 1940). A finite
chain is solved backwards, a life at a time. In an infinite one W = J/(1 − e^(−rL)), and taking that for the next W is
Newton's method on the fixed point (Dinkelbach 1967).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from saddlepath.backends.errors import ModelError
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.problem.status import Status
from saddlepath.frontend.modelling.expression import Symbol
from saddlepath.frontend.modelling.instance import Instance
from saddlepath.frontend.modelling.specification import Additions, Free, Specification
from saddlepath.frontend.results.lives import SUCCESSORS, chained, own_cost, weight_after
from saddlepath.frontend.results.plan import Plan, Solved, solved_of

Solver = Callable[[Instance, Settings, Any, bool], Solved]
"""Solves one life from a guess. The last argument says whether to look along the ranges of its dates."""

_STEPS = 60
_SETTLED = 1e-4
"""The share of `tol` to which the value of the successors must have settled."""


def _life(specification: Specification) -> Specification:
    added, objective = Additions(specification), specification.objective
    assert objective is not None
    terminal = objective.terminal + added.symbol("parameter", SUCCESSORS)
    return added.to({"objective": replace(objective, terminal=terminal), "repeat": 1})


class _Chain:
    def __init__(self, instance: Instance, settings: Settings, solve: Solver) -> None:
        self.instance, self.settings, self.solve = instance, settings, solve
        self.sense, self.solved = instance.problem.equations.sense, list[Solved]()

    def life(self, following: float, guess: Any, looking: bool = True) -> Solved:
        """`following` is the minimized value of the successors."""
        specification = self.instance.specification
        life = specification.cached("one life", partial(_life, specification))
        instance = Instance(life, self.instance.parameters | {SUCCESSORS: self.sense * following})
        solved = self.solve(instance, self.settings, Plan(self.solved[-1]) if self.solved else guess, looking)
        if self.settings.out_of_time():
            solved = _with(solved, Status.LIMIT, "The time limit was reached before all lives were solved.")
        self.solved.append(solved)
        return solved

    def _is_settled(self, life: Solved, following: float, value: float) -> bool:
        scale = max(abs(value), abs(own_cost(life)), abs(following))
        return abs(value - following) <= max(_SETTLED * self.settings.tol, 1e-13) * scale

    def finite(self, count: int, guess: Any) -> list[Solved]:
        lives, following = list[Solved](), 0.0
        while len(lives) < count:
            life = self.life(following, guess)
            if not life.answer.status.has_plan:
                return [life]
            value = life.answer.solution.objective
            # Far from the end of a long chain the lives are alike.
            lives += [life] * (count - len(lives) if self._is_settled(life, following, value) else 1)
            following = value
        return lives[::-1]

    def _first_value(self, guess: Any) -> float:
        """That of an earlier chain, or of lives as long as the guess: without successors one may never end."""
        if isinstance(guess, Plan) and SUCCESSORS in solved_of(guess).instance.parameters:
            return self.sense * solved_of(guess).instance.parameters[SUCCESSORS]
        specification = self.instance.specification
        if not isinstance(specification.horizon, Free):
            return 0.0
        end = Symbol("parameter", "(end of a life)", specification.time.owner)
        parameters = specification.parameters | {end.name: end}
        fixed = specification.cached(
            "fixed life", lambda: replace(specification, horizon=end, parameters=parameters, repeat=1)
        )
        with suppress(ModelError):
            life = self.solve(
                Instance(fixed, self.instance.parameters | {end.name: self.instance.problem.horizon}),
                self.settings.as_default_route(),
                None,
                False,
            )
            return own_cost(life) / (1 - weight_after(life)) if life.answer.status.has_plan else 0.0
        return 0.0

    def endless(self, guess: Any) -> Solved:
        following, looking = self._first_value(guess), True
        for _ in range(_STEPS):
            life = self.life(following, guess, looking)
            if not life.answer.status.has_plan:
                return life
            own, rest = own_cost(life), 1 - weight_after(life)
            if rest < 1e-7 and own <= 0:
                message = "A life gains even if it ends at once, so ever shorter lives gain without limit."
                return _with(
                    life, Status.UNBOUNDED, f"{message} Give the horizon a lower bound, or charge for starting anew."
                )
            # A life that ends at once only loses, so its successors are worth less than was thought.
            value = own / rest if rest >= 1e-7 else 2 * following + own
            settled = self._is_settled(life, following, value)
            if settled and (looking or not life.instance.specification.events):
                return life
            following, looking = value, settled
        return _with(life, Status.INACCURATE, "The value of the chain did not settle.")


def _with(life: Solved, status: Status, message: str) -> Solved:
    return replace(life, answer=replace(life.answer, status=status, message=message))


def solve_chain(instance: Instance, settings: Settings, guess: Any, solve: Solver) -> Solved:
    """`solve` solves one life."""
    chain, count = _Chain(instance, settings, solve), instance.specification.repeat
    if isinstance(guess, Plan) and solved_of(guess).lives:
        guess = Plan(solved_of(guess).lives[-1])
    lives = [chain.endless(guess)] if count == math.inf else chain.finite(int(count), guess)
    whole = chained(lives, count if lives[0].answer.status.has_plan else 1)
    timings = sum((Counter(life.answer.timings) for life in chain.solved), Counter())
    attempts = tuple(
        replace(attempt, strategy=f"life, solve {k}: {attempt.strategy}")
        for k, life in enumerate(chain.solved, 1)
        for attempt in life.answer.attempts
    )
    first = chain.solved[0].answer
    answer = replace(
        whole.answer, timings=dict(timings), attempts=attempts, solver=first.solver, iterations=first.iterations
    )
    return replace(whole, answer=answer)
