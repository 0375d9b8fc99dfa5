"""Orders, moment rules, the paper's baseline, and independence of the number of workers."""

from functools import cache

import numpy as np
import pytest

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples


@cache
def samples():
    return mfup.monte_carlo(mfup.load_scenario("meo.yaml"), 2000)


def meo(**overrides):
    return mfup.propagate(mfup.load_scenario("meo.yaml", overrides))


def test_order_one_is_linear_covariance_propagation():
    result = meo(taylor={"order": 1, "model": "numerical"})
    slopes, start = result.polynomials.jacobian[0] @ np.linalg.inv(result.initial.axes[0]), result.scenario
    assert len(result.weights) == 1
    assert result.covariance == pytest.approx(slopes @ start.covariance_gcrf @ slopes.T, rel=1e-9)
    assert np.linalg.det(slopes) == pytest.approx(1, abs=1e-6)


def test_each_order_gains_on_the_last():
    errors_m = [
        compare_with_samples(
            meo(taylor={"order": order, "model": "secular"}, correction="fitted", loads={"n_max": 0}),
            samples(),
        ).position_rmse_m
        for order in (1, 2, 3)
    ]
    assert errors_m[0] > 50 * errors_m[1] > 2500 * errors_m[2]


@pytest.mark.parametrize(
    ("rule", "error"), [("cut4", 1e-9), ("cut6", 1e-9), ("unscented", 1e-3), ("montecarlo", 0.05)]
)
def test_moment_rules_agree_with_the_exact_one(rule, error):
    exact, other = (meo(moments=name, loads={"n_max": 4}).covariances[0] for name in ("exact", rule))
    sigmas = np.sqrt(np.diag(exact))
    assert np.abs((other - exact) / np.outer(sigmas, sigmas)).max() < error


@pytest.mark.parametrize(("coordinates", "allowed_m"), [("cartesian", 10), ("alternate-mean", 0.2)])
def test_the_baseline_splits_along_the_way(coordinates, allowed_m):
    result = meo(taylor={"model": "numerical", "integrate_in": coordinates}, every="12 h")
    assert len(result.history[0].weights) < len(result.weights) >= 729
    assert compare_with_samples(result, samples()).position_rmse_m < allowed_m


@pytest.mark.parametrize("overrides", [{}, {"loads": None}])
def test_workers_change_no_bit(overrides):
    scenario = mfup.load_scenario("leo.yaml", overrides)
    one, three = (mfup.propagate(scenario, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.polynomials.coefficients, three.polynomials.coefficients)
    assert one.accuracy == three.accuracy


def test_a_seed_gives_the_same_samples_on_any_number_of_workers():
    scenario = mfup.load_scenario("leo.yaml")
    one, three = (mfup.monte_carlo(scenario, 5000, seed=3, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.states, three.states)
    assert not np.array_equal(one.initial_states[:9], mfup.monte_carlo(scenario, 9, seed=4).initial_states)
