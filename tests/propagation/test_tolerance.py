"""Splitting to a tolerance, judged by independent Monte Carlo samples."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples
from mfup_cli.mixture.gaussians import Mixture

FULL_RANK = {
    "heo": {"uncertainty.sigma_position_km": [1, 1, 1], "uncertainty.sigma_velocity_m_s": [1, 1, 1]},
    "leo": {"uncertainty.sigma_position_km": [1.3, 0.5, 1], "uncertainty.sigma_velocity_m_s": [2.5, 5, 1]},
    "meo": {},
}
MOST_KERNELS = {"heo": 1000, "leo": 1000, "meo": 300}


def scenario(orbit, overrides=None):
    return mfup.load_scenario(f"{orbit}.yaml", FULL_RANK[orbit] | {"loads": None} | (overrides or {}))


@cache
def samples(orbit):
    return mfup.monte_carlo(scenario(orbit), 20_000, seed=11)


def assert_estimates_hold(result, truth):
    assert 0.5 < result.accuracy.position_rmse_m / truth.position_rmse_m < 2
    assert result.accuracy.divergence == pytest.approx(truth.divergence, abs=0.02, rel=0.3)


@pytest.mark.parametrize("position_m", [None, 0.25])
@pytest.mark.parametrize("orbit", FULL_RANK)
def test_few_kernels_and_trajectories_reach_the_true_density(orbit, position_m):
    result = mfup.propagate(scenario(orbit, {"tolerance.position_m": position_m} if position_m else None))
    truth = compare_with_samples(result, samples(orbit))
    assert result.report.converged
    assert truth.divergence <= 0.02
    assert truth.position_rmse_m <= (position_m or 1e-4 * 1000 * np.sqrt(result.covariance[:3, :3].trace()))
    assert len(result.weights) <= MOST_KERNELS[orbit]
    assert result.report.trajectories <= 500
    assert_estimates_hold(result, truth)


@pytest.mark.parametrize("orbit", FULL_RANK)
def test_order_three_reaches_a_centimetre(orbit):
    # In LEO the atmosphere's layers give the error a heavy tail, so that its RMSE needs many samples.
    asked = scenario(orbit, {"tolerance.position_m": 0.01, "taylor.order": 3})
    result = mfup.propagate(asked)
    truth = compare_with_samples(result, mfup.monte_carlo(asked, 100_000, seed=12))
    assert result.report.converged
    assert truth.position_rmse_m <= 0.01
    assert_estimates_hold(result, truth)


@pytest.mark.parametrize("orbit", FULL_RANK)
def test_initial_mixture_keeps_covariance_and_tails(orbit):
    asked = scenario(orbit)
    kernels = mfup.propagate(asked).initial
    whitening = np.linalg.inv(np.linalg.cholesky(asked.covariance_gcrf))
    means, axes = (kernels.means - asked.state_gcrf) @ whitening.T, whitening @ kernels.axes
    mixture = Mixture(kernels.weights, means, axes @ axes.transpose(0, 2, 1))
    assert mixture.mean == pytest.approx(np.zeros(6), abs=1e-6)
    assert mixture.covariance == pytest.approx(np.eye(6), abs=1e-3)
    along = np.linalg.svd(means, full_matrices=False)[2][0]
    beyond = kernels.weights @ norm.sf(4, means @ along, np.linalg.norm(along @ axes, axis=1))
    assert beyond == pytest.approx(norm.sf(4), rel=0.05)


@pytest.mark.parametrize("orbit", FULL_RANK)
def test_the_papers_method_checks_itself_too(orbit):
    result = mfup.propagate(mfup.load_scenario(f"{orbit}.yaml", FULL_RANK[orbit]))
    truth = compare_with_samples(result, samples(orbit))
    assert truth.divergence > 1
    assert_estimates_hold(result, truth)


@pytest.mark.parametrize("element_set", ["alternate-mean", "modified-true", "equinoctial-mean"])
def test_element_sets_need_fewer_kernels(element_set):
    result = mfup.propagate(scenario("leo", {"element_set": element_set}))
    truth = compare_with_samples(result, samples("leo"))
    assert result.report.converged and len(result.weights) < 100
    assert truth.divergence < 0.02
    assert 0 <= result.mean[5] < 2 * np.pi and np.ptp(result.means[:, 5]) < 1


@pytest.mark.parametrize("model", ["sgp4", "secular", "numerical"])
def test_every_base_model_reaches_the_tolerance(model):
    result = mfup.propagate(scenario("meo", {"taylor.model": model, "tolerance.position_m": 0.25}))
    assert result.report.converged and result.report.taylor_model == model
    assert compare_with_samples(result, samples("meo")).position_rmse_m < 0.25


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ({"tolerance.max_kernels": 20}, "alternate-mean"),
        ({"taylor.order": 1}, "taylor.order: 2"),
        ({"correction": "none"}, "correction: fitted"),
    ],
)
def test_a_missed_tolerance_is_said_with_what_would_help(overrides, advice):
    result = mfup.propagate(scenario("leo", overrides))
    assert not result.report.converged
    assert advice in result.report.warnings[-1]
    assert len(result.weights) <= overrides.get("tolerance.max_kernels", 20_000)
    assert_estimates_hold(result, compare_with_samples(result, samples("leo")))


def test_results_along_the_way_come_from_one_pass():
    result = mfup.propagate(scenario("leo", {"duration": "3 h", "every": "45 min"}))
    assert [earlier.time_s for earlier in result.history] == [2700, 5400, 8100]
    assert result.report.converged and result.report.trajectories <= 500
    flown = mfup.monte_carlo(scenario("leo", {"duration": "90 min"}), 1000)
    misses_km = (result.history[1].evaluate(flown.initial_states) - flown.states)[:, :3]
    assert np.linalg.norm(misses_km, axis=1).mean() < 1e-4
    assert 0.1 < result.history[0].accuracy.gaussian_divergence < result.accuracy.gaussian_divergence
