"""How well one Cartesian Gaussian stands for a distribution."""

from dataclasses import replace

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.results.distribution import Distribution, mixture_of
from mfup_cli.results.divergence import Flown, NoDensity, exact_log_density, joint_points
from mfup_cli.results.initial import scales_of

POOR_NATS = 0.1  # what a mean that is off by 0.45 sigma costs
_POOR_BULGE = 0.1  # the spread out of a flat cloud's subspace, over the least spread within it
_DRAWS = 4096


def cartesian_gaussian_divergence(result: Distribution) -> float:
    """From the distribution to the Cartesian Gaussian of its mean and covariance, in nats.

    That is the Gaussian's entropy less the distribution's own. Raises NoDensity where it does not exist.
    """
    if result.elements.is_cartesian and result.accuracy.gaussian_divergence is not None:
        return result.accuracy.gaussian_divergence
    log_densities, points, subspace = (_drawn_from_mixture if result.is_marginal else _drawn_from_start)(
        result
    )
    offsets = points - points.mean(axis=0)
    # By a square root, since a covariance of so long and thin a cloud loses its last digits.
    root = np.linalg.qr(offsets if subspace is None else offsets @ subspace.T, mode="r")
    entropy = np.sum(np.log(np.abs(np.diag(root)) * np.sqrt(2 * np.pi * np.e / _DRAWS)))
    return max(float(entropy + log_densities.mean()), 0.0)


def _drawn_from_mixture(result: Distribution) -> tuple[Floats, Floats, Floats | None]:
    """The log densities (N,) of Cartesian draws (N, 6), which fill all dimensions."""
    draws = result.sample(_DRAWS, seed=0)
    local = result.elements.to_cartesian(Taylor.identity(draws))
    if result.subspace is not None or not np.isfinite(local.coefficients).all():
        raise NoDensity("the cloud is flat, or reaches unbound orbits")
    return result.logpdf(draws) - np.linalg.slogdet(local.jacobian)[1], local.constant, None


def _drawn_from_start(result: Distribution) -> tuple[Floats, Floats, Floats | None]:
    """The log densities (N,) of Cartesian draws with their coefficients (N, n), and the subspace that they
    fill.
    """
    scenario, polynomials = replace(result.scenario, element_set="cartesian"), result.polynomials
    polynomials = result.elements.to_cartesian(polynomials)
    mixture = mixture_of(scenario, result.weights, polynomials)
    cartesian = replace(result, scenario=scenario, polynomials=polynomials, **vars(mixture))

    initial = result.gaussian.states(
        np.random.default_rng(0).standard_normal((_DRAWS, result.gaussian.variables))
    )
    flown = Flown(np.ones(_DRAWS), initial, result.elements.to_cartesian(result.mapped(initial)))
    if not np.isfinite(flown.finals).all():
        raise NoDensity("the cloud reaches unbound orbits")
    return exact_log_density(cartesian, flown), joint_points(cartesian, flown), cartesian.joint.subspace


def misfit_of(result: Distribution) -> str | None:
    """How one Cartesian Gaussian fails this distribution, if it does."""
    if not (rank := result.initial.variables):
        return None
    try:
        divergence = cartesian_gaussian_divergence(result)
    except NoDensity:
        return "the cloud is folded"
    if divergence > POOR_NATS:
        return f"it is {divergence:.2g} nats from the true density"
    if rank < 6:  # a divergence within the subspace cannot see the cloud bend out of it
        scales = scales_of(result.scenario, ElementSet("cartesian", result.elements.mu_km3_s2))[:6]
        variances = np.linalg.eigvalsh(result.cartesian_moments()[1] / np.outer(scales, scales))[::-1]
        if variances[rank] > max(_POOR_BULGE**2 * variances[rank - 1], 1e-14 * variances[0]):
            return "the cloud bends out of the flat space that it starts in"
    return None
