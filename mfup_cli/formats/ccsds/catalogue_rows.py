"""What Space-Track adds to an OMM's keywords: the epoch's microseconds, and the same elements as a TLE."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from mfup_cli.astro.constants import DAY_S
from mfup_cli.astro.time import Epoch
from mfup_cli.formats.ccsds.message import Message
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.formats.tle import iter_tles

_SECONDS = re.compile(r"[T\s]\d\d?:\d\d(?::(\d\d)(?:[.,](\d*))?)?", re.IGNORECASE)
_DEGREE_RAD = math.pi / 180
# For each keyword: its field, its unit, that unit in the field's, and the last digit that a TLE gives it.
_ELEMENTS = {
    "MEAN_MOTION": ("mean_motion_rad_s", "rev/day", math.tau / DAY_S, 1e-8),
    "ECCENTRICITY": ("eccentricity", "", 1.0, 1e-7),
    "INCLINATION": ("inclination_rad", "deg", _DEGREE_RAD, 1e-4),
    "RA_OF_ASC_NODE": ("raan_rad", "deg", _DEGREE_RAD, 1e-4),
    "ARG_OF_PERICENTER": ("argp_rad", "deg", _DEGREE_RAD, 1e-4),
    "MEAN_ANOMALY": ("mean_anomaly_rad", "deg", _DEGREE_RAD, 1e-4),
    "BSTAR": ("bstar", "1/ER", 1.0, 1e-9),  # and five significant digits
}


def row_epoch(message: Message, time_system: str) -> Epoch:
    """Space-Track's older classes cut EPOCH at the second, and give the rest as EPOCH_MICROSECONDS."""
    epoch = message.epoch("EPOCH", time_system)
    if (microseconds := message.optional_number("EPOCH_MICROSECONDS", "")) is None:
        return epoch
    if not (microseconds.is_integer() and 0 <= microseconds < 1e6):
        raise message.error("EPOCH_MICROSECONDS", f"{microseconds:g} is not a whole number from 0 to 999999")
    fraction_s, last_digit_s = _printed_seconds(message)
    if fraction_s and abs(fraction_s - microseconds / 1e6) > max(last_digit_s, 1e-6):
        raise message.error(
            "EPOCH_MICROSECONDS", f"{microseconds:.0f} disagrees with the fraction of EPOCH; correct one"
        )
    return epoch + (microseconds / 1e6 - fraction_s)


def checked_against_tle(message: Message, record: OrbitRecord) -> OrbitRecord:
    """The record, if any TLE lines in its row agree with it. They win where the row has only lost digits."""
    keys = [f"{prefix}TLE_LINE{line}" for prefix in ("", "USER_DEFINED_") for line in "12"]
    if len(given := [key for key in keys if key in message]) < 2:
        return record
    tle = next(iter_tles("\n".join(map(message.text, given)), "its TLE"), None)
    if not isinstance(tle, OrbitRecord):
        message.warn(given[0], f"the row is not checked against its TLE lines ({tle or 'they hold no TLE'})")
        return replace(record, warnings=tuple(message.warnings))
    mend = "correct it, or remove the TLE lines if you edited the row"
    if "NORAD_CAT_ID" in message and record.identifiers[:1] != tle.identifiers[:1]:
        raise message.error("NORAD_CAT_ID", f"TLE_LINE1 is of object {tle.identifiers[0]}; {mend}")
    rounded = []
    for key, unit, gap, tle_digit, own_digit in _gaps(message, record, tle):
        if gap > 1.01 * max(tle_digit, own_digit):  # a little over one digit, for binary fractions
            amount = f"{gap:.3g} {unit}".strip()
            raise message.error(key, f"this differs by {amount} from the row's own TLE lines; {mend}")
        if gap > 1.01 * tle_digit:
            rounded.append(key)
    if rounded:
        message.warn(rounded[0], "this has lost digits that the row's TLE lines hold, so those are used")
        record = replace(record, epoch=tle.epoch, state=tle.state, mean_elements=tle.mean_elements)
    identifiers = record.identifiers if "OBJECT_ID" in message else tle.identifiers
    return replace(record, identifiers=identifiers, warnings=tuple(message.warnings))


def _gaps(
    message: Message, record: OrbitRecord, tle: OrbitRecord
) -> Iterator[tuple[str, str, float, float, float]]:
    """Each keyword and its unit; how far the two differ; and the last digit of the TLE and of the row."""
    own_digit_s = _printed_seconds(message)[1]
    if own_digit_s <= 1 and "EPOCH_MICROSECONDS" in message:
        own_digit_s = 1e-6
    yield "EPOCH", "s", abs(record.epoch - tle.epoch), 1e-8 * DAY_S, own_digit_s
    for key, (field, unit, size, tle_digit) in _ELEMENTS.items():
        if key in message:
            own, theirs = (getattr(one.mean_elements, field) / size for one in (record, tle))
            gap = abs(math.remainder(own - theirs, 360) if unit == "deg" else own - theirs)
            tle_digit = max(tle_digit, 1e-4 * abs(theirs)) if key == "BSTAR" else tle_digit
            yield key, unit, gap, tle_digit, message.last_digit(key, unit) if own else 0.0


def _printed_seconds(message: Message) -> tuple[float, float]:
    """The fraction of a second that EPOCH prints, and what a 1 in its last place is worth in seconds."""
    clock = _SECONDS.search(message.text("EPOCH"))
    if clock is None or clock[1] is None:
        return 0.0, 60.0 if clock else DAY_S
    decimals = clock[2] or ""
    return float(f"0.{decimals}"), 10.0 ** -len(decimals.rstrip("0"))
