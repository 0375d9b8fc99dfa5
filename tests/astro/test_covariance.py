import numpy as np
import pytest

from mfup_cli.astro.covariance import mend_covariance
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
