"""What a TLE's B* says of drag. It also takes up thrust, and the errors of the TLE's own fit."""

import math
from typing import NamedTuple

from mfup_cli.astro.constants import DAY_S
from mfup_cli.scenario.tle_errors import TleFindings
from mfup_cli.scenario.tle_start import STAND_IN_M2_KG, TleStart

# Cd·A/m. The densest satellites, geodetic spheres, have 0.002, and real air can be half as dense as its
# model. Only sails and foils have more than the first upper limit, and hardly anything more than the second.
_LEAST_M2_KG, _DOUBTFUL_M2_KG, _MOST_M2_KG = 0.001, 0.5, 50.0
_STRONGEST_THRUST_KM_S = 5.0 / DAY_S  # about how fast electric thrust moves a low orbit
_FASTEST_DOUBTFUL_KM_S = 2.0 / DAY_S  # flown as drag, more would bring the object down within days
_NOTABLE_KM_S = 0.01 / DAY_S  # moves a low orbit by 30 km in a week

_THRUST = "so the object may be under thrust, which is not flown"
_NEGATIVE = f"B* is negative, {_THRUST}"
_TOO_SMALL = f"B* is too small for any spacecraft at this height, {_THRUST}"
_TOO_LARGE = "B* is too large for anything but a sail or foil, so thrust may have made it, and may stop"
_TOO_HIGH = f"B* is large for an orbit so far above the air, {_THRUST}"


class JudgedDrag(NamedTuple):
    scale: float  # for the area over mass of the unfitted scenario
    found: TleFindings
    warnings: tuple[str, ...] = ()


def judged_drag(start: TleStart, unfitted_km_s: float, sgp4_km_s: float) -> JudgedDrag:
    """From the rates at which the semi-major axis shrinks under the unfitted scenario's drag, and in SGP4."""
    keys, real = start.outline.keys, start.unfitted.world == "real"
    scale, is_followed, unexplained_km_s, doubt = 1.0, False, 0.0, None
    if start.fits_drag and unfitted_km_s > 0:
        asked = sgp4_km_s / unfitted_km_s
        least = _LEAST_M2_KG / STAND_IN_M2_KG if real else 0.0
        doubtful = _DOUBTFUL_M2_KG / STAND_IN_M2_KG
        most = min(max(_FASTEST_DOUBTFUL_KM_S / unfitted_km_s, 1.0), _MOST_M2_KG / STAND_IN_M2_KG)
        scale = max(asked, least) if asked <= doubtful else min(asked, most)
        is_followed = scale == asked and asked > 0
        if asked < least:
            unexplained_km_s, doubt = math.hypot(sgp4_km_s, unfitted_km_s), _TOO_SMALL
        elif asked > doubtful:
            unexplained_km_s, doubt = sgp4_km_s, _TOO_LARGE
    elif sgp4_km_s < 0:
        unexplained_km_s = -sgp4_km_s
    elif not unfitted_km_s and keys.forces.drag is None:
        unexplained_km_s, doubt = sgp4_km_s, _TOO_HIGH

    if unexplained_km_s < _NOTABLE_KM_S and doubt != _TOO_LARGE:
        doubt = None
    if sgp4_km_s < 0 and (unfitted_km_s or unexplained_km_s >= _NOTABLE_KM_S):
        doubt = _NEGATIVE
    widens = real and keys.noise.acceleration_psd_m2_s3 is None
    effect = "the spread is widened for that" if widens else "only the noise of world: real allows for that"
    found = TleFindings(scale * unfitted_km_s, min(unexplained_km_s, _STRONGEST_THRUST_KM_S), is_followed)
    warning = f"{doubt}; {effect}. If it is coasting, give spacecraft.mass_kg and spacecraft.area_m2"
    return JudgedDrag(scale, found, (warning,) if doubt else ())
