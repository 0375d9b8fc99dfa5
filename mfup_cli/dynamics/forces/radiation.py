"""Solar radiation pressure on a sphere, with the Earth's umbra and penumbra."""

import math

from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.numerics.functions import Number, anywhere, arccos, filled, maximum, minimum, sqrt, where
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, dot, minus, times

SUN_RADIUS_KM = 695700.0
_PRESSURE_TIMES_KM2 = 4.56e-6 * 149597870.0**2 / 1000  # 4.56e-6 N/m² at 1 au; the 1000 turns m/s² to km/s²


@generic
def sunlight(cr_area_m2_kg: Number, sun_km: Vector, position_km: Vector) -> Vector:
    """The acceleration in full sunlight."""
    away = minus(position_km, sun_km)
    squared = dot(away, away)
    return times(cr_area_m2_kg * _PRESSURE_TIMES_KM2 / (squared * sqrt(squared)), away)


@generic
def lighting(sun_km: Vector, position_km: Vector) -> tuple[Number, Number]:
    """The share of the Sun's disc in view, and at least how far (rad) the Sun is from the Earth's limb.

    The second is negative in the penumbra. The discs are flat (Montenbruck and Gill, section 3.4.2).
    """
    away = minus(position_km, sun_km)
    per_distance, per_radius = 1.0 / sqrt(dot(away, away)), 1.0 / sqrt(dot(position_km, position_km))
    sin_sun, sin_earth = SUN_RADIUS_KM * per_distance, minimum(EARTH_RADIUS_KM * per_radius, 1.0)
    cos_apart = minimum(maximum(dot(away, position_km) * per_distance * per_radius, -1.0), 1.0)
    sun = sin_sun * (1.0 + sin_sun * sin_sun / 6.0)

    # The chord between the Sun's centre and the limb is a little shorter than the angle, and far cheaper.
    cos_earth = sqrt(1.0 - sin_earth * sin_earth)
    cos_gap = cos_apart * cos_earth + sqrt(1.0 - cos_apart * cos_apart) * sin_earth
    clearance = sqrt(abs(2.0 - 2.0 * cos_gap)) - sun
    share = where(cos_apart > cos_earth, filled(sun, 0.0), 1.0)
    if anywhere(clearance < 0.0):
        partial = _uncovered(sun, arccos(cos_earth), arccos(cos_apart))
        share = where(clearance < 0.0, partial, share)
    return share, clearance


@generic
def _uncovered(sun: Number, earth: Number, apart: Number) -> Number:
    """The share of one disc that another leaves free, from their radii and the distance between them."""
    to_chord = (apart * apart + sun * sun - earth * earth) / (2.0 * apart)
    half_chord = sqrt(maximum(sun * sun - to_chord * to_chord, 0.0))
    sun_sector = sun * sun * arccos(minimum(maximum(to_chord / sun, -1.0), 1.0))
    earth_sector = earth * earth * arccos(minimum(maximum((apart - to_chord) / earth, -1.0), 1.0))
    return 1.0 - (sun_sector + earth_sector - apart * half_chord) / (math.pi * sun * sun)
