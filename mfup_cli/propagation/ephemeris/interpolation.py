"""The interpolation to recommend for a segment. It is tried against states flown between its points."""

import numpy as np

from mfup_cli.formats.delivery.table import Interpolation
from mfup_cli.formats.ephemerides.polynomials import through, windows
from mfup_cli.numerics.arrays import Floats

# The most widely read come first. The last needs only a segment's two ends.
_CHOICES = (
    *(Interpolation("LAGRANGE", degree) for degree in (7, 5)),
    *(Interpolation("HERMITE", degree) for degree in (7, 5, 3)),
)
_GOOD_ENOUGH_M = 0.3
_MOST_MIDPOINTS = 2000


def midpoints_s(times_s: Floats) -> Floats:
    """Times midway between a segment's points: at both its ends, and evenly through it."""
    rows = np.unique(np.linspace(0, len(times_s) - 2, min(len(times_s), _MOST_MIDPOINTS)).round().astype(int))
    return (times_s[rows] + times_s[rows + 1]) / 2


def recommended(
    times_s: Floats, states: Floats, between_s: Floats, truths: Floats
) -> tuple[float, Interpolation]:
    """The largest miss in metres, and the choice that has it: the first that is good enough, or the best.

    The segment has states (T, 6) at its times (T,), and `truths` (Q, 6) at `between_s` (Q,).
    """
    tried = []
    for choice in (choice for choice in _CHOICES if choice.points <= len(times_s)):
        near = windows(times_s, between_s, choice.points)
        rates = states[near, 3:] if choice.method == "HERMITE" else None
        found = through(times_s[near] - between_s[:, None], states[near, :3], rates).values
        tried.append((1000 * float(np.linalg.norm(found - truths[:, :3], axis=1).max()), choice))
        if tried[-1][0] < _GOOD_ENOUGH_M:
            break
    return min(tried)
