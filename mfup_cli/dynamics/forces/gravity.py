"""Gravity: point masses, and the Earth's spherical harmonics (EGM2008)."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from mfup_cli.astro.constants import EARTH_MU_KM3_S2
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, filled, sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, dot, minus, plus_times, times

FIELD_RADIUS_KM = 6378.1363
SUN_MU_KM3_S2 = 132712440040.944  # DE421
MOON_MU_KM3_S2 = 4902.800076
_C20 = -4.84165143790815e-4  # the first row of the table


@generic
def point_mass(mu_km3_s2: float, towards_km: Vector) -> Vector:
    squared = dot(towards_km, towards_km)
    return times(mu_km3_s2 * (1.0 / (squared * sqrt(squared))), towards_km)


@generic
def oblateness(pole: Vector, position_km: Vector) -> Vector:
    """Return the pull of J2 alone, in any frame."""
    squared, north = dot(position_km, position_km), dot(pole, position_km)
    per_r3 = 1.0 / (squared * sqrt(squared))
    per_r2 = per_r3 * sqrt(squared)
    direction = plus_times(times(1.0 - 5.0 * north * north * per_r2, position_km), 2.0 * north, pole)
    return times(
        1.5 * math.sqrt(5.0) * _C20 * EARTH_MU_KM3_S2 * FIELD_RADIUS_KM**2 * per_r2 * per_r3, direction
    )


@generic
def point_mass_gradient(mu_km3_s2: float, position_km: Vector, offset_km: Vector) -> Vector:
    """To first order, how much the pull of a mass at the origin differs at position + offset."""
    squared = dot(position_km, position_km)
    per_r3 = 1.0 / (squared * sqrt(squared))
    stretch = plus_times(offset_km, -3.0 * dot(position_km, offset_km) * per_r3 * sqrt(squared), position_km)
    return times(-mu_km3_s2 * per_r3, stretch)


@generic
def third_body(mu_km3_s2: float, body_km: Vector, position_km: Vector) -> Vector:
    """The body's pull on the spacecraft, less its pull on the Earth."""
    return minus(point_mass(mu_km3_s2, minus(body_km, position_km)), point_mass(mu_km3_s2, body_km))


@generic
def harmonics(table: Floats, degree: int, position_itrf_km: Vector) -> Vector:
    """The field from degree 2 to `degree`, in ITRF, by Cunningham's (1970) solid harmonics.

    Harmonic (n, m) is a real polynomial q in z, times the complex (x + iy)^m. Scaled so that its leading
    coefficient is 1, q costs three operations a degree and nothing is singular at the poles.
    """
    scale = FIELD_RADIUS_KM / dot(position_itrf_km, position_itrf_km)
    x, y, z = times(scale, position_itrf_km)
    ratio_squared = scale * FIELD_RADIUS_KM
    real, imaginary = sqrt(ratio_squared), filled(z, 0.0)
    ax = ay = az = filled(z, 0.0)
    for m in range(min(len(table), degree + 2)):
        x_real, x_imaginary = filled(z, table[m, m, 1]), filled(z, table[m, m, 2])
        y_real, y_imaginary = filled(z, table[m, m, 3]), filled(z, table[m, m, 4])
        z_real, z_imaginary = filled(z, table[m, m, 5]), filled(z, table[m, m, 6])
        q, q_before = filled(z, 1.0), filled(z, 0.0)
        for n in range(np.uint64(m + 1), np.uint64(degree + 2)):
            q, q_before = z * q - (table[m, n, 0] * ratio_squared) * q_before, q
            x_real += table[m, n, 1] * q
            x_imaginary += table[m, n, 2] * q
            y_real += table[m, n, 3] * q
            y_imaginary += table[m, n, 4] * q
            z_real += table[m, n, 5] * q
            z_imaginary += table[m, n, 6] * q
        ax = ax + x_real * real - x_imaginary * imaginary
        ay = ay + y_real * real - y_imaginary * imaginary
        az = az + z_real * real - z_imaginary * imaginary
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return ax, ay, az


@generic
def degree_felt(degree: int, radius_km: Number) -> int:
    """Beyond the degree returned, the field at this radius is lost in the rounding of the central term."""
    e_folds_a_degree = max(math.log(radius_km / FIELD_RADIUS_KM), 1e-3)
    return min(degree, int(math.log(1e-6 / 1e-17) / e_folds_a_degree) + 1)


@cache
def harmonic_table(degree: int, order: int, with_j2: bool = True) -> Floats:
    """(order + 2, degree + 2, 7), by m and n: q's recursion factor, then its complex weight in ax, ay, az.

    The gradient of term (n, m) lies in the harmonics of degree n + 1 (Montenbruck and Gill, eq. 3.33).
    """
    weights = np.zeros((order + 2, degree + 2, 3), dtype=complex)
    with (files("mfup_cli.dynamics") / "data" / "egm2008_70.txt").open(encoding="utf-8") as text:
        rows = np.loadtxt([line for line in text if line[0] != "#" and int(line[:2]) <= max(degree, 2)])
    for n, m, c, s in ((int(n), int(m), c, s) for n, m, c, s in rows if n <= degree and m <= order):
        norm = math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        term = complex(c, -s) * norm * EARTH_MU_KM3_S2 / FIELD_RADIUS_KM**2
        if (n, m) == (2, 0) and not with_j2:
            continue
        weights[m + 1, n + 1] += (term / 2 if m else term) * np.array([-1, 1j, 0])
        weights[m, n + 1, 2] -= (n - m + 1) * term
        if m:
            weights[m - 1, n + 1] += (n - m + 2) * (n - m + 1) * term / 2 * np.array([1, 1j, 0])

    table = np.zeros((order + 2, degree + 2, 7))
    for m in range(order + 2):
        for n in range(m, degree + 2):
            leading = math.prod(range(1, 2 * n, 2)) / math.factorial(n - m)
            table[m, n, 0] = ((n - 1) ** 2 - m * m) / ((2 * n - 1) * (2 * n - 3))
            table[m, n, 1:] = (leading * weights[m, n]).view(float)
    return table
