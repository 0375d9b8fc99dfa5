"""The collision probability of a conjunction data message."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfup_cli.analysis.conjunction.approach import SAMPLES_PER_PERIOD, separation_km, turning_points
from mfup_cli.analysis.conjunction.cloud import Cloud, Clouds, square_root
from mfup_cli.analysis.conjunction.encounter import (
    NEGLIGIBLE_PC,
    Encounter,
    Leg,
    assess,
    check_radius,
    linear_relative_state,
)
from mfup_cli.astro.constants import EARTH_MU_KM3_S2, EARTH_RADIUS_KM
from mfup_cli.astro.covariance import mend_covariance
from mfup_cli.astro.elements import orbit_shape
from mfup_cli.astro.frames import LOCAL_FRAMES, frame_to_gcrf, local_to_gcrf
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.formats.orbits import read_conjunctions
from mfup_cli.formats.text import printable
from mfup_cli.numerics.arrays import Floats

# Objects have parted, and their encounter is over, at this many times their miss distance and spread.
_PARTED = 10.0
_ROUNDED_TCA_S = 1.0
_NEXT_PASS_PERIODS, _LULL_PERIODS = 0.48, 1 / 8


def assess_message(path: str | Path, hbr_m: float | None = None) -> Encounter:
    """Each object is Gaussian in equinoctial elements at closest approach, and moves on a two-body orbit."""
    source, message = printable(path), read_conjunctions(path)[0]
    if isinstance(message, InputError):
        raise message
    warnings = [warning for record in message.objects for warning in record.warnings]
    if hbr_m is None:
        hbr_m = message.hard_body_radius_m
    if hbr_m is None:
        raise InputError(f"{message.radius_remark}; give both objects' radii together with --hbr-m")
    check_radius(hbr_m, source)

    clouds, velocity_faults = [], []
    for number, record in enumerate(message.objects, start=1):
        try:
            covariance, notes, fault = _usable_covariance(record)
            clouds.append(_cloud(record, covariance, position_only=fault is not None))
        except InputError as error:
            raise InputError(f"{source}: OBJECT{number}: {error}") from None
        warnings += [f"OBJECT{number}: {note}" for note in notes]
        velocity_faults += [f"{source}: OBJECT{number}: {fault}"] if fault else []

    pair = clouds[0], clouds[1]
    tca_s, window_s, notes = _closest_approach(pair, hbr_m / 1000)
    first, second = (record.name or f"OBJECT{n}" for n, record in enumerate(message.objects, start=1))

    def within(window_s: tuple[float, float]) -> Encounter:
        epoch, legs = message.objects[0].epoch, [Leg(pair, window_s)]
        return assess(str(path), (first, second), epoch, tca_s, legs, hbr_m, warnings + notes)

    try:
        encounter = _one_pass(within, window_s)
    except ComputationError as error:
        raise ComputationError(f"{source}: {error}") from None
    if velocity_faults and not encounter.is_brief:
        raise InputError(velocity_faults[0])
    return encounter


def _one_pass(within: Callable[[tuple[float, float]], Encounter], window_s: tuple[float, float]) -> Encounter:
    """Orbits that cross here cross again half an orbit away. Risk there, after a lull, is another pass's."""
    whole = within(window_s)
    period_s = min(cloud.period_s for cloud in whole.clouds)
    times_s = whole.tca_s + whole.entry_times_s
    at_ends = np.abs(times_s) > _NEXT_PASS_PERIODS * period_s
    if whole.entry_probabilities[at_ends].sum() < max(1e-3 * whole.pc, NEGLIGIBLE_PC):
        return whole
    busy_s = times_s[whole.entry_probabilities > 1e-6 * whole.pc]
    limits_s = []
    for side, limit_s in zip((-1, 1), window_s, strict=True):
        outwards_s = np.sort(np.append(side * busy_s[side * busy_s > side * whole.tca_s], side * whole.tca_s))
        lulls = np.flatnonzero(np.diff(outwards_s) > _LULL_PERIODS * period_s)
        is_apart = len(lulls) and outwards_s[-1] > _NEXT_PASS_PERIODS * period_s
        limits_s.append(side * outwards_s[lulls[-1] : lulls[-1] + 2].mean() if is_apart else limit_s)
    one = within((limits_s[0], limits_s[1]))
    more = f", by {whole.pc - one.pc:.1e} or more" if one.pc < 0.999 * whole.pc else ""
    warning = (
        f"the objects are still or again at risk half an orbit from the TCA, which adds to this "
        f"probability{more}: assess them as two scenarios over a longer span"
    )
    return replace(one, warnings=(*one.warnings, warning))


def _usable_covariance(record: OrbitRecord) -> tuple[Floats, list[str], str | None]:
    """The covariance, what was mended in it, and the fault for which its velocity rows were dropped."""
    if record.covariance is None:
        raise InputError("no covariance (CR_R to CNDOT_NDOT), so no probability: get a message that has one")
    try:
        covariance, note = mend_covariance(record.covariance)
    except InputError as error:
        position, note = mend_covariance(record.covariance[:3, :3])
        dropped = (
            f"velocity errors, which matter little in so brief an encounter, are left out because {error}"
        )
        return np.pad(position, (0, 3)), [dropped, *filter(None, [note])], str(error)
    notes = [note] if note else []
    if not covariance.any():
        notes.append(
            "the covariance is all zeros, so the orbit is taken as exact; a real one changes the risk"
        )
    elif not covariance[3:].any():
        notes.append("the covariance has no velocity errors, which only a brief encounter can do without")
    return covariance, notes, None


def _cloud(record: OrbitRecord, covariance: Floats, position_only: bool) -> Cloud:
    epoch = record.frame_epoch or record.epoch
    state = frame_to_gcrf(record.frame, epoch) @ record.state
    if np.linalg.norm(state[:3]) < 0.99 * EARTH_RADIUS_KM:
        raise InputError("X, Y and Z lie inside the Earth: give the position in km")
    if not orbit_shape(state, EARTH_MU_KM3_S2).e < 1:
        raise InputError("the orbit is not bound to the Earth: check that the state is in km and km/s")
    frame = record.covariance_frame or record.frame
    to_gcrf = local_to_gcrf(frame, state) if frame in LOCAL_FRAMES else frame_to_gcrf(frame, epoch)
    axes = to_gcrf @ square_root(covariance)
    if position_only:
        # An error along the track is an error in time, so the velocity follows the orbit.
        gravity = -EARTH_MU_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3
        axes[3:] = np.outer(gravity, state[3:] @ axes[:3]) / (state[3:] @ state[3:])
    return Cloud.from_state(state, axes, EARTH_MU_KM3_S2)


def _closest_approach(clouds: Clouds, radius_km: float) -> tuple[float, tuple[float, float], list[str]]:
    """Its time from the message's, the encounter's window of up to half an orbit each way, and warnings."""

    def relative(times_s: Floats) -> Floats:
        return clouds[1].mean_states(times_s) - clouds[0].mean_states(times_s)

    half_s = min(cloud.period_s for cloud in clouds) / 2
    minima_s, maxima_s = turning_points(relative, np.linspace(-half_s, half_s, SAMPLES_PER_PERIOD + 1))
    tca_s = float(min(minima_s, key=abs, default=0.0))
    stated_km, miss_km, *apart_km = separation_km(relative, np.array([0.0, tca_s, *maxima_s]))
    spread_km = np.sqrt(np.trace(linear_relative_state(clouds, tca_s)[1]))
    parted_s = maxima_s[np.array(apart_km) > _PARTED * (miss_km + spread_km + radius_km)]
    start_s = max(parted_s[parted_s < tca_s], default=-half_s)
    end_s = min(parted_s[parted_s > tca_s], default=half_s)
    warnings = []
    if not len(minima_s):
        warnings.append("the states have no closest approach within half an orbit of the message's TCA")
    elif abs(tca_s) > _ROUNDED_TCA_S and stated_km - miss_km > radius_km:
        warnings.append(
            f"the states are {1000 * stated_km:.0f} m apart at the message's TCA, but closest "
            f"{abs(tca_s):.1f} s {'later' if tca_s > 0 else 'earlier'}: check that they belong to this TCA"
        )
    return tca_s, (float(start_s), float(end_s)), warnings
