"""The compiled integrator: 8 or 16 trajectories fly together, with one adaptive step."""

import math
from typing import NamedTuple

import numpy as np

from mfup_cli.astro.constants import EARTH_RADIUS_KM, REENTRY_HEIGHT_KM
from mfup_cli.dynamics.forces.atmosphere import height_km
from mfup_cli.dynamics.forces.gravity import degree_felt, point_mass_gradient
from mfup_cli.dynamics.numerical.accelerations import Forces, gravity
from mfup_cli.dynamics.numerical.sky import SkyTable, sky_at
from mfup_cli.dynamics.numerical.surface import Point, deviation, on_path, quintic
from mfup_cli.numerics import dop853
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.dop853 import FIFTH_ORDER_ERROR, NODES, STAGES, THIRD_ORDER_ERROR, WEIGHTS
from mfup_cli.numerics.functions import Number, anywhere, filled, minimum, sqrt, where
from mfup_cli.numerics.jit import compiled, generic
from mfup_cli.numerics.lanes import NARROW, largest, row_access
from mfup_cli.numerics.vectors import Vector, dot, minus, plus, plus_times, times

load, store = row_access(NARROW)

# Rows of the lanes' memory. A vector takes three; each stage keeps a velocity and an acceleration.
_POSITION, _VELOCITY, _CD, _CR, _LOG_VOLUME, _GRAVITY, _HELD, _FALL_S, _SLOPES = 0, 3, 6, 7, 8, 9, 12, 15, 16
MEMORY_ROWS = _SLOPES + 6 * (STAGES + 1)

_SHORTEST_STEP_S = 1e-6


class Tolerances(NamedTuple):
    step: float  # the relative error of one step
    kink_km: float  # the shift of the orbit that one kink in a surface force may cost


@compiled
def fly(
    forces: Forces,
    sky: SkyTable,
    tolerances: Tolerances,
    initial: Floats,
    times_s: Floats,
    memory: Floats,
    scratch: Floats,
    results: Floats,
    reentry_s: Floats,
) -> bool:
    """Fill `results` (N, T, 7: state, log volume) and `reentry_s` (N,), both given full of NaN.

    `initial` (N, 8) holds the state, Cd and Cr. Returns False if a step could not be taken.
    """
    for first in range(0, len(initial), NARROW):
        count = min(NARROW, len(initial) - first)
        for lane in range(NARROW):
            for row in range(8):
                memory[row, lane] = initial[first + min(lane, count - 1), row]
        rows = slice(first, first + count)
        if not _fly_together(
            forces, sky, tolerances, times_s, memory, scratch, results[rows], reentry_s[rows]
        ):
            return False
    return True


@generic
def _fly_together(
    forces: Forces,
    sky: SkyTable,
    tolerances: Tolerances,
    times_s: Floats,
    memory: Floats,
    scratch: Floats,
    results: Floats,
    reentry_s: Floats,
) -> bool:
    position = _get(memory, _POSITION)
    store(memory, _LOG_VOLUME, 0.0)
    _put(memory, _HELD, times(0.0, position))
    _put(memory, _GRAVITY, gravity(forces, forces.degree, sky_at(sky, 0.0, scratch), position))
    stride_s = 0.01 * math.sqrt((-largest(-dot(position, position))) ** 1.5 / forces.mu_km3_s2)
    now_s, panel_s = 0.0, 1.0

    for output in range(len(times_s)):
        while now_s != times_s[output]:
            left_s = times_s[output] - now_s
            lands = abs(left_s) <= stride_s
            step_s = left_s if lands else math.copysign(stride_s, left_s)
            error, panel_s = _try_step(forces, sky, tolerances, now_s, step_s, panel_s, memory, scratch)
            if error > 1.0 or not lands:
                stride_s = abs(step_s) * dop853.step_factor(error)
            if stride_s < _SHORTEST_STEP_S:
                return False
            if error <= 1.0:
                now_s = times_s[output] if lands else now_s + step_s
                if anywhere(load(memory, _FALL_S) < np.inf) and not _retire_fallen(memory, reentry_s):
                    return True
        for lane in range(len(results)):
            if math.isnan(reentry_s[lane]):
                for row in range(6):
                    results[lane, output, row] = memory[row, lane]
                results[lane, output, 6] = memory[_LOG_VOLUME, lane]
    return True


@generic
def _try_step(
    forces: Forces,
    table: SkyTable,
    tolerances: Tolerances,
    now_s: float,
    step_s: float,
    panel_s: float,
    memory: Floats,
    scratch: Floats,
) -> tuple[float, float]:
    """Advance the memory if the error, as a share of what is allowed, is at most 1.

    Returns that share, and the length of the next panel for the surface forces.
    """
    held = _get(memory, _HELD)
    start = Point(_get(memory, _POSITION), _get(memory, _VELOCITY), plus(_get(memory, _GRAVITY), held))
    radius_squared, speed_squared = dot(start.position, start.position), dot(start.velocity, start.velocity)
    lowest_km = -largest(
        abs(step_s * dot(start.position, start.velocity)) / sqrt(radius_squared) - sqrt(radius_squared)
    )
    degree = degree_felt(forces.degree, max(lowest_km, 1.0))

    _put(memory, _SLOPES, start.velocity)
    _put(memory, _SLOPES + 3, start.acceleration)
    for stage in range(1, STAGES + 1):
        mean_velocity, mean_acceleration = _weighted_slopes(memory, WEIGHTS[stage], stage)
        position = plus_times(start.position, step_s, mean_velocity)
        _put(memory, _SLOPES + 6 * stage, plus_times(start.velocity, step_s, mean_acceleration))
        sky = sky_at(table, now_s + NODES[stage] * step_s, scratch)
        _put(memory, _SLOPES + 6 * stage + 3, plus(gravity(forces, degree, sky, position), held))
    end = Point(position, _get(memory, _SLOPES + 6 * STAGES), _get(memory, _SLOPES + 6 * STAGES + 3))

    r5, v5 = _weighted_slopes(memory, FIFTH_ORDER_ERROR, STAGES)
    r3, v3 = _weighted_slopes(memory, THIRD_ORDER_ERROR, STAGES)
    errors = dop853.blended_error(
        dot(r5, r5) / radius_squared + dot(v5, v5) / speed_squared,
        dot(r3, r3) / radius_squared + dot(v3, v3) / speed_squared,
    )
    error = abs(step_s) / tolerances.step * largest(where(errors < np.inf, errors, np.inf))
    if error > 1.0:
        return error, panel_s

    pole, path = sky.gcrf_to_itrf[2], quintic(start, end, step_s)
    velocity, end_gravity = end.velocity, minus(end.acceleration, held)
    if forces.drag_area_m2_kg > 0 or forces.srp_area_m2_kg > 0:
        suns_km = sky_at(table, now_s, scratch).sun_km, sky.sun_km
        cd, cr = load(memory, _CD), load(memory, _CR)
        extra = deviation(forces, cd, cr, pole, suns_km, path, step_s, held, panel_s, tolerances.kink_km)
        pull = point_mass_gradient(forces.mu_km3_s2, position, extra.position)
        # The deviation feels only a point mass, which is right to about J2. This error goes as step⁴.
        neglected_km2 = (1e-4 * step_s) ** 2 * dot(pull, pull) * radius_squared / speed_squared
        neglected = largest(neglected_km2) / tolerances.kink_km**2
        error = max(error, neglected)
        if error > 1.0:
            return error, panel_s
        position, velocity = plus(position, extra.position), plus(velocity, extra.velocity)
        end_gravity, panel_s = plus(end_gravity, pull), extra.panel_s
        _put(memory, _HELD, extra.last_force)
        store(memory, _LOG_VOLUME, load(memory, _LOG_VOLUME) + extra.log_volume)

    _put(memory, _POSITION, position)
    _put(memory, _VELOCITY, velocity)
    _put(memory, _GRAVITY, end_gravity)
    store(memory, _FALL_S, np.inf)
    if lowest_km < EARTH_RADIUS_KM + REENTRY_HEIGHT_KM + 20.0:
        store(memory, _FALL_S, _fall_s(pole, path, now_s, step_s))
    return error, panel_s


@generic
def _weighted_slopes(memory: Floats, weights: Floats, count: int) -> tuple[Vector, Vector]:
    velocity = times(weights[0], _get(memory, _SLOPES))
    acceleration = times(weights[0], _get(memory, _SLOPES + 3))
    for stage in range(1, count):
        if weights[stage] != 0.0:
            velocity = plus_times(velocity, weights[stage], _get(memory, _SLOPES + 6 * stage))
            acceleration = plus_times(acceleration, weights[stage], _get(memory, _SLOPES + 6 * stage + 3))
    return velocity, acceleration


@generic
def _fall_s(pole: Vector, path: tuple[Vector, ...], now_s: float, step_s: float) -> Number:
    """When each lane first sinks below the re-entry height within the step; infinite if it does not."""
    fraction = filled(path[0][0], np.inf)
    for sample in range(33):
        fallen = height_km(pole, on_path(path, sample / 32)[0]) < REENTRY_HEIGHT_KM
        fraction = minimum(fraction, where(fallen, sample / 32, np.inf))
    return where(fraction < np.inf, now_s + fraction * step_s, np.inf)


@generic
def _retire_fallen(memory: Floats, reentry_s: Floats) -> bool:
    """Note the re-entries, and let their lanes copy a survivor. False if there is none."""
    survivor = -1
    for lane in range(len(reentry_s)):
        if math.isnan(reentry_s[lane]):
            if memory[_FALL_S, lane] < np.inf:
                reentry_s[lane] = memory[_FALL_S, lane]
            else:
                survivor = lane
    for lane in range(NARROW):
        if survivor >= 0 and memory[_FALL_S, lane] < np.inf:
            for row in range(_FALL_S):
                memory[row, lane] = memory[row, survivor]
    return survivor >= 0


@generic
def _get(memory: Floats, row: int) -> Vector:
    return load(memory, row), load(memory, row + 1), load(memory, row + 2)


@generic
def _put(memory: Floats, row: int, vector: Vector) -> None:
    store(memory, row, vector[0])
    store(memory, row + 1, vector[1])
    store(memory, row + 2, vector[2])
