"""Earth orientation, Sun and Moon, tabulated once for a span so that the integrator only interpolates."""

import math
from typing import NamedTuple

import erfa
import numpy as np

from mfup_cli.astro.bodies import sun_moon_gcrf_km
from mfup_cli.astro.constants import EARTH_ROTATION_RAD_S
from mfup_cli.astro.earth_orientation import earth_orientation
from mfup_cli.astro.time import Epoch
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Matrix, Vector

_SPACING_S = 3 * 3600.0  # cubics at this spacing follow the Moon to 6 m
_CUBIC_THROUGH_FOUR = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))
_SUN, _MOON = 27, 30
CHANNELS = 40  # 33, padded to whole SIMD registers


class SkyTable(NamedTuple):
    start_s: float
    cubics: Floats  # (intervals, 4 powers, CHANNELS)


class Sky(NamedTuple):
    gcrf_to_itrf: Matrix
    sun_km: Vector
    moon_km: Vector


def tabulate_sky(epoch: Epoch, duration_s: float) -> SkyTable:
    """The rotation is kept as A cos ωt + B sin ωt + C, whose three matrices all change slowly."""
    first, last = sorted((0, math.floor(duration_s / _SPACING_S)))
    times_s = np.arange(first - 1, last + 3) * _SPACING_S
    # Decades take seconds, and Ctrl-C is heard only between the pieces.
    values = np.vstack(
        [_channels(epoch, piece) for piece in np.array_split(times_s, len(times_s) // 3000 + 1)]
    )
    windows = np.lib.stride_tricks.sliding_window_view(values, 4, axis=0).transpose(0, 2, 1)
    return SkyTable(first * _SPACING_S, np.ascontiguousarray(_CUBIC_THROUGH_FOUR @ windows))


def _channels(epoch: Epoch, times_s: Floats) -> Floats:
    earth = earth_orientation(epoch, times_s)
    slow = erfa.rz(earth.rotation_angle_rad - EARTH_ROTATION_RAD_S * times_s, earth.gcrf_to_cirs)
    parts = np.diag([1.0, 1, 0]), np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]]), np.diag([0.0, 0, 1])
    columns = [(earth.tirs_to_itrf @ part @ slow).reshape(-1, 9) for part in parts]
    values = np.hstack([*columns, *sun_moon_gcrf_km(epoch, times_s)])
    return np.pad(values, ((0, 0), (0, CHANNELS - values.shape[1])))


def sky_at(table: SkyTable, time_s: float) -> Sky:
    channels = np.empty(CHANNELS)
    fill_sky(table, time_s, channels)
    return sky_in(channels)


@generic
def fill_sky(table: SkyTable, time_s: float, channels: Floats) -> None:
    """Write the sky at this time to `channels` (CHANNELS,), for `sky_in`, `pole_in` and `sun_in` to read."""
    place = (time_s - table.start_s) * (1.0 / _SPACING_S)
    interval = min(max(int(place), 0), len(table.cubics) - 1)
    u, cubic = place - interval, table.cubics[interval]
    for c in range(CHANNELS):
        channels[c] = cubic[0, c] + u * (cubic[1, c] + u * (cubic[2, c] + u * cubic[3, c]))
    cosine, sine = math.cos(EARTH_ROTATION_RAD_S * time_s), math.sin(EARTH_ROTATION_RAD_S * time_s)
    for c in range(9):
        channels[c] = cosine * channels[c] + sine * channels[c + 9] + channels[c + 18]


@generic
def sky_in(channels: Floats) -> Sky:
    rows = _vector(channels, 0), _vector(channels, 3), pole_in(channels)
    return Sky(rows, sun_in(channels), _vector(channels, _MOON))


@generic
def pole_in(channels: Floats) -> Vector:
    return _vector(channels, 6)


@generic
def sun_in(channels: Floats) -> Vector:
    return _vector(channels, _SUN)


@generic
def _vector(values: Floats, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]
