"""Integrates the state and costate equations afresh, under the solution's controls.

LSODA runs every lane at once, states forwards and costates backwards, each from the solution's own
value. The lanes' defects are then carried along by the linearized flow. Where that flow has
amplified errors several times over the run restarts, since open-loop simulation of unstable
dynamics would drift from any path, however exact.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.linalg import expm

from saddlepath.backends.checks.derivatives import arguments, values_at
from saddlepath.backends.checks.sample import Sample
from saddlepath.backends.numerics.nlp import Array
from saddlepath.backends.numerics.piecewise import basis
from saddlepath.backends.numerics.quick import finite_part, nan_to_num

_AMPLIFICATION = 4.0
"""Errors are carried along until the flow has multiplied them by this."""
_LARGEST_RATE = 1e6
"""A deviation that grows faster has failed the check already, and would only stall the integrator."""


def _deviations(sample: Sample, rate: Callable[[float, Array], Array], tol: float) -> Array:
    """Solves e′ = rate(τ, e) from e(0) = 0 on all lanes, as [lane, point, state]. NaN where the integrator gives up."""
    shape = len(sample.widths), sample.equations.nx

    def flat(deviations: Array, fraction: float) -> Array:
        rates = rate(fraction, deviations.reshape(shape))
        return nan_to_num(rates, nan=1.0).clip(-_LARGEST_RATE, _LARGEST_RATE).ravel()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        found, report = odeint(
            flat, np.zeros(shape).ravel(), sample.fractions, ml=shape[1] - 1, mu=shape[1] - 1, rtol=1e-4,
            atol=max(1e-4 * tol, 1e-14), tcrit=sample.fractions[-1:], hmax=0.2, mxstep=1000, full_output=True,
        )  # fmt: skip
    if "successful" not in report["message"]:
        found[1:] = np.nan
    deviations: Array = found.reshape(-1, *shape).swapaxes(0, 1)
    return deviations


def _accumulated(deviations: Array, gaps: Array, generators: Array, sizes: Array) -> Array:
    """Adds to each lane's deviations the error inherited from the lanes before it; all relative to `sizes`."""
    scaled = finite_part(generators * sizes[:, None, :] / sizes[:, :, None])
    flows = nan_to_num(expm(scaled.clip(-1e8, 1e8)), nan=np.inf)
    growth = abs(np.linalg.eigvals(flows.clip(-1e100, 1e100))).max(axis=1)
    # A chain of integrators amplifies without any eigenvalue showing it, so the flows themselves are multiplied.
    inherited, identity = np.zeros(sizes.shape), np.eye(sizes.shape[1])
    error, total = inherited[0], identity
    for lane in range(len(sizes) - 1):
        rescale = sizes[lane] / sizes[lane + 1]
        total = rescale[:, None] * (flows[lane] @ total)
        if growth[lane] < _AMPLIFICATION and abs(total).max() < _AMPLIFICATION:
            error = rescale * (flows[lane] @ error + deviations[lane, -1]) + gaps[lane]
        else:
            error, total = gaps[lane], identity
        inherited[lane + 1] = error
    errors: Array = deviations + inherited[:, None]
    return errors


def _damping(generators: Array, widths: Array) -> Array:
    """The decay rate that holds growth within one lane to a factor e, where it would be faster."""
    growth = np.linalg.eigvals(finite_part(generators)).real.max(axis=1)
    damping: Array = np.maximum(growth - 1 / widths, 0)[:, None]
    return damping


def _lane_values(sample: Sample) -> Callable[[float], tuple[Array, Array, Array]]:
    paths, slopes = sample.paths, sample.paths.derivative()
    values, rates = (np.ascontiguousarray(part.coefficients.transpose(0, 2, 1)) for part in (paths, slopes))

    def at(fraction: float) -> tuple[Array, Array, Array]:
        powers = basis(np.array([fraction]), paths.degree)[0]
        return sample.nodes[:-1] + fraction * sample.widths, values @ powers, rates @ powers[: rates.shape[2]]

    return at


def state_errors(sample: Sample, tol: float) -> Array:
    """The simulated states less the solution's, relative to their sizes, as [lane, point, state]."""
    problem, nx, at = sample.problem, sample.equations.nx, _lane_values(sample)
    sizes, widths = sample.sizes[:, :nx], sample.widths[:, None]
    generators = sample.masked(sample.expansion.f[:, :, :nx])
    damping = _damping(generators, sample.widths)

    def rate(fraction: float, deviations: Array) -> Array:
        times, columns, slopes = at(fraction)
        columns[:, :nx] += sample.masked(deviations) * sizes
        rates = values_at(problem, *arguments(problem, times, columns, sample.data)).f - slopes[:, :nx]
        rates[~sample.regular] = finite_part(rates[~sample.regular])
        return np.asarray(widths * (rates / sizes - damping * deviations))

    ends = sample.paths.grid(np.array([0.0, 1.0]))[1][:, :, :nx]
    gaps = (ends[:-1, 1] - ends[1:, 0]) / sizes[1:]
    return _accumulated(_deviations(sample, rate, tol), gaps, generators * widths[:, :, None], sizes)


def costate_gaps(sample: Sample) -> Array:
    """λ(t+) + Σ η ∂g/∂x − λ(t−) at each inner node, relative to the size of λ before it."""
    costates = sample.equations.layout.costate
    gaps = sample.lefts[..., 1:, costates] + sample.atom_pushes[..., 1:-1, :] - sample.rights[..., :-1, costates]
    gaps /= sample.costate_sizes[:-1]
    return np.where((sample.regular[1:] & sample.regular[:-1])[:, None], gaps, 0.0)


def costate_errors(sample: Sample, tol: float) -> Array:
    """The same for λ′ = rλ − ∂H/∂x, integrated backwards along the solution."""
    problem, equations, at = sample.problem, sample.equations, _lane_values(sample)
    nx, sizes, widths = equations.nx, sample.costate_sizes, sample.widths[:, None]
    costates = equations.layout.costate
    generators = sample.masked(sample.expansion.f[:, :, :nx].swapaxes(1, 2) - problem.rate * np.eye(nx))
    damping = _damping(generators, sample.widths)

    def rate(fraction: float, deviations: Array) -> Array:
        times, columns, slopes = at(1 - fraction)
        columns[:, costates] += deviations * sizes
        gradient = values_at(problem, *arguments(problem, times, columns, sample.data)).gradient[:, :nx]
        rates = gradient - problem.rate * columns[:, costates] + slopes[:, costates]
        return sample.masked(widths * (rates / sizes - damping * deviations))

    deviations = _deviations(sample, rate, tol)
    backwards = (part[::-1] for part in (deviations, costate_gaps(sample), generators * widths[:, :, None], sizes))
    return _accumulated(*backwards)[::-1, ::-1]
