"""Where sampled pairs pass each other, for the picture of an encounter."""

import numpy as np

from mfup_cli.conjunction.encounter import Encounter
from mfup_cli.numerics.arrays import Floats

_PASSES = 6


def plane_crossings_m(encounter: Encounter, count: int) -> Floats:
    """(N, 2): where pairs cross the encounter plane. Those that do not within its window are left out."""
    generator = np.random.default_rng(0)
    first, second = encounter.clouds
    samples = first.sample(count, generator), second.sample(count, generator)
    normal = np.cross(*encounter.plane)
    times_s = np.full(count, encounter.tca_s)
    reach_s = np.clip(encounter.window_s, -first.period_s / 8, first.period_s / 8) + encounter.tca_s
    with np.errstate(all="ignore"):
        for _ in range(_PASSES):
            relative = second.states(samples[1], times_s) - first.states(samples[0], times_s)
            ahead_km = relative[:, :3] @ normal
            times_s = np.clip(times_s - np.nan_to_num(ahead_km / (relative[:, 3:] @ normal)), *reach_s)
    crossed = 1000 * np.abs(ahead_km) < encounter.hbr_m
    return 1000 * relative[crossed, :3] @ encounter.plane.T
