"""From a Pyomo model to the program that solvers take: an .nl file, read and differentiated by CasADi."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import casadi as ca
import numpy as np
from pyomo.repn.plugins.nl_writer import NLWriter

from saddlepath.backends.errors import ModelError
from saddlepath.backends.numerics.blocks import Assembly, Block, Kernel
from saddlepath.backends.numerics.nlp import NLP, Array, Stages
from saddlepath.backends.numerics.stopping import in_thread
from saddlepath.backends.numerics.symbolic import SX
from saddlepath.backends.transcriptions.pyomo.formulation import Formulation


@contextmanager
def _scratch_file() -> Iterator[tuple[IO[str], str]]:
    """An open file and a path to it. Where the system allows, it has no name, so even a killed process leaves none."""
    with tempfile.TemporaryFile("w+", newline="", encoding="utf-8") as stream:
        if Path(path := f"/dev/fd/{stream.fileno()}").exists():
            yield stream, path
            return
    with (
        tempfile.TemporaryDirectory() as folder,
        (Path(folder) / "model.nl").open("w+", newline="", encoding="utf-8") as named,
    ):
        yield named, named.name


def _expanded(reader: Any) -> tuple[SX, SX, SX, Array, Array]:
    """The variables, the cost, the rows, their upper limits, and which of them are equations."""
    symbols, limits = ca.vertcat(ca.MX(0, 1), *reader.x), np.array(reader.g_ub)
    function = ca.Function("pyomo", [symbols], [reader.f, ca.vertcat(ca.MX(0, 1), *reader.g)]).expand()
    z = ca.SX.sym("z", symbols.numel())
    cost, rows = function.call([z], True)
    return z, cost, rows, limits, np.array(reader.g_lb) == limits


def program_of(formulation: Formulation, stages: Stages | None = None) -> tuple[NLP, Assembly]:
    reader = ca.NlpBuilder()
    with _scratch_file() as (stream, path):
        written = NLWriter().write(
            formulation.model, stream, linear_presolve=False, scale_model=False, skip_trivial_constraints=False
        )
        stream.seek(0)
        try:
            in_thread(lambda: reader.import_nl(path))
        except RuntimeError as error:
            raise ModelError(
                "Pyomo's form of the model cannot be read back, which happens when an equation is NaN or infinite at "
                "some time whatever the decisions are. Check the parameters and given paths."
            ) from error
    z, cost, rows, limits, equal = in_thread(lambda: _expanded(reader))

    row_of = {id(constraint): row for row, constraint in enumerate(formulation.constraints)}
    order = np.array([[row_of[id(constraint)] for constraint in written.constraints]], int)
    kernel = Kernel(z, ca.SX.sym("none", 0), rows - limits if len(limits) else rows, cost)
    block = Block(kernel, formulation.places([written.variables]), np.empty((1, 0)), order)
    equalities = np.zeros(len(row_of), bool)
    equalities[order[0]] = equal

    lower, upper = np.array([variable.bounds for variable in formulation.variables], float).T
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    assembly = Assembly((len(row_of), len(lower)), [block])
    return started(assembly.program(lower, lower, upper, equalities, lower, stages), formulation), assembly


def started(nlp: NLP, formulation: Formulation) -> NLP:
    """The program with the starts and sizes that its variables were last declared with."""
    start = np.where(nlp.lower == nlp.upper, nlp.lower, [variable.value for variable in formulation.variables])
    return replace(nlp, start=start, magnitude=np.array(list(formulation.magnitudes.values())))
