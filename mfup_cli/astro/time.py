"""Instants in time, and the time systems that name them."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, overload

import erfa
import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE

from mfup_cli.astro.constants import DAY_S
from mfup_cli.errors import InputError
from mfup_cli.numerics.arrays import Floats, Ints

TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS", "TDB")
MJD_ZERO_JD = 2400000.5

_SECOND_NS = 10**9
_DAY_NS = 86400 * _SECOND_NS
_MJD_ZERO_ORDINAL = date(1858, 11, 17).toordinal()
_AHEAD_OF_TAI_NS = {"TAI": 0, "TT": 32_184_000_000, "GPS": -19 * _SECOND_NS}
_PATTERN = re.compile(
    r"""(?P<year>\d{4}) [-/] (?: (?P<month>\d\d?) [-/] (?P<day>\d\d?) | (?P<day_of_year>\d{3}) )
    (?: (?:T|\s+) (?P<hour>\d\d?) : (?P<minute>\d\d) (?: : (?P<second>\d\d) (?:[.,](?P<fraction>\d*))? )?
        (?: \s* (?P<sign>[+-]) (?P<zone_hour>[01]?\d) (?: :? (?P<zone_minute>[0-5]\d) )? )? )?
    (?(sign) | \s* (?:Z|UTC)? )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True, order=True)
class Epoch:
    """An instant, as whole nanoseconds of TAI since MJD 0, so that equal instants compare equal."""

    tai_ns: int

    @classmethod
    def parse(cls, text: str, time_system: str = "UTC") -> "Epoch":
        """Read an ISO 8601 calendar or day-of-year date, with or without a time and a zone."""
        system = time_system.strip().upper()
        if system not in TIME_SYSTEMS:
            raise InputError(
                f"time system {time_system!r} is not supported: use one of {', '.join(TIME_SYSTEMS)}"
            )
        match = _PATTERN.fullmatch(" ".join(text.split()))
        if match is None:
            raise InputError(f"{text[:60]!r} is not an epoch: write it like 2021-01-01T00:00:00Z")
        try:
            mjd, minute = divmod(_minutes_since_mjd_zero(match), 1440)
        except (ValueError, OverflowError):
            raise InputError(f"{text[:60]!r} is no real date and time: check each of its fields") from None
        second = int(match["second"] or 0)
        leap = system == "UTC" and minute == 1439 and tai_minus_utc_s(mjd + 1) > tai_minus_utc_s(mjd)
        if second > 59 + leap:
            raise InputError(f"{text[:60]!r} is no leap second of UTC: its seconds must be under 60")
        fraction_ns = (int((match["fraction"] or "")[:10].ljust(10, "0")) + 5) // 10
        clock_ns = (60 * minute + second) * _SECOND_NS + fraction_ns
        if system == "UTC":
            return cls(_utc_midnight_ns(mjd) + clock_ns)
        return cls(mjd * _DAY_NS + clock_ns - _ahead_of_tai_ns(system, mjd + clock_ns / _DAY_NS))

    @classmethod
    def from_utc_jd(cls, jd1: float, jd2: float = 0.0) -> "Epoch":
        """From a two-part Julian date whose days all have 86400 s, as in a TLE."""
        days1, fraction1 = divmod(float(jd1) - MJD_ZERO_JD, 1.0)
        days2, fraction2 = divmod(float(jd2), 1.0)
        carry, clock_ns = divmod(round(fraction1 * _DAY_NS) + round(fraction2 * _DAY_NS), _DAY_NS)
        return cls(_utc_midnight_ns(int(days1 + days2) + carry) + clock_ns)

    def __add__(self, seconds: float) -> "Epoch":
        whole, fraction = divmod(float(seconds), 1.0)
        return Epoch(self.tai_ns + int(whole) * _SECOND_NS + round(fraction * _SECOND_NS))

    @overload
    def __sub__(self, other: "Epoch") -> float: ...
    @overload
    def __sub__(self, other: float) -> "Epoch": ...
    def __sub__(self, other: "Epoch | float") -> "float | Epoch":
        """The SI seconds since another epoch, or the epoch that many seconds earlier."""
        return (self.tai_ns - other.tai_ns) / _SECOND_NS if isinstance(other, Epoch) else self + -other

    def __str__(self) -> str:
        return self.iso()

    def iso(self, digits: int = 6) -> str:
        """UTC, without a trailing Z. Nine digits read back as the very same epoch."""
        unit_ns = 10 ** max(9 - digits, 0)
        rounded_ns = (self.tai_ns + unit_ns // 2) // unit_ns * unit_ns
        mjd = rounded_ns // _DAY_NS
        if rounded_ns < _utc_midnight_ns(mjd):
            mjd -= 1
        seconds, fraction_ns = divmod(rounded_ns - _utc_midnight_ns(mjd), _SECOND_NS)
        minute = min(seconds // 60, 1439)  # a leap second belongs to the day's last minute
        clock = f"{minute // 60:02}:{minute % 60:02}:{seconds - 60 * minute:02}"
        fraction = f".{fraction_ns:09}"[: digits + 1] if digits else ""
        return f"{date.fromordinal(mjd + _MJD_ZERO_ORDINAL).isoformat()}T{clock}{fraction}"

    def tai_jd(self, offsets_s: float | Floats = 0.0) -> tuple[Any, Any]:
        """Two-part Julian date in TAI, `offsets_s` later. Both parts have the shape of `offsets_s`."""
        mjd, clock_ns = divmod(self.tai_ns, _DAY_NS)
        days, clock_s = np.divmod(clock_ns / _SECOND_NS + np.asarray(offsets_s, dtype=float), DAY_S)
        return MJD_ZERO_JD + mjd + days, clock_s / DAY_S

    def tt_jd(self, offsets_s: float | Floats = 0.0) -> tuple[Any, Any]:
        """The same in Terrestrial Time."""
        return Epoch(self.tai_ns + _AHEAD_OF_TAI_NS["TT"]).tai_jd(offsets_s)

    def utc_jd(self, offsets_s: float | Floats = 0.0) -> tuple[Any, Any]:
        """The same in UTC, in days of 86400 s: a leap second reads as the first second of the next day."""
        midnight_jd, fraction = self.tai_jd(offsets_s)
        mjd = midnight_jd - MJD_ZERO_JD
        utc_mjd = mjd - (fraction < tai_minus_utc_s(mjd) / DAY_S)
        days, fraction = np.divmod(fraction - tai_minus_utc_s(utc_mjd) / DAY_S, 1.0)
        return midnight_jd + days, fraction


def tai_minus_utc_s(utc_mjd: float | Floats) -> Any:
    """From the IERS table of leap seconds. Its first value holds before 1972, and its last for ever."""
    starts_mjd, seconds = _leap_seconds()
    return seconds[np.maximum(np.searchsorted(starts_mjd, utc_mjd, side="right") - 1, 0)]


@cache
def _leap_seconds() -> tuple[Floats, Ints]:
    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return np.array([float(row[0]) for row in rows]), np.array([int(row[4]) for row in rows])


def _ahead_of_tai_ns(system: str, mjd: float) -> int:
    """TDB swings by 1.7 ms about TT. ERFA sums the series of Fairhead and Bretagnon (1990)."""
    if system == "TDB":
        return _AHEAD_OF_TAI_NS["TT"] + round(erfa.dtdb(MJD_ZERO_JD, mjd, 0.0, 0.0, 0.0, 0.0) * _SECOND_NS)
    return _AHEAD_OF_TAI_NS[system]


def _utc_midnight_ns(mjd: int) -> int:
    return mjd * _DAY_NS + int(tai_minus_utc_s(mjd)) * _SECOND_NS


def _minutes_since_mjd_zero(match: re.Match[str]) -> int:
    """With the zone's offset taken out. Raises ValueError for a field out of its range."""
    year, hour, minute = (int(match[name] or 0) for name in ("year", "hour", "minute"))
    if match["day_of_year"]:
        day = date.fromordinal(date(year, 1, 1).toordinal() + int(match["day_of_year"]) - 1)
    else:
        day = date(year, int(match["month"]), int(match["day"]))
    if day.year != year or not 1 < year < 9999 or hour > 23 or minute > 59:
        raise ValueError
    zone = 60 * int(match["zone_hour"] or 0) + int(match["zone_minute"] or 0)
    days = day.toordinal() - _MJD_ZERO_ORDINAL
    return 1440 * days + 60 * hour + minute + (zone if match["sign"] == "-" else -zone)
