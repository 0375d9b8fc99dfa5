"""Drag in the Harris-Priester atmosphere (Montenbruck and Gill, section 3.5.2), at rest in ITRF."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from mfup_cli.astro.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, exp, floor, lookup, maximum, minimum, plain, sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, cross, dot, plus_times, times

CEILING_KM = 1000.0
_LAYER_KM = 10.0  # every height in the table is a multiple of this
_BULGE_LAG_RAD = math.radians(30.0)
_POLAR_RADIUS_KM = EARTH_RADIUS_KM * (1 - EARTH_FLATTENING)
_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


@generic
def height_km(pole: Vector, position_km: Vector) -> Number:
    """Above the WGS84 ellipsoid, along the radius."""
    squared, north = dot(position_km, position_km), dot(pole, position_km)
    flattened = squared - _ECCENTRICITY_SQUARED * (squared - north * north)
    return sqrt(squared) * (1.0 - _POLAR_RADIUS_KM / sqrt(flattened))


@generic
def density_kg_m3(table: Floats, pole: Vector, sun_km: Vector, position_km: Vector, height: Number) -> Number:
    """Above the ceiling this gives the density at the ceiling; it is the caller's to cut off."""
    cosine, sine = math.cos(_BULGE_LAG_RAD), math.sin(_BULGE_LAG_RAD)
    apex = plus_times(times(cosine, sun_km), sine, cross(pole, sun_km))
    apex = plus_times(apex, (1.0 - cosine) * dot(pole, sun_km), pole)
    cos_half_squared = 0.5 + 0.5 * dot(apex, position_km) / sqrt(
        dot(apex, apex) * dot(position_km, position_km)
    )

    level = minimum(maximum(height, 0.0), CEILING_KM) * (1.0 / _LAYER_KM)
    layer = floor(plain(level))
    night = exp(lookup(table[0], layer) + lookup(table[1], layer) * (level - layer))
    day = exp(lookup(table[2], layer) + lookup(table[3], layer) * (level - layer))
    return night + (day - night) * cos_half_squared * cos_half_squared


@generic
def drag(
    cd_area_m2_kg: Number, density: Number, pole: Vector, position_km: Vector, velocity_km_s: Vector
) -> tuple[Vector, Number]:
    """The acceleration, and its size over the airspeed (1/s)."""
    wind = plus_times(velocity_km_s, -EARTH_ROTATION_RAD_S, cross(pole, position_km))
    damping = 500.0 * cd_area_m2_kg * density * sqrt(dot(wind, wind))  # ½, and 1000 m in a km
    return times(-damping, wind), damping


@cache
def density_table() -> Floats:
    """(4, layers from the ground up): log density at a layer's base and its rise, by night, then by day.

    Below 100 km, where a trajectory counts as re-entered, the density is held.
    """
    with (files("mfup_cli.dynamics") / "data" / "harris_priester.txt").open(encoding="utf-8") as text:
        heights_km, *bounds = np.loadtxt(text).T
    edges_km = np.arange(0.0, CEILING_KM + 2 * _LAYER_KM, _LAYER_KM)
    logs = [np.interp(edges_km, heights_km, np.log(bound)) for bound in bounds]
    return np.array([row for log in logs for row in (log[:-1], np.diff(log))])
