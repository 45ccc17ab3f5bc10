"""A transcription as a `casadi.Opti`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from saddlepath.backends.numerics.nlp import Array

if TYPE_CHECKING:
    from saddlepath.backends.transcriptions.casadi.builder import Builder

_QUIET = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0}


def _matrix(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    from scipy import sparse

    return ca.DM(sparse.csc_matrix((values, (rows, columns)), shape))


def _functions(builder: Builder, z: Any) -> tuple[Any, Any]:
    """The program's cost and rows, with one mapped function for each block."""
    assembly = builder.assembly()
    targets, columns, slopes = assembly.linear
    cost, rows = ca.MX(0), ca.mtimes(_matrix(targets, columns, slopes, assembly.shape), z)
    for block in assembly.blocks:
        kernel, (count, width) = block.kernel, block.variables.shape
        function = ca.Function("point", [kernel.variables, kernel.data], [kernel.cost, kernel.rows]).map(count)
        costs, values = function(ca.reshape(z[block.variables.ravel().tolist()], width, count), block.data.T)
        cost, targets = cost + ca.sum2(costs), block.rows.ravel()
        if len(kept := np.flatnonzero(targets >= 0)):
            scatter = _matrix(targets[kept], kept, np.ones(len(kept)), (assembly.shape[0], len(targets)))
            rows += ca.mtimes(scatter, ca.vec(values))
    return cost, rows


def as_opti(builder: Builder, times: Array, points: Array) -> Any:
    """`points[k]` are the indices of (x, u) at `times[k]`, and −1 where there is no such variable.

    Beside what every Opti has, it gets `paths` and `times` by the user's names, `horizon`, and the
    user's own `objective`, which is `-f` where they maximize.
    """
    problem, mesh, nlp, opti = builder.problem, builder.mesh, builder.program(), ca.Opti()
    z = opti.variable(len(nlp.start))
    cost, rows = _functions(builder, z)
    opti.minimize(cost)
    if rows.numel():
        opti.subject_to(opti.bounded(nlp.constraint_lower, rows, nlp.constraint_upper))
    if bounded := np.flatnonzero(np.isfinite(nlp.lower) | np.isfinite(nlp.upper)).tolist():
        opti.subject_to(opti.bounded(nlp.lower[bounded], z[bounded], nlp.upper[bounded]))
    opti.set_linear_scale(z, builder.magnitude)
    opti.set_initial(z, nlp.start)
    opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True, "show_eval_warnings": False}, _QUIET)

    horizon = z[int(builder.final_time()[0])] if problem.free else ca.MX(mesh.nodes[-1])
    moved = ca.DM(times) + ca.DM(np.interp(times, mesh.nodes, mesh.stretch)) * (horizon - mesh.nodes[-1])
    opti.objective, opti.horizon, opti.paths, opti.times = problem.equations.sense * cost, horizon, {}, {}
    for variable, indices in zip((*problem.equations.states, *problem.equations.controls), points.T, strict=True):
        distinct, first = np.unique(indices, return_index=True)
        at = np.sort(first[distinct >= 0])[: 1 if variable.kind == "variable" else None].tolist()
        opti.paths[variable.name], opti.times[variable.name] = z[indices[at].tolist()], moved[at]
    return opti
