"""The yardsticks against closed forms: over no time at all, a Gaussian stays the Gaussian that it was."""

from dataclasses import replace

import numpy as np
import pytest

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_mixtures, compare_with_samples


def still(orbit, overrides=None):
    settings = {"duration": "0 s", "loads": None, "correction": "none", "taylor.model": "secular"}
    return mfup.load_scenario(f"{orbit}.yaml", settings | (overrides or {}))


def overlap(scenario, rank, widening):
    """∫ N(0, P) N(0, widening · P), in non-dimensional units where the rank is not full."""
    length_km = np.linalg.norm(scenario.state_gcrf[:3])
    units = np.repeat([length_km, np.sqrt(scenario.forces.mu_km3_s2 / length_km)], 3) if rank < 6 else 1
    variances = np.diag(scenario.covariance_gcrf) / units**2
    return np.prod(2 * np.pi * (1 + widening) * variances[variances > 0]) ** -0.5


@pytest.mark.parametrize("widening", [1.0, 2.0])
@pytest.mark.parametrize(("orbit", "rank"), [("meo", 6), ("heo", 4)])
def test_lam_l2_and_divergence_match_closed_forms(orbit, rank, widening):
    scenario = still(orbit)
    exact = mfup.propagate(scenario)
    wide = replace(exact, covariances=widening * exact.covariances)
    sampled = compare_with_samples(wide, mfup.monte_carlo(scenario, 50_000))
    divergence = rank / 2 * (1 / widening - 1 + np.log(widening))
    assert sampled.divergence == pytest.approx(divergence, abs=4 * sampled.divergence_error + 1e-6)
    assert sampled.divergence_error < 0.005
    assert sampled.lam == pytest.approx(overlap(scenario, rank, widening), abs=4 * sampled.lam_error)
    assert sampled.lam_error < 0.01 * sampled.lam

    mixtures = compare_mixtures(wide, exact)
    own = overlap(scenario, rank, 1)
    assert mixtures.lam == pytest.approx(overlap(scenario, rank, widening), rel=1e-5)
    assert mixtures.l2 == pytest.approx(
        own * (1 + widening ** (-rank / 2)) - 2 * mixtures.lam, abs=1e-5 * own
    )


@pytest.mark.parametrize("element_set", ["equinoctial-true", "modified-mean", "alternate-mean"])
@pytest.mark.parametrize("orbit", ["meo", "heo"])
def test_an_element_set_adds_its_conversions_determinant(orbit, element_set):
    scenario = still(orbit, {"element_set": element_set})
    sampled = compare_with_samples(mfup.propagate(scenario), mfup.monte_carlo(scenario, 2000))
    assert sampled.divergence == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"duration": "1 s"}, "spans differ"),
        ({"epoch": "2021-01-02"}, "spans differ"),
        ({"uncertainty.sigma_position_km": [0.5, 1, 1.01]}, "initial distributions differ"),
        ({"state.keplerian.a_km": 29600.2}, "initial distributions differ"),
    ],
)
def test_samples_of_something_else_are_refused(change, cause):
    with pytest.raises(mfup.InputError, match=cause):
        compare_with_samples(mfup.propagate(still("meo")), mfup.monte_carlo(still("meo", change), 10))


def test_other_forces_get_a_warning():
    other = mfup.monte_carlo(still("meo", {"forces.moon": False}), 10)
    assert "forces differ (moon)" in compare_with_samples(mfup.propagate(still("meo")), other).warnings[0]


def test_dropped_correlations_are_dropped_in_monte_carlo_too():
    scenario = mfup.load_scenario("leo.yaml", {"element_set": "alternate-mean", "loads.correlations": "drop"})
    result, flown = mfup.propagate(scenario), mfup.monte_carlo(scenario, 4000)
    assert compare_with_samples(result, flown).divergence < 0.05
    assert abs(np.corrcoef(result.elements.from_cartesian(flown.initial_states)[:, :2].T)[0, 1]) < 0.05
