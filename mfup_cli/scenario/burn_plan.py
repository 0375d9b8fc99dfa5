"""Checks on a plan of burns as a whole: their order, their sizes and the mass that they use."""

import math
from collections.abc import Iterator, Sized
from itertools import pairwise
from typing import NamedTuple

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.scenario.schema import ManoeuvreKeys
from mfup_cli.scenario.span import SAME_TIME_S
from mfup_cli.scenario.state import SAME_EPOCH_S

_MAX_DELTA_V_M_S = 12_000.0  # more than the speed of any Earth orbit
_DOUBTFUL_DELTA_V_M_S = 1e-3  # what a burn of 1 m/s looks like in km/s
_LONG_SERIES = 20  # so many tiny burns are the pulses of electric propulsion, and no slip of the unit


class Planned(NamedTuple):
    label: str  # for messages
    start_s: float
    duration_s: float
    keys: ManoeuvreKeys


def and_more(plan: Sized) -> str:
    return f" and {len(plan) - 1} more" if len(plan) > 1 else ""


def without_overlaps(plan: list[Planned], epoch: Epoch) -> list[Planned]:
    """A burn may end where the next one starts. It is cut short if rounded times make it a little longer."""
    trimmed = []
    for one, following in pairwise(plan):
        gap_s = following.start_s - one.start_s
        if gap_s < SAME_TIME_S or one.duration_s > gap_s + SAME_EPOCH_S:
            raise InputError(
                f"{one.label} and {following.label} overlap, at {(epoch + following.start_s).iso(3)}; "
                "let one end before the other starts, or add them into one burn"
            )
        duration_s = min(one.duration_s, gap_s)
        while one.start_s + duration_s > following.start_s:
            duration_s = math.nextafter(duration_s, 0)
        trimmed.append(one._replace(duration_s=duration_s))
    return trimmed + plan[-1:]


def check_sizes(plan: list[Planned]) -> None:
    for one in plan:
        if (size_m_s := math.hypot(*one.keys.delta_v_m_s)) > _MAX_DELTA_V_M_S:
            raise InputError(
                f"{one.label}: a delta-v of {size_m_s:.6g} m/s is more than any orbit's speed; "
                "check its unit: m/s in a scenario, km/s in an OPM"
            )


def doubts_of_unit(plan: list[Planned]) -> Iterator[str]:
    """A warning if a delta-v of the scenario's own list looks as if it were written in km/s."""
    tiny = [one for one in plan if 0 < math.hypot(*one.keys.delta_v_m_s) <= _DOUBTFUL_DELTA_V_M_S]
    if 0 < len(tiny) < _LONG_SERIES:
        size_mm_s = 1000 * math.hypot(*tiny[0].keys.delta_v_m_s)
        yield (
            f"{tiny[0].label}{and_more(tiny)}: the delta-v is only {size_mm_s:.3g} mm/s; "
            "delta_v_m_s is in m/s, so multiply km/s by 1000"
        )


def mass_ratios(plan: list[Planned], mass_kg: float | None) -> list[float]:
    """The mass after each burn over the mass before it. `mass_kg` is the mass at the epoch."""
    lighter = [one for one in plan if one.keys.delta_mass_kg]
    if not lighter:
        return [1.0] * len(plan)
    if mass_kg is None:
        raise InputError(
            f"{lighter[0].label}.delta_mass_kg: needs spacecraft.mass_kg; give it, or remove this"
        )
    for one in plan:  # back to the mass before the first burn
        if one.start_s < 0:
            mass_kg -= one.keys.delta_mass_kg * -one.start_s / max(one.duration_s, -one.start_s)
    ratios = []
    for one in plan:
        if mass_kg + one.keys.delta_mass_kg <= 0:
            raise InputError(
                f"{one.label}: uses {-one.keys.delta_mass_kg:g} kg, but only {mass_kg:g} kg are left; "
                "check the change of mass and the spacecraft's mass"
            )
        ratios.append(1 + one.keys.delta_mass_kg / mass_kg)
        mass_kg += one.keys.delta_mass_kg
    return ratios
