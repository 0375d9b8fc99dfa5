"""The share of a result's positions that are more likely than a given one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import mfup_cli as mfup
from mfup_cli.analysis.truth.percentile import Positions
from mfup_cli.astro.elements import orbit_shape
from mfup_cli.astro.frames import local_axes

EXACT = np.zeros(3)


@cache
def propagated(element_set, duration, sigma_m_s, e=0.001):
    scenario = mfup.load_scenario(
        {
            "epoch": "2021-01-01T00:00:00Z",
            "duration": duration,
            "element_set": element_set,
            "state": {
                "keplerian": {
                    "a_km": 7200 / (1 - e), "e": e, "i_deg": 50, "raan_deg": 10, "argp_deg": 20,
                    "mean_anomaly_deg": 30,
                }
            },
            "uncertainty": {"sigma_position_km": [0.1, 0.1, 0.1], "sigma_velocity_m_s": [sigma_m_s] * 3},
            "forces": {"gravity_degree": 2, "sun": False, "moon": False},
        }
    )  # fmt: skip
    return mfup.propagate(scenario)


def few_draws(result):
    """An eighth of the draws, for a test that ranks hundreds of positions."""
    positions = Positions.of(result)
    return replace(positions, draws=positions.draws[::8])


@pytest.mark.parametrize("element_set", ["cartesian", "alternate-mean"])
@pytest.mark.parametrize("own_error_km", [0.0, 0.3])
def test_a_straight_cloud_gives_the_chi_squared_distribution(element_set, own_error_km):
    result = propagated(element_set, "1 h", 0.05)
    mean, covariance = result.cartesian_moments()
    root = np.linalg.cholesky(covariance[:3, :3] + own_error_km**2 * np.eye(3))
    positions = Positions.of(result)
    for z in np.random.default_rng(0).standard_normal((8, 3)):
        found = positions.percentile(mean[:3] + root @ z, np.full(3, own_error_km))
        assert found == pytest.approx(stats.chi2.cdf(z @ z, 3), abs=0.01)


@pytest.mark.parametrize(
    "case", [("alternate-mean", "2 d", 1.0), ("alternate-mean", "2 d", 1.0, 0.6), ("cartesian", "6 h", 0.5)]
)
def test_monte_carlo_truths_have_uniform_percentiles_in_a_bent_cloud(case):
    result = propagated(*case)
    truths = mfup.monte_carlo(result.scenario, 150, seed=3).states
    positions = few_draws(result)
    percentiles = [positions.percentile(truth[:3], EXACT) for truth in truths]
    assert stats.kstest(percentiles, "uniform").pvalue > 0.01


def test_the_mean_of_a_bent_cloud_is_no_likely_position():
    result = propagated("alternate-mean", "2 d", 1.0)
    positions, on_orbit = Positions.of(result), result.elements.to_cartesian(result.mean[None])[0]
    assert positions.percentile(result.mean_gcrf[:3], EXACT) > 0.999
    assert positions.percentile(on_orbit[:3], EXACT) < 0.1


def test_the_density_of_a_bent_cloud_is_that_of_counted_draws():
    """The share of draws in a box, over its volume, at the centre and one and two sigmas along the bend."""
    result = propagated("alternate-mean", "2 d", 1.0)
    pieces = Positions.of(result).pieces
    position = type(pieces)(pieces.weights, pieces.means[:, :3], pieces.covariances[:, :3, :3])
    draws = result.elements.to_cartesian(result.sample(1_000_000, seed=4))[:, :3]
    along = result.covariance[5] / result.covariance[5, 5] ** 0.5
    half_km = np.array([1.0, 40.0, 0.5])
    for centre in result.elements.to_cartesian(result.mean + np.arange(3)[:, None] * along):
        axes = local_axes("tnw", centre)[:, [1, 0, 2]]
        count = np.all(np.abs((draws - centre[:3]) @ axes) < half_km, axis=1).sum()
        inside = centre[:3] + stats.qmc.Sobol(3, seed=0).random(4096) * 2 * half_km @ axes.T - axes @ half_km
        expected = len(draws) * np.exp(position.logpdf(inside)).mean() * np.prod(2 * half_km)
        assert count > 500 and count == pytest.approx(expected, abs=4 * count**0.5)


def test_a_cloud_round_the_whole_orbit_holds_its_far_side():
    result = propagated("alternate-mean", "8 d", 12.0)
    assert result.covariance[5, 5] ** 0.5 > np.pi
    truths = mfup.monte_carlo(result.scenario, 32, seed=3).states
    positions, a_km = few_draws(result), orbit_shape(truths[0], result.elements.mu_km3_s2).a_km
    assert stats.kstest([positions.percentile(t[:3], EXACT) for t in truths], "uniform").pvalue > 0.01
    assert positions.percentile(truths[0, :3] * (1 + 300 / a_km), EXACT) > 0.999
