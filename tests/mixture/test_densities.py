"""Densities and moments against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from mfup_cli.mixture.density import log_mixture, log_overlap
from mfup_cli.mixture.gaussians import Mixture
from mfup_cli.mixture.moments import moments
from mfup_cli.numerics.monomials import monomials
from mfup_cli.numerics.taylor import Taylor


def random_mixture(count, size, seed, apart=3.0):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(count, size, size + 2))
    return (
        rng.dirichlet(np.ones(count)),
        apart * rng.normal(size=(count, size)),
        roots @ roots.transpose(0, 2, 1),
    )


@pytest.mark.parametrize(("count", "size"), [(1, 1), (5, 2), (40, 6), (17, 8)])
def test_log_density_and_nearest_kernel_match_scipy(count, size):
    parts = random_mixture(count, size, count, apart=20)
    points = np.random.default_rng(1).normal(size=(101, size)) * np.logspace(0, 3, 101)[:, None]
    terms = np.array(
        [np.log(w) + multivariate_normal(m, c).logpdf(points) for w, m, c in zip(*parts, strict=True)]
    )
    log_density, nearest = log_mixture(*parts, points)
    assert log_density == pytest.approx(logsumexp(terms, axis=0), rel=1e-10)
    assert np.array_equal(nearest, terms.argmax(axis=0))


@pytest.mark.parametrize("shift", [0, 300])
def test_overlap_matches_the_closed_form_even_where_it_underflows(shift):
    first, (weights, means, covariances) = random_mixture(7, 6, 0), random_mixture(21, 6, 1)
    second = weights, means + shift, covariances
    terms = [
        np.log(w * v) + multivariate_normal(m, c + d).logpdf(n)
        for w, m, c in zip(*first, strict=True)
        for v, n, d in zip(*second, strict=True)
    ]
    assert log_overlap(first, second) == pytest.approx(logsumexp(terms), rel=1e-10)


def test_samples_have_the_mixtures_moments():
    mixture = Mixture(*random_mixture(6, 3, 2))
    samples = mixture.sample(400_000, seed=0)
    assert samples.mean(axis=0) == pytest.approx(mixture.mean, abs=0.03)
    assert np.cov(samples.T) == pytest.approx(mixture.covariance, abs=0.15)
    assert np.isnan(mixture.logpdf([np.nan, 0, 0]))


@pytest.mark.parametrize(
    ("rule", "order", "error"),
    [
        ("exact", 4, 1e-11),
        ("cut6", 3, 1e-11),
        ("cut4", 2, 1e-11),
        ("unscented", 1, 1e-11),
        ("montecarlo", 2, 2),
    ],
)
def test_moments_match_gauss_hermite_quadrature(rule, order, error):
    basis = monomials(3, order)
    polynomials = Taylor(np.random.default_rng(0).normal(size=(1, 2, len(basis))), basis)
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes), -1).reshape(-1, 3)
    weights = np.einsum("i,j,k->ijk", weights, weights, weights).ravel()
    values = polynomials.coefficients[0] @ basis.values(grid).T
    means, covariances = moments(polynomials, rule)
    assert means[0] == pytest.approx(np.average(values, axis=1, weights=weights), abs=error / 10)
    assert covariances[0] == pytest.approx(np.cov(values, aweights=weights, bias=True), abs=error)
