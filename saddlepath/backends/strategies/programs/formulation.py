"""A problem with integers as one mixed-integer program, and the choice of a solver for it."""

from __future__ import annotations

import importlib.util
import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.nlp import Array, Request
from saddlepath.backends.problem.guess import Guess, Hints, first_guess
from saddlepath.backends.problem.mesh import uniform_mesh
from saddlepath.backends.problem.problem import Problem
from saddlepath.backends.problem.settings import Settings
from saddlepath.backends.solvers import SEARCHERS, searcher_named
from saddlepath.backends.solvers.programs import scip
from saddlepath.backends.solvers.programs.factorable import factorable
from saddlepath.backends.solvers.programs.mixed import Linearization, Missing, Mixed, Search
from saddlepath.backends.solvers.programs.propagation import tightened
from saddlepath.backends.strategies.finishing.direct import check_size
from saddlepath.backends.transcriptions import transcribe

_JUMPS = frozenset({"lt", "le", "eq", "ne", "not", "and", "or", "if_else_zero", "sign", "floor", "ceil"})
_PATIENCE = 20.0
"""Seconds that `auto` gives SCIP on a program that is not convex, where a proof may be out of anyone's reach."""


def _proved_or_local(program: Mixed, request: Request, gap: float) -> tuple[Search, str]:
    """SCIP's search. If that breaks off with time to spare, the better of its plan and Bonmin's, with its bound."""

    def for_a_while() -> Request:
        return request if math.isfinite(request.deadline) else replace(request, deadline=time.monotonic() + _PATIENCE)

    found = scip.search(program, for_a_while(), gap)
    if found.status not in ("limit", "failed") or request.out_of_time():
        return found, "scip"
    local = searcher_named("bonmin")(program, for_a_while(), gap)
    if local.point is None:
        return found, "scip"
    better, solver = (found, "scip") if found.objective < local.objective else (local, "bonmin")
    return replace(better, status=local.status, bound=found.bound), solver


class Formulation:
    """The route's transcription, with which of its variables are `integers`."""

    def __init__(self, problem: Problem, guess: Guess, settings: Settings) -> None:
        equations = problem.equations
        self.problem, self.settings = problem, settings
        mesh = uniform_mesh(problem, settings.intervals or 0, guess.horizon)
        check_size(problem, mesh, settings)
        self.transcription = transcribe(problem, mesh, guess, settings)
        assert self.transcription.algebra is not None, "collocation has it on both backends"
        nlp, (assembly, self.places) = self.transcription.nlp, self.transcription.algebra()
        chosen = self.places[:, equations.integers]
        self.integers, same = np.zeros(len(nlp.start), bool), np.arange(len(nlp.start))
        self.integers[chosen[chosen >= 0]] = True
        if not equations.discrete:
            by_interval = chosen[1:].reshape(mesh.intervals, settings.degree, -1)
            same[by_interval] = by_interval[:, :1]
        self.factorable = factorable(nlp, assembly, self.integers, same)

    @cached_property
    def _linearization(self) -> Linearization | None:
        """None if bounds alone show that there is no plan."""
        program = self.factorable
        bounded = tightened(program) if program.atoms else program
        return None if bounded is None or (bounded.lower > bounded.upper).any() else Linearization(bounded)

    @cached_property
    def mixed(self) -> Mixed | None:
        return (
            None
            if self._linearization is None
            else self._linearization.mixed(self.settings.solver not in ("scip", "bonmin"))
        )

    def missing_bounds(self) -> list[tuple[str, str, str]]:
        """For products that stay nonlinear for want of a bound: the binary, the other variable, and the side."""
        program, names = self.factorable, dict[int, str]()
        for places, variable in zip(self.places.T, self.problem.equations.decisions, strict=True):
            names |= dict.fromkeys(program.columns[places[places >= 0]].tolist(), variable.name)
        if self._linearization is None:
            return []
        bounds = {"lower": self._linearization.lower, "upper": self._linearization.upper}

        def under(column: int) -> list[int]:
            operands = program.atoms[column].operands if column in program.atoms else None
            return [column] if operands is None else [k for form in operands for c in form.terms for k in under(c)]

        def named(missing: Missing) -> list[tuple[str, str, str]]:
            sides = [missing.side] if missing.column in names else list(bounds)
            loose = [(names[k], side) for k in under(missing.column) for side in sides if np.isinf(bounds[side][k])]
            return [(names[under(missing.binary)[0]], *entry) for entry in loose or [("", missing.side)]]

        return list(dict.fromkeys(entry for missing in self._linearization.missing for entry in named(missing)))

    def _chosen_solver(self, program: Mixed) -> str:
        operations = {atom.operation for atom in program.atoms.values()}
        if operations & _JUMPS:
            raise ModelError(
                "Beside integers, this model has a jump or a kink that cannot be written with binaries: a branch may "
                "be undefined where it is not taken, or what decides it has no bounds. Give bounds that keep both "
                "branches defined, or write the cases with a binary of your own."
            )
        if self.settings.solver in SEARCHERS:
            return self.settings.solver
        if not operations:
            return "highs"
        # Bounds on a nonlinear differential equation are so wide that spatial branching never ends.
        suits = operations <= scip.OPERATIONS and (self.problem.equations.discrete or program.convex)
        return "scip" if suits and importlib.util.find_spec("pyscipopt") else "bonmin"

    def search(self, request: Request, gap: float) -> tuple[Search, str]:
        """The end of the search in the transcription's variables and units, and the solver's name."""
        program = self.mixed
        if program is None:
            return Search("infeasible", "The constraints cannot all hold."), self.settings.solver
        if not program.matrices.is_finite:
            return Search("failed", "An equation is not a finite number at some time."), self.settings.solver
        solver = self._chosen_solver(program)
        tuned = bool(request.options) or request.max_iterations is not None
        if solver == "scip" and self.settings.solver == "auto" and not (program.convex or tuned):
            found, solver = _proved_or_local(program, request, gap)
        else:
            found = searcher_named(solver)(program, request, gap)
        point, unit = None if found.point is None else self._variables(found.point), program.unit
        return replace(found, point=point, objective=found.objective * unit, bound=found.bound * unit), solver

    def _variables(self, point: Array) -> Array:
        values = point[self.factorable.columns] * self.factorable.units
        return np.where(self.integers, np.round(values) + 0.0, values)


def formulation_of(problem: Problem, settings: Settings) -> Formulation:
    """From the first guess, for questions about the program that need no solve."""
    return Formulation(problem, first_guess(problem, Hints()), settings)
