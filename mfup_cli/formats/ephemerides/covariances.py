"""The covariance between those that a segment gives.

Each neighbour is carried to the wanted time by two-body motion, and the two are blended in proportion to
their nearness (Tanygin, 2014). The blend is positive semi-definite, and it turns and shears with the orbit.
"""

from bisect import bisect_left

import numpy as np

from mfup_cli.astro.constants import EARTH_MU_KM3_S2
from mfup_cli.astro.covariance import mend_covariance, transform_covariance
from mfup_cli.astro.elements import ElementSet, orbit_shape
from mfup_cli.astro.frames import LOCAL_FRAMES, local_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides.axes import Axes
from mfup_cli.formats.ephemerides.interpolation import interpolate
from mfup_cli.formats.ephemerides.segment import SAME_TIME_S, Covariance, Segment
from mfup_cli.numerics.arrays import Floats

_NUDGE = 1e-5  # of each element's scale: central differences are then good to 1e-10


def neighbours(segment: Segment, time_s: float) -> tuple[Covariance, ...]:
    """The covariance at this time, or the two around it, or the nearest beyond their ends, or none."""
    given = segment.covariances
    after = bisect_left(given, time_s - SAME_TIME_S, key=lambda covariance: covariance.time_s)
    if after < len(given) and given[after].time_s <= time_s + SAME_TIME_S:
        return (given[after],)
    return given[max(after - 1, 0) : after + 1]


def carried(given: Covariance, segment: Segment, start: Epoch, time_s: float, warnings: list[str]) -> Floats:
    """(6, 6) in GCRF: what the covariance becomes at another time of its segment."""
    matrix, warning = mend_covariance(given.matrix)
    if warning:
        warnings.append(warning)
    then, now = interpolate(segment, start, np.array([given.time_s, time_s])).states
    if not np.isfinite([then, now]).all():
        raise InputError("too few states lie around this covariance to tell the velocity; give more")
    if given.axes.frame in LOCAL_FRAMES:
        to_gcrf = _local_to_gcrf(given.axes, then)
    else:
        to_gcrf = given.axes.to_gcrf(start, np.array([given.time_s]))[0]
    if abs(time_s - given.time_s) <= SAME_TIME_S:
        transition: Floats = np.eye(6)
    elif matrix[3:, 3:].any():
        transition = _two_body_transition(then, now, time_s - given.time_s)
    else:  # without the velocity's part nothing tells how it grows, so it only turns with the orbit
        transition = local_to_gcrf("rtn", now) @ local_to_gcrf("rtn", then).T
    if not matrix[3:, 3:].any():  # an unknown velocity stays unknown in any frame
        transition[3:] = 0.0
    return transform_covariance(transition @ to_gcrf, matrix)


def _local_to_gcrf(axes: Axes, state: Floats) -> Floats:
    """(6, 6). Rotating axes turn about the orbit's normal, at the rate of the radius or of the velocity."""
    matrix = local_to_gcrf(axes.frame, state)
    if axes.rotating:
        radius, speed = np.linalg.norm(state[:3]), np.linalg.norm(state[3:])
        spin = np.cross(state[:3], state[3:]) / radius**2
        if axes.frame == "tnw":
            spin *= EARTH_MU_KM3_S2 / (radius * speed**2)
        matrix[3:, :3] = np.cross(spin, matrix[:3, :3].T).T
    return matrix


def _two_body_transition(then: Floats, now: Floats, elapsed_s: float) -> Floats:
    """(6, 6). In equinoctial elements only the mean longitude changes, at the rate of the mean motion."""
    if max(orbit_shape(state, EARTH_MU_KM3_S2).e for state in (then, now)) >= 1:
        raise InputError("the orbit is unbound here, so no covariance can be interpolated; check the states")
    element_set = ElementSet.regular_for(now, EARTH_MU_KM3_S2)
    drift = np.eye(6)
    drift[5, 0] = elapsed_s
    return _jacobian(element_set, now) @ drift @ np.linalg.inv(_jacobian(element_set, then))


def _jacobian(element_set: ElementSet, state: Floats) -> Floats:
    """(6, 6): of the state by its elements."""
    elements = element_set.from_cartesian(state[None])
    nudges = _NUDGE * np.array([elements[0, 0], 1, 1, 1, 1, 1])
    above, below = (element_set.to_cartesian(elements + sign * np.diag(nudges)) for sign in (1, -1))
    return (above - below).T / (2 * nudges)
