"""A span cut into legs at the burns, so that no step of the integrator crosses one's start or end."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mfup_cli.dynamics.burns import Burn
from mfup_cli.dynamics.forces.thrust import FRAMES

NO_BURN = -1
LEG = np.dtype(
    [
        ("start_s", float),
        ("end_s", float),
        ("outputs", int),  # how many output times have been passed by the leg's end
        ("burn", int),  # flown throughout the leg, or at once if `burn_s` is 0
        ("frame", int),
        ("burn_s", float),  # the whole burn's duration
        ("log_area", float),  # at the leg's start, of the area-to-mass ratios over those at the epoch
        ("log_area_per_s", float),
    ]
)
Legs = NDArray[np.void]


def legs_of(burns: Sequence[Burn], times_s: NDArray[np.float64]) -> Legs:
    """Return the legs in the order of flight, from the epoch to the last of `times_s`.

    An impulsive burn is a leg of no length. An output at its instant belongs to the leg before it in time.
    """
    last_s = float(times_s[-1])
    early_s, late_s = sorted((0.0, last_s))
    way = -1 if last_s < 0 else 1
    legs: list[tuple[float, ...]] = []
    now_s = log_area = 0.0

    def coast(end_s: float, outputs: int) -> None:
        legs.append((now_s, end_s, outputs, NO_BURN, 0, 0.0, log_area, 0.0))

    def passed(time_s: float) -> int:
        return int(np.searchsorted(distances_s, abs(time_s), "right" if way > 0 else "left"))

    distances_s = np.abs(times_s)
    for index, burn in sorted(enumerate(burns), key=lambda pair: (pair[1].start_s, pair[1].end_s))[::way]:
        inside_s = max(burn.start_s, early_s), min(burn.end_s, late_s)
        if not (inside_s[0] < inside_s[1] if burn.duration_s else early_s <= burn.start_s < late_s):
            continue
        start_s, end_s = inside_s[::way]
        coast(start_s, passed(start_s))
        growth = -math.log(burn.mass_ratio)  # a constant acceleration burns the mass exponentially
        rate = growth / burn.duration_s if burn.duration_s else 0.0
        frame = FRAMES.index(burn.frame)
        legs.append((start_s, end_s, passed(end_s), index, frame, burn.duration_s, log_area, rate))
        now_s = end_s
        log_area += rate * (end_s - start_s) if burn.duration_s else way * growth
    coast(last_s, len(times_s))
    return np.array(legs, dtype=LEG)
