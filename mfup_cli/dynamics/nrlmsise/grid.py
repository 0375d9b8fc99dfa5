"""How the log density depends on position and time.

- Height: a Catmull-Rom spline through nodes that are 7 km apart at 120 km, and 70 km apart at 550 km.
- Direction: at each node, spherical harmonics to degree 7 and order 4, on axes that follow the mean Sun.
  An orbit's plane turns slowly on these axes, so their error does not average out: the mean along an orbit
  is off by up to 1.5% with order 3, and 0.8% with order 4.
- Time: straight lines between knots in the middle of each three hours of UTC, which is how often ap changes.
  The knots also carry what depends on longitude and on UT.
"""

import math

import numpy as np

from mfup_cli.numerics.functions import Number, Numbers, maximum, minimum, sqrt, where
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, cross, dot, plus_times

KNOTS_PER_DAY = 8
DEGREE, ORDER = 7, 4
TERMS = (DEGREE + 1) + 2 * sum(DEGREE + 1 - order for order in range(1, ORDER + 1))

# The density is held below the floor, where a trajectory has re-entered. It fades out towards the top, where
# drag is a thousandth of the pressure of sunlight.
FLOOR_KM, FADE_KM, TOP_KM = 96.0, 2500.0, 3000.0
# Nodes are evenly spaced in the eighth root of the height over this base. The spline is then within 0.5% of
# the model above 200 km.
_BASE_KM, _NODES_PER_ROOT = 78.0, 25.0
_FLOOR_ROOT, _FLOOR_LEVEL = (
    (FLOOR_KM - _BASE_KM) ** 0.125,
    1.01,
)  # just clear of node 1, whatever the rounding


@generic
def level_of(height_km: Number) -> Number:
    """The height counted in nodes. The spline there needs the nodes floor(level) - 1 to floor(level) + 2."""
    over_base_km = minimum(maximum(height_km, FLOOR_KM), TOP_KM) - _BASE_KM
    return _FLOOR_LEVEL + _NODES_PER_ROOT * (sqrt(sqrt(sqrt(over_base_km))) - _FLOOR_ROOT)


NODES = int(level_of(TOP_KM)) + 3
NODE_HEIGHTS_KM = _BASE_KM + (_FLOOR_ROOT + (np.arange(NODES) - _FLOOR_LEVEL) / _NODES_PER_ROOT) ** 8


@generic
def node_weight(nodes_away: Number) -> Number:
    """A node's share in the spline (Keys, 1981, equation 15). The spline's slope is continuous."""
    x = minimum(abs(nodes_away), 2.0)
    return where(x < 1.0, 1.0 + x * x * (1.5 * x - 2.5), 0.5 * (1.0 - x) * (x - 2.0) * (x - 2.0))


@generic
def fade(height_km: Number) -> Number:
    """A factor that falls from 1 to 0 between `FADE_KM` and `TOP_KM`, without a kink."""
    x = minimum(maximum((TOP_KM - height_km) * (1.0 / (TOP_KM - FADE_KM)), 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


@generic
def mean_sun_rad(mjd: Number) -> Number:
    """The angle from GCRF's x axis to the meridian where it is noon in mean local time.

    It is the Earth rotation angle (IERS Conventions 2010, equation 5.15) less the turn since noon.
    """
    return 2.0 * math.pi * (0.7790572732640 + 0.00273781191135448 * (mjd - 51544.5))


@generic
def solar_direction(sun_x: Number, sun_y: Number, pole: Vector, position: Vector) -> Vector:
    """A GCRF position's direction along noon, 18 h and north. The mean Sun is at (`sun_x`, `sun_y`, 0)."""
    noon = plus_times((sun_x, sun_y, 0.0), -(sun_x * pole[0] + sun_y * pole[1]), pole)
    per_radius = 1.0 / sqrt(dot(position, position))
    dusk = cross(pole, noon)
    return (
        per_radius * dot(noon, position),
        per_radius * dot(dusk, position),
        per_radius * dot(pole, position),
    )


@generic
def on_sphere(terms: Numbers, direction: Vector) -> Number:
    """The sum of Re and Im (x + iy)^m, each times a polynomial in z. These span the spherical harmonics."""
    x, y, z = direction
    total, cosine, sine, at = _polynomial(terms, 0, DEGREE + 1, z), x, y, DEGREE + 1
    for order in range(1, ORDER + 1):
        count = DEGREE + 1 - order
        total = total + cosine * _polynomial(terms, at, count, z)
        total = total + sine * _polynomial(terms, at + count, count, z)
        cosine, sine, at = cosine * x - sine * y, sine * x + cosine * y, at + 2 * count
    return total


@generic
def _polynomial(terms: Numbers, first: int, count: int, z: Number) -> Number:
    total = terms[first] * z + terms[first + 1]
    for power in range(2, count):
        total = total * z + terms[first + power]
    return total
