"""States between the points of one segment.

Files differ in what can be trusted: velocities may be absent or disagree with the positions, and the orbit
may or may not follow the real field of gravity. So several methods are tried, and each time takes the one
whose estimated error is least.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfup_cli.astro.constants import EARTH_MU_KM3_S2
from mfup_cli.astro.time import Epoch
from mfup_cli.formats.ephemerides.free_fall import free_fall
from mfup_cli.formats.ephemerides.polynomials import Curve, through, windows
from mfup_cli.formats.ephemerides.segment import SAME_TIME_S, Segment
from mfup_cli.numerics.arrays import Floats

_LAGRANGE_POINTS = 10  # usual for precise orbits (Schenewerk, 2003)
_HERMITE_POINTS = 4
_REMAINDER_POINTS = 5  # what gravity leaves is small but rough, so a high degree gains nothing
_GOOD_ENOUGH_KM = 1e-5
_BLOCK = 512  # times handled together


class Interpolated(NamedTuple):
    states: Floats  # (Q, 6)
    # (Q,): of the position, or what the velocity's error grows to in a radian of the orbit, if that is more.
    errors_km: Floats


def interpolate(segment: Segment, start: Epoch, times_s: Floats) -> Interpolated:
    """At `times_s` (Q,) in the segment. At one of its points, what the file gives is kept exactly."""
    states, errors_km = np.full((len(times_s), 6), np.nan), np.full(len(times_s), np.inf)
    around = windows(segment.times_s, times_s, 2)
    nearest = around[np.arange(len(around)), np.abs(segment.times_s[around].T - times_s).argmin(axis=0)]
    on_point = np.abs(segment.times_s[nearest] - times_s) <= SAME_TIME_S
    times_s = np.where(on_point, segment.times_s[nearest], times_s)
    radian_s = np.sqrt(np.linalg.norm(segment.positions_km[nearest], axis=1) ** 3 / EARTH_MU_KM3_S2)
    if segment.velocities_km_s is not None:
        states[on_point, 3:], errors_km[on_point] = segment.velocities_km_s[nearest[on_point]], 0.0
    for method in (_polynomials, _with_gravity):
        wanting = np.flatnonzero(errors_km > _GOOD_ENOUGH_KM)
        for first in range(0, len(wanting), _BLOCK):
            places = wanting[first : first + _BLOCK]
            for curve in method(segment, start, times_s[places]):
                error_km = np.maximum(curve.value_errors, curve.rate_errors * radian_s[places])
                better = error_km < errors_km[places]
                states[places[better]] = np.hstack([curve.values, curve.rates])[better]
                errors_km[places[better]] = error_km[better]
    states[on_point, :3] = segment.positions_km[nearest[on_point]]
    return Interpolated(states, errors_km)


def _polynomials(segment: Segment, _: Epoch, times_s: Floats) -> Iterator[Curve]:
    near = windows(segment.times_s, times_s, _LAGRANGE_POINTS)
    offsets_s = segment.times_s[near] - times_s[:, None]
    position = through(offsets_s, segment.positions_km[near])
    if segment.velocities_km_s is None:
        yield position
        return
    velocity = through(offsets_s, segment.velocities_km_s[near])
    yield position._replace(rates=velocity.values, rate_errors=velocity.value_errors)
    near = windows(segment.times_s, times_s, _HERMITE_POINTS)
    offsets_s = segment.times_s[near] - times_s[:, None]
    terms = (
        2 if near.shape[1] == _HERMITE_POINTS else 1
    )  # with fewer, the last but one is still the orbit's curve
    yield through(offsets_s, segment.positions_km[near], segment.velocities_km_s[near], terms)


def _with_gravity(segment: Segment, start: Epoch, times_s: Floats) -> Iterator[Curve]:
    """Free fall from point to point, plus a polynomial for what the other forces do.

    The arcs of free fall meet in corners. A broken line with the same corners, taken from them, leaves a
    smooth path under gravity alone. The line's own points are then the remainder to interpolate.
    """
    if len(segment.times_s) < 2:
        return
    near = windows(segment.times_s, times_s, _REMAINDER_POINTS)
    offsets_s = segment.times_s[near] - times_s[:, None]
    firsts, arc_of = np.unique(near[:, :-1], return_inverse=True)
    arc_of, ends = arc_of.reshape(len(near), -1), firsts[:, None] + np.arange(2)
    with np.errstate(all="ignore"):  # points that are no orbit give NaN, which is never the least error
        arcs = free_fall(start, segment.times_s[ends], segment.positions_km[ends])
        every = np.arange(len(firsts))
        leaving, arriving = (arcs.states(every, share * arcs.steps_s)[1][arc_of] for share in (0, 1))
        rows, own = np.arange(len(near)), (offsets_s[:, 1:-1] <= 0).sum(axis=1)
        position, velocity = arcs.states(arc_of[rows, own], -offsets_s[rows, own])

        # The line is zero along the arc that holds the wanted time.
        slopes = _running_sums(leaving[:, 1:] - arriving[:, :-1])
        slopes -= slopes[rows, own][:, None]
        line_km = _running_sums(slopes * arcs.steps_s[arc_of][..., None])
        remainders = [through(offsets_s, line_km - line_km[rows, own][:, None])] if near.shape[1] > 2 else []
        if segment.velocities_km_s is not None:
            pair = own[:, None] + np.arange(2)
            given = segment.velocities_km_s[near[rows[:, None], pair]]
            misses = given - np.stack([leaving[rows, own], arriving[rows, own]], axis=1)
            remainders.append(through(offsets_s[rows[:, None], pair], np.zeros_like(misses), misses))
    for remainder in remainders:
        yield remainder._replace(values=position + remainder.values, rates=velocity + remainder.rates)


def _running_sums(parts: Floats) -> Floats:
    """(Q, K + 1, 3) from (Q, K, 3), starting at zero."""
    return np.pad(np.cumsum(parts, axis=1), ((0, 0), (1, 0), (0, 0)))
