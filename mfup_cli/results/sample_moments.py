"""The mean and covariance of more samples than fit in memory."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mfup_cli.numerics.arrays import Floats


class SampleMoments(NamedTuple):
    """Of `survivors` states. A mean (6,) takes one of them, and a covariance (6, 6) two."""

    survivors: int
    mean: Floats | None
    covariance: Floats | None


def sample_moments(chunks: Iterable[Floats]) -> SampleMoments:
    """Over the rows of chunks (N, 6) that are not NaN, by the pairwise update of Chan, Golub and LeVeque."""
    count, mean, squares, origin = 0, np.zeros(6), np.zeros((6, 6)), None
    for chunk in chunks:
        states = chunk[~np.isnan(chunk[:, 0])]
        if not len(states):
            continue
        origin = states[0] if origin is None else origin  # spares the digits of a narrow, distant cloud
        offsets = states - origin
        centre = offsets.mean(axis=0)
        offsets -= centre
        step, share = centre - mean, len(states) / (count + len(states))
        squares += offsets.T @ offsets + count * share * np.outer(step, step)
        mean += share * step
        count += len(states)
    return SampleMoments(
        count, None if origin is None else origin + mean, squares / (count - 1) if count > 1 else None
    )
