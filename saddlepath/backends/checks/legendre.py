"""Pointwise second-order conditions: Legendre–Clebsch, its generalization on singular arcs, and joint convexity."""

from __future__ import annotations

import numpy as np

from saddlepath.backends.checks.derivatives import expansion_at
from saddlepath.backends.checks.report import Errors
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import interpolation

_SINGULAR_LANES = 200
_FLAT, _DEPENDENT = 1e-9, 1e-7
"""A scaled curvature below the first is none, and unit rows that come within the second of each other are one."""


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _deficit(matrices: Array) -> Array:
    """How far the lowest eigenvalue lies below zero."""
    return np.asarray(-np.linalg.eigvalsh(_finite(matrices)).min(axis=-1, initial=0))


def _normalized(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    normalized: Array = rows / np.where(lengths > 0, lengths, 1)
    return normalized


def _null_projector(rows: Array) -> Array:
    projector: Array = np.eye(rows.shape[-1]) - np.linalg.pinv(rows, rcond=_DEPENDENT) @ rows
    return projector


def scaled_hessian(sample: Sample) -> tuple[Array, Array]:
    """The Hessian of H for steps that are each worth one, and those steps."""
    units = sample.sizes / np.sqrt(sample.worths)
    return sample.masked(_finite(sample.expansion.hessian)) * units[:, :, None] * units[:, None, :], units


def joint_deficit(sample: Sample) -> float:
    """How far H falls short of being convex in (x, u) along the path."""
    return float(_deficit(scaled_hessian(sample)[0]).max())


def _on_tangents(sample: Sample) -> tuple[Array, Array]:
    """∂²H/∂u² on the tangent space of the active constraints, and the projector on that space."""
    nx, (hessian, units) = sample.equations.nx, scaled_hessian(sample)
    rows = _finite(sample.expansion.g[:, :, nx:]) * units[:, None, nx:] * sample.touching[:, :, None]
    tangent = _null_projector(_normalized(rows))
    return tangent @ hessian[:, nx:, nx:] @ tangent, tangent


def legendre_clebsch(sample: Sample) -> Errors:
    return Errors(_deficit(_on_tangents(sample)[0]), [""], sample.middles)


def generalized_legendre_clebsch(sample: Sample) -> Errors | None:
    """Kelley's condition −∂/∂u (d²/dt² ∂H/∂u) ≥ 0, in Goh's form for several controls. None without singular arcs.

    With A = f_x, B = f_u, C = H_ux and Q = H_xx, u the singular controls and v the others,

        ⎡ BᵀQB − C(AB − B′) − (AB − B′)ᵀCᵀ − (CB)′ + rCB    (H_vx B)ᵀ − C f_v ⎤
        ⎣ ·                                                 H_vv             ⎦ ⪰ 0,   and CB is symmetric.

    Active mixed constraints are first solved for the controls that they determine.
    """
    equations, nx = sample.equations, sample.equations.nx
    reduced, tangent = _on_tangents(sample)
    flat = (abs(np.linalg.eigvalsh(reduced + np.eye(equations.nu) - tangent)) < _FLAT).any(axis=1)
    wide = sample.widths > 1e-6 * sample.widths.max()
    lanes = np.flatnonzero(flat & wide & sample.regular & ~(sample.touching & equations.pure_state).any(axis=1))
    if not len(lanes):
        return None
    lanes = lanes[:: len(lanes) // _SINGULAR_LANES + 1]
    fractions = np.array([1, len(sample.fractions) // 2, len(sample.fractions) - 2])
    chosen = (part[lanes] for part in sample.inputs)
    found = expansion_at(sample.problem, *(part[:, fractions] if part.shape[1] > 1 else part for part in chosen))
    sizes, worths = sample.sizes[lanes, None, None], sample.worths[lanes].max(axis=1)[:, None, None, None]
    f, g, hessian = (_finite(part) * sizes for part in (found.f, found.g, found.hessian))
    f, hessian = f / sizes[..., :nx].mT, hessian * sizes.mT / worths
    g = _normalized(g * (sample.touching[lanes] & ~equations.pure_state)[:, None, :, None])

    # δu = feedback·δx + (singular + regular directions), which keeps the active rows at zero.
    tangent = _null_projector(g[..., nx:])
    feedback = -np.linalg.pinv(g[..., nx:], rcond=_DEPENDENT) @ g[..., :nx]
    curvatures, axes = np.linalg.eigh(tangent @ hessian[..., nx:, nx:] @ tangent + np.eye(equations.nu) - tangent)
    singular = (axes * (abs(curvatures) < _FLAT)[..., None, :]) @ axes.mT
    regular = tangent - singular
    lift = np.concatenate([np.broadcast_to(np.eye(nx), (*feedback.shape[:2], nx, nx)), feedback], axis=2)
    a, q, cross = f @ lift, lift.mT @ hessian @ lift, hessian[..., nx:, :] @ lift
    b, c = f[..., nx:] @ singular, singular @ cross

    def rate(values: Array) -> Array:
        slopes = interpolation(sample.fractions[fractions], sample.fractions[fractions], derivative=True)
        return np.asarray(np.einsum("pq,kq...->kp...", slopes, values) / sample.widths[lanes, None, None, None])

    bracket, product = c @ (a @ b - rate(b)), c @ b
    terms = [b.mT @ q @ b, -bracket, -bracket.mT, -rate(product), sample.problem.rate * product]
    # The square of the speed at which the singular controls move the states makes the first block a pure number.
    speed = np.maximum(np.linalg.norm(b, axis=(2, 3), keepdims=True), 1e-300)
    size = np.sqrt(sum(np.linalg.norm(term, axis=(2, 3), keepdims=True) for term in terms) + 1e-2 * speed**2 + 1e-300)
    coupling = ((regular @ cross @ b).mT - c @ f[..., nx:] @ regular) / size
    goh = np.block([[sum(terms) / size**2, coupling], [coupling.mT, regular @ hessian[..., nx:, nx:] @ regular]])
    asymmetry = abs(product - product.mT).max(axis=(2, 3)) / speed[..., 0, 0]
    errors = np.maximum(_deficit((goh + goh.mT) / 2), asymmetry)[:, 1]
    return Errors(errors, [""], sample.middles[lanes])
