"""Times, numbers and covariances as the files that mfup writes print them."""

from pathlib import Path

import numpy as np

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import ComputationError
from mfup_cli.formats.text import printable
from mfup_cli.numerics.arrays import Floats

NUMBER = "%.15e"  # the 16 digits that CCSDS 502.0-B-3, 7.5.7, allows
# Of the correlations. Rounding moves each by up to 5e-16, and so an eigenvalue of six by up to 3e-15.
_LEAST_EIGENVALUE = 4e-15


def stamp(epoch: Epoch) -> str:
    """UTC to the microsecond, or to the nanosecond where that says more."""
    return epoch.iso(9).removesuffix("000")


def stamps(epoch: Epoch, times_s: Floats) -> list[str]:
    """The `stamp` of each of the rising times (T,) after an epoch."""
    first, last = ((epoch + time_s).iso(9) for time_s in times_s[[0, -1]])
    if ":60." not in first:
        seconds, fractions = np.divmod(times_s, 1.0)
        times_ns = seconds.astype(np.int64) * 10**9 + np.round(fractions * 1e9).astype(np.int64)
        texts = np.datetime_as_string(np.datetime64(first, "ns") + (times_ns - times_ns[0])).tolist()
        if texts[-1] == last:  # or else a leap second lies between them, which NumPy does not know
            return [text.removesuffix("000") for text in texts]
    return [stamp(epoch + time_s) for time_s in times_s]


def safe_to_round(covariances: Floats) -> Floats:
    """Covariances (…, n, n) that stay positive semi-definite when they are rounded to 16 digits.

    Where one is singular or nearly so, its variances grow in their last digits.
    """
    identity, variances = np.eye(covariances.shape[-1]), np.diagonal(covariances, axis1=-2, axis2=-1)
    live = (variances > 0)[..., None] & (variances > 0)[..., None, :]
    sigmas = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = np.where(live, covariances / sigmas[..., None] / sigmas[..., None, :], identity)
    growth = np.maximum(_LEAST_EIGENVALUE - np.linalg.eigvalsh(correlations)[..., :1, None], 0.0)
    return np.where(live, covariances * (1 + growth * identity), 0.0)


def check_finite(path: str | Path, *arrays: Floats | None) -> None:
    if not all(array is None or np.isfinite(array).all() for array in arrays):
        raise ComputationError(f"{printable(path)}: not written, as a state or covariance is not finite")
