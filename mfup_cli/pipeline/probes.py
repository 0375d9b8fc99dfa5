"""Random initial states for fits and checks, spread wider than the distribution and weighted back to it.

Errors live in the tails, above all along the direction in which the cloud stretches, and a few dozen
plain samples would never get there.
"""

from typing import NamedTuple

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.regression import REACH

_GRID = np.linspace(-REACH, REACH, 2001)
_DENSITY = 0.6 * np.exp(-0.5 * (_GRID / 1.3) ** 2) / (1.3 * np.sqrt(2 * np.pi)) + 0.4 / (2 * REACH)
_CUMULATIVE = np.r_[0.0, np.cumsum(_DENSITY[1:] + _DENSITY[:-1])]
_WIDER = 1.15  # across the other directions


class Probes(NamedTuple):
    z: Floats  # (N, d)
    weights: Floats  # (N,), with mean 1


def draw_probes(count: int, stretch: Floats, rng: np.random.Generator) -> Probes:
    """`stretch` (d,) is the direction to cover evenly."""
    if not len(stretch):
        return Probes(np.zeros((1, 0)), np.ones(1))
    along = np.interp((np.arange(count) + rng.random(count)) / count, _CUMULATIVE / _CUMULATIVE[-1], _GRID)
    across = _WIDER * rng.standard_normal((count, len(stretch) - 1))
    exponent = along**2 + (1 - _WIDER**-2) * np.sum(across**2, axis=1)
    weights = np.exp(-0.5 * exponent) / np.interp(along, _GRID, _DENSITY)
    return Probes(np.c_[along, across] @ frame_along(stretch).T, weights / weights.mean())


def frame_along(direction: Floats) -> Floats:
    """An orthogonal (d, d) whose first column lies along the direction, if that is not zero."""
    return np.linalg.qr(direction[:, None], mode="complete")[0]
