"""General relativity's correction to the Earth's central pull."""

from mfup_cli.numerics.functions import sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, dot, plus_times, times

_LIGHT_KM_S = 299792.458


@generic
def schwarzschild(mu_km3_s2: float, position_km: Vector, velocity_km_s: Vector) -> Vector:
    """Return the first term of equation 10.12 of the IERS Conventions (2010), with β = γ = 1."""
    per_radius = 1.0 / sqrt(dot(position_km, position_km))
    radial = 4.0 * mu_km3_s2 * per_radius - dot(velocity_km_s, velocity_km_s)
    direction = plus_times(times(radial, position_km), 4.0 * dot(position_km, velocity_km_s), velocity_km_s)
    return times(mu_km3_s2 / _LIGHT_KM_S**2 * per_radius * per_radius * per_radius, direction)
