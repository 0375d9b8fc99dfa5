"""Awkward orbits, covariances and spans. A run meets its tolerance or says so, and Monte Carlo agrees."""

import numpy as np
import pytest

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples

SIGMAS = {"sigma_position_km": [0.1] * 3, "sigma_velocity_m_s": [0.1] * 3}
NONE = {"sigma_position_km": [0] * 3, "sigma_velocity_m_s": [0] * 3}


def orbit(a_km, e, i_deg):
    return {
        "keplerian": {
            "a_km": a_km,
            "e": e,
            "i_deg": i_deg,
            "raan_deg": 20,
            "argp_deg": 30,
            "mean_anomaly_deg": 40,
        }
    }


def scenario(**keys):
    usual = {
        "epoch": "2021-01-01",
        "duration": "12 h",
        "state": orbit(6878, 0.001, 51.6),
        "uncertainty": SIGMAS,
        "spacecraft": {"mass_kg": 500, "area_m2": 5},
        "forces": {"gravity_degree": 8},
    }
    return mfup.load_scenario(usual | keys)


def checked(asked, samples=2000):
    result = mfup.propagate(asked)
    truth = compare_with_samples(result, mfup.monte_carlo(asked, samples, seed=5))
    assert np.isfinite(result.covariances).all() and result.weights.sum() == pytest.approx(1)
    if result.report.converged and asked.tolerance:
        sigma_m = 1000 * np.sqrt(np.linalg.eigvalsh(result.cartesian_moments()[1][:3, :3])[-1])
        assert truth.position_rmse_m <= max(0.01, sigma_m / 10_000)
        assert truth.divergence <= 0.01 + 3 * truth.divergence_error
    return result, truth


CASES = {
    "circular equatorial": {"state": orbit(7000, 0, 0)},
    "retrograde equatorial": {"state": orbit(7000, 0, 180)},
    "retrograde, Gaussian in elements": {
        "state": orbit(7000, 0, 180),
        "uncertainty": SIGMAS | {"gaussian_in": "elements"},
    },
    "critical inclination": {"state": orbit(7500, 0.05, 63.435)},
    "molniya": {"state": orbit(26560, 0.74, 63.4), "duration": "18 h"},
    "exact geo, 1 m2/kg": {"state": orbit(42164.17, 0, 0), "spacecraft": {"mass_kg": 1, "area_m2": 1}},
    "backward": {"duration": "-12 h"},
    "no span": {"duration": "0 s"},
    "position only": {"uncertainty": NONE | {"sigma_position_km": [0.1] * 3}},
    "one direction": {"uncertainty": NONE | {"sigma_velocity_m_s": [0.1, 0, 0]}},
    "drag only": {"uncertainty": NONE | {"sigma_cd_percent": 20}},
    "both coefficients": {
        "uncertainty": SIGMAS | {"sigma_cd_percent": 20, "sigma_cr_percent": 10},
        "element_set": "alternate-mean",
    },
    "order 4": {"taylor": {"order": 4}, "duration": "3 h"},
}


@pytest.mark.parametrize("name", CASES)
def test_converges(name):
    assert checked(scenario(**CASES[name]))[0].report.converged


@pytest.mark.parametrize("element_set", ["alternate-mean", "cartesian"])
@pytest.mark.parametrize(
    ("state", "duration"),
    [(orbit(6878, 0.001, 51.6), "7 d"), (orbit(24400, 0.728, 7), "3 d"), (orbit(42164.17, 0, 0), "30 d")],
)
def test_long_arcs_claim_only_what_monte_carlo_confirms(state, duration, element_set):
    result, truth = checked(scenario(state=state, duration=duration, element_set=element_set), 1000)
    assert result.report.converged or (element_set == "cartesian" and "not met" in result.report.warnings[-1])
    assert 0.5 < result.accuracy.position_rmse_m / truth.position_rmse_m < 2
    assert result.accuracy.divergence == pytest.approx(truth.divergence, abs=0.02, rel=0.3)


@pytest.mark.parametrize("method", [{}, {"loads": {}}])
def test_a_certain_state_is_one_trajectory(method):
    asked = scenario(uncertainty=NONE, **method)
    result = mfup.propagate(asked)
    assert result.mean == pytest.approx(mfup.monte_carlo(asked, 1).states[0], abs=1e-6)
    assert not result.covariance.any() and result.accuracy.divergence is None


def test_uncertain_drag_widens_the_cloud_as_in_monte_carlo():
    asked = scenario(
        state=orbit(6640, 0.001, 51), uncertainty=SIGMAS | {"sigma_cd_percent": 20}, loads={}, moments="exact"
    )
    result, flown = mfup.propagate(asked), mfup.monte_carlo(asked, 4000)
    assert result.initial.axes.shape[1:] == (7, 7)
    assert flown.initial_states[:, 6].std() == pytest.approx(0.44, rel=0.05)
    spread_km = np.sqrt(np.cov(flown.states[:, :3].T).trace())
    assert spread_km > 1.2 * np.sqrt(
        mfup.propagate(scenario(state=orbit(6640, 0.001, 51))).covariance[:3, :3].trace()
    )
    assert np.sqrt(result.covariance[:3, :3].trace()) == pytest.approx(spread_km, rel=0.15)


def test_a_cloud_longer_than_the_orbit_lies_on_one_branch():
    wide = {"sigma_position_km": [1] * 3, "sigma_velocity_m_s": [10] * 3}
    asked = scenario(
        state=orbit(26560, 0.01, 55), uncertainty=wide, duration="10 d", element_set="alternate-mean",
        tolerance={"max_kernels": 1000},
    )  # fmt: skip
    result, _ = checked(asked, 500)
    assert np.ptp(result.means[:, 5]) > 2 * np.pi
    assert np.corrcoef(result.means[:, 0], result.means[:, 5])[0, 1] > 0.999
    points = result.sample(50, seed=0)
    assert result.logpdf(points + [0, 0, 0, 0, 0, 4 * np.pi]) == pytest.approx(
        result.logpdf(points), abs=1e-5
    )


def test_a_wide_cloud_is_split_on_its_way_into_elements():
    wide = {"sigma_position_km": [60, 1, 1], "sigma_velocity_m_s": [1] * 3}
    asked = scenario(
        state=orbit(12000, 0.01, 50),
        uncertainty=wide,
        duration="1 s",
        element_set="alternate-mean",
        loads={"eps_nu": 1},
    )
    result = mfup.propagate(asked)
    assert len(result.weights) > 1
    assert result.accuracy.divergence < result.accuracy.gaussian_divergence


def test_a_lost_mean_stops_the_run_and_names_the_time():
    with pytest.raises(mfup.ComputationError, match=r"re-enters .* at 2021-01-01T16:"):
        mfup.propagate(scenario(state=orbit(6560, 0.001, 51), duration="2 d"))


@pytest.mark.parametrize("method", [{"tolerance": {"max_kernels": 200}}, {"loads": {"alpha_min": 0.01}}])
def test_the_share_that_reenters_is_reported(method):
    uncertain = SIGMAS | {"sigma_cd_percent": 10}
    asked = scenario(state=orbit(6525, 0.001, 51), uncertainty=uncertain, duration="2.6 h", **method)
    result, flown = mfup.propagate(asked), mfup.monte_carlo(asked, 2000)
    assert 0.02 < flown.reentered.mean() < 0.5
    assert result.accuracy.reentered_share == pytest.approx(flown.reentered.mean(), abs=0.03)
    assert any("re-enters" in warning for warning in result.report.warnings)
    assert np.isfinite(result.means).all() and result.weights.sum() == pytest.approx(1)


def test_auto_leaves_sgp4_where_it_is_not_smooth():
    def chosen(state):
        return mfup.propagate(
            scenario(state=state, loads={}, taylor={"model": "auto"}, duration="1 h")
        ).report.taylor_model

    assert [chosen(orbit(26560, 0.01, 55)), chosen(orbit(42164.17, 0, 0))] == ["sgp4", "secular"]


def test_evaluate_warns_outside_the_distribution():
    asked = scenario(uncertainty=NONE | {"sigma_position_km": [0.1] * 3}, duration="1 h")
    result = mfup.propagate(asked)
    with pytest.warns(UserWarning, match="1 of 2 states"):
        result.evaluate([asked.state_gcrf, asked.state_gcrf + [0, 0, 0, 1e-3, 0, 0]])
