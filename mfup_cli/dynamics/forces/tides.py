"""The pull of the tide that the Sun or the Moon raises in the solid Earth."""

import math

from mfup_cli.astro.constants import EARTH_MU_KM3_S2
from mfup_cli.dynamics.forces.gravity import FIELD_RADIUS_KM
from mfup_cli.numerics.functions import sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, dot, plus_times, times

LOVE_NUMBER = 0.3  # k2, which is 0.298 to 0.302 by order (IERS Conventions 2010, table 6.3)
_K1_AMPLITUDE = 470.9e-12  # of the normalised C21 and S21 (the same, table 6.5a)


@generic
def solid_tide(mu_km3_s2: float, body_km: Vector, position_km: Vector) -> Vector:
    """Return the gradient of k2 μ R⁵ P2(cos ψ) / (s³ r³), the bulge of degree 2 without a lag.

    The body is s from the Earth's centre and the spacecraft r; ψ is the angle between them
    (Montenbruck and Gill, section 3.7.2).
    """
    per_s2, per_r2 = 1.0 / dot(body_km, body_km), 1.0 / dot(position_km, position_km)
    strength = 1.5 * LOVE_NUMBER * mu_km3_s2 * FIELD_RADIUS_KM**5 * per_s2 * sqrt(per_s2)
    along = dot(body_km, position_km) * per_s2
    radial = 1.0 - 5.0 * along * dot(body_km, position_km) * per_r2
    direction = plus_times(times(radial, position_km), 2.0 * along, body_km)
    return times(strength * per_r2 * per_r2 * sqrt(per_r2), direction)


@generic
def core_resonance(position_km: Vector) -> Vector:
    """Return the correction for the K1 tide, to which the Earth yields less because its core resonates.

    That tide stands still among the stars, so in GCRF its potential is a constant times y z / r⁵
    (IERS Conventions 2010, equation 6.8b).
    """
    _, y, z = position_km
    per_r2 = 1.0 / dot(position_km, position_km)
    strength = -_K1_AMPLITUDE * math.sqrt(15.0) * EARTH_MU_KM3_S2 * FIELD_RADIUS_KM**2
    direction = plus_times((0.0, z, y), -5.0 * y * z * per_r2, position_km)
    return times(strength * per_r2 * per_r2 * sqrt(per_r2), direction)
