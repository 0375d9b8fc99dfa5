"""The rotation from GCRF to ITRF: IERS Conventions (2010), chapter 5, CIO based, without sub-daily tides.

The parameters come from the IERS table finals2000A.all, Bulletin B where it is there. Outside the table
they keep the values of its nearest row, with UT1 running at the rate of TAI, so that nothing jumps.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from mfup_cli.astro.constants import DAY_S
from mfup_cli.astro.time import MJD_ZERO_JD, Epoch, tai_minus_utc_s
from mfup_cli.numerics.arrays import Floats

_MJD_COLUMNS = slice(7, 15)
_UT1_FLAG_COLUMN = 57
_PARAMETER_COLUMNS = (  # Bulletin B, Bulletin A, unit
    (slice(154, 165), slice(58, 68), 1.0),  # UT1 - UTC
    (slice(134, 144), slice(18, 27), erfa.DAS2R),  # xp
    (slice(144, 154), slice(37, 46), erfa.DAS2R),  # yp
    (slice(165, 175), slice(97, 106), erfa.DMAS2R),  # dX
    (slice(175, 185), slice(116, 125), erfa.DMAS2R),  # dY
)


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """At N times. The two matrices change slowly; all of the daily turn is in the angle."""

    gcrf_to_cirs: Floats  # (N, 3, 3): precession and nutation
    rotation_angle_rad: Floats  # (N,), in [0, 2π)
    tirs_to_itrf: Floats  # (N, 3, 3): polar motion
    ut1_minus_tai_s: Floats  # (N,)

    @property
    def gcrf_to_itrf(self) -> Floats:
        """(N, 3, 3)."""
        return self.tirs_to_itrf @ erfa.rz(self.rotation_angle_rad, self.gcrf_to_cirs)


def earth_orientation(epoch: Epoch, offsets_s: Floats) -> EarthOrientation:
    """The Earth's orientation at `offsets_s` (N,) after the epoch."""
    offsets_s = np.atleast_1d(np.asarray(offsets_s, dtype=float))
    tai_midnight, tai_fraction = epoch.tai_jd(offsets_s)
    tt = epoch.tt_jd(offsets_s)
    ut1_minus_tai_s, xp, yp, dx, dy = _parameters(tai_midnight - MJD_ZERO_JD + tai_fraction)
    x, y = erfa.xy06(*tt)
    x, y = x + dx, y + dy
    return EarthOrientation(
        gcrf_to_cirs=erfa.c2ixys(x, y, erfa.s06(*tt, x, y)),
        rotation_angle_rad=erfa.era00(tai_midnight, tai_fraction + ut1_minus_tai_s / DAY_S),
        tirs_to_itrf=erfa.pom00(xp, yp, erfa.sp00(*tt)),
        ut1_minus_tai_s=ut1_minus_tai_s,
    )


def orientation_span() -> tuple[Epoch, Epoch]:
    """The first and the last day of the table, predictions included."""
    table = _table()
    first_jd = MJD_ZERO_JD + table.first_mjd
    return Epoch.from_utc_jd(first_jd), Epoch.from_utc_jd(first_jd + table.rows - 1)


def orientation_covers(start: Epoch, end: Epoch) -> bool:
    """Whether the table holds the whole of a span, forward or backward."""
    first, last = orientation_span()
    return first <= min(start, end) and max(start, end) <= last


@dataclass(frozen=True)
class _Table:
    """Rows have one length and follow each other by a day, so any of them can be read without the rest."""

    first_mjd: int
    row_bytes: int
    rows: int  # up to the last prediction; blank rows follow it

    def read(self, start: int, stop: int) -> list[bytes]:
        with open(IERS_A_FILE, "rb") as file:
            file.seek(start * self.row_bytes)
            return file.read((stop - start) * self.row_bytes).splitlines()


@cache
def _table() -> _Table:
    with open(IERS_A_FILE, "rb") as file:
        first_row = file.readline()
        rows = Path(IERS_A_FILE).stat().st_size // len(first_row)
        while True:
            file.seek((rows - 1) * len(first_row) + _UT1_FLAG_COLUMN)
            if file.read(1).strip():
                return _Table(int(float(first_row[_MJD_COLUMNS])), len(first_row), rows)
            rows -= 1


def _parameters(tai_mjd: Floats) -> Floats:
    """UT1 - TAI in s, and xp, yp, dX, dY in rad: (5, N), on cubics through the four nearest days."""
    table = _table()
    # Rows stand at UTC midnights; a leap second is spread over its day, so that nothing jumps.
    day, fraction = np.divmod(tai_mjd, 1.0)
    lag_s = (1 - fraction) * tai_minus_utc_s(day) + fraction * tai_minus_utc_s(day + 1)
    place = np.clip(tai_mjd - lag_s / DAY_S - table.first_mjd, 0, table.rows - 1)
    first = np.clip(place.astype(int) - 1, 0, table.rows - 4)
    start, stop = int(first.min()), int(first.max()) + 4
    values = np.array([_row_parameters(row) for row in table.read(start, stop)])
    values[:, 0] -= tai_minus_utc_s(table.first_mjd + np.arange(start, stop, dtype=float))
    a, b, c, d = (place - first - node for node in range(4))
    weights = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
    return np.sum([weight * values[first - start + node].T for node, weight in enumerate(weights)], axis=0)


def _row_parameters(row: bytes) -> list[float]:
    return [unit * float(row[b].strip() or row[a].strip() or 0) for b, a, unit in _PARAMETER_COLUMNS]
