"""How far a scenario runs, and the times at which it keeps results."""

import math
import re

from mfup_cli.astro.bodies import ephemeris_span
from mfup_cli.astro.constants import DAY_S
from mfup_cli.astro.earth_orientation import orientation_covers, orientation_span
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.formats.orbit_record import Manoeuvre
from mfup_cli.formats.text import quoted
from mfup_cli.scenario.keys import located
from mfup_cli.scenario.schema import ScenarioKeys

MAX_SPAN_DAYS = 3660
MAX_OUTPUT_TIMES = 10_000

_EPHEMERIS_MARGIN_S = DAY_S  # the integrator's tables reach past both ends of a span
_SAME_TIME_S = 1e-6
_LENGTH = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", re.ASCII)
_PERIOD_UNITS = ("period", "orbit", "rev", "revolution")
_UNITS_S = {
    **dict.fromkeys(("", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), DAY_S),
    "week": 7 * DAY_S,
    "year": 365.25 * DAY_S,
}


def resolve_times(
    keys: ScenarioKeys, epoch: Epoch, period_s: float, warnings: list[str]
) -> tuple[float, ...]:
    """Seconds from the epoch, in the order flown: each multiple of `every` inside the span, then its end."""
    duration_s = _duration_s(keys, epoch, period_s)
    if not orientation_covers(epoch, epoch + duration_s):
        first, last = (end.iso()[:10] for end in orientation_span())
        warnings.append(
            f"the span is not within the Earth-orientation table ({first} to {last}), whose nearest values "
            "stand in, so Earth-fixed positions may be off by hundreds of metres; "
            "a newer astropy-iers-data reaches further ahead"
        )
    if keys.every is None:
        return (duration_s,)
    with located("every"):
        step_s = _seconds(keys.every, period_s)
        if step_s == 0 or step_s < 0 <= duration_s:
            raise InputError(f"{quoted(keys.every)} is no step along the span; give a positive time")
        steps = (abs(duration_s) - _SAME_TIME_S) / abs(step_s)
        if steps > MAX_OUTPUT_TIMES:
            raise InputError(
                f"{steps:.6g} output times are over the limit of {MAX_OUTPUT_TIMES}; "
                f"give {math.ceil(abs(duration_s) / MAX_OUTPUT_TIMES)} s or more"
            )
    if abs(step_s) > abs(duration_s) + _SAME_TIME_S:
        warnings.append("every: longer than the span, so only the end is kept")
    step_s = math.copysign(step_s, duration_s)
    return (*(step * step_s for step in range(1, math.ceil(max(steps, 0)))), duration_s)


def check_in_ephemeris(epoch: Epoch) -> None:
    first, last = ephemeris_span()
    first, last = first + _EPHEMERIS_MARGIN_S, last - _EPHEMERIS_MARGIN_S
    if not first <= epoch <= last:
        raise InputError(
            f"{epoch.iso(0)} is outside the ephemeris of the Sun and Moon; "
            f"stay between {first.iso(0)} and {last.iso(0)}"
        )


def check_no_manoeuvre(manoeuvres: tuple[Manoeuvre, ...], epoch: Epoch, duration_s: float) -> None:
    """A span may end just where a manoeuvre begins, but not start on one."""
    for manoeuvre in sorted(manoeuvres, key=lambda manoeuvre: abs(manoeuvre.ignition - epoch)):
        start_s = manoeuvre.ignition - epoch
        end_s = start_s + manoeuvre.duration_s
        near_s, far_s = (start_s, end_s) if duration_s >= 0 else (-end_s, -start_s)
        if near_s < abs(duration_s) and (far_s > 0 or near_s == 0):
            raise InputError(
                f"state.file: a manoeuvre at {manoeuvre.ignition.iso(3)} lies inside the span, and "
                "manoeuvres are not modelled; end the span short of it, or start from a state beyond it"
            )


def _duration_s(keys: ScenarioKeys, epoch: Epoch, period_s: float) -> float:
    if keys.duration is not None and keys.until is not None:
        raise InputError("duration and until both end the span; remove one, as with --set duration=null")
    with located("duration" if keys.until is None else "until"):
        if keys.until is not None:
            duration_s = Epoch.parse(keys.until) - epoch
        elif keys.duration is not None:
            duration_s = _seconds(keys.duration, period_s)
        else:
            raise InputError("missing; add 'duration: 2 days' or 'until: <epoch>', or pass --set duration=2d")
        if abs(duration_s) > MAX_SPAN_DAYS * DAY_S:
            raise InputError(
                f"{abs(duration_s) / DAY_S:.6g} days is over the limit of {MAX_SPAN_DAYS}; shorten the span"
            )
        check_in_ephemeris(epoch + duration_s)
    return duration_s


def _seconds(text: str, period_s: float) -> float:
    units_s = _UNITS_S | dict.fromkeys(_PERIOD_UNITS, period_s)
    match = _LENGTH.fullmatch(" ".join(text.lower().split()))
    if match is None or (unit := match[2].removesuffix("s")) not in units_s:
        raise InputError(
            f"{quoted(text)} is not a length of time; give one number and a unit: s, min, h, days or periods"
        )
    return float(match[1]) * units_s[unit]
