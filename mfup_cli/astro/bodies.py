"""Where the Sun and the Moon are: geometric positions from the JPL ephemeris DE421."""

from pathlib import Path

import erfa
import numpy as np
import skyfield_data
from jplephem.spk import SPK

from mfup_cli.astro.constants import DAY_S
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.numerics.arrays import Floats

# Not through the package's own path function, which warns about the age of a file that we do not use.
_DE421 = Path(skyfield_data.__file__).parent / "data" / "de421.bsp"
_FIRST_DAY, _LAST_DAY = "1899-07-29", "2053-10-09"
_SOLAR_SYSTEM, _EARTH_AND_MOON, _SUN, _MOON, _EARTH = 0, 3, 10, 301, 399  # NAIF codes


def ephemeris_span() -> tuple[Epoch, Epoch]:
    """The times that DE421 covers, less a second for the difference between TT and TDB."""
    return Epoch.parse(_FIRST_DAY, "TT") + 1.0, Epoch.parse(_LAST_DAY, "TT") - 1.0


def sun_moon_gcrf_km(epoch: Epoch, offsets_s: Floats) -> tuple[Floats, Floats]:
    """The Sun (N, 3) and the Moon (N, 3) from the Earth's centre, at `offsets_s` (N,) after the epoch."""
    offsets_s = np.atleast_1d(np.asarray(offsets_s, dtype=float))
    first, last = ephemeris_span()
    if not (first - epoch <= offsets_s.min() and offsets_s.max() <= last - epoch):
        raise InputError(
            f"the Sun and Moon ephemeris runs from {_FIRST_DAY} to {_LAST_DAY}: keep the span within it"
        )
    midnight, tt = epoch.tt_jd(offsets_s)
    tdb = tt + erfa.dtdb(midnight, tt, 0.0, 0.0, 0.0, 0.0) / DAY_S
    with SPK.open(_DE421) as kernel:
        earth = kernel[_EARTH_AND_MOON, _EARTH].compute(midnight, tdb)
        moon = kernel[_EARTH_AND_MOON, _MOON].compute(midnight, tdb)
        sun = kernel[_SOLAR_SYSTEM, _SUN].compute(midnight, tdb)
        barycentre = kernel[_SOLAR_SYSTEM, _EARTH_AND_MOON].compute(midnight, tdb)
    return np.ascontiguousarray((sun - barycentre - earth).T), np.ascontiguousarray((moon - earth).T)
