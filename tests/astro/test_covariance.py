import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfup_cli.astro.constants import EARTH_MU_KM3_S2 as MU
from mfup_cli.astro.covariance import complete_velocity_rows, mend_covariance
from mfup_cli.errors import InputError

SIGMAS = np.array([1e-2, 10.0, 1e-1, 1e-2, 1e-5, 1e-6])


def of_rank(rank, seed=0):
    root = SIGMAS[:, None] * np.random.default_rng(seed).normal(size=(6, rank))
    return root @ root.T


@pytest.mark.parametrize(
    "covariance", [np.zeros((6, 6)), np.diag([1.0, 2, 3, 0, 0, 0]), *(of_rank(rank) for rank in range(1, 7))]
)
def test_valid_covariances_pass_bit_for_bit(covariance):
    mended, warning = mend_covariance(covariance)
    assert warning is None
    assert np.array_equal(mended, covariance)


@pytest.mark.parametrize("seed", range(20))
def test_rounding_to_four_digits_is_mended_once(seed):
    exact = of_rank(1, seed)
    rounded = np.vectorize(lambda entry: float(f"{entry:.3e}"))(exact)
    mended, warning = mend_covariance(rounded)
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert "slightly indefinite" in warning
    assert f"{np.abs((mended - rounded) / scale).max():.1e}" in warning
    assert np.linalg.eigvalsh(mended / scale)[0] > -1e-14
    assert np.abs((mended - exact) / scale).max() < 2e-3
    assert np.array_equal(np.diag(mended), np.diag(rounded))
    again, warning = mend_covariance(mended)
    assert warning is None
    assert np.array_equal(again, mended)


def test_slight_asymmetry_is_averaged():
    mended, warning = mend_covariance(np.array([[1.0, 0.5001], [0.4999, 1.0]]))
    assert mended == pytest.approx(np.array([[1, 0.5], [0.5, 1]]), abs=1e-15)
    assert "asymmetric" in warning


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ([[1, 0.5], [0, 1]], "not symmetric: row 5, column 6"),
        ([[1, 1.1], [1.1, 1]], "eigenvalue -0.1"),
        ([[1, 0], [0, -1]], "negative variance in row 6"),
        ([[1, 0.1], [0.1, 0]], "no variance"),
        ([[1, 0], [0, np.nan]], "NaN"),
    ],
)
def test_faults_are_found_however_small_the_unit(block, cause):
    covariance = np.eye(6)
    covariance[4:, 4:] = 1e-14 * np.array(block)
    with pytest.raises(InputError, match=cause):
        mend_covariance(covariance)


ECCENTRIC = np.array([7000.0, 500, 100, 1.5, 8.2, 2.0])


def test_an_error_along_the_track_is_completed_as_a_delay():
    def motion(_, state):
        return np.append(state[3:], -MU * state[:3] / np.linalg.norm(state[:3]) ** 3)

    late, early = (solve_ivp(motion, (0, t), ECCENTRIC, rtol=1e-12, atol=1e-12).y[:, -1] for t in (0.1, -0.1))
    expected = np.outer(late - early, late - early)
    completed = complete_velocity_rows(np.pad(expected[:3, :3], (0, 3)), ECCENTRIC, MU)
    np.testing.assert_allclose(completed, expected, rtol=1e-5)


def test_completion_keeps_the_positions_the_parameters_and_the_period():
    root = np.random.default_rng(0).standard_normal((8, 8))
    given = root @ root.T
    completed = complete_velocity_rows(given, ECCENTRIC, MU)
    kept = np.ix_(*2 * [[0, 1, 2, 6, 7]])
    np.testing.assert_allclose(completed[kept], given[kept], rtol=1e-14)
    energy_gradient = np.append(MU * ECCENTRIC[:3] / np.linalg.norm(ECCENTRIC[:3]) ** 3, ECCENTRIC[3:])
    assert abs(energy_gradient @ completed[:6, :6] @ energy_gradient) < 1e-16
    assert np.linalg.eigvalsh(completed)[0] > -1e-14
