"""The true density of a state that depends on more random inputs than it has numbers.

The flow gives the density only of all inputs together. So each final state is carried back, through the
result's polynomials, to the six variables that would have led to it. If those are standard normal, the
polynomials' determinant gives the density. How far they are from that is estimated from their moments, and
added.
"""

import math
from functools import reduce

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.mixture.kernels import left_inverse, row_space
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.monomials import monomials
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.results.distribution import Distribution
from mfup_cli.results.initial import scales_of

_NEWTON_STEPS = 4
_FAR_SIGMAS = 8.0
_MOMENT_ORDER = 4
_ROWS_AT_ONCE = 4096


def marginal_log_density(
    result: Distribution, variables: Floats, finals_gcrf: Floats, weights: Floats
) -> Floats:
    """The log density (N,) at the ends (N, 6) of trajectories with these standard normal variables (N, d).

    Only its weighted mean is meant to be right, which is all that a divergence needs.
    """
    kernels, scenario = result.standard_kernels, result.scenario
    inverse_axes = np.linalg.inv(kernels.axes)
    chart: Floats = np.eye(kernels.variables)
    if kernels.variables > 6:
        heaviest = np.argmax(result.weights)
        chart = row_space(result.polynomials.jacobian[heaviest] @ inverse_axes[heaviest])
    # Steps are taken in elements, where even a long one stays within the cloud.
    regular = ElementSet.regular_for(scenario.state_gcrf, scenario.forces.mu_km3_s2)
    scales, targets = scales_of(scenario, regular)[:6], regular.from_cartesian(finals_gcrf)

    drawn = points = variables @ chart
    log_volumes = []
    for _ in range(_NEWTON_STEPS):
        nearest, deltas = kernels.locate(points @ chart.T, np.ones(kernels.variables))
        polynomials = result.polynomials[nearest]
        slopes = polynomials.jacobian_at(deltas) @ inverse_axes[nearest] @ chart
        log_volumes.append(
            np.linalg.slogdet(slopes if result.subspace is None else result.subspace @ slopes)[1]
        )
        local = regular.from_set(result.elements, Taylor.affine(polynomials(deltas), slopes, 1))
        misses = regular.on_branch(targets, local.constant[:, 5]) - local.constant
        steps = np.einsum("ndi,ni->nd", left_inverse(np.nan_to_num(local.jacobian), scales), misses)
        points = points + np.clip(np.nan_to_num(steps, nan=_FAR_SIGMAS), -2 * _FAR_SIGMAS, 2 * _FAR_SIGMAS)
        if np.abs(steps).max() < 0.01:
            break

    # A state that the polynomials do not reach keeps the density of its own variables, which errs on the high
    # side.
    reached = (np.abs(steps).max(axis=1) < 1) & (np.abs(points).max(axis=1) < _FAR_SIGMAS)
    points = np.where(reached[:, None], points, drawn)
    chi_squared = _chi_squared(points, drawn, weights)
    # This is the divergence of a small departure from the standard normal, or of a shift of any size.
    departure = 0.5 * np.log1p(max(chi_squared, 0.0))
    carried = standard_log_density(points) - np.where(reached, log_volumes[-1], log_volumes[0]) + departure
    if chi_squared <= 1:
        return carried
    # Beyond that neither estimate is sure, so the one that gives the larger divergence is taken.
    uncarried = standard_log_density(drawn) - log_volumes[0]
    return uncarried if weights @ uncarried > weights @ carried else carried


def standard_log_density(points: Floats) -> Floats:
    """That of the standard normal distribution at points (N, d)."""
    return -0.5 * np.sum(points**2, axis=1) - points.shape[1] / 2 * np.log(2 * np.pi)


def _chi_squared(points: Floats, drawn: Floats, weights: Floats) -> float:
    """The χ² distance of points (N, d) from the standard normal: the squared means of its Hermite
    polynomials.

    `drawn` lie near the points and are exactly standard normal, which cancels most of the sampling noise.
    """
    shares, sums, squares = weights / weights.sum(), 0.0, 0.0
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        terms = (_hermite_values(points[rows]) - _hermite_values(drawn[rows])) * shares[rows]
        sums, squares = sums + terms.sum(axis=1), squares + np.sum(terms**2)
    return float(np.sum(np.square(sums)) - squares)  # without the share that sampling adds


def _hermite_values(points: Floats) -> Floats:
    """The orthonormal Hermite polynomials (M, N) up to `_MOMENT_ORDER`, at points (N, d)."""
    norms = np.sqrt([math.factorial(degree) for degree in range(_MOMENT_ORDER + 1)])
    singles = np.polynomial.hermite_e.hermevander(points.T, _MOMENT_ORDER) / norms
    singles = np.ascontiguousarray(singles.transpose(0, 2, 1))
    exponents = monomials(points.shape[1], _MOMENT_ORDER).exponents
    return reduce(np.multiply, (singles[variable, degrees] for variable, degrees in enumerate(exponents.T)))
